"""The one place where a status is decided.

Every attempt at a program adds points and dual bounds to its `Evidence`, and `verdict` judges the best of each.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tradecredit.models.results.solution import NOTHING_PROVEN, TOLERANCE, SolverReport, Status
from tradecredit.solvers import tolerances as tol

from .clock import TIME_UP
from .program.program import Point, Program
from .program.sides import is_feasible


def verdict(value: float, bound: float, gap: float, *, out_of_time: bool) -> Status:
    """The status of a minimisation, from the incumbent's value (infinite if there is none) and a valid dual bound."""
    if value < math.inf:
        return Status.OPTIMAL if value - bound <= gap else Status.FEASIBLE
    if bound == math.inf:
        return Status.INFEASIBLE
    return Status.TIME_LIMIT if out_of_time else Status.ERROR


class Bound(NamedTuple):
    """No point has a lower objective. Infinity means that there is no point.

    Attributes:
        source: how it was obtained, in words that follow "proven by".
        needs_confirmation: whether it is a solver's word, which counts only as far as another source's agrees.
    """

    value: float
    source: str
    needs_confirmation: bool = False


class Edge(NamedTuple):
    """A bound on a column that was assumed, not derived: in `words`, and with the limit that would replace it."""

    column: int
    limit: float
    is_upper: bool
    words: str
    mend: str


def covered(edges: Iterable[Edge]) -> str:
    """The range that a proof holds for, in words."""
    *others, last = dict.fromkeys(edge.words for edge in edges) or [""]
    return f"{', '.join(others)} and {last}" if others else last


class Evidence:
    """All that is known about one program.

    Attributes:
        solver: the name that was asked for.
        box: the program over a box that holds every optimal point. Once reformulated, it has further columns.
        x: the incumbent, the best point found that is feasible in `program` itself; `value` is its objective.
        earlier: the incumbents before it, latest last.
        bounds: every dual bound that was put forward. `bound` is the best that stands.
        edges: of the range that those hold for, where the model has no bounds of its own.
        obstacles: what has stood in the way of a proof, as sentences.
        answered: the solvers whose runs came to an end, in order.
        report: in an audit, the first of those runs as the solver left it.
        audit_seconds: the time that went only into that report.
    """

    def __init__(self, program: Program, solver: str = "auto") -> None:
        self.program, self.box, self.solver = program, program, solver
        self.x: Point | None = None
        self.value = math.inf
        self.earlier: list[Point] = []
        self.bounds: list[Bound] = []
        self.edges: list[Edge] = []
        self.obstacles: list[str] = []
        self.answered: list[str] = []
        self.out_of_time = False
        self.report: SolverReport | None = None
        self.audit_seconds = 0.0
        self.offer(program.clip(program.start), tol.EXACT)

    def offer(self, point: Point | None, tolerance: float = tol.FEASIBILITY, *, gain: float = 0.0) -> bool:
        """Make a point of the box the incumbent, if it is feasible and better by more than `gain`."""
        if point is None:
            return False
        x = self.program.complete(point)
        value = self.program.value(x)
        if not -math.inf < value < self.value - gain:
            return False
        if not (self.program.holds(x, tolerance) and is_feasible(self.program, x, tolerance)):
            return False
        self.earlier += [self.x] if self.x else []
        self.x, self.value = x, value
        return True

    def replace_incumbent(self, x: Point | None) -> None:
        """Report this point, or none, although a better one is known. A bound that the better one refuted stays out."""
        self.bounds = [bound for bound in self.bounds if not self.contradicts(bound.value)]
        self.x, self.value = x, math.inf if x is None else self.program.value(x)

    def withdraw_bounds(self, reason: str) -> None:
        """What all the bounds rest on is in doubt."""
        self.bounds.clear()
        self.obstacles.append(reason)

    def narrow(self, box: Program | None, source: str) -> None:
        """Go on in a smaller box; None is the empty one. One that has lost the incumbent proves nothing."""
        if self.x is not None and (box is None or not box.holds(self.x)):
            self.obstacles.append(f"A result of {source} was set aside, because a feasible point contradicts it.")
        elif box is None:
            self.bounds.append(Bound(math.inf, source))
        else:
            self.box = box

    @property
    def size(self) -> float:
        """What the tolerance is a share of."""
        return max(self.program.least_size, abs(self.value)) if self.x else 1.0

    @property
    def gap(self) -> float:
        """The widest that is optimal: half of the promise. The other half is for the solvers' own tolerances."""
        return 0.5 * TOLERANCE * self.size

    def contradicts(self, bound: float) -> bool:
        return bound > self.value + self.gap

    def is_closed_by(self, bound: float) -> bool:
        return bound >= self.value - self.gap

    @property
    def bound(self) -> Bound:
        """The best dual bound that the incumbent does not contradict, and that needs or has a confirmation."""
        standing = [bound for bound in self.bounds if not self.contradicts(bound.value)]
        valid = [bound for bound in standing if not bound.needs_confirmation]
        claims = [bound for bound in standing if bound.needs_confirmation]
        valid += [
            Bound(min(first.value, second.value), f"{first.source}, confirmed by {second.source}")
            for position, first in enumerate(claims)
            for second in claims[position:]
            if first.source != second.source
        ]
        best = max(valid, key=lambda bound: min(bound.value, self.value), default=Bound(-math.inf, ""))
        return Bound(min(best.value, self.value), best.source)

    @property
    def status(self) -> Status:
        return verdict(self.value, self.bound.value, self.gap, out_of_time=self.out_of_time)

    @property
    def is_proven(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.INFEASIBLE)

    @property
    def message(self) -> str:
        """Why there is no proof; empty if there is one."""
        reasons = dict.fromkeys([*self.obstacles, *[TIME_UP] * self.out_of_time])
        return "" if self.is_proven else " ".join(reasons) or "The gap to the dual bound could not be closed."

    @property
    def proof(self) -> str:
        """What the status rests on, as a sentence."""
        bound = self.bound
        source = bound.source + f", over policies with {covered(self.edges)}" * bool(self.edges)
        match self.status:
            case Status.OPTIMAL:
                return f"Global optimality, to a relative tolerance of 1e-6, was proven by {source}."
            case Status.INFEASIBLE:
                return f"Infeasibility was proven by {source}."
            case Status.FEASIBLE:
                known = f"the dual bound was proven by {source}" if bound.value > -math.inf else "no bound is known"
                return f"The policy was checked against every constraint, but is not proven optimal; {known}."
        return NOTHING_PROVEN
