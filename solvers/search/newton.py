"""Newton's method on the optimality conditions (sequential quadratic programming), with the integers held fixed.

The cost is flat near its minimum, so a solver that has the total to 1e-8 has K only to 1e-4, and its point breaks
constraints by up to its tolerance. A few Newton steps from there reach rounding error, and give the multipliers.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.algebra import add, column, columns, constant, multiply
from tradecredit.solvers.program.derivatives import Array, Derivatives, derivatives
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.program.tightening import tighten

from .quadratic import solve_quadratic

MOST_COLUMNS = 320
"""The linear algebra is dense, so larger programs keep the solver's own point."""
_MOST_STEPS = 40
_MOST_FACES = 4
_MARGINS = (1e-13, 1e-11, 1e-9)  # by which a point is moved off a jump


class Stationary(NamedTuple):
    """Where Newton's method settled, and the rows' multipliers there."""

    x: Array
    multipliers: Array


def polish(program: Program, x: Point) -> Point | None:
    """Return a feasible point with the integers of x: the local optimum next to it, or failing that the nearest.

    The rows admit both values at a jump. A point that has the wrong one is moved to the side that it stands for.

    Args:
        program: the program whose rows the point must meet.
        x: where to start. It need not be feasible.

    Returns:
        The point, or None if none was found. That does not prove that there is none.
    """
    point = _local_optimum(program, x)
    if point is None or not program.jumps:
        return point
    if _crossed(program, point):
        at_baseline = _snapped_to_baseline(program, point)
        if not _crossed(program, at_baseline) and _usable(program, at_baseline, tol.NOISE):
            return at_baseline
    moved: set[int] = set()
    for margin in _MARGINS:
        crossed = _crossed(program, point)
        if not crossed:
            return point
        moved |= crossed
        point = off_jumps(program, point, moved, margin) or point
    actual = program.complete(point) if _crossed(program, point) else point
    return actual if _usable(program, actual, tol.FEASIBILITY) else None


def _snapped_to_baseline(program: Program, x: Point) -> Point:
    """Give the baseline's own value to each column that is a hair from it. That may be the only room on a side."""
    point = list(x)
    for j, value in enumerate(program.baseline):
        if abs(point[j] - value) < tol.NEGLIGIBLE:
            point[j] = value
    return program.clip(point)


def _crossed(program: Program, x: Point) -> set[int]:
    """Return the columns of jumps that do not have their true values at x."""
    actual = program.complete(x)
    return {j for j in program.jumps if actual[j] != x[j]}


def off_jumps(program: Program, x: Point, jumps: Collection[int], margin: float) -> Point | None:
    """Return the local optimum that keeps a margin from those of these jumps that x is on."""
    rows = []
    for row in program.rows:
        can_move = not all(program.integer[j] for j in columns(row.poly))
        if row.jump in jumps and can_move and program.excess(row, x) > -tol.ACTIVE:
            row = row._replace(poly=add(row.poly, constant(margin * max(1.0, program.size(row, x)))))
        rows.append(row)
    return _local_optimum(program.change(rows=rows), x)


def _local_optimum(program: Program, x: Point) -> Point | None:
    """Return the local optimum next to x with the same integers, or else a feasible point near x, or else None.

    Newton's method is tried in the whole box, then on the faces next to x, and last on the distance from x.
    """
    x = program.clip(x)
    integers = {j: x[j] for j, integer in enumerate(program.integer) if integer}
    fixed = tighten(program.fix(integers))
    if fixed is None:
        return x if _usable(program, x, tol.EXACT) else None
    x = fixed.clip(x)
    # Where constraints touch at one point, breaking them by 1e-8 can be worth 1e-4, so x itself must be exact.
    x_is_usable = _usable(program, x, tol.NOISE if len(x) <= MOST_COLUMNS else tol.FEASIBILITY)
    value = program.value(x)

    def settle(face: Program) -> Point | None:
        """Return where Newton's method settles on a face, if that is feasible and no worse than a feasible x."""
        settled = newton(face, face.clip(x))
        if settled is None:
            return None
        polished = face.clip(settled.x.tolist())
        is_worse = x_is_usable and program.value(polished) > value + tol.SOLVER_GAP * max(1.0, abs(value))
        return polished if _usable(program, polished, tol.FEASIBILITY) and not is_worse else None

    if polished := settle(fixed):
        return polished
    on_faces = []
    for face in _faces(fixed, x):
        if point := settle(face):
            on_faces.append(point)
    if on_faces:
        return min(on_faces, key=program.value)
    if x_is_usable:
        return x
    nearest = newton(_projection(fixed, x), x)
    if nearest is None:
        return None
    x = fixed.clip(nearest.x.tolist())
    return x if _usable(program, x, tol.EXACT) else None


def _projection(box: Program, x: Point) -> Program:
    """Return the program that minimises the squared distance from x, and so finds the nearest feasible point."""
    moves = [add(column(j), constant(-value)) for j, value in enumerate(x) if not box.integer[j]]
    return box.minimising(add(*(multiply(move, move) for move in moves)))


