"""Which side of a jump a point is on is decided by the constraints, and never by a tolerance.

Four deliveries of 249.999999999976 meet `4 Q == 1000` to any solver's tolerance, and escape a fee that starts at 250.
Yet on paper no point has Q < 250. So the side of a jump is written as an inequality, which is strict where the side is
open, and is checked against the rows without a tolerance. That answers two questions:

- `is_feasible`: do the rows admit a point on the same sides as this one? No other point becomes an incumbent.
- `has_empty_side`: do they admit none in this box? Then a search may drop the box, and its bound stays valid.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from tradecredit.solvers import tolerances as tol

from .algebra import (
    JUMPS,
    STRUCTURAL_KINDS,
    Atom,
    Monomial,
    Poly,
    add,
    apply,
    column,
    columns,
    constant,
    factor_value,
    gradient,
    multiply,
    power,
    substitute,
    subtract,
    term_values,
    times,
)
from .elimination import Inequality, Ranges, TooManyCombinationsError, contradicts_sides
from .intervals import Interval, term_range
from .program import Point, Program
from .tightening import pinned

_REACH = 1e-3  # how far a column can get on the rows' tolerance: its square root and more, where a row only touches
_LEAST_SAVINGS = ("min_buyer_saving", "min_manufacturer_saving")


class _Side(NamedTuple):
    """`poly <= 0`, or `poly < 0` if it is strict. Within `rounding` of its terms, `poly` counts as 0."""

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
    tangents = _Tangents(program, x)
    sides = []
    for jump in program.jump_atoms:
        value = factor_value(jump, x)
        sides += [side for side in _sides(jump, constant(value)) if math.isfinite(value) and tangents.can_cross(side)]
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
        poly = box.without_u(poly)
        known = {monomial: value for monomial, value in poly.items() if columns([monomial]) <= fixed.keys()}
        return Inequality(substitute(poly, fixed), sum(map(abs, term_values(known, narrow.lower))))

    @functools.cache
    def monomial_range(monomial: Monomial) -> Interval:
        return term_range(monomial, 1.0, narrow.lower, narrow.upper)

    sides = []
    for j in sorted(box.jumps):
        jump = _atom_of(box.defined[j])
        if j in fixed or jump.kind == "ceil":
            sides += _sides(jump, constant(fixed[j]) if j in fixed else column(j))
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
    """

    def inequalities(sides: list[_Side]) -> Iterator[Inequality]:
        for poly, is_strict, rounding in sides:
            plain = linear(poly)
            yield Inequality(plain.poly, plain.size * rounding / tol.NOISE, True, is_strict)

    rows = [linear(poly) for poly in _batch_bounds(program)]
    limits = list(rows)
    for row in program.rows:
        if row.jump is None:
            plain = linear(row.poly)
            rows.append(plain._replace(size=plain.size + row.cancelled))
            if row.added and row.name.rpartition(".")[2] not in _LEAST_SAVINGS:
                limits.append(rows[-1])
    baseline = program.complete(program.baseline)
    eased = [side._replace(is_strict=False) if _is_just_inside(side, baseline) else side for side in sides]
    if contradicts_sides([*inequalities(eased), *rows, *more], ranges, least_room):
        return True
    return eased != sides and contradicts_sides([*inequalities(sides), *limits, *more], ranges, least_room)


def _batch_bounds(program: Program) -> Iterator[Poly]:
    """Yield the bounds on u as rows, since u is written as nK here and its own range would be lost."""
    for link in program.links:
        yield subtract(constant(program.lower[link.u]), column(link.u))
        if program.upper[link.u] < math.inf:
            yield subtract(column(link.u), constant(program.upper[link.u]))


def _is_just_inside(side: _Side, x: Point) -> bool:
    terms = term_values(side.poly, x)
    size = sum(map(abs, terms))
    return side.rounding * size < -sum(terms) < tol.NEARLY_WHOLE * max(size, 1.0)


def is_beside_jump(program: Program, x: Point) -> bool:
    """Return whether x is a hair inside an open side of a jump, so that rounding it would change its side."""
    for jump in program.jump_atoms:
        terms = term_values(jump.argument, x)
        if math.isfinite(argument := sum(terms)):
            place = round(argument) if jump.kind == "ceil" else 0
            is_near = abs(argument - place) <= tol.ACTIVE * min(sum(map(abs, terms)), 1 / tol.GROSS)
            if is_near and STRUCTURAL_KINDS[jump.kind](place) != factor_value(jump, x):
                return True
    return False


