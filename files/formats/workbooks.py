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
from typing import Any, NamedTuple
from xml.etree import ElementTree

from tradecredit.files.disk import check_readable, unsupported
from tradecredit.models.errors import InputError

from .cells import Percent, Rows, Sheet, Unreadable, listed

MOST_WORKBOOK_MEGABYTES = 200
MOST_CELLS = 20_000_000
"""In an xls or ods file, which is read whole."""

_MOST_UNPACKED_MEGABYTES = 10 * MOST_WORKBOOK_MEGABYTES
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_WIDEST_MERGE = 2_000
_MOST_REPEATED_MERGES = 1000  # down, and across, where an ods file says that a merged cell repeats
_LARGEST_WHOLE = 1e15  # a spreadsheet keeps 15 digits
_BLOCK_BYTES = 1 << 22
_OVERLAP_BYTES = 100  # between blocks, so that a tag which is cut in two is still found


class Merge(NamedTuple):
    """A merged range of cells, with both ends included. Rows count from 1, and columns from 0."""

    first_row: int
    last_row: int
    first_column: int
    last_column: int


class _XlsxScan(NamedTuple):
    """What the XML of an xlsx sheet shows. `size` is at least its number of rows that hold cells."""

    has_formulas: bool
    merges: list[Merge]
    size: int


class _OdsExtras(NamedTuple):
    """What calamine leaves out of an ods sheet.

    Attributes:
        cells: the percentages, errors and formulas without a value, by row from 1 and column from 0.
    """

    cells: dict[tuple[int, int], Any]
    merges: list[Merge]


@contextlib.contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any failure in the block into an InputError, which says that the file is no readable `kind` of workbook."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries pass on whatever a damaged archive or its XML raises
        raise InputError(
            f"{path} is not a readable {kind} workbook ({error!r:.100}). Save it again as xlsx, without a password."
        ) from None


def zipped_sheets(path: Path) -> dict[str, Sheet]:
    """Return the sheets of an xlsx or an ods file by title. The contents, not the ending, tell which it is.

    Raises:
        InputError: if the file is too large, damaged, or another kind of zip archive.
    """
    check_readable(path, MOST_WORKBOOK_MEGABYTES)
    kind = "ods" if path.suffix.lower() == ".ods" else "xlsx"
    with _reading(path, kind), zipfile.ZipFile(path) as archive:
        unpacked_bytes = sum(part.file_size for part in archive.infolist())
        if unpacked_bytes > _MOST_UNPACKED_MEGABYTES * 10**6:
            raise InputError(f"{path} unpacks to over {_MOST_UNPACKED_MEGABYTES:,} MB, past the limit. Save it as CSV.")
        names = archive.namelist()
        if "mimetype" in names and b"spreadsheet" in archive.read("mimetype"):
            return _ods_sheets(path, archive)
        if not any(name.startswith("xl/") and name.endswith("workbook.xml") for name in names):
            raise unsupported(path, "a zip archive, not a workbook")
        return _xlsx_sheets(path, archive)


def _merged(rows: Callable[[], Rows], merges: Sequence[Merge]) -> Rows:
    """Yield the rows with each merged range's value, which is stored in its first cell only, copied to all of it."""
    by_first_row = collections.defaultdict(list)
    for merge in merges:
        by_first_row[merge.first_row].append(merge)
    spanning: list[tuple[Merge, Any]] = []  # the ranges that reach the present row, with their values
    with contextlib.closing(rows()) as source:
        for number, cells in source:
            spanning = [(merge, value) for merge, value in spanning if merge.last_row >= number]
            for merge in by_first_row.get(number, ()):
                if merge.first_column < len(cells):
                    spanning.append((merge, cells[merge.first_column]))
            for merge, value in spanning:
                stop = min(merge.last_column + 1, _WIDEST_MERGE)
                cells += [""] * (stop - len(cells))
                cells[merge.first_column : stop] = [value] * (stop - merge.first_column)
            yield number, cells


def _sheet(rows: Callable[[], Rows], size: int, merges: Sequence[Merge]) -> Sheet:
    """Make a Sheet whose rows have any merged cells filled in."""
    if merges:
        return Sheet(functools.partial(_merged, rows, merges), size, has_merges=True)
    return Sheet(rows, size)


def _number(value: float, number_format: str) -> Any:
    """Return a number as its cell's format shows it: as a Percent, as text with leading zeros, or as it is."""
    # A percent sign scales the number, unless it is quoted, escaped, or only the width of a space.
    format_codes = re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", number_format)
    if "%" in format_codes:
        return Percent(value)
    if re.fullmatch("00+", number_format) and float(value).is_integer():
        return f"{int(value):0{len(number_format)}d}"  # shown as 007
    return value


