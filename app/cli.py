"""The `tradecredit` command. Exit status: 0 done; 1 no solution or closed form, or a failed check; 2 bad input."""

import io
import sys
import warnings
from typing import Annotated

import typer

from tradecredit.models.errors import InputError
from tradecredit.models.results.display import printable
from tradecredit.reports import terminal

from . import __version__
from .commands.benchmark import benchmark
from .commands.compare import compare
from .commands.derive import derive
from .commands.exercise import exercise
from .commands.explain import explain
from .commands.export import export
from .commands.portfolio import portfolio
from .commands.report import report
from .commands.sensitivity import sensitivity
from .commands.solve import solve
from .commands.solvers import solvers
from .commands.sweep import sweep
from .commands.validate import validate

app = typer.Typer(
    help="Find the credit period and lot sizes that suit a manufacturer and its buyer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    """Print the version and stop, if --version was given."""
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


_COMMANDS = (
    solve,
    compare,
    sensitivity,
    derive,
    validate,
    solvers,
    sweep,
    benchmark,
    explain,
    report,
    exercise,
    portfolio,
    export,
)
for command in _COMMANDS:
    app.command()(command)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a Python warning as one of the command's own, without its file and line."""
    terminal.warn([str(message)])


def main() -> None:
    """Run the command line, turning bad input into one message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")  # also when redirected under a legacy locale
    terminal.WARNED.clear()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(prog_name="tradecredit")
        except (InputError, OSError) as error:
            mend = "" if isinstance(error, InputError) else ". Check the path, its permissions and the free space."
            print(f"Error: {printable(str(error))}{mend}", file=sys.stderr)
            sys.exit(2)
