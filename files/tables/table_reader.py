"""Read tables as people save them, a piece at a time."""

import collections
import contextlib
import dataclasses
import functools
import hashlib
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tradecredit.files.disk import blocks, check_readable, naming_other_formats, text_encoding
from tradecredit.files.formats.cells import Rescaled, Rows, Sheet, is_empty, is_ruling, listed
from tradecredit.files.formats.text_rows import SEPARATORS, count_lines, text_rows
from tradecredit.files.formats.workbooks import xls_sheets, zipped_sheets
from tradecredit.files.spelling.keys import read_heading
from tradecredit.files.spelling.numerals import is_blank, readings
from tradecredit.files.spelling.units import is_unit, says_percent
from tradecredit.models.errors import InputError, quote
from tradecredit.models.limits import limit_named

from .columns import PROBLEM, TEXT, Layout, survey, takes_one_number
from .indexes import parquet_ranges
from .layouts import HEADER_WITHIN, MOST_COLUMNS, Place, find_keys, header_across, keys_in, names_keys, turned
from .matching import NO_BASE, Base

MOST_MEGABYTES = 4_000
_CELLS_A_CHUNK = 250_000
_TOTALS = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_GUARD = r"^'(\s*[=+@-].|[\t\r])"  # what the CSV writer puts before text that a spreadsheet would run

_STRAY = "It has cells under no header"
_TOTAL_ROW = "It looks like a row of totals"
_SECOND_TABLE = "It belongs to a second table"


@dataclasses.dataclass
class Table:
    """A table in a file.

    Attributes:
        chunks: pieces of it without its blank rows, indexed by row number. There is always at least one.
        size: at least its number of scenarios, and nearly that if `is_counted`.
        cells: text that changes whenever the same bytes would split into other cells.
    """

    path: Path
    chunks: Callable[[], Iterator[pd.DataFrame]]
    size: int
    is_counted: bool
    point_likely: bool = False
    cells: Callable[[], str] = str

    def layout(self, keep: Collection[str], decimal: str | None, base: Base = NO_BASE) -> Layout:
        with naming_other_formats(self.path):
            chunks = self.chunks()
            first = next(chunks)
            if base.scenario is None and len(keys_in(first.columns, ())) < 2:
                raise _no_header(self.path)
            if first.empty:
                raise InputError(f"{self.path} has a header but no rows. Add one scenario a row.")
            return survey(itertools.chain([first], chunks), keep, decimal, base, point_likely=self.point_likely)

    def whole(self, most: int, mend: str = "Split it.") -> pd.DataFrame:
        """The table in memory, for a use that takes at most `most` rows."""
        pieces: list[pd.DataFrame] = []
        for piece in self.chunks():
            pieces.append(piece)
            if sum(map(len, pieces)) > most:
                raise InputError(f"{self.path} has over {most:,} rows, the limit for this use. {mend}")
        return pd.concat(pieces).fillna({PROBLEM: ""})

    def digest(self) -> str:
        """Of the file's bytes and of how they split into cells."""
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, lambda: hashlib.sha256(self.cells().encode())).hexdigest()


def open_table(path: Path, sheet: str | None = None, encoding: str | None = None, own: Collection[str] = ()) -> Table:
    """Find a file's kind, separator or sheet, and keys. `own` are a model's parameters, which count as keys."""
    check_readable(path, MOST_MEGABYTES)
    head = next(blocks(path))[:4]
    with naming_other_formats(path):
        if reader := {b"PK\x03\x04": zipped_sheets, b"\xd0\xcf\x11\xe0": xls_sheets}.get(head):
            return _from_sheet(path, *_choose_sheet(path, reader(path), sheet, own), own)
        if sheet is not None:
            raise InputError(f"--sheet is for workbooks, and {path} is not one. Drop it.")
        if head == b"PAR1":
            return _from_parquet(path, own)
        encoding = text_encoding(path, encoding)
        found = {mark: find_keys(text_rows(path, encoding, mark, strict=False), own) for mark in SEPARATORS}
        mark = max(found, key=lambda mark: found[mark].score)
        lines = Sheet(functools.partial(text_rows, path, encoding, mark), count_lines(path, encoding))
        table = _from_sheet(path, lines, found[mark], own, is_text=True)
        return dataclasses.replace(table, point_likely=mark == ",")


