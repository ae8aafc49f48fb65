"""Search for inputs on which a formula fails, and reduce a failure to round numbers."""

import contextlib
import dataclasses
import math
import textwrap
import time
from typing import Any, TypeAlias

import numpy as np

from tradecredit.files.scenarios.scenario_writer import to_toml
from tradecredit.files.tables.matching import Base
from tradecredit.models.errors import InputError
from tradecredit.models.limit_record import ValueType
from tradecredit.models.limits import value_type_of
from tradecredit.models.problem_a import Value
from tradecredit.models.results.solution import TOLERANCE
from tradecredit.models.scenarios.formula import UndefinedError
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.validation.formula_trial import BREAKS, REFUTED, UNDEFINED, Trial, proposed, screen, try_formula

from .families import Space

Values: TypeAlias = dict[str, Any]

SEARCH_SECONDS = 30.0
MOST_TRIED = 20_000
MARK = "A counterexample to the formula below"

_CLEAR_LOSS = 1e-3  # of the baseline total
_SHRINK_SECONDS = 12.0
_SHRINK_STEPS = 400
_NEAR_MISS = 1e-9  # a loss within the tolerance that is still more than rounding, and so worth following


@dataclasses.dataclass(frozen=True)
class Counterexample:
    """A scenario on which the formula fails, proven by a solver.

    Attributes:
        scenario: with the formula in it, so that `validate` fails it.
        verdict: "loses money", "breaks a constraint" or "undefined".
        toml: the scenario as a file; None if a cost or a constraint is a Python function.
    """

    scenario: Scenario
    verdict: str
    note: str
    money_lost: float | None
    toml: str | None = dataclasses.field(repr=False)