def _faces(box: Program, x: Point) -> Iterator[Program]:
    """Yield the faces of the box that x lies next to: all its near ends fixed at once, and then each alone.

    Newton's method needs them where a square root or the like has no derivative at 0.
    """
    ends = {}
    for j in box.curved:
        for end in (box.upper[j], box.lower[j]):
            if abs(x[j] - end) < tol.SMALL_TERM and box.lower[j] < box.upper[j]:
                ends[j] = end
    fixings = [ends]
    if 1 < len(ends) <= _MOST_FACES:
        fixings += [{j: end} for j, end in ends.items()]
    for fixed in fixings:
        if face := tighten(box.fix(fixed)):
            simpler = face.simplified()
            if fixed or simpler is not face:  # otherwise it is the box itself, which has been tried
                yield simpler


def _usable(program: Program, x: Point, tolerance: float) -> bool:
    """Return whether x meets the rows to a tolerance, and has a finite objective."""
    return not program.broken(x, tolerance) and math.isfinite(program.value(x))


class _Subspace:
    """The directions in which a point can move with its integers fixed. A step in K moves u with it."""

    def __init__(self, program: Program, x: Array) -> None:
        tied = {link.u for link in program.links}
        movable = (j for j, integer in enumerate(program.integer) if not integer and j not in tied)
        self.free = np.array([j for j in movable if program.lower[j] < program.upper[j]], np.intp)
        self.basis = np.zeros((len(x), len(self.free)))
        identity = np.eye(len(self.free))
        self.basis[self.free] = identity
        for link in program.links:
            self.basis[link.u] = self.basis[link.K] * x[link.n] / link.m
        self.sides = np.concatenate([identity, -identity])
        self._still = ~self.basis.any(axis=1)
        self._lower = np.array(program.lower)[self.free]
        self._upper = np.array(program.upper)[self.free]

    def room(self, x: Array) -> Array:
        """Return how far x is from each of the `sides` of the box: the upper ones, then the lower."""
        return np.concatenate([self._upper - x[self.free], x[self.free] - self._lower])

    def project(self, jacobian: Array, hessian: Array) -> tuple[Array, Array]:
        """Return the Jacobian and the Hessian along the free directions.

        Entries in columns that stay still may be infinite, so they are first set to 0, in place.
        """
        jacobian[:, self._still] = 0.0
        hessian[self._still] = 0.0
        hessian[:, self._still] = 0.0
        return jacobian @ self.basis, self.basis.T @ hessian @ self.basis


def newton(
    program: Program, start: Point, *, weights: Array | None = None, relax: Array | None = None
) -> Stationary | None:
    """Find a stationary point with the integers of `start`, by sequential quadratic programming (Wilson, 1963).

    Args:
        program: a smooth program.
        start: a point near the one that is sought, since no line search makes the steps converge from afar.
        weights: if given, minimise this sum of the objective and the rows over the box alone.
        relax: by how much to loosen each row.

    Returns:
        The point and the rows' multipliers, or None if the steps do not settle or there are too many columns.
    """
    if len(start) > MOST_COLUMNS:
        return None
    functions = derivatives(program)
    x = np.array(start)
    space = _Subspace(program, x)
    rows = len(program.rows) if weights is None else 0
    if not space.free.size:
        return Stationary(x, np.zeros(rows))
    objective_weights = np.append(1.0, np.zeros(rows)) if weights is None else weights
    lagrangian_weights = objective_weights.copy()
    orders = np.array([link.K for link in program.links])
    working: list[int] = []
    last_step = tol.FEASIBILITY if weights is None else tol.SMALL_TERM  # a bound needs no last, confirming step

    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            jacobian, hessian = space.project(functions.jacobian(x), functions.hessian(x, lagrangian_weights))
            values = functions.at(x)[0][1 : 1 + rows] - (0.0 if relax is None else relax)
            if not np.isfinite(jacobian.sum() + hessian.sum() + values.sum()):
                return None
            normals = np.concatenate([jacobian[1 : 1 + rows], space.sides])
            room = np.concatenate([-values, space.room(x)])
            solved = solve_quadratic(hessian, objective_weights @ jacobian, normals, room, working)
            if solved is None:
                return None
            free_step, all_multipliers = solved
            step = space.basis @ free_step
            multipliers = all_multipliers[:rows]
            lagrangian_weights[1 : 1 + rows] = multipliers
            damping = max(1.0, (-2 * step[orders] / x[orders]).max())  # K at most halves
            x = _advance(functions, x, step / damping)
            if (np.abs(step) <= last_step * np.abs(x) + tol.CERTAIN).all():
                return Stationary(x, multipliers)
    return None


def _advance(functions: Derivatives, x: Array, step: Array) -> Array:
    """Take the step, or as much of it as stays where the functions are defined."""
    for share in (1.0, 0.9, 0.5, 0.1, 0.01):
        moved: Array = x + share * step
        if math.isfinite(functions.at(moved)[0].sum()):
            break
    return moved
