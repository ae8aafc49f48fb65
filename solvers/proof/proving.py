"""Run a solver on a program, and believe no more of its answer than can be checked."""

import math
import threading

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.program.intervals import poly_range
from tradecredit.solvers.program.program import Point, Program

from .claims import Outcome, Result, Solver, allowed_gap
from .newton import polish
from .tightening import tighten

_ONE_AT_A_TIME = threading.RLock()  # the solvers' linear algebra is not safe in threads
_MOST_SPLITS = 16


class _Incumbent:
    """The best feasible point so far."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.x: Point | None = None
        self.value = math.inf
        if not program.broken(start := program.clip(program.start), tol.EXACT):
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
                if not self.offer(polish(self._program, point), tol.NOISE):
                    break

    def contradicts(self, box: Program, bound: float) -> bool:
        integers = (j for j, integer in enumerate(box.integer) if integer)
        inside = self.x is not None and all(box.lower[j] <= self.x[j] <= box.upper[j] for j in integers)
        return inside and bound > self.value + allowed_gap(self.value)


def prove(adapter: Solver, program: Program, settings: Settings) -> Result:
    """Solve over a finite box.

    A solver's bound can sit too low because it leant on its tolerances, or above a point that is known to be
    feasible. Then the box is split at an integer of its answer, and each part is tightened and solved again. A
    registered solver gets the same checks but none of this help, so that a benchmark shows its own work.
    """
    best, pending, helped = _Incumbent(program), [program], adapter.built_in
    note, splits, bounds = "", 0, []
    while pending:
        if (box := tighten(pending.pop())) is None:
            continue
        try:
            outcome = _call(adapter, box, settings)
        except Exception as error:  # whatever a solver raises is its failure, not the caller's
            return Result(adapter.name, note=f"{adapter.name} failed: {error}")
        if not helped and outcome.x and (broken := box.broken(_with_batches(box, outcome.x), tol.GROSS)):
            return Result(adapter.name, note=f"{adapter.name} returned a point that breaks {broken[0].name}.")
        own = outcome.x if outcome.certified or not outcome.x else polish(box, outcome.x)
        best.offer(own)
        if not outcome.certified and not outcome.note:
            best.try_neighbours(box, settings)
        false = best.contradicts(box, outcome.bound)
        loose = outcome.bound < (best.value - allowed_gap(best.value) if best.x else math.inf)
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


def _call(adapter: Solver, box: Program, settings: Settings) -> Outcome:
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
