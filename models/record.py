"""What the package notes about a Pyomo block, beside the components themselves."""

import dataclasses
import itertools
from typing import Any, TypeAlias

Model: TypeAlias = Any
"""A Pyomo model or block. Pyomo has no annotations, and a block's attributes are whatever was added to it."""

_ATTRIBUTE = "_tradecredit_record"


@dataclasses.dataclass
class Record:
    """One block's notes. They travel with it when it is cloned.

    Attributes:
        labels: the name under which each constraint component is reported.
        price_factors: for a constraint component, the variable that multiplies its shadow price.
        late_limits: operating limits that came after the baseline was set.
        as_built: for a pair, the expressions that its bounds rest on, to tell whether a user has edited them.
        derived_bounds: for a pair, the bounds that K, n and T were given.
        rows_given: for a portfolio, the table of its buyers.
    """

    labels: dict[str, str] = dataclasses.field(default_factory=dict)
    price_factors: dict[str, str] = dataclasses.field(default_factory=dict)
    late_limits: list[str] = dataclasses.field(default_factory=list)
    as_built: dict[str, Any] = dataclasses.field(default_factory=dict)
    derived_bounds: dict[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    rows_given: Any = None


def record(block: Model) -> Record:
    """The block's record. A block that a user made starts with an empty one."""
    found: Record = block.__dict__.setdefault(_ATTRIBUTE, Record())
    return found


def add_component(model: Model, name: str, component: Any) -> Any:
    """Add a component under `name`, or if that is taken under name_2, name_3 and so on."""
    names = (name if copy == 1 else f"{name}_{copy}" for copy in itertools.count(1))
    model.add_component(next(each for each in names if not hasattr(model, each)), component)
    return component


def add_constraint(model: Model, name: str, comparison: Any) -> None:
    """Add a comparison, even one that holds no variable and so is just true or false."""
    import pyomo.environ as pyo

    if isinstance(comparison, bool):
        comparison = pyo.Constraint.Feasible if comparison else pyo.Constraint.Infeasible
    add_component(model, name if name.isidentifier() else "rule", pyo.Constraint(expr=comparison))


def label(constraint: Any) -> str:
    """The name under which a Pyomo constraint is reported."""
    block = constraint.parent_block()
    given = record(block).labels.get(constraint.parent_component().local_name)
    if given is None:
        return str(constraint.name)
    return given if block.parent_block() is None else f"{block.name}.{given}"