def _choose_sheet(path: Path, sheets: dict[str, Sheet], name: str | None, own: Collection[str]) -> tuple[Sheet, Place]:
    titles = [title for title in sheets if name is None or title.strip().casefold() == name.strip().casefold()]
    if not titles:
        raise InputError(f"{path} has no sheet {quote(name)}. Give --sheet one of: {', '.join(sheets)}.")
    found = {title: find_keys(sheets[title].rows(), own) for title in titles}
    most = max(place.score for place in found.values())
    tables = [title for title in titles if found[title].score >= min(most, 5)]
    if len(tables) > 1 and most > 1:
        raise InputError(f"{path} has several sheets with scenarios: {', '.join(tables)}. Choose one with --sheet.")
    return sheets[tables[0]], found[tables[0]]


def _no_header(path: Path) -> InputError:
    return InputError(
        f"{path} has no header in its first {HEADER_WITHIN} rows. One row or one column must hold the keys: demand, "
        "production_rate, unit_cost and so on. Separate cells with commas, semicolons or tabs. For a table of only "
        "a few keys, give a model too."
    )


def _from_sheet(path: Path, sheet: Sheet, place: Place, own: Collection[str], *, is_text: bool = False) -> Table:
    if place.score < 1:
        raise _no_header(path)
    if place.is_down:
        titles, *body = turned(path, sheet, place.at, own)
        grid = _Grid(functools.partial(listed, body), titles, 0, own, is_text)
        return Table(path, grid.chunks, len(body), is_counted=True, cells=functools.partial(repr, titles))
    titles, last = header_across(path, sheet, place, own)
    grid = _Grid(sheet.rows, titles, last, own, is_text)

    def cells() -> str:
        with contextlib.closing(sheet.rows()) as rows:
            first = repr(list(itertools.islice(rows, HEADER_WITHIN)))
        changes = (sheet.has_merges, last - place.at, grid.skipped_rows())
        return first + repr(changes) if any(changes) else first

    return Table(path, grid.chunks, max(sheet.size - last, 0), is_text, cells=cells)


