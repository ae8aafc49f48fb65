"""Put together the Pyomo model of a scenario: Problem A, with the extension, goal and constraints that it adds."""

from collections.abc import Sequence

import pyomo.environ as pyo

from tradecredit.models import problem_a
from tradecredit.models.inputs.costs import Costs
from tradecredit.models.problem_a import Bounds, Model
from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.results.solution import Baseline
from tradecredit.models.scenarios.goals import Goal
from tradecredit.models.scenarios.scenario import Scenario

from .blocks import PairBlocks
from .derived_bounds import derived_bounds
from .edits import adjustable, note_as_built
from .effective import declare_effective, varying_inputs
from .extended_costs import credit_is_linear, extend
from .notes import notes_of


def pair_model(scenario: Scenario, baseline: Baseline, bounds: Bounds | None = None, *, deal: bool = True) -> Model:
    """One pair, with its goal as the objective: Eq. 13 by default.

    Without `deal`, the terms that need one are left out.
    """
    model = pyo.ConcreteModel(name="Problem A")
    add_pair(model, scenario, baseline, bounds, deal=deal)
    problem_a.add_objective(model)
    note_as_built(model)
    Goal(scenario.goal)(model)
    add_constraints(model, scenario)
    return model


def numbers_in_bounds(scenario: Scenario) -> frozenset[str]:
    """The keys of the effective inputs that mean their numbers in a decision's min, max and without_deal."""
    extension = scenario.extension
    if not (extension.parsed_effective and any(decision.bodies for decision in extension.parsed_decisions.values())):
        return frozenset()
    return varying_inputs(pair_model(Scenario(scenario.chain, [extension]), free_baseline(scenario.chain)))


def many_buyers(buyers: Sequence[tuple[Scenario, Baseline, Bounds | None]], total_receivables: float) -> Model:
    """One block a buyer, each a Problem A with its own limits, sharing the manufacturer's working capital."""
    model = pyo.ConcreteModel(name="Many buyers")
    model.buyer = PairBlocks(range(len(buyers)))
    for block, (scenario, baseline, bounds) in zip(model.buyer.values(), buyers, strict=True):
        add_pair(block, scenario, baseline, bounds)
        notes_of(block).bounds_are_valid = bounds is not None
        add_constraints(block, scenario)
    model.receivables = pyo.Expression(expr=sum(block.receivables for block in model.buyer.values()))
    model.total_cost = pyo.Expression(expr=sum(block.total_cost for block in model.buyer.values()))
    model.total_receivables = pyo.Constraint(expr=model.receivables <= total_receivables)
    problem_a.add_objective(model)
    return model


def add_pair(
    block: Model, scenario: Scenario, baseline: Baseline, bounds: Bounds | None = None, *, deal: bool = True
) -> None:
    """Write one manufacturer and one buyer onto a model, or onto a block of a larger one."""
    chain, notes = scenario.chain, notes_of(block)
    notes.is_extended = scenario.extension.changes_problem
    if formula := scenario.formula:
        notes.used |= formula.names(scenario.extension)
        notes.likely_mistakes += formula.ambiguities
    if bounds is None:  # an extension voids these, and the solver derives its own
        bounds = derived_bounds(chain, free_baseline(chain) if notes.is_extended else baseline)

    inputs = declare_effective(block, scenario, deal=deal)
    problem_a.add_variables(block, inputs, bounds)
    set_baseline(block, chain, baseline, bounds)
    notes.terms = problem_a.add_costs(block, inputs, baseline.cost.buyer, baseline.cost.manufacturer)
    if notes.is_extended:
        extend(block, scenario.extension, deal=deal)
    problem_a.add_participation(block, inputs)
    if not credit_is_linear(block):
        del block.T_min, block.T_max
    note_as_built(block)


def set_baseline(block: Model, chain: Costs, baseline: Baseline, bounds: Bounds) -> None:
    """Note what the block was built for, and start its variables at no deal."""
    notes = notes_of(block)
    block.chain, block.baseline = chain, baseline
    notes.settled |= {"chain": chain, "baseline": baseline}
    notes.derived_bounds = dict(bounds)
    for variable, value in ((block.K, baseline.order_quantity / chain.Q0), (block.n, baseline.m), (block.T, 0.0)):
        variable.set_value(value, skip_validation=True)  # an extension may have moved it past Problem A's bounds


def add_constraints(block: Model, scenario: Scenario) -> None:
    """Add the limits, rules and functions, and note the numbers that the operating ones gave the baseline."""
    notes = notes_of(block)
    for added in scenario.added_constraints:
        if not (added.operating and added.is_function):
            added(block)
            continue
        before = adjustable(block)
        added(block)
        notes.settled |= {name: value for name, value in adjustable(block).items() if name not in before}
    notes.has_operating_limits = bool(notes.late_limits)
    notes.late_limits.clear()
