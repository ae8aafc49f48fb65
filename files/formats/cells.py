"""What the readers of all formats hand on: rows of cells, of which a few know more than their value."""

import re
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

from tradecredit.models.errors import quote

Rows: TypeAlias = Generator[tuple[int, list[Any]], None, None]
"""Each row's number, as a spreadsheet shows it, and its cells."""
_RULING = re.compile(r"[\s:=_+|\u2010-\u2015\u2212\u2500-]*|\s*(```|~~~)\w*\s*")


class Sheet(NamedTuple):
    """One grid of cells.

    Attributes:
        rows: gives its rows, from the top each time that it is called.
        size: at least its number of rows.
        has_merges: whether it has merged cells.
    """

    rows: Callable[[], Rows]
    size: int
    has_merges: bool = False


class Percent(float):
    """A spreadsheet cell that shows as a percentage, and so is a fraction whatever its header says."""


class Rescaled(Percent):
    """A number from one of our own results, which is as the model takes it, whatever its header says."""


class Unreadable(str):
    """A cell that must not pass for a number or a blank. `reason` names it, and says how to correct it."""

    reason = ""

    @classmethod
    def formula(cls, text: str, row: int, column: int) -> Self:
        """Make the cell for a formula that was saved without its value. Rows count from 1, and columns from 0."""
        from xlsxwriter.utility import xl_rowcol_to_cell

        cell = cls(text or "=")
        name = xl_rowcol_to_cell(row - 1, column)
        cell.reason = (
            f"the formula {quote(text)} in cell {name}, which was saved without being calculated. "
            "Recalculate and save the sheet in a spreadsheet program, or type the number."
        )
        return cell


def listed(grid: Sequence[Sequence[Any]]) -> Rows:
    """Yield a copy of each row of a grid in memory, with its number from 1."""
    for number, cells in enumerate(grid, 1):
        yield number, list(cells)


def is_empty(cells: Sequence[Any]) -> bool:
    """Return whether a row holds nothing but white space, or the end-of-file mark of DOS."""
    return not "".join(map(str, cells)).strip(" \t\r\n\xa0\x1a")


def is_ruling(cells: Sequence[Any]) -> bool:
    """Return whether a row is only a drawn line or a code fence.

    Dashes come under a Markdown header, and in a row of units where there are none.
    """
    text = "".join(map(str, cells))
    return bool(_RULING.fullmatch(text)) and not is_empty(cells)
