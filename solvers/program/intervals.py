"""Interval arithmetic: a range that holds every value that an expression takes on a box.

Each rule is written once. The ends are floats for one box, or arrays for thousands of boxes at a time.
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
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        return math.inf


def _float_function(name: str, value: float) -> float:
    try:
        return float(value_function(name)(value))
    except (OverflowError, ValueError):  # at 0 or at infinity, where NumPy gives the limit
        with np.errstate(all="ignore"):
            return float(_array_function(name, value))


def _array_function(name: str, x: Value) -> Value:
    if name == "ceil":
        return np.ceil(x)
    return smooth_function(name).on_arrays(np, x)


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
    times=lambda a, b: np.where(np.isnan(product := a * b), 0.0, product),
    power=np.power,
    function=_array_function,
)


def poly_range(poly: Poly, lower: Ends, upper: Ends, ops: Arithmetic = FLOATS) -> Interval:
    return _sum_range([term_range(monomial, value, lower, upper, ops) for monomial, value in poly.items()], ops)


def term_range(monomial: Monomial, value: float, lower: Ends, upper: Ends, ops: Arithmetic = FLOATS) -> Interval:
    found = value, value
    for factor, exponent in monomial:
        found = _product_range(found, _power_range(*factor_range(factor, lower, upper, ops), exponent, ops), ops)
    return found


def factor_range(factor: Factor, lower: Ends, upper: Ends, ops: Arithmetic = FLOATS) -> Interval:
    if isinstance(factor, int):
        return lower[factor], upper[factor]
    if factor.kind in JUMPS:
        return _jump_range(factor, lower, upper, ops)
    lows, highs = zip(*(poly_range(argument, lower, upper, ops) for argument in factor.arguments), strict=True)
    if factor.kind == "guarded":
        is_always_kept = (ops.minimum(1.0, *lows[2:]) == 1) | ((lows[0] > 0) & (lows[0] >= highs[1]))
        low = ops.minimum(ops.maximum(lows[0], lows[1]), highs[0])
        high = ops.where(is_always_kept, highs[0], ops.maximum(highs[0], 1.0))
        return ops.where(is_always_kept, low, ops.minimum(ops.maximum(lows[0], lows[1]), 1.0)), high
    is_abs = len(lows) == 2 and factor.arguments[1] == times(factor.argument, -1.0)
    return _function_range(
        factor.kind, ops.maximum(0.0 if is_abs else -math.inf, *lows), ops.maximum(-math.inf, *highs), ops
    )


def _sum_range(terms: Sequence[Interval], ops: Arithmetic) -> Interval:
    """Infinity less infinity could be anything."""
    low, high = sum(low for low, _ in terms), sum(high for _, high in terms)
    return ops.where(low <= math.inf, low, -math.inf), ops.where(high <= math.inf, high, math.inf)


def _product_range(left: Interval, right: Interval, ops: Arithmetic) -> Interval:
    corners = [ops.times(a, b) for a in left for b in right]
    return ops.minimum(*corners), ops.maximum(*corners)


def _power_range(low: Value, high: Value, exponent: float, ops: Arithmetic) -> Interval:
    if exponent == 1:
        return low, high
    if exponent % 2 == 1:
        at_low, at_high = (ops.where(end < 0, -1.0, 1.0) * ops.power(abs(end), exponent) for end in (low, high))
        if exponent > 0:
            return at_low, at_high
        from_below, from_above = (low < 0) & (high >= 0), (low <= 0) & (high > 0)  # it reaches the pole
        return ops.where(from_below, -math.inf, at_high), ops.where(from_above, math.inf, at_low)
    if exponent.is_integer():
        low, high = ops.maximum(low, -high), ops.maximum(-low, high)
    nearest, farthest = (ops.power(ops.maximum(end, 0.0), exponent) for end in (low, high))
    return (nearest, farthest) if exponent > 0 else (farthest, nearest)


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
    """As at a point, an argument that misses the jump only by the rounding of its terms is on it."""
    rounding = atom.rounding if atom.kind == "at_least_0" else -atom.rounding
    terms = (term_range(monomial, value, lower, upper, ops) for monomial, value in atom.argument.items())
    moved = [tuple(end * (1 + ops.where(end > 0, rounding, -rounding)) for end in term) for term in terms]
    low, high = _sum_range(moved, ops)
    if atom.kind == "ceil":
        return ops.function("ceil", low), ops.function("ceil", high)
    return (1.0 * (low > 0), 1.0 * (high > 0)) if atom.kind == "above_0" else (1.0 * (low >= 0), 1.0 * (high >= 0))


class RangeTable:
    """The ranges of several smooth expressions over many boxes. What they share is worked out once."""

    def __init__(self, polys: Sequence[Poly]) -> None:
        monomials = list(dict.fromkeys(monomial for poly in polys for monomial in poly))
        self._powers = list(dict.fromkeys(item for monomial in monomials for item in monomial))
        place = {item: i for i, item in enumerate(self._powers, 1)}  # 0 is the constant 1
        depth = max([1, *map(len, monomials)])
        padded = [[place[item] for item in monomial] + [0] * (depth - len(monomial)) for monomial in monomials]
        self._slots = np.array(padded, np.intp).reshape(-1, depth).T
        weights = np.array([[poly.get(monomial, 0.0) for monomial in monomials] for poly in polys], ndmin=2)
        self._plus, self._minus = np.maximum(weights, 0.0), np.minimum(weights, 0.0)
        self._atoms = list(dict.fromkeys(factor for factor, _ in self._powers if isinstance(factor, Atom)))
        self._arguments = RangeTable([atom.argument for atom in self._atoms]) if self._atoms else None

    def over(self, lower: Ends, upper: Ends) -> Interval:
        """The arrays have a row for each column or expression, and the boxes along their last axis."""
        bases: dict[Factor, Interval] = dict(enumerate(zip(lower, upper, strict=True)))
        if self._arguments:
            for atom, low, high in zip(self._atoms, *self._arguments.over(lower, upper), strict=True):
                bases[atom] = _function_range(atom.kind, low, high, ARRAYS)
        ones = np.ones(lower.shape[1])
        powers = np.array([(ones, ones), *(_power_range(*bases[f], exponent, ARRAYS) for f, exponent in self._powers)])
        factors = ((powers[slots, 0], powers[slots, 1]) for slots in self._slots)
        products = functools.reduce(functools.partial(_product_range, ops=ARRAYS), factors)
        low, high = (np.clip(end, -_ENDLESS, _ENDLESS) for end in products)
        low, high = self._plus @ low + self._minus @ high, self._plus @ high + self._minus @ low
        return np.where(low < -(tol.HUGE**2), -np.inf, low), np.where(high > tol.HUGE**2, np.inf, high)


def _needs_nonnegative_argument(kind: str) -> bool:
    return kind not in STRUCTURAL_KINDS and smooth_function(kind).domain is Domain.NONNEGATIVE


def is_defined(polys: Iterable[Poly], lower: Sequence[float], upper: Sequence[float]) -> bool:
    """Whether no root or logarithm can have a negative argument in the box."""
    for factor, exponent in {power for poly in polys for monomial in poly for power in monomial}:
        arguments = factor.arguments if isinstance(factor, Atom) else ()
        bases: list[Poly] = [{((factor, 1.0),): 1.0}] if exponent % 1 else []
        if isinstance(factor, Atom) and _needs_nonnegative_argument(factor.kind):
            bases += arguments
        if not (all(poly_range(base, lower, upper)[0] >= 0 for base in bases) and is_defined(arguments, lower, upper)):
            return False
    return True
