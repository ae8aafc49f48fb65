"""What can be proven of an expression over a box: its range, and whether it is convex."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from tradecredit.solvers import tolerances as tol

from .algebra import STEPS, Atom, Factor, Monomial, Poly, is_linear, times

Interval: TypeAlias = tuple[float, float]
Ends: TypeAlias = Sequence[float]
ANY: Interval = (-math.inf, math.inf)


def _raise(base: float, exponent: float) -> float:
    """A power of a base >= 0, going to infinity rather than failing."""
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        return math.inf


def power_range(low: float, high: float, exponent: float) -> Interval:
    if exponent == 1:
        return low, high
    ends = []
    if high > 0 or low >= 0 or not exponent.is_integer():
        ends += [_raise(max(low, 0.0), exponent), _raise(max(high, 0.0), exponent)]
    if low < 0 and exponent.is_integer():
        sign = -1.0 if exponent % 2 else 1.0
        ends += [sign * _raise(-low, exponent), sign * _raise(max(-high, 0.0), exponent)]
    return min(ends), max(ends)


def factor_range(factor: Factor, lower: Ends, upper: Ends) -> Interval:
    if isinstance(factor, int):
        return lower[factor], upper[factor]
    if factor.kind == "ceil" or factor.kind in STEPS:
        return _jump_range(factor, lower, upper)
    ranges = [poly_range(argument, lower, upper) for argument in factor.arguments]
    low, high = map(max, zip(*ranges, strict=True))
    match factor.kind:
        case "sum" | "max":
            return low, high
        case "log":
            return (math.log(low) if low > 0 else -math.inf), (math.log(high) if high > 0 else math.inf)
        case "exp":
            return math.exp(min(low, 700)), (math.exp(high) if high < 700 else math.inf)
    return -1.0, 1.0


def _jump_range(atom: Atom, lower: Ends, upper: Ends) -> Interval:
    """An end of the argument that misses a jump only by the rounding of its terms, which may cancel, is on it."""
    terms = [term_range(monomial, value, lower, upper) for monomial, value in atom.argument.items()]
    low, high = _sum_range(terms)
    if math.isfinite(low):
        low -= tol.CERTAIN * sum(abs(least) for least, _ in terms)
    if atom.kind == "ceil":
        return _ceil(low), _ceil(high)
    if math.isfinite(high):
        high += tol.CERTAIN * sum(abs(most) for _, most in terms)
    return float(low > tol.CERTAIN), float(high >= -tol.CERTAIN)


def _ceil(value: float) -> float:
    return float(math.ceil(value)) if math.isfinite(value) else value


def term_range(monomial: Monomial, value: float, lower: Ends, upper: Ends) -> Interval:
    low = high = value
    for factor, exponent in monomial:
        ends = power_range(*factor_range(factor, lower, upper), exponent)
        corners = [a * b if a and b else 0.0 for a in (low, high) for b in ends]
        low, high = min(corners), max(corners)
    return low, high


def poly_range(poly: Poly, lower: Ends, upper: Ends) -> Interval:
    return _sum_range([term_range(monomial, value, lower, upper) for monomial, value in poly.items()])


def _sum_range(ranges: Sequence[Interval]) -> Interval:
    low, high = sum(r[0] for r in ranges), sum(r[1] for r in ranges)
    return ANY if math.isnan(low) or math.isnan(high) else (low, high)


def is_convex(poly: Poly, lower: Ends, upper: Ends) -> bool:
    """True only if convexity follows term by term from the composition rules. False means "not established"."""
    return all(
        is_linear(monomial) or _curves(monomial, math.copysign(1, value), lower, upper)
        for monomial, value in poly.items()
    )


def _curves(monomial: Monomial, sign: float, lower: Ends, upper: Ends) -> bool:
    """Whether the monomial is convex (sign 1) or concave (sign -1)."""

    def bends(factor: Factor, way: float) -> bool:
        if isinstance(factor, int):
            return True
        allowed = {"sum": (1, -1), "exp": (1,), "log": (-1,), "max": (1,)}.get(factor.kind, ())
        return way in allowed and all(is_convex(times(argument, way), lower, upper) for argument in factor.arguments)

    def nonnegative(factor: Factor, exponent: float) -> bool:
        # The domain of a root is a row of its own, and is convex where the base is concave.
        rooted = isinstance(factor, Atom) and not exponent.is_integer() and bends(factor, -1)
        return rooted or factor_range(factor, lower, upper)[0] >= 0

    if len(monomial) == 1:
        ((factor, exponent),) = monomial
        if exponent == 1:
            return bends(factor, sign)
        if sign > 0 and exponent > 0 and exponent % 2 == 0 and bends(factor, 1) and bends(factor, -1):
            return True
    if not all(nonnegative(factor, exponent) for factor, exponent in monomial):
        return False
    exponents = [exponent for _, exponent in monomial]
    rising = sum(exponent > 0 for exponent in exponents)
    if sign > 0:
        shaped = rising == 0 or (rising == 1 and sum(exponents) >= 1)
    else:
        shaped = rising == len(exponents) and sum(exponents) <= 1
    return shaped and all(bends(factor, sign * math.copysign(1, exponent)) for factor, exponent in monomial)
