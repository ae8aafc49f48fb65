"""Decide whether the sides of some jumps contradict other linear inequalities, by Fourier-Motzkin elimination.

Unlike an LP solver, the method needs no feasibility tolerance, and it tells `< 0` from `<= 0`. Each monomial counts as
an unknown of its own.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from tradecredit.solvers import tolerances as tol

from .algebra import Monomial, Poly, times
from .intervals import Interval

Ranges: TypeAlias = Callable[[Monomial], Interval]
"""Gives each unknown's least and greatest value."""

_MOST_COMBINATIONS = 400  # in the elimination of one unknown, since their number can grow exponentially


class Inequality(NamedTuple):
    """The linear inequality `poly <= 0`, or `poly < 0` if it is strict.

    Attributes:
        size: of the numbers that were added up to give its constant, whose rounding error is a share of that.
        is_side: whether it says which side of a jump a point is on, or follows from one that does.
    """

    poly: Poly
    size: float
    is_side: bool = False
    is_strict: bool = False


class TooManyCombinationsError(Exception):
    """The elimination was given up, so nothing is known."""


def contradicts_sides(inequalities: Iterable[Inequality], ranges: Ranges, least_room: float) -> bool:
    """Return whether the inequalities leave no point on all the sides among them.

    A strict inequality needs room: it fails unless it can hold by more than `least_room` of its size.

    Raises:
        TooManyCombinationsError: if the system is too dense to decide.
    """
    system = list(inequalities)
    while True:
        if any(each.is_side and _always_fails(each, ranges, least_room) for each in system):
            return True
        system = [each for each in system if _unknowns(each) and not _always_holds(each, ranges, least_room)]
        system = _linked_to_sides(system)
        if not system:
            return False
        system = _eliminate(_cheapest_unknown(system), system, ranges)


def _unknowns(inequality: Inequality) -> list[Monomial]:
    """Return the monomials of an inequality other than its constant's, which is empty."""
    return [monomial for monomial in inequality.poly if monomial]


def _extreme(inequality: Inequality, ranges: Ranges, pick: Callable[..., float]) -> tuple[float, float]:
    """Return the least or the greatest value of the left-hand side, and the size of the numbers behind that."""
    terms = []
    for unknown, value in inequality.poly.items():
        if unknown:
            low, high = ranges(unknown)
            terms.append(pick(value * low, value * high))
    extreme = inequality.poly.get((), 0.0) + sum(terms)
    size = inequality.size + sum(map(abs, terms))
    return extreme, size


def _always_fails(inequality: Inequality, ranges: Ranges, least_room: float) -> bool:
    """Return whether no values in the unknowns' ranges meet the inequality, allowing for rounding."""
    least, size = _extreme(inequality, ranges, min)
    if math.isinf(size):
        return False
    if inequality.is_strict:
        return least >= -least_room * size
    return least > tol.EXACT * max(size, 1.0)


def _always_holds(inequality: Inequality, ranges: Ranges, least_room: float) -> bool:
    """Return whether all values in the unknowns' ranges meet the inequality, with room to spare."""
    most, size = _extreme(inequality, ranges, max)
    return most < -least_room * size


def _linked_to_sides(system: list[Inequality]) -> list[Inequality]:
    """Keep the sides, and the inequalities that share an unknown with them, directly or through others."""
    reached = {unknown for each in system if each.is_side for unknown in each.poly if unknown}
    while True:
        linked = [each for each in system if not reached.isdisjoint(each.poly)]
        unknowns = {unknown for each in linked for unknown in each.poly if unknown}
        if unknowns == reached:
            return linked
        reached = unknowns


def _cheapest_unknown(system: list[Inequality]) -> Monomial:
    """Return the unknown whose elimination makes the fewest combinations, among an equality's if there is one."""
    signs: Counter[tuple[Monomial, bool]] = Counter()  # how often each has a positive coefficient, and how often not
    for each in system:
        for unknown, value in each.poly.items():
            if unknown:
                signs[unknown, value > 0] += 1
    equality = _equality(system)
    candidates = _unknowns(equality[0]) if equality else [unknown for unknown, _ in signs]
    return min(candidates, key=lambda unknown: signs[unknown, True] * signs[unknown, False])


def _equality(system: list[Inequality]) -> tuple[Inequality, Inequality] | None:
    """Return two rows that mirror each other, if there are any."""
    rows = {frozenset(each.poly.items()): each for each in system if not each.is_side}
    for row in rows.values():
        negated = frozenset(times(row.poly, -1.0).items())
        if mirror := rows.get(negated):
            return row, mirror
    return None


def _eliminate(unknown: Monomial, system: list[Inequality], ranges: Ranges) -> list[Inequality]:
    """Replace the inequalities that hold the unknown by sums of an upper and a lower limit on it.

    Where an equality holds it, that takes its place in each of the others. Otherwise every pair is needed.
    """
    above = [each for each in system if each.poly.get(unknown, 0.0) > 0]
    below = [each for each in system if each.poly.get(unknown, 0.0) < 0]
    equality = _equality([*above, *below])
    if not equality and len(above) * len(below) > _MOST_COMBINATIONS:
        raise TooManyCombinationsError
    low, high = ranges(unknown)
    if math.isfinite(high):
        above.append(Inequality({unknown: 1.0, (): -high}, abs(high)))
    if math.isfinite(low):
        below.append(Inequality({unknown: -1.0, (): low}, abs(low)))
    pairs = list(itertools.product(above, below))
    if equality:
        pairs = [(first, second) for first, second in pairs if first in equality or second in equality]
    untouched = [each for each in system if unknown not in each.poly]
    return untouched + [_cancel(unknown, first, second) for first, second in pairs]


def _cancel(unknown: Monomial, first: Inequality, second: Inequality) -> Inequality:
    """Add two inequalities, weighted so that the unknown drops out and the larger weight is 1."""
    smaller = min(first.poly[unknown], -second.poly[unknown])
    first_weight = smaller / first.poly[unknown]
    second_weight = smaller / -second.poly[unknown]
    poly = times(first.poly, first_weight)
    for monomial, value in times(second.poly, second_weight).items():
        poly[monomial] = poly.get(monomial, 0.0) + value
        if abs(poly[monomial]) <= tol.NOISE * abs(value):
            del poly[monomial]
    size = first_weight * first.size + second_weight * second.size
    is_side = first.is_side or second.is_side
    is_strict = first.is_strict or second.is_strict
    return Inequality(poly, size, is_side, is_strict)
