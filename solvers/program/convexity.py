"""Establish that an expression is convex over a box, by the composition rules.

The rules are those of Boyd and Vandenberghe (2004, section 3.2.4), as in disciplined convex programming. Products of
powers are judged by the conditions on a signomial term in Maranas and Floudas (1995).
A `sign` of 1 asks whether something is convex, and -1 whether it is concave.
"""

import math

from tradecredit.models.language.function_record import Monotonicity
from tradecredit.models.language.functions import smooth_function

from .algebra import JUMPS, Atom, Factor, Monomial, Poly, is_linear, times
from .intervals import Ends, factor_range


def is_convex(poly: Poly, lower: Ends, upper: Ends) -> bool:
    """Return whether the composition rules show each term to be convex over the box. False means "not established"."""
    return all(
        is_linear(monomial) or _monomial_has_curvature(monomial, math.copysign(1, value), lower, upper)
        for monomial, value in poly.items()
    )


def _atom_has_curvature(atom: Atom, sign: float, lower: Ends, upper: Ends) -> bool:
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


def _monomial_has_curvature(monomial: Monomial, sign: float, lower: Ends, upper: Ends) -> bool:
    """Return whether the monomial is convex (sign 1) or concave (sign -1)."""

    def has_curvature(factor: Factor, wanted: float) -> bool:
        return isinstance(factor, int) or _atom_has_curvature(factor, wanted, lower, upper)

    def is_nonnegative(factor: Factor, exponent: float) -> bool:
        # The domain of a root is a row of its own, and is convex where the base is concave.
        is_root_of_atom = isinstance(factor, Atom) and not exponent.is_integer()
        if is_root_of_atom and has_curvature(factor, -1):
            return True
        return bool(factor_range(factor, lower, upper)[0] >= 0)

    if len(monomial) == 1:
        ((factor, exponent),) = monomial
        if exponent == 1:
            return has_curvature(factor, sign)
        is_even_power = exponent > 0 and exponent % 2 == 0
        if sign > 0 and is_even_power and has_curvature(factor, 1) and has_curvature(factor, -1):
            return True  # an even power of an affine expression
    if not all(is_nonnegative(factor, exponent) for factor, exponent in monomial):
        return False
    if not _power_product_has_curvature([exponent for _, exponent in monomial], sign):
        return False
    # The product rises with a factor whose exponent is positive, which must curve the same way; the others, oppositely.
    return all(has_curvature(factor, sign * math.copysign(1, exponent)) for factor, exponent in monomial)


def _power_product_has_curvature(exponents: list[float], sign: float) -> bool:
    """Return whether a product of positive variables with these exponents is convex (sign 1) or concave (sign -1)."""
    positive_count = sum(exponent > 0 for exponent in exponents)
    if sign > 0:
        return positive_count == 0 or (positive_count == 1 and sum(exponents) >= 1)
    return positive_count == len(exponents) and sum(exponents) <= 1
