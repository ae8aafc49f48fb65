"""The regimes side by side for reading: a column for the decentralised baseline, and one for each goal."""

import math
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.models.language.names import FIGURES, PROFITS
from tradecredit.models.scenarios.entries import PARTIES

from .numbers import rounded

SHARE = "share_of_central"


def regime_rows(frame: pd.DataFrame, digits: int | None = None) -> list[list[str]]:
    """From a frame of `compare` with goals. Costs are those before any side payment."""
    first = frame.iloc[0]

    def row(title: str, name: str, before: Any, places: int | None = digits) -> list[str]:
        numbers = np.array([before, *frame[name].to_numpy(float, na_value=math.nan)], float)
        return [
            title,
            *("-" if math.isnan(x) else text for x, text in zip(numbers, rounded(numbers, places), strict=True)),
        ]

    ours = (*FIGURES, *PROFITS, "total_cost", "order_quantity")
    values = [name for name in frame if f"baseline_{name}" in frame and name not in ours]
    rows = [
        ["", "Decentralised", *("Centralised" if goal == "central" else f"Deal: {goal}" for goal in frame["goal"])],
        row("Order quantity (units)", "order_quantity", first["baseline_order_quantity"]),
        row("Shipments a batch", "n", first["baseline_m"]),
        row("Credit (days)", "credit_days", 0.0),
        *(row(str(name), str(name), first[f"baseline_{name}"]) for name in values),
    ]
    for party in (*PARTIES, "total"):
        is_profit = f"{party}_profit" in frame and first[f"baseline_{party}_cost"] < 0
        measure, owner = "profit" if is_profit else "cost", "Total" if party == "total" else f"{party.capitalize()}'s"
        rows.append(row(f"{owner} {measure}", f"{party}_{measure}", first[f"baseline_{party}_{measure}"]))
    rows += [
        row("Gain" if is_profit else "Saving", "saving", 0.0),
        row("Side payment to the buyer", "side_payment", 0.0),
    ]
    shares = ("-" if math.isnan(share) else f"{share:.1%}" for share in frame[SHARE])
    rows.append(["Share of the centralised saving", "", *shares])
    return rows + [["Status", "", *frame["status"]]] * bool((frame["status"] != "optimal").any())
