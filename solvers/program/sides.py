"""Decide which side of a jump a point is on from the constraints, and never from a tolerance.

Four deliveries of 249.999999999976 meet `4 Q == 1000` to any solver's tolerance, and escape a fee that starts at 250.
Yet on paper no point has Q < 250. So the side of a jump is written as an inequality, which is strict where the side is
open, and is checked against the rows without a tolerance. That answers two questions:

- `is_feasible`: do the rows admit a point on the same sides as this one? No other point becomes an incumbent.
- `has_empty_side`: do they admit none in this box? Then a search may drop the box, and its bound stays valid.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from tradecredit.models.limits import LIMITS
from tradecredit.solvers import tolerances as tol

from .algebra import (
    STRUCTURAL_KINDS,
    Atom,
    Monomial,
    Poly,
    add,
    column,
    columns,
    constant,
    factor_value,
    substitute,
    subtract,
    term_values,
    times,
)
from .elimination import Inequality, Ranges, TooManyCombinationsError, contradicts_sides
from .intervals import Interval, term_range
from .program import Point, Program, Row
from .tangents import Tangents
from .tightening import pinned


class _Side(NamedTuple):
    """One side of a jump: `poly <= 0`, or `poly < 0` if it is strict.

    Within `rounding` of its terms, `poly` counts as 0.
    """

    poly: Poly
    is_strict: bool
    rounding: float


def is_feasible(program: Program, x: Point, tolerance: float = tol.FEASIBILITY) -> bool:
    """Return whether x meets the rows to a tolerance, and does not owe the side of any jump to that tolerance."""
    return not program.broken(x, tolerance) and not is_on_false_side(program, x)


def is_on_false_side(program: Program, x: Point) -> bool:
    """Return whether x lies on a side of a jump where the rows admit no point nearby.

    The integers keep their values, and each row and side is replaced by its tangent at x.
    """
    if not program.jump_atoms:
        return False
    tangents = Tangents(program, x)
    sides = []
    for jump in program.jump_atoms:
        value = factor_value(jump, x)
        for side in _sides(jump, constant(value)):
            if math.isfinite(value) and tangents.can_cross(side.poly):
                sides.append(side)
    if not sides:
        return False
    try:
        return _contradict(program, sides, tangents.of, tangents.step_range, least_room=tol.EXACT, more=tangents.limits)
    except TooManyCombinationsError:
        return True


def has_empty_side(box: Program) -> bool:
    """Return whether the rows are proven to admit no point on the sides that a reformulated box has chosen."""
    if not box.jumps:
        return False
    narrow = pinned(box)
    if narrow is None:
        return True
    fixed = {j: low for j, low in enumerate(narrow.lower) if low == narrow.upper[j]}

    def inequality(poly: Poly) -> Inequality:
        """Return `poly <= 0` with the fixed columns written as numbers."""
        poly = box.without_u(poly)
        known = {monomial: value for monomial, value in poly.items() if columns([monomial]) <= fixed.keys()}
        simpler = substitute(poly, fixed)
        size = sum(map(abs, term_values(known, narrow.lower)))
        return Inequality(simpler, size)

    @functools.cache
    def monomial_range(monomial: Monomial) -> Interval:
        return term_range(monomial, 1.0, narrow.lower, narrow.upper)

    sides = []
    for j in sorted(box.jumps):
        jump = _atom_of(box.defined[j])
        if j in fixed:
            sides += _sides(jump, constant(fixed[j]))
        elif jump.kind == "ceil":
            sides += _sides(jump, column(j))
    try:
        return _contradict(box, sides, inequality, monomial_range, least_room=tol.NOISE)
    except (TooManyCombinationsError, ArithmeticError, ValueError):
        return False


def _contradict(
    program: Program,
    sides: list[_Side],
    linear: Callable[[Poly], Inequality],
    ranges: Ranges,
    least_room: float,
    more: Iterable[Inequality] = (),
) -> bool:
    """Return whether the program's rows contradict the sides, once `linear` has made an inequality of each.

    A baseline that lies a hair inside an open side stands for the limit of such policies. The deal may stay there too,
    although the savings then leave that side no more room than the hair. Only the other rows can rule it out.

    Args:
        ranges: the range of each unknown of the inequalities.
        least_room: the share of its size by which a strict inequality must be able to hold.
        more: further inequalities. `linear` may add to them, so they are read after it has been called.
    """

    def inequalities(sides: list[_Side]) -> Iterator[Inequality]:
        for side in sides:
            plain = linear(side.poly)
            size = plain.size * side.rounding / tol.NOISE
            yield Inequality(plain.poly, size, is_side=True, is_strict=side.is_strict)

    rows = [linear(poly) for poly in _batch_bounds(program)]
    limits = list(rows)
    for row in program.rows:
        if row.jump is not None:
            continue
        plain = linear(row.poly)
        inequality = plain._replace(size=plain.size + row.cancelled)
        rows.append(inequality)
        if row.added and not _is_limit_on_saving(row):
            limits.append(inequality)
    baseline = program.complete(program.baseline)
    eased = [_closed_if_just_inside(side, baseline) for side in sides]
    if contradicts_sides([*inequalities(eased), *rows, *more], ranges, least_room):
        return True
    if eased == sides:
        return False
    return contradicts_sides([*inequalities(sides), *limits, *more], ranges, least_room)


def _is_limit_on_saving(row: Row) -> bool:
    """Return whether a row comes from a ready-made limit that uses a saving."""
    name_in_block = row.name.rpartition(".")[2]
    limit = LIMITS.get(name_in_block)
    return limit is not None and limit.uses_a_saving


def _batch_bounds(program: Program) -> Iterator[Poly]:
    """Yield the bounds on u as rows, since u is written as nK here and its own range would be lost."""
    for link in program.links:
        yield subtract(constant(program.lower[link.u]), column(link.u))
        if program.upper[link.u] < math.inf:
            yield subtract(column(link.u), constant(program.upper[link.u]))


def _closed_if_just_inside(side: _Side, x: Point) -> _Side:
    """Return the side with its edge included if x is inside it by a hair, though by more than rounding."""
    terms = term_values(side.poly, x)
    size = sum(map(abs, terms))
    depth = -sum(terms)
    if side.rounding * size < depth < tol.NEARLY_WHOLE * max(size, 1.0):
        return side._replace(is_strict=False)
    return side


def is_beside_jump(program: Program, x: Point) -> bool:
    """Return whether x is a hair inside an open side of a jump, so that rounding it would change its side."""
    for jump in program.jump_atoms:
        terms = term_values(jump.argument, x)
        argument = sum(terms)
        if not math.isfinite(argument):
            continue
        nearest_jump = round(argument) if jump.kind == "ceil" else 0
        size = min(sum(map(abs, terms)), 1 / tol.GROSS)
        is_near = abs(argument - nearest_jump) <= tol.ACTIVE * size
        if is_near and STRUCTURAL_KINDS[jump.kind](nearest_jump) != factor_value(jump, x):
            return True
    return False


def _sides(jump: Atom, value: Poly) -> list[_Side]:
    """Return the inequalities that hold where the jump has this value."""
    argument = jump.argument
    if jump.kind == "ceil":
        at_most = _Side(subtract(argument, value), is_strict=False, rounding=jump.rounding)
        one_less = add(value, constant(-1.0))
        above_one_less = _Side(subtract(one_less, argument), is_strict=True, rounding=jump.rounding)
        return [at_most, above_one_less]
    if value:
        return [_Side(times(argument, -1.0), is_strict=jump.kind == "above_0", rounding=jump.rounding)]
    return [_Side(argument, is_strict=jump.kind == "at_least_0", rounding=jump.rounding)]


def _atom_of(definition: Poly) -> Atom:
    """Return the function that defines a jump's column."""
    (monomial,) = definition
    ((atom, _),) = monomial
    assert isinstance(atom, Atom)
    return atom
