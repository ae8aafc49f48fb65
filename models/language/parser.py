"""The language of rules, cost terms and formulas. Text is parsed into a tree and rebuilt, never executed."""

import ast
import functools
import itertools
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn, Self

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.inputs.chain import INPUT_NAMES
from tradecredit.models.problem_a import Value

from . import functions

MAX_LENGTH = 500
MAX_DEPTH = 40
MAX_SIZE = 2_000
"""Numbers, names and operations in one expression, with each quantity that it uses written out."""
MAX_EXPONENT = 10
MAX_NUMBER = 1e100

RESERVED_FUNCTIONS = ("sqrt", "log", "exp", "ceil", "floor", "abs", "min", "max")
"""No name of a user's may be one of these. Any other function's name is free, since only a call means the function."""
_FUNCTIONS: dict[str, tuple[Callable[..., Value], str]] = {
    "sqrt": (functools.partial(functions.apply, "sqrt", math.sqrt), "x"),
    "exp": (functools.partial(functions.apply, "exp", math.exp), "x"),
    "log": (functions.ln, "x"),
    "abs": (abs, "x"),
    "min": (functions.minimum, "a, b"),
    "max": (functions.maximum, "a, b"),
    "if": (functions.if_, "test, a, b"),
    "steps": (functions.steps, "x, [breaks], [values]"),
    "interpolate": (functions.interpolate, "x, [xs], [ys]"),
    "base": (float, "input"),
    **{name: (getattr(functions, name), "x") for name in ("ln", "ceil", "floor", "erf")},
    **{name: (getattr(functions, name), "k") for name in ("normal_pdf", "normal_cdf", "normal_loss")},
}
"""What each function does, and how it is written."""
USABLE_KEYWORDS = ("lambda", "yield", "return")
"""Python's own words that are common names in this field."""

