"""`tradecredit solve`."""

from typing import Annotated

import typer

from tradecredit.files.disk import Reading
from tradecredit.models.errors import InputError, positive_number
from tradecredit.reports import terminal
from tradecredit.solvers.adapters.registry import check_solver
from tradecredit.validation.closed_forms import ROUTES, closed_form

from . import options


@options.grouped()
def solve(
    changes: options.Changes,
    how: Reading,
    file: options.ScenarioFile,
    solver: options.Solver = "auto",
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the solver's log.")] = False,
) -> None:
    """Find the best deal for a scenario."""
    scenario = options.scenario(file, changes, how)
    check_solver(solver, formulas=True)
    if verbose and as_json:
        raise InputError("--verbose would mix the solver's log into --json. Use one of them.")
    if solver in ROUTES:
        if time_limit is not None:  # the formulas need none, but a bad one is still refused
            positive_number("time_limit", time_limit)
        solution = closed_form(scenario, ROUTES[solver])
    else:
        from tradecredit.solvers import solve as numerical

        solution = numerical.solve(scenario, solver, time_limit=time_limit, verbose=verbose)
    if as_json:
        options.print_json(solution.to_dict())
    else:
        terminal.show_solution(solution)
    terminal.warn(solution.warnings)
    raise typer.Exit(0 if solution.cost else 1)
