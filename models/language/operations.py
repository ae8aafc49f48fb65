"""Carry out one operation of a parsed expression, and measure its power, depth and rounding error."""

import ast
import functools
import itertools
import math
import operator
from typing import NamedTuple

from tradecredit.models.problem_a import Value

from . import functions
from .functions import FUNCTIONS

ARITHMETIC = {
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
_MOST_ROUNDING = 1e-10  # the largest error that is ever allowed for, as a share of the number or of 1


class Built(NamedTuple):
    """A number or a Pyomo expression, with the measures that the limits apply to.

    Attributes:
        power: the product of the exponents stacked in it.
        size: how many numbers, names and operations it has.
        depth: how many levels its operations nest.
        rounding: for a number, about the most by which it may differ from its value on paper.
    """

    value: Value
    power: float = 1.0
    size: int = 1
    depth: int = 1
    rounding: float = 0.0


def continues_sum(node: ast.expr) -> bool:
    """Return whether the node adds one more term to a sum. That does not make the sum nest deeper."""
    return _is_sum(node) and _is_sum(getattr(node, "left", None))


def _is_sum(node: ast.expr | None) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, _SUMS)


def nesting_depth(node: ast.expr, operands: list[Built]) -> int:
    """Return how many levels the node's operations nest. A sum is one level, however many terms it has."""
    if continues_sum(node):
        earlier_terms, new_term = operands
        return max(earlier_terms.depth, 1 + new_term.depth)
    return 1 + max((operand.depth for operand in operands), default=0)


def stacked_power(node: ast.expr, operands: list[Built]) -> float:
    """Return the largest product of exponents that are stacked in the node, such as 6 for (x^2)^3."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        base, exponent = operands
        if isinstance(exponent.value, float):
            return base.power * max(abs(exponent.value), 1)
    return max((operand.power for operand in operands), default=1.0)


def _error_bound(number: Built) -> float:
    """Return about the most by which a number may differ from its exact value; 0 for a Pyomo expression."""
    if not isinstance(number.value, float):
        return 0.0
    accumulated = number.rounding + _EPSILON * abs(number.value)
    most_allowed = _MOST_ROUNDING * max(abs(number.value), 1.0)
    return min(accumulated, most_allowed)


def rounding_error(node: ast.expr, operands: list[Built], value: float) -> float:
    """Estimate the error that an operation's result inherits from the rounding of its operands.

    A product, quotient or power adds up their relative errors. Any other step adds up their absolute errors, even
    where terms cancel.
    """
    if isinstance(getattr(node, "op", None), ast.Mult | ast.Div | ast.Pow):
        relative_errors = [_error_bound(each) / abs(each.value) for each in operands if each.value]
        return abs(value) * sum(relative_errors)
    return sum(map(_error_bound, operands))


def snapped_values(node: ast.expr, operands: list[Built]) -> list[Value]:
    """Return the operands' values, with each number that misses a jump only by rounding moved onto the jump.

    Comparisons, ceil and floor have jumps. For example, 3 * 0.1 is taken to equal 0.3.
    """
    values = [operand.value for operand in operands]
    if not all(isinstance(value, float) and math.isfinite(value) for value in values):
        return values
    if isinstance(node, ast.Compare):
        for i, (left, right) in enumerate(itertools.pairwise(operands)):
            if abs(left.value - right.value) <= _error_bound(left) + _error_bound(right):
                values[i + 1] = values[i]
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and FUNCTIONS[node.func.id].rounds:
        nearest = float(round(values[0]))
        if abs(values[0] - nearest) <= _error_bound(operands[0]):
            return [nearest]
    return values


def operands_of(node: ast.expr) -> list[ast.expr]:
    """Return the nodes that this node operates on, in the order in which `apply_operation` takes their values."""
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


def apply_operation(node: ast.expr, values: list[Value]) -> Value:
    """Return the result of the node's operation on its operands' values, which are numbers or Pyomo expressions."""
    match node:
        case ast.UnaryOp(op=ast.USub()):
            return -values[0]
        case ast.BinOp():
            return ARITHMETIC[type(node.op)](*values)
        case ast.Call(func=ast.Name(id=name)):
            call = FUNCTIONS[name].call
            assert call is not None  # or the text would have been refused
            return call(*values)
        case ast.IfExp():
            return functions.if_(*values)
        case ast.Compare():
            tests = []
            for comparison, (left, right) in zip(node.ops, itertools.pairwise(values), strict=True):
                compare = COMPARISONS[type(comparison)]
                tests.append(compare(left, right))
            return _join_tests(tests, needs_all=True)
        case ast.BoolOp():
            return _join_tests(values, needs_all=isinstance(node.op, ast.And))
        case ast.List():
            return values
        case ast.UnaryOp(op=ast.UAdd()):
            return values[0]
    raise NotImplementedError(f"The language has no operation {type(node).__name__}.")


def _join_tests(tests: list[Value], *, needs_all: bool) -> Value:
    """Return the `and` of the tests if `needs_all`, and otherwise their `or`. A plain True or False may decide it."""
    settled = [test for test in tests if isinstance(test, bool)]
    open_tests = [test for test in tests if not isinstance(test, bool)]
    deciding_value = not needs_all  # False decides an and, and True an or
    if not open_tests or deciding_value in settled:
        return all(settled) if needs_all else any(settled)
    return functools.reduce(operator.and_ if needs_all else operator.or_, open_tests)
