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
        """Return a goal's saving as a share of the centralised saving; NaN where that has no meaning."""
        found = self.solved[goal].saving
        if self._why_not(goal) or found is None or self.central.saving is None:
            return math.nan
        return found.total / self.central.saving.total

    def _why_not(self, goal: str) -> str:
        """Return why a goal's share of the centralised saving has no meaning, or "" if it has one."""
        best = self.central.saving
        found = self.solved[goal].saving
        if self.central.status != Status.OPTIMAL or not (best and self.central.baseline):
            return "no centralised optimum was proven"
        size = abs(self.central.baseline.cost.total)
        if best.total <= _ROUNDING * size:
            return "centralising saves nothing"
        if found is None:
            return ""
        if found.financing is None:
            return "credit does more there than move interest between the two, and a single owner uses none"
        if found.financing > _ROUNDING * size:
            return "credit itself adds to the saving there, and a single owner uses none"
        if found.total > best.total + TOLERANCE * size:
            return "the deal saves more than that"
        return ""

    def notes(self) -> Iterator[str]:
        """Yield sentences on deal terms that constrain the centralised solution, and on missing shares."""
        constraining = (*self.central.binding, *self.central.conflict)
        names = [name for name in self.deal_terms if name in constraining]
        if names:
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
    """Solve a scenario under each goal, and for one owner. The `known` goals are not solved again."""
    from tradecredit.solvers.solve import solve

    if isinstance(goals, str) or not hasattr(goals, "__len__") or not len(goals):
        raise InputError(f'goals is {quote(goals)}. Give a list, such as ["total", "central"].')
    asked = list(dict.fromkeys(Goal(goal).goal for goal in goals))
    solved = dict(known or {})
    for goal in [*asked, CENTRAL.name]:
        if goal not in solved:
            solved[goal] = solve(scenario, solver, time_limit=time_limit, goal=goal)
    deal_terms = [added.title for added in scenario.added_constraints if not added.operating]
    return Regimes({goal: solved[goal] for goal in asked}, solved[CENTRAL.name], deal_terms)
