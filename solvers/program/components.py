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
    """A constraint `low <= body <= high` that applies wherever every one of the `switches` is 1.

    An end that is None is absent. The switches are the binary indicators of the disjuncts that hold the `component`.
    """

    component: Any
    low: Any
    body: Any
    high: Any
    switches: tuple[Any, ...] = ()


def conditions(block: Model, switches: tuple[Any, ...] = ()) -> Iterator[Condition]:
    """Yield every active constraint of a block and of the blocks inside it, as conditions.

    Args:
        block: a Pyomo model, block or disjunct.
        switches: the binary indicators of the disjuncts that the block lies in.

    Raises:
        InputError: a component is of a kind that cannot be read. It is refused by name, never skipped.
    """
    kinds = block.collect_ctypes(descend_into=False) - _PASSIVE
    for component in block.component_map(kinds, active=True).values():
        if component.ctype not in _CONSTRAINING:
            kind = component.ctype.__name__
            raise InputError(f"{component.name} is a {kind}, which no route supports. Rewrite it as plain constraints.")
        for item in component.values():
            if item.active:
                yield from _conditions_of(item, switches)


def _conditions_of(item: Any, switches: tuple[Any, ...]) -> Iterator[Condition]:
    """Yield the conditions of one constraint, logical constraint, disjunction, disjunct or block."""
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
        most_chosen = 1.0 if item.xor else None
        yield Condition(item, 1.0, chosen, most_chosen, switches)
        for outer, inner in itertools.product(switches, item.disjuncts):  # none is chosen inside one that is not
            yield Condition(item, None, inner.binary_indicator_var - outer, 0.0)
    elif item.ctype is Disjunct:
        yield from conditions(item, (*switches, item.binary_indicator_var))
    else:
        yield from conditions(item, switches)


def _has_variable_end(ranged: Any) -> bool:
    """Return whether either end of `low <= body <= high` may hold a variable."""
    low, _, high = ranged.args
    return any(hasattr(end, "is_potentially_variable") and end.is_potentially_variable() for end in (low, high))


def the_objective(model: Model) -> Any:
    """Return the model's active objective. Raises InputError unless there is exactly one."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives. Keep one: to use your own, call "
            "model.objective.deactivate()."
        )
    return objectives[0]
