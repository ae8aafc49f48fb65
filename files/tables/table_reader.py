"""Read tables as people save them, a piece at a time."""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from tradecredit.files.disk import blocks, check_readable, naming_other_formats, text_encoding
from tradecredit.files.formats.cells import Rescaled, Sheet, listed
from tradecredit.files.formats.text_rows import SEPARATORS, count_lines, text_rows
from tradecredit.files.formats.workbooks import xls_sheets, zipped_sheets
from tradecredit.files.spelling.keys import read_heading
from tradecredit.files.spelling.units import says_percent
from tradecredit.models.errors import InputError, quote

from .columns import find_layout
from .indexes import parquet_ranges
from .layouts import HEADER_WITHIN, Place, find_keys, header_across, keys_in, turned
from .matching import NO_BASE, Base
from .row_reader import PROBLEM, TEXT, Layout
from .sheet_body import SheetBody, rows_a_chunk, with_problems

MOST_MEGABYTES = 4_000
_CELLS_A_CHUNK = 250_000
_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx and ods
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_PARQUET_SIGNATURE = b"PAR1"
_CLEAR_HEADER_SCORE = 5  # a sheet with this many keys holds scenarios, even if another has more


@dataclasses.dataclass
class Table:
    """A table in a file.

    Attributes:
        chunks: pieces of it without its blank rows, indexed by row number. There is always at least one.
        size: at least its number of scenarios, and nearly that if `is_counted`.
        point_likely: whether a lone 1.000 may be read as one, as in a file separated by commas.
        cells: returns text that changes whenever the same bytes would split into other cells.
    """

    path: Path
    chunks: Callable[[], Iterator[pd.DataFrame]]
    size: int
    is_counted: bool
    point_likely: bool = False
    cells: Callable[[], str] = str

    def layout(self, keep: Collection[str], decimal: str | None, base: Base = NO_BASE) -> Layout:
        """Work out which columns give which keys, and how the numbers are written. See `find_layout`."""
        with naming_other_formats(self.path):
            chunks = self.chunks()
            first = next(chunks)
            if base.scenario is None and len(keys_in(first.columns, ())) < 2:
                raise _no_header(self.path)
            if first.empty:
                raise InputError(f"{self.path} has a header but no rows. Add one scenario a row.")
            return find_layout(itertools.chain([first], chunks), keep, decimal, base, point_likely=self.point_likely)

    def whole(self, most: int, mend: str = "Split it.") -> pd.DataFrame:
        """Return the whole table in memory. If it has over `most` rows, raise InputError with the advice `mend`."""
        pieces: list[pd.DataFrame] = []
        for piece in self.chunks():
            pieces.append(piece)
            if sum(map(len, pieces)) > most:
                raise InputError(f"{self.path} has over {most:,} rows, the limit for this use. {mend}")
        return pd.concat(pieces).fillna({PROBLEM: ""})

    def digest(self) -> str:
        """Return the SHA-256 hash of the file's bytes and of how they split into cells."""
        with self.path.open("rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.sha256(self.cells().encode()))
        return digest.hexdigest()


def open_table(path: Path, sheet: str | None = None, encoding: str | None = None, own: Collection[str] = ()) -> Table:
    """Open the table in a workbook, a Parquet file or a text file. The file's first bytes say which it is.

    Args:
        path: the file.
        sheet: the workbook's sheet, if it is not to be found by its keys.
        encoding: of a text file, if it is not to be detected.
        own: the names of a model's parameters, which count as keys.

    Raises:
        InputError: if the file cannot be read, has no header, or has several sheets with scenarios.
    """
    check_readable(path, MOST_MEGABYTES)
    signature = next(blocks(path))[:4]
    with naming_other_formats(path):
        if signature in (_ZIP_SIGNATURE, _XLS_SIGNATURE):
            sheets = zipped_sheets(path) if signature == _ZIP_SIGNATURE else xls_sheets(path)
            chosen, place = _choose_sheet(path, sheets, sheet, own)
            return _from_sheet(path, chosen, place, own)
        if sheet is not None:
            raise InputError(f"--sheet is for workbooks, and {path} is not one. Drop it.")
        if signature == _PARQUET_SIGNATURE:
            return _from_parquet(path, own)
        return _from_text(path, text_encoding(path, encoding), own)


def _from_text(path: Path, encoding: str, own: Collection[str]) -> Table:
    """Return the table in a text file, split at the separator that reveals the best header."""
    places = {}
    for separator in SEPARATORS:
        places[separator] = find_keys(text_rows(path, encoding, separator, strict=False), own)
    best = max(places, key=lambda separator: places[separator].score)
    lines = Sheet(functools.partial(text_rows, path, encoding, best), count_lines(path, encoding))
    table = _from_sheet(path, lines, places[best], own, is_text=True)
    return dataclasses.replace(table, point_likely=best == ",")


def _choose_sheet(path: Path, sheets: dict[str, Sheet], name: str | None, own: Collection[str]) -> tuple[Sheet, Place]:
    """Return the sheet called `name`, or else the only one with scenarios, and the place of its keys."""
    titles = [title for title in sheets if name is None or title.strip().casefold() == name.strip().casefold()]
    if not titles:
        raise InputError(f"{path} has no sheet {quote(name)}. Give --sheet one of: {', '.join(sheets)}.")
    found = {title: find_keys(sheets[title].rows(), own) for title in titles}
    most = max(place.score for place in found.values())
    tables = [title for title in titles if found[title].score >= min(most, _CLEAR_HEADER_SCORE)]
    if len(tables) > 1 and most > 1:
        raise InputError(f"{path} has several sheets with scenarios: {', '.join(tables)}. Choose one with --sheet.")
    return sheets[tables[0]], found[tables[0]]


def _no_header(path: Path) -> InputError:
    """Return the error for a file in which no row or column holds the keys."""
    return InputError(
        f"{path} has no header in its first {HEADER_WITHIN} rows. One row or one column must hold the keys: demand, "
        "production_rate, unit_cost and so on. Separate cells with commas, semicolons or tabs. For a table of only "
        "a few keys, give a model too."
    )


def _from_sheet(path: Path, sheet: Sheet, place: Place, own: Collection[str], *, is_text: bool = False) -> Table:
    """Return the table in a sheet whose keys are at `place`, across a row or down a column."""
    if place.score < 1:
        raise _no_header(path)
    if place.is_down:
        titles, *body = turned(path, sheet, place.at, own)
        sheet_body = SheetBody(functools.partial(listed, body), titles, 0, own, is_text, _CELLS_A_CHUNK)
        return Table(path, sheet_body.chunks, len(body), is_counted=True, cells=functools.partial(repr, titles))
    titles, last = header_across(path, sheet, place, own)
    sheet_body = SheetBody(sheet.rows, titles, last, own, is_text, _CELLS_A_CHUNK)

    def cells() -> str:
        """Describe the first rows as they were split, and whatever else moved or dropped cells."""
        with contextlib.closing(sheet.rows()) as rows:
            first = repr(list(itertools.islice(rows, HEADER_WITHIN)))
        changes = (sheet.has_merges, last - place.at, sheet_body.skipped_rows())
        return first + repr(changes) if any(changes) else first

    return Table(path, sheet_body.chunks, max(sheet.size - last, 0), is_text, cells=cells)


def _from_parquet(path: Path, own: Collection[str]) -> Table:
    """Return the table in a Parquet file, which is read in chunks.

    A small file whose keys run down a column is read as a sheet instead. An index that pandas stored as a range may
    come back as a column.
    """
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
            stored_columns = [column.to_pylist() for column in source.read().columns]
            sheet_body = [names]
            for row in zip(*ranges.values(), *stored_columns, strict=True):
                sheet_body.append(["" if value is None else value for value in row])
            sheet = Sheet(functools.partial(listed, sheet_body), len(sheet_body))
            place = find_keys(sheet.rows(), own)
            if place.is_down or place.at != 1:
                return _from_sheet(path, sheet, place, own)

    def chunks() -> Iterator[pd.DataFrame]:
        with opened() as source:
            batches = source.iter_batches(rows_a_chunk(_CELLS_A_CHUNK, len(names))) if size else [source.read()]
            done = 0
            for batch in batches:
                indexes = [pa.array(values[done : done + len(batch)], pa.int64()) for values in ranges.values()]
                columns = zip(names, (*indexes, *batch.columns), strict=True)
                frame = pd.DataFrame({name: _from_arrow(name, values, names, own) for name, values in columns})
                frame.index = pd.RangeIndex(done + 1, done + 1 + len(frame))
                done += len(frame)
                yield with_problems(frame, [""] * len(frame))

    if len(set(names)) < len(names):
        raise InputError(f"{path} has two columns with one name. Rename one.")
    return Table(path, chunks, size, is_counted=True, point_likely=True)


def _from_arrow(name: str, values: Any, names: Collection[str], own: Collection[str]) -> "pd.Series[Any]":
    """Return an Arrow column as a Series. A column that is only passed through keeps its type."""
    is_key = read_heading(name, own) is not None
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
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
