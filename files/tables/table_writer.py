"""Write result tables as CSV, xlsx or Parquet, a piece at a time."""

import contextlib
import datetime
import io
import math
import tempfile
from collections.abc import Collection, Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tradecredit.files.disk import whole_file
from tradecredit.files.spelling.numerals import is_blank
from tradecredit.models.errors import InputError
from tradecredit.models.language.names import RULES
from tradecredit.models.limit_record import ValueType
from tradecredit.models.limits import value_type_of

from .row_reader import Layout, plain_numbers, takes_one_number

SUFFIXES = (".csv", ".xlsx", ".parquet")
_XLSX_ROWS = 1_048_575
_XLSX_WHOLE = 10**15  # a spreadsheet keeps 15 digits
_XLSX_FIRST_YEAR = 1901  # a spreadsheet's calendar is wrong in 1900, and has no earlier years
_NARROWEST_COLUMN = 11
_WIDEST_COLUMN = 40
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def check_fits(path: Path, rows: int) -> None:
    """Raise InputError if the file's format cannot hold so many rows."""
    if path.suffix.lower() == ".xlsx" and rows > _XLSX_ROWS:
        raise InputError(f"{path} cannot hold {rows:,} rows: xlsx stops at {_XLSX_ROWS:,}. Write .csv or .parquet.")


def numeric_columns(layout: Layout) -> dict[Hashable, str]:
    """Return the key of each column that holds one number a row, by the column's name."""
    return {name: key for key, name in layout.columns.items() if takes_one_number(key, layout.parameters)}


def tidy(frame: pd.DataFrame, layout: Layout, *, in_percent: bool = True) -> pd.DataFrame:
    """Rewrite the inputs as plain numbers, so that the output reads back the same. Unreadable cells stay as typed.

    With `in_percent`, a column whose header says percent is written as "5%", and otherwise as fractions.
    """
    frame = frame.copy(deep=False)
    for name, key in numeric_columns(layout).items():
        cells = frame[name]
        is_plain = cells.dtype.kind != "O" or (layout.is_plain(key) and plain_numbers(cells) is not None)
        if key in layout.percent or not is_plain:
            frame[name] = _numbers_as_text(layout, key, cells, in_percent)
    for key, name in layout.columns.items():
        is_list = value_type_of(key, layout.parameters) is ValueType.LIST
        if is_list and (layout.decimal == "," or frame[name].dtype == object):
            frame[name] = [_list_as_text(layout, key, cell) for cell in frame[name]]
    rule_columns = [layout.columns[key] for key in RULES if key in layout.columns]
    for name in rule_columns:
        if frame[name].dtype == object:
            frame[name] = ["; ".join(cell) if isinstance(cell, list) else cell for cell in frame[name]]
    return frame


def _numbers_as_text(layout: Layout, key: str, cells: "pd.Series[Any]", in_percent: bool) -> Any:
    """Return a numeric column as an array of plain numerals, with unreadable cells as they were typed."""
    values = layout.numbers(key, cells)
    text = _text(pd.Series(values))
    if key in layout.percent and in_percent:  # the header still says percent
        percentages = [None if math.isnan(value) else f"{100 * value:.15g}%" for value in values]
        text = pa.array(percentages, text.type)
    is_unreadable = values == -np.inf
    return pd.array(pc.if_else(is_unreadable, _text(cells), text), dtype="string[pyarrow]")


def _list_as_text(layout: Layout, key: str, cell: Any) -> Any:
    """Return a cell's list as plain numbers between spaces, or the cell as it is if it cannot be read."""
    try:
        entries = layout.cell(key, cell) or ()
        return " ".join(f"{entry:.15g}" for entry in entries)
    except InputError:
        return cell


def write_pieces(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable] = ()) -> None:
    """Write all the pieces or nothing. Text in the `numeric` columns is stored as numbers where the format can."""
    writers = {".csv": _write_csv, ".xlsx": _write_xlsx, ".parquet": _write_parquet}
    writer = writers[path.suffix.lower()]
    with whole_file(path) as partial:
        writer(partial, frames, numeric)


def as_typed(cells: "pd.Series[Any]") -> list[str]:
    """Return each cell as plain text, with "" for a blank."""
    if cells.dtype == bool:
        cells = cells.astype(object)  # for True and False, where Arrow writes true and false
    texts: list[str] = _text(cells).fill_null("").to_pylist()
    return texts


