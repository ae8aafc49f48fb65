"""Problem A as a Pyomo model."""

from collections.abc import Iterable, Sequence

import pyomo.environ as pyo

from .bounds import derived_bounds
from .chain import SupplyChain
from .extras import Extra
from .record import Model, record
from .scenario import Scenario
from .solution import Baseline

PARTICIPATION = ("buyer_participation", "manufacturer_participation")
COSTS = ("buyer_cost", "manufacturer_cost", "total_cost")
_BEHIND_BOUNDS = (*PARTICIPATION, "buyer_cost", "manufacturer_cost", "buyer_saving", "manufacturer_saving")


def problem_a(chain: SupplyChain, baseline: Baseline, extras: Iterable[Extra] = ()) -> Model:
    return pair_model(Scenario(chain, extras), baseline)


def pair_model(scenario: Scenario, baseline: Baseline) -> Model:
    """One pair with Eq. 13 as its objective."""
    model = pyo.ConcreteModel(name="Problem A")
    add_pair(model, scenario.chain, baseline)
    model.objective = pyo.Objective(expr=model.total_cost)
    for extra in scenario.constraints:
        extra(model)
    record(model).late_limits.clear()
    return model


def many_buyers(buyers: Sequence[tuple[Scenario, Baseline]], total_receivables: float) -> Model:
    """One block a buyer, each a Problem A with its own limits, sharing the manufacturer's working capital."""
    model = pyo.ConcreteModel(name="Many buyers")
    model.buyer = pyo.Block(range(len(buyers)))
    for block, (scenario, baseline) in zip(model.buyer.values(), buyers, strict=True):
        add_pair(block, scenario.chain, baseline)
        for extra in scenario.constraints:
            extra(block)
    model.receivables = pyo.Expression(expr=sum(block.receivables for block in model.buyer.values()))
    model.total_cost = pyo.Expression(expr=sum(block.total_cost for block in model.buyer.values()))
    model.total_receivables = pyo.Constraint(expr=model.receivables <= total_receivables)
    model.objective = pyo.Objective(expr=model.total_cost)
    return model


def add_pair(block: Model, chain: SupplyChain, baseline: Baseline) -> None:
    """Write one manufacturer and one buyer onto a model, or onto a block of a larger one."""
    block.chain, block.baseline = chain, baseline
    bounds = record(block).derived_bounds = derived_bounds(chain, baseline)

    # The decisions, starting from no deal.
    K = block.K = pyo.Var(bounds=bounds["K"], initialize=baseline.order_quantity / chain.Q0)
    n = block.n = pyo.Var(domain=pyo.PositiveIntegers, bounds=bounds["n"], initialize=baseline.m)
    T = block.T = pyo.Var(bounds=bounds["T"], initialize=0.0)

    Q = chain.Q0 * K
    block.order_quantity = pyo.Expression(expr=Q)
    block.batch_size = pyo.Expression(expr=n * Q)
    block.credit_days = pyo.Expression(expr=chain.days_per_year * T)
    block.cycle_days = pyo.Expression(expr=chain.days_per_year / chain.demand * Q)
    block.receivables = pyo.Expression(expr=chain.revenue * T)

    block.buyer_cost = pyo.Expression(expr=chain.buyer_cost(Q, T))  # Eq. 5
    block.manufacturer_cost = pyo.Expression(expr=chain.manufacturer_cost(n, Q, T))  # Eq. 9
    block.total_cost = pyo.Expression(expr=block.buyer_cost + block.manufacturer_cost)  # Eq. 13
    block.buyer_saving = pyo.Expression(expr=baseline.cost.buyer - block.buyer_cost)
    block.manufacturer_saving = pyo.Expression(expr=baseline.cost.manufacturer - block.manufacturer_cost)

    T_min, T_max = chain.credit_window(block.buyer_saving, block.manufacturer_saving, T)
    block.T_min = pyo.Expression(expr=T_min)  # Eq. 8
    block.T_max = pyo.Expression(expr=T_max)  # Eq. 12

    # T_min <= T <= T_max, stated in money so that it follows any edit to a party's cost.
    block.buyer_participation = pyo.Constraint(expr=block.buyer_saving >= 0)
    block.manufacturer_participation = pyo.Constraint(expr=block.manufacturer_saving >= 0)
    record(block).as_built = {name: block.component(name).expr for name in (*_BEHIND_BOUNDS, "total_cost")}


def pairs(model: Model) -> list[Model]:
    """The active blocks that `add_pair` wrote."""
    return [block for block in model.block_data_objects(active=True) if record(block).as_built]


def edited(block: Model, names: Iterable[str] = _BEHIND_BOUNDS) -> bool:
    """Whether a user changed one of these components: by default, those that the derived bounds rest on."""
    parts = {name: block.component(name) for name in names}
    return any(
        part is None or not part.active or part.expr is not record(block).as_built[name] for name, part in parts.items()
    )
