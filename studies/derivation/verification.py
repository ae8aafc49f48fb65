"""Try a derived formula against proven optima, on the scenario and on instances drawn around it."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from tradecredit.models.errors import InputError
from tradecredit.models.inputs.chain import FRACTIONS, HOLDING, REQUIRED
from tradecredit.models.language.names import PARTICIPATION
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers.clock import start_clock
from tradecredit.solvers.solve import solve_scenario
from tradecredit.studies.counterexamples import Counterexample, counterexample
from tradecredit.studies.families import checked_ranges, place_in_range
from tradecredit.validation.formula_trial import OPTIMAL, REFUTED, UNPROVEN, Trial, share_of_gain, try_formula

INPUT_FACTOR, PARAMETER_FACTOR = 3, 2
"""How far a draw may be from the scenario's value, either way."""
_DIGITS = 3  # so that a counterexample is easy to copy
_SOLVE_SECONDS = 10.0
_MOST_TRIES = 1000  # for one valid draw


@dataclasses.dataclass(frozen=True)
class FormulaTest:
    """How a formula fared.

    Attributes:
        tried: the instances with a proven optimum, on `optimal` of which the formula reached it.
        unfollowable: those on which it is undefined or breaks a constraint.
        unsolved: further instances, for which no optimum was proven.
        reason: why the first of those has none.
        mean_loss: over those on which it can be followed, as a share of the best deal's gain; `worst_loss` likewise.
        worst_error: the largest loss as a share of the baseline total.
        counterexample: the scenario itself if the formula fails there, and otherwise its worst failure.
        binding: the scenario's own constraints that bind at the counterexample's optimum.
        is_cut_short: whether the time limit ended the test.
    """

    tried: int
    optimal: int
    unfollowable: int
    unsolved: int
    reason: str
    mean_loss: float
    worst_loss: float
    worst_error: float
    counterexample: Counterexample | None
    binding: tuple[str, ...]
    is_cut_short: bool


def run_test(
    scenario: Scenario, count: int, seed: int, seconds: float, progress: Callable[[int, int], object] | None
) -> FormulaTest:
    deadline, judged, unsolved = time.monotonic() + seconds, list[tuple[Scenario, Trial, float]](), list[str]()
    for done, instance in enumerate(_instances(scenario, count, seed), 1):
        try:
            outcome = _try(instance, max(min(deadline - time.monotonic(), _SOLVE_SECONDS), 0.01))
        except InputError as error:  # as where a draw leaves a decision no value between its bounds
            if instance is scenario:
                raise
            outcome = str(error)
        if isinstance(outcome, str):
            unsolved.append(outcome)
        else:
            judged.append((instance, *outcome))
        if progress:
            progress(done, count)
        if time.monotonic() > deadline:
            break
    failures = [each for each in judged if each[1].verdict in REFUTED]
    worst = max(failures, key=lambda each: (each[0] is scenario, each[1].error is None, each[2]), default=None)
    losses = [share for _, trial, share in judged if trial.error is not None]
    return FormulaTest(
        tried=len(judged),
        optimal=len(judged) - len(failures),
        unfollowable=len(judged) - len(losses),
        unsolved=len(unsolved),
        reason=next(iter(unsolved), ""),
        mean_loss=float(np.mean(losses)) if losses else math.nan,
        worst_loss=max(losses, default=math.nan),
        worst_error=max((max(trial.error, 0.0) for _, trial, _ in judged if trial.error is not None), default=math.nan),
        counterexample=counterexample(*worst[:2]) if worst else None,
        binding=_binding(worst[0]) if worst and scenario.added_constraints else (),
        is_cut_short=len(judged) + len(unsolved) < count,
    )


def _binding(instance: Scenario) -> tuple[str, ...]:
    best = solve_scenario(instance, "auto", start_clock(_SOLVE_SECONDS))
    return tuple(name for name in best.binding if name not in PARTICIPATION)


def _try(instance: Scenario, seconds: float) -> tuple[Trial, float] | str:
    """The trial, and the share of the gain that it loses; or why no deal is proven best."""
    best = solve_scenario(instance, "auto", start_clock(seconds), brief=True)
    trial = try_formula(instance, best, _SOLVE_SECONDS)
    if trial.verdict == UNPROVEN or best.cost is None:
        return best.message or trial.note
    return trial, 0.0 if trial.verdict == OPTIMAL else share_of_gain(trial.money_lost or 0.0, best)


def _instances(scenario: Scenario, count: int, seed: int) -> Iterator[Scenario]:
    """The scenario itself, then draws. One that breaks a rule of the inputs is made again."""
    random, ranges = np.random.default_rng(seed), _ranges(scenario)
    yield scenario
    for _ in range(count - 1):
        for _ in range(_MOST_TRIES):
            values = {key: _draw(key, *ends, random.random()) for key, ends in ranges.items()}
            with contextlib.suppress(InputError):
                drawn = scenario.replace(**values)
                break
        else:
            raise InputError("The ranges give no valid scenario. Narrow them, and keep demand below production_rate.")
        yield drawn


def _ranges(scenario: Scenario) -> dict[str, tuple[float, float]]:
    """The scenario's own, and otherwise a factor either way. A share stays below 1."""
    own = {key: (ends[0], ends[1]) for key, ends in checked_ranges(scenario).items()}
    replaced = {*own, *(HOLDING[key][0] for key in own if key in HOLDING)}
    values = {key: getattr(scenario.chain, key) for key in REQUIRED} | scenario.parameters
    found = {}
    for key, value in values.items():
        if key not in replaced and math.isfinite(value):
            factor = INPUT_FACTOR if key in REQUIRED else PARAMETER_FACTOR
            is_share = key in FRACTIONS or (key not in REQUIRED and 0 < value < 1)
            high = min(value * factor, (1 + value) / 2) if is_share else value * factor
            found[key] = min(value / factor, high), max(value / factor, high)
    return found | own


def _draw(key: str, low: float, high: float, share: float) -> float:
    rounded = float(f"{place_in_range(key, low, high, share):.{_DIGITS}g}")
    return min(max(rounded, low), high)
