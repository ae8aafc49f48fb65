"""Interval arithmetic: a range that holds every value that an expression takes on a box.

The range is the natural interval extension (Moore, 1966): each operation is replaced by its rule for intervals. It can
be wider than the true range where a column occurs more than once. The ends are not rounded outward.

Each rule is written once. The ends are floats for one box (`FLOATS`), or arrays for thousands of boxes (`ARRAYS`).
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from tradecredit.models.language.function_record import Arithmetic, Domain, Monotonicity
from tradecredit.models.language.functions import smooth_function
from tradecredit.models.problem_a import Value
from tradecredit.solvers import tolerances as tol

from .algebra import JUMPS, STRUCTURAL_KINDS, Atom, Factor, Monomial, Poly, times, value_function

Interval: TypeAlias = tuple[Value, Value]
Ends: TypeAlias = Any
"""The lower or the upper end of each column."""

_ENDLESS = 1e150  # stands for infinity in a matrix product, where 0 times it must be 0


def _float_power(base: float, exponent: float) -> float:
    """Return a power of a base that is not negative, or infinity at a pole or on overflow."""
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        return math.inf


def _float_function(name: str, value: float) -> float:
    """Return a function's value at a number, or its limit where it has no finite value."""
    try:
        return float(value_function(name)(value))
    except (OverflowError, ValueError):  # at 0 or at infinity, where NumPy gives the limit
        with np.errstate(all="ignore"):
            return float(_array_function(name, value))


def _array_function(name: str, x: Value) -> Value:
    """Return `ceil` or a smooth function of each element of an array."""
    if name == "ceil":
        return np.ceil(x)
    return smooth_function(name).on_arrays(np, x)


def _array_times(left: Value, right: Value) -> Value:
    """Return the product of two arrays, in which 0 times infinity is 0."""
    product = left * right
    return np.where(np.isnan(product), 0.0, product)


FLOATS = Arithmetic(
    minimum=min,
    maximum=max,
    where=lambda holds, then, otherwise: then if holds else otherwise,
    times=lambda a, b: a * b if a and b else 0.0,
    power=_float_power,
    function=_float_function,
)
ARRAYS = Arithmetic(
    minimum=lambda *values: functools.reduce(np.minimum, values),
    maximum=lambda *values: functools.reduce(np.maximum, values),
    where=np.where,
    times=_array_times,
    power=np.power,
    function=_array_function,
)


def poly_range(poly: Poly, lower: Ends, upper: Ends, ops: Arithmetic = FLOATS) -> Interval:
    """Return a low and a high end between which an expression lies, wherever on the box it is defined.

    Args:
        poly: the expression.
        lower: each column's lower bound, which may be infinite.
        upper: each column's upper bound, likewise.
        ops: `FLOATS` if each bound is a number, or `ARRAYS` if it is an array with an element for each box.
    """
    terms = [term_range(monomial, value, lower, upper, ops) for monomial, value in poly.items()]
    return _sum_range(terms, ops)


def term_range(monomial: Monomial, value: float, lower: Ends, upper: Ends, ops: Arithmetic = FLOATS) -> Interval:
    """Return the range over the box of a monomial times its coefficient, `value`."""
    found = value, value
    for factor, exponent in monomial:
        low, high = factor_range(factor, lower, upper, ops)
        power = _power_range(low, high, exponent, ops)
        found = _product_range(found, power, ops)
    return found


def factor_range(factor: Factor, lower: Ends, upper: Ends, ops: Arithmetic = FLOATS) -> Interval:
    """Return the range over the box of a column or an atom."""
    if isinstance(factor, int):
        return lower[factor], upper[factor]
    if factor.kind in JUMPS:
        return _jump_range(factor, lower, upper, ops)
    arguments = [poly_range(argument, lower, upper, ops) for argument in factor.arguments]
    lows, highs = zip(*arguments, strict=True)
    if factor.kind == "guarded":
        return _guarded_range(lows, highs, ops)
    is_abs = len(lows) == 2 and factor.arguments[1] == times(factor.argument, -1.0)  # max(x, -x)
    floor = 0.0 if is_abs else -math.inf
    low = ops.maximum(floor, *lows)
    high = ops.maximum(-math.inf, *highs)
    return _function_range(factor.kind, low, high, ops)


