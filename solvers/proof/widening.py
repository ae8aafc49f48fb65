"""Solve where the derived bounds are void."""

import math

from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.program.program import Program

from .claims import Result, Solver, allowed_gap
from .newton import polish
from .proving import prove
from .tightening import tighten_open

_REACHES = (30.0, 1000.0)


def widen(adapter: Solver, program: Program, settings: Settings) -> Result:
    """Solve where the derived bounds are void.

    Any feasible point's cost limits where a better one can lie. If that gives a finite box, solving there is a proof.
    Otherwise the best point of a trial box is returned without one.
    """
    whole = tighten_open(program)
    if whole is None:
        return Result(adapter.name, bound=math.inf)
    if _finite(whole) and all(whole.upper[link.T] < math.inf for link in whole.links):
        return prove(adapter, whole, settings)
    x = polish(whole, whole.start)
    found = Result(adapter.name, x, whole.value(x) if x else math.inf)
    at_edge = False
    for reach in (*_REACHES, None):
        if found.x and (box := tighten_open(whole, found.value)) and _finite(box):
            return prove(adapter, box.change(start=found.x), settings)
        if reach is None or not settings.seconds_left:
            break
        centre, edges = whole.clip(whole.start), dict[int, tuple[float, float]]()
        for link in whole.links:
            n, K, T = link.n, link.K, link.T
            span = max(abs(centre[T]), 1.0) * reach**2
            edges |= {n: (0, centre[n] * reach), K: (centre[K] / reach, centre[K] * reach), T: (-span, span)}
        trial = prove(adapter, whole.restrict(edges), settings)
        if trial.x and trial.value < found.value - allowed_gap(trial.value):
            found = trial
            at_edge = any(math.isclose(trial.x[j], end, rel_tol=1e-3) for j, ends in edges.items() for end in ends)
    if not settings.seconds_left:
        return found._replace(bound=-math.inf, note=TIME_UP)
    if found.x is None:
        ending = "No point was found in a wide trial range."
    elif at_edge:
        ending = "This point lies on an artificial bound, so the problem may be unbounded."
    else:
        ending = "This is the best point in a wide trial range, and is not proven global."
    note = f"An edit voids the derived bounds on K, n and T, and no others follow. {ending} Bound them yourself."
    return found._replace(bound=-math.inf, note=note)


def _finite(box: Program) -> bool:
    return all(box.lower[link.K] > 0 and box.upper[link.u] < math.inf for link in box.links)
