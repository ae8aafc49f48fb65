"""Read CSV, TSV and xlsx files as people save them, a piece at a time."""

import contextlib
import csv
import dataclasses
import functools
import hashlib
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from tradecredit.models.errors import InputError, quote

from .columns import PROBLEM, TEXT, Layout, Percent, header_score, survey
from .disk import blocks, check_readable, text_encoding

MOST_MEGABYTES = 4_000
MOST_XLSX_MEGABYTES = 200
MOST_LINE = 1_000_000
MOST_COLUMNS = 2_000
_CELLS_A_CHUNK = 250_000
_HEADER_WITHIN = 100  # rows
_TOTALS = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)

Rows = Generator[tuple[int, list[Any]], None, None]
"""Each row's number, as a spreadsheet shows it, and its cells."""


@dataclasses.dataclass
class Table:
    """A table in a file. `size` is its number of lines or rows below the header, so at least that of its scenarios."""

    path: Path
    rows: Callable[[], Rows]
    header_row: int
    size: int
    is_text: bool
    point_likely: bool

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Pieces of the table without its blank rows, indexed by row number. There is always at least one."""
        with contextlib.closing(self.rows()) as rows:
            header = next(cells for number, cells in rows if number == self.header_row)
            filled = (row for row in rows if (row[1] and str(row[1][0]).strip()) or not _blank(row[1]))
            count = _CELLS_A_CHUNK // min(max(len(header), 10), MOST_COLUMNS)
            batch = list(itertools.islice(filled, count))
            names = _names(header, [cells for _, cells in batch])
            while following := next(filled, None):
                yield self._frame(batch, names, last=False)
                batch = [following, *itertools.islice(filled, count - 1)]
            yield self._frame(batch, names, last=True)

    def _frame(self, batch: list[tuple[int, list[Any]]], names: list[str | None], *, last: bool) -> pd.DataFrame:
        width, unnamed = len(names), [i for i, name in enumerate(names) if name is None]
        problems = [""] * len(batch)
        for i, (_, cells) in enumerate(batch):
            if len(cells) != width or unnamed:
                cells += [""] * (width - len(cells))
                if stray := [cell for cell in (*(cells[j] for j in unnamed), *cells[width:]) if str(cell).strip()]:
                    problems[i] = (
                        f"It has cells under no header ({quote(stray)}). Name that column, or put quotes round any "
                        "cell that holds the separator."
                    )
                del cells[width:]
        if last and len(batch) > 2 and _TOTALS.fullmatch(str(batch[-1][1][0]).strip()):
            problems[-1] = "It looks like a row of totals. Delete it, or if it is a scenario give it another name."
        columns = list(zip(*(cells for _, cells in batch), strict=True)) or [()] * width
        index = pd.Index([number for number, _ in batch], dtype="int64")

        def series(cells: Sequence[Any]) -> "pd.Series[Any]":
            values = pd.array(pa.array(cells, pa.large_string()), TEXT) if self.is_text else list(cells)
            return pd.Series(values, index, TEXT if self.is_text else object)

        frame = {name: series(cells) for name, cells in zip(names, columns, strict=True) if name is not None}
        return pd.DataFrame(frame | ({PROBLEM: series(problems)} if any(problems) else {}))

    def layout(self, keep: Collection[str], decimal: str | None) -> Layout:
        chunks = self.chunks()
        if (first := next(chunks)).empty:
            raise InputError(f"{self.path} has a header but no rows. Add one scenario a row.")
        return survey(itertools.chain([first], chunks), keep, decimal, point_likely=self.point_likely)

    def digest(self) -> str:
        """Of the file's bytes and of how they split into cells."""
        digest = hashlib.sha256(repr(list(itertools.islice(self.rows(), _HEADER_WITHIN))).encode())
        for block in blocks(self.path):
            digest.update(block)
        return digest.hexdigest()


def _blank(cells: Sequence[Any]) -> bool:
    return not "".join(map(str, cells)).strip(" \t\r\n\xa0\x1a")


def _names(header: list[Any], sample: list[list[Any]]) -> list[str | None]:
    """Unique column names. A column with no header is named if it holds data before the last header, else None."""
    titles = [str(cell).strip() for cell in header]
    titles = titles[: max(i for i, title in enumerate(titles) if title) + 1]
    if len(titles) > MOST_COLUMNS:
        raise InputError(f"The table has {len(titles):,} columns, past the limit of {MOST_COLUMNS:,}. Remove some.")
    names: list[str | None] = []
    for i, title in enumerate(titles):
        used = title or not _blank([cells[i] for cells in sample if i < len(cells)])
        name = title or f"column_{i + 1}"
        copies = (name if copy == 1 else f"{name} ({copy})" for copy in itertools.count(1))
        names.append(next(each for each in copies if each not in names) if used else None)
    return names


def _header(rows: Rows) -> tuple[int, int]:
    """How many keys the likeliest header has, and its row."""
    with contextlib.closing(rows):
        scores = [
            (header_score(cells[:MOST_COLUMNS]), -number) for number, cells in itertools.islice(rows, _HEADER_WITHIN)
        ]
    score, number = max(scores, default=(0, 0))
    return score, -number


