"""`tradecredit validate`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import Reading
from tradecredit.models.errors import InputError
from tradecredit.reports import terminal
from tradecredit.validation import comparison

from . import options


@options.grouped()
def validate(
    changes: options.Changes,
    how: Reading,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A scenario; Table 1 without one.")] = None,
    solvers: options.Solvers = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
) -> None:
    """Set the solvers beside the closed forms or each other, and a scenario's formula beside the proven optimum."""
    if not file and (any(changes) or how.row or how.sheet):
        raise InputError("--set, --rule, --goal, --row and --sheet need a scenario FILE.")
    scenario = options.scenario(file, changes, how) if file else None
    result = comparison.validate(scenario, solvers or None, time_limit)
    if as_json:
        options.print_json(result.to_dict())
    else:
        terminal.show_validation(result, str(file))
    terminal.warn(result.warnings)
    raise typer.Exit(0 if result.ok else 1)
