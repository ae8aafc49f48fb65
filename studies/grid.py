"""A grid of scenarios around one, made a piece at a time."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.files.scenarios.scenario_reader import read_number_setting
from tradecredit.files.spelling.keys import require_key
from tradecredit.models.errors import InputError, quote, real, whole
from tradecredit.models.inputs.chain import assign
from tradecredit.models.language.names import RULES
from tradecredit.models.limit_record import ValueType
from tradecredit.models.limits import value_type_of
from tradecredit.models.scenarios.goals import GOALS, Goal

MOST_ROWS = 10_000_000


def check_size(counts: Sequence[int]) -> int:
    if not 0 < (size := math.prod(counts)) <= MOST_ROWS:
        raise InputError(f"The grid to vary has {size:,} rows. It needs 1 to {MOST_ROWS:,}: change the counts.")
    return size


class Grid:
    """Every combination of the values in `vary`, with the last key changing fastest."""

    def __init__(self, values: Mapping[str, Any], vary: Mapping[str, Sequence[Any]], own: Collection[str]) -> None:
        """`own` are the names of a model's parameters."""
        for name, points in vary.items():
            if isinstance(points, str) or not hasattr(points, "__len__"):
                raise InputError(f"vary gives {quote(points)} for {name}. Give a list of numbers.")
        self.size = check_size([len(points) for points in vary.values()])
        self._axes: dict[str, Any] = {}
        for name, points in vary.items():
            if name == "goal":
                self._axes[name] = np.array([Goal(point).goal for point in points], dtype=object)
                continue
            key = require_key(name, own)
            self._axes[key] = points if isinstance(points, np.ndarray) else np.array([real(name, p) for p in points])
        takes_no_number = any(key in RULES or value_type_of(key, own) is ValueType.SWITCH for key in self._axes)
        if len(self._axes) < len(vary) or takes_no_number:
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


def read_axes(texts: list[str], own: Mapping[str, float]) -> dict[str, Any]:
    """The values for each KEY=LO:HI:COUNT, or goal=A,B. Without a list, that is every goal."""
    ranges: dict[str, tuple[float, float, int] | list[str]] = {}
    for text in texts:
        name, _, rest = (part.strip() for part in text.partition("="))
        key = "goal" if name.casefold() == "goal" else require_key(name.removeprefix("parameters."), own)
        if key in ranges:
            raise InputError(f"--vary names {key} twice. Keep one.")
        ranges[key] = (rest.replace(",", " ").split() or list(GOALS)) if key == "goal" else _range(text, key, rest, own)
    check_size([len(each) if isinstance(each, list) else each[2] for each in ranges.values()])
    return {key: each if isinstance(each, list) else _evenly(*each) for key, each in ranges.items()}


def _range(text: str, key: str, rest: str, own: Mapping[str, float]) -> tuple[float, float, int]:
    if len(parts := rest.split(":")) != 3:
        raise InputError(f"--vary {quote(text)} needs KEY=LO:HI:COUNT, such as --vary demand=500:2000:16.")
    low, high = (read_number_setting(key, part, own) for part in parts[:2])
    if not math.isfinite(high - low):
        raise InputError(f"--vary {quote(text)} needs finite ends.")
    field = f"The count in --vary {key}"
    return low, high, whole(field, read_number_setting(field, parts[2]))


def _evenly(low: float, high: float, count: int) -> Any:
    """Steps of 0.1 should read as 0.3, not 0.30000000000000004."""
    points = np.linspace(low, high, count)
    return np.char.mod("%.15g", points).astype(float) if count <= 10_000 else points
