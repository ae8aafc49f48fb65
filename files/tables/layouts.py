"""Find where a sheet's keys are, and read them: across a header of one or two rows, or down a column.

A key is the name of an input, a limit or a parameter. Throughout, `own` holds the names of the model's own parameters.
"""

import contextlib
import enum
import itertools
import operator
import re
import string
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tradecredit.files.formats.cells import Rows, Sheet, Unreadable, is_empty, is_ruling
from tradecredit.files.spelling.keys import read_heading
from tradecredit.files.spelling.numerals import is_blank, readings
from tradecredit.files.spelling.units import is_unit, mentions_scale
from tradecredit.models.errors import InputError, quote
from tradecredit.models.inputs.chain import REQUIRED
from tradecredit.models.language.names import RULES

HEADER_WITHIN = 100  # rows
MOST_COLUMNS = 2_000
_KEYS_WITHIN = 20  # columns
_MOST_ROWS_DOWN = 2_000
_LONGEST_SYMBOL = 2  # characters, as in P1
_MOST_READ = 500  # characters of a note
_UNITS = re.compile(r"(units?|einheit|unités?|uom|dimensions?)( of measure\w*)?", re.IGNORECASE)
_NOTES = re.compile(
    r"(note|comment|description|remark|source|meaning|explanation|definition|symbol|notation)s?", re.IGNORECASE
)
_UNIT_SIGNS = re.compile(r"[(\[].*[)\]]|[^0-9]*(/|\bper\b|%)[^0-9]*")
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_KEYS_BELOW = re.compile(r"(parameter|input|key|symbol|variable)s?( name)?", re.IGNORECASE)
_SCORE = operator.attrgetter("score")
_VALUE = re.compile(r"values?|wert|valeur|", re.IGNORECASE)


class Place(NamedTuple):
    """A row or a column that may hold a sheet's keys.

    Attributes:
        score: how many different keys it has.
        at: the row's number from 1, or if `is_down` the column's position from 0.
    """

    score: int
    at: int
    is_down: bool = False


class _Evidence(enum.IntEnum):
    """How surely a line of labels holds keys rather than the names of scenarios, from least to most."""

    NONE = 0
    SERIES = 1  # such as A, B or P1, P2
    SYMBOLS = 2
    SPELT_OUT = 3


class _Role(enum.Enum):
    """What a column holds, beside keys that run down a sheet."""

    VALUES = enum.auto()
    UNITS = enum.auto()
    NOTES = enum.auto()


def keys_in(cells: Iterable[Any], own: Collection[str]) -> set[str]:
    """Return the keys that these cells name."""
    keys = set()
    for cell in cells:
        if heading := read_heading(cell, own):
            keys.add(heading.key)
    return keys


def find_keys(rows: Rows, own: Collection[str]) -> Place:
    """Find the row or the column, near a sheet's top left corner, that most likely holds its keys."""
    with contextlib.closing(rows):
        top = [(number, cells[:MOST_COLUMNS]) for number, cells in itertools.islice(rows, HEADER_WITHIN)]
    grid = [cells for _, cells in top]
    columns = itertools.islice(itertools.zip_longest(*grid), _KEYS_WITHIN)
    each_down = [Place(len(keys_in(cells, own)), j, is_down=True) for j, cells in enumerate(columns)]
    down = max(each_down, key=_SCORE, default=Place(0, 0))
    across = [Place(len(keys_in(cells, own)), number) for number, cells in top]
    best = max([*across, down], key=_SCORE)
    if best.score >= len(REQUIRED):
        return best
    # So few keys may be the names of scenarios, such as P1 and P2.
    for i in range(len(grid)):
        if _can_be_header(grid[i], grid[i + 1 :], own):
            return down if _keys_run_down(grid[i], grid[i + 1 :], down.at, own) else across[i]
    return best


