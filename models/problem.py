"""Problem A as a Pyomo model, with whatever a scenario adds to it."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import pyomo.environ as pyo

from .accounts import free_baseline
from .bounds import derived_bounds
from .extending import credit_is_linear, extend
from .goals import Goal
from .names import COSTS, PARTICIPATION
from .record import Model, record
from .scenario import Scenario
from .solution import Baseline

Bounds: TypeAlias = dict[str, tuple[float, float]]

_BEHIND_BOUNDS = (*PARTICIPATION, "buyer_cost", "manufacturer_cost", "buyer_saving", "manufacturer_saving")


def pair_model(scenario: Scenario, baseline: Baseline, bounds: Bounds | None = None, *, deal: bool = True) -> Model:
    """One pair, with its goal as the objective: Eq. 13 by default.

    Without `deal`, the terms that need one are left out.
    """
    model = pyo.ConcreteModel(name="Problem A")
    add_pair(model, scenario, baseline, bounds, deal=deal)
    model.objective = pyo.Objective(expr=model.total_cost)  # Eq. 13
    record(model).as_built["objective"] = model.objective.expr, model.objective.sense
    Goal(scenario.goal)(model)
    add_extras(model, scenario)
    return model


def many_buyers(buyers: Sequence[tuple[Scenario, Baseline, Bounds | None]], total_receivables: float) -> Model:
    """One block a buyer, each a Problem A with its own limits, sharing the manufacturer's working capital."""
    model = pyo.ConcreteModel(name="Many buyers")
    model.buyer = pyo.Block(range(len(buyers)))
    for block, (scenario, baseline, bounds) in zip(model.buyer.values(), buyers, strict=True):
        add_pair(block, scenario, baseline, bounds)
        record(block).bounds_are_valid = bounds is not None
        add_extras(block, scenario)
    model.receivables = pyo.Expression(expr=sum(block.receivables for block in model.buyer.values()))
    model.total_cost = pyo.Expression(expr=sum(block.total_cost for block in model.buyer.values()))
    model.total_receivables = pyo.Constraint(expr=model.receivables <= total_receivables)
    model.objective = pyo.Objective(expr=model.total_cost)
    return model


def add_pair(
    block: Model, scenario: Scenario, baseline: Baseline, bounds: Bounds | None = None, *, deal: bool = True
) -> None:
    """Write one manufacturer and one buyer onto a model, or onto a block of a larger one."""
    chain, extension, notes = scenario.chain, scenario.extension, record(block)
    block.chain, block.baseline, block.rho = chain, baseline, chain.rho
    notes.settled |= {"chain": chain, "baseline": baseline}
    notes.is_extended = extension.changes_problem
    if bounds is None:  # an extension voids these, and the solver derives its own
        bounds = derived_bounds(chain, free_baseline(chain) if notes.is_extended else baseline)
    notes.derived_bounds = dict(bounds)

    # The decisions, starting from no deal.
    K = block.K = pyo.Var(bounds=bounds["K"], initialize=baseline.order_quantity / chain.Q0)
    n = block.n = pyo.Var(domain=pyo.PositiveIntegers, bounds=bounds["n"], initialize=baseline.m)
    T = block.T = pyo.Var(bounds=bounds["T"], initialize=0.0)

    Q = chain.Q0 * K
    block.order_quantity = pyo.Expression(expr=Q)
    block.batch_size = pyo.Expression(expr=n * Q)
    block.buyer_stock = pyo.Expression(expr=Q / 2)
    block.manufacturer_stock = pyo.Expression(expr=Q / 2 * chain.stock_factor(n))
    block.credit_days = pyo.Expression(expr=chain.days_per_year * T)
    block.cycle_days = pyo.Expression(expr=chain.days_per_year / chain.demand * Q)
    block.receivables = pyo.Expression(expr=chain.revenue * T)

    terms = notes.terms = chain.terms(n, Q, T)
    block.buyer_cost = pyo.Expression(expr=sum(terms["buyer"].values()))  # Eq. 5
    block.manufacturer_cost = pyo.Expression(expr=sum(terms["manufacturer"].values()))  # Eq. 9
    block.total_cost = pyo.Expression(expr=block.buyer_cost + block.manufacturer_cost)
    block.buyer_saving = pyo.Expression(expr=baseline.cost.buyer - block.buyer_cost)
    block.manufacturer_saving = pyo.Expression(expr=baseline.cost.manufacturer - block.manufacturer_cost)
    if notes.is_extended:
        extend(block, extension, deal=deal)

    if credit_is_linear(block):
        T_min, T_max = chain.credit_window(block.buyer_saving, block.manufacturer_saving, T)
        block.T_min = pyo.Expression(expr=T_min)  # Eq. 8
        block.T_max = pyo.Expression(expr=T_max)  # Eq. 12

    # T_min <= T <= T_max, stated in money so that it follows any change to a party's cost.
    block.buyer_participation = pyo.Constraint(expr=block.buyer_saving >= 0)
    block.manufacturer_participation = pyo.Constraint(expr=block.manufacturer_saving >= 0)
    notes.as_built = {name: block.component(name).expr for name in (*_BEHIND_BOUNDS, "total_cost")}


def add_extras(block: Model, scenario: Scenario) -> None:
    """Add the limits, rules and functions, and note the numbers that the operating ones gave the baseline."""
    notes = record(block)
    for extra in scenario.extras:
        if not (extra.operating and extra.is_function):
            extra(block)
            continue
        before = adjustable(block)
        extra(block)
        notes.settled |= {name: value for name, value in adjustable(block).items() if name not in before}
    notes.has_operating_limits = bool(notes.late_limits)
    notes.late_limits.clear()


def adjustable(block: Model) -> dict[str, Any]:
    """The value of each mutable parameter and fixed variable, by its name within the block."""
    parameters = (each for whole in block.component_objects(pyo.Param) if whole.mutable for each in whole.values())
    fixed = (each for each in block.component_data_objects(pyo.Var) if each.fixed)
    return {each.getname(True, relative_to=block): each.value for each in (*parameters, *fixed)}


def pairs(model: Model) -> list[Model]:
    """The active blocks that `add_pair` wrote."""
    return [block for block in model.block_data_objects(active=True) if record(block).as_built]


def edited(block: Model, names: Iterable[str] = _BEHIND_BOUNDS) -> bool:
    """Whether a user changed one of these components: by default, those that the derived bounds rest on."""
    as_built = record(block).as_built
    parts = {name: block.component(name) for name in names}
    return any(part is None or not part.active or part.expr is not as_built[name] for name, part in parts.items())


def has_own_costs(block: Model) -> bool:
    """Whether the costs are no longer Problem A's, through an extension or an edit."""
    return record(block).is_extended or edited(block, COSTS)


def bounds_are_void(block: Model) -> bool:
    """Whether Problem A's derivation of the bounds on K, n and T no longer holds."""
    notes = record(block)
    return (notes.is_extended and not notes.bounds_are_valid) or edited(block)
