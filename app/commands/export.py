"""`tradecredit export`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import Reading
from tradecredit.files.scenarios import exporting
from tradecredit.reports import terminal

from . import options


@options.grouped()
def export(
    changes: options.Changes,
    how: Reading,
    file: options.ScenarioFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .nl, .gms or .bar file.")],
) -> None:
    """Write a scenario for another solver, with valid bounds."""
    scenario = options.scenario(file, changes, how)
    renamed = exporting.export(scenario, output)
    print(f"Wrote {output}.")
    if renamed:
        terminal.table([["In the file", "Your name"], *renamed.items()], numeric=False)
