"""The splits of the saving that credit alone can reach."""

import dataclasses
import warnings
from collections.abc import Iterable

import numpy as np

from tradecredit.models.errors import whole
from tradecredit.models.formulation.user_functions import quiet_pyomo
from tradecredit.models.problem_a import DEFAULT_GOAL, Model
from tradecredit.models.results.display import html_table, money
from tradecredit.models.results.solution import Baseline, Solution, Status, mistakes_in_solution
from tradecredit.models.scenarios.constraints import AddedConstraint, Addition
from tradecredit.models.scenarios.goals import bargain
from tradecredit.models.scenarios.scenario import Problem, Scenario
from tradecredit.solvers import tolerances as tol

from .adapters.registry import check_solver
from .answers.checked_optimum import checked_optimum, standing
from .answers.figures import pair_solution
from .baseline.decentralised import creditless
from .clock import Settings, start_clock
from .preparation.deal_model import deal_model
from .preparation.model_reader import read
from .program.recheck import read_cost
from .proof.attempts import BRIEF
from .solve import solve_scenario
from .verdict import Evidence


@dataclasses.dataclass(frozen=True)
class Split:
    """What each party saves a year with no side payment, and the policy that does it."""

    buyer_saving: float
    manufacturer_saving: float
    solution: Solution = dataclasses.field(repr=False)


@dataclasses.dataclass(frozen=True)
class Frontier:
    """The splits of the saving that cannot be bettered for one party without harming the other.

    Attributes:
        points: in order of the buyer's saving; empty if no deal meets the constraints.
        nash: the split with the largest product of the two savings; None if there are no points.
        joint: the joint lot size with no credit, under the operating limits alone. The buyer loses by it, so it needs
            some other transfer. None if there is no baseline.
        best: the deal with the least total cost.
        warnings: which points are missing or unproven, and why.
    """

    points: tuple[Split, ...]
    nash: Split | None
    joint: Split | None
    best: Solution = dataclasses.field(repr=False)
    warnings: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        named = [("Frontier", point) for point in self.points] + [("Nash", self.nash), ("No credit", self.joint)]
        rows = [
            [name, *map(money, (s.buyer_saving, s.manufacturer_saving, s.solution.credit_days or 0))]
            for name, s in named
            if s
        ]
        return html_table(
            "Frontier", [["", "Buyer saves", "Manufacturer saves", "Credit (days)"], *rows], self.warnings
        )


def frontier(
    chain: Problem,
    constraints: Iterable[Addition] = (),
    *,
    points: int = 11,
    solver: str = "auto",
    time_limit: float | None = None,
) -> Frontier:
    """The buyer's against the manufacturer's saving when credit is the only transfer.

    Each point gives the manufacturer the most that it can have while the buyer saves at least a set amount; the
    amounts are evenly spaced, and duplicates are dropped. For Problem A alone the frontier is a straight line. It
    spans every goal, so the scenario's own plays no part.
    """
    scenario, count = Scenario(chain, constraints, goal=DEFAULT_GOAL), whole("points", points, 2, 1000)
    check_solver(solver)
    settings = start_clock(time_limit)
    found = trace_frontier(scenario, solve_scenario(scenario, solver, settings), count, solver, settings)
    for warning in (*mistakes_in_solution(found.best), *found.warnings):
        warnings.warn(warning, stacklevel=2)
    return found


def trace_frontier(scenario: Scenario, best: Solution, count: int, solver: str, settings: Settings) -> Frontier:
    """As `frontier`, where the best deal is known."""
    if best.baseline is None:
        return Frontier((), None, None, best, () if best.status == Status.INFEASIBLE else (best.message,))
    with quiet_pyomo():
        tracer = _Tracer(scenario, best.baseline, solver, settings)
        joint = tracer.split(creditless(scenario, baseline=best.baseline), "auto")
        points = [] if best.status == Status.INFEASIBLE else tracer.efficient(count)
        nash = tracer.nash(points) if points else None
    return Frontier(tuple(points), nash, joint, best, tracer.warnings())


class _Tracer:
    def __init__(self, scenario: Scenario, baseline: Baseline, solver: str, settings: Settings) -> None:
        self._scenario, self._baseline, self._solver, self._settings = scenario, baseline, solver, settings
        self._hair = tol.FEASIBILITY * (abs(baseline.cost.buyer) + abs(baseline.cost.manufacturer))
        self._asked = 0
        self._unproven: list[Evidence] = []

    def split(self, model: Model, solver: str) -> Split | None:
        self._asked += 1
        evidence = checked_optimum(read(model), solver, self._settings, BRIEF)
        if not evidence.is_proven:
            self._unproven.append(evidence)
        if evidence.x is None or (evidence.out_of_time and not evidence.is_proven):
            return None
        solution = pair_solution(model, message=evidence.message, **standing(evidence))
        cost, before = read_cost(model), self._baseline.cost
        savings = (before.buyer - cost.buyer, before.manufacturer - cost.manufacturer)
        buyer, manufacturer = (value if abs(value) > tol.EXACT * abs(before.total) else 0.0 for value in savings)
        return Split(buyer, manufacturer, solution)

    def _most(self, party: str, buyer: float = 0.0) -> Split | None:
        """The party's best deal in which the buyer saves at least this."""
        floor = [AddedConstraint(lambda model: model.buyer_saving >= buyer, "the buyer's floor")] if buyer else []
        return self.split(deal_model(Scenario(self._scenario, floor, goal=party), self._baseline), self._solver)

    def efficient(self, count: int) -> list[Split]:
        first, last = self._most("manufacturer"), self._most("buyer")
        found = [first, last]
        if first and last and last.buyer_saving - first.buyer_saving > self._hair:
            for floor in np.linspace(first.buyer_saving, last.buyer_saving, count)[1:-1].tolist():
                if (previous := found[-2]) and previous.buyer_saving < floor:  # else the same point would come again
                    found.insert(-1, self._most("manufacturer", floor) or previous)
        efficient: list[Split] = []
        for split in sorted(filter(None, found), key=lambda split: -split.buyer_saving):
            if not efficient or split.manufacturer_saving > efficient[0].manufacturer_saving + self._hair:
                efficient.insert(0, split)
        return efficient

    def nash(self, points: list[Split]) -> Split:
        """The largest plain product, whatever alpha is."""
        candidates = list(points)
        if min(points[-1].buyer_saving, points[0].manufacturer_saving) > 10 * self._hair:
            model = deal_model(self._scenario, self._baseline)
            bargain(model, 0.5)
            candidates[:0] = filter(None, [self.split(model, "auto")])
        return max(candidates, key=lambda split: split.buyer_saving * split.manufacturer_saving)

    def warnings(self) -> tuple[str, ...]:
        if not self._unproven:
            return ()
        mend = " Raise time_limit, or ask for fewer points." if self._unproven[-1].out_of_time else ""
        return (
            f"The frontier is incomplete: {len(self._unproven)} of its {self._asked} solves gave no proven point. "
            f"{self._unproven[-1].message}{mend}",
        )
