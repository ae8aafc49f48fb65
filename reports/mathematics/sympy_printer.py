"""Typeset SymPy's expressions, as plain text and as LaTeX. Users' names stay names in both."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from tradecredit.models.language.functions import FUNCTIONS
from tradecredit.reports.documents.document import Display, Inline
from tradecredit.studies.derivation.sympy_functions import Expr, Language, Root, name_in_language, under_one_root

from .notation import latex_name, plain_name

_WIDEST = 62  # characters, roughly, on one line of a page
_PLACES = {"r": "0", "n": "2", "Q": "3", "T": "3"}
_SETTINGS = {"mul_symbol": r"\,", "ln_notation": True, "min": -5, "max": 15}


class _Latex(LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        name = "sqrt" if isinstance(call, Root) else name_in_language(call)
        form = None if name is None else FUNCTIONS[name].latex
        if form is None:
            return str(super()._print_Function(call, exp))
        text = form % self._print(call.args[0])
        return f"{text}^{{{exp}}}" if exp else text

    def _print_Pow(self, power: Expr) -> str:
        if power.base.is_Symbol and re.search(r"[\^']", latex_name(power.base.name)) and power.exp > 1:
            return f"{{{self._print(power.base)}}}^{{{self._print(power.exp)}}}"
        return str(super()._print_Pow(power))

    def _print_Derivative(self, derivative: Expr) -> str:
        ((variable, order),) = derivative.variable_count
        power = f"^{{{order}}}" if order > 1 else ""
        return (
            rf"\frac{{\partial{power} {self._print(derivative.expr)}}}{{\partial {{{self._print(variable)}}}{power}}}"
        )

    def _print_Piecewise(self, cases: Expr) -> str:
        tests = (
            r"\text{otherwise}" if test == sp.true else rf"\text{{if }} {self._print(test)}" for _, test in cases.args
        )
        rows = (rf"{self._print(value)} & {test}" for (value, _), test in zip(cases.args, tests, strict=True))
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _print_And(self, tests: Expr) -> str:
        return r" \text{ and } ".join(map(self._print, tests.args))

    def _as_ordered_terms(self, total: Expr, order: str | None = None) -> list[Expr]:
        return _in_reading_order(total)


class _Plain(Language):
    def _print_Symbol(self, symbol: Expr) -> str:
        return plain_name(symbol.name)

    def _print_Derivative(self, derivative: Expr) -> str:
        ((variable, order),) = derivative.variable_count
        power = f"^{order}" if order > 1 else ""
        return f"d{power}{self._print(derivative.expr)}/d{self._print(variable)}{power}"

    def _print_Float(self, value: Expr) -> str:
        return f"{float(value):.15g}"

    def _print_Relational(self, test: Expr) -> str:
        return super()._print_Relational(test).replace("==", "=")

    def _as_ordered_terms(self, total: Expr, order: str | None = None) -> list[Expr]:
        return _in_reading_order(total)


def _in_reading_order(total: Expr) -> list[Expr]:
    """Its terms, with a positive one first."""
    return sorted(total.as_ordered_terms(), key=lambda term: bool(term.could_extract_minus_sign()))


class _Placed(sp.Symbol):  # type: ignore[misc]
    """Stands where a paper would put it in a product: a ratio first, and the policy last."""

    def sort_key(self, order: str | None = None) -> Any:
        return sp.Symbol(_PLACES.get(self.name, "1") + self.name).sort_key(order)


def _readable(expression: Expr) -> Expr:
    """With one sign over a root, and with numbers that were typed as decimals as decimals again."""
    decimals = {each: sp.Float(each) for each in expression.atoms(sp.Rational) if each.q >= 10 and 10**12 % each.q == 0}
    placed = {each: _Placed(each.name) for each in expression.free_symbols}
    return expression if expression.has(sp.Derivative) else under_one_root(expression).xreplace(decimals | placed)


def _latex(expression: Expr) -> str:
    """Letters multiply by standing side by side, and words with a dot between them."""
    text = str(_Latex(_SETTINGS).doprint(_readable(expression)))
    beside_word = r"(?<=[0-9])\\,(?=[0-9])|\\,(?=\\mathit)"
    return re.sub(r"(\\mathit\{[^{}]*\})\\,", r"\1 \\cdot ", re.sub(beside_word, r" \\cdot ", text))


def _plain(expression: Expr) -> str:
    return str(_Plain({}).doprint(_readable(expression))).replace("**", "^")


def inline(expression: Expr) -> Inline:
    return Inline(_plain(expression), _latex(expression))


def display(sides: Sequence[Expr], note: str) -> Display:
    """The first side is on the left. The others follow it on one line if they fit, and a long sum takes several."""
    left, *rights = sides
    is_entry = left.is_Symbol and left.name.endswith(":")
    rows = [row for side in rights for row in _rows(side, "" if is_entry else "=")]
    if sum(map(_width, sides)) <= _WIDEST:
        rows = [Inline(*map(" ".join, zip(*rows, strict=True)))]
    return Display(inline(left), rows, note)


def _rows(side: Expr, sign: str) -> Iterator[Inline]:
    if isinstance(side, sp.Piecewise):
        cases = (
            f"{_plain(value)} {'otherwise' if test == sp.true else 'if ' + _plain(test)}" for value, test in side.args
        )
        yield Inline(f"{sign} " + ",\n  ".join(cases), f"{sign} {inline(side).latex}")
        return
    groups: list[list[Expr]] = [[]]
    for term in _in_reading_order(side) if side.is_Add else [side]:
        if groups[-1] and sum(map(_width, [*groups[-1], term])) > _WIDEST:
            groups.append([])
        groups[-1].append(term)
    for place, terms in enumerate(groups):
        text, latex = inline(sp.Add(*terms))
        opening = sign if place == 0 else "" if text.startswith("-") else "+"
        indent = "" if place == 0 else r"\quad {} "
        yield Inline(f"{'  ' * bool(place)}{opening} {text}".rstrip(), f"{indent}{opening} {latex}")


def _width(expression: Expr) -> float:
    """About how many characters wide it is when typeset, with a fraction as wide as the wider of its halves."""
    if expression.is_Add:
        return sum(_width(term) + 2 for term in expression.args)
    return max(len(re.sub(r"[*^_ ]", "", _plain(half))) for half in sp.fraction(expression))
