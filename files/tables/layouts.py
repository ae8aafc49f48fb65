"""Where a sheet's keys are: across a header of one or two rows, or down a column."""

import contextlib
import functools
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
_MOST_ROWS_DOWN = 2_000
_UNITS = re.compile(r"(units?|einheit|unités?|uom|dimensions?)( of measure\w*)?", re.IGNORECASE)
_NOTES = re.compile(
    r"(note|comment|description|remark|source|meaning|explanation|definition|symbol|notation)s?", re.IGNORECASE
)
_UNIT_SIGNS = re.compile(r"[(\[].*[)\]]|[^0-9]*(/|\bper\b|%)[^0-9]*")
_KEYS_BELOW = re.compile(r"(parameter|input|key|symbol|variable)s?( name)?", re.IGNORECASE)
_SCORE = operator.attrgetter("score")
_VALUE = re.compile(r"values?|wert|valeur|", re.IGNORECASE)


class Place(NamedTuple):
    """The likeliest line of keys: how many it has, and its row's number or its column's position."""

    score: int
    at: int
    is_down: bool = False


def keys_in(cells: Iterable[Any], own: Collection[str]) -> set[str]:
    return {title.key for cell in cells if (title := read_heading(cell, own))}


def find_keys(rows: Rows, own: Collection[str]) -> Place:
    with contextlib.closing(rows):
        top = [(number, cells[:MOST_COLUMNS]) for number, cells in itertools.islice(rows, HEADER_WITHIN)]
    grid = [cells for _, cells in top]
    columns = itertools.islice(itertools.zip_longest(*grid), 20)
    each_down = (Place(len(keys_in(cells, own)), j, is_down=True) for j, cells in enumerate(columns))
    down = max(each_down, key=_SCORE, default=Place(0, 0))
    across = [Place(len(keys_in(cells, own)), number) for number, cells in top]
    best = max([*across, down], key=_SCORE)
    if best.score >= len(REQUIRED):
        return best
    # So few keys may be the names of scenarios, such as P1 and P2.
    first = next((i for i in range(len(grid)) if _can_head(grid, i, own)), None)
    if first is None:
        return best
    header, labels = list(grid[first]), [_text(cells, down.at) for cells in grid[first + 1 :]]
    corner = str(header.pop(down.at)).strip() if down.at < len(header) else ""
    for_header, for_column = _evidence(header, own), _evidence(labels, own)
    is_down = for_column > for_header or (for_column == for_header and _KEYS_BELOW.fullmatch(corner))
    return down if is_down and not read_heading(corner, own) else across[first]


def _can_head(grid: Sequence[Sequence[Any]], i: int, own: Collection[str]) -> bool:
    """Whether row i can be a header: it has keys, with no keys under them and is no entry or title."""
    cells = grid[i]
    keyed = [j for j, cell in enumerate(cells) if read_heading(cell, own) or str(cell).strip().casefold() == "goal"]
    under = next((found for row in grid[i + 1 :] if (found := [row[j] for j in keyed if _text(row, j)])), [])
    if not under:
        return False
    filled = [cell for cell in cells if str(cell).strip()]
    has_values = any(_is_value(cell) for row in grid[i + 1 :] for cell in row if str(cell).strip())
    is_entry = 2 * sum(map(_is_value, filled)) >= len(filled)
    is_title = len(filled) == 1 and any(len(keys_in(row, own)) > 1 for row in grid[i + 1 :])
    is_plausible = has_values or len(filled) > 1
    return is_plausible and not (is_entry or is_title or keys_in(under, own))


def _evidence(labels: Sequence[Any], own: Collection[str]) -> int:
    """How surely labels are keys: 3 if one is spelt out, 2 for symbols, 1 for a series such as A, B or P1, P2."""
    texts = [text for label in labels if (text := str(label).strip())]
    keys = [text for text in texts if read_heading(text, own) or text.casefold() == "goal"]
    if not keys or any(len(text) > 2 or text in own for text in keys):
        return 3 * bool(keys)
    is_numbered = len({text.rstrip("0123456789") for text in texts}) == 1 and texts[0][-1].isdigit()
    return 1 if is_numbered or "".join(texts).upper() in string.ascii_uppercase else 2


