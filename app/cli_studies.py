"""The commands for many scenarios: `sweep`, `benchmark` and `portfolio`."""

import concurrent.futures
import contextlib
import hashlib
import json
import math
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from tradecredit.models.display import money, printable
from tradecredit.models.errors import InputError, quote, whole
from tradecredit.models.keys import require_key
from tradecredit.models.scenario import make_scenario
from tradecredit.reports import terminal
from tradecredit.validation.formulas import ROUTES

from . import options
from .files import check_output, make_folder, write_whole
from .scenarios import read_number_setting

if TYPE_CHECKING:
    import pandas as pd

    from tradecredit.studies.columns import Layout

Output = Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .xlsx or .parquet file.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of an xlsx file.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, . or , if the table hides it.")]
Keep = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Pass this column through although it resembles a key.")
]


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table, or a scenario to vary.")],
    output: Output,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=LO:HI:COUNT", help="Evenly spaced values of a key. Repeatable.")
    ] = None,
    solver: options.Solver = "auto",
    jobs: Annotated[int, typer.Option(metavar="N", help="Local worker processes.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    settings: options.Settings = None,
    rules: options.Rules = None,
    time_limit: options.TimeLimit = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: options.Encoding = None,
    keep: Keep = None,
) -> None:
    """Solve one scenario a row, or a grid. Run it again to carry on after a stop."""
    from tradecredit.studies import sweep as study
    from tradecredit.studies.checkpoint import Checkpoint
    from tradecredit.studies.columns import survey, with_results
    from tradecredit.studies.grid import Grid
    from tradecredit.studies.workers import Workers

    from . import tables, writers

    job = study.checked_job(solver, time_limit, jobs, scheduler is not None)
    source: Grid | tables.Table
    if file.suffix.lower() in (".toml", ".json"):
        axes, values = _axes(vary or []), options.scenario_values(file, settings, rules, None, encoding)
        make_scenario(values)
        source = Grid(values, axes)
        layout = survey(source.chunks(1), decimal=".")
        digest = hashlib.sha256(json.dumps([values, vary], sort_keys=True).encode()).hexdigest
    elif vary or settings or rules:
        raise InputError("--vary, --set and --rule change a TOML or JSON scenario. For a table, add columns.")
    else:
        source = tables.open_table(file, sheet, encoding)
        layout, digest = source.layout(keep or (), decimal), source.digest
    check_output(output, writers.SUFFIXES, file)
    writers.check_fits(output, source.size if isinstance(source, Grid) or source.is_text else 0)
    progress, errors = terminal.Progress(), list[str]()
    statuses: Counter[Any] = Counter()

    with contextlib.ExitStack() as stack:
        store, executor = None, None
        if solver not in ROUTES:
            executor = stack.enter_context(_cluster(scheduler)) if scheduler is not None else None
            path = output.with_name(f"{output.name}.checkpoint")
            store = Checkpoint(path, [*study.identity(digest(), layout, job), sheet])
            stack.callback(store.close)
            if count := store.count():
                print(f"Resuming: {count:,} rows are already solved.", file=sys.stderr)
        workers = stack.enter_context(contextlib.closing(Workers(jobs, executor)))

        def pieces() -> "Iterator[pd.DataFrame]":
            solved = study.solve_chunks(
                source.chunks(), layout, job, workers, store, lambda done: progress(done, max(source.size, done))
            )
            for frame, results in solved:
                statuses.update(results["status"].value_counts().to_dict())
                errors.extend(results["error"].dropna().head(10 - len(errors)))
                yield with_results(writers.tidy(frame, layout), results)

        writers.write_table(output, pieces(), writers.numeric_columns(layout))
    if store:
        store.close(finished=True)
    progress(statuses.total(), statuses.total())
    for error in errors:
        print(f"Failed: {printable(error)}", file=sys.stderr)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    print(f"Wrote {statuses.total():,} rows to {output}: {counts}.")
    raise typer.Exit(1 if errors else 0)


def _axes(texts: list[str]) -> dict[str, Any]:
    from tradecredit.studies.grid import check_size

    ranges = {}
    for text in texts:
        name, _, rest = text.partition("=")
        if len(parts := rest.split(":")) != 3:
            raise InputError(f"--vary {quote(text)} needs KEY=LO:HI:COUNT, such as --vary demand=500:2000:16.")
        if (key := require_key(name)) in ranges:
            raise InputError(f"--vary names {key} twice. Keep one.")
        low, high = (read_number_setting(key, part) for part in parts[:2])
        if not math.isfinite(high - low):
            raise InputError(f"--vary {quote(text)} needs finite ends.")
        field = f"The count in --vary {key}"
        ranges[key] = low, high, whole(field, read_number_setting(field, parts[2]))
    check_size([count for _, _, count in ranges.values()])
    axes = {key: np.linspace(*ends) for key, ends in ranges.items()}
    # Steps of 0.1 should read as 0.3, not 0.30000000000000004.
    return {key: np.char.mod("%.15g", x).astype(float) if len(x) <= 10_000 else x for key, x in axes.items()}


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[concurrent.futures.Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {quote(address)} cannot be reached ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address} has no workers. Start some with `dask worker {address}`."
            ) from None
        yield client.get_executor(pure=False)


