"""The functions of the language, for Python functions of the model too. Each takes numbers or Pyomo expressions.

`FUNCTIONS`, at the end, has the one record of each function, which the parser, the solvers and the printers ask. To add
a function, add a record there. For Python's sake, also define it above and list it in `__all__`.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.problem_a import Value

from .function_record import (
    Arithmetic,
    Composite,
    Curvature,
    Domain,
    Function,
    Monotonicity,
    Smooth,
    Structural,
    Unevaluated,
)

__all__ = [
    "ceil",
    "erf",
    "floor",
    "if_",
    "interpolate",
    "ln",
    "log10",
    "maximum",
    "minimum",
    "normal_cdf",
    "normal_loss",
    "normal_pdf",
    "pi",
    "steps",
]

pi = math.pi
MOST_POINTS = 50
_PDF_AT_0 = 1 / math.sqrt(2 * math.pi)
_LARGEST_EXPONENT = 700.0  # exp overflows a little beyond this
_FAR_TAIL = 40  # this many standard deviations out, the normal density underflows to 0
_ROUNDING = 2e-15  # a number this close to a whole one, as a share of it, is whole on paper


class ArgumentError(InputError):
    """An error in a call or in pasted text. `problem` says what is wrong, and lacks only the name of the line."""

    def __init__(self, problem: str) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return f"The call {self.problem}"


def _is_number(value: Value) -> bool:
    return not hasattr(value, "is_expression_type")


def apply(name: str, of_number: Callable[[float], float], x: Value) -> Value:
    """Apply a function of one argument: return its value at a number, or else a Pyomo expression of this name."""
    if _is_number(x):
        return float(of_number(x))
    from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

    return UnaryFunctionExpression((x,), name, of_number)


def _snapped_to_whole(x: float) -> float:
    """Return the nearest whole number if x misses it only by rounding, and otherwise x."""
    return round(x) if math.isclose(x, round(x), rel_tol=_ROUNDING) else x


def ceil(x: Value) -> Value:
    """Return the least whole number that is not below x. An x that misses one only by rounding is that number."""
    if _is_number(x):
        return float(math.ceil(_snapped_to_whole(x)))
    return apply("ceil", ceil, x)


def floor(x: Value) -> Value:
    """Return the largest whole number that is not above x. An x that misses one only by rounding is that number."""
    if _is_number(x):
        return float(math.floor(_snapped_to_whole(x)))
    return apply("floor", floor, x)


def ln(x: Value) -> Value:
    """Return the natural logarithm."""
    return apply("log", math.log, x)


def log10(x: Value) -> Value:
    """Return the logarithm to base 10."""
    return apply("log10", math.log10, x)


def normal_pdf(k: Value) -> Value:
    """Return the standard normal density."""
    return apply("exp", math.exp, -(k**2) / 2) / math.sqrt(2 * pi)


def normal_cdf(k: Value) -> Value:
    """Return the standard normal distribution function."""
    if _is_number(k):
        return math.erfc(-k / math.sqrt(2)) / 2
    return apply("normal_cdf", normal_cdf, k)


def normal_loss(k: Value) -> Value:
    """Return the standard normal loss function, pdf(k) - k (1 - cdf(k)): the mean excess over k."""
    if not _is_number(k):
        return apply("normal_loss", normal_loss, k)
    if k > _FAR_TAIL:
        return 0.0
    if k < -_FAR_TAIL:
        return -k
    return max(normal_pdf(k) - k * normal_cdf(-k), 0.0)


def erf(x: Value) -> Value:
    """Return the error function."""
    return apply("erf", math.erf, x)


def maximum(*values: Value) -> Value:
    """Return the largest of these numbers or Pyomo expressions. In text it is `max`."""
    if all(map(_is_number, values)):
        return max(values)
    from pyomo.core.expr.numeric_expr import MaxExpression

    return MaxExpression(values)


def minimum(*values: Value) -> Value:
    """Return the least of these numbers or Pyomo expressions. In text it is `min`."""
    if all(map(_is_number, values)):
        return min(values)
    from pyomo.core.expr.numeric_expr import MinExpression

    return MinExpression(values)


def if_(test: Any, then: Value, otherwise: Value) -> Value:
    """Return `then` where the comparison holds, and `otherwise` where it does not. Join comparisons with & and |."""
    if _is_number(test):
        return then if test else otherwise
    from pyomo.core.expr.numeric_expr import Expr_ifExpression

    return Expr_ifExpression((test, then, otherwise))


def steps(x: Value, breaks: Sequence[Value], values: Sequence[Value]) -> Value:
    """Return the value of the last break that x has reached; below the first break, the first value.

    Each value has to be defined only on its own step.
    """
    points = _checked_points("steps", breaks, values, may_repeat=True)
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
    """Return the value at x of the piecewise linear function through (xs, ys), which is level beyond its ends."""
    points = _checked_points("interpolate", xs, ys, may_repeat=False)
    first_x, first_y = points[0]
    last_x = points[-1][0]
    slopes = [0.0]
    for (x1, y1), (x2, y2) in itertools.pairwise(points):
        slopes.append((y2 - y1) / (x2 - x1))
    # Each point but the last adds its change of slope, times the distance by which x has passed it.
    clamped = minimum(maximum(x, first_x), last_x)
    distances = [clamped - first_x]
    for at, _ in points[1:-1]:
        distances.append(maximum(clamped - at, 0.0))
    slope_changes = (after - before for before, after in itertools.pairwise(slopes))
    return sum(map(operator.mul, slope_changes, distances), first_y)


def _checked_points(
    name: str, breaks: Sequence[Value], values: Sequence[Value], *, may_repeat: bool
) -> list[tuple[float, Value]]:
    """Pair each break with its value. Raises ArgumentError unless the breaks are rising numbers, one per value."""
    if len(breaks) != len(values) or not 0 < len(breaks) <= MOST_POINTS:
        raise ArgumentError(
            f"gives {name} lists of {len(breaks)} and {len(values)} entries. Give two of equal length, "
            f"from 1 to {MOST_POINTS}."
        )
    numbers = [constant_value(each) for each in breaks]
    places = [each for each in numbers if each is not None]
    if len(places) < len(numbers):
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
    """Return the value of a number or a Pyomo expression as a float, or None if it depends on a variable."""
    if _is_number(value):
        return float(value)
    from pyomo.core.expr.visitor import identify_variables

    first_variable = next(identify_variables(value), None)
    if first_variable is not None:
        return None
    return float(value())


# The rules that are too long to stand in a record


def _exp_range(ops: Arithmetic, low: Value, high: Value) -> tuple[Value, Value]:
    """Return the range of exp with a finite lower end, so that what only overflows is not taken for undefined."""
    return ops.function("exp", ops.minimum(low, _LARGEST_EXPONENT)), ops.function("exp", high)


def _wave_range(name: str, ops: Arithmetic, low: Value, high: Value) -> tuple[Value, Value]:
    """Return a range for sin or cos from the value in the middle, since their slopes are at most 1."""
    is_narrow = high - low < math.pi
    middle = ops.function(name, ops.where(is_narrow, (low + high) / 2, 0.0))
    radius = ops.where(is_narrow, (high - low) / 2, 2.0)
    return ops.maximum(middle - radius, -1.0), ops.minimum(middle + radius, 1.0)


def _x_log_x_range(ops: Arithmetic, low: Value, high: Value) -> tuple[Value, Value]:
    """Return the range of x log x, which is least at 1/e and largest at an end."""
    lowest = ops.minimum(ops.maximum(low, 1 / math.e), high)
    largest = ops.maximum(ops.function("x_log_x", low), ops.function("x_log_x", high))
    return ops.function("x_log_x", lowest), largest


def _normal_cdf_on_arrays(np: Any, k: Value) -> Value:
    return np.asarray(np.frompyfunc(math.erfc, 1, 1)(-k / math.sqrt(2)), float) / 2


def _normal_loss_on_arrays(np: Any, k: Value) -> Value:
    loss = np.exp(-(k**2) / 2) / math.sqrt(2 * math.pi) - k * _normal_cdf_on_arrays(np, -k)
    return np.where(k < np.inf, np.maximum(loss, 0.0), 0.0)


# The records, in the order in which an error lists them

_FLAT_BETWEEN_JUMPS = Unevaluated(derivative=lambda f, x: 0)

_RECORDS = (
    Composite(
        name="sqrt",
        call=functools.partial(apply, "sqrt", math.sqrt),
        definition=lambda f, x: x**0.5,
        latex=r"\sqrt{%s}",
        sympy="sqrt",
    ),
    Smooth(
        name="exp",
        call=functools.partial(apply, "exp", math.exp),
        value=math.exp,
        on_arrays=lambda np, x: np.exp(x),
        domain=Domain.REALS,
        derivative=lambda f, x: f("exp", x),
        monotonicity=Monotonicity.RISING,
        range_rule=_exp_range,
        curvature=Curvature.CONVEX,
        scip="exp",
        casadi="exp",
        pyomo="exp",
        latex=r"\exp\left(%s\right)",
        sympy="exp",
    ),
    Smooth(
        name="log",
        call=ln,
        value=math.log,
        on_arrays=lambda np, x: np.log(x),
        domain=Domain.NONNEGATIVE,
        derivative=lambda f, x: x**-1,
        monotonicity=Monotonicity.RISING,
        curvature=Curvature.CONCAVE,
        scip="log",
        casadi="log",
        pyomo="log",
        latex=r"\ln\left(%s\right)",
        sympy=lambda f, x: f("ln", x),  # so that a derived formula says ln, which a spreadsheet reads alike
    ),
    Composite(
        name="abs",
        call=abs,
        definition=lambda f, x: f("max", x, -x),
        latex=r"\left| %s \right|",
        sympy="Abs",
    ),
    Composite(
        name="min",
        call=minimum,
        usage="a, b",
        takes_more=True,
        definition=lambda f, *values: -f("max", *(-each for each in values)),
        latex=r"\min\left(%s\right)",
        sympy="Min",
    ),
    Structural(name="max", call=maximum, usage="a, b", takes_more=True, latex=r"\max\left(%s\right)", sympy="Max"),
    # The printers and `derive` write the next three as cases, and the parser reads base(D) as one name.
    Structural(name="if", call=if_, usage="test, a, b", jumps=True, latex=None, sympy=None),
    Structural(name="steps", call=steps, usage="x, [breaks], [values]", jumps=True, latex=None, sympy=None),
    Structural(name="interpolate", call=interpolate, usage="x, [xs], [ys]", latex=None, sympy=None),
    Structural(name="base", call=float, usage="input", latex=None, sympy=None),
    Composite(
        name="ln",
        call=ln,
        definition=lambda f, x: f("log", x),
        latex=r"\ln\left(%s\right)",
        sympy="log",
    ),
    Structural(
        name="ceil",
        call=ceil,
        jumps=True,
        rounds=True,
        latex=r"\left\lceil %s \right\rceil",
        sympy=_FLAT_BETWEEN_JUMPS,
    ),
    Composite(
        name="floor",
        call=floor,
        jumps=True,
        rounds=True,
        definition=lambda f, x: -f("ceil", -x),
        latex=r"\left\lfloor %s \right\rfloor",
        sympy=_FLAT_BETWEEN_JUMPS,
    ),
    Composite(
        name="erf",
        call=erf,
        definition=lambda f, x: 2 * f("normal_cdf", x * math.sqrt(2)) - 1,
        latex=r"\mathrm{erf}\left(%s\right)",
        sympy="erf",
    ),
    Composite(
        name="normal_pdf",
        call=normal_pdf,
        usage="k",
        definition=lambda f, k: f("exp", -(k**2) / 2) * _PDF_AT_0,
        latex=r"\varphi\left(%s\right)",
        meaning="the standard normal density",
        sympy=Unevaluated(derivative=lambda f, k: -k * f("normal_pdf", k)),
    ),
    Smooth(
        name="normal_cdf",
        call=normal_cdf,
        usage="k",
        value=normal_cdf,
        on_arrays=_normal_cdf_on_arrays,
        domain=Domain.REALS,
        derivative=lambda f, k: f("exp", -(k**2) / 2) * _PDF_AT_0,
        monotonicity=Monotonicity.RISING,
        curvature=Curvature.NEITHER,
        casadi=lambda casadi, k: (1 + casadi.erf(k / 2**0.5)) / 2,
        gams="errorf",
        refused_as="normal_cdf or erf",
        latex=r"\Phi\left(%s\right)",
        meaning="the standard normal distribution function",
        sympy=Unevaluated(derivative=lambda f, k: f("normal_pdf", k)),
    ),
    Smooth(
        name="normal_loss",
        call=normal_loss,
        usage="k",
        value=normal_loss,
        on_arrays=_normal_loss_on_arrays,
        domain=Domain.REALS,
        derivative=lambda f, k: -f("normal_cdf", -k),  # cdf - 1 would cancel in a range
        monotonicity=Monotonicity.FALLING,
        curvature=Curvature.CONVEX,
        expansion=lambda f, k: _PDF_AT_0 * f("exp", -(k**2) / 2) - k * (1 - f("normal_cdf", k)),
        latex=r"\Psi\left(%s\right)",
        meaning="the standard normal loss function",
        sympy=Unevaluated(derivative=lambda f, k: f("normal_cdf", k) - 1),
    ),
    Composite(
        name="log10",
        call=log10,
        definition=lambda f, x: f("log", x) * (1 / math.log(10)),
        latex=r"\log_{10}\left(%s\right)",
        sympy=lambda f, x: f("ln", x) / f("ln", 10),
    ),
    # Text cannot use the rest. Pyomo has sin and cos, and the translator makes x_log_x of a product.
    Smooth(
        name="sin",
        call=None,
        value=math.sin,
        on_arrays=lambda np, x: np.sin(x),
        domain=Domain.REALS,
        derivative=lambda f, x: f("cos", x),
        monotonicity=Monotonicity.NEITHER,
        range_rule=functools.partial(_wave_range, "sin"),
        curvature=Curvature.NEITHER,
        scip="sin",
        casadi="sin",
        pyomo="sin",
        latex=None,
        sympy=None,
    ),
    Smooth(
        name="cos",
        call=None,
        value=math.cos,
        on_arrays=lambda np, x: np.cos(x),
        domain=Domain.REALS,
        derivative=lambda f, x: -f("sin", x),
        monotonicity=Monotonicity.NEITHER,
        range_rule=functools.partial(_wave_range, "cos"),
        curvature=Curvature.NEITHER,
        scip="cos",
        casadi="cos",
        pyomo="cos",
        latex=None,
        sympy=None,
    ),
    Smooth(
        name="x_log_x",
        call=None,
        value=lambda x: x * math.log(x) if x else 0.0,
        on_arrays=lambda np, x: np.where(x > 0, x * np.log(x), 0.0),
        domain=Domain.NONNEGATIVE,
        derivative=lambda f, x: f("log", x) + 1,
        monotonicity=Monotonicity.NEITHER,
        range_rule=_x_log_x_range,
        curvature=Curvature.CONVEX,
        expansion=lambda f, x: x * f("log", x),
        latex=None,
        sympy=None,
    ),
)
FUNCTIONS: dict[str, Function] = {record.name: record for record in _RECORDS}
"""The record of each function, by its name."""


def names_in_text() -> list[str]:
    """Return the names of the functions that text can call."""
    return [name for name, record in FUNCTIONS.items() if record.call is not None]


def smooth_function(name: str) -> Smooth:
    """Return the record of a smooth function. Raises NotImplementedError for any other name, which is a bug."""
    record = FUNCTIONS.get(name)
    if not isinstance(record, Smooth):
        raise NotImplementedError(f"{name} has no record as a smooth function, and no rule of its own here.")
    return record
