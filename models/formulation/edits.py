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
    """The value of each mutable parameter and fixed variable, by its name within the block."""
    parameters = (each for whole in block.component_objects(pyo.Param) if whole.mutable for each in whole.values())
    fixed = (each for each in block.component_data_objects(pyo.Var) if each.fixed)
    return {each.getname(True, relative_to=block): each.value for each in (*parameters, *fixed)}


def pairs(model: Model) -> list[Model]:
    """The active blocks that `add_pair` wrote."""
    return [block for block in model.block_data_objects(active=True) if notes_of(block).as_built]


def edited(block: Model, names: Iterable[str] = _BEHIND_BOUNDS) -> bool:
    """Whether a user changed one of these components: by default, those that the derived bounds rest on."""
    as_built = notes_of(block).as_built
    parts = {name: block.component(name) for name in names}
    return any(part is None or not part.active or part.expr is not as_built[name] for name, part in parts.items())


def has_own_costs(block: Model) -> bool:
    """Whether the costs are no longer Problem A's, through an extension or an edit."""
    return notes_of(block).is_extended or edited(block, COSTS)


def needs_new_bounds(block: Model) -> bool:
    """Whether Problem A's derivation of the bounds on K, n and T no longer holds."""
    notes = notes_of(block)
    return (notes.is_extended and not notes.bounds_are_valid) or edited(block)
