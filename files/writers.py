"""Write result tables as CSV, xlsx or Parquet, a piece at a time."""

import datetime
import math
from collections.abc import Collection, Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tradecredit.models.errors import InputError

from .columns import NOT_NUMBERS, Layout, plain_numbers
from .disk import whole_file

SUFFIXES = (".csv", ".xlsx", ".parquet")
_XLSX_ROWS = 1_048_575
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def check_fits(path: Path, rows: int) -> None:
    if path.suffix.lower() == ".xlsx" and rows > _XLSX_ROWS:
        raise InputError(f"{path} cannot hold {rows:,} rows: xlsx stops at {_XLSX_ROWS:,}. Write .csv or .parquet.")


def numeric_columns(layout: Layout) -> dict[Hashable, str]:
    return {name: key for key, name in layout.columns.items() if key not in NOT_NUMBERS}


def tidy(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Rewrite the inputs as plain numbers, so that the output reads back the same. Unreadable cells stay as typed."""
    frame = frame.copy(deep=False)
    for name, key in numeric_columns(layout).items():
        cells = frame[name]
        if cells.dtype.kind == "O" and not (layout.is_plain(key) and plain_numbers(cells) is not None):
            values = layout.numbers(key, cells)
            text = _text(pd.Series(values))
            if key in layout.percent:  # the header still says percent
                text = pa.array([f"{100 * value:.15g}%" if value == value else None for value in values], text.type)
            frame[name] = pd.array(pc.if_else(values == -np.inf, _text(cells), text), dtype="string[pyarrow]")
    if (name := layout.columns.get("credit_menu_days")) is not None and layout.decimal == ",":
        frame[name] = [_menu(layout, cell) for cell in frame[name]]
    return frame


def _menu(layout: Layout, cell: Any) -> Any:
    try:
        return " ".join(f"{days:.15g}" for days in layout.cell("credit_menu_days", cell) or ())
    except InputError:
        return cell


def write_table(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable] = ()) -> None:
    """Write all the pieces or nothing. Text in the `numeric` columns is stored as numbers where the format can."""
    writer = {".csv": _write_csv, ".xlsx": _write_xlsx, ".parquet": _write_parquet}[path.suffix.lower()]
    with whole_file(path) as partial:
        writer(partial, frames, numeric)


def _text(cells: "pd.Series[Any]") -> Any:
    if cells.dtype == object:
        return pa.array([None if cell is None else _cell_text(cell) for cell in cells.tolist()], pa.large_string())
    text = pa.array(cells).cast(pa.large_string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _cell_text(cell: Any) -> str:
    midnight = isinstance(cell, datetime.datetime) and cell.time() == datetime.time()
    return str(cell.date() if midnight else cell)


def _csv_cells(cells: "pd.Series[Any]") -> Any:
    text = _text(cells).fill_null("")
    if cells.dtype.kind != "O":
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


def _floats(cells: "pd.Series[Any]") -> Any:
    """NaN where a cell is not a plain number."""
    values = plain_numbers(cells)
    return np.array([_float(cell) for cell in cells.tolist()]) if values is None else values


def _float(cell: Any) -> float:
    try:
        return (
            math.nan if isinstance(cell, bool) else float(cell.replace("%", "e-2") if isinstance(cell, str) else cell)
        )
    except (TypeError, ValueError):
        return math.nan


def _write_parquet(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable]) -> None:
    import pyarrow.parquet

    def stored(name: Hashable, cells: "pd.Series[Any]") -> Any:
        if cells.dtype.kind != "O":
            return pa.array(cells)
        return pa.array(_floats(cells), from_pandas=True) if name in numeric else _text(cells)

    writer = None
    try:
        for frame in frames:
            table = pa.table({str(name): stored(name, cells) for name, cells in frame.items()})
            writer = writer or pyarrow.parquet.ParquetWriter(path, table.schema)
            writer.write_table(table)
    finally:
        if writer:
            writer.close()


def _write_xlsx(path: Path, frames: Iterable[pd.DataFrame], numeric: Collection[Hashable]) -> None:
    import xlsxwriter

    with path.open("wb") as file:
        options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd", "use_zip64": True}
        book = xlsxwriter.Workbook(file, options)
        sheet, percent, row = book.add_worksheet("results"), book.add_format({"num_format": "0.0##%"}), 0
        sheet.freeze_panes(1, 0)
        for frame in frames:
            check_fits(path.with_suffix(".xlsx"), row + len(frame))
            for column, name in enumerate(frame.columns if row == 0 else ()):
                sheet.write_string(0, column, str(name), book.add_format({"bold": True}))
                sheet.set_column(column, column, min(max(len(str(name)) + 2, 11), 40))
            is_number = [name in numeric for name in frame.columns]
            for cells in zip(*(cells.tolist() for _, cells in frame.items()), strict=True):
                row += 1
                for column, cell in enumerate(cells):
                    if is_number[column] and isinstance(cell, str) and math.isfinite(number := _float(cell)):
                        sheet.write_number(row, column, number, percent if "%" in cell else None)
                    elif pd.isna(cell) or cell == "":
                        continue
                    elif isinstance(cell, str) or cell in (math.inf, -math.inf):
                        if sheet.write_string(row, column, str(cell)):  # never a formula or a link
                            raise InputError(f"Row {row + 1} has a cell too long for xlsx. Write .csv or .parquet.")
                    else:
                        sheet.write(row, column, cell)
        book.close()