def names_keys(cells: Sequence[Any], own: Collection[str]) -> bool:
    """Whether a row holds more of keys than a scenario's name, such as A, would explain."""
    return len(keys_in(cells, own)) > 1 or any(len(cell.strip()) > 2 for cell in cells if read_heading(cell, own))


def _text(cells: Sequence[Any], j: int) -> str:
    return " ".join(str(cells[j]).split()) if j < len(cells) else ""


def _is_value(cell: Any) -> bool:
    if not isinstance(cell, str) or isinstance(cell, Unreadable):
        return True
    return bool(readings(cell)) and cell.strip() != "'000"  # which is a unit


def _with_unit(title: str, unit: str) -> str:
    """One pair of brackets round a unit that may have its own, or be a dash."""
    unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit)
    return title if is_blank(unit) or is_ruling([unit]) or unit == title else f"{title} ({unit})"


def _notice_scale(path: Path, texts: Iterable[Any]) -> None:
    for text in dict.fromkeys(text for text in texts if isinstance(text, str) and mentions_scale(text[:500])):
        outcome = "That is not applied: amounts are read in single units, and rates per year."
        warnings.warn(f"{path} says {quote(text)}. {outcome}", stacklevel=2)


def header_across(path: Path, sheet: Sheet, place: Place, own: Collection[str]) -> tuple[list[str], int]:
    """The titles, made from the header and the rows next to it, and the number of the last row that they use."""
    with contextlib.closing(sheet.rows()) as rows:
        top = dict(itertools.islice(rows, place.at + 2))
    step_down = 2 if is_ruling(top.get(place.at + 1, [])) else 1
    header, above, below = (top.get(place.at + step, []) for step in (0, -1, step_down))
    titles = [str(cell).strip() for cell in header]
    keyed = [j for j, title in enumerate(titles) if read_heading(title, own)]
    under = [below[j] for j in keyed if _text(below, j)]
    has_second_row = not is_empty(below) and not any(map(_is_value, under)) and _continues(titles, below, own)
    lower = below if has_second_row else []
    titles += [""] * (len(lower) - len(titles))
    titles = [_joined(_text(above, j), title, _text(lower, j), own) for j, title in enumerate(titles)]
    if sheet.has_merges:  # a title that is merged across two columns names the first
        titles = [title if j == 0 or title != titles[j - 1] else "" for j, title in enumerate(titles)]
    _notice_scale(path, (cell for number, cells in top.items() if number < place.at for cell in cells))
    return titles, place.at + step_down * has_second_row


def _continues(titles: list[str], below: Sequence[Any], own: Collection[str]) -> bool:
    """Whether the row under a header holds its units, or the lower half of its titles."""
    pairs = [(read_heading(title, own), _text(below, j)) for j, title in enumerate(titles)]
    under_keys = [(title.key, text) for title, text in pairs if title and not is_blank(text)]
    if any(key in RULES and "=" in text for key, text in under_keys):
        return False
    has_units = any(is_unit(key, text) or _UNIT_SIGNS.fullmatch(text) for key, text in under_keys)
    is_labelled = any(_UNITS.fullmatch(text.strip("()[]:")) for _, text in pairs)
    return has_units or is_labelled or names_keys(below, own)


def _joined(above: str, title: str, below: str, own: Collection[str]) -> str:
    """One column's title from up to three cells. A group's title above it may hold the unit, or half of the key."""
    if found := read_heading(title, own):
        for unit in re.findall(r"[(\[]([^()\[\]]+)[)\]]", above) if above != title else ():
            title = _with_unit(title, unit) if is_unit(found.key, unit) else title
        return _with_unit(title, below)
    if read_heading(below, own):
        return _joined(title, below, "", own)
    for candidate in (f"{above} {title}", f"{title} {below}"):
        if read_heading(candidate.strip(), own):
            return candidate.strip()
    return title or below


