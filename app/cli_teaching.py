"""The commands for learning and teaching: `explain`, `report` and `exercise`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.reports.exercise import exercise_files
from tradecredit.reports.explain import explain as worked_solution

from . import options
from .files import check_output, make_folder, write_whole

Format = Annotated[str, typer.Option("--format", metavar="NAME", help="text, markdown or latex.")]


def explain(
    file: options.ScenarioFile,
    form: Format = "text",
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    encoding: options.Encoding = None,
) -> None:
    """Print the worked solution, step by step."""
    print(worked_solution(*options.scenario(file, settings, rules, operating_rules, encoding), form), end="")


def report(
    file: options.ScenarioFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")],
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    time_limit: options.TimeLimit = None,
    encoding: options.Encoding = None,
) -> None:
    """Write one HTML page with the answer, pictures and working."""
    scenario = options.scenario(file, settings, rules, operating_rules, encoding)
    check_output(output, (".html", ".htm"), file)
    from tradecredit.reports import page

    write_whole(output, page.report(*scenario, time_limit))
    print(f"Wrote {output}.")


def exercise(
    output: options.Folder,
    count: Annotated[int, typer.Option(metavar="N", help="Problems on the sheet.")] = 5,
    seed: options.Seed = 0,
    form: Format = "markdown",
) -> None:
    """Write a problem sheet and a separate answer key."""
    files = exercise_files(count, seed, form)
    make_folder(output)
    for name, content in files.items():
        write_whole(output / name, content)
    print(f"Wrote {' and '.join(list(files)[:2])} to {output}, with a scenario file for each problem.")
