"""The stretch of an input's values around its own, over which the best n stays the same.

The search tries values outward until n changes, and then bisects. That establishes the stretch only where n cannot
change and change back between two values that were tried, which is known for Problem A alone.
"""

import ast
import dataclasses
import math
from collections.abc import Callable, Sequence

import pandas as pd

from tradecredit.models.inputs.chain import FRACTIONS, SupplyChain
from tradecredit.models.language.functions import FUNCTIONS
from tradecredit.models.language.parser import Text
from tradecredit.models.language.rules import Rule
from tradecredit.models.limits import limit_of
from tradecredit.models.results.solution import Solution, Status
from tradecredit.models.scenarios.scenario import Scenario

from .variations import Change, Variations, values_of

_FACTORS = (1.1, 1.25, 1.5, 2, 4, 16, 1000)
_PLAIN_FACTORS = (*_FACTORS, 1e6, 1e9)  # for the closed form, which costs next to nothing
_FINE_FACTORS = (*(1.03**step for step in range(1, 24)), 2, 4, 16, 1000)  # for a model with jumps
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


def are_ranges_proven(scenario: Scenario) -> bool:
    """Whether `ranges_of_n` holds for every value in a range, and not only for those that it tried."""
    return not scenario.beyond_problem_a()


def ranges_of_n(
    solving: Variations, base: Solution, keys: Sequence[str], progress: Callable[[int, int], object] | None
) -> pd.DataFrame:
    """`n_from` and `n_to` by key. Steps go outward until n changes, and bisection then finds the place."""
    table = pd.DataFrame(math.nan, pd.Index(keys, name="input"), ["n_from", "n_to"])
    if base.status != Status.OPTIMAL:
        return table
    if are_ranges_proven(solving.scenario):
        factors: Sequence[float] = _PLAIN_FACTORS
        width = _PLAIN_WIDTH
    else:
        factors = _FINE_FACTORS if _has_jumps(solving.scenario) else _FACTORS
        width = _WIDTH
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
    if key == "manufacturer_capital_rate" and are_ranges_proven(scenario):
        turn = _turning_rate(chain)
        if min(value, limit) < turn < max(value, limit):
            within = sorted([*within, turn], reverse=way < 0)
    return _End(key, value, within, limit)


def _turning_rate(chain: SupplyChain) -> float:
    """Find the i1 at which Problem A's best n stops rising and starts to fall; NaN if there is none.

    The best n rises with S / (A (1 - rho)) * (h2 / h1 - (1 - 2 rho) i2 / i1), which is the corrected Eq. 16. That is
    monotone in every other input. In i1, with h1 = h1' + P1 i1, its derivative is 0 at most once.
    """
    weight = (1 - 2 * chain.rho) * chain.buyer_capital_rate
    if weight <= 0:
        return math.nan
    excess = math.sqrt(chain.h2 * chain.unit_cost / weight) - chain.unit_cost
    return chain.manufacturer_storage_cost / excess if excess > 0 else math.nan


def _has_jumps(scenario: Scenario) -> bool:
    """Whether a cost or a decision may move in steps, so that n can change and soon change back."""
    extension = scenario.extension
    added = scenario.added_constraints
    limits = [limit_of(each) for each in added]
    if scenario.has_functions or any(limit.is_discrete for limit in limits if limit):
        return True
    if any(decision.integer for decision in extension.parsed_decisions.values()):
        return True
    rules = [each.add.parsed for each in added if isinstance(each.add, Rule)]
    texts = [body for body in (*extension.bodies(), *rules) if isinstance(body, Text)]
    return any(_is_jump(node) for text in texts for side in text.sides for node in ast.walk(side))


def _is_jump(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        record = FUNCTIONS.get(ast.unparse(node.func))
        return record is not None and record.jumps
    return isinstance(node, ast.IfExp)
