"""One scenario under several goals, beside the decentralised baseline and the centralised optimum."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tradecredit.models.errors import InputError, quote
from tradecredit.models.results.solution import TOLERANCE, Solution, Status
from tradecredit.models.scenarios.goals import CENTRAL, Goal
from tradecredit.models.scenarios.scenario import Scenario

_ROUNDING = 1e-10  # of the baseline total


class Regimes(NamedTuple):
    """The Solution for each goal that was asked for, and the centralised one in any case."""

    solved: dict[str, Solution]
    central: Solution
    deal_terms: Sequence[str]

    def share(self, goal: str) -> float:
        """Of the centralised saving; NaN where that has no meaning."""
        found = self.solved[goal].saving
        return (
            math.nan
            if self._why_not(goal) or not (found and self.central.saving)
            else found.total / self.central.saving.total
        )

    def _why_not(self, goal: str) -> str:
        best, found = self.central.saving, self.solved[goal].saving
        if self.central.status != Status.OPTIMAL or not (best and self.central.baseline):
            return "no centralised optimum was proven"
        size = abs(self.central.baseline.cost.total)
        if best.total <= _ROUNDING * size:
            return "centralising saves nothing"
        if found and found.financing is None:
            return "credit does more there than move interest between the two, and a single owner uses none"
        if found and found.financing is not None and found.financing > _ROUNDING * size:
            return "credit itself adds to the saving there, and a single owner uses none"
        return "the deal saves more than that" if found and found.total > best.total + TOLERANCE * size else ""

    def notes(self) -> Iterator[str]:
        if names := [name for name in self.deal_terms if name in (*self.central.binding, *self.central.conflict)]:
            yield f"The centralised solution is constrained by the deal's own terms too: {', '.join(names)}."
        reasons: dict[str, list[str]] = {}
        for goal in self.solved:
            reasons.setdefault(self._why_not(goal), []).append(goal)
        for reason, goals in reasons.items():
            if reason:
                yield f"No share of the centralised saving is given for {', '.join(goals)}, since {reason}."


def solve_regimes(
    scenario: Scenario,
    goals: Sequence[str],
    solver: str,
    time_limit: float | None,
    known: Mapping[str, Solution] | None = None,
) -> Regimes:
    """The `known` goals are not solved again."""
    from tradecredit.solvers.solve import solve

    if isinstance(goals, str) or not hasattr(goals, "__len__") or not len(goals):
        raise InputError(f'goals is {quote(goals)}. Give a list, such as ["total", "central"].')
    asked = list(dict.fromkeys(Goal(goal).goal for goal in goals))
    every = dict.fromkeys([*asked, CENTRAL.name])
    solved = {
        goal: (known or {}).get(goal) or solve(scenario, solver, time_limit=time_limit, goal=goal) for goal in every
    }
    deal_terms = [added.title for added in scenario.added_constraints if not added.operating]
    return Regimes({goal: solved[goal] for goal in asked}, solved[CENTRAL.name], deal_terms)
