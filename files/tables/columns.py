"""Make sense of a table: which columns are inputs, how its numbers are written, and which columns to hand back."""

import collections
import itertools
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tradecredit.files.formats.cells import Percent
from tradecredit.files.spelling.keys import read_heading
from tradecredit.files.spelling.numerals import readings
from tradecredit.files.spelling.units import says_percent
from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.inputs.chain import FRACTIONS

from .matching import NO_BASE, Base, match_columns
from .percentages import sure_percentage_points
from .row_reader import PROBLEM, Layout, takes_one_number

_SAMPLED_CELLS = 300  # of each column and piece, in the search for the decimal mark


def find_layout(
    chunks: Iterable[pd.DataFrame],
    keep: Collection[str] = (),
    decimal: str | None = None,
    base: Base = NO_BASE,
    *,
    point_likely: bool = True,
) -> Layout:
    """Match columns to keys, and find the decimal mark and the percent columns.

    The table is read only as far as it takes to settle the decimal mark.

    Args:
        chunks: the table, in at least one piece.
        keep: columns to pass through, whatever they are called.
        decimal: the decimal mark, if the user gave one.
        base: the scenario that supplies what the columns leave out.
        point_likely: whether a lone 1.000 may be read as one, as in a file separated by commas.

    Raises:
        InputError: if the columns do not match the keys, or the numbers are ambiguous.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {quote(decimal)}. Use --decimal . or --decimal ,")
    chunks = iter(chunks)
    first = next(chunks)
    layout = Layout(match_columns(first, keep, base), decimal, base=base, given=tuple(first.columns))
    if decimal is None:
        layout.decimal = _find_decimal_mark(itertools.chain([first], chunks), layout, point_likely)
    rates = (*FRACTIONS, *base.small_parameters)
    layout.percent = frozenset(key for key in rates if _in_percent(first, layout, key))
    return layout


class _TextCell(NamedTuple):
    """A cell's text, and where it stands in the table."""

    column: Hashable
    row: Hashable
    text: str


def _find_decimal_mark(chunks: Iterable[pd.DataFrame], layout: Layout, point_likely: bool) -> str:
    """Return the decimal mark that most cells call for, in the first piece in which one mark leads.

    If none leads it is a point, unless a cell's value depends on the mark. That raises InputError.
    """
    ambiguous = None
    for frame in chunks:
        votes: collections.Counter[str] = collections.Counter()
        for cell in _marked_cells(frame, layout):
            found = readings(cell.text)
            depends_on_mark = len(set(found.values())) > 1
            is_taken_for_point = point_likely and "." in cell.text
            if len(found) == 1:
                votes.update(found.keys())
            elif ambiguous is None and depends_on_mark and not is_taken_for_point:
                ambiguous = cell
        if votes["."] > votes[","]:
            return "."
        if votes[","] > votes["."]:
            return ","
    if ambiguous is None:
        return "."
    found = readings(ambiguous.text)
    raise InputError(
        f"row {ambiguous.row}, column {ambiguous.column}: {quote(ambiguous.text)} is ambiguous, and nothing else in "
        f"the table shows its decimal mark. Pass --decimal . to read it as {found['.']:g}, or --decimal , to read it "
        f"as {found[',']:g}."
    )


def _marked_cells(frame: pd.DataFrame, layout: Layout) -> Iterator[_TextCell]:
    """Yield the first cells of each numeric column that are text with a point or a comma."""
    for key, name in layout.columns.items():
        cells = frame[name]
        if not takes_one_number(key, layout.parameters) or cells.dtype.kind != "O":
            continue
        if isinstance(cells.dtype, pd.StringDtype):
            cells = cells[cells.str.contains("[.,]", na=False)]
        count = 0
        for label, cell in cells.items():
            if isinstance(cell, str) and ("." in cell or "," in cell):
                yield _TextCell(name, label, cell)
                count += 1
                if count == _SAMPLED_CELLS:
                    break


