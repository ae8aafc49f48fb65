"""`tradecredit exercise`."""

from typing import Annotated

import typer

from tradecredit.files.disk import make_folder, write_whole
from tradecredit.reports.writeups.problem_sheets import exercise_files

from . import options


def exercise(
    output: options.Folder,
    count: Annotated[int, typer.Option(metavar="N", help="Problems on the sheet.")] = 5,
    seed: options.Seed = 0,
    form: options.Format = "markdown",
) -> None:
    """Write a problem sheet and a separate answer key."""
    files = exercise_files(count, seed, form)
    make_folder(output)
    for name, content in files.items():
        write_whole(output / name, content)
    sheet_and_key = list(files)[:2]
    print(f"Wrote {' and '.join(sheet_and_key)} to {output}, with a scenario file for each problem.")