def _keys_run_down(header: Sequence[Any], below: Sequence[Sequence[Any]], at: int, own: Collection[str]) -> bool:
    """Return whether the column `at` of the rows below a possible header is likelier than it to hold the keys."""
    titles = list(header)
    corner = ""
    if at < len(titles):
        corner = str(titles.pop(at)).strip()
    if read_heading(corner, own):
        return False
    for_header = _evidence(titles, own)
    for_column = _evidence([_text(cells, at) for cells in below], own)
    if for_column == for_header:
        return bool(_KEYS_BELOW.fullmatch(corner))
    return for_column > for_header


def _can_be_header(cells: Sequence[Any], below: Sequence[Sequence[Any]], own: Collection[str]) -> bool:
    """Return whether a row can be a header: it has keys with no keys under them, and is no entry or sheet's title."""
    keyed = [j for j, cell in enumerate(cells) if _is_key_or_goal(cell, own)]
    under_keys = _first_filled(below, keyed)
    if not under_keys or keys_in(under_keys, own):
        return False
    filled = _filled(cells)
    if _is_half_values(filled):  # a key with its value
        return False
    if len(filled) > 1:
        return True
    is_title = any(len(keys_in(row, own)) > 1 for row in below)
    has_values = any(_is_value(cell) for row in below for cell in _filled(row))
    return has_values and not is_title


def _is_key_or_goal(cell: Any, own: Collection[str]) -> bool:
    return bool(read_heading(cell, own)) or str(cell).strip().casefold() == "goal"


def _filled(cells: Iterable[Any]) -> list[Any]:
    """List the cells that are not blank."""
    return [cell for cell in cells if str(cell).strip()]


def _first_filled(rows: Iterable[Sequence[Any]], columns: Sequence[int]) -> list[Any]:
    """List the filled cells in these columns, from the first row that has any."""
    for cells in rows:
        if found := [cells[j] for j in columns if _text(cells, j)]:
            return found
    return []


def _evidence(labels: Sequence[Any], own: Collection[str]) -> _Evidence:
    """Judge how surely these labels are keys."""
    texts = [str(label).strip() for label in _filled(labels)]
    keys = [text for text in texts if _is_key_or_goal(text, own)]
    if not keys:
        return _Evidence.NONE
    if any(len(text) > _LONGEST_SYMBOL or text in own for text in keys):
        return _Evidence.SPELT_OUT
    stems = {text.rstrip(string.digits) for text in texts}
    is_numbered = len(stems) == 1 and texts[0][-1].isdigit()
    is_lettered = "".join(texts).upper() in string.ascii_uppercase
    return _Evidence.SERIES if is_numbered or is_lettered else _Evidence.SYMBOLS


def names_keys(cells: Sequence[Any], own: Collection[str]) -> bool:
    """Return whether a row holds more of keys than a scenario's name, such as A, would explain."""
    if len(keys_in(cells, own)) > 1:
        return True
    return any(len(cell.strip()) > _LONGEST_SYMBOL for cell in cells if read_heading(cell, own))


def _text(cells: Sequence[Any], j: int) -> str:
    """Return a row's cell j as text with single spaces; empty if the row is too short."""
    return " ".join(str(cells[j]).split()) if j < len(cells) else ""


def _is_value(cell: Any) -> bool:
    """Return whether a cell is data rather than a label: a number as text, a formula, or anything that is not text."""
    if not isinstance(cell, str) or isinstance(cell, Unreadable):
        return True
    return bool(readings(cell)) and cell.strip() != "'000"  # which is a unit


def _is_half_values(cells: Sequence[Any]) -> bool:
    """Return whether at least half of these cells are data rather than labels."""
    return 2 * sum(map(_is_value, cells)) >= len(cells)


def _with_unit(title: str, unit: str) -> str:
    """Add a unit to a title in one pair of brackets, unless it is blank, a dash or the title again."""
    unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit)
    if is_blank(unit) or is_ruling([unit]) or unit == title:
        return title
    return f"{title} ({unit})"


