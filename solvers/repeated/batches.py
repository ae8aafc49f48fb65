"""Solve several scenarios so that they share one call of Ipopt. Each is still proven and rechecked on its own."""

import dataclasses
import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from tradecredit.models.formulation.reusable import reusable_model, set_inputs
from tradecredit.models.formulation.user_functions import quiet_pyomo
from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.results.solution import Solution
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers.adapters.ipopt import relax_together
from tradecredit.solvers.adapters.registry import ADAPTERS, registered
from tradecredit.solvers.clock import start_clock
from tradecredit.solvers.preparation.model_reader import Reader
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.program.reformulation import reformulate
from tradecredit.solvers.program.tightening import tighten
from tradecredit.solvers.solve import Prepared, finish, prepare


def solve_batch(
    scenarios: Sequence[Scenario], wanted: Sequence[bool], solver: str, time_limit: float | None
) -> Iterator[Solution | Exception]:
    """A brief Solution, or what was raised, for each scenario that is `wanted`.

    The others only take part in the shared call, so that the last digits do not depend on where a sweep was stopped.
    """
    batch, early = _Batch(solver, time_limit), {}
    with quiet_pyomo():
        if solver in ("auto", "ipopt") and len(scenarios) > 1 and not ADAPTERS["ipopt"].missing():
            plain = (i for i, scenario in enumerate(scenarios) if not scenario.extension.changes_problem)
            early = {i: _attempt(batch.prepare, scenarios[i]) for i in plain}
            _attempt(batch.share_ipopt, [each.program for each in early.values() if isinstance(each, Prepared)])
        for i in itertools.compress(range(len(scenarios)), wanted):
            answer = early.pop(i, None) or _attempt(batch.prepare, scenarios[i])
            yield _attempt(batch.finish, answer) if isinstance(answer, Prepared) else answer


def _attempt(step: Callable[[Any], Any], argument: Any) -> Any:
    try:
        return step(argument)
    except Exception as error:  # one row's fault must not stop the rest
        return error


class _Batch:
    """Rows of Problem A alone take turns in one Pyomo model, unless a user's solver is to see it."""

    def __init__(self, solver: str, time_limit: float | None) -> None:
        self._solver, self._time_limit = solver, time_limit
        self._model = reusable_model()

    def prepare(self, scenario: Scenario) -> Prepared | Solution:
        if scenario.beyond_problem_a() or registered([self._solver]):
            return prepare(scenario, self._solver, start_clock(self._time_limit))
        began = time.perf_counter()
        set_inputs(self._model, scenario.chain, free_baseline(scenario.chain))
        return Prepared(scenario, Reader(self._model), time.perf_counter() - began)

    def share_ipopt(self, programs: Iterable[Program]) -> None:
        boxes = (tighten(program) for program in programs if not program.needs_new_bounds)
        convex = (box for box in boxes if box and not box.unbounded() and not box.nonconvex)
        relax_together([box for box in convex if reformulate(box.simplified()) is box], start_clock(self._time_limit))

    def finish(self, prepared: Prepared) -> Solution:
        if prepared.scenario and prepared.program.model is self._model:
            set_inputs(self._model, prepared.scenario.chain, prepared.baseline)
        settings = start_clock(self._time_limit)
        settings = dataclasses.replace(settings, deadline=settings.deadline - prepared.seconds)
        return finish(prepared, self._solver, settings, brief=True)
