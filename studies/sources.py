"""The rows of a sweep, whether they come from a DataFrame, a file or a grid."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from tradecredit.files.disk import Reading
from tradecredit.files.tables.columns import Layout, checked_frame, survey
from tradecredit.files.tables.indexes import with_keyed_index
from tradecredit.files.tables.matching import NO_BASE, Base
from tradecredit.files.tables.table_reader import open_table
from tradecredit.models.scenarios.extension import TABLES
from tradecredit.models.scenarios.scenario import STUDY_TABLES, Scenario, make_scenario

from .grid import Grid, read_axes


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
    def of_frame(cls, frame: pd.DataFrame, keep: Collection[str], decimal: str | None, base: Base) -> Self:
        frame = with_keyed_index(checked_frame(frame), keep, base.parameters)
        layout = survey([frame], keep, decimal, base)
        return cls(lambda: [frame], layout, len(frame), lambda: _digest(frame[list(layout.columns.values())].to_csv()))

    @classmethod
    def around(cls, values: Mapping[str, Any], vary: list[str] | None) -> Self:
        """A grid around a scenario file's values, for each KEY=LO:HI:COUNT. All but its tables become columns."""
        scenario = make_scenario(values)
        flat = {key: value for key, value in values.items() if key not in (*TABLES, *STUDY_TABLES)}
        grid = Grid({**flat, **scenario.parameters}, read_axes(vary or [], scenario.parameters), scenario.parameters)
        extension = scenario.extension
        base = Base(Scenario(scenario.chain, [extension])) if extension.changes_problem else NO_BASE
        layout = survey(grid.chunks(1), decimal=".", base=base)
        return cls(grid.chunks, layout, grid.size, lambda: _digest(json.dumps([flat, vary], sort_keys=True)), (None,))

    @classmethod
    def of_file(cls, path: Path, reading: Reading, base: Base) -> Self:
        table = open_table(path, reading.sheet, reading.encoding, base.parameters)
        layout = table.layout(reading.keep, reading.decimal, base)
        return cls(table.chunks, layout, table.size, table.digest, (reading.sheet,), table.is_counted)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
