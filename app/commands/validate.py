"""`tradecredit validate`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.models.errors import InputError
from tradecredit.reports import terminal
from tradecredit.validation import comparison
from tradecredit.validation.formulas import refusal

from . import options


def validate(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A scenario; Table 1 without one.")] = None,
    settings: options.Settings = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    encoding: options.Encoding = None,
) -> None:
    """Set the paper's formulas beside every installed solver."""
    if settings and not file:
        raise InputError("--set needs a scenario FILE to change.")
    chain, constraints = options.scenario(file, settings, None, None, encoding) if file else (None, ())
    if constraints:
        raise InputError(refusal((each.name for each in constraints), "Validate the scenario without them."))
    result = comparison.validate(chain, time_limit=time_limit)
    if as_json:
        options.print_json(result.to_dict())
    else:
        for case in result.cases:
            terminal.say(case.chain.name or str(file), "bold")
            terminal.table(case.rows())
            for note in (*case.notes(), ""):
                terminal.say(note)
        terminal.say(result.summary(), "bold")
    terminal.warn(result.warnings)
    raise typer.Exit(0 if result.ok else 1)
