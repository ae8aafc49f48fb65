"""Seeded random instances."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from tradecredit.files.spelling.keys import require_key
from tradecredit.files.tables.columns import takes_one_number
from tradecredit.models.errors import InputError, quote, suggest, whole
from tradecredit.models.inputs.chain import HOLDING
from tradecredit.models.limit_record import ValueType
from tradecredit.models.limits import value_type_of
from tradecredit.models.problem_a import Value
from tradecredit.models.scenarios.scenario import Scenario

MOST_DRAWS = 10_000_000

FAMILIES = {
    # Each range is uniform, or log-uniform where it says "log".
    "typical": {
        "demand": (500, 5e4, "log"),
        "unit_cost": (5, 500, "log"),
        "markup": (1.2, 2.5, ""),
        "order_cost": (25, 5e3, "log"),
        "setup_ratio": (1, 30, "log"),
        "load": (0.1, 0.9, ""),
        "rate": (0.03, 0.25, ""),
    },
    "wide": {
        "demand": (10, 1e7, "log"),
        "unit_cost": (0.05, 5e3, "log"),
        "markup": (1.05, 3, ""),
        "order_cost": (5, 1e4, "log"),
        "setup_ratio": (0.05, 1000, "log"),
        "load": (0.01, 0.99, ""),
        "rate": (0.005, 0.4, "log"),
    },
}


_STORAGE = (0.02, 0.5, "")  # as a share of the unit's price
_STEPS = (
    # Each input in turn: its place in the unit cube, its range, and the input that it is a multiple of.
    ("demand", 0, "demand", None),
    ("production_rate", 4, "load", "demand"),
    ("unit_cost", 1, "unit_cost", None),
    ("unit_price", 3, "markup", "unit_cost"),
    ("order_cost", 2, "order_cost", None),
    ("setup_cost", 5, "setup_ratio", "order_cost"),
    ("manufacturer_storage_cost", 6, "storage", "unit_cost"),
    ("buyer_storage_cost", 7, "storage", "unit_price"),
    ("manufacturer_capital_rate", 8, "rate", None),
    ("buyer_capital_rate", 9, "rate", None),
)
_WIDE_RANGE = 10  # a user's range whose ends differ by more than this factor is drawn log-uniformly


def draw(family: str = "typical", count: int = 100, seed: int = 0) -> pd.DataFrame:
    """`count` scenarios of the family "typical" or "wide". A longer draw begins with the rows of a shorter one."""
    space = Space(family, {})
    cube = np.random.default_rng(whole("seed", seed, 0)).random((whole("count", count, 1, MOST_DRAWS), space.width))
    return pd.DataFrame(space.values(cube.T))


def _place(low: float, high: float, kind: str, share: Value) -> Value:
    return low * (high / low) ** share if kind == "log" else low + (high - low) * share


def place_in_range(key: str, low: float, high: float, share: Value, own: Collection[str] = ()) -> Value:
    """A draw from a user's range, for a `share` from 0 to 1. `own` are the names of a model's parameters."""
    value = _place(low, high, "log" if 0 < _WIDE_RANGE * low < high else "", share)
    is_whole = key == "days_per_year" or value_type_of(key, own) is ValueType.WHOLE_NUMBER
    return np.round(value) if is_whole else value


def checked_ranges(scenario: Scenario) -> dict[str, Sequence[float]]:
    ranges = {require_key(key, scenario.parameters): ends for key, ends in scenario.ranges.items()}
    for key in ranges:
        if not takes_one_number(key, scenario.parameters):
            raise InputError(f"ranges.{key} is not one number, so it cannot be drawn. Drop it.")
    return ranges


class Space:
    """A family's instances, with some keys drawn from the user's `ranges` instead, as the image of a unit cube."""

    def __init__(self, family: str, ranges: Mapping[str, Sequence[float]], own: Collection[str] = ()) -> None:
        """`own` are the names of a model's parameters."""
        self.own = own
        if family not in FAMILIES:
            raise InputError(f"Unknown family {quote(family)}. {suggest(str(family), FAMILIES)}")
        self._family, self.ranges = {**FAMILIES[family], "storage": _STORAGE}, ranges
        self.width = len(_STEPS) + len(ranges)
        replaced = {*ranges, *(HOLDING[key][0] for key in ranges if key in HOLDING)}
        self._steps = [step for step in _STEPS if step[0] not in replaced]
        self._demand_follows = "production_rate" in ranges and "demand" not in ranges

    def values(self, point: Value) -> dict[str, Value]:
        """The inputs for one point of the cube, or for an array with a column a point."""
        found = {}
        for (key, (low, high)), share in zip(self.ranges.items(), point[len(_STEPS) :], strict=True):
            found[key] = place_in_range(key, low, high, share, self.own)
        for key, place, name, of in self._steps:
            if key == "demand" and self._demand_follows:
                name, of = "load", "production_rate"
            factor = _place(*self._family[name], point[place])
            if of is None:
                found[key] = factor
            else:
                found[key] = found[of] / factor if key == "production_rate" else found[of] * factor
        return {key: found[key] for key in (*(step[0] for step in _STEPS), *self.ranges) if key in found}

    def at(self, point: Value) -> dict[str, float]:
        return {key: float(value) for key, value in self.values(point).items()}

    def holds(self, values: Mapping[str, float]) -> bool:
        """Whether these inputs could have been drawn."""
        checks = [(values[key], *ends) for key, ends in self.ranges.items()]
        for key, _, name, of in self._steps:
            if name == "load" or (key == "demand" and self._demand_follows):
                checks.append((values["demand"] / values["production_rate"], *self._family["load"][:2]))
            else:
                checks.append((values[key] / values[of] if of else values[key], *self._family[name][:2]))
        return all(low <= value <= high for value, low, high in checks)
