"""The sensitivity table."""

import math
from collections.abc import Sequence

import pandas as pd

from tradecredit.files.tables.columns import TEXT, with_results
from tradecredit.models.results.solution import Solution
from tradecredit.studies.mistake_warnings import MistakeWarnings
from tradecredit.studies.result_columns import result_frame, result_row, value_columns

from .variations import Change, Variations, values_of

_FIGURES = ("buyer_cost", "manufacturer_cost")
_OWN = ("input", "change", "value", "buyer_change", "manufacturer_change", "total_change", "saving_change")


def column_name(name: str) -> str:
    """A decision or a quantity that has the name of one of the table's own columns gets a prefix."""
    return f"model_{name}" if name in _OWN else name


def sensitivity_table(
    solving: Variations, base: Solution, keys: Sequence[str], shares: Sequence[float], slips: MistakeWarnings
) -> pd.DataFrame:
    """A row for each key and each share by which it changes."""
    known = values_of(solving.scenario)
    grid = [(key, share, float(f"{known[key] * (1 + share):.15g}")) for key in keys for share in shares]
    rows = solving.solve([Change(key, value) for key, _, value in grid])
    for (key, share, _), row in zip(grid, rows, strict=True):
        slips.say(row.get("slips", ()), f"the row for {key} at {share:+.0%}")
    results = result_frame(rows, [*value_columns(solving.scenario), *_FIGURES]).rename(columns=column_name)
    before = result_row(base, figures=True)
    for party in ("buyer", "manufacturer", "total"):
        sign = -1 if base.measure(party) == "profit" else 1
        results[f"{party}_change"] = sign * _relative(results[f"{party}_cost"], before.get(f"{party}_cost"))
    results["saving_change"] = _relative(results["saving"], before.get("saving"))
    return with_results(pd.DataFrame(grid, columns=["input", "change", "value"]).astype({"input": TEXT}), results)


def _relative(values: "pd.Series[float]", before: float | None) -> "pd.Series[float]":
    return (values - before) / abs(before) + 0.0 if before else values * math.nan
