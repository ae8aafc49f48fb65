"""Questions beside the optimum: what a proposed policy costs, and which splits of the saving credit alone can reach."""

import dataclasses
import time
from collections.abc import Iterable

import pyomo.environ as pyo

from tradecredit.models.accounts import account
from tradecredit.models.chain import SupplyChain, checked_chain
from tradecredit.models.display import html_table, money
from tradecredit.models.errors import InputError, amount, whole
from tradecredit.models.extras import Addition, Model, extras
from tradecredit.models.problem import problem_a
from tradecredit.models.solution import Solution, Status

from .adapter import Settings, start_clock
from .algebra import columns, constant
from .baseline import creditless
from .checking import load, read_cost
from .program import Program, Row
from .proof import optimise
from .reading import read
from .registry import check_solver
from .solve import build_model, checked_optimum, pair_solution, solve


def evaluate(chain: SupplyChain, n: int, K: float, T: float, constraints: Iterable[Addition] = ()) -> Solution:
    """The costs of the policy (n, K, T), with T in years.

    The status is `feasible` if the policy meets every constraint, both parties' consent included. Otherwise it is
    `infeasible`, the costs are still given, and `violated` names what it breaks.
    """
    began = time.perf_counter()
    n, K, T = whole("n", n), amount("K", K), amount("T", T, zero=True)
    if not (1e-30 < K < 1e30 and T < 1e30):
        raise InputError("K and T must lie within 1e-30 to 1e30. K is a multiple of the EOQ, and T is in years.")
    model = build_model(chain, constraints)
    program, settings = read(model), start_clock(None)
    link = program.links[0]
    held = program.within(program.lower, program.upper)
    for j, value in zip(link[:4], (n, K, n * K, T), strict=True):
        held.lower[j] = held.upper[j] = value / program.scale[j]
    x = held.clip(held.start)
    own = [row for row in held.rows if columns(row.poly) <= set(link[:4])]
    violated = [row.name for row in own if held.excess(row, x) > 1e-7]

    # A constraint with variables of its own, such as a count of pallets, holds if some values of them satisfy it.
    kept: list[Row] = []
    others = [row for row in held.rows if row not in own]
    for name in dict.fromkeys(row.name for row in others):
        rows = kept + [row for row in others if row.name == name]
        result = optimise(_loosened(held).change(rows=rows, objective=constant(0.0), is_open=False), "auto", settings)
        kept, violated = (rows, violated) if result.x else (kept, [*violated, name])
    if len(x) > 4:
        rest = optimise(_loosened(held).change(rows=kept, is_open=False), "auto", settings).x or x
        x[4:] = rest[4:]
    load(held, x)
    names = tuple(dict.fromkeys(violated))
    return account(
        chain,
        model.baseline,
        n,
        K,
        T,
        read_cost(model),
        status=Status.INFEASIBLE if names else Status.FEASIBLE,
        solver="evaluate",
        violated=names,
        message=f"The policy breaks {', '.join(names)}." if names else "",
        seconds=time.perf_counter() - began,
    )


def _loosened(held: Program) -> Program:
    """Let K and T move by the tolerance, so that a policy copied to eight digits still counts as whole pallets."""
    loose = held.within(held.lower, held.upper)
    for j in held.links[0][1:4]:
        loose.lower[j], loose.upper[j] = held.lower[j] * (1 - 1e-7), held.upper[j] * (1 + 1e-7)
    return loose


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
    chain: SupplyChain,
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
    chain, added, count = checked_chain(chain), extras(constraints), whole("points", points, 2, 1000)
    check_solver(solver)
    settings = start_clock(time_limit)
    best = solve(chain, solver, added, time_limit)
    if best.baseline is None:
        return Frontier((), None, None, best)
    baseline, hair = best.baseline, 1e-9 * best.baseline.cost.total

    def most(party: str, buyer: float = 0.0) -> Split | None:
        model = problem_a(chain, baseline, added)
        model.objective.set_value(model.component(f"{party}_cost"))
        model.buyer_floor_ = pyo.Constraint(expr=model.buyer_saving >= buyer)
        return _split(model, solver, settings)

    joint_model = creditless(chain, added)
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
        model = problem_a(chain, baseline, added)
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
    buyer, manufacturer = (value if abs(value) > 1e-12 * before.total else 0.0 for value in savings)
    return Split(buyer, manufacturer, solution)
