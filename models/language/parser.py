"""The language of rules, cost terms and formulas. Text is parsed into a tree and rebuilt, never executed."""

import ast
import functools
import itertools
import math
import operator
import warnings
from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn, Self

from tradecredit.models.errors import InputError, quote
from tradecredit.models.inputs.chain import GREEK, INPUT_NAMES
from tradecredit.models.problem_a import Value

from . import functions
from .functions import FUNCTIONS, names_in_text
from .hints import advice_on_name
from .pasted import USABLE_KEYWORDS, Pasted

MAX_LENGTH = 500
MAX_DEPTH = 40
MAX_SIZE = 2_000
"""Numbers, names and operations in one expression, with each quantity that it uses written out."""
MAX_EXPONENT = 10
MAX_NUMBER = 1e100

RESERVED_FUNCTIONS = ("sqrt", "log", "exp", "ceil", "floor", "abs", "min", "max")
"""No name of a user's may be one of these. Any other function's name is free, since only a call means the function.

A new function must not be added here, since users' files may already have its name for something of their own.
"""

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
_SUMS = ast.Add | ast.Sub
_EPSILON = 2.3e-16  # the most that one step rounds its result by, as a share of it
_MOST_ROUNDING = 1e-10  # that is ever allowed for, likewise


class Built(NamedTuple):
    """A number or a Pyomo expression, with the measures that the limits apply to.

    Attributes:
        power: the product of the exponents stacked in it.
        rounding: for a number, about the most by which it may differ from its value on paper.
    """

    value: Value
    power: float = 1.0
    size: int = 1
    depth: int = 1
    rounding: float = 0.0


class Text:
    """Checked text: one expression, or a comparison whose `sides` are expressions.

    `title` opens its errors, and its `ambiguities`, which say where it may have been meant in another way.
    """

    def __init__(self, text: str, title: str) -> None:
        self.text, self._title = text.strip(), title
        self.names: list[str] = []
        self.ambiguities: list[str] = []
        tree = self._parse(text)
        self.sides = [tree.left, *tree.comparators] if isinstance(tree, ast.Compare) else [tree]
        self.comparisons = tree.ops if isinstance(tree, ast.Compare) else []

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self._title} {reason}") from None

    def _parse(self, text: str) -> ast.expr:
        if len(text) > MAX_LENGTH:
            self.refuse(f"is longer than {MAX_LENGTH} characters. Name its parts under [quantities].")
        if not text.strip():
            self.refuse("is empty. Write it out, or remove it.")
        pasted = Pasted(text, names_in_text())
        try:
            source = pasted.python()
        except functions.ArgumentError as error:
            self.refuse(error.problem)
        self.ambiguities = [f"{self._title} {doubt}" for doubt in pasted.ambiguities]
        self._check_depth(max(itertools.accumulate((c in "([") - (c in ")]") for c in source), default=0))
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            stop = getattr(error, "offset", 0) or len(source)
            place = quote(source[max(stop - 16, 0) : stop + 10].strip())
            self.refuse(f"cannot be read at {place}. Put an amount on each side of every operator.")

    def checked(self) -> Self:
        """Refuse anything outside the language, and collect the `names`."""
        self.sides = [self._amount(side, 1) for side in self.sides]
        return self

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            self.refuse(f"nests deeper than {MAX_DEPTH} levels of brackets, products and functions. Simplify it.")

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
                left = self._amount(node.left, depth + (not _goes_on(node)))
                return ast.BinOp(left, node.op, inner(node.right))
            case ast.Tuple():
                self.refuse("has a comma outside a function. Write numbers without one, as 2500 or 0.5.")
            case ast.List():
                self.refuse("has square brackets outside steps and interpolate. Use round ones, or floor(x).")
            case ast.IfExp():
                return ast.IfExp(self._test(node.test, depth + 1), inner(node.body), inner(node.orelse))
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name.replace("_if", "if") in names_in_text():
                return self._call(name.removeprefix("_"), node.args, depth)
        if isinstance(node, ast.Compare | ast.BoolOp):
            self.refuse("has a comparison where an amount belongs. Write if(test, 1, 0), or give each rule apart.")
        self.refuse(f"holds what is not an amount. Use only numbers, names, + - * / ^, {', '.join(names_in_text())}.")

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> ast.expr:
        record = FUNCTIONS[name]
        usage = record.usage
        expected, mend = usage.split(", "), f"It takes {name}({usage}), and numbers take no commas."
        if record.takes_more:
            expected += ["b"] * (len(arguments) - 2)
        if record.rounds and len(arguments) > 1:
            mend += f" For a multiple, write step * {name}(x / step)."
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
            written = getattr(arguments[0], "id", "")
            if (key := GREEK.get(written, written)) not in INPUT_NAMES:
                self.refuse(f"gives base {written or 'an amount'}, which is not an input. Write base(D) and so on.")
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
            self.refuse("has a test that compares nothing. Compare with <, <=, >, >= or ==, and join with and, or.")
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
                self.refuse(f"uses the unknown name {name}. {advice_on_name(name, known)}")

    def build(self, look_up: Callable[[str], Built]) -> list[Built]:
        """Each side, as a number if its names are all numbers, and otherwise as a Pyomo expression."""
        try:
            return [self._build(side, look_up) for side in self.sides]
        except functions.ArgumentError as error:
            self.refuse(error.problem)
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            reason = "it divides by 0" if isinstance(error, ZeroDivisionError) else error
            self.refuse(f"cannot be computed ({reason}). Check its numbers and parameters.")

    def _build(self, node: ast.expr, look_up: Callable[[str], Built]) -> Built:
        if isinstance(node, ast.Name):
            return look_up(node.id)
        if isinstance(node, ast.Constant):
            return Built(float(ast.literal_eval(node)))
        if (case := self._settled_case(node, look_up)) is not None:
            return self._build(case, look_up)
        operands = list(map(self._build, _operands(node), itertools.repeat(look_up)))
        values = _as_on_paper(node, operands)
        power = max((operand.power for operand in operands), default=1.0)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and isinstance(values[1], float):
            power = operands[0].power * max(abs(values[1]), 1)
        size, depth = 1 + sum(each.size for each in operands), 1 + max((each.depth for each in operands), default=0)
        if _goes_on(node):
            depth = max(operands[0].depth, 1 + operands[1].depth)
        if power > MAX_EXPONENT:
            self.refuse(f"has an exponent beyond {MAX_EXPONENT} in size. Write a^b as exp(b * ln(a)).")
        if size > MAX_SIZE:
            self.refuse(f"has over {MAX_SIZE:,} parts once its quantities are written out. Simplify it.")
        self._check_depth(depth)
        value = _apply(node, values)
        if type(value) not in (int, float, complex):
            return Built(value, power, size, depth)
        return Built(self._number(value), power, size, depth, _rounding(node, operands, value))

    def _settled_case(self, node: ast.expr, look_up: Callable[[str], Built]) -> ast.expr | None:
        """Return the one case that applies, where numbers alone decide that. The others may then be undefined."""
        match node:
            case ast.IfExp() if isinstance(holds := self._build(node.test, look_up).value, bool):
                return node.body if holds else node.orelse
            case ast.Call(func=ast.Name(id="steps"), args=[x, breaks, ast.List(elts=values)]):
                if isinstance(place := self._build(x, look_up).value, float):
                    return values[int(functions.steps(place, self._build(breaks, look_up).value, range(len(values))))]
            case ast.BoolOp(op=join, values=tests):
                settling = isinstance(join, ast.Or)
                return next((test for test in tests if self._build(test, look_up).value is settling), None)
        return None


