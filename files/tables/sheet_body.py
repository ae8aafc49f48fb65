"""Turn the rows under a sheet's header into frames, and note each row that is no scenario."""

import contextlib
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tradecredit.files.formats.cells import Rows, is_empty, is_ruling
from tradecredit.files.spelling.keys import read_heading
from tradecredit.files.spelling.numerals import is_blank, readings
from tradecredit.files.spelling.units import is_unit
from tradecredit.models.errors import InputError, quote
from tradecredit.models.limits import limit_named

from .layouts import MOST_COLUMNS, names_keys
from .row_reader import PROBLEM, TEXT, takes_one_number

_TOTALS = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_GUARD = r"^'(\s*[=+@-].|[\t\r])"  # what the CSV writer puts before text that a spreadsheet would run

_STRAY = "It has cells under no header"
_TOTAL_ROW = "It looks like a row of totals"
_SECOND_TABLE = "It belongs to a second table"


_Row: TypeAlias = tuple[int, list[Any], str]
"""A row's number, its cells, and why it is no scenario, or "". A plain tuple, since millions of them are made."""


def rows_a_chunk(cells_a_chunk: int, width: int) -> int:
    """Return how many rows go into one piece of a table. A narrow table counts as ten columns wide."""
    return cells_a_chunk // max(width, 10)