class _Grid:
    """The rows under a header."""

    def __init__(
        self, rows: Callable[[], Rows], titles: list[str], last: int, own: Collection[str], is_text: bool
    ) -> None:
        self._rows, self._last, self._own, self._is_text = rows, last, own, is_text
        width = max(i for i, title in enumerate(titles) if title) + 1
        if width > MOST_COLUMNS:
            raise InputError(f"The table has {width:,} columns, past the limit of {MOST_COLUMNS:,}. Remove some.")
        self._titles = [re.sub(_GUARD, r"\1", title) for title in titles[:width]]
        self._keyed = {j: title.key for j, text in enumerate(self._titles) if (title := read_heading(text, own))}
        self._probe = next((j for j, key in self._keyed.items() if takes_one_number(key, own)), 0)
        self._skipped, self._has_noticed = 0, False

    def skipped_rows(self) -> int:
        """The number of repeated headers and rulings."""
        collections.deque(self._body(), maxlen=0)
        return self._skipped

    def _body(self) -> Iterator[tuple[int, list[Any], str]]:
        """Each row that is not blank, with what is wrong with its place."""
        problem, probe, self._skipped = "", self._probe, 0
        with contextlib.closing(self._rows()) as rows:
            for number, cells in itertools.dropwhile(lambda row: row[0] <= self._last, rows):
                if not (probe < len(cells) and str(cells[probe])[:1].isdigit()):  # else it is plainly data
                    if is_empty(cells):
                        continue
                    if is_ruling(cells) and not self._lifts_limits(cells):
                        self._skipped += 1
                        if number > self._last + 1 and not re.search("[^\\s]{3}", " ".join(map(str, cells))):
                            self._notice_dashes(number)
                        continue
                    if self._repeats_header(cells):
                        problem, self._skipped = "", self._skipped + 1
                        continue
                    if self._is_header(cells):
                        mend = "Give each its own sheet or file."
                        problem = f"{_SECOND_TABLE}, whose header in row {number} differs. {mend}"
                yield number, cells, problem

    def _lifts_limits(self, cells: list[Any]) -> bool:
        """In a table of limits alone, a dash in each cell is the scenario without any."""
        limits = {j for j, key in self._keyed.items() if limit_named(key, self._own)}
        return all(j in limits and is_blank(str(cell)) for j, cell in enumerate(cells))

    def _notice_dashes(self, number: int) -> None:
        if not self._has_noticed:
            self._has_noticed = True
            warnings.warn(f"Row {number} holds only dashes, and is skipped. For a scenario, write none.", stacklevel=2)

    def _repeats_header(self, cells: list[Any]) -> bool:
        width = len(self._titles)
        return [str(cell).strip() for cell in cells[:width]] == self._titles and is_empty(cells[width:])

    def _is_header(self, cells: list[Any]) -> bool:
        """Keys, or a second row of units, where numbers should be."""
        numeric = {j: key for j, key in self._keyed.items() if takes_one_number(key, self._own)}
        found = [(key, cells[j]) for j, key in numeric.items() if j < len(cells)]
        if any(not isinstance(cell, str) or readings(cell) for _, cell in found):
            return False
        return names_keys(cells, self._own) or any(is_unit(key, cell) for key, cell in found)

    def chunks(self) -> Iterator[pd.DataFrame]:
        body, count = self._body(), _CELLS_A_CHUNK // max(len(self._titles), 10)
        batch = list(itertools.islice(body, count))
        names = self._names([cells for _, cells, _ in batch])
        while following := next(body, None):
            yield self._frame(batch, names, last=False)
            batch = [following, *itertools.islice(body, count - 1)]
        yield self._frame(batch, names, last=True)

    def _names(self, sample: list[list[Any]]) -> list[str | None]:
        """Unique column names. A column with no header is named if it holds data before the last header, else None."""
        names: list[str | None] = []
        for i, title in enumerate(self._titles):
            used = title or not is_empty([cells[i] for cells in sample if i < len(cells)])
            name = title or f"column_{i + 1}"
            copies = (name if copy == 1 else f"{name} ({copy})" for copy in itertools.count(1))
            names.append(next(each for each in copies if each not in names) if used else None)
        return names

    def _frame(self, batch: list[tuple[int, list[Any], str]], names: list[str | None], *, last: bool) -> pd.DataFrame:
        width, unnamed = len(names), [i for i, name in enumerate(names) if name is None]
        problems = [problem for _, _, problem in batch]
        for i, (_, cells, problem) in enumerate(batch):
            if len(cells) != width or unnamed:
                cells += [""] * (width - len(cells))
                if stray := [cell for cell in (*(cells[j] for j in unnamed), *cells[width:]) if str(cell).strip()]:
                    mend = "Name that column, or put quotes round any cell that holds the separator."
                    problems[i] = problem or f"{_STRAY} ({quote(stray)}). {mend}"
                del cells[width:]
        if last and len(batch) > 2 and _TOTALS.fullmatch(str(batch[-1][1][0]).strip()):
            problems[-1] = f"{_TOTAL_ROW}. Delete it, or if it is a scenario give it another name."
        columns = list(zip(*(cells for _, cells, _ in batch), strict=True)) or [()] * width
        index = pd.Index([number for number, _, _ in batch], dtype="int64")
        frame = {name: self._series(cells, index) for name, cells in zip(names, columns, strict=True) if name}
        return _with_problems(pd.DataFrame(frame), problems)

    def _series(self, cells: Sequence[Any], index: "pd.Index[int]") -> "pd.Series[Any]":
        if not self._is_text:
            return pd.Series(list(cells), index, object)
        text = pa.array(cells, pa.large_string())
        if pc.any(pc.starts_with(text, "'")).as_py():
            text = pc.replace_substring_regex(text, _GUARD, r"\1")
        return pd.Series(pd.array(text, TEXT), index, TEXT)