def _guarded_range(lows: Sequence[Value], highs: Sequence[Value], ops: Arithmetic) -> Interval:
    """Return the range of a "guarded" atom, from the ranges of its value, its floor and its conditions.

    The atom is the value where that is kept, and 1 elsewhere.
    """
    value_low, floor_low, *condition_lows = lows
    value_high, floor_high = highs[:2]
    conditions_hold = ops.minimum(1.0, *condition_lows) == 1
    clears_floor = (value_low > 0) & (value_low >= floor_high)
    is_always_kept = conditions_hold | clears_floor
    least_kept = ops.maximum(value_low, floor_low)
    low = ops.where(is_always_kept, ops.minimum(least_kept, value_high), ops.minimum(least_kept, 1.0))
    high = ops.where(is_always_kept, value_high, ops.maximum(value_high, 1.0))
    return low, high


def _sum_range(terms: Sequence[Interval], ops: Arithmetic) -> Interval:
    """Return the range of a sum of terms with these ranges."""
    low = sum(low for low, _ in terms)
    high = sum(high for _, high in terms)
    # Infinity less infinity could be anything. It gives NaN, which alone fails these comparisons.
    low = ops.where(low <= math.inf, low, -math.inf)
    high = ops.where(high <= math.inf, high, math.inf)
    return low, high


def _product_range(left: Interval, right: Interval, ops: Arithmetic) -> Interval:
    """Return the range of a product: the least and the greatest of the four products of its factors' ends."""
    corners = [ops.times(a, b) for a in left for b in right]
    return ops.minimum(*corners), ops.maximum(*corners)


def _power_range(low: Value, high: Value, exponent: float, ops: Arithmetic) -> Interval:
    """Return the range of x ** exponent for x between these ends. A fractional power ignores negative x."""
    if exponent == 1:
        return low, high
    is_odd = exponent % 2 == 1
    if is_odd:
        at_low = ops.where(low < 0, -1.0, 1.0) * ops.power(abs(low), exponent)
        at_high = ops.where(high < 0, -1.0, 1.0) * ops.power(abs(high), exponent)
        if exponent > 0:
            return at_low, at_high
        meets_pole_from_below = (low < 0) & (high >= 0)
        meets_pole_from_above = (low <= 0) & (high > 0)
        return ops.where(meets_pole_from_below, -math.inf, at_high), ops.where(meets_pole_from_above, math.inf, at_low)
    if exponent.is_integer():  # an even power depends on |x| alone
        low, high = ops.maximum(low, -high), ops.maximum(-low, high)
    nearest_to_0 = ops.power(ops.maximum(low, 0.0), exponent)
    farthest_from_0 = ops.power(ops.maximum(high, 0.0), exponent)
    if exponent > 0:
        return nearest_to_0, farthest_from_0
    return farthest_from_0, nearest_to_0


def _function_range(kind: str, low: Value, high: Value, ops: Arithmetic) -> Interval:
    """Return the range of an atom whose argument, or for a max whose largest argument, lies between these ends."""
    if kind in ("sum", "max"):
        return low, high
    record = smooth_function(kind)
    if record.domain is Domain.NONNEGATIVE:
        low, high = ops.maximum(low, 0.0), ops.maximum(high, 0.0)
    if record.range_rule is not None:
        return record.range_rule(ops, low, high)
    if record.monotonicity is Monotonicity.RISING:
        return ops.function(kind, low), ops.function(kind, high)
    if record.monotonicity is Monotonicity.FALLING:
        return ops.function(kind, high), ops.function(kind, low)
    raise NotImplementedError(f"{kind} has no rule for its range.")


def _jump_range(atom: Atom, lower: Ends, upper: Ends, ops: Arithmetic) -> Interval:
    """Return the range over the box of a ceiling or a step.

    As at a point, an argument that misses the jump only by the rounding of its terms is on it. So each term is moved
    by its rounding error, towards the side whose value the atom takes on the jump itself.
    """
    shift = atom.rounding if atom.kind == "at_least_0" else -atom.rounding
    moved = []
    for monomial, value in atom.argument.items():
        low, high = term_range(monomial, value, lower, upper, ops)
        low = low * (1 + ops.where(low > 0, shift, -shift))
        high = high * (1 + ops.where(high > 0, shift, -shift))
        moved.append((low, high))
    low, high = _sum_range(moved, ops)
    if atom.kind == "ceil":
        return ops.function("ceil", low), ops.function("ceil", high)
    # Multiplying by 1.0 turns a truth value, or an array of them, into numbers.
    if atom.kind == "above_0":
        return 1.0 * (low > 0), 1.0 * (high > 0)
    if atom.kind == "at_least_0":
        return 1.0 * (low >= 0), 1.0 * (high >= 0)
    raise NotImplementedError(f"The jump {atom.kind} has no rule for its range.")


