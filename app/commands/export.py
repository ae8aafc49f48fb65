"""`tradecredit export`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.scenarios import exporting

from . import options


def export(
    file: options.ScenarioFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .nl, .gms or .bar file.")],
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    goal: options.Goal = None,
    encoding: options.Encoding = None,
    row: options.Row = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    keep: options.Keep = None,
) -> None:
    """Write a scenario for another solver, with valid bounds."""
    scenario = options.scenario(
        file,
        options.Changes(settings, rules, operating_rules, goal),
        options.reading(encoding, row, sheet, decimal, keep),
    )
    exporting.export(scenario, output)
    print(f"Wrote {output}.")
