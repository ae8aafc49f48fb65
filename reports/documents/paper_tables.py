"""Result tables for a paper, in LaTeX with booktabs or in Markdown."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.files.disk import check_output, write_whole
from tradecredit.files.spelling.keys import read_heading
from tradecredit.files.tables.columns import PROBLEM, Layout, checked_frame, choose_columns
from tradecredit.files.tables.indexes import with_named_index
from tradecredit.files.tables.table_writer import SUFFIXES, as_typed, check_fits, numeric_columns, write_pieces
from tradecredit.models.errors import InputError, whole
from tradecredit.models.inputs.chain import SYMBOLS
from tradecredit.models.language.names import FIGURES, PROFITS, RESULTS
from tradecredit.reports.writeups.regime_table import is_of_regimes, regime_rows

from .document import markdown_table
from .escaping import latex_text
from .number_columns import latex_number, rounded

PAPER_SUFFIXES = (".tex", ".md")
MOST_PAPER_ROWS = 10_000
_PAGE_ROWS = 40  # in LaTeX's article class, under a header of three lines
_RESULT_COLUMNS = (*RESULTS, *FIGURES, *PROFITS)
_MAIN = ("n", "order_quantity", "credit_days", "total_cost", "saving")


def write_table(
    frame: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    digits: int | None = None,
) -> None:
    """Write a result table as .csv, .xlsx or .parquet, or for a paper as .tex (booktabs) or .md.

    A named index is written too, as the first columns.

    Args:
        columns: only these, in this order. A paper's table otherwise has the inputs that vary and the main results.
        digits: decimal places in a paper's table. By default each column has about four significant digits.
    """
    _write(with_named_index(checked_frame(frame)), Path(path), columns, digits, None)


def _write(
    frame: pd.DataFrame, target: Path, columns: Sequence[str] | None, digits: int | None, layout: Layout | None
) -> None:
    frame = frame.drop(columns=PROBLEM, errors="ignore")
    keyed = {title.key: name for name in frame.columns if (title := read_heading(name))}
    chosen = choose_columns(columns, list(frame.columns), keyed)
    check_table_output(target, digits, len(frame))
    if target.suffix.lower() in PAPER_SUFFIXES and not (chosen or layout) and is_of_regimes(frame):
        write_whole(target, _regimes_text(regime_rows(frame, digits), target.suffix.lower()))
    elif target.suffix.lower() in PAPER_SUFFIXES:
        rows = paper_rows(frame[chosen or main_columns(frame)], digits, _passed_through(frame, layout))
        write_whole(target, (booktabs if target.suffix.lower() == ".tex" else markdown_table)(*rows) + "\n")
    else:
        write_pieces(target, [frame[chosen] if chosen else frame])


def _regimes_text(rows: Sequence[Sequence[str]], suffix: str) -> str:
    numeric = [place > 0 for place in range(len(rows[0]))]
    if suffix == ".md":
        return markdown_table(rows, numeric) + "\n"
    size, gap = ("small", 3) if len(numeric) <= 5 else ("scriptsize", 2)  # so that it fits the width of a page
    return rf"{{\{size}\setlength{{\tabcolsep}}{{{gap}pt}}\noindent" + f"\n{booktabs(rows, numeric)}\\par}}\n"


def write_results(
    path: Path, pieces: Iterable[pd.DataFrame], layout: Layout, digits: int | None, *, is_chosen: bool
) -> None:
    """A sweep's results as they come. `is_chosen` says that the user has picked their columns."""
    if path.suffix.lower() in PAPER_SUFFIXES:
        table = pd.concat(pieces)
        _write(table, path, list(table.columns) if is_chosen else None, digits, layout)
    else:
        write_pieces(path, pieces, numeric_columns(layout))


def check_table_output(path: Path, digits: int | None, rows: int, source: Path | None = None) -> None:
    """Refuse an output before any work is done."""
    check_output(path, (*SUFFIXES, *PAPER_SUFFIXES), source)
    check_fits(path, rows)
    if path.suffix.lower() not in PAPER_SUFFIXES and digits is not None:
        raise InputError(f"digits is for .tex and .md tables. {path} keeps every digit, so drop it.")
    if digits is not None:
        whole("digits", digits, 0, 15)
    if path.suffix.lower() in PAPER_SUFFIXES and rows > MOST_PAPER_ROWS:
        raise InputError(f"{path} would have {rows:,} rows, past the limit of {MOST_PAPER_ROWS:,}. Write .csv instead.")