class Hunt:
    """Tries one formula on many inputs. `tried` counts them."""

    def __init__(self, base: Base, space: Space | None, seed: int, time_limit: float | None) -> None:
        self._base, self._space, self._time_limit = base, space, time_limit
        self._random = np.random.default_rng([seed, 1])
        self.tried = 0

    def _scenario(self, values: Values) -> Scenario | None:
        try:
            return self._base.make({**self._base.fallback(values), **values})
        except InputError:
            return None

    def _harm(self, values: Values) -> float:
        """The formula's loss as a share of the baseline total; 1 if it cannot be followed, and 0 if unknown."""
        if (scenario := self._scenario(values)) is None:
            return 0.0
        self.tried += 1
        try:
            trial = screen(scenario, self._time_limit)
        except InputError:  # as where these inputs leave a decision no value between its bounds
            return 0.0
        return 1.0 if trial.verdict in (BREAKS, UNDEFINED) else max(trial.error or 0.0, 0.0)

    def search(self, seconds: float) -> Values | None:
        """Inputs on which the formula fails, if any are found in time."""
        assert self._space is not None
        deadline, closest, most = time.monotonic() + seconds, None, _NEAR_MISS
        for turn in range(MOST_TRIED):
            if time.monotonic() > deadline or self.tried >= MOST_TRIED:
                break
            for point in self._points(turn, closest):
                harm = self._harm(values := self._space.at(point))
                if harm > 2 * TOLERANCE:
                    return values
                if harm > most:
                    closest, most = point, harm
        return None

    def _points(self, turn: int, closest: Value) -> list[Value]:
        """In turn: near the corners, where the formula's n jumps, anywhere, and near the least miss so far."""
        assert self._space is not None
        width, random = self._space.width, self._random
        if turn % 4 == 1:
            return self._beside_a_jump(random.beta(0.5, 0.5, width), random.random(width))
        if turn % 4 == 2:
            return [random.random(width)]
        if turn % 4 == 3 and closest is not None:
            return [np.clip(closest + random.normal(0, 0.1, width), 0, 1)]
        return [random.beta(0.25, 0.25, width)]

    def _beside_a_jump(self, one: Value, other: Value) -> list[Value]:
        """If the formula switches n in the wrong place, it is most wrong just beside its own switch."""
        n = self._shipments(one)
        if n == self._shipments(other):
            return [one]
        for _ in range(12):
            middle = (one + other) / 2
            one, other = (middle, other) if self._shipments(middle) == n else (one, middle)
        return [one, other]

    def _shipments(self, point: Value) -> int | None:
        assert self._space is not None
        if (scenario := self._scenario(self._space.at(point))) and scenario.formula:
            with contextlib.suppress(UndefinedError):
                return scenario.formula.policy(scenario.chain, scenario.extension).n
        return None

    def shrink(self, failure: Values) -> Counterexample | None:
        """The failure in the roundest numbers that keep a clear loss; None if a solver does not confirm it."""
        deadline = time.monotonic() + _SHRINK_SECONDS
        for digits in (2, 3, 5):
            if rounded := self._round_failure(failure, digits, deadline):
                simplest = self._simplify(self._worsen(rounded, digits, deadline), deadline)
                if found := self._prove(simplest):
                    return found
        return self._prove(failure)

    def _inside(self, values: Values) -> bool:
        return self._space is None or self._space.holds(values)

    def _rounded(self, key: str, value: Any, digits: int) -> Any:
        """With more digits, where the key's own range holds no such number."""
        if not isinstance(value, float) or key == "days_per_year":
            return value
        low, high = self._space.ranges.get(key, (-math.inf, math.inf)) if self._space else (-math.inf, math.inf)
        value = min(max(value, low), high)
        choices = (
            float(f"{value * shift:.{more}g}")
            for more in range(digits, 18)
            for shift in (1, 1 - 10.0**-more, 1 + 10.0**-more)
        )
        rounded = next(choice for choice in choices if low <= choice <= high)
        is_whole = value_type_of(key, self._space.own if self._space else ()) is ValueType.WHOLE_NUMBER
        return float(round(rounded)) if is_whole else rounded

    def _shaken(self, values: Values, spread: float, digits: int, share: float = 1.0) -> Values:
        """Each drawn number, or a `share` of them, moved by about `spread` of itself and rounded."""
        moved = dict(values)
        for key, value in values.items():
            if isinstance(value, float) and key != "days_per_year" and self._random.random() < share:
                moved[key] = self._rounded(key, value * math.exp(spread * self._random.normal()), digits)
        return moved

    def _round_failure(self, failure: Values, digits: int, deadline: float) -> Values | None:
        share_of_time = time.monotonic() + (deadline - time.monotonic()) / 2
        for step in range(_SHRINK_STEPS):
            values = self._shaken(failure, step % 40 * 10.0**-digits / 2, digits)
            if self._inside(values) and self._harm(values) > 2 * TOLERANCE:
                return values
            if time.monotonic() > share_of_time:
                break
        return None

    def _worsen(self, values: Values, digits: int, deadline: float) -> Values:
        harm, share_of_time = self._harm(values), time.monotonic() + (deadline - time.monotonic()) / 2
        for _ in range(_SHRINK_STEPS):
            if harm >= _CLEAR_LOSS or time.monotonic() > share_of_time:
                break
            moved = self._shaken(values, 0.2, digits, share=0.3)
            if self._inside(moved) and (more := self._harm(moved)) > harm:
                values, harm = moved, more
        return values

    def _simplify(self, values: Values, deadline: float) -> Values:
        """One significant digit for each number that can do without its second."""
        enough = max(min(self._harm(values), _CLEAR_LOSS) / 2, 2 * TOLERANCE)
        for key, value in list(values.items()):
            moved = {**values, key: self._rounded(key, value, 1)}
            if moved != values and time.monotonic() < deadline and self._inside(moved) and self._harm(moved) >= enough:
                values = moved
        return values

    def _prove(self, values: Values) -> Counterexample | None:
        from tradecredit.solvers.solve import solve

        if (scenario := self._scenario(values)) is None:
            return None
        scenario = scenario.replace(name="Counterexample")
        trial = try_formula(scenario, solve(scenario, time_limit=self._time_limit), self._time_limit)
        return counterexample(scenario, trial) if trial.verdict in REFUTED else None


def counterexample(scenario: Scenario, trial: Trial) -> Counterexample:
    return Counterexample(scenario, trial.verdict, trial.note, trial.money_lost, _as_file(scenario, trial))


def _as_file(scenario: Scenario, trial: Trial) -> str | None:
    """A formula that is a Python function stands in the file by its answer to these inputs."""
    assert scenario.formula is not None
    comment = f"{MARK}: {trial.note}"
    if callable(scenario.formula.source):
        comment += "\nThe formula is a Python function, so its answer for these inputs stands in for it."
        try:
            policy = scenario.formula.policy(scenario.chain, scenario.extension, trial.solution.n or 1)
            scenario = Scenario(scenario, formula=proposed(policy))
        except UndefinedError:
            scenario = Scenario(scenario, formula={"n": "1 / 0", "K": 1})
    try:
        return to_toml(scenario, "\n".join(textwrap.fill(line, 110) for line in comment.splitlines()))
    except InputError:
        return None
