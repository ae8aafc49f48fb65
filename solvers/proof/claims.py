"""What a solver claims, and what is left of the claim once it has been checked."""

import math
from typing import NamedTuple, Protocol

from tradecredit.models.results.solution import TOLERANCE, SolverReport, Status
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.program.program import Point, Program


class Work(NamedTuple):
    """A solver's own last point, untouched, and what it spent. `extra_seconds` went only into reporting that."""

    x: Point | None = None
    seconds: float = 0.0
    nodes: int | None = None
    iterations: int | None = None
    extra_seconds: float = 0.0


class Claim(NamedTuple):
    """What a solver claims, before any check.

    Attributes:
        x: its best point.
        bound: no point has a lower objective. Infinity claims that there is no point; minus infinity claims nothing.
        note: why it proved less than it was asked to. Empty if it finished.
        certified: whether the bound was computed outside the solver, and the point is already polished.
        is_suspect: whether the bound counts only as far as pruning can confirm it.
        work: the solver's own point and effort, where `x` is not that point.
    """

    x: Point | None = None
    bound: float = -math.inf
    note: str = ""
    certified: bool = False
    work: Work = Work()
    is_suspect: bool = False


class Solver(Protocol):
    """What the proof needs of an adapter."""

    @property
    def name(self) -> str: ...

    @property
    def built_in(self) -> bool: ...

    @property
    def certifies(self) -> bool: ...

    def run(self, program: Program, settings: Settings, /) -> Claim: ...

    def doubt(self, program: Program, /) -> str: ...


class Result(NamedTuple):
    """A point that meets the program's rows, if one was found, and a bound that no point beats."""

    solver: str
    x: Point | None = None
    value: float = math.inf
    bound: float = -math.inf
    note: str = ""
    least_size: float = 1.0
    raw: SolverReport | None = None
    extra_seconds: float = 0.0

    @property
    def status(self) -> Status:
        if self.x is not None:
            is_closed = self.value - self.bound <= allowed_gap(self.value, self.least_size)
            return Status.OPTIMAL if is_closed else Status.FEASIBLE
        if self.bound == math.inf:
            return Status.INFEASIBLE
        return Status.TIME_LIMIT if self.note == TIME_UP else Status.ERROR

    @property
    def proven(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.INFEASIBLE)


def allowed_gap(value: float, least_size: float) -> float:
    """Half of the promise. The other half is for the solver's own tolerances."""
    return 0.5 * TOLERANCE * max(least_size, abs(value))