_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
COMPARISONS = {
    ast.LtE: operator.le,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.Lt: operator.lt,
    ast.Gt: operator.gt,
}
_CALL_OF_IF = re.compile(r"(^|[-+*/(\[,<>=]|\b(?:if|else|and|or)\b) ?if ?\(")  # as opposed to `a if (test) else b`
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
        self._check_depth(max(itertools.accumulate((c in "([") - (c in ")]") for c in source), default=0))
        source = re.sub(rf"\b({'|'.join(USABLE_KEYWORDS)})\b", r"_\1", source)
        while (renamed := _CALL_OF_IF.sub(r"\1 _if(", source).strip()) != source:
            source = renamed
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self.refuse("cannot be read. Write products with *, equality as ==, and close every bracket.")

    def checked(self) -> Self:
        """Refuse anything outside the language, and collect the `names`."""
        self.sides = [self._amount(side, 1) for side in self.sides]
        return self

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            self.refuse(f"nests deeper than {MAX_DEPTH} levels. Simplify it.")

    def _amount(self, node: ast.expr, depth: int) -> ast.expr:
        """The checked tree, with each `if` as a conditional expression and `base(D)` as one name."""
        self._check_depth(depth)
        inner = functools.partial(self._amount, depth=depth + 1)
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                self._number(value)
                return node
            case ast.Name():
                self.names.append(node.id[1:] if node.id[1:] in USABLE_KEYWORDS and node.id[0] == "_" else node.id)
                return ast.Name(self.names[-1])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return ast.UnaryOp(node.op, inner(node.operand))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return ast.BinOp(inner(node.left), node.op, inner(node.right))
            case ast.IfExp():
                return ast.IfExp(self._test(node.test, depth + 1), inner(node.body), inner(node.orelse))
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name.replace("_if", "if") in _FUNCTIONS:
                return self._call(name.removeprefix("_"), node.args, depth)
        allowed = f"numbers, names, + - * / ^, {', '.join(_FUNCTIONS)}"
        self.refuse(f"holds {quote(ast.unparse(node).replace('_if(', 'if('))}. Use only {allowed}.")

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> ast.expr:
        usage = _FUNCTIONS[name][1]
        expected, mend = usage.split(", "), f"Write {name}({usage})."
        if name in ("min", "max"):
            expected += ["b"] * (len(arguments) - 2)
        if len(arguments) != len(expected):
            self.refuse(
                f"gives {name} {'too few' if len(arguments) < len(expected) else len(arguments)} values. {mend}"
            )
        if any(
            isinstance(given, ast.List) != word.startswith("[") for given, word in zip(arguments, expected, strict=True)
        ):
            self.refuse(f"gives {name} a list in place of an amount, or the other way round. {mend}")
        if name == "if":
            return self._amount(ast.IfExp(*arguments), depth)
        if name == "base":
            if (key := ast.unparse(arguments[0])) not in INPUT_NAMES:
                self.refuse(f"gives base {quote(key)}, which is not an input. Write base(D), base(S) and so on.")
            return ast.Name(f"base({key})")
        inner = functools.partial(self._amount, depth=depth + 1)
        checked = [
            ast.List(list(map(inner, each.elts))) if isinstance(each, ast.List) else inner(each) for each in arguments
        ]
        return ast.Call(ast.Name(name), checked, [])

    def _test(self, node: ast.expr, depth: int) -> ast.expr:
        self._check_depth(depth)
        if isinstance(node, ast.BoolOp):
            return ast.BoolOp(node.op, [self._test(each, depth + 1) for each in node.values])
        if not isinstance(node, ast.Compare) or any(type(each) not in COMPARISONS for each in node.ops):
            self.refuse(f"tests {quote(ast.unparse(node))}. Compare with <, <=, >, >= or ==, and join with and, or.")
        left, *others = (self._amount(side, depth + 1) for side in (node.left, *node.comparators))
        return ast.Compare(left, node.ops, others)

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
        except functions.ArgumentError as error:
            self.refuse(error.problem)
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            self.refuse(f"cannot be computed ({error}). Check its numbers.")

    def _build(self, node: ast.expr, look_up: Callable[[str], Built]) -> Built:
        if isinstance(node, ast.Name):
            return look_up(node.id)
        if isinstance(node, ast.Constant):
            return Built(float(ast.literal_eval(node)))
        if isinstance(node, ast.IfExp) and isinstance(test := self._build(node.test, look_up).value, bool):
            return self._build(node.body if test else node.orelse, look_up)  # the other case may be undefined
        operands = [self._build(operand, look_up) for operand in _operands(node)]
        values = [operand.value for operand in operands]
        power = max((operand.power for operand in operands), default=1.0)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and isinstance(values[1], float):
            power = operands[0].power * max(abs(values[1]), 1)
        size, depth = 1 + sum(each.size for each in operands), 1 + max((each.depth for each in operands), default=0)
        if power > MAX_EXPONENT:
            self.refuse(f"has an exponent beyond {MAX_EXPONENT} in size. Take logarithms or roots.")
        if size > MAX_SIZE:
            self.refuse(f"has over {MAX_SIZE:,} parts once its quantities are written out. Simplify it.")
        self._check_depth(depth)
        value = _apply(node, values)
        return Built(self._number(value) if type(value) in (int, float, complex) else value, power, size, depth)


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
        case ast.IfExp():
            return [node.test, node.body, node.orelse]
        case ast.Compare():
            return [node.left, *node.comparators]
        case ast.BoolOp(values=operands) | ast.List(elts=operands):
            return operands
    return []


def _apply(node: ast.expr, values: list[Value]) -> Value:
    match node:
        case ast.UnaryOp(op=ast.USub()):
            return -values[0]
        case ast.BinOp():
            return _ARITHMETIC[type(node.op)](*values)
        case ast.Call(func=ast.Name(id=name)):
            return _FUNCTIONS[name][0](*values)
        case ast.IfExp():
            return functions.if_(*values)
        case ast.Compare():
            tests = zip(node.ops, itertools.pairwise(values), strict=True)
            return _joined([COMPARISONS[type(comparison)](*sides) for comparison, sides in tests], needs_all=True)
        case ast.BoolOp():
            return _joined(values, needs_all=isinstance(node.op, ast.And))
        case ast.List():
            return values
    return values[0]


def _joined(tests: list[Value], *, needs_all: bool) -> Value:
    """Their `and`, or their `or`. Those that are just true or false may settle it."""
    settled = [test for test in tests if isinstance(test, bool)]
    open_tests = [test for test in tests if not isinstance(test, bool)]
    if not open_tests or (not needs_all) in settled:
        return all(settled) if needs_all else any(settled)
    return functools.reduce(operator.and_ if needs_all else operator.or_, open_tests)
