"""`tradecredit sensitivity`."""

import warnings
from typing import Annotated

import typer

from tradecredit.files.disk import Reading
from tradecredit.files.scenarios.scenario_reader import read_number_setting
from tradecredit.reports import terminal

from . import options


@options.grouped()
def sensitivity(
    given: options.Changes,
    how: Reading,
    file: options.ScenarioFile,
    output: options.TableOutput = None,
    inputs: Annotated[
        list[str] | None, typer.Option(metavar="S,A", help="Only these inputs, parameters or limits.")
    ] = None,
    changes: Annotated[str, typer.Option(metavar="A,B,C", help="In percent of each value.")] = "-50,-25,25,50",
    ranges: Annotated[bool, typer.Option(help="Look for the range of each input with the same best n.")] = True,
    solver: options.Solver = "auto",
    jobs: options.Jobs = 1,
    time_limit: options.TimeLimit = None,
    columns: options.Columns = None,
    digits: options.Digits = None,
) -> None:
    """Change each input and parameter in turn, with its elasticities and the range with the same best n."""
    from tradecredit.reports.documents.paper_tables import check_table_output
    from tradecredit.reports.writeups import sensitivity_analysis as study

    scenario = options.scenario(file, given, how)
    chosen_columns = options.table_columns(output, columns, digits)
    if output:
        check_table_output(output, digits, 0, file)
    found = study.sensitivity(
        scenario,
        options.column_list(inputs),
        _read_changes(changes),
        solver=solver,
        ranges=ranges,
        jobs=jobs,
        time_limit=time_limit,
        progress=terminal.Progress("rows", "ends of ranges"),
    )
    if output is None:
        terminal.table(found.rows().flat(), wide=True, stacked=True, labels=2)
        terminal.say()
    terminal.table(found.local_rows())
    terminal.say()
    for note in found.notes:
        terminal.say(note)
    if output:
        found.write(output, columns=chosen_columns, digits=digits)
        terminal.line(f"Wrote {len(found.table):,} rows to {output}.")
    has_failed = found.base.cost is None or found.table["status"].isin(["error", "time_limit"]).any()
    raise typer.Exit(1 if has_failed else 0)


def _read_changes(text: str) -> list[float]:
    """Read the percentages of --changes as fractions. Warn if they look like fractions already."""
    parts = options.column_list([text.replace("%", "")]) or []
    percents = [read_number_setting("--changes", part) for part in parts]
    look_like_fractions = "%" not in text and all(abs(percent) < 1 for percent in percents)
    if percents and look_like_fractions:
        warnings.warn(f"--changes is in percent, so {percents[0]:g} is read as {percents[0]:g}%.", stacklevel=2)
    return [percent / 100 for percent in percents]