def _text(cells: "pd.Series[Any]") -> Any:
    """Return a column as an Arrow array of text, with null for a blank."""
    arrow_can_cast = cells.dtype.kind in "fiu" or cells.dtype == bool or isinstance(cells.dtype, pd.StringDtype)
    if not arrow_can_cast:
        texts = [None if pd.isna(cell) is True else _cell_text(cell) for cell in cells.tolist()]
        return pa.array(texts, pa.large_string())
    text = pa.array(cells).cast(pa.large_string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _cell_text(cell: Any) -> str:
    """Return a cell as text. Midnight without a time zone is written as its date alone."""
    is_midnight = isinstance(cell, datetime.datetime) and cell.time() == datetime.time() and not cell.tzinfo
    return str(cell.date() if is_midnight else cell)


def _csv_cells(cells: "pd.Series[Any]") -> Any:
    """Return a column as an Arrow array of CSV fields, quoted and guarded against formulas where need be."""
    text = _text(cells).fill_null("")
    if cells.dtype.kind in "fiub":
        return text
    looks_like_formula = pc.match_substring_regex(text, r"^\s*[=+@-].|^[\t\r]")
    if pc.any(looks_like_formula).as_py():
        # A spreadsheet would run such text as a formula; after an apostrophe it stays text.
        risky = pc.and_not(looks_like_formula, pc.match_substring_regex(text, _NUMBER))
        text = pc.if_else(risky, _joined("'", text), text)
    needs_quotes = pc.match_substring_regex(text, '[,;\t"\r\n]')
    if pc.any(needs_quotes).as_py():
        escaped = pc.replace_substring(text, '"', '""')
        text = pc.if_else(needs_quotes, _joined('"', escaped, '"'), text)
    return text


def _joined(*parts: Any, between: str = "") -> Any:
    """Join Arrow arrays of text, and plain strings, row by row."""
    wide = (pa.scalar(part, pa.large_string()) if isinstance(part, str) else part for part in (*parts, between))
    return pc.binary_join_element_wise(*wide)


def _write_csv(path: Path, frames: Iterable[pd.DataFrame], _: Collection[Hashable]) -> None:
    """Write the pieces as one CSV file in UTF-8, under the first piece's header."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for position, frame in enumerate(frames):
            if position == 0:
                header = _csv_cells(pd.Series(list(frame.columns), dtype=object))
                file.write(",".join(header.to_pylist()) + "\n")
            columns = [_csv_cells(cells) for _, cells in frame.items()]
            lines = _joined(*columns, between=",")
            file.writelines(line + "\n" for line in lines.to_pylist())


def _float(cell: Any) -> float:
    """Return a cell as a float, with "5%" as 0.05, or NaN if it is not a plain number."""
    if isinstance(cell, bool):
        return math.nan
    try:
        return float(cell.replace("%", "e-2") if isinstance(cell, str) else cell)
    except (TypeError, ValueError):
        return math.nan


def _write_parquet(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable]) -> None:
    """Write the pieces as one Parquet file, with the first piece's column types."""
    import pyarrow.parquet

    with contextlib.ExitStack() as stack:
        file = stack.enter_context(path.open("wb"))  # given a name, Arrow reads a colon in it as a URL's
        writer = None
        for frame in frames:
            table = pa.table({str(name): _parquet_column(cells, name in numeric) for name, cells in frame.items()})
            if writer is None:
                writer = stack.enter_context(pyarrow.parquet.ParquetWriter(file, table.schema))
            writer.write_table(table)


def _parquet_column(cells: "pd.Series[Any]", is_numeric: bool) -> Any:
    """Return a column as an Arrow array. Text in a numeric column becomes floats, or minus infinity if unreadable."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.ArrowDtype | pd.PeriodDtype | pd.IntervalDtype):
        return pa.array(cells)
    if not is_numeric:
        return _text(cells)
    numbers = plain_numbers(cells)
    if numbers is None:
        numbers = [_float(cell) for cell in cells.tolist()]
    values = np.array(numbers)
    for row in np.flatnonzero(np.isnan(values) & cells.notna().to_numpy()):
        values[row] = math.nan if is_blank(str(cells.iloc[row])) else -math.inf  # so that it cannot pass for a blank
    return pa.array(values, from_pandas=True)


def _write_xlsx(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable]) -> None:
    """Write the pieces as a workbook with one sheet, keeping one row in memory at a time."""
    import xlsxwriter

    # The workbook is put together in a folder of our own, so that a full disk leaves nothing behind.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, _Sink(path) as file:
        options = {"constant_memory": True, "use_zip64": True, "tmpdir": scratch}
        book = xlsxwriter.Workbook(file, options)
        sheet = _XlsxSheet(book, numeric)
        try:
            for frame in frames:
                check_fits(path.with_suffix(".xlsx"), sheet.rows + len(frame))
                sheet.append(frame)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(str(error)) from None
        finally:
            sheet.close()


class _Sink(io.FileIO):
    """A file that reports a failed write only once it is closed.

    A zip archive that is cut short would otherwise complain again later.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "wb")
        self._failure: OSError | None = None

    def write(self, data: Any) -> int:
        """Write all the data, or keep the error for later. Either way, report it as written."""
        try:
            rest = memoryview(data)
            while rest and self._failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return len(data)

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._failure:
            raise self._failure


