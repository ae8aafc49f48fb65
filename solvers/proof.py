"""Run a solver on a program, and believe no more of its answer than can be checked."""

import math
import threading
from typing import NamedTuple

from tradecredit.models.solution import TOLERANCE, Status

from .adapter import TIME_UP, Adapter, Outcome, Settings
from .intervals import poly_range
from .newton import polish
from .program import Point, Program
from .registry import BUILT_IN, routes
from .tightening import tighten, tighten_open

_ONE_AT_A_TIME = threading.RLock()  # the solvers' linear algebra is not safe in threads
_MOST_SPLITS = 16
_REACHES = (30.0, 1000.0)


class Result(NamedTuple):
    """A point that meets the program's rows, if one was found, and a bound that no point beats."""

    solver: str
    x: Point | None = None
    value: float = math.inf
    bound: float = -math.inf
    note: str = ""

    @property
    def status(self) -> Status:
        if self.x is not None:
            return Status.OPTIMAL if self.value - self.bound <= _allowed(self.value) else Status.FEASIBLE
        if self.bound == math.inf:
            return Status.INFEASIBLE
        return Status.TIME_LIMIT if self.note == TIME_UP else Status.ERROR

    @property
    def proven(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.INFEASIBLE)


def _allowed(value: float) -> float:
    return 0.5 * TOLERANCE * max(1.0, abs(value))


def optimise(program: Program, solver: str, settings: Settings) -> Result:
    """The answer of the first route that proves it, or else the best point of any."""
    results = []
    for adapter in routes(solver, program):
        result = (_widen if program.is_open else _prove)(adapter, program, settings)
        if result.proven:
            return result
        results.append(result)
        if not settings.seconds_left:
            break
    return min(results, key=lambda result: result.value)


def _prove(adapter: Adapter, program: Program, settings: Settings) -> Result:
    """Solve over a finite box.

    A solver's bound can sit too low because it leant on its tolerances, or above a point that is known to be
    feasible. Then the box is split at an integer of its answer, and each part is tightened and solved again.
    """
    best: Point | None = None
    best_value, note, splits = math.inf, "", 0
    pending: list[Program] = [program]
    bounds = []

    def offer(point: Point | None, margin: float = 0.0) -> bool:
        nonlocal best, best_value
        if point is None or not (value := program.value(point)) < best_value - margin:
            return False
        best, best_value = point, value
        return True

    if not program.broken(start := program.clip(program.start), 1e-12):
        offer(start)
    while pending:
        box = tighten(pending.pop())
        if box is None:
            continue
        outcome = _call(adapter, box, settings)
        if outcome.x and (broken := box.broken(_with_batches(box, outcome.x), 1e-3)) and adapter.name not in BUILT_IN:
            return Result(adapter.name, note=f"{adapter.name} returned a point that breaks {broken[0].name}.")
        offer(outcome.x if outcome.certified or not outcome.x else polish(box, outcome.x))
        if not outcome.certified:
            offer(polish(box, program.start))
        if not outcome.certified and len(program.links) == 1:
            # Neighbours of n settle near-ties the same way for every solver, and can expose a false bound.
            for step in (1, -1):
                while best and settings.seconds_left and offer(polish(program, _shifted(program, best, step)), 1e-13):
                    pass
        inside = best is not None and all(
            box.lower[j] <= best[j] <= box.upper[j] for j, integer in enumerate(box.integer) if integer
        )
        false = inside and outcome.bound > best_value + _allowed(best_value)
        loose = outcome.bound < (best_value - _allowed(best_value) if best else math.inf)
        around = best if false else outcome.x
        retry = around and not (outcome.note or outcome.certified or adapter.doubt(box)) and adapter.name in BUILT_IN
        if (false or loose) and retry and splits < _MOST_SPLITS and (parts := _split(box, box.clip(around or []))):
            pending += parts
            splits += 1
            continue
        bounds.append(max(-math.inf if false else outcome.bound, poly_range(box.objective, box.lower, box.upper)[0]))
        if false:
            note = f"{adapter.name}'s proof was set aside, because a feasible point contradicts it."
        elif loose:
            note = outcome.note or adapter.doubt(box) or f"{adapter.name} could not close the gap to its bound."
    return Result(adapter.name, best, best_value, min([best_value, *bounds]), note)


def _call(adapter: Adapter, box: Program, settings: Settings) -> Outcome:
    if not _ONE_AT_A_TIME.acquire(timeout=min(settings.seconds_left, threading.TIMEOUT_MAX)):
        return Outcome(note=TIME_UP)
    try:
        outcome = adapter.run(box, settings) if settings.seconds_left else Outcome(note=TIME_UP)
    except Exception as error:  # whatever a solver raises is its failure, not the caller's
        return Outcome(note=f"{adapter.name} failed: {error}")
    finally:
        _ONE_AT_A_TIME.release()
    if math.isnan(outcome.bound) or not all(map(math.isfinite, outcome.x or [])):
        return Outcome(note=f"{adapter.name} returned NaN.")
    return outcome


def _with_batches(program: Program, x: Point) -> Point:
    point = list(x)
    for link in program.links:
        point[link.u] = x[link.n] * x[link.K] / link.m
    return point


def _shifted(program: Program, x: Point, step: int) -> Point:
    point = list(x)
    point[program.links[0].n] += step
    return point


def _split(box: Program, x: Point) -> list[Program]:
    """The box below, above and at one unfixed integer of x: a choice that is switched on if there is one, else n."""
    unfixed = [j for j, integer in enumerate(box.integer) if integer and box.lower[j] < box.upper[j]]
    if not unfixed:
        return []
    j = max(unfixed, key=lambda j: (x[j] != 0, j))
    return [box.restrict({j: part}) for part in ((-math.inf, x[j] - 1), (x[j] + 1, math.inf), (x[j], x[j]))]


def _widen(adapter: Adapter, program: Program, settings: Settings) -> Result:
    """Solve where the derived bounds are void.

    Any feasible point's cost limits where a better one can lie. If that gives a finite box, solving there is a proof.
    Otherwise the best point of a trial box is returned without one.
    """
    whole = tighten_open(program)
    if whole is None:
        return Result(adapter.name, bound=math.inf)
    if _finite(whole) and all(whole.upper[link.T] < math.inf for link in whole.links):
        return _prove(adapter, whole, settings)
    x = polish(whole, whole.start)
    found = Result(adapter.name, x, whole.value(x) if x else math.inf)
    at_edge = False
    for reach in (*_REACHES, None):
        if found.x and (box := tighten_open(whole, found.value)) and _finite(box):
            return _prove(adapter, box.change(start=found.x), settings)
        if reach is None or not settings.seconds_left:
            break
        centre, edges = whole.clip(whole.start), {}
        for n, K, _, T, _ in whole.links:
            span = max(abs(centre[T]), 1.0) * reach**2
            edges |= {n: (0, centre[n] * reach), K: (centre[K] / reach, centre[K] * reach), T: (-span, span)}
        trial = _prove(adapter, whole.restrict(edges), settings)
        if trial.x and trial.value < found.value - _allowed(trial.value):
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
