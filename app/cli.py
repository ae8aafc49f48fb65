"""The `tradecredit` command. Exit status: 0 done; 1 no solution, a failed row or a failed validation; 2 bad input.

Commands import what they need when they run, so that `--help` and the closed forms start without Pyomo.
"""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from tradecredit.models.display import printable
from tradecredit.models.errors import InputError, amount
from tradecredit.reports import terminal
from tradecredit.solvers.registry import ADAPTERS, check_solver
from tradecredit.validation import comparison
from tradecredit.validation.formulas import ROUTES, closed_form, refusal

from . import __version__, cli_studies, cli_teaching, options

app = typer.Typer(
    help="Find the credit period and lot sizes that suit a manufacturer and its buyer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"tradecredit {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before the command."""


@app.command()
def solve(
    file: options.ScenarioFile,
    solver: options.Solver = "auto",
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    encoding: options.Encoding = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the solver's log.")] = False,
) -> None:
    """Find the best deal for a scenario."""
    chain, constraints = options.scenario(file, settings, rules, operating_rules, encoding)
    check_solver(solver, formulas=True)
    if verbose and as_json:
        raise InputError("--verbose would mix the solver's log into --json. Use one of them.")
    if solver in ROUTES:
        amount("time_limit", 1 if time_limit is None else time_limit)
        solution = closed_form(chain, ROUTES[solver], constraints)
    else:
        from tradecredit.solvers import solve as numerical

        solution = numerical.solve(chain, solver, constraints, time_limit, verbose=verbose)
    if as_json:
        options.print_json(solution.to_dict())
    else:
        terminal.show_solution(solution)
    terminal.warn(solution.warnings)
    raise typer.Exit(0 if solution.cost else 1)


@app.command()
def validate(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A scenario; Table 1 without one.")] = None,
    settings: options.Settings = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    encoding: options.Encoding = None,
) -> None:
    """Set the paper's formulas beside every installed solver."""
    if settings and not file:
        raise InputError("--set needs a scenario FILE to change.")
    chain, constraints = options.scenario(file, settings, None, None, encoding) if file else (None, ())
    if constraints:
        raise InputError(refusal((each.name for each in constraints), "Validate the scenario without them."))
    result = comparison.validate(chain, time_limit=time_limit)
    if as_json:
        options.print_json(result.to_dict())
    else:
        for case in result.cases:
            terminal.say(case.chain.name or str(file), "bold")
            terminal.table(case.rows())
            for note in (*case.notes(), ""):
                terminal.say(note)
        terminal.say(result.summary(), "bold")
    terminal.warn(result.warnings)
    raise typer.Exit(0 if result.ok else 1)


@app.command()
def solvers() -> None:
    """List the solvers: what is installed, and what each can do."""
    rows = [
        ["Solver", "Installed", "What it does"],
        ["auto", "", "The fastest installed route that proves the optimum."],
    ]
    for name, adapter in ADAPTERS.items():
        missing = adapter.missing()
        rows.append(
            [name, "no" if missing else f"yes: {adapter.version()}", f"{adapter.description} {missing}".strip()]
        )
    rows.append(["closed-form", "built in", "The paper's formulas with Eq. 16 corrected. Takes no constraints."])
    rows.append(["paper", "built in", "The paper's steps 1-8 as printed, erratum included. Takes no constraints."])
    terminal.table(rows, numeric=False)


app.command()(cli_studies.sweep)
app.command()(cli_studies.benchmark)
app.command()(cli_teaching.explain)
app.command()(cli_teaching.report)
app.command()(cli_teaching.exercise)
app.command()(cli_studies.portfolio)


def main() -> None:
    """Run the command line, turning bad input into one message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")  # also when redirected under a legacy locale
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: terminal.warn([str(message)])
        try:
            app(prog_name="tradecredit")
        except (InputError, OSError) as error:
            mend = "" if isinstance(error, InputError) else ". Check the path, its permissions and the free space."
            print(f"Error: {printable(str(error))}{mend}", file=sys.stderr)
            sys.exit(2)
