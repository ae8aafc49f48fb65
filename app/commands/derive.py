"""`tradecredit derive`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import Reading, check_output, write_whole
from tradecredit.reports import terminal
from tradecredit.reports.documents.document import check_format

from . import options


@options.grouped()
def derive(
    changes: options.Changes,
    how: Reading,
    file: options.ScenarioFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.toml", help="Write the scenario with its formula.")
    ] = None,
    form: options.Format = "text",
    approximate: Annotated[
        bool, typer.Option("--approximate", help="Expand exponentials and logarithms first, and measure the loss.")
    ] = False,
    count: Annotated[int, typer.Option(metavar="N", help="Instances on which to test the formula.")] = 100,
    seed: options.Seed = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds for the algebra; 60 by default.")
    ] = None,
) -> None:
    """Derive a model's closed form, and test it against proven optima."""
    check_format(form)
    scenario = options.scenario(file, changes, how)
    if output:
        check_output(output, (".toml",), file)
    from tradecredit.reports.writeups import derived_section as derivation

    found = derivation.derive(
        scenario,
        approximate=approximate,
        count=count,
        seed=seed,
        time_limit=time_limit,
        progress=terminal.Progress("instances"),
    )
    terminal.document(found.render(form), form)
    if output:
        if found.test and found.test.tried:
            write_whole(output, found.to_toml())
            print(f"Wrote {output}.", file=sys.stderr)
        else:
            terminal.warn([f"{output} was not written, since there is no tested formula."])
    is_redirected = not sys.stdout.isatty()
    if is_redirected and (form == "latex" or not found.ok):  # so that the verdict is seen
        print(found.verdict, file=sys.stderr)
    raise typer.Exit(0 if found.ok else 1)