def _whole_table(
    file: Path, sheet: str | None, encoding: str | None, decimal: str | None, keep: list[str] | None, most: int
) -> "tuple[pd.DataFrame, Layout]":
    """A table in memory, for a study that takes at most `most` rows."""
    import pandas as pd

    from tradecredit.studies.columns import PROBLEM

    from .tables import open_table

    table = open_table(file, sheet, encoding)
    layout, pieces = table.layout(keep or (), decimal), []
    for piece in table.chunks():
        pieces.append(piece)
        if sum(map(len, pieces)) > most:
            raise InputError(f"{file} has over {most:,} rows, the limit for this command. Split it.")
    return pd.concat(pieces).fillna({PROBLEM: ""}), layout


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
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: options.Encoding = None,
    keep: Keep = None,
) -> None:
    """Run the printed formula, the corrected one and each solver on many instances."""
    from tradecredit.reports.benchmark import benchmark_files, summary_rows
    from tradecredit.studies import benchmark as study

    from . import writers

    frame = None
    if file and (family or count is not None):
        raise InputError("--family and --count draw instances, so they do not go with a FILE. Drop one.")
    if file:
        frame, layout = _whole_table(file, sheet, encoding, decimal, keep, study.MOST_INSTANCES)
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


def portfolio(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table with one buyer a row.")],
    total_receivables: Annotated[str, typer.Option(metavar="X", help="The most that all buyers may owe together.")],
    output: Output,
    as_json: options.Json = False,
    solver: Annotated[str, typer.Option(metavar="NAME", help="auto, or a solver for the whole model.")] = "auto",
    time_limit: options.TimeLimit = None,
    gap: Annotated[float, typer.Option(metavar="G", help="Stop within this share of the best saving.")] = 1e-6,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw the saving against the budget (.png, .svg or .pdf).")
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: options.Encoding = None,
    keep: Keep = None,
) -> None:
    """Share one credit budget among many buyers."""
    from tradecredit.reports import words
    from tradecredit.studies import portfolio as study

    from . import writers

    budget = read_number_setting("total_receivables", total_receivables)
    frame, layout = _whole_table(file, sheet, encoding, decimal, keep, study.MOST_BUYERS)
    check_output(output, writers.SUFFIXES, file)
    if plot:
        check_output(plot, (".png", ".svg", ".pdf"), file)
    frame = writers.tidy(frame, layout)
    reading: dict[str, Any] = {"decimal": ".", "keep": keep or (), "solver": solver, "time_limit": time_limit}
    result = study.solve_portfolio(frame, budget, gap=gap, **reading)
    if result.saving is not None:
        writers.write_table(output, [result.table], writers.numeric_columns(layout))
    if plot and result.saving is not None:
        from tradecredit.reports import plots, style

        write_whole(plot, style.picture(plots.budget(frame, budget, style.blank(), **reading), plot.suffix[1:].lower()))
    if as_json:
        options.print_json(result.to_dict())
    else:
        terminal.labelled([*result.facts(), ("Status", words.STATUS[result.status])])
        if result.saving is not None:
            print(f"Wrote {len(frame):,} buyers to {output}; they owe {money(result.receivables or 0)} in all.")
    terminal.warn(result.warnings)
    raise typer.Exit(0 if result.saving is not None else 1)