class RangeTable:
    """An evaluator of the ranges of several smooth expressions over many boxes. What they share is worked out once."""

    def __init__(self, polys: Sequence[Poly]) -> None:
        monomials = list(dict.fromkeys(monomial for poly in polys for monomial in poly))
        self._powers = list(dict.fromkeys(power for monomial in monomials for power in monomial))

        # Each monomial is a list of places among the powers, padded to one length with place 0, the constant 1.
        place = {power: i for i, power in enumerate(self._powers, 1)}
        depth = max([1, *map(len, monomials)])
        padded = []
        for monomial in monomials:
            padding = [0] * (depth - len(monomial))
            padded.append([place[power] for power in monomial] + padding)
        self._slots = np.array(padded, np.intp).reshape(-1, depth).T

        coefficients = np.array([[poly.get(monomial, 0.0) for monomial in monomials] for poly in polys], ndmin=2)
        self._positive = np.maximum(coefficients, 0.0)
        self._negative = np.minimum(coefficients, 0.0)

        self._atoms = list(dict.fromkeys(factor for factor, _ in self._powers if isinstance(factor, Atom)))
        self._arguments = RangeTable([atom.argument for atom in self._atoms]) if self._atoms else None

    def over(self, lower: Ends, upper: Ends) -> Interval:
        """Return the low and the high end of each expression over each box.

        The arguments have a row for each column, and the results for each expression. The boxes lie along the rows.
        """
        bases: dict[Factor, Interval] = dict(enumerate(zip(lower, upper, strict=True)))
        if self._arguments:
            argument_lows, argument_highs = self._arguments.over(lower, upper)
            for atom, low, high in zip(self._atoms, argument_lows, argument_highs, strict=True):
                bases[atom] = _function_range(atom.kind, low, high, ARRAYS)
        ones = np.ones(lower.shape[1])
        power_ranges = [_power_range(*bases[factor], exponent, ARRAYS) for factor, exponent in self._powers]
        powers = np.array([(ones, ones), *power_ranges])

        first, *others = self._slots
        monomials = powers[first, 0], powers[first, 1]
        for slots in others:
            monomials = _product_range(monomials, (powers[slots, 0], powers[slots, 1]), ARRAYS)
        monomial_lows = np.clip(monomials[0], -_ENDLESS, _ENDLESS)
        monomial_highs = np.clip(monomials[1], -_ENDLESS, _ENDLESS)

        low = self._positive @ monomial_lows + self._negative @ monomial_highs
        high = self._positive @ monomial_highs + self._negative @ monomial_lows
        as_good_as_infinite = tol.HUGE**2
        return np.where(low < -as_good_as_infinite, -np.inf, low), np.where(high > as_good_as_infinite, np.inf, high)


def _needs_nonnegative_argument(kind: str) -> bool:
    return kind not in STRUCTURAL_KINDS and smooth_function(kind).domain is Domain.NONNEGATIVE


def is_defined(polys: Iterable[Poly], lower: Sequence[float], upper: Sequence[float]) -> bool:
    """Return whether no root or logarithm in the expressions can have a negative argument in the box."""
    powers = {power for poly in polys for monomial in poly for power in monomial}
    for factor, exponent in powers:
        arguments = factor.arguments if isinstance(factor, Atom) else ()
        must_be_nonnegative: list[Poly] = []
        is_fractional = exponent % 1 != 0
        if is_fractional:
            must_be_nonnegative.append({((factor, 1.0),): 1.0})
        if isinstance(factor, Atom) and _needs_nonnegative_argument(factor.kind):
            must_be_nonnegative.extend(arguments)
        if not all(poly_range(poly, lower, upper)[0] >= 0 for poly in must_be_nonnegative):
            return False
        if not is_defined(arguments, lower, upper):
            return False
    return True
