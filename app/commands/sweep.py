"""`tradecredit sweep`."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tradecredit.files.disk import Reading
from tradecredit.files.spelling.keys import read_heading
from tradecredit.models.errors import InputError
from tradecredit.reports import terminal
from tradecredit.validation.closed_forms import ROUTES

from . import options

if TYPE_CHECKING:
    from tradecredit.studies.sources import Source


@options.grouped()
def sweep(
    changes: options.Changes,
    how: Reading,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of scenarios, or a scenario to vary.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .xlsx, .parquet, .tex or .md file.")
    ],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=LO:HI:COUNT", help="Evenly spaced values, or goal=A,B. Repeatable.")
    ] = None,
    model: options.ModelFile = None,
    solver: options.Solver = "auto",
    jobs: options.Jobs = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    time_limit: options.TimeLimit = None,
    columns: options.Columns = None,
    digits: options.Digits = None,
) -> None:
    """Solve one scenario a row, or a grid. Run it again to carry on after a stop."""
    from tradecredit.files.tables.table_writer import tidy
    from tradecredit.reports.documents.paper_tables import check_table_output, write_results
    from tradecredit.studies.cluster import cluster
    from tradecredit.studies.sweep import Plan, check_options, run_sweep

    check_options(solver, time_limit, jobs, scheduler is not None)
    source = _read_source(file, vary, model, changes, how)
    known_rows = source.size if source.is_counted else 0
    check_table_output(output, digits, known_rows, file)
    if model:
        check_table_output(output, digits, known_rows, model)
    plan = Plan(source, solver, time_limit, options.column_list(columns))

    if solver in ROUTES:  # the closed forms need no cluster
        scheduler = None
    tally = terminal.Tally()
    progress = terminal.Progress()
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    with (
        cluster(scheduler) as executor,
        run_sweep(plan, jobs, executor, checkpoint, progress) as (solved, resumed),
    ):
        if resumed:
            print(f"Resuming: {resumed:,} rows are already solved.", file=sys.stderr)
        # A generator, so that the writer takes one piece at a time.
        pieces = (plan.table(tidy(frame, source.layout), tally.count(results)) for frame, results in solved)
        write_results(output, pieces, source.layout, digits, is_chosen=columns is not None)
    progress(tally.rows, tally.rows)
    tally.show(output)
    raise typer.Exit(1 if tally.errors else 0)


def _read_source(
    file: Path, vary: list[str] | None, model: Path | None, changes: options.Changes, how: Reading
) -> "Source":
    """Return the rows to solve: one scenario or a grid around it, or else the rows of a table."""
    from tradecredit.studies.sources import Source

    is_scenario_file = file.suffix.lower() in (".toml", ".json")
    if is_scenario_file or vary or how.row is not None:
        if model:
            raise InputError("--model goes with a whole table. To vary the model itself, give it as FILE.")
        return Source.around(options.scenario_values(file, changes, how), vary)
    source = Source.of_file(file, how, options.base(model, changes, how.encoding))
    for setting in changes.settings or ():
        name = setting.partition("=")[0]
        title = read_heading(name, source.layout.base.parameters)
        if title and title.key in source.layout.columns:
            warnings.warn(f"The table's column for {title.key} overrides --set wherever it has a value.", stacklevel=2)
    return source
