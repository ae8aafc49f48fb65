"""What the unit beside a key does to its numbers.

Each key has the words that are harmless for it. A word that is known to change the numbers is refused, and any other
gets a notice, so that no unit is ever dropped in silence.
"""

import re
import unicodedata
import warnings

from tradecredit.models.errors import InputError, quote
from tradecredit.models.inputs.chain import HOLDING, LABELS
from tradecredit.models.limit_record import Unit
from tradecredit.models.limits import LIMITS

_CODES = (
    "usd eur gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk huf brl mxn zar irr try krw sgd hkd kr zł kč rs"
)
_CURRENCY_NAMES = {"¤": "", "dollar": "usd", "euro": "eur", "pound": "gbp", "rupee": "inr", "yen": "jpy", "yuan": "cny"}
_MONEY = {*_CODES.split(), *_CURRENCY_NAMES, "money", "currency", "cu", "mu", "us", "cost", "price"}
_COUNT = {"unit", "pc", "piece", "item", "ea", "each", "qty", "quantity", "stk", "stück"}
_YEAR = {"year", "yr", "y", "annum", "annual", "annually", "yearly", "pa", "jahr", "année"}
_DAYS = {"day", "d", "tage", "jour", "net"}
_PERCENT = {"%", "percent", "pct", "percentage"}
_FRACTION = {*_PERCENT, "fraction", "decimal", "rate", "share", "of", "saving", "0", "1"}
_GLUE = {"per", "a", "an", "in", "pro", "par", "/", "the"}
_ORDER, _BATCH = {"order", "delivery", "shipment"}, {"setup", "set", "up", "batch", "run", "lot"}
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
_HARMLESS_FOR_LIMITS = {
    Unit.UNITS_AN_ORDER: _COUNT | _ORDER,
    Unit.UNITS_A_PACK: _COUNT,
    Unit.UNITS_A_BATCH: _COUNT | _BATCH,
    Unit.SHIPMENTS: _ORDER | _BATCH | {"count", "number"},
    Unit.DAYS: _DAYS,
    Unit.MONEY: _MONEY,
    Unit.MONEY_A_YEAR: _MONEY | _YEAR,
    Unit.TRUE_OR_FALSE: {"true", "false", "yes", "ye", "no", "y", "n", "0", "1"},
}
_MULTIPLE = re.compile(
    rf"(?:k|m|mn|mm|bn|t|tsd|mio)(?:{'|'.join(_CODES.split())}|units?|pcs)|(?:usd|eur|gbp|chf)(?:k|m|mn|mm|bn)"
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
        return _HARMLESS_FOR_LIMITS[unit]
    return _HARMLESS_FOR_INPUTS.get(key, set())


def _words(unit: str) -> list[str]:
    text = unicodedata.normalize("NFKC", unit).casefold().replace("per cent", "percent")
    text = "".join("¤" if unicodedata.category(c) == "Sc" and c != "¢" else c for c in text).replace("¢", " cent ")
    text = re.sub(r"\bp\.? ?([amw])\b\.?", r"p\1", text)
    text = re.sub(r"\^?\(?[-\N{MINUS SIGN}]1\)?", "", text)  # year^-1
    words = re.findall(r"[^\W_]+|[^\w\s().,;:*·\N{MULTIPLICATION SIGN}'\N{RIGHT SINGLE QUOTATION MARK}-]", text)
    return [word.removesuffix("s") if len(word) > 2 and word not in ("mois", "basis") else word for word in words]


def _changes_numbers(key: str, word: str, words: list[str]) -> bool:
    if word in _PERCENT or word in _YEAR:
        return word in _PERCENT or _unit_of_limit(key) is Unit.DAYS or key.endswith("_days")
    if word in _PACKS:
        return _unit_of_limit(key) is not Unit.UNITS_A_PACK and "order" not in words
    if key in ("h1", "h2") and word in ("without", "excl", "excluding", "prime"):
        return True
    return any(pattern.fullmatch(word) for pattern in (_MULTIPLE, _OTHER_SCALE, _OTHER_PERIOD))


def _strange(key: str, unit: str) -> list[str]:
    return [word for word in _words(unit) if word not in _harmless(key) and word not in _GLUE]


def is_unit(key: str, text: str) -> bool:
    """Whether the text is a unit that we know, harmless or not."""
    return bool(set(_words(text)) - _GLUE) and all(
        _changes_numbers(key, word, []) or word in _MONEY | _COUNT | {"of"} for word in _strange(key, text)
    )


def says_percent(unit: str) -> bool:
    return bool(_PERCENT.intersection(_words(unit)))


def mentions_scale(text: str) -> bool:
    """Whether free text, such as a title, speaks of thousands or of another period than the year."""
    spoken = re.search(r"(per|a|/) ?(month|week|quarter|day)|monthly|weekly|quarterly|daily", text.casefold())
    return bool(spoken) or any(_MULTIPLE.fullmatch(word) for word in _words(text) if word != "k" and not word.isdigit())


def currency(unit: str) -> str:
    """The currency that a unit names without doubt, if any."""
    signs = {"€": "eur", "£": "gbp", "$": "dollars"}
    named = (_CURRENCY_NAMES.get(word, word) for word in _words(unit) if word in (*_CODES.split(), *_CURRENCY_NAMES))
    found = next(filter(None, named), "") or next((code for sign, code in signs.items() if sign in unit), "")
    return "dollars" if found == "usd" else found


def check_unit(title: str, key: str, unit: str, *, is_own: bool = False) -> None:
    """Refuse a unit that changes the numbers, and give a notice for one that is not known to be harmless.

    `is_own` says that the key is a user's parameter, whose unit is unknown even if a limit has the same name.
    """
    if is_own:
        key = ""
    strange = _strange(key, unit)
    if _harmless(key) and any(_changes_numbers(key, word, _words(unit)) for word in strange):
        mend = f"Convert {key} to {_expected(key)}, and take the unit out of its name."
        raise InputError(f"{quote(title)} is given in {quote(unit)}. {mend}")
    if strange:
        outcome = f"Its numbers are read as they stand, as {_expected(key)}."
        warnings.warn(f"The unit {quote(unit)} of {quote(title)} is not understood. {outcome}", stacklevel=2)


def _expected(key: str) -> str:
    if key in HOLDING:
        return f"money a unit-year, capital included (without it, name it {key}_prime)"
    if key in LABELS:
        return LABELS[key][1]
    if not _harmless(key):
        return "the model takes them"
    is_in_days = key == "days_per_year" or _unit_of_limit(key) is Unit.DAYS
    return "days" if is_in_days else "single units, or money a year"
