"""Scenario files, in TOML or JSON, and the changes that `--set` makes to them."""

import json
import os
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tradecredit.models.chain import FRACTIONS, assign
from tradecredit.models.errors import InputError, quote
from tradecredit.models.extension import TABLES
from tradecredit.models.limits import LIMITS
from tradecredit.models.names import RULES
from tradecredit.models.scenario import STUDY_TABLES, Scenario, make_scenario

from .disk import check_readable, text_encoding
from .keys import require_key
from .numerals import read_number, read_value, readings

MOST_MEGABYTES = 1


def read_scenario(path: str | os.PathLike[str], encoding: str | None = None) -> Scenario:
    """The chain and the constraints in a TOML or JSON file."""
    return make_scenario(read_values(Path(path), encoding))


def read_values(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """A file's values under their proper keys, not yet checked."""
    check_readable(path, MOST_MEGABYTES)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path} is a table. Give a TOML or JSON scenario here, or use `tradecredit sweep`.")
    text = path.read_text(text_encoding(path, encoding)).lstrip("\N{BYTE ORDER MARK}").rstrip("\x1a")
    kind = "JSON" if path.suffix.lower() == ".json" or text.lstrip().startswith("{") else "TOML"
    try:
        document = json.loads(text, object_pairs_hook=_unique) if kind == "JSON" else tomllib.loads(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        number = getattr(error, "lineno", None) or next(iter(str(error).partition("at line ")[2].split(",")), "")
        lines = text.split("\n")
        line = f" The line reads {quote(lines[int(number) - 1])}." if number and int(number) <= len(lines) else ""
        raise InputError(
            f"{path} is not valid {kind}: {str(error)[:200]}.{line} Write numbers plainly, as 1000 or 0.05, and put "
            "text in straight quotes."
        ) from None
    if not isinstance(document, dict):
        raise InputError(f'{path} must hold one object with the inputs as keys, such as {{"demand": 1000, ...}}.')

    values: dict[str, Any] = {}
    spelt: dict[str, str] = {}
    entries = [(text, value, False) for text, value in document.items()]
    for text, value, in_limits in entries:
        if text.strip().casefold() == "limits" and not in_limits:
            if not isinstance(value, dict | None):
                raise InputError("limits must be a table, such as [limits] with max_credit_days = 60 below it.")
            entries += [(*entry, True) for entry in (value or {}).items()]
            continue
        if not in_limits and (table := "_".join(text.casefold().split())) in (*TABLES, *STUDY_TABLES, "goal"):
            values[table] = value
            continue
        key = _key(text)
        if in_limits and key not in (*LIMITS, *RULES):
            raise InputError(f"{text} is not a limit. Move it out of limits: in TOML, above the [limits] line.")
        if key in spelt:
            raise InputError(f"{key} is given twice, as {quote(spelt[key])} and {quote(text)}. Keep one.")
        spelt[key] = text
        if value is not None or key not in (*LIMITS, *RULES, "name"):
            values[key] = _typed(key, value)
    return values


def _key(text: str) -> str:
    return "name" if text.strip().casefold() == "name" else require_key(text)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            raise InputError(f"{quote(key)} is given twice. Keep one.")
        seen.add(key)
    return dict(pairs)


def _typed(key: str, value: Any) -> Any:
    """Text stands for a number only where JSON has no way to write it: "5%" and "inf"."""
    if isinstance(value, str):
        if key in FRACTIONS and value.strip().endswith("%"):
            return read_number_setting(key, value)
        if key == "production_rate" and readings(value).get(".") == float("inf"):
            return float("inf")
    return value


def _mark(text: str) -> str | None:
    """Outside a table a point is the decimal mark, and a comma must speak for itself."""
    return None if "," in text else "."


def read_number_setting(key: str, text: str) -> float:
    return read_number(key, text, _mark(text))


def apply_settings(values: dict[str, Any], settings: Iterable[str]) -> None:
    """Apply each KEY=VALUE. The value `none` removes a limit."""
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {quote(setting)} needs KEY=VALUE, such as --set max_credit_days=60.")
        key = _key(name.removeprefix("limits."))
        if key == "name":
            values[key] = text
        elif key in (*LIMITS, *RULES) and text.strip().casefold() == "none":
            values.pop(key, None)
        else:
            assign(values, key, read_value(key, text, _mark(text)))
