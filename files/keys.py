"""Recognise an input or a limit however its key is spelt: in any case, with spaces or units, or as its symbol."""

import difflib
import re
import unicodedata

from tradecredit.models.chain import HOLDING, INPUTS, SYMBOLS
from tradecredit.models.errors import InputError, quote
from tradecredit.models.limits import LIMITS
from tradecredit.models.names import RULES

KEYS = (*INPUTS, *HOLDING, *LIMITS, *RULES)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PRIMES = "'`\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{MODIFIER LETTER PRIME}"
_MULTIPLES = r"thousand|million|billion|000|\bk\b|\bmn\b|cents?\b(?<!percent)(?<!per cent)|month|week|quarter|hour"


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("\N{GREEK SMALL LETTER ALPHA}", "alpha")
    text = re.sub(rf"^\W*h_?[{_PRIMES}]_?([12])|^[^\w{_PRIMES}]*h_?([12])\s*[{_PRIMES}]", r"h\1\2prime", text)
    return re.sub(r"[\W_]", "", text)


_SPELLINGS = {_plain(key): key for key in KEYS} | {_plain(symbol): key for key, symbol in SYMBOLS.items()}
_SPELLINGS |= {"rule": "rules"}


def find_key(text: str) -> str | None:
    """The key that `text` spells, if any. A unit in brackets is ignored, unless it would change the numbers."""
    key = _SPELLINGS.get(_plain(text)) or _SPELLINGS.get(_plain(_BRACKETS.sub("", text)))
    for unit in _BRACKETS.findall(text.casefold()) if key else ():
        other_time = r"|\byears?\b" if str(key).endswith("_days") else r"|\bda(y|ily)" if "day" not in str(key) else ""
        if re.search(_MULTIPLES + other_time, unit):
            raise InputError(
                f"{quote(text)} is given in {quote(unit)}. Convert {key} to single units, with rates per year and "
                "credit in days, and take the unit out of its name."
            )
        if (named := _SPELLINGS.get(_plain(unit))) and named != key and len(_plain(unit)) > 1:
            raise InputError(f"{quote(text)} names both {key} and {named}. Keep one of the two.")
    return key


def near_key(text: str, cutoff: float = 0.8) -> str | None:
    """The key that `text` nearly spells, if any."""
    plain = _plain(_BRACKETS.sub("", text[:200]))
    if plain.startswith(("max", "min")):
        plain, cutoff = re.sub(r"^(max|min)imum", r"\1", plain), min(cutoff, 0.72)
        if begun := [key for key in LIMITS if plain.startswith(_plain(key))]:
            return begun[0]
    close = difflib.get_close_matches(plain, [spelling for spelling in _SPELLINGS if len(spelling) > 4], 1, cutoff)
    return _SPELLINGS[close[0]] if close else None


def require_key(text: str) -> str:
    """The key that `text` spells, or an error that suggests one."""
    if key := find_key(text):
        return key
    near = near_key(text, 0.6)
    raise InputError(f"Unknown key {quote(text)}. " + (f"Did you mean {near}?" if near else f"Use: {', '.join(KEYS)}."))
