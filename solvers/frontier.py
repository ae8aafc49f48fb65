"""The splits of the saving that credit alone can reach."""

import dataclasses
from collections.abc import Iterable

import pyomo.environ as pyo

from tradecredit.models.display import html_table, money
from tradecredit.models.errors import whole
from tradecredit.models.extras import Addition
from tradecredit.models.problem import pair_model
from tradecredit.models.record import Model
from tradecredit.models.scenario import Problem, Scenario
from tradecredit.models.solution import Solution
from tradecredit.solvers import tolerances as tol

from .adapters.registry import check_solver
from .baseline import creditless
from .clock import Settings, start_clock
from .optimise import checked_optimum
from .program.reading import read
from .proof.checking import read_cost
from .solve import pair_solution, solve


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
    """

    points: tuple[Split, ...]
    nash: Split | None
    joint: Split | None
    best: Solution = dataclasses.field(repr=False)

    def _repr_html_(self) -> str:
        named = [("Frontier", point) for point in self.points] + [("Nash", self.nash), ("No credit", self.joint)]
        rows = [
            [name, *map(money, (s.buyer_saving, s.manufacturer_saving, s.solution.credit_days or 0))]
            for name, s in named
            if s
        ]
        return html_table("Frontier", [["", "Buyer saves", "Manufacturer saves", "Credit (days)"], *rows])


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
    amounts are evenly spaced, and duplicates are dropped. Without constraints the frontier is a straight line.
    """
    scenario, count = Scenario(chain, constraints), whole("points", points, 2, 1000)
    check_solver(solver)
    settings = start_clock(time_limit)
    best = solve(scenario, solver, time_limit=time_limit)
    if best.baseline is None:
        return Frontier((), None, None, best)
    baseline, hair = best.baseline, tol.NEGLIGIBLE * best.baseline.cost.total

    def most(party: str, buyer: float = 0.0) -> Split | None:
        model = pair_model(scenario, baseline)
        model.objective.set_value(model.component(f"{party}_cost"))
        model.buyer_floor_ = pyo.Constraint(expr=model.buyer_saving >= buyer)
        return _split(model, solver, settings)

    joint_model = creditless(scenario)
    joint_model.baseline = baseline
    joint = _split(joint_model, "auto", settings)
    first, last = (most("manufacturer"), most("buyer")) if best.cost else (None, None)
    if first is None or last is None:
        return Frontier((), None, joint, best)
    span = last.buyer_saving - first.buyer_saving
    floors = [first.buyer_saving + span * i / (count - 1) for i in range(1, count - 1)] if span > hair else []
    found = [first, *filter(None, (most("manufacturer", buyer=floor) for floor in floors)), last]
    efficient: list[Split] = []
    for split in sorted(found, key=lambda split: -split.buyer_saving):
        if not efficient or split.manufacturer_saving > efficient[0].manufacturer_saving + 10 * hair:
            efficient.insert(0, split)

    nash = max(efficient, key=_product)
    if last.buyer_saving > 100 * hair and first.manufacturer_saving > 100 * hair:
        model = pair_model(scenario, baseline)
        share = model.nash_share_ = pyo.Var(range(2), bounds=(1e-6, 1.01))
        model.buyer_floor_ = pyo.Constraint(expr=model.buyer_saving >= last.buyer_saving * share[0])
        model.manufacturer_floor_ = pyo.Constraint(
            expr=model.manufacturer_saving >= first.manufacturer_saving * share[1]
        )
        model.objective.set_value(-pyo.log(share[0]) - pyo.log(share[1]))
        nash = max(_split(model, "auto", settings) or nash, nash, key=_product)
    return Frontier(tuple(efficient), nash, joint, best)


def _product(split: Split) -> float:
    return split.buyer_saving * split.manufacturer_saving


def _split(model: Model, solver: str, settings: Settings) -> Split | None:
    result = checked_optimum(read(model), solver, settings)
    if result.x is None:
        return None
    solution = pair_solution(model, status=result.status, solver=result.solver)
    cost, before = read_cost(model), model.baseline.cost
    savings = (before.buyer - cost.buyer, before.manufacturer - cost.manufacturer)
    buyer, manufacturer = (value if abs(value) > tol.EXACT * before.total else 0.0 for value in savings)
    return Split(buyer, manufacturer, solution)
