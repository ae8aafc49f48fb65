"""`InputError`, checks of the numbers that users give, and suggestions for the names that they misspell."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real

_LONGEST_QUOTE = 60  # characters of a user's value that a message shows
_LONGEST_WORD = 100  # characters of a name that are compared
_LARGEST_WHOLE = 10**15  # a float holds every whole number up to this


class InputError(ValueError):
    """Bad input. The message names the field and how to mend it."""


def quote(value: object) -> str:
    """Return a user's value as a message shows it, escaped and cut short."""
    if isinstance(value, Integral) and abs(int(value)) > 10**_LONGEST_QUOTE:
        return f"a number of over {_LONGEST_QUOTE} digits"
    text = str(value) if isinstance(value, Real) else repr(value)
    if len(text) <= _LONGEST_QUOTE:
        return text
    return text[: _LONGEST_QUOTE - len("...")] + "..."


def bare(word: str) -> str:
    """Return a word in lower case with only its letters and digits, for comparing spellings."""
    return re.sub(r"[\W_]", "", word[:_LONGEST_WORD].casefold())


def _within_edits(one: str, other: str, edits: int) -> bool:
    """Return whether at most `edits` edits turn one word into the other.

    An edit adds, drops or changes a letter, or swaps two neighbours (Damerau, 1964).
    """
    while one and other and one[0] == other[0]:
        one = one[1:]
        other = other[1:]
    if not one or not other or edits == 0:
        return len(one) + len(other) <= edits
    dropped = (one[1:], other)
    added = (one, other[1:])
    changed = (one[1:], other[1:])
    swapped = (one[1::-1] + one[2:], other)
    return any(_within_edits(*words, edits - 1) for words in (dropped, added, changed, swapped))


def is_opposed(one: str, other: str) -> bool:
    """Return whether two names differ in a part that carries their meaning, however alike they look.

    Those parts are numbers, a leading min or max, and the party: min_order is no misspelling of max_order.
    """
    meaningful = r"[0-9]+|^min|^max|buyer|manufacturer"
    parts = re.findall(meaningful, bare(one))
    other_parts = re.findall(meaningful, bare(other))
    return bool(parts and other_parts and parts != other_parts)


def typo_of(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` misspells, or None if no choice is close, or several are equally close.

    Short names such as Q and Q0 are never taken for each other, nor are words that begin differently.
    """
    plain = bare(word)
    candidates = [choice for choice in dict.fromkeys(choices) if _could_mean(word, choice)]
    if len(plain) <= 1:
        return None
    for edits in range(_most_edits(plain) + 1):
        close = [choice for choice in candidates if _within_edits(plain, bare(choice), edits)]
        if close:
            return close[0] if len(close) == 1 else None
    return None


def _could_mean(word: str, choice: str) -> bool:
    """Return whether two names share their digits and meaning, and either their first letter or all their letters."""
    plain = bare(word)
    if re.findall("[0-9]", choice) != re.findall("[0-9]", plain) or is_opposed(word, choice):
        return False
    plain_choice = bare(choice)
    return plain_choice[:1] == plain[:1] or sorted(plain_choice) == sorted(plain)


def _most_edits(word: str) -> int:
    """Return how many typing errors are allowed for in a word of this length."""
    if len(word) > 8:
        return 2
    if len(word) > 3:
        return 1
    return 0


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that says which of `choices` the word misspells, or else lists them."""
    choices = list(choices)
    meant = typo_of(word, choices)
    return f"Did you mean {meant}?" if meant else f"Use one of: {', '.join(choices)}."


def real(field: str, value: object) -> float:
    """Return `value` as a float, refusing text, booleans and NaN."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        hint = ", without quotes or units" if isinstance(value, str) else ""
        raise InputError(f"{field} must be a number, not {quote(value)}. Write it in digits{hint}.")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{field} is too large. Use a larger unit.") from None
    if math.isnan(number):
        raise InputError(f"{field} must be a number, not NaN. Give it a value.")
    return number


def positive_number(field: str, value: object, *, zero: bool = False) -> float:
    """Return `value` as a float, refusing all but a finite number above 0, or from 0 where `zero` is allowed."""
    number = real(field, value)
    is_large_enough = number >= 0 if zero else number > 0
    if not (math.isfinite(number) and is_large_enough):
        allowed = "of 0 or more" if zero else "above 0"
        raise InputError(f"{field} is {number:g}. Give a finite number {allowed}.")
    return number


def whole(field: str, value: object, low: int = 1, high: int = _LARGEST_WHOLE) -> int:
    """Return `value` as an int, refusing all but a whole number from `low` to `high`."""
    number = real(field, value)
    if low <= number <= high and number.is_integer():
        return int(number)
    only_low_matters = high == _LARGEST_WHOLE and number < high
    allowed = f"of {low} or more" if only_low_matters else f"from {low} to {high:,}"
    raise InputError(f"{field} is {number:.12g}. Give a whole number {allowed}.")
