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

from .columns import Layout, plain_numbers, takes_one_number

SUFFIXES = (".csv", ".xlsx", ".parquet")
_XLSX_ROWS = 1_048_575
_XLSX_WHOLE = 10**15  # a spreadsheet keeps 15 digits
_TIME_FORMATS = ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss", "hh:mm:ss")
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def check_fits(path: Path, rows: int) -> None:
    if path.suffix.lower() == ".xlsx" and rows > _XLSX_ROWS:
        raise InputError(f"{path} cannot hold {rows:,} rows: xlsx stops at {_XLSX_ROWS:,}. Write .csv or .parquet.")


def numeric_columns(layout: Layout) -> dict[Hashable, str]:
    return {name: key for key, name in layout.columns.items() if takes_one_number(key, layout.parameters)}


def tidy(frame: pd.DataFrame, layout: Layout, *, in_percent: bool = True) -> pd.DataFrame:
    """Rewrite the inputs as plain numbers, so that the output reads back the same. Unreadable cells stay as typed."""
    frame = frame.copy(deep=False)
    for name, key in numeric_columns(layout).items():
        cells = frame[name]
        is_plain = cells.dtype.kind != "O" or (layout.is_plain(key) and plain_numbers(cells) is not None)
        if key in layout.percent or not is_plain:
            values = layout.numbers(key, cells)
            text = _text(pd.Series(values))
            if key in layout.percent and in_percent:  # the header still says percent
                text = pa.array([f"{100 * value:.15g}%" if value == value else None for value in values], text.type)
            frame[name] = pd.array(pc.if_else(values == -np.inf, _text(cells), text), dtype="string[pyarrow]")
    for key, name in layout.columns.items():
        is_list = value_type_of(key, layout.parameters) is ValueType.LIST
        if is_list and (layout.decimal == "," or frame[name].dtype == object):
            frame[name] = [_list_as_text(layout, key, cell) for cell in frame[name]]
    for name in (layout.columns[key] for key in RULES if key in layout.columns):
        if frame[name].dtype == object:
            frame[name] = ["; ".join(cell) if isinstance(cell, list) else cell for cell in frame[name]]
    return frame


def _list_as_text(layout: Layout, key: str, cell: Any) -> Any:
    """Return a cell's list as plain numbers between spaces, or the cell as it is if it cannot be read."""
    try:
        return " ".join(f"{entry:.15g}" for entry in layout.cell(key, cell) or ())
    except InputError:
        return cell


def write_pieces(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable] = ()) -> None:
    """Write all the pieces or nothing. Text in the `numeric` columns is stored as numbers where the format can."""
    writer = {".csv": _write_csv, ".xlsx": _write_xlsx, ".parquet": _write_parquet}[path.suffix.lower()]
    with whole_file(path) as partial:
        writer(partial, frames, numeric)


def as_typed(cells: "pd.Series[Any]") -> list[str]:
    """Each cell as the text that a CSV file would hold."""
    texts: list[str] = _text(cells.astype(object) if cells.dtype == bool else cells).fill_null("").to_pylist()
    return texts


