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


class _Incumbent:
    """The best feasible point so far."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.x: Point | None = None
        self.value = math.inf
        if not program.broken(start := program.clip(program.start), 1e-12):
            self.offer(start)

    def offer(self, point: Point | None, margin: float = 0.0) -> bool:
        if point is None or not (value := self._program.value(point)) < self.value - margin:
            return False
        self.x, self.value = point, value
        return True

    def try_neighbours(self, box: Program, settings: Settings) -> None:
        """The baseline's n and the n next to the best. They settle near-ties alike, and can expose a false bound."""
        self.offer(polish(box, self._program.start))
        for step in (1, -1) if len(box.links) == 1 else ():
            while self.x and settings.seconds_left:
                point = list(self.x)
                point[box.links[0].n] += step
                if not self.offer(polish(self._program, point), 1e-13):
                    break

    def contradicts(self, box: Program, bound: float) -> bool:
        integers = (j for j, integer in enumerate(box.integer) if integer)
        inside = self.x is not None and all(box.lower[j] <= self.x[j] <= box.upper[j] for j in integers)
        return inside and bound > self.value + _allowed(self.value)


def _prove(adapter: Adapter, program: Program, settings: Settings) -> Result:
    """Solve over a finite box.

    A solver's bound can sit too low because it leant on its tolerances, or above a point that is known to be
    feasible. Then the box is split at an integer of its answer, and each part is tightened and solved again. A
    registered solver gets the same checks but none of this help, so that a benchmark shows its own work.
    """
    best, pending, helped = _Incumbent(program), [program], adapter.name in BUILT_IN
    note, splits, bounds = "", 0, []
    while pending:
        if (box := tighten(pending.pop())) is None:
            continue
        try:
            outcome = _call(adapter, box, settings)
        except Exception as error:  # whatever a solver raises is its failure, not the caller's
            return Result(adapter.name, note=f"{adapter.name} failed: {error}")
        if not helped and outcome.x and (broken := box.broken(_with_batches(box, outcome.x), 1e-4)):
            return Result(adapter.name, note=f"{adapter.name} returned a point that breaks {broken[0].name}.")
        own = outcome.x if outcome.certified or not outcome.x else polish(box, outcome.x)
        best.offer(own)
        if not outcome.certified and not outcome.note:
            best.try_neighbours(box, settings)
        false = best.contradicts(box, outcome.bound)
        loose = outcome.bound < (best.value - _allowed(best.value) if best.x else math.inf)
        around = best.x if false else outcome.x if loose else None
        curable = helped and splits < _MOST_SPLITS and not (outcome.note or outcome.certified or adapter.doubt(box))
        if around and curable and (parts := _split(box, box.clip(around))):
            pending, splits = pending + parts, splits + 1
            continue
        bounds.append(max(-math.inf if false else outcome.bound, poly_range(box.objective, box.lower, box.upper)[0]))
        if false:
            note = f"{adapter.name}'s proof was set aside, because a feasible point contradicts it."
        elif loose:
            note = outcome.note or adapter.doubt(box) or f"{adapter.name} could not close the gap to its bound."
        if not helped and note != TIME_UP:
            value = program.value(own) if own else math.inf
            return Result(adapter.name, own, value, min(best.value, *bounds), note or "Its point is above its bound.")
    return Result(adapter.name, best.x, best.value, min([best.value, *bounds]), note)


def _call(adapter: Adapter, box: Program, settings: Settings) -> Outcome:
    if not _ONE_AT_A_TIME.acquire(timeout=min(settings.seconds_left, threading.TIMEOUT_MAX)):
        return Outcome(note=TIME_UP)
    try:
        outcome = adapter.run(box, settings) if settings.seconds_left else Outcome(note=TIME_UP)
    finally:
        _ONE_AT_A_TIME.release()
    if math.isnan(outcome.bound) or not all(map(math.isfinite, outcome.x or [])):
        raise ArithmeticError("it returned NaN.")
    return outcome


def _with_batches(program: Program, x: Point) -> Point:
    point = list(x)
    for link in program.links:
        point[link.u] = x[link.n] * x[link.K] / link.m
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
        centre, edges = whole.clip(whole.start), dict[int, tuple[float, float]]()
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