def open_table(path: Path, sheet: str | None = None, encoding: str | None = None) -> Table:
    """Find a file's kind, separator or sheet, and header."""
    check_readable(path, MOST_MEGABYTES)
    head = next(blocks(path))[:4]
    if head == b"PK\x03\x04":
        return _workbook(path, sheet)
    if head in (b"\xd0\xcf\x11\xe0", b"PAR1"):
        raise InputError(f"{path} is an old, protected or binary table. Save it as CSV or as a plain xlsx.")
    if sheet is not None:
        raise InputError(f"--sheet is for xlsx files, and {path} is not one. Drop it.")
    encoding = text_encoding(path, encoding)
    found = {mark: _header(_text_rows(path, encoding, mark, strict=False)) for mark in ",;\t|"}
    mark = max(found, key=lambda mark: found[mark][0])
    if found[mark][0] < 2:
        raise _no_header(path)
    with path.open(encoding=encoding) as file:
        lines, last = 0, "\n"
        while block := file.read(1 << 20):
            lines, last = lines + block.count("\n"), block[-1]
    rows = functools.partial(_text_rows, path, encoding, mark)
    return Table(path, rows, found[mark][1], lines + (last != "\n") - found[mark][1], True, mark == ",")


def _no_header(path: Path) -> InputError:
    return InputError(
        f"{path} has no header in its first {_HEADER_WITHIN} rows. One row must name the columns: demand, "
        "production_rate, unit_cost and so on, separated by commas, semicolons or tabs."
    )


def _text_rows(path: Path, encoding: str, delimiter: str, *, strict: bool = True) -> Rows:
    ended = False

    def lines(file: Any) -> Iterator[str]:
        nonlocal ended
        while line := file.readline(MOST_LINE):
            if len(line) == MOST_LINE:
                raise InputError(f"{path} has a line of over {MOST_LINE:,} characters. Check that it is a table.")
            yield line.removeprefix("\N{BYTE ORDER MARK}")
        ended = True

    number = 0
    with path.open(encoding=encoding, newline="") as file:
        # A space after the separator is skipped only where the header's is followed by a quote.
        spaced = bool(re.search(rf'"{re.escape(delimiter)} +"', file.read(10_000)))
        file.seek(0)
        try:
            for number, cells in enumerate(csv.reader(lines(file), delimiter=delimiter, skipinitialspace=spaced), 1):
                if ended and strict:  # the reader ran off the end looking for a closing quote
                    number -= 1
                    raise csv.Error
                yield number, cells
        except csv.Error:
            if strict:
                raise InputError(
                    f"{path}, row {number + 1}: a quote is never closed, or a cell is over {csv.field_size_limit():,} "
                    "characters. Close the quote, or shorten the cell."
                ) from None


@contextlib.contextmanager
def _opened(path: Path, *, values: bool = True) -> Iterator[Any]:
    import openpyxl

    try:
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
                book = openpyxl.load_workbook(file, read_only=True, data_only=values)
            yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged archive or its XML raises
        raise InputError(f"{path} is not a readable xlsx workbook ({error!r:.100}). Save it again as xlsx.") from None


def _workbook(path: Path, sheet: str | None) -> Table:
    check_readable(path, MOST_XLSX_MEGABYTES)
    sizes, formulas = {}, False
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 10**7 * MOST_XLSX_MEGABYTES:
            raise InputError(f"{path} unpacks to over {10 * MOST_XLSX_MEGABYTES:,} MB, past the limit. Save it as CSV.")
    with _opened(path) as book, zipfile.ZipFile(path) as archive:
        sizes = {each.title: each.max_row or 0 for each in book.worksheets}
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as part:
                pieces = iter(functools.partial(part.read, 1 << 22), b"")
                formulas = formulas or any(re.search(rb"[<:]f[ >]", piece) for piece in pieces)
    titles = [title for title in sizes if sheet is None or title.strip().casefold() == sheet.strip().casefold()]
    if not titles:
        raise InputError(f"{path} has no sheet {quote(sheet)}. Give --sheet one of: {', '.join(sizes)}.")
    found = {title: _header(_sheet_rows(path, title, False)) for title in titles}
    tables = [title for title in titles if found[title][0] >= 5] or [max(titles, key=found.__getitem__)]
    if len(tables) > 1:
        raise InputError(f"{path} has several sheets with scenarios: {', '.join(tables)}. Choose one with --sheet.")
    score, row = found[tables[0]]
    if score < 2:
        raise _no_header(path)
    return Table(
        path, functools.partial(_sheet_rows, path, tables[0], formulas), row, sizes[tables[0]] - row, False, False
    )


def _sheet_rows(path: Path, title: str, formulas: bool) -> Rows:
    """With `formulas`, a formula that was saved without its value is read as its text, and never as a blank."""
    with contextlib.ExitStack() as stack:
        sheets = [stack.enter_context(_opened(path, values=values))[title] for values in (True, False)[: 1 + formulas]]
        for each in sheets:
            each.reset_dimensions()  # some programs store a wrong size
        for number, views in enumerate(zip(*(each.iter_rows() for each in sheets), strict=True), 1):
            yield number, [_cell(value, source) for value, source in zip(views[0], views[-1], strict=True)]


def _cell(cell: Any, source: Any) -> Any:
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" or source.value is None else str(source.value)
    if type(value) in (int, float):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return Percent(value)
        if re.fullmatch("00+", cell.number_format) and float(value).is_integer():
            return f"{int(value):0{len(cell.number_format)}d}"  # shown as 007
    return value
