"""The solution that a picture or a worked example is about."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from tradecredit.models.errors import InputError
from tradecredit.models.inputs.chain import SupplyChain
from tradecredit.models.problem_a import Value
from tradecredit.models.results.solution import Solution, Status
from tradecredit.models.scenarios.constraints import Addition
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.validation.formulas import closed_form

_SIDE_SECONDS = 10.0  # for each of the many solves behind a picture
_BATCH = 24


class Deal:
    """A scenario with its best deal, which is found once however many pictures show it."""

    def __init__(self, scenario: Scenario, solution: Solution | None = None) -> None:
        self.scenario, self.chain = scenario, scenario.chain
        self.is_plain = not scenario.beyond_problem_a()
        if solution is not None:
            self.solution = solution

    @functools.cached_property
    def solution(self) -> Solution:
        """By the corrected closed form where it applies, which needs no solver, and otherwise by `solve`."""
        if self.is_plain:
            return closed_form(self.scenario)
        from tradecredit.solvers.solve import solve

        return solve(self.scenario)

    def outcomes(self, changes: Sequence[tuple[str, float]]) -> Value:
        """The saving and n with one key changed at a time; NaN where that is not allowed, or no deal is proven best."""
        found, varied = np.full((len(changes), 2), np.nan), {}
        for i, (key, value) in enumerate(changes):
            with contextlib.suppress(InputError):
                varied[i] = self.scenario.replace(**{key: value})
        for i, answer in zip(varied, self._solve(list(varied.values())), strict=True):
            if isinstance(answer, Solution) and answer.status == Status.OPTIMAL and answer.saving and answer.n:
                found[i] = answer.saving.total, answer.n
        return found

    def _solve(self, scenarios: list[Scenario]) -> Iterator[Solution | Exception]:
        if self.is_plain:
            yield from map(closed_form, scenarios)
            return
        from tradecredit.solvers.batches import solve_batch

        for start in range(0, len(scenarios), _BATCH):
            batch = scenarios[start : start + _BATCH]
            yield from solve_batch(batch, [True] * len(batch), "auto", _SIDE_SECONDS)


Subject: TypeAlias = SupplyChain | Scenario | Deal


def deal_of(subject: Subject, constraints: Iterable[Addition] = ()) -> Deal:
    return subject if isinstance(subject, Deal) else Deal(Scenario(subject, constraints))
