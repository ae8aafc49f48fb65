"""Constraints as text. A rule is parsed into a tree and rebuilt from a short list of operations."""

import ast
import itertools
import math
import operator
import warnings
from typing import Any, NoReturn

from .chain import INPUTS, SYMBOLS
from .errors import InputError, quote, suggest
from .record import add_constraint

MAX_LENGTH = 500
MAX_DEPTH = 40
MAX_EXPONENT = 10
MAX_NUMBER = 1e100

MODEL_NAMES = (
    *("K", "T", "n", "order_quantity", "batch_size", "credit_days", "cycle_days", "receivables", "T_min", "T_max"),
    *("buyer_cost", "manufacturer_cost", "total_cost", "buyer_saving", "manufacturer_saving"),
)
_INPUT_NAMES = {key: key for key in (*INPUTS, "h1", "h2", "Q0")} | {symbol: key for key, symbol in SYMBOLS.items()}
_FUNCTIONS = ("sqrt", "log", "exp")
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS = {ast.LtE: operator.le, ast.GtE: operator.ge, ast.Eq: operator.eq}
_SPELLINGS = str.maketrans({"^": "**", "≤": "<=", "≥": ">=", "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*"})


class Rule:
    """A checked rule, callable on a model."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError(f'A rule must be text, not {quote(text)}. Write it as "n * order_quantity <= 1200".')
        self.text = text.strip()
        if len(text) > MAX_LENGTH:
            self._refuse(f"is longer than {MAX_LENGTH} characters. Split it, or write it as a Python function.")
        source = " ".join(text.translate(_SPELLINGS).split())
        if "#" in source:
            self._refuse("holds a #. Remove the comment.")
        if max(itertools.accumulate((c == "(") - (c == ")") for c in source), default=0) > MAX_DEPTH:
            self._refuse(f"nests deeper than {MAX_DEPTH} levels. Simplify it.")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self._refuse("cannot be read. Write products with *, equality as ==, and close every bracket.")
        if not isinstance(tree, ast.Compare):
            self._refuse("must be one comparison, with <=, >= or ==, and no commas in its numbers.")
        if any(type(op) not in _COMPARISONS for op in tree.ops):
            self._refuse("may compare only with <=, >= or ==. For < or >, move the limit and use <= or >=.")
        self._sides, self._operators = [tree.left, *tree.comparators], tree.ops
        for side in self._sides:
            self._check(side, 1)

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(f"The rule {quote(self.text)} {reason}") from None

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_DEPTH:
            self._refuse(f"nests deeper than {MAX_DEPTH} levels. Simplify it.")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                self._number(value)
            case ast.Name(id=name):
                if name not in MODEL_NAMES and name not in _INPUT_NAMES:
                    self._refuse(f"uses the unknown name {name}. {suggest(name, [*MODEL_NAMES, *_INPUT_NAMES])}")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                self._check(node.operand, depth + 1)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                self._check(node.left, depth + 1)
                self._check(node.right, depth + 1)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                self._check(argument, depth + 1)
            case _:
                self._refuse(
                    f"holds {quote(ast.unparse(node))}. Use only numbers, names, + - * / ^, sqrt, log and exp."
                )

    def _number(self, value: complex) -> float:
        if isinstance(value, complex):
            self._refuse("takes a root of a negative number. Check its signs.")
        if not abs(value) <= MAX_NUMBER:
            self._refuse(f"holds a number beyond {MAX_NUMBER:g}. Rescale it.")
        return float(value)

    def _build(self, node: ast.expr, model: Any) -> tuple[Any, float]:
        """The node's Pyomo expression or number, and the product of the exponents stacked in it."""
        import pyomo.environ as pyo

        value: Any
        power = 1.0
        match node:
            case ast.Name(id=name):
                return getattr(model, name) if name in MODEL_NAMES else getattr(model.chain, _INPUT_NAMES[name]), power
            case ast.UnaryOp():
                value, power = self._build(node.operand, model)
                value = -value if isinstance(node.op, ast.USub) else value
            case ast.BinOp():
                (left, power), (right, other) = self._build(node.left, model), self._build(node.right, model)
                stacked = isinstance(node.op, ast.Pow) and isinstance(right, float)
                power = power * max(abs(right), 1) if stacked else max(power, other)
                if power > MAX_EXPONENT:
                    self._refuse(f"has an exponent beyond {MAX_EXPONENT} in size. Take logarithms or roots.")
                value = _ARITHMETIC[type(node.op)](left, right)
            case ast.Call(func=ast.Name(id=name)):
                argument, power = self._build(node.args[0], model)
                value = getattr(math if isinstance(argument, float) else pyo, name)(argument)
            case _:
                value = ast.literal_eval(node)
        return self._number(value) if isinstance(value, int | float | complex) else value, power

    def __call__(self, model: Any) -> None:
        try:
            sides = [self._build(side, model)[0] for side in self._sides]
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            self._refuse(f"cannot be computed ({error}). Check its numbers.")
        for op, (left, right) in zip(self._operators, itertools.pairwise(sides), strict=True):
            if not isinstance(left, float) and not isinstance(right, float):
                left, right = left - right, 0.0  # so that the shadow price is per unit of the right-hand side
            add_constraint(model, "rule", _COMPARISONS[type(op)](left, right))
