"""The one door through which constraints enter a model: ready-made limits, text rules and users' functions."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from .errors import InputError, quote
from .record import Model, add_constraint, record
from .rules import Rule


@dataclasses.dataclass(frozen=True)
class Extra:
    """A function of the model, with what the solvers need to know about it.

    Attributes:
        add: adds components to the model, or returns one comparison, or both.
        name: reported for all that it adds. Without one, each Pyomo constraint goes by its own name.
        operating: whether it is physical, and so moves the no-deal baseline too.
        value: a ready-made limit's value.
        per_unit_of_variable: whether the value multiplies the variable that `add` makes, as a pallet's size does, so
            that the shadow price counts once for each unit of that variable.
    """

    add: Callable[[Model], Any]
    name: str = ""
    operating: bool = False
    value: Any = None
    per_unit_of_variable: bool = False

    def __call__(self, model: Model) -> None:
        """Add this constraint to a model."""
        import pyomo.environ as pyo
        from pyomo.core.expr.relational_expr import RelationalExpression

        before = set(model.component_map())
        try:
            comparison = self.add(model)
        except (AttributeError, TypeError) as error:
            raise InputError(f"The constraint {self._title()} failed: {error}. Mend that function.") from error
        if comparison is model or (
            hasattr(comparison, "parent_block")
            and comparison.local_name not in before
            and comparison.parent_block() is model
        ):
            comparison = None  # the function handed back what it had already added
        elif not isinstance(comparison, RelationalExpression | bool | None):
            raise InputError(
                f"The constraint {self._title()} returned a {type(comparison).__name__}. Return one comparison, with "
                "<=, >= or ==, or add constraints to the model and return nothing."
            )
        if comparison is not None:
            add_constraint(model, self._title(), comparison)
        added = [name for name in model.component_map(pyo.Constraint) if name not in before]
        if self.operating:
            record(model).late_limits.append(self._title())
        if self.name:
            label, copy = self.name, 1
            while label in record(model).labels.values():
                copy += 1
                label = f"{self.name} ({copy})"
            record(model).labels.update(dict.fromkeys(added, label))
        if self.per_unit_of_variable:
            variable = next(name for name in model.component_map(pyo.Var) if name not in before)
            record(model).price_factors.update(dict.fromkeys(added, variable))

    def _title(self) -> str:
        return self.name or str(getattr(self.add, "__name__", "rule"))


Addition: TypeAlias = Extra | str | Callable[[Model], Any]
"""What `constraints=[...]` takes: a limit, a rule as text, or a function of the model."""


def rule(text: str, *, operating: bool = False) -> Extra:
    """A constraint written as text, such as "n * order_quantity <= 1200". It is parsed, never executed."""
    parsed = Rule(text)
    return Extra(parsed, name=parsed.text, operating=operating)


def operating(constraint: Addition) -> Extra:
    """Mark a constraint as physical, so that it binds the no-deal baseline too. Also a decorator."""
    return dataclasses.replace(extras([constraint])[0], operating=True)


def extras(constraints: Iterable[Addition] | Addition | None) -> tuple[Extra, ...]:
    """Whatever was passed as `constraints`, in one form."""
    if constraints is None:
        return ()
    if isinstance(constraints, str | dict) or not isinstance(constraints, Iterable):
        return (_extra(constraints),)
    return tuple(map(_extra, constraints))


def _extra(constraint: Any) -> Extra:
    if isinstance(constraint, Extra):
        return constraint
    if isinstance(constraint, str):
        return rule(constraint)
    if getattr(constraint, "__module__", "") == f"{__package__}.limits":
        raise InputError(f"constraints holds {constraint.__name__} itself. Call it: {constraint.__name__}(...).")
    if callable(constraint) and not hasattr(constraint, "is_expression_type"):
        return Extra(constraint)
    raise InputError(
        f"constraints holds {quote(constraint)}. Give a limit such as tc.limits.max_credit_days(60), "
        "a rule as text, or a function of the model."
    )
