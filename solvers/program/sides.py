"""Which side of a jump a point is on is decided by the constraints, and never by a tolerance.

Four deliveries of 249.999999999976 meet `4 Q == 1000` to any solver's tolerance, and escape a fee that starts at 250.
Yet on paper no point has Q < 250. So the side of a jump is written as an inequality, which is strict where the side is
open, and is checked against the rows without a tolerance. That answers two questions:

- `is_feasible`: do the rows admit a point on the same sides as this one? No other point becomes an incumbent.
- `has_empty_side`: do they admit none in this box? Then a search may drop the box, and its bound stays valid.
"""

import functools
import math
from collections.abc import Iterator, Sequence

from tradecredit.solvers import tolerances as tol

from .algebra import (
    JUMPS,
    KINDS,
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
from .elimination import Inequality, TooManyCombinationsError, contradicts_sides
from .intervals import Interval, term_range
from .program import Point, Program
from .tightening import pinned

_REACH = 100 * tol.FEASIBILITY  # how far the rows' tolerance may have carried a column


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
    sides = [side for jump in program.jump_atoms for side in tangents.sides_in_reach(jump)]
    if not sides:
        return False
    rows = [tangents.of(row.poly) for row in program.rows]
    try:
        return contradicts_sides([*sides, *rows, *tangents.kinks], tangents.step_range, least_room=tol.EXACT)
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

    try:
        system = [inequality(row.poly) for row in box.rows if row.jump is None]
        for j in box.jumps:
            jump = _atom_of(box.defined[j])
            if j in fixed or jump.kind == "ceil":
                value = constant(fixed[j]) if j in fixed else column(j)
                system += [_as_side(inequality(poly), jump, is_strict) for poly, is_strict in _sides(jump, value)]
        return contradicts_sides(system, monomial_range, least_room=tol.NOISE)
    except (TooManyCombinationsError, ArithmeticError, ValueError):
        return False


def is_beside_jump(program: Program, x: Point) -> bool:
    """Return whether x is a hair inside an open side of a jump, so that rounding it would change its side."""
    for jump in program.jump_atoms:
        terms = term_values(jump.argument, x)
        if math.isfinite(argument := sum(terms)):
            place = round(argument) if jump.kind == "ceil" else 0
            is_near = abs(argument - place) <= tol.ACTIVE * min(sum(map(abs, terms)), 1 / tol.GROSS)
            if is_near and KINDS[jump.kind](place) != factor_value(jump, x):
                return True
    return False


def _sides(jump: Atom, value: Poly) -> list[tuple[Poly, bool]]:
    """Return each expression that is at most 0 where the jump has this value, and whether it is even below 0."""
    if jump.kind == "ceil":
        return [(subtract(jump.argument, value), False), (subtract(add(value, constant(-1.0)), jump.argument), True)]
    if value:
        return [(times(jump.argument, -1.0), jump.kind == "above_0")]
    return [(jump.argument, jump.kind == "at_least_0")]


def _as_side(inequality: Inequality, jump: Atom, is_strict: bool) -> Inequality:
    """Mark an inequality as a side, with the jump's own allowance for rounding."""
    return Inequality(inequality.poly, inequality.size * jump.rounding / tol.NOISE, True, is_strict)


def _atom_of(definition: Poly) -> Atom:
    """Return the function that defines a jump's column."""
    (((atom, _),),) = definition
    assert isinstance(atom, Atom)
    return atom


class _Tangents:
    """Linear approximations at a point, in the steps that its continuous columns can take.

    Attributes:
        kinks: what keeps the largest argument of each `max` the largest, for the expressions that were linearised.
    """

    def __init__(self, program: Program, x: Point) -> None:
        self._program = program
        self._x = x
        continuous = (j for j, is_whole in enumerate(program.integer) if not is_whole)
        self._free = {j for j in continuous if program.lower[j] < program.upper[j]}
        self.kinks: list[Inequality] = []

    def step_range(self, step: Monomial) -> Interval:
        """Return how far one column can move each way."""
        (j,) = columns([step])
        reach = _REACH * max(1.0, abs(self._x[j]))
        return max(-reach, self._program.lower[j] - self._x[j]), min(reach, self._program.upper[j] - self._x[j])

    def sides_in_reach(self, jump: Atom) -> Iterator[Inequality]:
        """Yield the sides of a jump that the point is on, if a step could cross them."""
        value = factor_value(jump, self._x)
        for poly, is_strict in _sides(jump, constant(value)) if math.isfinite(value) else []:
            tangent = self.of(poly)
            slopes = [(step, slope) for step, slope in tangent.poly.items() if step]
            change = sum(abs(slope) * max(map(abs, self.step_range(step))) for step, slope in slopes)
            if slopes and tangent.poly[()] + change >= 0:
                yield _as_side(tangent, jump, is_strict)

    def of(self, poly: Poly) -> Inequality:
        """Return the tangent of `poly <= 0`. A slope that is only rounding, or is infinite, is left out."""
        terms = term_values(poly, self._x)
        tangent: Poly = {(): sum(terms)}
        for j, derivative in gradient(self._program.without_u(self._smooth_piece(poly))).items():
            parts = term_values(derivative, self._x)
            if j in self._free and tol.NOISE * sum(map(abs, parts)) < abs(sum(parts)) < math.inf:
                tangent |= column(j, sum(parts))
        return Inequality(tangent, sum(map(abs, terms)))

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
        is_switched_off = atom.kind == "guarded" and not all(self._value(each) for each in atom.arguments[1:])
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
        self.kinks += [self.of(subtract(other, largest)) for other in arguments if other is not largest]
        return largest
