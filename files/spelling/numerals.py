"""Numbers as people type them: 1,234.5 or 1.234,5, with currency signs, or as 5%."""

import math
import re
import unicodedata
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from tradecredit.models.errors import InputError, quote
from tradecredit.models.inputs.chain import FRACTIONS, HOLDING, INPUTS
from tradecredit.models.language.names import RULES
from tradecredit.models.limit_record import ValueType
from tradecredit.models.limits import limit_named, value_type_of

BLANKS = frozenset({"", "-", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "nan", "null", "none"})
_LONGEST_TEXT = 200
_TRUTH = dict.fromkeys(("true", "yes", "y", "x", "1", "1.0", "1,0", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "0.0", "0,0", "falsch", "faux"), False)
_CODES = r"(?:usd|eur|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|pln|brl|irr|kr\.?|zł|kč|(?:us|r|c|a)?¤)"
_CURRENCY = re.compile(rf"^([+-]?)\s*{_CODES}\s*|\s*{_CODES}$")
_NUMBER_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:{group}\d{{2}})*(?:{group}\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d{1,3})?"
    )
    for mark, group in ((".", "[, '\N{RIGHT SINGLE QUOTATION MARK}]"), (",", "[. '\N{RIGHT SINGLE QUOTATION MARK}]"))
}


def _clean(text: str) -> str:
    """Return the text in lower case, without invisible characters, and with ¤ for every currency sign."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("\N{MINUS SIGN}", "-")
    characters = []
    for character in text:
        category = unicodedata.category(character)
        if category == "Sc":  # a currency sign
            characters.append("¤")
        elif category != "Cf":  # not an invisible formatting character
            characters.append(character)
    return "".join(characters).strip()


def is_blank(text: str) -> bool:
    """Decide whether the text stands for no value, as an empty cell, a dash and "n/a" do."""
    return _clean(text) in BLANKS


def readings(text: str) -> dict[str, float]:
    """Return the number that `text` means under each decimal mark that can read it.

    "1,234" gives {".": 1234.0, ",": 1.234}, and text that is no number gives an empty dict.
    """
    text = _clean(text[:_LONGEST_TEXT]).removeprefix("'")
    if text.lstrip("+") in ("inf", "infinity", "∞"):
        return dict.fromkeys(_NUMBER_BY_DECIMAL_MARK, math.inf)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()  # an accountant's minus
    power_of_ten = -2 if text.endswith("%") else 0
    text = _CURRENCY.sub(r"\1", text.removesuffix("%").strip(), count=1)
    numbers = {}
    for mark, pattern in _NUMBER_BY_DECIMAL_MARK.items():
        if pattern.fullmatch(text):
            ungrouped = re.sub(rf"[^\de+{mark}-]", "", text)
            number = Decimal(ungrouped.replace(",", "."))
            numbers[mark] = float(number.scaleb(power_of_ten))
    return numbers


def read_number(key: str, text: str, decimal: str | None = None, own: Collection[str] = ()) -> float:
    """Read text as the number for `key`. Without a `decimal` mark, text that could be read both ways is refused.

    `own` are the names of a model's parameters.
    """
    found = readings(text)
    if not found:
        raise InputError(f"{key} must be a number, not {quote(text)}. Write it in digits.")
    is_built_in = key in (*INPUTS, *HOLDING, "total_receivables") or limit_named(key, own) is not None
    if "%" in _clean(text) and key not in FRACTIONS and is_built_in:
        raise InputError(f"{key} is {quote(text)}, but is not a rate. Write the amount itself.")
    if decimal is None and len(set(found.values())) > 1:
        raise InputError(
            f"{key} is {quote(text)}, which could be {found['.']:g} or {found[',']:g}. Write that instead."
        )
    if decimal is not None and decimal not in found:
        raise InputError(f"{key} is {quote(text)}, but the decimal mark here is {decimal!r}. Write it that way.")
    return found[decimal] if decimal else next(iter(found.values()))


def warn_of_percentage(name: str, given: float, usual: object) -> str:
    """Return a warning's text if a percentage was given for a parameter that is no rate, and otherwise "".

    It is taken for no rate if the `given` value or its `usual` value in the model is larger than 1 in size.
    """
    is_usually_large = isinstance(usual, int | float) and abs(usual) > 1
    if not (is_usually_large or abs(given) > 1):
        return ""
    own = f" of its value, {usual:g}" if isinstance(usual, int | float) else " of another value"
    return (
        f"{name} is given as a percentage, but seems to be no rate. 50% is read as 0.5, not as half{own}. "
        "Give the values themselves, or use `tradecredit sensitivity` for changes in percent."
    )


def read_value(key: str, text: str, decimal: str | None = None, own: Collection[str] = ()) -> Any:
    """Read text as the value of any key: a number, a list of numbers, a truth value or a list of rules."""
    if key in RULES:
        return [rule for rule in text.split(";") if rule.strip()]
    value_type = value_type_of(key, own)
    if value_type is ValueType.SWITCH:
        if _clean(text) not in _TRUTH:
            raise InputError(f"{key} is {quote(text)}. Write true or false.")
        return _TRUTH[_clean(text)]
    if value_type is ValueType.LIST:
        return _read_list(key, text, decimal)
    return read_number(key, text, decimal, own)


def _read_list(key: str, text: str, decimal: str | None) -> list[float]:
    """Read a list of numbers, such as "30 60 90" or "[30, 60, 90]"."""
    commas_may_be_decimal = decimal == "," and text.count(",") <= len(text.split())
    separator = r"[\s;|]+|,\s+" if commas_may_be_decimal else r"[\s;|,]+"
    numbers = []
    for part in re.split(separator, text.strip().strip("[]")):
        if part:
            numeral = part.rstrip(",")
            mark = "," if "," in numeral else "."
            numbers.append(read_number(key, numeral, mark))
    return numbers