def main_columns(frame: pd.DataFrame) -> list[Any]:
    """What tells the rows apart, then the deal; and the status, unless every row is optimal."""
    if "status" not in frame or not set(_MAIN) <= set(frame.columns):
        return list(frame.columns)
    names = list(frame.columns)
    before = names[: names.index("status")]
    inputs = [name for name in before if len(set(as_typed(frame[name]))) > 1 and not str(name).startswith("input_")]
    after = names[names.index("error") + 1 :] if "error" in frame else []
    values = [name for name in after if name not in (*FIGURES, *PROFITS) and not str(name).startswith("baseline_")]
    status = ["status"] if (frame["status"] != "optimal").any() else []
    total = "total_profit" if "total_profit" in after and (frame["total_cost"] < 0).any() else "total_cost"
    return [*inputs, *status, *_MAIN[:3], *values, total, "saving"]


def _passed_through(frame: pd.DataFrame, layout: Layout | None) -> list[Any]:
    """The user's own columns, such as a year or a code. Without a layout, those that hold text or whole numbers."""
    if layout:
        return [name for name in layout.given if name not in (*layout.columns.values(), *_RESULT_COLUMNS)]
    names = list(frame.columns)
    before = names[: names.index("status")] if "status" in frame else names
    others = (name for name in before if name not in _RESULT_COLUMNS and not read_heading(name))
    return [name for name in others if frame[name].dtype.kind != "f" or (frame[name].dropna() % 1 == 0).all()]


def paper_rows(frame: pd.DataFrame, digits: int | None, kept: Collection[Any]) -> tuple[list[list[str]], list[bool]]:
    """The header and the rows as text, and which columns hold numbers. The `kept` columns stay as they were typed."""
    columns, numeric = [], []
    for name, cells in frame.items():
        texts = as_typed(cells)
        blank = np.array([not text.strip() for text in texts], dtype=bool)
        numbers = pd.to_numeric(pd.Series(texts).mask(blank), errors="coerce").to_numpy(float)
        is_label = str(name).casefold() in ("name", "id")
        numeric.append(not is_label and bool((~np.isnan(numbers) | blank).all()))
        if numeric[-1] and name not in kept:
            texts = rounded(numbers, digits, is_result=name in _RESULT_COLUMNS)
        columns.append([str(name), *("-" if is_blank else text for text, is_blank in zip(texts, blank, strict=True))])
    return [list(row) for row in zip(*columns, strict=True)], numeric


def _latex_heading(name: str, is_number: bool) -> str:
    """An input by the paper's symbol and a result a word to a line, so that the table fits a page."""
    if symbol := SYMBOLS.get(name, name if name in ("n", "m", "K", "T") else ""):
        return "$" + re.sub(r"(\d)", r"_\1", symbol).replace("_prime", "'").replace("alpha", r"\alpha") + "$"
    if is_number and (name.startswith("Deal: ") or (name in _RESULT_COLUMNS and "_" in name)):
        return r"\shortstack[r]{" + r"\\".join(rf"\strut {word}" for word in re.split("[_ ]", name)) + "}"
    return latex_text(name)


def booktabs(rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> str:
    """Typeset a table whose first row is its header. A long one is split into tables that each fit a page."""

    def cell(text: str, is_number: bool) -> str:
        return latex_number(text) if is_number or text == "-" else latex_text(text)

    head = " & ".join(map(_latex_heading, rows[0], numeric)) + r" \\"
    body = [" & ".join(map(cell, row, numeric)) + r" \\" for row in rows[1:]]
    opening = rf"\begin{{tabular}}{{{''.join('r' if flag else 'l' for flag in numeric)}}}"
    pieces = []
    for start in range(0, max(len(body), 1), _PAGE_ROWS):
        ruled = [r"\toprule", head, r"\midrule", *body[start : start + _PAGE_ROWS], r"\bottomrule"]
        pieces.append("\n".join([opening, *ruled, r"\end{tabular}"]))
    return "% Needs \\usepackage{booktabs}\n" + "\n\n\\bigskip\\noindent\n".join(pieces)