def _sides(jump: Atom, value: Poly) -> list[_Side]:
    """Return the inequalities that hold where the jump has this value."""
    argument = jump.argument
    if jump.kind == "ceil":
        at_most = _Side(subtract(argument, value), False, jump.rounding)
        above_last = _Side(subtract(add(value, constant(-1.0)), argument), True, jump.rounding)
        return [at_most, above_last]
    if value:
        return [_Side(times(argument, -1.0), jump.kind == "above_0", jump.rounding)]
    return [_Side(argument, jump.kind == "at_least_0", jump.rounding)]


def _atom_of(definition: Poly) -> Atom:
    """Return the function that defines a jump's column."""
    (((atom, _),),) = definition
    assert isinstance(atom, Atom)
    return atom


class _Tangents:
    """Linear approximations at a point, in the steps that its continuous columns can take.

    Attributes:
        limits: on those steps, within which the approximations that were made so far can be trusted.
    """

    def __init__(self, program: Program, x: Point) -> None:
        self._program = program
        self._x = x
        continuous = (j for j, is_whole in enumerate(program.integer) if not is_whole)
        self._free = {j for j in continuous if program.lower[j] < program.upper[j]}
        self._to_nearest_jump = _REACH
        self.limits: list[Inequality] = []

    def step_range(self, step: Monomial) -> Interval:
        """Return how far one column can move each way."""
        (j,) = columns([step])
        reach = _REACH * max(1.0, abs(self._x[j]))
        return max(-reach, self._program.lower[j] - self._x[j]), min(reach, self._program.upper[j] - self._x[j])

    def can_cross(self, side: _Side) -> bool:
        """Return whether a step could leave a side, and note how short a step would do."""
        slopes = {j: abs(self._value(slope)) for j, slope in self._gradient(side.poly).items()}
        change = sum(slope * max(1.0, abs(self._x[j])) for j, slope in slopes.items())
        if not change > 0:
            return False
        distance = abs(self._value(side.poly)) / change
        self._to_nearest_jump = min(self._to_nearest_jump, distance)
        return distance <= _REACH

    def of(self, poly: Poly) -> Inequality:
        """Return the tangent of `poly <= 0`.

        Where the expression curves upward in a column, a step gains only as far as its minimum. At that minimum, or far
        nearer to it than to any jump, the slope is only rounding and is left out.
        """
        terms = term_values(poly, self._x)
        size = sum(map(abs, terms))
        tangent: Poly = {(): sum(terms)}
        for j, derivative in self._gradient(poly).items():
            slope = self._value(derivative)
            curvature = self._value(gradient(derivative).get(j, {}))
            to_minimum = abs(slope) / curvature if 0 < curvature < math.inf else math.inf
            is_rounding = to_minimum <= max(tol.NOISE, self._to_nearest_jump / 100) * abs(self._x[j])
            if slope and math.isfinite(slope) and not is_rounding:
                tangent |= column(j, slope)
                if to_minimum < _REACH and sum(terms) > -tol.FEASIBILITY * size:
                    self.limits.append(Inequality(add(column(j, -math.copysign(1, slope)), constant(-to_minimum)), 0.0))
        return Inequality(tangent, size)

    def _gradient(self, poly: Poly) -> dict[int, Poly]:
        """Return the derivative in each column that can move."""
        derivatives = gradient(self._program.without_u(self._smooth_piece(poly)))
        return {j: derivative for j, derivative in derivatives.items() if j in self._free}

    def _smooth_piece(self, poly: Poly) -> Poly:
        """Return the smooth expression that agrees with this one at the point, on its side of each jump and kink."""
        pieces = []
        for monomial, value in poly.items():
            piece: Poly = {tuple(item for item in monomial if isinstance(item[0], int)): value}
            for factor, exponent in monomial:
                if isinstance(factor, Atom):
                    piece = multiply(piece, self._smooth_power(factor, exponent))
            pieces.append(piece)
        return add(*pieces)

    def _smooth_power(self, atom: Atom, exponent: float) -> Poly:
        is_switched_off = atom.kind == "guarded" and not all(self._value(each) for each in atom.arguments[2:])
        if atom.kind in JUMPS or is_switched_off:
            return constant(self._value({((atom, exponent),): 1.0}))
        if atom.kind == "max":
            smooth = self._smooth_piece(self._largest(atom.arguments))
        elif atom.kind == "guarded":
            smooth = self._smooth_piece(atom.argument)
        else:
            smooth = apply(atom.kind, self._smooth_piece(atom.argument))
        return power(smooth, exponent, lambda _: False)

    def _value(self, poly: Poly) -> float:
        return sum(term_values(poly, self._x))

    def _largest(self, arguments: Sequence[Poly]) -> Poly:
        largest = max(arguments, key=self._value)
        self.limits += [self.of(subtract(other, largest)) for other in arguments if other is not largest]
        return largest
