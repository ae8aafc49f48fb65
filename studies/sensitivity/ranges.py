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
_CLOSED_FORM_FACTORS = (*_FACTORS, 1e6, 1e9)  # for the closed form, which costs next to nothing
_FINE_FACTORS = (*(1.03**step for step in range(1, 24)), 2, 4, 16, 1000)  # for a model with jumps
_WIDTH = 1e-4  # of the last bracket, as a share of its ends
_CLOSED_FORM_WIDTH = 1e-10
_TOWARDS_ZERO = -1
_AWAY_FROM_ZERO = 1


@dataclasses.dataclass
class _EndSearch:
    """The search for one end of the range of an input over which the best n stays the same.

    Attributes:
        key: the input or parameter.
        inside: the furthest value so far at which n is the same.
        outward: the values still to try until n changes, nearest first.
        limit: the end of the values that the input can take in this direction.
        outside: the nearest value at which n is not the same, once there is one.
    """

    key: str
    inside: float
    outward: list[float]
    limit: float
    outside: float | None = None

    def next_value(self, width: float) -> float | None:
        """Return the next value to try, or None if none is left or the bracket's relative width is within `width`.

        Once n has changed, the next value is the geometric mean of the bracket's ends.
        """
        if self.outside is None:
            return self.outward[0] if self.outward else None
        if math.isclose(self.inside, self.outside, rel_tol=width):
            return None
        return math.copysign(math.sqrt(self.inside * self.outside), self.inside)

    def note(self, value: float, is_same: bool) -> None:
        """Record whether the best n was the same at the value just tried."""
        self.outward = self.outward[1:]
        if is_same:
            self.inside = value
        else:
            self.outside = value

    @property
    def found(self) -> float:
        """The end of the range: the furthest value with the same n, or the limit if n never changed."""
        return self.limit if self.outside is None else self.inside


def are_ranges_proven(scenario: Scenario) -> bool:
    """Return whether `ranges_of_n` holds for every value in a range, and not only for those that it tried."""
    return not scenario.beyond_problem_a()


def ranges_of_n(
    solving: Variations, base: Solution, keys: Sequence[str], progress: Callable[[int, int], object] | None
) -> pd.DataFrame:
    """Find, for each input or parameter in `keys`, the range of its values over which the best n stays the same.

    Steps go outward until n changes, and bisection then finds the place.

    Args:
        solving: solves the scenario with one value changed.
        base: the solution at the scenario's own values.
        progress: called with the number of ends found so far, and the number in all.

    Returns:
        A table with `n_from` and `n_to` by key. They are NaN if `base` is not optimal.
    """
    table = pd.DataFrame(math.nan, pd.Index(keys, name="input"), ["n_from", "n_to"])
    if base.status != Status.OPTIMAL:
        return table
    scenario = solving.scenario
    if are_ranges_proven(scenario):
        factors: Sequence[float] = _CLOSED_FORM_FACTORS
        width = _CLOSED_FORM_WIDTH
    else:
        factors = _FINE_FACTORS if _has_jumps(scenario) else _FACTORS
        width = _WIDTH
    ends = {}
    for key in keys:
        ends[key] = [_start_search(scenario, key, factors, direction) for direction in (_TOWARDS_ZERO, _AWAY_FROM_ZERO)]
    searches = [end for pair in ends.values() for end in pair]
    while trials := _next_trials(searches, width):
        if progress:
            progress(len(searches) - len(trials), len(searches))
        rows = solving.solve([Change(end.key, value) for end, value in trials])
        for (end, value), row in zip(trials, rows, strict=True):
            is_same = row["status"] == Status.OPTIMAL and row["n"] == base.n
            end.note(value, is_same)
    if progress:
        progress(len(searches), len(searches))
    for key, pair in ends.items():
        table.loc[key] = sorted(end.found for end in pair)
    return table


def _next_trials(searches: Sequence[_EndSearch], width: float) -> list[tuple[_EndSearch, float]]:
    """Return each search that has not finished, with the value that it tries next."""
    trials = []
    for search in searches:
        value = search.next_value(width)
        if value is not None:
            trials.append((search, value))
    return trials


def _start_search(scenario: Scenario, key: str, factors: Sequence[float], direction: int) -> _EndSearch:
    """Set up the search for one end, towards 0 or away from it, as far as the input's own range goes."""
    value = values_of(scenario)[key]
    limit = _furthest_value(scenario.chain, key, value, direction)
    outward = [value * factor**direction for factor in factors]
    within = [trial for trial in outward if (abs(limit) - abs(trial)) * direction > 0]
    if len(within) < len(outward) and value != limit:  # some steps pass the limit, so end just short of it
        within.append(limit + (value - limit) / factors[-1])
    if key == "manufacturer_capital_rate" and are_ranges_proven(scenario):
        turn = _turning_rate(scenario.chain)
        if min(value, limit) < turn < max(value, limit):
            within = sorted([*within, turn], reverse=direction == _TOWARDS_ZERO)
    return _EndSearch(key, value, within, limit)


def _furthest_value(chain: SupplyChain, key: str, value: float, direction: int) -> float:
    """Return how far an input or parameter can move from `value`: rates stop at 1, and demand at production."""
    if direction == _TOWARDS_ZERO:
        return chain.demand if key == "production_rate" else 0.0
    if key in FRACTIONS:
        return 1.0
    if key == "demand":
        return chain.production_rate
    return math.inf * value  # infinite, with the value's sign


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
    """Return whether a cost or a decision may move in steps, so that n can change and soon change back."""
    extension = scenario.extension
    added = scenario.added_constraints
    limits = [limit_of(each) for each in added]
    if scenario.has_functions or any(limit.is_discrete for limit in limits if limit):
        return True
    if any(decision.integer for decision in extension.parsed_decisions.values()):
        return True
    rules = [each.add.parsed for each in added if isinstance(each.add, Rule)]
    texts = [body for body in (*extension.bodies(), *rules) if isinstance(body, Text)]
    for text in texts:
        for side in text.sides:
            if any(_is_jump(node) for node in ast.walk(side)):
                return True
    return False


def _is_jump(node: ast.AST) -> bool:
    """Return whether a node of parsed text is a conditional, or a call of a function with jumps such as ceil."""
    if isinstance(node, ast.Call):
        record = FUNCTIONS.get(ast.unparse(node.func))
        return record is not None and record.jumps
    return isinstance(node, ast.IfExp)
