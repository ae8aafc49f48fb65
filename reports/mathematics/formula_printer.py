"""Typeset a formula, as it was written in Python's notation or in the language, as plain text or LaTeX."""

import ast
import itertools
from collections.abc import Callable, Mapping

from tradecredit.models.errors import InputError
from tradecredit.models.language.functions import FUNCTIONS

from .notation import latex_name, number, plain_name, side_by_side, symbol

_RELATIONS = {
    ast.Lt: ("<", "<"),
    ast.Gt: (">", ">"),
    ast.Eq: ("=", "="),
    ast.LtE: ("<=", r"\le"),
    ast.GtE: (">=", r"\ge"),
}
_SUMS = (ast.Add, ast.Sub)


def is_sum(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, _SUMS)


def worked(formula: str, latex: bool, values: Mapping[str, float] | None = None) -> str:
    """A step of the worked solution, with its symbols or with `values` in their places."""
    tree = ast.parse(formula, mode="eval").body
    if values is None:
        return _Typesetter(latex, lambda name: symbol(name, latex)).show(tree)
    return _Typesetter(latex, lambda name: number(values[name], latex), has_numbers=True).show(tree)


def typeset(tree: ast.expr, latex: bool) -> str:
    """A user's checked text."""
    return _Typesetter(latex, latex_name if latex else plain_name).show(tree)


def _latex_call(name: str, arguments: str) -> str:
    """Return a call in the form that the function's record gives. Raises InputError if it gives none."""
    form = FUNCTIONS[name].latex
    if form is None:
        raise InputError(f"{name} has no form in LaTeX. Ask for plain text instead.")
    return form % arguments


class _Typesetter:
    def __init__(self, latex: bool, name: Callable[[str], str], *, has_numbers: bool = False) -> None:
        self._latex, self._name, self._has_numbers = latex, name, has_numbers

    def show(self, node: ast.expr) -> str:
        match node:
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp():
                return ("-" if isinstance(node.op, ast.USub) else "") + self._operand(node.operand, _SUMS)
            case ast.BinOp():
                return self._operation(node)
            case ast.Call(func=ast.Name(id="steps" | "interpolate")) | ast.IfExp() if self._latex:
                rows = (rf"{self.show(value)} & {self._condition(test)}" for value, test in _cases(node))
                return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
            case ast.IfExp():
                return f"({self.show(node.body)} if {self.show(node.test)}, otherwise {self.show(node.orelse)})"
            case ast.Call(func=ast.Name(id=name)):
                inner = ", ".join(map(self.show, node.args))
                return _latex_call(name, inner) if self._latex else f"{name}({inner})"
            case ast.List():
                return f"[{', '.join(map(self.show, node.elts))}]"
            case ast.Compare():
                signs = (_RELATIONS[type(each)][self._latex] for each in node.ops)
                return self.show(node.left) + "".join(map(" {} {}".format, signs, map(self.show, node.comparators)))
            case ast.BoolOp():
                word = "and" if isinstance(node.op, ast.And) else "or"
                tests = (
                    f"({self.show(each)})" if isinstance(each, ast.BoolOp) else self.show(each) for each in node.values
                )
                return (rf" \text{{ {word} }} " if self._latex else f" {word} ").join(tests)
        return number(ast.literal_eval(node), self._latex, digits=15)

    def _condition(self, test: ast.expr | None) -> str:
        return r"\text{otherwise}" if test is None else rf"\text{{if }} {self.show(test)}"

    def _operand(self, node: ast.expr, loose: tuple[type, ...], *, may_be_signed: bool = False) -> str:
        """In brackets if it binds more loosely than its operator."""
        text = self.show(node)
        is_loose = (isinstance(node, ast.BinOp) and isinstance(node.op, loose)) or text.startswith(r"\begin{cases}")
        return self._bracketed(text) if is_loose or (text.startswith("-") and not may_be_signed) else text

    def _bracketed(self, text: str) -> str:
        return rf"\left({text}\right)" if self._latex else f"({text})"

    def _operation(self, node: ast.BinOp) -> str:
        left, right, leads = node.left, node.right, not self._has_numbers
        if isinstance(node.op, ast.Pow):
            base = self._operand(left, (ast.operator,))
            if not self._latex:
                return f"{base}^{self._operand(right, (ast.operator,))}"
            base = self._bracketed(base) if r"\times" in base and isinstance(left, ast.Constant) else base
            return (
                f"{{{base}}}^{{{self.show(right)}}}" if "^" in base or "'" in base else f"{base}^{{{self.show(right)}}}"
            )
        if isinstance(node.op, ast.Div):
            if self._latex:
                return rf"\frac{{{self.show(left)}}}{{{self.show(right)}}}"
            return (
                f"{self._operand(left, _SUMS, may_be_signed=leads)}/{self._operand(right, (*_SUMS, ast.Mult, ast.Div))}"
            )
        if isinstance(node.op, ast.Mult):
            first = self._operand(left, _SUMS if self._latex else (*_SUMS, ast.Div), may_be_signed=leads)
            return self._product(first, self._operand(right, _SUMS))
        first = self.show(left) if isinstance(left, ast.BinOp) else self._operand(left, (), may_be_signed=True)
        return f"{first} {'+' if isinstance(node.op, ast.Add) else '-'} {self._operand(right, _SUMS)}"

    def _product(self, left: str, right: str) -> str:
        if self._latex:
            return rf"{left} \cdot {right}" if self._has_numbers else side_by_side(left, right)
        return f"{left} * {right}" if self._has_numbers or right[0].isdigit() else f"{left} {right}"


def _cases(node: ast.expr) -> list[tuple[ast.expr, ast.expr | None]]:
    """The values of an `if`, of `steps` or of `interpolate`, each with its condition. The first that holds counts."""
    if isinstance(node, ast.IfExp):
        rest = _cases(node.orelse) if isinstance(node.orelse, ast.IfExp) else [(node.orelse, None)]
        return [(node.body, node.test), *rest]
    assert isinstance(node, ast.Call)
    x, places, values = node.args[0], *(getattr(each, "elts", []) for each in node.args[1:])

    def between(low: ast.expr | None, high: ast.expr) -> ast.expr:
        return ast.Compare(x, [ast.Lt()], [high]) if low is None else ast.Compare(low, [ast.LtE(), ast.Lt()], [x, high])

    if getattr(node.func, "id", "") == "steps":
        stretches = zip(values, [None, *places[1:]], places[1:], strict=False)
        return [*((value, between(low, high)) for value, low, high in stretches), (values[-1], None)]
    lines = []
    for (x1, y1), (x2, y2) in itertools.pairwise(zip(places, values, strict=True)):
        slope = ast.BinOp(ast.BinOp(y2, ast.Sub(), y1), ast.Div(), ast.BinOp(x2, ast.Sub(), x1))
        lines.append(
            (ast.BinOp(y1, ast.Add(), ast.BinOp(slope, ast.Mult(), ast.BinOp(x, ast.Sub(), x1))), between(x1, x2))
        )
    return [(values[0], between(None, places[0])), *lines, (values[-1], None)]
