"""The sheets of xlsx, xls and ods workbooks, with merged cells filled in and formulas that have no value marked."""

import collections
import contextlib
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

from tradecredit.files.disk import check_readable, unsupported
from tradecredit.models.errors import InputError

from .cells import Percent, Rows, Sheet, Unreadable, listed

MOST_WORKBOOK_MEGABYTES = 200
MOST_CELLS = 20_000_000
"""In an xls or ods file, which is read whole."""

Merge: TypeAlias = tuple[int, int, int, int]
"""A merged range: its first and last row from 1, and its first and last column from 0."""

_ODS = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}%s"
_WIDEST_MERGE = 2_000


@contextlib.contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries pass on whatever a damaged archive or its XML raises
        raise InputError(
            f"{path} is not a readable {kind} workbook ({error!r:.100}). Save it again as xlsx, without a password."
        ) from None


def zipped_sheets(path: Path) -> dict[str, Sheet]:
    """By title, from an xlsx or an ods file."""
    check_readable(path, MOST_WORKBOOK_MEGABYTES)
    with _reading(path, "ods" if path.suffix.lower() == ".ods" else "xlsx"), zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 10**7 * MOST_WORKBOOK_MEGABYTES:
            raise InputError(
                f"{path} unpacks to over {10 * MOST_WORKBOOK_MEGABYTES:,} MB, past the limit. Save it as CSV."
            )
        names = archive.namelist()
        if "mimetype" in names and b"spreadsheet" in archive.read("mimetype"):
            return _ods_sheets(path, archive)
        if not any(name.startswith("xl/") and name.endswith("workbook.xml") for name in names):
            raise unsupported(path, "a zip archive, not a workbook")
        return _xlsx_sheets(path, archive)


def _merged(rows: Callable[[], Rows], merges: Sequence[Merge]) -> Rows:
    """A merged range keeps its value in its first cell only, and means it for all."""
    starting, spanning = collections.defaultdict(list), list[tuple[Merge, Any]]()
    for merge in merges:
        starting[merge[0]].append(merge)
    with contextlib.closing(rows()) as source:
        for number, cells in source:
            spanning = [(merge, value) for merge, value in spanning if merge[1] >= number]
            spanning += [(merge, cells[merge[2]]) for merge in starting.get(number, ()) if merge[2] < len(cells)]
            for (_, _, first, last), value in spanning:
                stop = min(last + 1, _WIDEST_MERGE)
                cells += [""] * (stop - len(cells))
                cells[first:stop] = [value] * (stop - first)
            yield number, cells


def _sheet(rows: Callable[[], Rows], size: int, merges: Sequence[Merge]) -> Sheet:
    return Sheet(functools.partial(_merged, rows, merges) if merges else rows, size, bool(merges))


def _number(value: float, number_format: str) -> Any:
    """A percent sign scales the number, unless it is quoted, escaped, or only the width of a space."""
    if "%" in re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", number_format):
        return Percent(value)
    if re.fullmatch("00+", number_format) and float(value).is_integer():
        return f"{int(value):0{len(number_format)}d}"  # shown as 007
    return value


def _whole(value: Any) -> Any:
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 1e15 else value


@contextlib.contextmanager
def _xlsx(path: Path, *, values: bool = True) -> Iterator[Any]:
    import openpyxl

    with _reading(path, "xlsx"), path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=values)
        yield book


def _xlsx_sheets(path: Path, archive: zipfile.ZipFile) -> dict[str, Sheet]:
    from openpyxl.utils.cell import range_boundaries

    settings = archive.read(next(name for name in archive.namelist() if name.endswith("workbook.xml")))
    is_stale = bool(re.search(rb"fullCalcOnLoad=.(1|true)", settings))
    sheets = {}
    with _xlsx(path) as book:
        for each in book.worksheets:
            has_formulas, ranges, tail, size = False, set[bytes](), b"", 0
            with archive.open(each._worksheet_path) as part:  # openpyxl gives no merged ranges while it streams
                while block := part.read(1 << 22):
                    has_formulas = has_formulas or bool(re.search(rb"[<:]f[ >]", tail + block))
                    ranges.update(re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)[\"']", tail + block))
                    size += block.count(b"row>")  # since the size that a sheet states may be missing or wrong
                    tail = block[-100:]
            corners: list[Any] = [range_boundaries(text.decode()) for text in ranges]
            merges = [(top, bottom, left - 1, right - 1) for left, top, right, bottom in corners]
            rows = functools.partial(_xlsx_rows, path, each.title, has_formulas, is_stale)
            sheets[each.title] = _sheet(rows, max(each.max_row or 0, size), merges)
    return sheets


