"""The language of costs and rules, computed in fractions. It shares no code with the package.

A branch of `if` or `steps` is computed only where it is taken. Irrational roots and logarithms have 60 digits.
"""

import ast
import dataclasses
import decimal
import functools
import math
import re
from fractions import Fraction

DIGITS = 60


def exact(number):
    """The number as it was typed: 0.1 is a tenth."""
    return Fraction(str(number))


@dataclasses.dataclass
class Stretch:
    """An open interval of T. Each comparison of a `Line` moves `end` down to where its outcome would change."""

    start: Fraction
    end: Fraction | float = math.inf


class Line:
    """The amount `level + slope * T`, for every T in a stretch."""

    def __init__(self, level, slope, stretch):
        self.level = level
        self.slope = slope
        self.stretch = stretch

    def __add__(self, other):
        if isinstance(other, Line):
            return Line(self.level + other.level, self.slope + other.slope, self.stretch)
        return Line(self.level + other, self.slope, self.stretch)

    def __mul__(self, factor):
        assert not isinstance(factor, Line), "costs and rules must be piecewise linear in T"
        return Line(self.level * factor, self.slope * factor, self.stretch)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self):
        return Line(-self.level, -self.slope, self.stretch)

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, divisor):
        return self * (1 / divisor)

    def sign(self):
        """A number with the line's sign throughout the stretch, which is cut short at the line's root."""
        if self.slope == 0:
            return self.level
        root = -self.level / self.slope
        if root <= self.stretch.start:
            return self.slope
        self.stretch.end = min(self.stretch.end, root)
        return -self.slope

    def __lt__(self, other):
        return (self - other).sign() < 0

    def __le__(self, other):
        return (self - other).sign() <= 0

    def __gt__(self, other):
        return (self - other).sign() > 0

    def __ge__(self, other):
        return (self - other).sign() >= 0

    def __eq__(self, other):
        return (self - other).sign() == 0

    def __abs__(self):
        return -self if self < 0 else self

    def __floor__(self):
        whole = math.floor(self.level + self.slope * self.stretch.start) + 1
        while self < whole:
            whole -= 1
        return whole

    def __ceil__(self):
        return -math.floor(-self)


def value_at(amount, T):
    """The value of a line, or of a plain number, at T."""
    if isinstance(amount, Line):
        return amount.level + amount.slope * T
    return amount


def slope_of(amount):
    """The slope of a line, or 0 for a plain number."""
    return amount.slope if isinstance(amount, Line) else 0


def _sqrt(x):
    """The square root, which is exact if it is rational."""
    scale = 10**DIGITS
    return Fraction(math.isqrt(x.numerator * x.denominator * scale**2), x.denominator * scale)


def _ln(x):
    with decimal.localcontext(prec=DIGITS):
        return Fraction((decimal.Decimal(x.numerator) / x.denominator).ln())


def _power(base, exponent):
    """A power with a whole or half exponent."""
    if exponent.denominator == 1:
        return base**exponent
    assert exponent.denominator == 2
    return _sqrt(base**exponent.numerator)


FUNCTIONS = {
    "ceil": lambda x: Fraction(math.ceil(x)),
    "floor": lambda x: Fraction(math.floor(x)),
    "min": min,
    "max": max,
    "abs": abs,
    "sqrt": _sqrt,
    "ln": _ln,
    "power": _power,
}


class _Translation(ast.NodeTransformer):
    """Turn numbers into named fractions, and `if` and `steps` into Python's conditional expression."""

    def __init__(self):
        self.scope = {"__builtins__": {}, **FUNCTIONS}

    def visit_Constant(self, node):
        name = f"number_{len(self.scope)}"
        self.scope[name] = exact(node.value)
        return ast.Name(name, ast.Load())

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):
            return ast.Call(ast.Name("power", ast.Load()), [node.left, node.right], [])
        return node

    def visit_Call(self, node):
        self.generic_visit(node)
        if node.func.id == "if_":
            return ast.IfExp(*node.args)
        if node.func.id == "base":
            return ast.Name(f"base_{node.args[0].id}", ast.Load())
        if node.func.id != "steps":
            return node
        x, breaks, values = node.args
        chosen = values.elts[0]
        for at, value in zip(breaks.elts[1:], values.elts[1:], strict=True):
            chosen = ast.IfExp(ast.Compare(x, [ast.GtE()], [at]), value, chosen)
        return chosen


@functools.lru_cache(maxsize=1000)
def _compiled(text):
    translation = _Translation()
    python = re.sub(r"\bif\(", "if_(", text).replace("^", "**")
    tree = translation.visit(ast.parse(python, mode="eval"))
    return compile(ast.fix_missing_locations(tree), text, "eval"), translation.scope


def names_in(text):
    """The names that a text uses."""
    return set(_compiled(text)[0].co_names)


class Names(dict):
    """Values by name. One that is missing is computed from its text in `definitions`, and kept."""

    def __init__(self, definitions, values):
        super().__init__(values)
        self.definitions = definitions

    def __missing__(self, name):
        self[name] = self.compute(self.definitions[name])
        return self[name]

    def compute(self, text):
        """The value of an expression, or whether a comparison holds."""
        code, scope = _compiled(text)
        return eval(code, scope, self)

    def adding(self, **values):
        """A copy with more values."""
        return Names(self.definitions, self | values)
