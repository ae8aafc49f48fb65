"""The constraints that users add to a model: ready-made limits, text rules and users' functions."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from tradecredit.models.errors import InputError, quote
from tradecredit.models.formulation.notes import add_constraint, notes_of
from tradecredit.models.formulation.user_functions import call, state
from tradecredit.models.language.rules import parse_rule
from tradecredit.models.problem_a import Model

from .parts import ScenarioPart


@dataclasses.dataclass(frozen=True)
class AddedConstraint(ScenarioPart):
    """A function of the model, with what the solvers need to know about it.

    Attributes:
        add: adds components to the model, or returns one comparison, or both.
        name: reported for all that it adds. Without one, each Pyomo constraint goes by its own name.
        per_unit_of_variable: whether the value multiplies the variable that `add` makes, as a pallet's size does, so
            that the shadow price counts once for each unit of that variable.
    """

    add: Callable[[Model], Any]
    name: str = ""
    operating: bool = False
    value: Any = None
    per_unit_of_variable: bool = False

    @property
    def title(self) -> str:
        return self.name or str(getattr(self.add, "__name__", "rule"))

    @property
    def is_function(self) -> bool:
        """Whether it is a user's own code, which may do anything to the model."""
        return not self.name

    def __call__(self, model: Model) -> None:
        """Add this constraint to a model."""
        before = dict(model.component_map())
        if self.is_function:
            self._add_watched(model, before)
        else:
            self._add(model, before)
        added = {name: each.ctype.__name__ for name, each in model.component_map().items() if name not in before}
        constraining = {name for name, kind in added.items() if kind in ("Constraint", "Block", "Disjunct")}
        notes_of(model).added |= constraining
        if self.operating:
            notes_of(model).operating |= constraining
            notes_of(model).late_limits.append(self.title)
        if self.name:
            self._label(model, added)

    def _add(self, model: Model, before: Mapping[str, Any]) -> Any:
        import pyomo.environ as pyo
        from pyomo.core.expr.relational_expr import RelationalExpression

        result = call(self.add, model, f"The constraint {self.title}")
        is_added = hasattr(result, "parent_block") and result.parent_block() is model
        if isinstance(result, RelationalExpression | bool) or result is pyo.Constraint.Infeasible:
            call(lambda block: add_constraint(block, self.title, result), model, f"The constraint {self.title}")
        elif not (result is model or (is_added and result.local_name not in before) or _means_nothing(result)):
            raise InputError(
                f"The constraint {self.title} returned a {type(result).__name__}. Return one comparison, with "
                "<=, >= or ==, or add constraints to the model and return nothing."
            )
        return result

    def _add_watched(self, model: Model, before: Mapping[str, Any]) -> None:
        unchanged, slips = state(model), notes_of(model).likely_mistakes
        result = self._add(model, before)
        if (result is None or result is model) and state(model) == unchanged:
            slips.append(
                f"The function {self.title} changed nothing. Return its comparison, or add it to the model as "
                "pyo.Constraint(expr=...)."
            )
        for name, old in before.items():
            if old.ctype.__name__ in ("Constraint", "Var") and _is_another(model.component(name), old):
                slips.append(f"The function {self.title} replaced model.{name}. To keep both, give it another name.")

    def _label(self, model: Model, added: Mapping[str, str]) -> None:
        notes = notes_of(model)
        constraints = [name for name, kind in added.items() if kind == "Constraint"]
        variables = [name for name, kind in added.items() if kind == "Var"]
        copies = (self.name if copy == 1 else f"{self.name} ({copy})" for copy in itertools.count(1))
        notes.labels |= dict.fromkeys(constraints, next(each for each in copies if each not in notes.labels.values()))
        notes.internal.update(variables)
        if self.per_unit_of_variable:
            notes.price_factors |= dict.fromkeys(constraints, variables[0])


def _is_another(new: Any, old: Any) -> bool:
    return new is not None and new is not old


def _means_nothing(result: Any) -> bool:
    import pyomo.environ as pyo

    return any(result is nothing for nothing in (None, pyo.Constraint.Skip, pyo.Constraint.Feasible))


Addition: TypeAlias = ScenarioPart | str | Callable[[Model], Any]
"""What `constraints=[...]` takes: a limit, an extension, a rule as text, or a function of the model."""


def rule(text: str, *, operating: bool = False) -> AddedConstraint:
    """A constraint written as text, such as "n * order_quantity <= 1200". It is parsed, never executed."""
    parsed = parse_rule(text)
    return AddedConstraint(parsed, name=parsed.text, operating=operating)


def operating(constraint: Addition) -> AddedConstraint:
    """Mark a constraint as physical, so that it binds the no-deal baseline too. Also a decorator."""
    if not isinstance(added := _as_part(constraint), AddedConstraint):
        raise InputError(
            f"operating takes a constraint, not {added.name}. An extension's terms count without a deal too."
        )
    return dataclasses.replace(added, operating=True)


def as_parts(constraints: Iterable[Addition] | Addition | None) -> tuple[ScenarioPart, ...]:
    """Whatever was passed as `constraints`, in one form."""
    if constraints is None:
        return ()
    if isinstance(constraints, str | dict) or not isinstance(constraints, Iterable):
        return (_as_part(constraints),)
    return tuple(map(_as_part, constraints))


def _as_part(constraint: Any) -> ScenarioPart:
    if isinstance(constraint, ScenarioPart):
        return constraint
    if isinstance(constraint, str):
        return rule(constraint)
    if getattr(constraint, "__module__", "") == "tradecredit.models.limits":
        raise InputError(f"constraints holds {constraint.__name__} itself. Call it: {constraint.__name__}(...).")
    if callable(constraint) and not hasattr(constraint, "is_expression_type"):
        return AddedConstraint(constraint)
    raise InputError(
        f"constraints holds {quote(constraint)}. Give a limit such as tc.limits.max_credit_days(60), "
        "a rule as text, an Extension, or a function of the model."
    )
