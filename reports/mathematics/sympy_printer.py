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
_RANK_IN_PRODUCT = {"r": "0", "n": "2", "Q": "3", "T": "3"}
_SETTINGS = {"mul_symbol": r"\,", "ln_notation": True, "min": -5, "max": 15}


class _Latex(LatexPrinter):  # type: ignore[misc]
    """SymPy's LaTeX printer, with this package's notation. SymPy calls `_print_X` for an expression of class X."""

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        """Print a call in the form that the function's record gives, or else in SymPy's own."""
        name = "sqrt" if isinstance(call, Root) else name_in_language(call)
        form = None if name is None else FUNCTIONS[name].latex
        if form is None:
            return str(super()._print_Function(call, exp))
        text = form % self._print(call.args[0])
        return f"{text}^{{{exp}}}" if exp else text

    def _print_Pow(self, power: Expr) -> str:
        """Print a power, with braces round a symbol that already has a superscript or a prime."""
        has_superscript = power.base.is_Symbol and re.search(r"[\^']", latex_name(power.base.name))
        if has_superscript and power.exp > 1:
            return f"{{{self._print(power.base)}}}^{{{self._print(power.exp)}}}"
        return str(super()._print_Pow(power))

    def _print_Derivative(self, derivative: Expr) -> str:
        ((variable, order),) = derivative.variable_count
        power = f"^{{{order}}}" if order > 1 else ""
        return (
            rf"\frac{{\partial{power} {self._print(derivative.expr)}}}{{\partial {{{self._print(variable)}}}{power}}}"
        )

    def _print_Piecewise(self, cases: Expr) -> str:
        rows = []
        for value, test in cases.args:
            condition = r"\text{otherwise}" if test == sp.true else rf"\text{{if }} {self._print(test)}"
            rows.append(f"{self._print(value)} & {condition}")
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _print_And(self, tests: Expr) -> str:
        return r" \text{ and } ".join(map(self._print, tests.args))

    def _as_ordered_terms(self, total: Expr, order: str | None = None) -> list[Expr]:
        return _in_reading_order(total)


class _Plain(Language):
    """A printer of plain text for people to read, which the language need not be able to parse."""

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
    """Return the terms of a sum, with those that have a minus sign last."""
    return sorted(total.as_ordered_terms(), key=lambda term: bool(term.could_extract_minus_sign()))


class _RankedSymbol(sp.Symbol):  # type: ignore[misc]
    """A symbol that sorts to where a paper would put it in a product: a ratio first, and the policy last."""

    def sort_key(self, order: str | None = None) -> Any:
        rank = _RANK_IN_PRODUCT.get(self.name, "1")
        return sp.Symbol(rank + self.name).sort_key(order)


def _readable(expression: Expr) -> Expr:
    """Prepare an expression for printing, with roots merged, decimals restored and factors in a paper's order."""
    if expression.has(sp.Derivative):
        return expression
    decimals = {each: sp.Float(each) for each in expression.atoms(sp.Rational) if _is_decimal(each)}
    ranked = {each: _RankedSymbol(each.name) for each in expression.free_symbols}
    return under_one_root(expression).xreplace(decimals | ranked)


def _is_decimal(fraction: Expr) -> bool:
    """Return whether a fraction reads best as a decimal: its denominator is 10 or more, and 12 places hold it."""
    return bool(fraction.q >= 10 and 10**12 % fraction.q == 0)


def _latex(expression: Expr) -> str:
    """Return an expression in LaTeX. Letters multiply by standing side by side, and words with a dot between them."""
    text = str(_Latex(_SETTINGS).doprint(_readable(expression)))
    between_digits_or_before_word = r"(?<=[0-9])\\,(?=[0-9])|\\,(?=\\mathit)"
    after_word = r"(\\mathit\{[^{}]*\})\\,"
    text = re.sub(between_digits_or_before_word, r" \\cdot ", text)
    return re.sub(after_word, r"\1 \\cdot ", text)


def _plain(expression: Expr) -> str:
    text = str(_Plain({}).doprint(_readable(expression)))
    return text.replace("**", "^")


def inline(expression: Expr) -> Inline:
    """Typeset an expression to stand within a line, both as plain text and as LaTeX."""
    return Inline(_plain(expression), _latex(expression))


def display(sides: Sequence[Expr], note: str) -> Display:
    """Typeset a chain of equal expressions as a displayed equation, with a note.

    The first side is on the left. The others follow it on one line if they fit, and a long sum takes several. If the
    first is a label that ends in a colon, there are no equals signs.
    """
    left, *rights = sides
    is_label = left.is_Symbol and left.name.endswith(":")
    sign = "" if is_label else "="
    rows = [row for side in rights for row in _rows(side, sign)]
    if sum(map(_width, sides)) <= _WIDEST:
        texts, latexes = zip(*rows, strict=True)
        rows = [Inline(" ".join(texts), " ".join(latexes))]
    return Display(inline(left), rows, note)


def _rows(side: Expr, sign: str) -> Iterator[Inline]:
    """Yield the rows of one side of an equation. The first opens with `sign`, and the others are indented."""
    if isinstance(side, sp.Piecewise):
        yield _row_of_cases(side, sign)
        return
    first, *others = _terms_by_row(side)
    text, latex = inline(sp.Add(*first))
    yield Inline(f"{sign} {text}".rstrip(), f"{sign} {latex}")
    for terms in others:
        text, latex = inline(sp.Add(*terms))
        plus = "" if text.startswith("-") else "+"
        yield Inline(f"  {plus} {text}".rstrip(), rf"\quad {{}} {plus} {latex}")


def _row_of_cases(cases: Expr, sign: str) -> Inline:
    """Typeset a definition by cases as one row, whose plain text has a line for each case."""
    lines = []
    for value, test in cases.args:
        condition = "otherwise" if test == sp.true else f"if {_plain(test)}"
        lines.append(f"{_plain(value)} {condition}")
    return Inline(f"{sign} " + ",\n  ".join(lines), f"{sign} {inline(cases).latex}")


def _terms_by_row(side: Expr) -> list[list[Expr]]:
    """Divide the terms of a sum into rows that fit the page. Any other expression is one row."""
    terms = _in_reading_order(side) if side.is_Add else [side]
    rows: list[list[Expr]] = [[]]
    for term in terms:
        if rows[-1] and sum(map(_width, [*rows[-1], term])) > _WIDEST:
            rows.append([])
        rows[-1].append(term)
    return rows


def _width(expression: Expr) -> float:
    """Estimate an expression's typeset width in characters. A fraction is as wide as the wider of its halves."""
    if expression.is_Add:
        return sum(_width(term) + 2 for term in expression.args)
    halves = [_plain(half) for half in sp.fraction(expression)]
    return max(len(re.sub(r"[*^_ ]", "", half)) for half in halves)
