"""The no-deal baseline under operating limits: the buyer picks its order, then the manufacturer its m."""

import math
from collections.abc import Collection

import pyomo.environ as pyo

from tradecredit.models.accounts import free_baseline, policy_cost
from tradecredit.models.problem import COSTS, PARTICIPATION, edited, pair_model
from tradecredit.models.record import Model, label
from tradecredit.models.scenario import Scenario
from tradecredit.models.solution import Baseline, Status
from tradecredit.solvers import tolerances as tol

from .clock import Settings
from .optimise import optimise
from .program.algebra import add, constant
from .program.program import Program, Row
from .program.reading import read
from .proof.checking import load, read_cost
from .proof.claims import Result
from .proof.tightening import tighten

MOST_SHIPMENTS = 10_000
"""Where a user's limit rules out the nearest order, other orders are sought with m up to this, or 100 m* if larger."""


class NoBaselineError(Exception):
    """The operating limits admit no policy (status `infeasible`), or the search for one did not finish."""

    def __init__(self, status: Status, note: str = "") -> None:
        super().__init__(note)
        self.status = status


def switch_off(model: Model, names: Collection[str]) -> None:
    """Deactivate the constraints that go by these names."""
    for constraint in model.component_data_objects(pyo.Constraint, active=True) if names else ():
        if label(constraint) in names:
            constraint.deactivate()


def creditless(scenario: Scenario, off: Collection[str] = ()) -> Model:
    """The pair under its operating limits alone, with no credit and no need for either party's consent."""
    physical = Scenario(scenario.chain, [extra for extra in scenario.constraints if extra.operating])
    model = pair_model(physical, free_baseline(scenario.chain))
    switch_off(model, {*off, *PARTICIPATION})
    model.T.fix(0.0)
    return model


def find_baseline(scenario: Scenario, settings: Settings, off: Collection[str] = ()) -> Baseline:
    """The baseline, proven. Between two orders that cost the buyer the same, the manufacturer chooses."""
    chain = scenario.chain
    if not any(extra.operating for extra in scenario.constraints):
        return free_baseline(chain)
    model = creditless(scenario, off)
    buyer, manufacturer = (read(model, minimise=cost) for cost in (model.buyer_cost, model.manufacturer_cost))
    link, plain = buyer.links[0], not edited(model, ["buyer_cost"])
    most = max(MOST_SHIPMENTS, 100 * link.m)

    def best(program: Program) -> Result:
        result = optimise(program, "auto", settings)
        if not result.proven:
            raise NoBaselineError(Status.TIME_LIMIT if not settings.seconds_left else Status.ERROR, result.note)
        return result

    def answer(K: float, program: Program = manufacturer) -> Baseline | None:
        x = best(program.fix({link.K: K})).x
        if x is None:
            return None
        load(program, x)
        m, Q = round(x[link.n]), K * chain.Q0
        if m > most / 2 and m * K > 10 * link.m:
            reason = "The operating limits let the buyer's cost fall as batches grow without end. Add max_shipments."
            raise NoBaselineError(Status.ERROR, reason)
        return Baseline(m, Q, read_cost(model) if edited(model, COSTS) else policy_cost(chain, m, Q, 0.0))

    found: list[Baseline] = []
    # The buyer's plain cost falls up to K = 1 and rises after it, so each side's best order is the one nearest to 1.
    for side in ((0.0, 1.0), (1.0, math.inf)) if plain else ((0.0, math.inf),):
        box = tighten(buyer.restrict({link.K: side}))
        if box is None:
            continue
        exact = tighten(box, rounding=0.0) or box
        nearest = min(max(1.0, exact.lower[link.K]), exact.upper[link.K])
        baseline = answer(nearest) if plain else None
        if baseline is None and (choice := best(box.restrict({link.n: (1, most)}))).x:
            baseline = answer(choice.x[link.K], _keeping(manufacturer, buyer, choice.value))
            if baseline is None:
                raise NoBaselineError(Status.ERROR, "The buyer's best order could not be confirmed.")
        found += [baseline] if baseline else []
        if baseline and baseline.order_quantity == chain.Q0:
            break
    if not found:
        raise NoBaselineError(Status.INFEASIBLE)
    cheapest = min(baseline.cost.buyer for baseline in found)
    tied = [baseline for baseline in found if math.isclose(baseline.cost.buyer, cheapest, rel_tol=tol.NOISE)]
    return min(tied, key=lambda baseline: baseline.cost.manufacturer)


def _keeping(manufacturer: Program, buyer: Program, value: float) -> Program:
    """The manufacturer's problem, held to the buyer's best cost, which may depend on a user's variables."""
    return manufacturer.change(rows=[*manufacturer.rows, Row(add(buyer.objective, constant(-value - tol.EXACT)))])
