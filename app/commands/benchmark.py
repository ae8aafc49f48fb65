"""`tradecredit benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import check_output, make_folder, write_whole
from tradecredit.models.errors import InputError
from tradecredit.reports import terminal

from . import options


def benchmark(
    output: options.Folder,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A table to use in place of draws.")] = None,
    family: Annotated[str | None, typer.Option(metavar="NAME", help="typical (the default) or wide.")] = None,
    count: Annotated[int | None, typer.Option(metavar="N", help="Instances to draw; 100 by default.")] = None,
    seed: options.Seed = 0,
    solvers: Annotated[
        list[str] | None, typer.Option("--solver", metavar="NAME", help="Only this solver. Repeatable.")
    ] = None,
    time_limit: options.TimeLimit = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    keep: options.Keep = None,
) -> None:
    """Run the printed formula, the corrected one and each solver on many instances."""
    from tradecredit.files import writers
    from tradecredit.reports.benchmark import benchmark_files, summary_rows
    from tradecredit.studies import benchmark as study

    frame = None
    if file and (family or count is not None):
        raise InputError("--family and --count draw instances, so they do not go with a FILE. Drop one.")
    if file:
        frame, layout = options.whole_table(file, sheet, encoding, decimal, keep, study.MOST_INSTANCES)
        frame = writers.tidy(frame, layout)
    make_folder(output)
    tables = [output / "raw.csv", output / "summary.csv"]
    for path in tables:
        check_output(path, (".csv",), file)
    result = study.benchmark(
        frame,
        family=family or "typical",
        count=100 if count is None else count,
        seed=seed,
        solvers=solvers or None,
        time_limit=time_limit,
        progress=terminal.Progress(),
        decimal=".",
        keep=keep or (),
    )
    for path, table in zip(tables, (result.rows, result.summary), strict=True):
        writers.write_table(path, [table])
    for name, content in benchmark_files(result).items():
        write_whole(output / name, content)
    terminal.table(summary_rows(result))
    print(f"Wrote the rows, summary, plots and environment to {output}.")
    raise typer.Exit(0 if result.ok else 1)
