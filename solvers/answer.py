"""From a program to the point that is reported: solved, with its ties broken, and rechecked in the Pyomo model."""

import math

from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.scenarios.extension import PARTIES
from tradecredit.models.scenarios.goals import goal_of
from tradecredit.solvers import tolerances as tol

from .bounds.tightening import tighten
from .clock import Settings
from .optimise import optimise
from .program.algebra import add, column, columns
from .program.program import Point, Program
from .program.reading import Reader
from .program.recheck import load, settle
from .proof.claims import Result


def checked_optimum(program: Program, solver: str, settings: Settings, *, trials: bool = True) -> Result:
    """The point is left in the model's variables."""
    load(program, None)
    result = optimise(program, solver, settings, trials=trials)
    if result.x is None:
        return result
    x = _prefer_baseline(program, result.x)
    x = _least_credit(program, _for_the_other(program, x, settings.quiet()), settings.quiet())
    x, faults = settle([program], x)
    if faults:
        load(program, None)
        return Result(result.solver, note=f"The point from {result.solver} failed the recheck of {', '.join(faults)}.")
    value = program.value(x)
    checked = result._replace(x=x, value=value, bound=min(result.bound, value))
    return checked if checked.proven or checked.note else checked._replace(note="The gap to the bound is too wide.")


def _prefer_baseline(program: Program, x: Point) -> Point:
    """The baseline itself: for each pair where x is that but for rounding, and for a lone pair if it is no worse."""
    point, allowance = list(x), tol.NOISE
    for link in program.links:
        near = x[link.n] == link.m and abs(x[link.K] - 1) < 2 * tol.ACTIVE and abs(x[link.T]) < tol.EXACT
        if near or len(program.links) == 1:
            point[link.n], point[link.K], point[link.u], point[link.T] = link.m, 1.0, 1.0, 0.0
        if near:
            allowance = 2 * tol.ACTIVE
    for candidate in (program.clip(program.start), point) if len(program.links) == 1 else (point,):
        if program.value(candidate) <= program.value(x) + allowance and not program.broken(candidate, tol.EXACT):
            return candidate
    return x


def _for_the_other(program: Program, x: Point, settings: Settings) -> Point:
    """Where one party makes the offer, what it does not care about is set for the least total cost."""
    model = program.model
    if len(program.links) > 1 or not notes_of(model).as_built or goal_of(model) not in PARTIES:
        return x
    held = Reader(model).program(model.total_cost).fix({j: x[j] for j in columns(program.objective)})
    result = optimise(held.change(start=x), "auto", settings, trials=False)
    return result.x if result.x and result.value < held.value(x) - tol.CERTAIN else x


def _least_credit(program: Program, x: Point, settings: Settings) -> Point:
    """Where the objective does not depend on T, as when i1 = i2, take the least T that the rows allow."""
    priced = columns(program.objective)
    idle = [link.T for link in program.links if link.T not in priced and x[link.T] > 0]
    if not idle:
        return x
    held = program.fix({j: x[j] for j in (program.pair_columns | priced).difference(idle)})
    held = held.restrict({j: (-math.inf, x[j]) for j in idle})
    if (box := tighten(held)) is None:
        return x
    point = [box.lower[j] if j in idle else value for j, value in enumerate(x)]
    if not program.broken(point):
        return point
    return optimise(box.minimising(add(*map(column, idle)), start=x), "auto", settings).x or x
