"""`tradecredit report`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import check_output, write_whole

from . import options


def report(
    file: options.ScenarioFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")],
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    time_limit: options.TimeLimit = None,
    goal: options.Goal = None,
    encoding: options.Encoding = None,
    row: options.Row = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    keep: options.Keep = None,
) -> None:
    """Write one HTML page with the answer, pictures and working."""
    scenario = options.scenario(
        file,
        options.Changes(settings, rules, operating_rules, goal),
        options.reading(encoding, row, sheet, decimal, keep),
    )
    check_output(output, (".html", ".htm"), file)
    from tradecredit.reports import page

    write_whole(output, page.report(scenario, time_limit=time_limit))
    print(f"Wrote {output}.")