def expression(text: str, title: str) -> Text:
    """Text that must be one expression."""
    parsed = Text(text, title)
    if parsed.comparisons:
        parsed.refuse(
            "is a comparison. Give an amount here. Put a constraint in operating_rules, or in rules if it holds only "
            "in a deal."
        )
    return parsed.checked()


def _goes_on(node: ast.expr) -> bool:
    """Whether it adds one more term to a sum, which is no deeper for that."""
    return all(isinstance(getattr(each, "op", None), _SUMS) for each in (node, getattr(node, "left", None)))


def _uncertainty(number: Built) -> float:
    if not isinstance(number.value, float):
        return 0.0
    return min(number.rounding + _EPSILON * abs(number.value), _MOST_ROUNDING * max(abs(number.value), 1.0))


def _rounding(node: ast.expr, operands: list[Built], value: float) -> float:
    """A product keeps its factors' rounding as a share. Any other step keeps it whole, even where terms cancel."""
    if isinstance(getattr(node, "op", None), ast.Mult | ast.Div | ast.Pow):
        return abs(value) * sum(_uncertainty(each) / abs(each.value) for each in operands if each.value)
    return sum(map(_uncertainty, operands))


def _as_on_paper(node: ast.expr, operands: list[Built]) -> list[Value]:
    """The operands' values. Where a number misses a jump only by rounding, as 3 * 0.1 does 0.3, it is on the jump."""
    values = [operand.value for operand in operands]
    if not all(isinstance(value, float) and math.isfinite(value) for value in values):
        return values
    if isinstance(node, ast.Compare):
        for i, (left, right) in enumerate(itertools.pairwise(operands)):
            if abs(left.value - right.value) <= _uncertainty(left) + _uncertainty(right):
                values[i + 1] = values[i]
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and FUNCTIONS[node.func.id].rounds:
        nearest = float(round(values[0]))
        return [nearest] if abs(values[0] - nearest) <= _uncertainty(operands[0]) else values
    return values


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
            call = FUNCTIONS[name].call
            assert call is not None  # or the text would have been refused
            return call(*values)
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
