"""Solve several scenarios so that they share one call of Ipopt. Each is still proven and rechecked on its own."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from tradecredit.models.formulation.user_functions import quiet_pyomo
from tradecredit.models.results.solution import Solution
from tradecredit.models.scenarios.scenario import Scenario

from .adapters.ipopt import relax_together
from .adapters.registry import ADAPTERS
from .clock import start_clock
from .optimise import first_box, smoothed
from .program.program import Program
from .solve import Prepared, finish, prepare


def solve_batch(
    scenarios: Sequence[Scenario], wanted: Sequence[bool], solver: str, time_limit: float | None
) -> Iterator[Solution | Exception]:
    """A brief Solution, or what was raised, for each scenario that is `wanted`.

    The others only take part in the shared call, so that the last digits do not depend on where a sweep was stopped.
    """
    shares = solver in ("auto", "ipopt") and len(scenarios) > 1 and not ADAPTERS["ipopt"].missing()
    ready: dict[int, Prepared | Solution | Exception] = {}
    for i, scenario in enumerate(scenarios):
        if shares and not scenario.extension.changes_problem:
            ready[i] = _attempt(prepare, scenario, solver, start_clock(time_limit))
    _attempt(_share_ipopt, [each.program for each in ready.values() if isinstance(each, Prepared)], time_limit)
    for i in itertools.compress(range(len(scenarios)), wanted):
        settings = start_clock(time_limit)
        answer = ready.pop(i, None) or _attempt(prepare, scenarios[i], solver, settings)
        if isinstance(answer, Prepared):
            if shares and not scenarios[i].extension.changes_problem:
                settings = dataclasses.replace(settings, deadline=settings.deadline - answer.seconds)
            yield _attempt(functools.partial(finish, brief=True), answer, solver, settings)
        else:
            yield answer


def _attempt(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        with quiet_pyomo():
            return step(*arguments)
    except Exception as error:  # one row's fault must not stop the rest
        return error


def _share_ipopt(programs: Iterable[Program], time_limit: float | None) -> None:
    boxes = (first_box(program) for program in programs if not program.is_open)
    convex = [box for box in boxes if box and not box.unbounded() and not box.nonconvex and smoothed(box) is box]
    relax_together(convex, start_clock(time_limit))
