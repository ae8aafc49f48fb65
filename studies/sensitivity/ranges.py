"""The stretch of an input's values around its own, over which the best n stays the same."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import pandas as pd

from tradecredit.models.inputs.chain import FRACTIONS
from tradecredit.models.results.solution import Solution, Status
from tradecredit.models.scenarios.scenario import Scenario

from .variations import Change, Variations, values_of

_FACTORS = (1.1, 1.25, 1.5, 2, 4, 16, 1000)
_PLAIN_FACTORS = (*_FACTORS, 1e6, 1e9)  # for the closed form, which costs next to nothing
_WIDTH, _PLAIN_WIDTH = 1e-4, 1e-10  # of the last bracket, as a share of its ends


@dataclasses.dataclass
class _End:
    """The search for one end. n is the same at `inside`, and not at `outside`."""

    key: str
    inside: float
    outward: list[float]
    limit: float
    outside: float | None = None

    def next_value(self, width: float) -> float | None:
        if self.outside is None:
            return self.outward[0] if self.outward else None
        if math.isclose(self.inside, self.outside, rel_tol=width):
            return None
        return math.copysign(math.sqrt(self.inside * self.outside), self.inside)

    def note(self, value: float, is_same: bool) -> None:
        self.outward = self.outward[1:]
        if is_same:
            self.inside = value
        else:
            self.outside = value

    @property
    def found(self) -> float:
        return self.limit if self.outside is None else self.inside


def ranges_of_n(
    solving: Variations, base: Solution, keys: Sequence[str], progress: Callable[[int, int], object] | None
) -> pd.DataFrame:
    """`n_from` and `n_to` by key. Steps go outward until n changes, and bisection then finds the place."""
    table = pd.DataFrame(math.nan, pd.Index(keys, name="input"), ["n_from", "n_to"])
    if base.status != Status.OPTIMAL:
        return table
    is_plain = not solving.scenario.beyond_problem_a()
    factors, width = (_PLAIN_FACTORS, _PLAIN_WIDTH) if is_plain else (_FACTORS, _WIDTH)
    ends = {key: [_start(solving.scenario, key, factors, way) for way in (-1, 1)] for key in keys}
    searches = [end for pair in ends.values() for end in pair]
    while tries := [(end, value) for end in searches if (value := end.next_value(width)) is not None]:
        if progress:
            progress(len(searches) - len(tries), len(searches))
        rows = solving.solve([Change(end.key, value) for end, value in tries])
        for (end, value), row in zip(tries, rows, strict=True):
            end.note(value, row["status"] == Status.OPTIMAL and row["n"] == base.n)
    if progress:
        progress(len(searches), len(searches))
    for key, pair in ends.items():
        table.loc[key] = sorted(end.found for end in pair)
    return table


def _start(scenario: Scenario, key: str, factors: Sequence[float], way: int) -> _End:
    """Towards 0 or away from it, as far as the input's own range goes."""
    value, chain = values_of(scenario)[key], scenario.chain
    if way < 0:
        limit = chain.demand if key == "production_rate" else 0.0
    else:
        limit = 1.0 if key in FRACTIONS else chain.production_rate if key == "demand" else math.inf * value
    outward = [value * factor**way for factor in factors]
    within = [each for each in outward if (abs(limit) - abs(each)) * way > 0]
    if len(within) < len(outward) and value != limit:
        within.append(limit + (value - limit) / factors[-1])
    return _End(key, value, within, limit)
