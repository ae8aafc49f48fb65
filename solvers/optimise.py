"""Solve a program: choose the routes, have each answer proven, break ties, and recheck."""

from tradecredit.solvers import tolerances as tol

from .adapters.registry import routes
from .clock import Settings
from .program.algebra import add, column, columns
from .program.program import Point, Program
from .proof.checking import load, recheck
from .proof.claims import Result
from .proof.proving import prove
from .proof.tightening import tighten
from .proof.widening import widen


def optimise(program: Program, solver: str, settings: Settings) -> Result:
    """The answer of the first route that proves it, or else the best point of any."""
    results = []
    for adapter in routes(solver, program):
        result = (widen if program.is_open else prove)(adapter, program, settings)
        if result.proven:
            return result
        results.append(result)
        if not settings.seconds_left:
            break
    return min(results, key=lambda result: result.value)


def checked_optimum(program: Program, solver: str, settings: Settings) -> Result:
    """Solve, break ties, recheck the point against the Pyomo model, and leave it there."""
    load(program, None)
    result = optimise(program, solver, settings)
    if result.x is not None:
        x = _least_credit(program, _prefer_baseline(program, result.x), settings.quiet())
        if faults := recheck(program, x):
            result = Result(
                result.solver, note=f"The point from {result.solver} failed the recheck of {', '.join(faults)}."
            )
        else:
            result = result._replace(x=x, value=program.value(x), bound=min(result.bound, program.value(x)))
    load(program, result.x)
    return result


def _prefer_baseline(program: Program, x: Point) -> Point:
    """The baseline itself: for each pair where x is that but for rounding, and for a lone pair if it is no worse."""
    point, allowance = list(x), tol.NOISE
    for link in program.links:
        n, K, u, T, m = *link.columns, link.m
        near = x[n] == m and abs(x[K] - 1) < 2 * tol.ACTIVE and abs(x[T]) < tol.EXACT
        if near or len(program.links) == 1:
            point[n], point[K], point[u], point[T] = m, 1.0, 1.0, 0.0
            allowance = 2 * tol.ACTIVE if near else allowance
    harmless = program.value(point) <= program.value(x) + allowance and not program.broken(point, tol.EXACT)
    return point if harmless else x


def _least_credit(program: Program, x: Point, settings: Settings) -> Point:
    """Where the objective does not depend on T, as when i1 = i2, take the least T that the rows allow."""
    priced = columns(program.objective)
    idle = [link.T for link in program.links if link.T not in priced and x[link.T] > 0]
    if not idle:
        return x
    held = program.fix({j: x[j] for j in (program.pair_columns | priced).difference(idle)})
    if (box := tighten(held)) is None:
        return x
    point = [box.lower[j] if j in idle else value for j, value in enumerate(x)]
    if not program.broken(point):
        return point
    return optimise(box.change(objective=add(*map(column, idle)), start=x, is_open=False), "auto", settings).x or x
