"""The rows of CSV and TSV files."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tradecredit.models.errors import InputError

from .cells import Rows

MOST_LINE = 1_000_000
SEPARATORS = ",;\t|"


def text_rows(path: Path, encoding: str, delimiter: str, *, strict: bool = True) -> Rows:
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


def count_lines(path: Path, encoding: str) -> int:
    with path.open(encoding=encoding) as file:
        lines, last = 0, "\n"
        while block := file.read(1 << 20):
            lines, last = lines + block.count("\n"), block[-1]
    return lines + (last != "\n")
