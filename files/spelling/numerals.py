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
_TRUTH = dict.fromkeys(("true", "yes", "y", "x", "1", "1.0", "1,0", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "0.0", "0,0", "falsch", "faux"), False)
_CODES = r"(?:usd|eur|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|pln|brl|irr|kr\.?|zł|kč|(?:us|r|c|a)?¤)"
_CURRENCY = re.compile(rf"^([+-]?)\s*{_CODES}\s*|\s*{_CODES}$")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:{group}\d{{2}})*(?:{group}\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d{1,3})?"
    )
    for mark, group in ((".", "[, '\N{RIGHT SINGLE QUOTATION MARK}]"), (",", "[. '\N{RIGHT SINGLE QUOTATION MARK}]"))
}


def _clean(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("\N{MINUS SIGN}", "-")
    kinds = ((character, unicodedata.category(character)) for character in text)
    return "".join("¤" if kind == "Sc" else character for character, kind in kinds if kind != "Cf").strip()


def is_blank(text: str) -> bool:
    return _clean(text) in BLANKS


def readings(text: str) -> dict[str, float]:
    """What `text` means under each decimal mark that can read it."""
    text = _clean(text[:200]).removeprefix("'")
    if text.lstrip("+") in ("inf", "infinity", "∞"):
        return dict.fromkeys(_FORMS, math.inf)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()  # an accountant's minus
    shift = -2 if text.endswith("%") else 0
    text = _CURRENCY.sub(r"\1", text.removesuffix("%").strip(), count=1)
    return {
        mark: float(Decimal(re.sub(rf"[^\de+{mark}-]", "", text).replace(",", ".")).scaleb(shift))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def read_number(key: str, text: str, decimal: str | None = None, own: Collection[str] = ()) -> float:
    """A number for `key`. Without a `decimal` mark, text that could be read both ways is refused.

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
    """A warning, if a percentage was given for a parameter that is no rate, to judge by its `usual` value."""
    is_amount = isinstance(usual, int | float) and abs(usual) > 1
    if not (is_amount or abs(given) > 1):
        return ""
    own = f" of its value, {usual:g}" if isinstance(usual, int | float) else " of another value"
    return (
        f"{name} is given as a percentage, but seems to be no rate. 50% is read as 0.5, not as half{own}. "
        "Give the values themselves, or use `tradecredit sensitivity` for changes in percent."
    )


def read_value(key: str, text: str, decimal: str | None = None, own: Collection[str] = ()) -> Any:
    """The value of any key from text: a number, a menu, a truth value or a list of rules."""
    if key in RULES:
        return [rule for rule in text.split(";") if rule.strip()]
    value_type = value_type_of(key, own)
    if value_type is ValueType.SWITCH:
        if _clean(text) not in _TRUTH:
            raise InputError(f"{key} is {quote(text)}. Write true or false.")
        return _TRUTH[_clean(text)]
    if value_type is ValueType.LIST:
        separator = r"[\s;|]+|,\s+" if decimal == "," and text.count(",") <= len(text.split()) else r"[\s;|,]+"
        parts = [part.rstrip(",") for part in re.split(separator, text.strip().strip("[]")) if part]
        return [read_number(key, part, "," if "," in part else ".") for part in parts]
    return read_number(key, text, decimal, own)