def _xlsx_rows(path: Path, title: str, has_formulas: bool, is_stale: bool) -> Rows:
    """A workbook that `is_stale` asks to be recalculated, and holds 0 for each formula that never was."""
    with contextlib.ExitStack() as stack:
        modes = (True, False) if has_formulas else (True,)
        sheets = [stack.enter_context(_xlsx(path, values=values))[title] for values in modes]
        for each in sheets:
            each.reset_dimensions()  # some programs store a wrong size
        for number, views in enumerate(zip(*(each.iter_rows() for each in sheets), strict=True), 1):
            yield number, [_xlsx_cell(cell, source, is_stale) for cell, source in zip(views[0], views[-1], strict=True)]


def _xlsx_cell(cell: Any, source: Any, is_stale: bool) -> Any:
    value = cell.value
    if source.data_type == "f" and ((value is None and cell.data_type != "str") or (is_stale and value == 0)):
        return Unreadable.formula(str(getattr(source.value, "text", source.value)), source.row, source.column - 1)
    if value is None:
        return ""
    if isinstance(value, str) and "_x" in value:
        return re.sub(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_", lambda escape: chr(int(escape[1], 16)), value)
    return _number(value, cell.number_format) if type(value) in (int, float) else value


def xls_sheets(path: Path) -> dict[str, Sheet]:
    import xlrd

    check_readable(path, MOST_WORKBOOK_MEGABYTES)

    def read(cell: Any, row: int, column: int) -> Any:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _number(_whole(cell.value), form.format_str or "" if form else "")
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:  # only a formula's result is text with no letters
            return Unreadable.formula("", row, column)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    sheets = {}
    with _reading(path, "xls"):
        book = xlrd.open_workbook(file_contents=path.read_bytes(), formatting_info=True, logfile=io.StringIO())
        for each in book.sheets():
            grid = [[read(cell, i, j) for j, cell in enumerate(row)] for i, row in enumerate(each.get_rows(), 1)]
            merges = [(top + 1, bottom, left, right - 1) for top, bottom, left, right in each.merged_cells]
            sheets[each.name] = _sheet(functools.partial(listed, grid), len(grid), merges)
    return sheets


def _ods_sheets(path: Path, archive: zipfile.ZipFile) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook

    tables = ElementTree.fromstring(archive.read("content.xml")).iter(_ODS % ("table", "table"))
    notes = {table.get(_ODS % ("table", "name"), ""): _ods_notes(path, table) for table in tables}
    sheets = {}
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    for title in book.sheet_names:
        grid = [list(map(_whole, row)) for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False)]
        special, merges = notes[title]
        for (row, column), value in special.items():
            grid += [[] for _ in range(row - len(grid))]
            grid[row - 1] += [""] * (column + 1 - len(grid[row - 1]))
            grid[row - 1][column] = value
        sheets[title] = _sheet(functools.partial(listed, grid), len(grid), merges)
    return sheets


def _ods_notes(path: Path, table: ElementTree.Element) -> tuple[dict[tuple[int, int], Any], list[Merge]]:
    """What calamine leaves out: the percentages, errors and formulas without a value, and the merged cells."""

    def count(element: ElementTree.Element, name: str) -> int:
        return int(element.get(_ODS % ("table", f"number-{name}"), "1"))

    special: dict[tuple[int, int], Any] = {}
    merges, row = [], 1
    for line in table.iter(_ODS % ("table", "table-row")):
        column, rows = 0, range(row, row + count(line, "rows-repeated"))
        for cell in line:
            columns = range(column, column + count(cell, "columns-repeated"))
            kind, formula = cell.get(_ODS % ("office", "value-type")), cell.get(_ODS % ("table", "formula"))
            if (kind or formula) and rows.stop * columns.stop > MOST_CELLS:
                raise InputError(f"{path} has over {MOST_CELLS:,} cells, past the limit. Save it as CSV.")
            shown, places = "".join(cell.itertext()), itertools.product(rows, columns) if kind or formula else ()
            if kind == "percentage":
                special |= dict.fromkeys(places, Percent(cell.attrib[_ODS % ("office", "value")]))
            elif formula and shown.startswith(("#", "Err:")):
                special |= dict.fromkeys(places, shown)
            elif formula and len(cell) == 0 and float(cell.get(_ODS % ("office", "value"), "0")) == 0:
                special |= {place: Unreadable.formula(formula.removeprefix("of:"), *place) for place in places}
            if (spans := (count(cell, "rows-spanned"), count(cell, "columns-spanned"))) != (1, 1):
                corners = itertools.product(rows[:1000], columns[:1000])
                merges += [(i, i + spans[0] - 1, j, j + spans[1] - 1) for i, j in corners]
            column = columns.stop
        row = rows.stop
    return special, merges
