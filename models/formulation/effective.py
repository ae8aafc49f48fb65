"""Inputs whose values are expressions, and the ranges that those must keep to."""

import contextlib
import math
from collections.abc import Iterator

import pyomo.environ as pyo

from tradecredit.models.errors import InputError
from tradecredit.models.inputs.costs import Costs
from tradecredit.models.language.functions import constant_value
from tradecredit.models.language.names import look_up, with_effective
from tradecredit.models.language.parser import Built
from tradecredit.models.problem_a import Model
from tradecredit.models.scenarios.scenario import Scenario

from .notes import DEMAND_LIMIT, add_component, add_constraint, label, notes_of

_AT_ITS_END = 1e-7  # as a share of the input's number


def declare_effective(block: Model, scenario: Scenario, *, deal: bool) -> Costs:
    """The inputs for Problem A's formulas, with an expression for each effective one. `extend` fills those in."""
    notes = notes_of(block)
    for key, term in scenario.extension.parsed_effective.items():
        declared = add_component(block, f"effective_{key}", pyo.Expression(expr=getattr(scenario.chain, key)))
        if deal or not term.deal_only:
            notes.effective[key] = Built(declared)
    return with_effective(scenario.chain, notes.effective)


def varying_inputs(block: Model) -> frozenset[str]:
    """The keys of the inputs whose effective values depend on Q, n, T or a decision."""
    return frozenset(key for key, built in notes_of(block).effective.items() if constant_value(built.value) is None)


@contextlib.contextmanager
def varying_inputs_as_numbers(block: Model) -> Iterator[None]:
    """Let each input whose effective value varies stand for its number, as it does in a decision's bounds."""
    expressions = {key: notes_of(block).effective[key].value for key in varying_inputs(block)}
    definitions = {key: expression.expr for key, expression in expressions.items()}
    for key, expression in expressions.items():
        expression.set_value(getattr(block.chain, key))
    try:
        yield
    finally:
        for key, expression in expressions.items():
            expression.set_value(definitions[key])


def add_ranges(block: Model) -> None:
    """No input is below 0, and demand is at most the production rate."""
    notes = notes_of(block)
    limits = {f"effective {key} >= 0": (key, 0.0, built.value) for key, built in notes.effective.items()}
    if keys := [key for key in ("demand", "production_rate") if key in notes.effective]:
        limits[DEMAND_LIMIT] = keys[0], look_up(block, "demand").value, look_up(block, "production_rate").value
    for name, (key, low, high) in limits.items():
        if isinstance(low, float) and isinstance(high, float):
            if low > high:
                raise InputError(f"effective.{key} is {notes.effective[key].value:g}, which breaks {name}. Check it.")
        elif not (isinstance(high, float) and high == math.inf):
            constraint = add_constraint(block, "effective_range", low - high <= 0)
            notes.labels[constraint.local_name] = name
            notes.internal.add(constraint.local_name)
            notes.ranges[constraint.local_name] = key


def binding_ranges(block: Model) -> tuple[str, ...]:
    """The ranges that the block's values are at an end of."""
    found = []
    for name, key in notes_of(block).ranges.items():
        constraint, size = block.component(name), getattr(block.chain, key.replace("production_rate", "demand")) or 1.0
        if constraint is not None and constraint.active and -pyo.value(constraint.body) <= _AT_ITS_END * size:
            found.append(label(constraint))
    return tuple(found)
