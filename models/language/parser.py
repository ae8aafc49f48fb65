"""The language of rules, cost terms and formulas. Text is parsed into a tree and rebuilt, never executed."""

import ast
import itertools
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn, Self

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.problem_a import Value

MAX_LENGTH = 500
MAX_DEPTH = 40
MAX_SIZE = 2_000
"""Numbers, names and operations in one expression, with each quantity that it uses written out."""
MAX_EXPONENT = 10
MAX_NUMBER = 1e100

FUNCTIONS = ("sqrt", "log", "exp", "ceil", "floor", "abs", "min", "max")
USABLE_KEYWORDS = ("lambda", "yield", "return")
"""Python's own words that are common names in this field."""

_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_SPELLINGS = str.maketrans({"^": "**", "≤": "<=", "≥": ">=", "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*"})


class Built(NamedTuple):
    """A number or a Pyomo expression, with the measures that the limits apply to.

    Attributes:
        power: the product of the exponents stacked in it.
    """

    value: Value
    power: float = 1.0
    size: int = 1
    depth: int = 1


class Text:
    """Checked text: one expression, or a comparison whose `sides` are expressions. `title` opens its errors."""

    def __init__(self, text: str, title: str) -> None:
        self.text, self._title = text.strip(), title
        self.names: list[str] = []
        tree = self._parse(text)
        self.sides = [tree.left, *tree.comparators] if isinstance(tree, ast.Compare) else [tree]
        self.comparisons = tree.ops if isinstance(tree, ast.Compare) else []

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self._title} {reason}") from None

    def _parse(self, text: str) -> ast.expr:
        if len(text) > MAX_LENGTH:
            self.refuse(f"is longer than {MAX_LENGTH} characters. Split it, or write it as a Python function.")
        source = " ".join(text.translate(_SPELLINGS).split())
        if "#" in source:
            self.refuse("holds a #. Remove the comment.")
        self._check_depth(max(itertools.accumulate((c == "(") - (c == ")") for c in source), default=0))
        source = re.sub(rf"\b({'|'.join(USABLE_KEYWORDS)})\b", r"_\1", source)
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self.refuse("cannot be read. Write products with *, equality as ==, and close every bracket.")

    def checked(self) -> Self:
        """Refuse anything outside the language, and collect the `names`."""
        for side in self.sides:
            self._check(side, 1)
        return self

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            self.refuse(f"nests deeper than {MAX_DEPTH} levels. Simplify it.")

    def _check(self, node: ast.expr, depth: int) -> None:
        self._check_depth(depth)
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                self._number(value)
            case ast.Name():
                node.id = node.id[1:] if node.id[1:] in USABLE_KEYWORDS and node.id[0] == "_" else node.id
                self.names.append(node.id)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                pass
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                pass
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in FUNCTIONS:
                if name in ("min", "max") and len(node.args) < 2:
                    self.refuse(f"gives {name} too few values. Write {name}(a, b).")
                if name not in ("min", "max") and len(node.args) != 1:
                    self.refuse(f"gives {name} {len(node.args)} values. Write {name}(x).")
            case _:
                allowed = f"numbers, names, + - * / ^, {', '.join(FUNCTIONS)}"
                self.refuse(f"holds {quote(ast.unparse(node))}. Use only {allowed}.")
        for operand in _operands(node):
            self._check(operand, depth + 1)

    def _number(self, value: complex) -> float:
        if isinstance(value, complex):
            self.refuse("takes a root of a negative number. Check its signs.")
        if not abs(value) <= MAX_NUMBER:
            self.refuse(f"holds a number beyond {MAX_NUMBER:g}. Rescale it.")
        return float(value)

    def require_names(self, known: Collection[str]) -> None:
        for name in self.names:
            if name not in known:
                self.refuse(f"uses the unknown name {name}. {suggest(name, known)}")

    def build(self, look_up: Callable[[str], Built]) -> list[Built]:
        """Each side, as a number if its names are all numbers, and otherwise as a Pyomo expression."""
        try:
            return [self._build(side, look_up) for side in self.sides]
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            self.refuse(f"cannot be computed ({error}). Check its numbers.")

    def _build(self, node: ast.expr, look_up: Callable[[str], Built]) -> Built:
        if isinstance(node, ast.Name):
            return look_up(node.id)
        if isinstance(node, ast.Constant):
            return Built(float(ast.literal_eval(node)))
        operands = [self._build(operand, look_up) for operand in _operands(node)]
        values = [operand.value for operand in operands]
        power = max(operand.power for operand in operands)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and isinstance(values[1], float):
            power = operands[0].power * max(abs(values[1]), 1)
        size, depth = 1 + sum(each.size for each in operands), 1 + max(each.depth for each in operands)
        if power > MAX_EXPONENT:
            self.refuse(f"has an exponent beyond {MAX_EXPONENT} in size. Take logarithms or roots.")
        if size > MAX_SIZE:
            self.refuse(f"has over {MAX_SIZE:,} parts once its quantities are written out. Simplify it.")
        self._check_depth(depth)
        value = _apply(node, values)
        return Built(self._number(value) if isinstance(value, int | float | complex) else value, power, size, depth)


def expression(text: str, title: str) -> Text:
    """Text that must be one expression."""
    parsed = Text(text, title)
    if parsed.comparisons:
        parsed.refuse("is a comparison. Give an amount here, and put constraints in rules.")
    return parsed.checked()


def _operands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.UnaryOp():
            return [node.operand]
        case ast.BinOp():
            return [node.left, node.right]
        case ast.Call():
            return node.args
    return []


def _apply(node: ast.expr, values: list[Value]) -> Value:
    match node:
        case ast.UnaryOp(op=ast.USub()):
            return -values[0]
        case ast.BinOp():
            return _ARITHMETIC[type(node.op)](*values)
        case ast.Call(func=ast.Name(id=name)):
            return _call(name, values)
    return values[0]


def _call(name: str, values: list[Value]) -> Value:
    if name == "abs":
        return abs(values[0])
    if all(isinstance(value, float) for value in values):
        return {"min": min, "max": max}[name](values) if len(values) > 1 else getattr(math, name)(*values)
    import pyomo.environ as pyo
    from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

    if len(values) > 1:
        return {"min": MinExpression, "max": MaxExpression}[name](tuple(values))
    return getattr(pyo, name)(*values)
