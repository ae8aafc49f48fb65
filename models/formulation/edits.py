"""What a user has changed in a model since it was built."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from tradecredit.models.language.names import COSTS, PARTICIPATION
from tradecredit.models.problem_a import Model

from .notes import notes_of

_BEHIND_BOUNDS = (*PARTICIPATION, "buyer_cost", "manufacturer_cost", "buyer_saving", "manufacturer_saving")


def note_as_built(block: Model) -> None:
    """Keep the expressions that the bounds and the figures rest on, to tell later whether they were edited."""
    notes_of(block).as_built = {name: block.component(name).expr for name in (*_BEHIND_BOUNDS, "total_cost")}
    if (objective := block.component("objective")) is not None:
        notes_of(block).as_built["objective"] = objective.expr, objective.sense


def adjustable(block: Model) -> dict[str, Any]:
    """Return the value of each mutable parameter and fixed variable, by its name within the block."""
    items = []
    for parameter in block.component_objects(pyo.Param):
        if parameter.mutable:
            items.extend(parameter.values())
    for variable in block.component_data_objects(pyo.Var):
        if variable.fixed:
            items.append(variable)
    return {item.getname(fully_qualified=True, relative_to=block): item.value for item in items}


def pairs(model: Model) -> list[Model]:
    """Return the model's active blocks that each hold one manufacturer and one buyer. The model itself may be one."""
    return [block for block in model.block_data_objects(active=True) if notes_of(block).as_built]


def edited(block: Model, names: Iterable[str] = _BEHIND_BOUNDS) -> bool:
    """Return whether a user deleted, deactivated or redefined any of the named components.

    By default, those are the components that the derived bounds rest on.
    """
    as_built = notes_of(block).as_built
    components = {name: block.component(name) for name in names}
    for name, component in components.items():
        if component is None or not component.active or component.expr is not as_built[name]:
            return True
    return False


def has_own_costs(block: Model) -> bool:
    """Return whether the costs are no longer Problem A's, through an extension or an edit."""
    return notes_of(block).is_extended or edited(block, COSTS)


def needs_new_bounds(block: Model) -> bool:
    """Return whether the bounds on K, n and T must be derived again, because of an extension or an edit."""
    notes = notes_of(block)
    return (notes.is_extended and not notes.bounds_are_valid) or edited(block)
