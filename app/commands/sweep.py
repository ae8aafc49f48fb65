"""`tradecredit sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import check_output
from tradecredit.models.errors import InputError
from tradecredit.models.scenario import make_scenario
from tradecredit.reports import terminal
from tradecredit.validation.formulas import ROUTES

from . import options


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table, or a scenario to vary.")],
    output: options.Output,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=LO:HI:COUNT", help="Evenly spaced values of a key. Repeatable.")
    ] = None,
    solver: options.Solver = "auto",
    jobs: Annotated[int, typer.Option(metavar="N", help="Local worker processes.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    settings: options.Settings = None,
    rules: options.Rules = None,
    time_limit: options.TimeLimit = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    keep: options.Keep = None,
) -> None:
    """Solve one scenario a row, or a grid. Run it again to carry on after a stop."""
    from tradecredit.files import tables, writers
    from tradecredit.files.columns import with_results
    from tradecredit.studies.cluster import cluster
    from tradecredit.studies.grid import Grid, read_axes
    from tradecredit.studies.sources import Source
    from tradecredit.studies.sweep import checked_job, run_sweep

    job = checked_job(solver, time_limit, jobs, scheduler is not None)
    if file.suffix.lower() in (".toml", ".json"):
        axes, values = read_axes(vary or []), options.scenario_values(file, settings, rules, None, encoding)
        make_scenario(values)
        source = Source.of_grid(Grid(values, axes), [values, vary])
    elif vary or settings or rules:
        raise InputError("--vary, --set and --rule change a TOML or JSON scenario. For a table, add columns.")
    else:
        source = Source.of_table(tables.open_table(file, sheet, encoding), keep or (), decimal, sheet)
    check_output(output, writers.SUFFIXES, file)
    writers.check_fits(output, source.size if source.is_counted else 0)

    tally, progress = terminal.Tally(), terminal.Progress()
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    with (
        cluster(None if solver in ROUTES else scheduler) as executor,
        run_sweep(source, job, jobs, executor, checkpoint, progress) as run,
    ):
        if run.resumed:
            print(f"Resuming: {run.resumed:,} rows are already solved.", file=sys.stderr)
        layout = source.layout
        pieces = (with_results(writers.tidy(frame, layout), tally.count(results)) for frame, results in run.pieces)
        writers.write_table(output, pieces, writers.numeric_columns(layout))
    progress(tally.rows, tally.rows)
    tally.show(output)
    raise typer.Exit(1 if tally.errors else 0)