def _in_percent(frame: pd.DataFrame, layout: Layout, key: str) -> bool:
    """Decide whether a column's bare numbers are to be divided by 100, because its header has a percent sign.

    An input's meaning is fixed, so an ambiguous column is refused. A parameter's is the user's, so a notice says how
    its column was read.
    """
    name = str(layout.columns.get(key, ""))
    if not says_percent(name):
        return False
    bare = [cell for cell in frame[name].tolist() if not isinstance(cell, Percent) and "%" not in str(cell)]
    numbers = layout.numbers(key, pd.Series(bare, dtype=object))
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0.0)
    is_ambiguous = 0 < largest <= 1
    ambiguity = (
        f"The column {quote(name)} is ambiguous: {largest:g} could be {largest:g}% or {100 * largest:g}%. Take the "
        "percent sign out of the header if these are fractions, or add a percent sign to each number if they are not."
    )
    if key in FRACTIONS:
        if is_ambiguous:
            raise InputError(ambiguity)
        return True
    if _fits_model_once_divided(layout, key, largest):
        is_divided = True
    else:
        is_divided = key not in layout.in_points and not is_ambiguous
    if key in layout.in_points and not is_divided:
        notice = (
            f"The column {quote(name)} is read as it stands, since the model divides {key} by 100 itself. "
            f"If {key} is a fraction, add a percent sign to each number."
        )
    elif not is_divided:
        notice = f"{ambiguity} They are read as fractions."
    else:
        notice = (
            f"The column {quote(name)} is divided by 100, so {largest:g} is read as {largest / 100:g}, since {key} "
            f"is {layout.fallback[key]:g} in the model. To use the numbers as they stand, name the column {key}."
        )
    if largest:
        warnings.warn(notice, stacklevel=2)
    return is_divided


def _fits_model_once_divided(layout: Layout, key: str, largest: float) -> bool:
    """Decide whether a column's `largest` number, divided by 100, is about the parameter's value in the model.

    That value is the best sign of the column's scale, unless the model plainly divides the parameter by 100 itself.
    """
    ratio = largest / 100 / abs(layout.fallback[key])
    if not 1 / 3 <= ratio <= 10:
        return False
    scenario = layout.base.scenario
    return not (scenario and key in sure_percentage_points(scenario))


def checked_frame(frame: object) -> pd.DataFrame:
    """Return `frame` if it is a DataFrame whose columns have distinct names, and otherwise raise InputError."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame must be a pandas DataFrame with a scenario a row, not {type(frame).__name__}.")
    if frame.columns.has_duplicates:
        raise InputError(f"The column {quote(frame.columns[frame.columns.duplicated()][0])} occurs twice. Rename one.")
    return frame


def with_results(frame: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Return the input's columns, then the results. An input column with a result's name gets the prefix input_."""
    taken = {*frame.columns, *results.columns}
    renamed = {}
    for name in results.columns:
        if name in frame:
            new_name = "input_" + name
            while new_name in taken:
                new_name = "input_" + new_name
            renamed[name] = new_name
    inputs = frame.drop(columns=PROBLEM, errors="ignore").rename(columns=renamed)
    joined = pd.concat([inputs.reset_index(drop=True), results.reset_index(drop=True)], axis=1)
    joined.index = frame.index
    return joined


def choose_columns(
    wanted: Sequence[str] | None, there: Sequence[Hashable], keyed: Mapping[str, Hashable]
) -> list[Any] | None:
    """Return the `wanted` columns without repeats, or None if the user made no selection.

    A name is one of the columns that are `there`, or any spelling of a key whose column is in `keyed`.
    """
    if wanted is None:
        return None
    if isinstance(wanted, str) or not len(wanted):
        raise InputError(f'columns is {quote(wanted)}. Give a list of names, such as ["n", "saving"].')
    chosen: list[Hashable] = []
    for name in wanted:
        title = read_heading(name)
        if name in there:
            chosen.append(name)
        elif title and title.key in keyed:
            chosen.append(keyed[title.key])
        else:
            advice = suggest(str(name), map(str, there))
            raise InputError(f"columns names {quote(name)}, which the table lacks. {advice}")
    return list(dict.fromkeys(chosen))
