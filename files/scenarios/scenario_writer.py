"""A scenario as the text of a TOML file."""

import json
from collections.abc import Mapping
from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.inputs.chain import DEFAULTS
from tradecredit.models.language.rules import Rule
from tradecredit.models.limits import limit_of
from tradecredit.models.results.display import printable
from tradecredit.models.scenarios.extension import TABLES
from tradecredit.models.scenarios.goals import goal_record
from tradecredit.models.scenarios.scenario import Scenario


def to_toml(scenario: Scenario, comment: str = "") -> str:
    """Raises InputError for a part that is a Python function, which no file can hold."""
    chain, extension, formula = scenario.chain, scenario.extension, scenario.formula
    top: dict[str, Any] = {"name": chain.name} if chain.name else {}
    if not goal_record(scenario.goal).is_default:
        top["goal"] = scenario.goal
    top |= {key: value for key, value in chain.inputs().items() if value != DEFAULTS.get(key)}
    limits = {}
    for added in scenario.added_constraints:
        if isinstance(added.add, Rule):
            top.setdefault("operating_rules" if added.operating else "rules", []).append(added.add.text)
        elif limit_of(added) and added.name not in limits:
            limits[added.name] = added.value
        else:
            raise InputError(f"The constraint {added.title} cannot be written to a file.")
    tables = {"limits": limits, **{table: getattr(extension, table) for table in TABLES}}
    tables |= {"formula": formula.source if formula else {}, "ranges": scenario.ranges}
    lines = [*(f"# {printable(line)}" for line in comment.splitlines()), *_entries(top)]
    for table, entries in tables.items():
        if callable(entries):
            raise InputError("A formula that is a Python function cannot be written to a file.")
        lines += ["", f"[{table}]", *_entries(entries)] if entries else []
    return "\n".join(lines) + "\n"


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{key if key.isascii() else _value(key)} = {_value(value)}" for key, value in table.items()]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if callable(value):
        raise InputError("An amount that is a Python function cannot be written to a file.")
    return repr(float(value)).removesuffix(".0")
