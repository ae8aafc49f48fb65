"""Walk a Pyomo model's active constraints, those inside disjunctions included."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import RangedExpression
from pyomo.gdp import Disjunct, Disjunction

from tradecredit.models.errors import InputError
from tradecredit.models.problem_a import Model

_CONSTRAINING = {pyo.Block, Disjunct, Disjunction, pyo.Constraint, pyo.LogicalConstraint}
_PASSIVE = {pyo.Var, pyo.BooleanVar, pyo.Objective, pyo.Expression, pyo.Param, pyo.Suffix}
_PASSIVE |= {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck}


class Condition(NamedTuple):
    """`low <= body <= high` wherever every one of the `switches` is 1. An end that is None is absent."""

    component: Any
    low: Any
    body: Any
    high: Any
    switches: tuple[Any, ...] = ()


def conditions(block: Model, switches: tuple[Any, ...] = ()) -> Iterator[Condition]:
    """All that the block asks of a point. What cannot be read is refused by name, never skipped."""
    for component in block.component_map(block.collect_ctypes(descend_into=False) - _PASSIVE, active=True).values():
        if component.ctype not in _CONSTRAINING:
            kind = component.ctype.__name__
            raise InputError(f"{component.name} is a {kind}, which no route supports. Rewrite it as plain constraints.")
        for item in component.values():
            yield from _conditions_of(item, switches) if item.active else ()


def _conditions_of(item: Any, switches: tuple[Any, ...]) -> Iterator[Condition]:
    if item.ctype is pyo.Constraint and isinstance(item.expr, RangedExpression) and _has_variable_end(item.expr):
        for left, right in itertools.pairwise(item.expr.args):
            yield Condition(item, None, left - right, 0.0, switches)
    elif item.ctype is pyo.Constraint:
        low, body, high = item.to_bounded_expression()
        yield Condition(item, low, body, high, switches)
    elif item.ctype is pyo.LogicalConstraint:
        yield Condition(item, 1.0, item.expr, None, switches)
    elif item.ctype is Disjunction:
        chosen = sum(disjunct.binary_indicator_var for disjunct in item.disjuncts)
        yield Condition(item, 1.0, chosen, 1.0 if item.xor else None, switches)
        for outer, inner in itertools.product(switches, item.disjuncts):  # none is chosen inside one that is not
            yield Condition(item, None, inner.binary_indicator_var - outer, 0.0)
    else:
        yield from conditions(item, (*switches, item.binary_indicator_var) if item.ctype is Disjunct else switches)


def _has_variable_end(ranged: Any) -> bool:
    return any(hasattr(end, "is_potentially_variable") and end.is_potentially_variable() for end in ranged.args[::2])


def the_objective(model: Model) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives. Keep one: to use your own, call "
            "model.objective.deactivate()."
        )
    return objectives[0]
