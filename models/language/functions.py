"""The functions of the language, for Python functions of the model too. Each takes numbers or Pyomo expressions."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.problem_a import Value

__all__ = [
    *("ceil", "erf", "floor", "if_", "interpolate", "ln", "maximum", "minimum"),
    *("normal_cdf", "normal_loss", "normal_pdf", "pi", "steps"),
]

pi = math.pi
MOST_POINTS = 50
_ROUNDING = 2e-15  # a number this close to a whole one, as a share of it, is whole on paper


class ArgumentError(InputError):
    """`problem` says what is wrong, and lacks only the name of the line."""

    def __init__(self, problem: str) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return f"The call {self.problem}"


def _is_number(value: Value) -> bool:
    return not hasattr(value, "is_expression_type")


def apply(name: str, of_number: Callable[[float], float], x: Value) -> Value:
    """A function of one argument: its value, or a Pyomo expression that goes by this name."""
    if _is_number(x):
        return float(of_number(x))
    from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

    return UnaryFunctionExpression((x,), name, of_number)


def _whole_on_paper(x: float) -> float:
    return round(x) if math.isclose(x, round(x), rel_tol=_ROUNDING) else x


def ceil(x: Value) -> Value:
    """The least whole number that is not below x. One that misses a whole number only by rounding is that number."""
    return math.ceil(_whole_on_paper(x)) + 0.0 if _is_number(x) else apply("ceil", ceil, x)


def floor(x: Value) -> Value:
    """The largest whole number that is not above x, with the same allowance for rounding."""
    return math.floor(_whole_on_paper(x)) + 0.0 if _is_number(x) else apply("floor", floor, x)


def ln(x: Value) -> Value:
    """The natural logarithm."""
    return apply("log", math.log, x)


def normal_pdf(k: Value) -> Value:
    """The standard normal density."""
    return apply("exp", math.exp, -(k**2) / 2) / math.sqrt(2 * pi)


def normal_cdf(k: Value) -> Value:
    """The standard normal distribution function."""
    return math.erfc(-k / math.sqrt(2)) / 2 if _is_number(k) else apply("normal_cdf", normal_cdf, k)


def normal_loss(k: Value) -> Value:
    """The standard normal loss function, pdf(k) - k (1 - cdf(k)): the mean excess over k."""
    if not _is_number(k):
        return apply("normal_loss", normal_loss, k)
    return 0.0 if k > 40 else -k if k < -40 else max(normal_pdf(k) - k * normal_cdf(-k), 0.0)


def erf(x: Value) -> Value:
    """The error function."""
    return apply("erf", math.erf, x)


def maximum(*values: Value) -> Value:
    """The largest of the values. In text it is `max`."""
    if all(map(_is_number, values)):
        return max(values)
    from pyomo.core.expr.numeric_expr import MaxExpression

    return MaxExpression(values)


def minimum(*values: Value) -> Value:
    """The least of the values. In text it is `min`."""
    if all(map(_is_number, values)):
        return min(values)
    from pyomo.core.expr.numeric_expr import MinExpression

    return MinExpression(values)


def if_(test: Any, then: Value, otherwise: Value) -> Value:
    """`then` where the comparison holds, and `otherwise` where it does not. Join comparisons with & and |."""
    if _is_number(test):
        return then if test else otherwise
    from pyomo.core.expr.numeric_expr import Expr_ifExpression

    return Expr_ifExpression((test, then, otherwise))


def steps(x: Value, breaks: Sequence[Value], values: Sequence[Value]) -> Value:
    """The value of the last break that x has reached; below the first break, the first value.

    Each value has to be defined only on its own step.
    """
    points = _points("steps", breaks, values, may_repeat=True)
    allowance = _ROUNDING if _is_number(x) else 0.0
    is_reached = [True, *(x >= at - allowance * abs(at) for at, _ in points[1:]), False]
    total: Value = 0.0
    level = 0.0
    for (_, value), (starts, ends) in zip(points, itertools.pairwise(is_reached), strict=True):
        # Numbers are added up as rises, which needs one condition a step. An expression is confined to its step.
        number = value if _is_number(value) else 0.0
        total = total + if_(starts, 1.0, 0.0) * (number - level)
        level = number
        if not _is_number(value):
            total = total + if_(starts, if_(ends, 0.0, value), 0.0)
    return total


def interpolate(x: Value, xs: Sequence[Value], ys: Sequence[Value]) -> Value:
    """Straight lines through the points (xs, ys), and level beyond the ends."""
    points = _points("interpolate", xs, ys, may_repeat=False)
    slopes = [0.0, *((y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in itertools.pairwise(points))]
    inside = minimum(maximum(x, points[0][0]), points[-1][0])
    beyond = [inside - points[0][0], *(maximum(inside - at, 0.0) for at, _ in points[1:-1])]
    bends = (after - before for before, after in itertools.pairwise(slopes))
    return sum(map(operator.mul, bends, beyond), points[0][1])


def _points(
    name: str, breaks: Sequence[Value], values: Sequence[Value], *, may_repeat: bool
) -> list[tuple[float, Value]]:
    if len(breaks) != len(values) or not 0 < len(breaks) <= MOST_POINTS:
        raise ArgumentError(
            f"gives {name} lists of {len(breaks)} and {len(values)} entries. Give two of equal length, "
            f"from 1 to {MOST_POINTS}."
        )
    numbers = [constant_value(each) for each in breaks]
    if (places := [each for each in numbers if each is not None]) != numbers:
        raise ArgumentError(f"gives {name} a break that depends on a decision. Write that case with if.")
    if any(map(math.isnan, places)):
        raise ArgumentError(
            f"gives {name} a break that has no value yet. Put what it uses before it, or write that as text."
        )
    if not all(low < high or (may_repeat and low == high) for low, high in itertools.pairwise(places)):
        listed = ", ".join(f"{each:g}" for each in places)
        raise ArgumentError(f"gives {name} the breaks {listed}, which do not rise. Sort them, with their values.")
    return list(zip(places, values, strict=True))


def constant_value(value: Value) -> float | None:
    """The number, or None if it depends on a variable."""
    if _is_number(value):
        return float(value)
    from pyomo.core.expr.visitor import identify_variables

    return None if next(identify_variables(value), None) is not None else float(value())
