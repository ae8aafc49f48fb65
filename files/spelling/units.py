"""What the unit beside a key does to its numbers.

Each key has the words that are harmless for it. A word that is known to change the numbers is refused, and any other
gets a notice, so that no unit is ever dropped in silence.
"""

import re
import unicodedata
import warnings
from typing import NamedTuple

from tradecredit.models.errors import InputError, quote
from tradecredit.models.inputs.chain import HOLDING, LABELS
from tradecredit.models.limit_record import Unit
from tradecredit.models.limits import LIMITS

_CURRENCY_CODES = (
    "usd eur gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk huf brl mxn zar irr try krw sgd hkd kr zł kč rs"
)
_CURRENCY_NAMES = {"¤": "", "dollar": "usd", "euro": "eur", "pound": "gbp", "rupee": "inr", "yen": "jpy", "yuan": "cny"}
_MONEY = {*_CURRENCY_CODES.split(), *_CURRENCY_NAMES, "money", "currency", "cu", "mu", "us", "cost", "price"}
_COUNT = {"unit", "pc", "piece", "item", "ea", "each", "qty", "quantity", "stk", "stück"}
_YEAR = {"year", "yr", "y", "annum", "annual", "annually", "yearly", "pa", "jahr", "année"}
_DAYS = {"day", "d", "tage", "jour", "net"}
_PERCENT = {"%", "percent", "pct", "percentage"}
_FRACTION = {*_PERCENT, "fraction", "decimal", "rate", "share", "of", "saving", "0", "1"}
_CONNECTING_WORDS = {"per", "a", "an", "in", "pro", "par", "/", "the"}
_ORDER = {"order", "delivery", "shipment"}
_BATCH = {"setup", "set", "up", "batch", "run", "lot"}
_PACKS = {"pallet", "case", "box", "boxe", "carton", "truck", "truckload", "container", "crate", "pack", "dozen", "doz"}

_HARMLESS_FOR_INPUTS = {
    **dict.fromkeys(("demand", "production_rate"), _COUNT | _YEAR),
    **dict.fromkeys(("unit_cost", "unit_price"), _MONEY | _COUNT),
    "order_cost": _MONEY | _ORDER,
    "setup_cost": _MONEY | _BATCH,
    **dict.fromkeys(("manufacturer_storage_cost", "buyer_storage_cost", "h1", "h2"), _MONEY | _COUNT | _YEAR),
    **dict.fromkeys(("manufacturer_capital_rate", "buyer_capital_rate"), _FRACTION | _YEAR),
    "buyer_share": _FRACTION,
    "days_per_year": _DAYS | _YEAR,
}


class _UnitWords(NamedTuple):
    """The words that are harmless beside a limit, and those in which a message names the unit that it expects."""

    harmless: set[str]
    expected: str


_UNITS_OR_MONEY = "single units, or money a year"
_WORDS_FOR_LIMITS = {
    Unit.UNITS_AN_ORDER: _UnitWords(_COUNT | _ORDER, _UNITS_OR_MONEY),
    Unit.UNITS_A_PACK: _UnitWords(_COUNT, _UNITS_OR_MONEY),
    Unit.UNITS_A_BATCH: _UnitWords(_COUNT | _BATCH, _UNITS_OR_MONEY),
    Unit.SHIPMENTS: _UnitWords(_ORDER | _BATCH | {"count", "number"}, _UNITS_OR_MONEY),
    Unit.DAYS: _UnitWords(_DAYS, "days"),
    Unit.MONEY: _UnitWords(_MONEY, _UNITS_OR_MONEY),
    Unit.MONEY_A_YEAR: _UnitWords(_MONEY | _YEAR, _UNITS_OR_MONEY),
    Unit.TRUE_OR_FALSE: _UnitWords({"true", "false", "yes", "ye", "no", "y", "n", "0", "1"}, _UNITS_OR_MONEY),
}
_MULTIPLE = re.compile(
    rf"(?:k|m|mn|mm|bn|t|tsd|mio)(?:{'|'.join(_CURRENCY_CODES.split())}|units?|pcs)|(?:usd|eur|gbp|chf)(?:k|m|mn|mm|bn)"
    r"|k|mn|mm|bn|tsd|mio|hundred|thousand\w*|million\w*|billion\w*|lakh|crore|x?10+|0{3,}|1e\d+"
)
_OTHER_SCALE = re.compile(r"m|\w*cent|ct|pence|bps?|basis|‰|permille")
_OTHER_PERIOD = re.compile(
    r"\w*month\w*|mo|mos|mon|mth|pm|monat\w*|mois|\w*week\w*|wk|w|pw|woche|semaine|quarter\w*|qtr|fortnight"
    r"|hour\w*|hr|h|minute|shift|day|daily|d|tag|semester"
)


def _unit_of_limit(key: str) -> Unit | None:
    return LIMITS[key].unit if key in LIMITS else None