def _with_problems(frame: pd.DataFrame, problems: list[str]) -> pd.DataFrame:
    """In one of our own results, a row whose cells were out of place still has them so, and stays a bad row."""
    if "error" in frame and "solver_message" in frame:
        for i in np.flatnonzero(frame["error"].notna() & (frame["error"].astype(str) != "")):
            if found := re.search(f"{_STRAY}|{_TOTAL_ROW}|{_SECOND_TABLE}", str(frame["error"].iloc[i])):
                problems[i] = problems[i] or f"{found[0]}, as an earlier run found. Mend it, and clear its error."
    return frame.assign(**{PROBLEM: pd.Series(problems, frame.index, TEXT)}) if any(problems) else frame


def _from_parquet(path: Path, own: Collection[str]) -> Table:
    import pyarrow.parquet

    pa.array(pd.PeriodIndex([], freq="D"))  # which teaches Arrow the types of pandas

    @contextlib.contextmanager
    def opened() -> Iterator[Any]:
        try:
            with path.open("rb") as file:  # given a name, Arrow would read a colon in it as a URL's
                yield pyarrow.parquet.ParquetFile(file)
        except pa.ArrowException as error:
            raise InputError(f"{path} is not a readable Parquet file ({error!s:.100}). Write it again.") from None

    with opened() as source:
        size = source.metadata.num_rows
        ranges = parquet_ranges(source.schema_arrow.pandas_metadata, size, source.schema_arrow.names, own)
        names = [*ranges, *source.schema_arrow.names]
        if len(keys_in(names, own)) < 2 and size <= HEADER_WITHIN:  # perhaps the keys run down a column
            rows = zip(*ranges.values(), *(each.to_pylist() for each in source.read().columns), strict=True)
            grid = [names, *(["" if value is None else value for value in row] for row in rows)]
            sheet = Sheet(functools.partial(listed, grid), len(grid))
            if (place := find_keys(sheet.rows(), own)).is_down or place.at != 1:
                return _from_sheet(path, sheet, place, own)

    def chunks() -> Iterator[pd.DataFrame]:
        with opened() as source:
            batches = source.iter_batches(_CELLS_A_CHUNK // max(len(names), 10)) if size else [source.read()]
            done = 0
            for batch in batches:
                indexes = [pa.array(values[done : done + len(batch)], pa.int64()) for values in ranges.values()]
                columns = zip(names, (*indexes, *batch.columns), strict=True)
                frame = pd.DataFrame({name: _from_arrow(name, values, names, own) for name, values in columns})
                frame.index = pd.RangeIndex(done + 1, done + 1 + len(frame))
                done += len(frame)
                yield _with_problems(frame, [""] * len(frame))

    if len(set(names)) < len(names):
        raise InputError(f"{path} has two columns with one name. Rename one.")
    return Table(path, chunks, size, is_counted=True, point_likely=True)


def _from_arrow(name: str, values: Any, names: Collection[str], own: Collection[str]) -> "pd.Series[Any]":
    """A column that is only passed through keeps its type."""
    is_key = read_heading(name, own) is not None
    values = values.cast(values.type.value_type) if pa.types.is_dictionary(values.type) else values
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        return pd.Series(pd.array(values.cast(pa.large_string()), TEXT))
    if isinstance(values.type, pa.BaseExtensionType) and values.type.extension_name.startswith("pandas."):
        return pd.Series(values.type.to_pandas_dtype().__from_arrow__(values))  # a period or an interval
    if pa.types.is_signed_integer(values.type):
        return pd.Series(values.to_pylist(), dtype="Int64")
    if not is_key and values.type not in (pa.float64(), pa.null()):
        return pd.Series(pd.arrays.ArrowExtensionArray(values))
    if not pa.types.is_floating(values.type):
        return pd.Series(values.to_pylist(), dtype=object)
    if "solver_message" in names and says_percent(name):  # we store a rate as a fraction, whatever its header says
        return pd.Series([None if value is None else Rescaled(value) for value in values.to_pylist()], dtype=object)
    return pd.Series(values.to_numpy(zero_copy_only=False), dtype="float64")
