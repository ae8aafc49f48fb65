"""Evaluate a Pyomo expression as a person would on paper.

Pyomo's own `value` differs in two ways. It computes both branches of a condition, so it fails on a logarithm in the
branch that is not taken. And it compares floats exactly, so the last digit of 249.99999999999997 decides whether an
order of 250 has reached a break.
"""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logic
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.relational_expr import RelationalExpression

from tradecredit.models.language.functions import FUNCTIONS
from tradecredit.solvers import tolerances as tol


class _Number(NamedTuple):
    """A value, and the size of the terms that it was computed from. Its rounding error is a share of that size."""

    value: Any
    size: float


def value_of(expression: Any, rounding: float = tol.NOISE) -> float:
    """Return an expression's value at its variables' current values, or NaN where it has none.

    An argument that misses a jump, or the edge of a root's domain, by at most `rounding` of its terms is on it.
    """
    try:
        return evaluate_on_paper(expression, rounding)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def evaluate_on_paper(expression: Any, rounding: float = tol.NOISE) -> float:
    """Return the same value as `value_of`, but let the error through where there is none."""
    return float(_evaluate(expression, rounding).value)


def _evaluate(node: Any, rounding: float) -> _Number:
    """Evaluate a node of an expression tree, skipping the branches and tests that Python would skip."""
    if not (hasattr(node, "is_expression_type") and node.is_expression_type()):
        value = pyo.value(node, exception=False)  # Pyomo would log an error of its own
        if value is None:
            raise ValueError(f"{node} has no value")
        return _Number(value, abs(value))
    if node.is_named_expression_type():
        return _evaluate(node.expr, rounding)
    if isinstance(node, nodes.Expr_ifExpression):
        condition, then, otherwise = node.args
        branch = then if _evaluate(condition, rounding).value else otherwise
        return _evaluate(branch, rounding)
    if isinstance(node, logic.AndExpression | logic.OrExpression):
        join = all if isinstance(node, logic.AndExpression) else any
        return _Number(join(_evaluate(test, rounding).value for test in node.args), 1.0)
    operands = [_evaluate(argument, rounding) for argument in node.args]
    value = node._apply_operation(_without_rounding(node, operands, rounding))
    return _Number(value, _size(node, operands, value))


def _without_rounding(node: Any, operands: list[_Number], rounding: float) -> list[Any]:
    """Return the operands' values, with any that misses a jump or a root's edge by rounding alone put on it."""
    values = [operand.value for operand in operands]
    if isinstance(node, RelationalExpression):
        for i in range(1, len(values)):
            allowance = rounding * (operands[i].size + operands[i - 1].size)
            if abs(values[i] - values[i - 1]) <= allowance < math.inf:
                values[i] = values[i - 1]
    elif isinstance(node, nodes.PowExpression | nodes.UnaryFunctionExpression):
        name = node.getname()
        if name in FUNCTIONS and FUNCTIONS[name].rounds:
            edge = round(values[0])
        elif name in ("sqrt", "pow"):
            edge = 0.0
        else:
            return values
        if abs(values[0] - edge) <= rounding * operands[0].size:
            values[0] = edge
    return values


def _size(node: Any, operands: list[_Number], value: Any) -> float:
    """Return the size of the terms behind a value, which is larger than the value where they cancel."""
    if isinstance(node, nodes.SumExpression | nodes.NegationExpression | nodes.AbsExpression):
        return sum(operand.size for operand in operands)
    if isinstance(node, nodes.ProductExpression):
        left, right = operands
        return float(max(left.size * abs(right.value), right.size * abs(left.value)))
    if isinstance(node, nodes.DivisionExpression):
        return float(operands[0].size / abs(operands[1].value))
    if isinstance(node, nodes.MaxExpression | nodes.MinExpression):
        return max((operand.size for operand in operands if operand.value == value), default=math.nan)
    return float(abs(value))
