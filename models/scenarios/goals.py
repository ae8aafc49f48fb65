"""What the deal seeks."""

import dataclasses
import math

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.formulation.notes import add_component, notes_of
from tradecredit.models.language.names import PARTICIPATION
from tradecredit.models.problem_a import Model

from .parts import ScenarioPart

GOALS = {
    "total": "the least total cost",
    "buyer": "the buyer's least cost",
    "manufacturer": "the manufacturer's least cost",
    "nash": "the Nash bargaining solution",
    "central": "the least total cost for one owner",
}
SHARED = ("total", "central")
"""The goals under which a side payment gives the buyer its share alpha of the saving."""
OWN_OBJECTIVE = "objective"
"""A Solution's goal where the user's own objective took the place of these."""


@dataclasses.dataclass(frozen=True)
class Goal(ScenarioPart):
    """One of `GOALS`. Of several in a scenario, the last holds."""

    goal: str

    def __post_init__(self) -> None:
        if not isinstance(self.goal, str) or self.goal not in GOALS:
            raise InputError(f"goal is {quote(self.goal)}. {suggest(str(self.goal), GOALS)}")
        object.__setattr__(self, "name", f"goal = {self.goal}")

    @property
    def changes_problem(self) -> bool:
        return self.goal != "total"

    def __call__(self, model: Model) -> None:
        if goal_of(model) == self.goal:
            return
        if goal_of(model) != "total":
            raise InputError(f"The model has another objective, so it cannot take {self.name}. Drop one of the two.")
        notes = notes_of(model)
        notes.goal, notes.parts = self.goal, (*notes.parts, self)
        if self.goal == "central":
            _one_owner(model)
        elif self.goal == "nash":
            bargain(model, model.chain.buyer_share)
        else:
            model.objective.set_value(model.component(f"{self.goal}_cost"))
        notes.as_built["objective"] = model.objective.expr, model.objective.sense


def _one_owner(model: Model) -> None:
    """No credit, and no participation constraints."""
    for name in PARTICIPATION:
        model.component(name).deactivate()
    stated = notes_of(model).derived_bounds
    notes_of(model).derived_bounds = {"K": (0.0, math.inf), "n": (1, math.inf), "T": (0.0, 0.0)}
    for name, bounds in notes_of(model).derived_bounds.items():
        variable = model.component(name)
        low, high = variable.bounds
        variable.bounds = (bounds[0] if low == stated[name][0] else low, bounds[1] if high == stated[name][1] else high)


def bargain(model: Model, alpha: float) -> None:
    """The weighted product of the two savings. Each has a variable under it, which keeps the roots real."""
    import pyomo.environ as pyo

    product = 1.0
    for party, weight in (("buyer", alpha), ("manufacturer", 1 - alpha)):
        gain = add_component(model, f"{party}_gain", pyo.Var(bounds=(0, None), initialize=0))
        held = add_component(
            model, f"{party}_gains", pyo.Constraint(expr=model.component(f"{party}_saving") - gain >= 0)
        )
        notes_of(model).internal.update([gain.local_name, held.local_name])
        product = product * gain**weight if weight else product
    model.objective.set_value(product)
    model.objective.sense = pyo.maximize
    notes_of(model).goal, notes_of(model).as_built["objective"] = "nash", (model.objective.expr, pyo.maximize)


def goal_of(block: Model) -> str:
    """The goal that a pair is solved for: the one that it was built with, unless the objective has been changed."""
    notes, objective = notes_of(block), block.component("objective")
    if "objective" not in notes.as_built:  # one of many buyers
        return notes.goal
    expression, sense = notes.as_built["objective"]
    is_kept = objective is not None and objective.active and objective.expr is expression and objective.sense == sense
    return notes.goal if is_kept else OWN_OBJECTIVE
