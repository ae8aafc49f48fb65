"""Seeded random instances."""

import numpy as np
import pandas as pd

from tradecredit.models.costs import Value
from tradecredit.models.errors import InputError, quote, suggest, whole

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


def draw(family: str = "typical", count: int = 100, seed: int = 0) -> pd.DataFrame:
    """`count` scenarios of the family "typical" or "wide". A longer draw begins with the rows of a shorter one."""
    if family not in FAMILIES:
        raise InputError(f"Unknown family {quote(family)}. {suggest(str(family), FAMILIES)}")
    shape = (whole("count", count, 1, MOST_DRAWS), 10)
    uniforms = iter(np.random.default_rng(whole("seed", seed, 0)).random(shape).T)
    ranges = {**FAMILIES[family], "storage": (0.02, 0.5, "")}

    def next_of(name: str) -> Value:
        low, high, kind = ranges[name]
        return low * (high / low) ** next(uniforms) if kind == "log" else low + (high - low) * next(uniforms)

    demand, unit_cost, order_cost = next_of("demand"), next_of("unit_cost"), next_of("order_cost")
    unit_price = unit_cost * next_of("markup")
    return pd.DataFrame(
        {
            "demand": demand,
            "production_rate": demand / next_of("load"),
            "unit_cost": unit_cost,
            "unit_price": unit_price,
            "order_cost": order_cost,
            "setup_cost": order_cost * next_of("setup_ratio"),
            "manufacturer_storage_cost": unit_cost * next_of("storage"),
            "buyer_storage_cost": unit_price * next_of("storage"),
            "manufacturer_capital_rate": next_of("rate"),
            "buyer_capital_rate": next_of("rate"),
        }
    )
