"""The index of a pandas table as columns, since it may hold an input: `frame.set_index("demand")`."""

import warnings
from collections.abc import Collection, Hashable, Iterable
from typing import Any

import pandas as pd

from tradecredit.files.spelling.keys import near_key, read_heading
from tradecredit.models.errors import quote, typo_of


def with_keyed_index(frame: pd.DataFrame, keep: Collection[str], own: Collection[str]) -> pd.DataFrame:
    """Copy each level of the index that names a key into a column. `own` are a model's parameters.

    Where a column gives the same key, the column counts and the index is only a label.
    """
    for position, name in enumerate(frame.index.names):
        if not isinstance(name, str) or name in keep:
            continue
        values = frame.index.get_level_values(position)
        rival = _column_for(name, frame.columns, own)
        if rival is not None:
            if not values.equals(pd.Index(frame[rival])):
                _warn_unread(name, f"The column {quote(rival)} is used in its place.")
        elif read_heading(name, own) or name.strip().casefold() == "goal":
            frame = frame.copy(deep=False)
            frame.insert(0, name, values)
        elif key := typo_of(name, own) or near_key(name):
            _warn_unread(name, f"To use it, name it {key}.")
    return frame


def _warn_unread(name: str, advice: str) -> None:
    """Warn that the index of this name plays no part in the scenarios."""
    warnings.warn(f"The index {quote(name)} is not read. {advice}", stacklevel=4)


def _column_for(name: str, columns: Iterable[Hashable], own: Collection[str]) -> Hashable | None:
    """Find the column that has this name, or that spells the same key."""
    wanted = read_heading(name, own)
    for column in columns:
        if column == name:
            return column
        heading = read_heading(column, own)
        if wanted and heading and heading.key == wanted.key and not heading.is_loose:
            return column
    return None


def without_copied_index(table: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Drop from a result the columns that `with_keyed_index` added to the `given` table. The index still has them."""
    first_result = list(table.columns).index("status")
    inputs = table.columns[:first_result]
    copied = [name for name in given.index.names if name in inputs and name not in given.columns]
    return table.drop(columns=copied)


def with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Make each named level of the index a leading column, so that a file does not lose it."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def parquet_ranges(
    metadata: dict[str, Any] | None, rows: int, names: list[str], own: Collection[str]
) -> dict[str, range]:
    """Read the named, evenly spaced indexes of a Parquet file, which pandas stores in its metadata and in no column.

    One that repeats a column gets the name that Arrow gives to a stored index, and so is passed through.
    """
    found = {}
    indexes = (metadata or {}).get("index_columns", ())
    for position, index in enumerate(indexes):
        is_named_range = isinstance(index, dict) and index.get("kind") == "range" and index.get("name") is not None
        if not is_named_range:
            continue
        name = str(index["name"])
        values = range(index["start"], index["stop"], index["step"])
        if len(values) != rows:  # another program has filtered the rows and kept the metadata
            _warn_unread(name, "It has another length than the table. Store it as a column.")
        elif _column_for(name, names, own) is None:
            found[name] = values
        else:
            found[f"__index_level_{position}__"] = values
    return found