def _whole(value: Any) -> Any:
    """Return a float that holds a whole number as an int, and any other value as it is."""
    if type(value) is float and value.is_integer() and abs(value) < _LARGEST_WHOLE:
        return int(value)
    return value


@contextlib.contextmanager
def _xlsx(path: Path, *, values: bool = True) -> Iterator[Any]:
    """Open an xlsx workbook to stream its rows. A formula gives its saved value, or without `values` its text."""
    import openpyxl

    with _reading(path, "xlsx"), path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=values)
        yield book


def _xlsx_sheets(path: Path, archive: zipfile.ZipFile) -> dict[str, Sheet]:
    """Return the sheets of an xlsx file by title. Their rows are read only when they are asked for."""
    settings_name = next(name for name in archive.namelist() if name.endswith("workbook.xml"))
    is_stale = bool(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(settings_name)))
    sheets = {}
    with _xlsx(path) as book:
        for worksheet in book.worksheets:
            scan = _scan_xlsx_sheet(archive, worksheet._worksheet_path)
            rows = functools.partial(_xlsx_rows, path, worksheet.title, scan.has_formulas, is_stale)
            size = max(worksheet.max_row or 0, scan.size)
            sheets[worksheet.title] = _sheet(rows, size, scan.merges)
    return sheets


def _scan_xlsx_sheet(archive: zipfile.ZipFile, name: str) -> _XlsxScan:
    """Search a sheet's XML for formulas, merged ranges and rows.

    openpyxl gives no merged ranges while it streams, and the size that a sheet states may be missing or wrong.
    """
    from openpyxl.utils.cell import range_boundaries

    has_formulas = False
    ranges: set[bytes] = set()
    size = 0
    overlap = b""
    with archive.open(name) as part:
        while block := part.read(_BLOCK_BYTES):
            xml = overlap + block
            if not has_formulas:
                has_formulas = bool(re.search(rb"[<:]f[ >]", xml))
            ranges.update(re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)[\"']", xml))
            size += block.count(b"row>")
            overlap = block[-_OVERLAP_BYTES:]
    corners: list[Any] = [range_boundaries(text.decode()) for text in ranges]
    merges = [Merge(top, bottom, left - 1, right - 1) for left, top, right, bottom in corners]
    return _XlsxScan(has_formulas, merges, size)


def _xlsx_rows(path: Path, title: str, has_formulas: bool, is_stale: bool) -> Rows:
    """Yield the rows of an xlsx sheet. One with formulas is read twice, side by side: for values, and for formulas.

    A workbook that `is_stale` asks to be recalculated, and holds 0 for each formula that never was.
    """
    with contextlib.ExitStack() as stack:
        views = [stack.enter_context(_xlsx(path))[title]]
        if has_formulas:
            views.append(stack.enter_context(_xlsx(path, values=False))[title])
        for view in views:
            view.reset_dimensions()  # some programs store a wrong size
        rows_by_view = [view.iter_rows() for view in views]
        for number, row_by_view in enumerate(zip(*rows_by_view, strict=True), 1):
            cells_and_sources = zip(row_by_view[0], row_by_view[-1], strict=True)
            yield number, [_xlsx_cell(cell, source, is_stale) for cell, source in cells_and_sources]


