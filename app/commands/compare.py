"""`tradecredit compare`."""

from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import Reading
from tradecredit.models.errors import InputError
from tradecredit.models.language.names import FIGURES
from tradecredit.models.scenarios.scenario import Scenario, make_scenario
from tradecredit.reports import terminal

from . import options


@options.grouped(without=("row", "sheet", "decimal", "keep"))
def compare(
    changes: options.Changes,
    how: Reading,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The scenarios.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="Also write a .csv, .xlsx, .parquet, .tex or .md table."),
    ] = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help="auto, ipopt, scip, highs or pyomo:NAME.")] = "auto",
    time_limit: options.TimeLimit = None,
    columns: options.Columns = None,
    digits: options.Digits = None,
    as_json: options.Json = False,
) -> None:
    """Set scenarios side by side. --set, --rule and --goal change every one."""
    from tradecredit.reports.tables import check_table_output, write_table
    from tradecredit.studies.compare import comparison_table, solve_each

    chosen = options.column_list(columns)
    if output is None and (chosen or digits is not None):
        raise InputError("--columns and --digits shape the table that -o writes. Give -o too.")
    scenarios: dict[str, Scenario] = {}
    for file in files:
        if output:
            check_table_output(output, digits, len(files), file)
        try:
            scenario = make_scenario(options.scenario_values(file, changes, how))
        except InputError as error:
            raise InputError(str(error) if str(file) in str(error) else f"{file}: {error}") from None
        names = (scenario.chain.name, file.stem, str(file), f"{file} ({len(scenarios) + 1})")
        scenarios[next(name for name in names if name and name not in scenarios)] = scenario
    solved = solve_each(scenarios, solver, time_limit)
    if as_json:
        options.print_json([{"name": name, **solution.to_dict()} for name, solution in solved])
    else:
        terminal.side_by_side(solved)
    if output:
        table = comparison_table(solved, [name for name in chosen or () if name in FIGURES])
        write_table(table, output, columns=chosen, digits=digits)
    for name, solution in solved:
        terminal.warn(f"{name}: {text}" for text in solution.warnings or filter(None, [solution.message]))
    raise typer.Exit(0 if all(solution.cost for _, solution in solved) else 1)
