"""Make sense of a table: which columns are inputs, how its numbers are written, and what each row says."""

import collections
import dataclasses
import itertools
import math
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tradecredit.files.formats.cells import Percent, Rescaled, Unreadable
from tradecredit.files.spelling.keys import read_heading
from tradecredit.files.spelling.numerals import is_blank, read_value, readings, warn_of_percentage
from tradecredit.files.spelling.units import says_percent
from tradecredit.models.errors import InputError, quote, real, suggest
from tradecredit.models.inputs.chain import DEFAULTS, FRACTIONS
from tradecredit.models.language.names import RULES
from tradecredit.models.limit_record import ValueType
from tradecredit.models.limits import LIMITS, limit_named, value_type_of
from tradecredit.models.problem_a import Value
from tradecredit.models.scenarios.scenario import Scenario

from .matching import NO_BASE, Base, match_columns
from .percentages import percentage_points, sure_percentage_points

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
PROBLEM = "\0problem"
"""A column in which a file's reader notes a row that it could not split into the header's columns."""
NOT_NUMBERS = (*(key for key, limit in LIMITS.items() if not limit.takes_one_number), *RULES, "goal")


def takes_one_number(key: str, own: Collection[str]) -> bool:
    """Decide whether a key's value is a single number. `own` are the names of a model's parameters."""
    return key not in NOT_NUMBERS or key in own


@dataclasses.dataclass
class Layout:
    """How to read one table's rows.

    Attributes:
        columns: the column for each key.
        decimal: the decimal mark; None where no number in the table has one.
        percent: keys whose header says that bare numbers are percentages.
        base: what each row's columns override.
        given: all the table's columns.
    """

    columns: dict[str, Hashable]
    decimal: str | None = None
    percent: frozenset[str] = frozenset()
    base: Base = NO_BASE
    given: tuple[Hashable, ...] = ()
    _doubted: set[str] = dataclasses.field(default_factory=set, init=False, compare=False)

    @cached_property
    def fallback(self) -> dict[str, float]:
        return self.base.fallback(self.columns)

    @cached_property
    def in_points(self) -> set[str]:
        """The parameters that the model itself divides by 100."""
        return percentage_points(self.base.scenario) if self.base.scenario else set()

    @cached_property
    def parameters(self) -> list[str]:
        """The names of the model's own parameters."""
        return self.base.parameters

    @property
    def whole_model(self) -> Scenario | None:
        """The base, unless the rows add rules to it."""
        return None if self.columns.keys() & set(RULES) else self.base.scenario

    @property
    def constraint_keys(self) -> list[str]:
        return [key for key in self.columns if key in (*RULES, "goal") or limit_named(key, self.parameters)]

    def cell(self, key: str, cell: Any) -> Any:
        """A cell's value, or None if it is blank."""
        if isinstance(cell, Unreadable):
            raise InputError(f"{key} is {cell.reason}")
        if isinstance(cell, str):
            if is_blank(cell):
                return None
            if key == "goal":
                return cell.strip()
            marked = "%" in cell
            text = cell + "%" if key in self.percent and not marked else cell
            value = read_value(key, text, self.decimal, self.parameters)
            if marked:
                self._check_percentage(key, value)
            return None if value is False and self.base.scenario is None else value
        if isinstance(cell, list | tuple | np.ndarray) and not takes_one_number(key, self.parameters):
            return list(cell)
        if pd.isna(cell) is True:
            return None
        if not takes_one_number(key, self.parameters):
            is_list = value_type_of(key) is ValueType.LIST
            return [real(key, cell)] if is_list else self.cell(key, str(cell))
        if isinstance(cell, Percent) and not isinstance(cell, Rescaled):
            self._check_percentage(key, cell)
        return real(key, cell) / (100 if key in self.percent and not isinstance(cell, Percent) else 1)

    def _check_percentage(self, key: str, value: float) -> None:
        if key not in self.base.parameters:
            return
        notice = warn_of_percentage(key, value, self.fallback[key])
        if key in self.in_points:
            notice = (
                f"{key} has a cell in percent, which is read as {value:g}, and the model divides {key} by 100 again. "
                "If that is not meant, give plain numbers."
            )
        self._doubt(key, notice)

    def _doubt(self, subject: str, notice: str) -> None:
        """One warning for each subject, however many rows call for it."""
        if notice and subject not in self._doubted:
            self._doubted.add(subject)
            warnings.warn(notice, stacklevel=2)

    def is_plain(self, key: str) -> bool:
        return self.decimal != "," and key not in self.percent

    def numbers(self, key: str, cells: "pd.Series[Any]") -> Value:
        """A numeric column as floats, with NaN for blanks and minus infinity for what cannot be read."""
        values: Value
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(np.float64, na_value=np.nan) if cells.dtype != np.float64 else cells.to_numpy()
            return values / 100 if key in self.percent else values
        if (values := plain_numbers(cells) if self.is_plain(key) else None) is not None:
            return values
        if self.decimal == "," and key not in self.percent and isinstance(cells.dtype, pd.StringDtype):
            swapped = cells.str.replace(".", "x", regex=False).str.replace(",", ".", regex=False)
            if (values := plain_numbers(swapped)) is not None:
                return values
        known: dict[tuple[type, Any], float] = {}

        def read(cell: Any) -> float:
            mark = (type(cell), cell if isinstance(cell, str | Real) else id(cell))
            if mark not in known:
                try:
                    value = self.cell(key, cell)
                    known[mark] = math.nan if value is None else value
                except InputError:
                    known[mark] = -math.inf
            return known[mark]

        return np.array([read(cell) for cell in cells.tolist()], dtype=np.float64)

    def rows(self, frame: pd.DataFrame) -> Iterator[dict[str, Any] | InputError]:
        """Each row's checked values by key, or the error that names its row and column."""
        cells = zip(*(frame[name].tolist() for name in self.columns.values()), strict=True)
        problems = frame[PROBLEM].tolist() if PROBLEM in frame else itertools.repeat("")
        for label, row, problem in zip(frame.index, cells, problems, strict=False):
            try:
                if problem:
                    raise InputError(problem)
                yield self._row(label, row)
            except InputError as error:
                key = str(error).split(" ", 1)[0]
                blamed = self.columns.get(key) or next((self.columns[k] for k in RULES if k in self.columns), "")
                where = f", column {blamed}" if key in self.columns or (blamed and "rule" in str(error)) else ""
                yield InputError(f"row {label}{where}: {error}")

    def checked_rows(self, frame: pd.DataFrame) -> list[dict[str, Any]]:
        """Every row's values, for a study that one bad row must stop."""
        rows = []
        for row in self.rows(frame):
            if isinstance(row, InputError):
                raise row
            rows.append(row)
        return rows

    def _row(self, label: Hashable, cells: Iterable[Any]) -> dict[str, Any]:
        values: dict[str, Any] = dict(self.fallback)
        is_empty = True
        for key, cell in zip(self.columns, cells, strict=True):
            if (value := self.cell(key, cell)) is not None:
                values[key], is_empty = value, False
            elif key not in (*DEFAULTS, *values, *self.constraint_keys):
                raise InputError(f"{key} has no value. Give it a number.")
        if is_empty:
            self._doubt(
                "", f"Row {label} gives no value, so it is solved as the model stands. If it is a note, delete it."
            )
        self.base.make(values)
        return values