class SheetBody:
    """The rows under a sheet's header, without blank rows, ruled lines and repeats of the header."""

    def __init__(
        self,
        rows: Callable[[], Rows],
        titles: list[str],
        last: int,
        own: Collection[str],
        is_text: bool,
        cells_a_chunk: int,
    ) -> None:
        """Take a sheet's `rows` after the header's `last` one. `is_text` says that every cell is text, as in CSV."""
        self._rows = rows
        self._last_header_row = last
        self._own = own
        self._is_text = is_text
        width = max(i for i, title in enumerate(titles) if title) + 1
        if width > MOST_COLUMNS:
            raise InputError(f"The table has {width:,} columns, past the limit of {MOST_COLUMNS:,}. Remove some.")
        self._titles = [re.sub(_GUARD, r"\1", title) for title in titles[:width]]
        self._rows_a_chunk = rows_a_chunk(cells_a_chunk, width)
        self._key_at: dict[int, str] = {}
        for column, text in enumerate(self._titles):
            if title := read_heading(text, own):
                self._key_at[column] = title.key
        self._numeric_key_at = {column: key for column, key in self._key_at.items() if takes_one_number(key, own)}
        self._skipped = 0
        self._has_warned_of_dashes = False

    def skipped_rows(self) -> int:
        """Count the repeated headers and ruled lines, by reading the whole sheet."""
        for _ in self._body():
            pass
        return self._skipped

    def _body(self) -> Iterator[_Row]:
        """Yield each row that is not skipped. The rows of a second table, with another header, carry a problem."""
        problem = ""
        first_numeric = min(self._numeric_key_at, default=0)
        self._skipped = 0
        with contextlib.closing(self._rows()) as rows:
            for number, cells in itertools.dropwhile(lambda row: row[0] <= self._last_header_row, rows):
                is_plainly_data = first_numeric < len(cells) and str(cells[first_numeric])[:1].isdigit()
                if is_plainly_data:
                    yield number, cells, problem
                elif is_empty(cells):
                    continue
                elif is_ruling(cells) and not self._lifts_limits(cells):
                    self._skipped += 1
                    self._warn_of_dashes(number, cells)
                elif self._repeats_header(cells):
                    self._skipped += 1
                    problem = ""
                else:
                    if self._is_header(cells):
                        advice = "Give each its own sheet or file."
                        problem = f"{_SECOND_TABLE}, whose header in row {number} differs. {advice}"
                    yield number, cells, problem

    def _lifts_limits(self, cells: list[Any]) -> bool:
        """Decide whether a row of dashes is the scenario without limits, as it is in a table of limits alone."""
        limit_columns = {column for column, key in self._key_at.items() if limit_named(key, self._own)}
        return all(column in limit_columns and is_blank(str(cell)) for column, cell in enumerate(cells))

    def _warn_of_dashes(self, number: int, cells: list[Any]) -> None:
        """Warn, once for the table, of a skipped row of dashes that may have been meant as a scenario."""
        underlines_header = number <= self._last_header_row + 1
        is_long_line = re.search(r"[^\s]{3}", " ".join(map(str, cells)))
        if underlines_header or is_long_line or self._has_warned_of_dashes:
            return
        self._has_warned_of_dashes = True
        warnings.warn(f"Row {number} holds only dashes, and is skipped. For a scenario, write none.", stacklevel=2)

    def _repeats_header(self, cells: list[Any]) -> bool:
        width = len(self._titles)
        return [str(cell).strip() for cell in cells[:width]] == self._titles and is_empty(cells[width:])

    def _is_header(self, cells: list[Any]) -> bool:
        """Decide whether a row has keys, or units, where numbers should be."""
        found = [(key, cells[column]) for column, key in self._numeric_key_at.items() if column < len(cells)]
        if any(not isinstance(cell, str) or readings(cell) for _, cell in found):
            return False
        return names_keys(cells, self._own) or any(is_unit(key, cell) for key, cell in found)

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Yield the rows as frames indexed by row number. There is always at least one frame."""
        body = self._body()
        batch = list(itertools.islice(body, self._rows_a_chunk))
        names = self._names([cells for _, cells, _ in batch])
        while following := next(body, None):
            yield self._frame(batch, names, last=False)
            batch = [following, *itertools.islice(body, self._rows_a_chunk - 1)]
        yield self._frame(batch, names, last=True)

    def _names(self, sample: list[list[Any]]) -> list[str | None]:
        """Return a distinct name for each column, or None for one with neither a title nor data in the `sample`."""
        names: list[str | None] = []
        for column, title in enumerate(self._titles):
            if not title and is_empty([cells[column] for cells in sample if column < len(cells)]):
                names.append(None)
                continue
            stem = title or f"column_{column + 1}"
            name = stem
            copy = 1
            while name in names:
                copy += 1
                name = f"{stem} ({copy})"
            names.append(name)
        return names

    def _frame(self, batch: list[_Row], names: list[str | None], *, last: bool) -> pd.DataFrame:
        """Return rows as a frame, noting cells under no header and, in the `last` piece, a closing row of totals."""
        width = len(names)
        unnamed = [column for column, name in enumerate(names) if name is None]
        problems = [problem for _, _, problem in batch]
        for position, (_, cells, problem) in enumerate(batch):
            if len(cells) != width or unnamed:
                stray = _fit_to_width(cells, width, unnamed)
                if stray and not problem:
                    advice = "Name that column, or put quotes round any cell that holds the separator."
                    problems[position] = f"{_STRAY} ({quote(stray)}). {advice}"
        if last and len(batch) > 2:
            _, last_cells, _ = batch[-1]
            if _TOTALS.fullmatch(str(last_cells[0]).strip()):
                problems[-1] = f"{_TOTAL_ROW}. Delete it, or if it is a scenario give it another name."
        rows = [cells for _, cells, _ in batch]
        columns = list(zip(*rows, strict=True)) if rows else [()] * width
        index = pd.Index([number for number, _, _ in batch], dtype="int64")
        frame = {name: self._series(cells, index) for name, cells in zip(names, columns, strict=True) if name}
        return with_problems(pd.DataFrame(frame), problems)

    def _series(self, cells: Sequence[Any], index: "pd.Index[int]") -> "pd.Series[Any]":
        """Return one column's cells as a Series. Text loses the apostrophe that the CSV writer guards it with."""
        if not self._is_text:
            return pd.Series(list(cells), index, object)
        text = pa.array(cells, pa.large_string())
        if pc.any(pc.starts_with(text, "'")).as_py():
            text = pc.replace_substring_regex(text, _GUARD, r"\1")
        return pd.Series(pd.array(text, TEXT), index, TEXT)


def _fit_to_width(cells: list[Any], width: int, unnamed: Sequence[int]) -> list[Any]:
    """Pad or cut a row to `width` cells, in place, and return its filled cells that stood under no header."""
    cells += [""] * (width - len(cells))
    outside = [cells[column] for column in unnamed] + cells[width:]
    del cells[width:]
    return [cell for cell in outside if str(cell).strip()]


def with_problems(frame: pd.DataFrame, problems: list[str]) -> pd.DataFrame:
    """Return the frame with the rows' `problems` in the column PROBLEM, if there are any.

    In a table of earlier results, a row whose cells were out of place still has them so, and stays a bad row.
    """
    if "error" in frame and "solver_message" in frame:
        errors = frame["error"]
        for position in np.flatnonzero(errors.notna() & (errors.astype(str) != "")):
            found = re.search(f"{_STRAY}|{_TOTAL_ROW}|{_SECOND_TABLE}", str(errors.iloc[position]))
            if found and not problems[position]:
                problems[position] = f"{found[0]}, as an earlier run found. Mend it, and clear its error."
    if not any(problems):
        return frame
    return frame.assign(**{PROBLEM: pd.Series(problems, frame.index, TEXT)})
