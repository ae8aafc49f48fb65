"""Elasticities at the optimum, from differences with the integers held."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from tradecredit.models.results.solution import Solution, Status
from tradecredit.studies.result_columns import result_row

from .variations import Change, Row, Variations, values_of

OUTCOMES = ("total_cost", "saving", "order_quantity", "credit_days")
_STEP = 1e-4  # as a share of the input
_NOISE = {"total_cost": 1e-7, "saving": 1e-5, "order_quantity": 1e-3, "credit_days": 1e-3}  # in a slope, from rounding
_SAME_SLOPE = 0.01  # the share by which the slopes on the two sides may differ, if they are not to make a kink


class Kinks(NamedTuple):
    """Where a slope is not the same on both sides.

    Attributes:
        undefined: by key, the outcomes that have a kink or a jump although the integers are held.
        one_sided: by key, "rise" or "fall": the only way that the input can move while they are.
    """

    undefined: dict[str, list[str]]
    one_sided: dict[str, str]


def elasticities(solving: Variations, base: Solution, keys: Sequence[str]) -> tuple[pd.DataFrame, Kinks]:
    table, kinks = pd.DataFrame(math.nan, pd.Index(keys, name="input"), OUTCOMES), Kinks({}, {})
    if base.status != Status.OPTIMAL:
        return table, kinks
    slopes = _slopes(solving, base, keys, _STEP)
    # Curvature parts the two sides as well, but in proportion to the step, so a second step removes its effect.
    doubtful = [key for key in keys if any(_is_kink(name, slopes[key][name]) for name in OUTCOMES)]
    for key, wider in _slopes(solving, base, doubtful, 2 * _STEP).items():
        slopes[key] = {name: [2 * a - b for a, b in zip(slopes[key][name], wider[name], strict=True)] for name in wider}
    for key in keys:
        for name, sides in slopes[key].items():
            if _is_kink(name, sides):
                kinks.undefined.setdefault(key, []).append(name)
            elif known := [side for side in sides if not math.isnan(side)]:
                if len(known) == 1:
                    kinks.one_sided[key] = "rise" if math.isnan(sides[0]) else "fall"
                slope = sum(known) / len(known)
                table.loc[key, name] = slope if abs(slope) > _NOISE[name] / 100 else 0.0
    return table, kinks


def _is_kink(name: str, sides: Sequence[float]) -> bool:
    return abs(sides[0] - sides[1]) > _NOISE[name] + _SAME_SLOPE * max(map(abs, sides))


def _slopes(solving: Variations, base: Solution, keys: Sequence[str], step: float) -> dict[str, dict[str, list[float]]]:
    """By key and outcome, the elasticity below and above the input's value. NaN where a side has none.

    A change is divided by the size of the outcome, so that a rise is positive even where the outcome is negative.
    """
    known, before = values_of(solving.scenario), result_row(base, figures=True)
    whole = [name for name, choice in solving.scenario.extension.parsed_decisions.items() if choice.integer]
    held = (f"n == {base.n}", *(f"{name} == {base.values[name]}" for name in whole))
    steps = (-step, step)
    rows = iter(solving.solve([Change(key, known[key] * (1 + each), held) for key in keys for each in steps]))

    def slope(row: Row, name: str, each: float) -> float:
        is_usable = row["status"] == Status.OPTIMAL and before[name]
        if not is_usable or (row["baseline_m"] != before["baseline_m"] and name != "order_quantity"):
            return math.nan
        rise = row[name] - before[name]
        if name == "total_cost" and base.measure("total") == "profit":
            rise = -rise
        return float(rise / abs(before[name]) / each)

    found = {}
    for key in keys:
        sides = [(next(rows), each) for each in steps]
        found[key] = {name: [slope(row, name, each) for row, each in sides] for name in OUTCOMES}
    return found