def plain_numbers(cells: "pd.Series[Any]") -> Value:
    """Text cells as floats if every one is blank or a plain number; otherwise None."""
    if not isinstance(cells.dtype, pd.StringDtype):
        return None
    try:
        return pa.array(cells.mask(cells == "")).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def survey(
    chunks: Iterable[pd.DataFrame],
    keep: Collection[str] = (),
    decimal: str | None = None,
    base: Base = NO_BASE,
    *,
    point_likely: bool = True,
) -> Layout:
    """Work out a table's layout, reading only as far as it takes to settle the decimal mark.

    `point_likely` says that a lone 1.000 may be read as one, as in a file separated by commas.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {quote(decimal)}. Use --decimal . or --decimal ,")
    chunks = iter(chunks)
    first = next(chunks)
    layout = Layout(match_columns(first, keep, base), decimal, base=base, given=tuple(first.columns))
    unsettled = None
    for frame in itertools.chain([first], chunks) if decimal is None else ():
        votes: collections.Counter[str] = collections.Counter()
        for name, label, text in _marked_cells(frame, layout):
            found = readings(text)
            if len(found) == 1:
                votes.update(found.keys())
            elif len(set(found.values())) > 1 and not ("." in text and point_likely):
                unsettled = unsettled or (name, label, text, found)
        if votes["."] != votes[","]:
            layout.decimal = votes.most_common(1)[0][0]
            break
    if layout.decimal is None and unsettled:
        name, label, text, found = unsettled
        raise InputError(
            f"row {label}, column {name}: {quote(text)} is ambiguous, and nothing else in the table shows its decimal "
            f"mark. Pass --decimal . to read it as {found['.']:g}, or --decimal , to read it as {found[',']:g}."
        )
    layout.decimal = layout.decimal or "."
    rates = (*FRACTIONS, *base.small_parameters)
    layout.percent = frozenset(key for key in rates if _in_percent(first, layout, key))
    return layout


def _marked_cells(frame: pd.DataFrame, layout: Layout) -> Iterator[tuple[Hashable, Hashable, str]]:
    """Up to 300 cells a column that hold a point or a comma."""
    for key, name in layout.columns.items():
        cells = frame[name]
        if takes_one_number(key, layout.parameters) and cells.dtype.kind == "O":
            if isinstance(cells.dtype, pd.StringDtype):
                cells = cells[cells.str.contains("[.,]", na=False)]
            marked = ((label, c) for label, c in cells.items() if isinstance(c, str) and ("." in c or "," in c))
            yield from ((name, label, text) for label, text in itertools.islice(marked, 300))


def _in_percent(frame: pd.DataFrame, layout: Layout, key: str) -> bool:
    """Decide whether a column's bare numbers are to be divided by 100, because its header has a percent sign.

    An input's meaning is fixed, so a doubtful column is refused. A parameter's is the user's, so a notice says how
    its column was read.
    """
    name = str(layout.columns.get(key, ""))
    if not says_percent(name):
        return False
    bare = [cell for cell in frame[name].tolist() if not isinstance(cell, Percent) and "%" not in str(cell)]
    numbers = layout.numbers(key, pd.Series(bare, dtype=object))
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0.0)
    is_ambiguous = 0 < largest <= 1
    doubt = (
        f"The column {quote(name)} is ambiguous: {largest:g} could be {largest:g}% or {100 * largest:g}%. Take the "
        "percent sign out of the header if these are fractions, or add a percent sign to each number if they are not."
    )
    if key in FRACTIONS:
        if is_ambiguous:
            raise InputError(doubt)
        return True
    scenario = layout.base.scenario
    # The model's own value is the best sign of the column's scale, unless the model plainly divides it by 100.
    fits_divided = 1 / 3 <= largest / 100 / abs(layout.fallback[key]) <= 10
    if fits_divided and not (scenario and key in sure_percentage_points(scenario)):
        is_divided = True
    else:
        is_divided = key not in layout.in_points and not is_ambiguous
    if key in layout.in_points and not is_divided:
        notice = (
            f"The column {quote(name)} is read as it stands, since the model divides {key} by 100 itself. "
            f"If {key} is a fraction, add a percent sign to each number."
        )
    elif not is_divided:
        notice = f"{doubt} They are read as fractions."
    else:
        notice = (
            f"The column {quote(name)} is divided by 100, so {largest:g} is read as {largest / 100:g}, since {key} "
            f"is {layout.fallback[key]:g} in the model. To use the numbers as they stand, name the column {key}."
        )
    if largest:
        warnings.warn(notice, stacklevel=2)
    return is_divided


def checked_frame(frame: object) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame must be a pandas DataFrame with a scenario a row, not {type(frame).__name__}.")
    if frame.columns.has_duplicates:
        raise InputError(f"The column {quote(frame.columns[frame.columns.duplicated()][0])} occurs twice. Rename one.")
    return frame


def with_results(frame: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The input's columns, then the results. An input column with a result's name gets the prefix input_."""
    taken, renamed = {*frame.columns, *results.columns}, {}
    for name in (name for name in results.columns if name in frame):
        renamed[name] = next(new for i in itertools.count(1) if (new := "input_" * i + name) not in taken)
    inputs = frame.drop(columns=PROBLEM, errors="ignore").rename(columns=renamed)
    joined = pd.concat([inputs.reset_index(drop=True), results.reset_index(drop=True)], axis=1)
    joined.index = frame.index
    return joined


def choose_columns(
    wanted: Sequence[str] | None, there: Sequence[Hashable], keyed: Mapping[str, Hashable]
) -> list[Any] | None:
    """The columns that the user means: by their names, or inputs by any spelling of their keys."""
    if wanted is None:
        return None
    if isinstance(wanted, str) or not len(wanted):
        raise InputError(f'columns is {quote(wanted)}. Give a list of names, such as ["n", "saving"].')
    chosen = []
    for name in wanted:
        title = read_heading(name)
        if name not in there and not (title and title.key in keyed):
            mend = suggest(str(name), map(str, there))
            raise InputError(f"columns names {quote(name)}, which the table lacks. {mend}")
        chosen.append(keyed[title.key] if name not in there and title else name)
    return list(dict.fromkeys(chosen))
