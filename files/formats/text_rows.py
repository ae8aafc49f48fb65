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
_HEAD_CHARACTERS = 10_000  # in which to look for spaces after the separator
_BLOCK_CHARACTERS = 1 << 20


def text_rows(path: Path, encoding: str, delimiter: str, *, strict: bool = True) -> Rows:
    """Yield each row of a CSV or TSV file, with its number from 1.

    Raises:
        InputError: if a line is too long; or, if `strict`, a quote is never closed or a cell is too long.
    """
    ended = False

    def lines(file: Any) -> Iterator[str]:
        """Yield the file's lines without byte-order marks, and note when they have run out."""
        nonlocal ended
        while line := file.readline(MOST_LINE):
            if len(line) == MOST_LINE:
                raise InputError(f"{path} has a line of over {MOST_LINE:,} characters. Check that it is a table.")
            yield line.removeprefix("\N{BYTE ORDER MARK}")
        ended = True

    number = 0
    with path.open(encoding=encoding, newline="") as file:
        # A space after the separator is skipped only where the header's is followed by a quote.
        is_spaced = bool(re.search(rf'"{re.escape(delimiter)} +"', file.read(_HEAD_CHARACTERS)))
        file.seek(0)
        try:
            reader = csv.reader(lines(file), delimiter=delimiter, skipinitialspace=is_spaced)
            for number, cells in enumerate(reader, 1):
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
    """Count a text file's lines, including a last one that has no line break."""
    lines = 0
    last_character = "\n"
    with path.open(encoding=encoding) as file:
        while block := file.read(_BLOCK_CHARACTERS):
            lines += block.count("\n")
            last_character = block[-1]
    if last_character != "\n":
        lines += 1
    return lines
