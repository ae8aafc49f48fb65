"""`tradecredit report`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from tradecredit.files.disk import Reading, check_output, write_whole
from tradecredit.reports import terminal

from . import options


@options.grouped()
def report(
    changes: options.Changes,
    how: Reading,
    file: options.ScenarioFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")],
    time_limit: options.TimeLimit = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes for a slow model; every core by default.")
    ] = None,
) -> None:
    """Write one HTML page with the answer, pictures and working."""
    scenario = options.scenario(file, changes, how)
    check_output(output, (".html", ".htm"), file)
    from tradecredit.reports.web import page, sections

    if jobs is None:
        cores = os.cpu_count() or 1
        jobs = min(cores, len(sections.SECTIONS))
    html = page.report(scenario, time_limit=time_limit, jobs=jobs, progress=terminal.Progress("sections"))
    write_whole(output, html)
    print(f"Wrote {output}.")
