"""First-order approximations of a program's expressions at a point, for `sides` to check against each other."""

import math
from collections.abc import Sequence

from tradecredit.solvers import tolerances as tol

from .algebra import (
    JUMPS,
    Atom,
    Monomial,
    Poly,
    add,
    apply,
    column,
    columns,
    constant,
    gradient,
    multiply,
    power,
    subtract,
    term_values,
)
from .elimination import Inequality
from .intervals import Interval
from .program import Point, Program

_REACH = 1e-3  # how far a column can get on the rows' tolerance: its square root and more, where a row only touches
_FAR_NEARER = 100  # times nearer to a minimum than to any jump, where a slope counts as rounding


class Tangents:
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
        low = max(-reach, self._program.lower[j] - self._x[j])
        high = min(reach, self._program.upper[j] - self._x[j])
        return low, high

    def can_cross(self, side: Poly) -> bool:
        """Return whether a small step could leave a jump's side, `side <= 0`, and note how short a step would do."""
        slopes = {j: abs(self._value(slope)) for j, slope in self._gradient(side).items()}
        change = sum(slope * max(1.0, abs(self._x[j])) for j, slope in slopes.items())
        if not change > 0:
            return False
        distance = abs(self._value(side)) / change
        self._to_nearest_jump = min(self._to_nearest_jump, distance)
        return distance <= _REACH

    def of(self, poly: Poly) -> Inequality:
        """Return the tangent of `poly <= 0`.

        Where the expression curves upward in a column, a step gains only as far as its minimum. At that minimum, or far
        nearer to it than to any jump, the slope is only rounding and is left out.
        """
        terms = term_values(poly, self._x)
        size = sum(map(abs, terms))
        value = sum(terms)
        is_active = value > -tol.FEASIBILITY * size
        tangent: Poly = {(): value}
        for j, derivative in self._gradient(poly).items():
            slope = self._value(derivative)
            curvature = self._value(gradient(derivative).get(j, {}))
            to_minimum = abs(slope) / curvature if 0 < curvature < math.inf else math.inf
            is_rounding = to_minimum <= max(tol.NOISE, self._to_nearest_jump / _FAR_NEARER) * abs(self._x[j])
            if not slope or not math.isfinite(slope) or is_rounding:
                continue
            tangent |= column(j, slope)
            if to_minimum < _REACH and is_active:
                step_downhill = column(j, -math.copysign(1, slope))
                self.limits.append(Inequality(add(step_downhill, constant(-to_minimum)), 0.0))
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
        """Return the smooth expression that agrees with a power of this atom at the point."""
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
        """Return the argument of a `max` that is largest at the point, and limit the steps to where it stays so."""
        largest = max(arguments, key=self._value)
        self.limits += [self.of(subtract(other, largest)) for other in arguments if other is not largest]
        return largest
