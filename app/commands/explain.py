"""`tradecredit explain`."""

from tradecredit.files.disk import Reading
from tradecredit.reports import terminal
from tradecredit.reports.writeups.worked_solution import explain as worked_solution

from . import options


@options.grouped()
def explain(changes: options.Changes, how: Reading, file: options.ScenarioFile, form: options.Format = "text") -> None:
    """Print the worked solution, step by step."""
    scenario = options.scenario(file, changes, how)
    terminal.document(worked_solution(scenario, format=form), form)