def _xlsx_cell(cell: Any, source: Any, is_stale: bool) -> Any:
    """Return the value of an xlsx cell. `source` is the same cell, read with its formula if it has one."""
    value = cell.value
    if source.data_type == "f":
        has_no_value = value is None and cell.data_type != "str"
        has_placeholder = is_stale and value == 0
        if has_no_value or has_placeholder:
            formula = getattr(source.value, "text", source.value)  # an array formula is an object
            return Unreadable.formula(str(formula), source.row, source.column - 1)
    if value is None:
        return ""
    if isinstance(value, str) and "_x" in value:  # a control character is stored as in _x000D_
        return re.sub(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_", lambda escape: chr(int(escape[1], 16)), value)
    if type(value) in (int, float):
        return _number(value, cell.number_format)
    return value


def xls_sheets(path: Path) -> dict[str, Sheet]:
    """Return the sheets of an xls file, the format of Excel 97 to 2003, by title."""
    import xlrd

    check_readable(path, MOST_WORKBOOK_MEGABYTES)

    def read(cell: Any, row: int, column: int) -> Any:
        """Return the value of a cell, whose row counts from 1 and column from 0."""
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            cell_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            number_format = cell_format.format_str if cell_format else None
            return _number(_whole(cell.value), number_format or "")
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:  # only a formula's result is text with no letters
            return Unreadable.formula("", row, column)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    sheets = {}
    with _reading(path, "xls"):
        book = xlrd.open_workbook(file_contents=path.read_bytes(), formatting_info=True, logfile=io.StringIO())
        for worksheet in book.sheets():
            grid = []
            for row, cells in enumerate(worksheet.get_rows(), 1):
                grid.append([read(cell, row, column) for column, cell in enumerate(cells)])
            merges = [Merge(top + 1, bottom, left, right - 1) for top, bottom, left, right in worksheet.merged_cells]
            sheets[worksheet.name] = _sheet(functools.partial(listed, grid), len(grid), merges)
    return sheets


def _ods_sheets(path: Path, archive: zipfile.ZipFile) -> dict[str, Sheet]:
    """Return the sheets of an ods file by title. calamine reads the values, and the XML gives what it leaves out."""
    from python_calamine import CalamineWorkbook

    content = ElementTree.fromstring(archive.read("content.xml"))
    extras_by_title = {}
    for table in content.iter(f"{_ODS_TABLE}table"):
        extras_by_title[table.get(f"{_ODS_TABLE}name", "")] = _ods_extras(path, table)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = {}
    for title in book.sheet_names:
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        grid = [list(map(_whole, cells)) for cells in values]
        extras = extras_by_title[title]
        for (row, column), value in extras.cells.items():
            while len(grid) < row:
                grid.append([])
            cells = grid[row - 1]
            cells += [""] * (column + 1 - len(cells))
            cells[column] = value
        sheets[title] = _sheet(functools.partial(listed, grid), len(grid), extras.merges)
    return sheets


def _ods_extras(path: Path, table: ElementTree.Element) -> _OdsExtras:
    """Read from an ods sheet's XML what calamine leaves out. One element may stand for many equal rows or cells."""
    extras = _OdsExtras({}, [])
    row = 1
    for line in table.iter(f"{_ODS_TABLE}table-row"):
        rows = range(row, row + _ods_count(line, "rows-repeated"))
        column = 0
        for cell in line:
            columns = range(column, column + _ods_count(cell, "columns-repeated"))
            extras.cells.update(_ods_special_cells(path, cell, rows, columns))
            extras.merges.extend(_ods_merges(cell, rows, columns))
            column = columns.stop
        row = rows.stop
    return extras


def _ods_count(element: ElementTree.Element, name: str) -> int:
    """Return one of an element's counts, such as "rows-repeated". It is 1 unless it is stated."""
    return int(element.get(f"{_ODS_TABLE}number-{name}", "1"))


def _ods_special_cells(
    path: Path, cell: ElementTree.Element, rows: range, columns: range
) -> dict[tuple[int, int], Any]:
    """Return a cell's value at each place that it fills, if it is a percentage, an error or an uncalculated formula."""
    kind = cell.get(f"{_ODS_OFFICE}value-type")
    formula = cell.get(f"{_ODS_TABLE}formula")
    if not kind and not formula:
        return {}
    if rows.stop * columns.stop > MOST_CELLS:
        raise InputError(f"{path} has over {MOST_CELLS:,} cells, past the limit. Save it as CSV.")
    places = itertools.product(rows, columns)
    if kind == "percentage":
        return dict.fromkeys(places, Percent(cell.attrib[f"{_ODS_OFFICE}value"]))
    if not formula:
        return {}
    shown = "".join(cell.itertext())
    if shown.startswith(("#", "Err:")):
        return dict.fromkeys(places, shown)
    is_uncalculated = len(cell) == 0 and float(cell.get(f"{_ODS_OFFICE}value", "0")) == 0
    if is_uncalculated:
        return {place: Unreadable.formula(formula.removeprefix("of:"), *place) for place in places}
    return {}


def _ods_merges(cell: ElementTree.Element, rows: range, columns: range) -> list[Merge]:
    """List the merged ranges that start at a cell, which repeats over these rows and columns."""
    height = _ods_count(cell, "rows-spanned")
    width = _ods_count(cell, "columns-spanned")
    if height == 1 and width == 1:
        return []
    corners = itertools.product(rows[:_MOST_REPEATED_MERGES], columns[:_MOST_REPEATED_MERGES])
    return [Merge(top, top + height - 1, left, left + width - 1) for top, left in corners]
