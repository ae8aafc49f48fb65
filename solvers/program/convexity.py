"""Whether an expression is convex over a box, by the composition rules."""

import math

from tradecredit.models.language.function_record import Monotonicity
from tradecredit.models.language.functions import smooth_function

from .algebra import JUMPS, Atom, Factor, Monomial, Poly, is_linear, times
from .intervals import Ends, factor_range


def is_convex(poly: Poly, lower: Ends, upper: Ends) -> bool:
    """True only if convexity follows term by term from the composition rules. False means "not established"."""
    return all(
        is_linear(monomial) or _curves(monomial, math.copysign(1, value), lower, upper)
        for monomial, value in poly.items()
    )


def _atom_curves(atom: Atom, sign: float, lower: Ends, upper: Ends) -> bool:
    """Return whether the atom is convex (sign 1) or concave (sign -1).

    A rising function passes on a curvature that its argument shares. Any other is given credit only for a linear one.
    """

    def arguments_curve() -> bool:
        return all(is_convex(times(argument, sign), lower, upper) for argument in atom.arguments)

    if atom.kind == "sum":
        return arguments_curve()
    if atom.kind == "max":
        return sign > 0 and arguments_curve()
    if atom.kind == "guarded" or atom.kind in JUMPS:
        return False
    record = smooth_function(atom.kind)
    if record.curvature.value != sign:
        return False
    if record.monotonicity is Monotonicity.RISING:
        return arguments_curve()
    return all(map(is_linear, atom.argument))


def _curves(monomial: Monomial, sign: float, lower: Ends, upper: Ends) -> bool:
    """Whether the monomial is convex (sign 1) or concave (sign -1)."""

    def bends(factor: Factor, way: float) -> bool:
        return isinstance(factor, int) or _atom_curves(factor, way, lower, upper)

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
