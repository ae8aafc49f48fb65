"""What a solver claims, and what is left of the claim once it has been checked."""

import math
from typing import NamedTuple, Protocol

from tradecredit.models.solution import TOLERANCE, Status
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.program.program import Point, Program


class Outcome(NamedTuple):
    """What a solver claims, before any check.

    Attributes:
        x: its best point.
        bound: no point has a lower objective. Infinity claims that there is no point; minus infinity claims nothing.
        note: why it proved less than it was asked to. Empty if it finished.
        certified: whether the bound was computed outside the solver, and the point is already polished.
    """

    x: Point | None = None
    bound: float = -math.inf
    note: str = ""
    certified: bool = False


class Solver(Protocol):
    """What the proof needs of an adapter."""

    @property
    def name(self) -> str: ...

    @property
    def built_in(self) -> bool: ...

    def run(self, program: Program, settings: Settings, /) -> Outcome: ...

    def doubt(self, program: Program, /) -> str: ...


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
            return Status.OPTIMAL if self.value - self.bound <= allowed_gap(self.value) else Status.FEASIBLE
        if self.bound == math.inf:
            return Status.INFEASIBLE
        return Status.TIME_LIMIT if self.note == TIME_UP else Status.ERROR

    @property
    def proven(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.INFEASIBLE)


def allowed_gap(value: float) -> float:
    return 0.5 * TOLERANCE * max(1.0, abs(value))