def _harmless(key: str) -> set[str]:
    """Return the words that leave the numbers of an input or a limit as they are. Any other key has none."""
    if unit := _unit_of_limit(key):
        return _WORDS_FOR_LIMITS[unit].harmless
    return _HARMLESS_FOR_INPUTS.get(key, set())


def _words(unit: str) -> list[str]:
    """Split a unit into lower-case singular words and signs, with ¤ for a currency sign."""
    text = unicodedata.normalize("NFKC", unit).casefold().replace("per cent", "percent")
    text = text.replace("¢", " cent ")
    text = "".join("¤" if unicodedata.category(character) == "Sc" else character for character in text)
    text = re.sub(r"\bp\.? ?([amw])\b\.?", r"p\1", text)
    text = re.sub(r"\^?\(?[-\N{MINUS SIGN}]1\)?", "", text)  # year^-1
    words = re.findall(r"[^\W_]+|[^\w\s().,;:*·\N{MULTIPLICATION SIGN}'\N{RIGHT SINGLE QUOTATION MARK}-]", text)
    return [_singular(word) for word in words]


def _singular(word: str) -> str:
    may_be_plural = len(word) > 2 and word not in ("mois", "basis")
    return word.removesuffix("s") if may_be_plural else word


def _changes_numbers(key: str, word: str, words: list[str]) -> bool:
    """Decide whether a word that is not harmless for `key` is known to give its numbers another scale or meaning.

    `words` are all the words of the unit.
    """
    if word in _PERCENT:
        return True
    if word in _YEAR:
        return _unit_of_limit(key) is Unit.DAYS or key.endswith("_days")
    if word in _PACKS:
        return _unit_of_limit(key) is not Unit.UNITS_A_PACK and "order" not in words
    if key in ("h1", "h2") and word in ("without", "excl", "excluding", "prime"):
        return True
    return any(pattern.fullmatch(word) for pattern in (_MULTIPLE, _OTHER_SCALE, _OTHER_PERIOD))


def _suspect_words(key: str, unit: str) -> list[str]:
    """Return the words of a unit that are not known to be harmless for `key`."""
    return [word for word in _words(unit) if word not in _harmless(key) and word not in _CONNECTING_WORDS]


def is_unit(key: str, text: str) -> bool:
    """Decide whether the text is a known unit for `key`, harmless or not."""
    if not set(_words(text)) - _CONNECTING_WORDS:
        return False
    common_words = _MONEY | _COUNT | {"of"}
    return all(_changes_numbers(key, word, []) or word in common_words for word in _suspect_words(key, text))


def says_percent(unit: str) -> bool:
    """Decide whether a unit or a header has a percent sign, or a word for one."""
    return bool(_PERCENT.intersection(_words(unit)))


def mentions_scale(text: str) -> bool:
    """Decide whether free text, such as a title, speaks of thousands or of another period than the year."""
    if re.search(r"(per|a|/) ?(month|week|quarter|day)|monthly|weekly|quarterly|daily", text.casefold()):
        return True
    words = [word for word in _words(text) if word != "k" and not word.isdigit()]
    return any(_MULTIPLE.fullmatch(word) for word in words)


def currency(unit: str) -> str:
    """Return the currency that a unit clearly names, or "". US dollars and the sign $ are both "dollars"."""
    for word in _words(unit):
        code = _CURRENCY_NAMES.get(word, word)
        if code == "usd":
            return "dollars"
        if code in _CURRENCY_CODES.split():
            return code
    for sign, code in {"€": "eur", "£": "gbp", "$": "dollars"}.items():
        if sign in unit:
            return code
    return ""


def check_unit(title: str, key: str, unit: str, *, is_own: bool = False) -> None:
    """Refuse a unit that changes the numbers, and give a notice for one that is not known to be harmless.

    `is_own` says that the key is a user's parameter, whose unit is unknown even if a limit has the same name.
    """
    if is_own:
        key = ""
    suspect = _suspect_words(key, unit)
    if _harmless(key) and any(_changes_numbers(key, word, _words(unit)) for word in suspect):
        advice = f"Convert {key} to {_expected_unit(key)}, and take the unit out of its name."
        raise InputError(f"{quote(title)} is given in {quote(unit)}. {advice}")
    if suspect:
        outcome = f"Its numbers are read as they stand, as {_expected_unit(key)}."
        warnings.warn(f"The unit {quote(unit)} of {quote(title)} is not understood. {outcome}", stacklevel=2)


def _expected_unit(key: str) -> str:
    """Return the words for the unit that a key's numbers must be in."""
    if key in HOLDING:
        return f"money a unit-year, capital included (without it, name it {key}_prime)"
    if key in LABELS:
        return LABELS[key][1]
    if unit := _unit_of_limit(key):
        return _WORDS_FOR_LIMITS[unit].expected
    if key == "days_per_year":
        return "days"
    return "the model takes them"