def turned(path: Path, sheet: Sheet, at: int, own: Collection[str]) -> list[list[Any]]:
    """A sheet with its keys down the column `at`, as a header and then a row for each scenario."""
    with contextlib.closing(sheet.rows()) as rows:
        lines = list(
            itertools.islice(
                (cells for _, cells in rows if not (is_empty(cells) or is_ruling(cells))), _MOST_ROWS_DOWN + 1
            )
        )
    if len(lines) > _MOST_ROWS_DOWN:
        raise InputError(f"{path} has keys down a column, and over {_MOST_ROWS_DOWN:,} rows. Give each key once.")
    width = max(map(len, lines))
    lines = [[*cells, *[""] * (width - len(cells))] for cells in lines]
    labels = (read_heading(cells[at], own) or _text(cells, at).casefold() == "name" for cells in lines)
    first = next(i for i, is_label in enumerate(labels) if is_label)
    above, below = lines[:first], lines[first:]
    heads = next((cells for cells in reversed(above) if len(set(map(str, cells)) - {""}) > 1), [])
    if not heads and above and not _text(above[-1], at):
        heads = above[-1]
    beside = (j for j in range(width) if j != at)
    roles = {j: _role(_text(heads, j), [(cells[at], cells[j]) for cells in below], own) for j in beside}
    values = [j for j, role in roles.items() if role == "values" and (j > at or not _is_numbering(below, j))]
    body = [cells for cells in below if _is_entry(cells, at, values, own)]
    notes = [j for j, role in roles.items() if role == "notes"]
    _notice_scale(path, [*itertools.chain(*above), *(cells[j] for cells in body for j in notes)])

    titles = [_title_down(cells, at, roles, own) for cells in body]
    table = [titles, *([cells[j] for cells in body] for j in values)]
    names = [_text(heads, j) for j in values]
    if not all(map(_VALUE.fullmatch, names)) and "name" not in map(str.casefold, titles):
        table = [[name, *row] for name, row in zip(["name", *names], table, strict=True)]
    return table


def _is_numbering(lines: Sequence[Sequence[Any]], j: int) -> bool:
    numbers = [_text(cells, j).rstrip(".") for cells in lines if _text(cells, j)]
    return numbers == [str(i) for i in range(1, len(numbers) + 1)]


def _is_entry(cells: Sequence[Any], at: int, values: list[int], own: Collection[str]) -> bool:
    """Whether the row gives something, as opposed to heading a section."""
    return bool(read_heading(cells[at], own)) or any(_text(cells, j) not in ("", _text(cells, at)) for j in values)


def _role(head: str, pairs: list[tuple[Any, Any]], own: Collection[str]) -> str:
    """What a column beside the keys holds: "values", "units", "notes" or nothing."""
    given = [(title.key, cell) for name, cell in pairs if (title := read_heading(name, own)) and str(cell).strip()]
    if _UNITS.fullmatch(head):
        return "units"
    if not given or _NOTES.fullmatch(head):
        return "notes"
    if 2 * sum(_is_value(cell) for _, cell in given) >= len(given):
        return "values"
    return "units" if 2 * sum(is_unit(key, str(cell)) for key, cell in given) >= len(given) else "notes"


def _title_down(cells: Sequence[Any], at: int, roles: Mapping[int, str], own: Collection[str]) -> str:
    """The key with its unit. Another column may spell the key out, with a unit of its own, or where this does not."""
    title = _text(cells, at)
    for other in (_text(cells, j) for j, role in roles.items() if role == "notes"):
        mine, theirs = read_heading(title, own), read_heading(other, own)
        if theirs and not mine:
            title = other
        elif theirs and mine and other != title:
            title = functools.reduce(_with_unit, theirs.units if theirs.key == mine.key else [other], title)
    return functools.reduce(_with_unit, (_text(cells, j) for j, role in roles.items() if role == "units"), title)
