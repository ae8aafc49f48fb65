"""A grid of scenarios around one, made a piece at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.models.chain import assign
from tradecredit.models.errors import InputError, quote, real
from tradecredit.models.keys import RULES, require_key

MOST_ROWS = 10_000_000


def check_size(counts: Sequence[int]) -> int:
    if not 0 < (size := math.prod(counts)) <= MOST_ROWS:
        raise InputError(f"The grid to vary has {size:,} rows. It needs 1 to {MOST_ROWS:,}: change the counts.")
    return size


class Grid:
    """Every combination of the values in `vary`, with the last key changing fastest."""

    def __init__(self, values: Mapping[str, Any], vary: Mapping[str, Sequence[float]]) -> None:
        for name, points in vary.items():
            if isinstance(points, str) or not hasattr(points, "__len__"):
                raise InputError(f"vary gives {quote(points)} for {name}. Give a list of numbers.")
        self.size = check_size([len(points) for points in vary.values()])
        self._axes = {
            require_key(name): points if isinstance(points, np.ndarray) else np.array([real(name, p) for p in points])
            for name, points in vary.items()
        }
        if len(self._axes) < len(vary) or {*self._axes} & {*RULES, "credit_within_cycle"}:
            raise InputError(f"vary names {', '.join(vary)}. Name each key once, and only keys that take a number.")
        self._values = {key: value for key, value in values.items() if value != "" and value != []}
        for key, value in self._values.items():
            if isinstance(value, list):
                self._values[key] = ("; " if key in RULES else " ").join(map(str, value))
        for key in self._axes:
            assign(self._values, key, None)

    def chunks(self, rows: int = 50_000) -> Iterator[pd.DataFrame]:
        for start in range(0, self.size, rows):
            positions = np.arange(start, min(start + rows, self.size))
            picks = np.unravel_index(positions, [len(points) for points in self._axes.values()] or [1])
            varied = {key: points[pick] for (key, points), pick in zip(self._axes.items(), picks, strict=False)}
            yield pd.DataFrame({**self._values, **varied}, index=positions + 1)