class _XlsxSheet:
    """The sheet "results" of an XlsxWriter workbook. `rows` counts the rows written under its header."""

    def __init__(self, book: Any, numeric: Collection[Hashable]) -> None:
        self._sheet = book.add_worksheet("results")
        self._numeric = numeric
        self.rows = 0
        self._plain = book.add_format({})
        self._bold = book.add_format({"bold": True})
        self._percent = book.add_format({"num_format": "0.0##%"})
        self._day = book.add_format({"num_format": "yyyy-mm-dd"})
        self._moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        self._time = book.add_format({"num_format": "hh:mm:ss"})
        self._sheet.freeze_panes(1, 0)

    def close(self) -> None:
        """Close the temporary file of rows, which XlsxWriter leaves open if writing fails."""
        with contextlib.suppress(OSError):
            self._sheet.row_data_fh.close()

    def append(self, frame: pd.DataFrame) -> None:
        """Write a frame's rows, after the header if they are the first."""
        if self.rows == 0:
            self._write_header(frame.columns)
        is_number = [name in self._numeric for name in frame.columns]
        columns = [cells.tolist() for _, cells in frame.items()]
        for row in zip(*columns, strict=True):
            self.rows += 1
            for column, cell in enumerate(row):
                self._write(column, cell, is_number[column])

    def _write_header(self, names: Iterable[Hashable]) -> None:
        """Write the names in bold, and make each column about as wide as its name."""
        for column, name in enumerate(names):
            self._write_text(column, str(name), self._bold)
            width = min(max(len(str(name)) + 2, _NARROWEST_COLUMN), _WIDEST_COLUMN)
            self._sheet.set_column(column, column, width)

    def _write(self, column: int, cell: Any, is_number: bool) -> None:
        """Write a cell of the current row as a number, a date or a time if xlsx can hold it so, and else as text."""
        number = _float(cell) if is_number and isinstance(cell, str) else math.nan
        if math.isfinite(number):
            self._sheet.write_number(self.rows, column, number, self._percent if "%" in cell else None)
        elif pd.isna(cell) is True or cell == "":
            return
        elif isinstance(cell, int) and abs(cell) >= _XLSX_WHOLE and not is_number:
            self._write_text(column, str(cell))
        elif isinstance(cell, int | float) and cell not in (math.inf, -math.inf):
            self._sheet.write(self.rows, column, cell)
        elif cell_format := self._time_format(cell):
            self._sheet.write_datetime(self.rows, column, cell, cell_format)
        else:
            self._write_text(column, _cell_text(cell))

    def _time_format(self, cell: Any) -> Any:
        """Return the format for a date or a time that xlsx can hold, and None for any other cell."""
        if getattr(cell, "tzinfo", None) or getattr(cell, "microsecond", 0):
            return None
        if getattr(cell, "year", _XLSX_FIRST_YEAR) < _XLSX_FIRST_YEAR:
            return None
        if isinstance(cell, datetime.datetime) and cell.time() != datetime.time():
            return self._moment
        if isinstance(cell, datetime.date):
            return self._day
        if isinstance(cell, datetime.time):
            return self._time
        return None

    def _write_text(self, column: int, text: str, cell_format: Any = None) -> None:
        """Write a cell of the current row as text, never as a formula or a link.

        Some XlsxWriter releases copy text in <r> tags into the XML, so such text is written in two parts.
        """
        if text.startswith("<r>") and text.endswith("</r>"):
            failed = self._sheet.write_rich_string(self.rows, column, text[:1], self._plain, text[1:])
        else:
            failed = self._sheet.write_string(self.rows, column, text, cell_format)
        if failed:
            raise InputError(f"Row {self.rows + 1} has a cell too long for xlsx. Write .csv or .parquet.")