def _text(cells: "pd.Series[Any]") -> Any:
    if cells.dtype.kind not in "fiu" and cells.dtype != bool and not isinstance(cells.dtype, pd.StringDtype):
        texts = [None if pd.isna(cell) is True else _cell_text(cell) for cell in cells.tolist()]
        return pa.array(texts, pa.large_string())
    text = pa.array(cells).cast(pa.large_string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _cell_text(cell: Any) -> str:
    midnight = isinstance(cell, datetime.datetime) and cell.time() == datetime.time() and not cell.tzinfo
    return str(cell.date() if midnight else cell)


def _csv_cells(cells: "pd.Series[Any]") -> Any:
    text = _text(cells).fill_null("")
    if cells.dtype.kind in "fiub":
        return text
    if pc.any(formula := pc.match_substring_regex(text, r"^\s*[=+@-].|^[\t\r]")).as_py():
        # A spreadsheet would run such text as a formula; after an apostrophe it stays text.
        risky = pc.and_not(formula, pc.match_substring_regex(text, _NUMBER))
        text = pc.if_else(risky, _joined("'", text), text)
    if pc.any(special := pc.match_substring_regex(text, '[,;\t"\r\n]')).as_py():
        text = pc.if_else(special, _joined('"', pc.replace_substring(text, '"', '""'), '"'), text)
    return text


def _joined(*parts: Any, between: str = "") -> Any:
    wide = (pa.scalar(part, pa.large_string()) if isinstance(part, str) else part for part in (*parts, between))
    return pc.binary_join_element_wise(*wide)


def _write_csv(path: Path, frames: Iterable[pd.DataFrame], _: Collection[Hashable]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for position, frame in enumerate(frames):
            if position == 0:
                file.write(",".join(_csv_cells(pd.Series(list(frame.columns), dtype=object)).to_pylist()) + "\n")
            lines = _joined(*(_csv_cells(cells) for _, cells in frame.items()), between=",")
            file.writelines(line + "\n" for line in lines.to_pylist())


def _float(cell: Any) -> float:
    """NaN where a cell is not a plain number."""
    if isinstance(cell, bool):
        return math.nan
    try:
        return float(cell.replace("%", "e-2") if isinstance(cell, str) else cell)
    except (TypeError, ValueError):
        return math.nan


def _write_parquet(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable]) -> None:
    import pyarrow.parquet

    def stored(name: Hashable, cells: "pd.Series[Any]") -> Any:
        if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.ArrowDtype | pd.PeriodDtype | pd.IntervalDtype):
            return pa.array(cells)
        if name not in numeric:
            return _text(cells)
        plain = plain_numbers(cells)
        values = np.array([_float(cell) for cell in cells.tolist()] if plain is None else plain)
        for i in np.flatnonzero(np.isnan(values) & cells.notna().to_numpy()):
            values[i] = math.nan if is_blank(str(cells.iloc[i])) else -math.inf  # so that it cannot pass for a blank
        return pa.array(values, from_pandas=True)

    with contextlib.ExitStack() as stack:
        file, writer = stack.enter_context(path.open("wb")), None  # given a name, Arrow reads a colon in it as a URL's
        for frame in frames:
            table = pa.table({str(name): stored(name, cells) for name, cells in frame.items()})
            writer = writer or stack.enter_context(pyarrow.parquet.ParquetWriter(file, table.schema))
            writer.write_table(table)


def _write_xlsx(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable]) -> None:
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
    """Reports a failed write only once it is closed. A zip archive that is cut short would complain again later."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "wb")
        self._failure: OSError | None = None

    def write(self, data: Any) -> int:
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
    def __init__(self, book: Any, numeric: Collection[Hashable]) -> None:
        self._sheet, self._numeric, self.rows = book.add_worksheet("results"), numeric, 0
        self._plain, self._bold, self._percent = map(book.add_format, ({}, {"bold": True}, {"num_format": "0.0##%"}))
        self._day, self._moment, self._time = (book.add_format({"num_format": form}) for form in _TIME_FORMATS)
        self._sheet.freeze_panes(1, 0)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._sheet.row_data_fh.close()

    def append(self, frame: pd.DataFrame) -> None:
        for column, name in enumerate(frame.columns if self.rows == 0 else ()):
            self._write_text(column, str(name), self._bold)
            self._sheet.set_column(column, column, min(max(len(str(name)) + 2, 11), 40))
        is_number = [name in self._numeric for name in frame.columns]
        for cells in zip(*(cells.tolist() for _, cells in frame.items()), strict=True):
            self.rows += 1
            for column, cell in enumerate(cells):
                self._write(column, cell, is_number[column])

    def _write(self, column: int, cell: Any, is_number: bool) -> None:
        if is_number and isinstance(cell, str) and math.isfinite(number := _float(cell)):
            self._sheet.write_number(self.rows, column, number, self._percent if "%" in cell else None)
        elif pd.isna(cell) is True or cell == "":
            return
        elif isinstance(cell, int) and abs(cell) >= _XLSX_WHOLE and not is_number:
            self._write_text(column, str(cell))
        elif isinstance(cell, int | float) and cell not in (math.inf, -math.inf):
            self._sheet.write(self.rows, column, cell)
        elif look := self._time_format(cell):
            self._sheet.write_datetime(self.rows, column, cell, look)
        else:
            self._write_text(column, _cell_text(cell))

    def _time_format(self, cell: Any) -> Any:
        """None unless it is a date or a time that xlsx can hold."""
        if getattr(cell, "tzinfo", None) or getattr(cell, "microsecond", 0) or getattr(cell, "year", 2000) <= 1900:
            return None
        if isinstance(cell, datetime.datetime) and cell.time() != datetime.time():
            return self._moment
        return self._day if isinstance(cell, datetime.date) else self._time if isinstance(cell, datetime.time) else None

    def _write_text(self, column: int, text: str, look: Any = None) -> None:
        """Never a formula or a link. Some XlsxWriter releases copy text in <r> tags into the XML, so that is split."""
        if text.startswith("<r>") and text.endswith("</r>"):
            failed = self._sheet.write_rich_string(self.rows, column, text[:1], self._plain, text[1:])
        else:
            failed = self._sheet.write_string(self.rows, column, text, look)
        if failed:
            raise InputError(f"Row {self.rows + 1} has a cell too long for xlsx. Write .csv or .parquet.")
