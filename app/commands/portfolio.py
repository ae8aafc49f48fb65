"""`tradecredit portfolio`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tradecredit.files.disk import Reading, check_output, write_whole
from tradecredit.files.scenarios.scenario_reader import read_number_setting
from tradecredit.models.results.display import money
from tradecredit.reports import terminal
from tradecredit.reports.writeups import sentences

from . import options


@options.grouped(without=("rules", "operating_rules", "goal", "row"))
def portfolio(
    changes: options.Changes,
    how: Reading,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with one buyer a row.")],
    total_receivables: Annotated[str, typer.Option(metavar="X", help="The most that all buyers may owe together.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .xlsx or .parquet file.")],
    model: options.ModelFile = None,
    as_json: options.Json = False,
    solver: Annotated[str, typer.Option(metavar="NAME", help="auto, or a solver for the whole model.")] = "auto",
    time_limit: options.TimeLimit = None,
    gap: Annotated[float, typer.Option(metavar="G", help="Stop within this share of the best saving.")] = 1e-6,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw the saving against the budget (.png, .svg or .pdf).")
    ] = None,
) -> None:
    """Share one credit budget among many buyers."""
    from tradecredit.files.tables import table_writer as writing
    from tradecredit.studies.portfolio import solve_portfolio as study

    budget = read_number_setting("total_receivables", total_receivables)
    base = options.base(model, changes, how.encoding)
    frame, layout = options.whole_table(file, how, base, study.MOST_BUYERS)
    for input_file in (file, model):
        check_output(output, writing.SUFFIXES, input_file)
    if plot:
        check_output(plot, (".png", ".svg", ".pdf"), file)
    shared_options: dict[str, Any] = {
        "decimal": ".",
        "keep": how.keep,
        "model": base.scenario,
        "solver": solver,
        "time_limit": time_limit,
    }
    result = study.solve_portfolio(frame, budget, gap=gap, **shared_options)
    has_allocation = result.saving is not None
    if has_allocation:
        writing.write_pieces(output, [result.table], writing.numeric_columns(layout))
    if plot and has_allocation:
        from tradecredit import plots
        from tradecredit.reports.pictures import style

        axis = plots.budget(frame, budget, style.blank(), **shared_options)
        picture_format = plot.suffix.removeprefix(".").lower()
        write_whole(plot, style.picture(axis, picture_format))
    if as_json:
        options.print_json(result.to_dict())
    else:
        terminal.labelled([*result.facts(), ("Status", sentences.STATUS[result.status])])
        if has_allocation:
            terminal.line(f"Wrote {len(frame):,} buyers to {output}; they owe {money(result.receivables or 0)} in all.")
    terminal.warn(result.warnings)
    raise typer.Exit(0 if has_allocation else 1)
