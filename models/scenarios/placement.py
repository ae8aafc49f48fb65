"""Refuse a line that has slid under the wrong table. In TOML, every line belongs to the last heading above it."""

import re
from collections.abc import Mapping

from tradecredit.models.errors import InputError, bare
from tradecredit.models.inputs.chain import DEFAULTS, HOLDING, INPUTS, input_key
from tradecredit.models.language.names import RULES
from tradecredit.models.limits import LIMITS

from .goals import GOALS

_KEYS = {bare(key): key for key in (*INPUTS, *LIMITS, *RULES, "goal", "name")}
_NUMBER = re.compile(r"\s*([-+]?[0-9.]+([eE][-+]?[0-9]+)?\s*%?|inf)\s*")
_NAMING = ("parameters", "decisions", "quantities")


def check_placement(table: str, entries: object) -> None:
    """`entries` are the lines under the heading `table`."""
    lines = entries if isinstance(entries, Mapping) else {}
    for name, value in lines.items():
        key = input_key(str(name), greek=table not in (*_NAMING, "formula")) or _KEYS.get(bare(str(name)))
        if key and _has_slid(table, str(name), key, value, lines):
            raise InputError(_advice(table, str(name), key))
        if table == "decisions":
            check_placement(f"{table}.{name}", value)


def _has_slid(table: str, name: str, key: str, value: object, lines: Mapping[str, object]) -> bool:
    is_number = isinstance(value, int | float) or (isinstance(value, str) and bool(_NUMBER.fullmatch(value)))
    if key == "goal":
        return isinstance(value, str) and bare(value) in GOALS
    if key in (*RULES, "name"):
        return name == key and isinstance(value, str | list) and not is_number
    if table == "ranges":
        return key == "credit_menu_days" or not isinstance(value, list | tuple)
    if table == "formula":  # which may restate a limit or a holding cost for its own use
        is_used = any(re.search(rf"\b{re.escape(name)}\b", str(line)) for line in lines.values())
        return not is_used if key in (*LIMITS, *HOLDING) or input_key(name) is None else is_number
    if (
        table in _NAMING and name != key and name.isidentifier() and input_key(name) is None
    ):  # a name of the user's own, such as Demand
        return False
    if key in LIMITS:
        return not (isinstance(value, Mapping) or callable(value))
    is_term = isinstance(value, str) and value[-1:].isdigit() and table not in _NAMING  # in quotes, as terms are
    return key in DEFAULTS if table == "effective" else is_number and not is_term


def _advice(table: str, name: str, key: str) -> str:
    on_top = "above the first [table] line, with the inputs"
    if key in LIMITS:
        kind, place = "a limit", f"under [limits], or {on_top}"
    else:
        kind, place = "an input" if input_key(key) else f"the scenario's {key}", on_top
    is_own = table not in ("effective", "ranges")
    otherwise = " If it is meant as a name of your own, it shadows ours: rename it." if is_own else ""
    otherwise += " To draw it in a benchmark, write [low, high]." * (table == "ranges" and key in (*INPUTS, *HOLDING))
    return f"{table}.{name} is {kind}, but stands under [{table}]. Move the line {place}.{otherwise}"
