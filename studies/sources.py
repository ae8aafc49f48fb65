"""The rows of a sweep, whether they come from a DataFrame, a file or a grid."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple, Self

import pandas as pd

from tradecredit.files.columns import Layout, checked_frame, survey
from tradecredit.files.tables import Table

from .grid import Grid


class Source(NamedTuple):
    """Rows, a piece at a time.

    Attributes:
        size: at least the number of rows; exactly that, or nearly, if `is_counted`.
        digest: of the content, for a checkpoint.
        options: what else a checkpoint must have been written under.
    """

    chunks: Callable[[], Iterable[pd.DataFrame]]
    layout: Layout
    size: int
    digest: Callable[[], str]
    options: tuple[Any, ...] = ()
    is_counted: bool = True

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, keep: Collection[str], decimal: str | None) -> Self:
        layout = survey([checked_frame(frame)], keep, decimal)
        return cls(lambda: [frame], layout, len(frame), lambda: _digest(frame[list(layout.columns.values())].to_csv()))

    @classmethod
    def of_grid(cls, grid: Grid, recipe: Any) -> Self:
        layout = survey(grid.chunks(1), decimal=".")
        return cls(grid.chunks, layout, grid.size, lambda: _digest(json.dumps(recipe, sort_keys=True)), (None,))

    @classmethod
    def of_table(cls, table: Table, keep: Collection[str], decimal: str | None, sheet: str | None) -> Self:
        return cls(table.chunks, table.layout(keep, decimal), table.size, table.digest, (sheet,), table.is_text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
