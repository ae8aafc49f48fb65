"""`tradecredit validate`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.models.errors import InputError
from tradecredit.reports import terminal
from tradecredit.validation import comparison

from . import options


def validate(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A scenario; Table 1 without one.")] = None,
    solvers: Annotated[
        list[str] | None, typer.Option("--solver", metavar="NAME", help="Only this solver. Repeatable.")
    ] = None,
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    goal: options.Goal = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    encoding: options.Encoding = None,
    row: options.Row = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    keep: options.Keep = None,
) -> None:
    """Set the solvers beside the closed forms or each other, and a scenario's formula beside the proven optimum."""
    changes, how = (
        options.Changes(settings, rules, operating_rules, goal),
        options.reading(encoding, row, sheet, decimal, keep),
    )
    if not file and (any(changes) or row or sheet):
        raise InputError("--set, --rule, --goal, --row and --sheet need a scenario FILE.")
    result = comparison.validate(options.scenario(file, changes, how) if file else None, solvers or None, time_limit)
    if as_json:
        options.print_json(result.to_dict())
    else:
        terminal.show_validation(result, str(file))
    terminal.warn(result.warnings)
    raise typer.Exit(0 if result.ok else 1)
