"""The one error that users meet, and the checks that most callers need."""

import difflib
import math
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


def suggest(word: str, choices: Iterable[str]) -> str:
    """Say which of `choices` was probably meant, or list them."""
    choices = list(choices)
    lowered = {choice.lower(): choice for choice in choices}
    close = [lowered[each] for each in difflib.get_close_matches(word[:100].lower(), lowered, n=1)]
    return f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(choices)}."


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


def amount(field: str, value: object, *, zero: bool = False) -> float:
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