def _warn_of_scale(path: Path, cells: Iterable[Any]) -> None:
    """Warn of each different note among these cells that states a scale, which is not applied."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    for text in dict.fromkeys(texts):
        if mentions_scale(text[:_MOST_READ]):
            outcome = "That is not applied: amounts are read in single units, and rates per year."
            warnings.warn(f"{path} says {quote(text)}. {outcome}", stacklevel=2)


def header_across(path: Path, sheet: Sheet, place: Place, own: Collection[str]) -> tuple[list[str], int]:
    """Make the columns' titles from the header at `place` and the rows next to it.

    Returns the titles, and the number of the last row that they use.
    """
    with contextlib.closing(sheet.rows()) as rows:
        top = dict(itertools.islice(rows, place.at + 2))
    next_row = place.at + 1
    if is_ruling(top.get(next_row, [])):
        next_row += 1
    above = top.get(place.at - 1, [])
    below = top.get(next_row, [])
    titles = [str(cell).strip() for cell in top.get(place.at, [])]
    if _continues_header(titles, below, own):
        last_row = next_row
        titles += [""] * (len(below) - len(titles))
    else:
        last_row = place.at
        below = []
    titles = [_joined(_text(above, j), title, _text(below, j), own) for j, title in enumerate(titles)]
    if sheet.has_merges:  # a title that is merged across two columns names the first
        titles = [title if j == 0 or title != titles[j - 1] else "" for j, title in enumerate(titles)]
    preamble = [cells for number, cells in top.items() if number < place.at]
    _warn_of_scale(path, itertools.chain(*preamble))
    return titles, last_row


def _continues_header(titles: list[str], below: Sequence[Any], own: Collection[str]) -> bool:
    """Return whether the row under a header holds its units, or the lower half of its titles."""
    if is_empty(below):
        return False
    has_units = False
    for j, title in enumerate(titles):
        heading = read_heading(title, own)
        text = _text(below, j)
        if not heading or not text:
            continue
        if _is_value(below[j]):
            return False
        if is_blank(text):
            continue
        if heading.key in RULES and "=" in text:
            return False
        if is_unit(heading.key, text) or _UNIT_SIGNS.fullmatch(text):
            has_units = True
    is_labelled_units = any(_UNITS.fullmatch(_text(below, j).strip("()[]:")) for j in range(len(titles)))
    return has_units or is_labelled_units or names_keys(below, own)


def _joined(above: str, title: str, below: str, own: Collection[str]) -> str:
    """Make one column's title from up to three cells. A group's title above may hold the unit, or half of the key."""
    if heading := read_heading(title, own):
        if above != title:
            for unit in _IN_BRACKETS.findall(above):
                if is_unit(heading.key, unit):
                    title = _with_unit(title, unit)
        return _with_unit(title, below)
    if read_heading(below, own):
        return _joined(title, below, "", own)
    for candidate in (f"{above} {title}", f"{title} {below}"):
        if read_heading(candidate.strip(), own):
            return candidate.strip()
    return title or below


def turned(path: Path, sheet: Sheet, at: int, own: Collection[str]) -> list[list[Any]]:
    """Transpose a sheet with its keys down the column `at`, into a header and then a row for each scenario.

    Units beside the keys join their titles, and notes are dropped. Headings over the values name the scenarios.
    """
    lines = _padded_lines(path, sheet)
    first = next(i for i, cells in enumerate(lines) if _starts_entries(cells, at, own))
    above = lines[:first]
    below = lines[first:]
    heads = _column_heads(above, at)
    roles = {}
    for j in range(len(lines[0])):
        if j != at:
            roles[j] = _role(_text(heads, j), [(cells[at], cells[j]) for cells in below], own)
    value_columns = []
    for j in _columns_with(_Role.VALUES, roles):
        if j > at or not _is_numbering(below, j):
            value_columns.append(j)
    entries = [cells for cells in below if _is_entry(cells, at, value_columns, own)]

    notes = list(itertools.chain(*above))
    for cells in entries:
        notes.extend(cells[j] for j in _columns_with(_Role.NOTES, roles))
    _warn_of_scale(path, notes)

    titles = [_title_down(cells, at, roles, own) for cells in entries]
    table = [titles]
    for j in value_columns:
        table.append([cells[j] for cells in entries])
    names = [_text(heads, j) for j in value_columns]
    heads_are_names = not all(map(_VALUE.fullmatch, names))
    has_name_entry = "name" in map(str.casefold, titles)
    if heads_are_names and not has_name_entry:
        table = [[name, *row] for name, row in zip(["name", *names], table, strict=True)]
    return table


def _padded_lines(path: Path, sheet: Sheet) -> list[list[Any]]:
    """Read a sheet with keys down a column as rows of equal length, without those that are empty or only ruled."""
    lines = []
    with contextlib.closing(sheet.rows()) as rows:
        for _, cells in rows:
            if not (is_empty(cells) or is_ruling(cells)):
                lines.append(cells)
            if len(lines) > _MOST_ROWS_DOWN:
                raise InputError(
                    f"{path} has keys down a column, and over {_MOST_ROWS_DOWN:,} rows. Give each key once."
                )
    width = max(map(len, lines))
    return [cells + [""] * (width - len(cells)) for cells in lines]


def _starts_entries(cells: Sequence[Any], at: int, own: Collection[str]) -> bool:
    """Return whether a row has a key, or the word "name", in the column `at`."""
    return bool(read_heading(cells[at], own)) or _text(cells, at).casefold() == "name"


def _column_heads(above: list[list[Any]], at: int) -> list[Any]:
    """Pick the row that heads the columns, from those above the first key; empty if none does.

    It is the lowest with two different texts, or else the lowest of all if that is blank over the keys.
    """
    for cells in above[::-1]:
        texts = set(map(str, cells)) - {""}
        if len(texts) > 1:
            return cells
    if above and not _text(above[-1], at):
        return above[-1]
    return []


def _columns_with(wanted: _Role, roles: Mapping[int, _Role]) -> list[int]:
    return [j for j, role in roles.items() if role is wanted]


def _is_numbering(lines: Sequence[Sequence[Any]], j: int) -> bool:
    """Return whether column j only counts 1, 2, 3 and so on."""
    numbers = [_text(cells, j).rstrip(".") for cells in lines if _text(cells, j)]
    return numbers == [str(i) for i in range(1, len(numbers) + 1)]


def _is_entry(cells: Sequence[Any], at: int, value_columns: list[int], own: Collection[str]) -> bool:
    """Return whether a row has a key or gives a value, as opposed to heading a section."""
    if read_heading(cells[at], own):
        return True
    return any(_text(cells, j) not in ("", _text(cells, at)) for j in value_columns)


def _role(head: str, labelled_cells: list[tuple[Any, Any]], own: Collection[str]) -> _Role:
    """Tell what a column beside the keys holds, from its heading and from each of its cells with that row's label."""
    if _UNITS.fullmatch(head):
        return _Role.UNITS
    given = []
    for label, cell in labelled_cells:
        heading = read_heading(label, own)
        if heading and str(cell).strip():
            given.append((heading.key, cell))
    if not given or _NOTES.fullmatch(head):
        return _Role.NOTES
    if _is_half_values([cell for _, cell in given]):
        return _Role.VALUES
    is_half_units = 2 * sum(is_unit(key, str(cell)) for key, cell in given) >= len(given)
    return _Role.UNITS if is_half_units else _Role.NOTES


def _title_down(cells: Sequence[Any], at: int, roles: Mapping[int, _Role], own: Collection[str]) -> str:
    """Make a row's title from its key and its units.

    A column of notes may spell the key out, with a unit of its own, or where the column `at` does not.
    """
    title = _text(cells, at)
    for j in _columns_with(_Role.NOTES, roles):
        note = _text(cells, j)
        in_title = read_heading(title, own)
        in_note = read_heading(note, own)
        if not in_note or note == title:
            continue
        if not in_title:
            title = note
        elif in_note.key == in_title.key:
            for unit in in_note.units:
                title = _with_unit(title, unit)
        else:
            title = _with_unit(title, note)
    for j in _columns_with(_Role.UNITS, roles):
        title = _with_unit(title, _text(cells, j))
    return title
