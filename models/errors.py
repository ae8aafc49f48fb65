"""The one error that users meet, and the checks that most callers need."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message names the field and how to mend it."""


def quote(value: object) -> str:
    """Show a user's value in a message, escaped and cut short."""
    if isinstance(value, Integral) and abs(int(value)) > 10**60:
        return "a number of over 60 digits"
    text = str(value) if isinstance(value, Real) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def bare(word: str) -> str:
    """Without letter case, spaces and underscores."""
    return re.sub(r"[\W_]", "", word[:100].casefold())


def _within_edits(one: str, other: str, edits: int) -> bool:
    """An edit adds, drops or changes a letter, or swaps two neighbours."""
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    if not (one and other and edits):
        return len(one + other) <= edits
    tries = ((one[1:], other), (one, other[1:]), (one[1:], other[1:]), (one[1::-1] + one[2:], other))
    return any(_within_edits(*each, edits - 1) for each in tries)


def is_opposed(one: str, other: str) -> bool:
    """Whether two names differ in a part that carries their meaning, however alike they look."""
    mine, theirs = (re.findall(r"[0-9]+|^min|^max|buyer|manufacturer", bare(each)) for each in (one, other))
    return bool(mine and theirs and mine != theirs)


def typo_of(word: str, choices: Iterable[str]) -> str | None:
    """The one choice that `word` misspells.

    Short names such as Q and Q0 are never taken for each other, nor are words that begin differently.
    """
    plain, choices = bare(word), list(dict.fromkeys(choices))
    digits = re.findall("[0-9]", plain)
    rivals = [each for each in choices if re.findall("[0-9]", each) == digits and not is_opposed(word, each)]
    rivals = [each for each in rivals if bare(each)[:1] == plain[:1] or sorted(bare(each)) == sorted(plain)]
    for edits in range(1 + (len(plain) > 3) + (len(plain) > 8) if len(plain) > 1 else 0):
        if close := [each for each in rivals if _within_edits(plain, bare(each), edits)]:
            return close[0] if len(close) == 1 else None
    return None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Say which of `choices` was misspelt, or list them."""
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
    """Return a finite number above 0, or from 0 where `zero` is allowed."""
    number = real(field, value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        raise InputError(f"{field} is {number:g}. Give a finite number {'of 0 or more' if zero else 'above 0'}.")
    return number


def whole(field: str, value: object, low: int = 1, high: int = 10**15) -> int:
    """Return a whole number from `low` to `high`."""
    number = real(field, value)
    if not (low <= number <= high and number.is_integer()):
        span = f"of {low} or more" if high == 10**15 and number < high else f"from {low} to {high:,}"
        raise InputError(f"{field} is {number:.12g}. Give a whole number {span}.")
    return int(number)
