"""`tradecredit solvers`."""

from tradecredit.reports import terminal
from tradecredit.solvers.adapters.registry import ADAPTERS


def solvers() -> None:
    """List the solvers: what is installed, and what each can do."""
    rows = [
        ["Solver", "Installed", "What it does"],
        ["auto", "", "The fastest installed route that proves the optimum."],
    ]
    for name, adapter in ADAPTERS.items():
        missing = adapter.missing()
        installed = "no" if missing else f"yes: {adapter.version()}"
        rows.append([name, installed, f"{adapter.description} {missing}".strip()])
    rows.append(["pyomo:NAME", "", "Any solver that Pyomo can run here, such as pyomo:baron."])
    rows.append(["closed-form", "built in", "The paper's formulas with Eq. 16 corrected. Takes no constraints."])
    rows.append(["paper", "built in", "The paper's steps 1-8 as printed, erratum included. Takes no constraints."])
    terminal.table(rows, numeric=False)
