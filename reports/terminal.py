"""Results on standard output; progress and warnings on standard error."""

import itertools
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tradecredit.models.results.display import figure, printable
from tradecredit.models.results.solution import Solution
from tradecredit.validation.checks import Validation

from . import words

if TYPE_CHECKING:
    import pandas as pd

_SIDE_BY_SIDE = 4
_WIDEST = 10_000
WARNED: set[str] = set()
"""What this run has warned of, since nothing is said twice."""


def _print(content: Text | Table, least_width: int = 0) -> None:
    # Markup is off because names and rules are users' text.
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else 100
    console = Console(markup=False, highlight=False, emoji=False, width=max(width, least_width))
    with console.capture() as captured:
        console.print(content)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def say(text: str = "", style: str = "") -> None:
    _print(Text(printable(text), style))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        if message not in WARNED:
            WARNED.add(message)
            print(f"Warning: {printable(message)}", file=sys.stderr)


def table(rows: Sequence[Sequence[str]], *, numeric: bool = True, wide: bool = False) -> None:
    """A table whose first row is its header. A `wide` one passes the usual width rather than break its numbers."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=len(rows[0]) > 6)
    for position, title in enumerate(rows[0]):
        heading = printable(title).replace(" ", "\n") if wide else printable(title)
        grid.add_column(heading, justify="right" if position and numeric else "left", overflow="fold")
    for row in rows[1:]:
        grid.add_row(*map(printable, row))
    _print(grid, _WIDEST * wide)


def labelled(lines: Iterable[tuple[str, str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", max_width=30, overflow="fold")
    for label, sentence in lines:
        grid.add_row(printable(label), printable(sentence))
    _print(grid)


def side_by_side(solved: Sequence[tuple[str, Solution]]) -> None:
    """A column for each scenario, and as many tables as the width needs."""
    for start in range(0, len(solved), _SIDE_BY_SIDE):
        names, solutions = zip(*solved[start : start + _SIDE_BY_SIDE], strict=True)
        rows = [_figures(solution) for solution in solutions]
        labels = dict.fromkeys(filter(None, itertools.chain(*itertools.zip_longest(*rows))))
        if start:
            say()
        table([["", *names], *([label, *(row.get(label, "-") for row in rows)] for label in labels)])


def _figures(s: Solution) -> dict[str, str]:
    total = "Profit" if s.measure("total") == "profit" else "Total"
    figures = {
        "Order quantity (units)": s.order_quantity,
        "Shipments a batch": s.n,
        "Credit (days)": s.credit_days,
        **(s.shown(s.cost) if s.cost else {}),
        f"{total} without a deal": s.shown_total(s.baseline.cost if s.baseline else None),
        words.gain(s).capitalize(): s.saving.total if s.saving else None,
        "Side payment": s.side_payment,
        **s.values,
    }
    return {"Goal": s.goal, "Status": str(s.status), **{label: figure(value) for label, value in figures.items()}}


def show_validation(result: Validation, title: str) -> None:
    for case in result.cases:
        say(case.chain.name or title, "bold")
        table(case.rows())
        if rows := case.raw_rows():
            say()
            table(rows)
        for note in (*case.notes(), ""):
            say(note)
    say(result.summary(), "bold")


def show_solution(solution: Solution) -> None:
    if solution.chain.name:
        say(solution.chain.name, "bold")
    say(words.answer(solution))
    if rows := solution.comparison():
        say()
        table(rows)
    if solution.extended and solution.baseline:
        say()
        table(solution.breakdown())
    say()
    lines = words.details(solution)
    if solution.cost:
        lines.append(("Policy", f"n = {solution.n}, K = {solution.K:.6f}, T = {solution.T:.6f} years"))
    labelled([*lines, ("Status", f"{words.STATUS[solution.status]} ({solution.solver})"), ("Proof", solution.proof)])


class Progress:
    """Counts rows on standard error: in place on a terminal, and as a line every few seconds in a log."""

    def __init__(self, *nouns: str) -> None:
        """What is counted in each stage, where a stage ends when all of it is done."""
        self._nouns = list(nouns or ["rows"])
        self._live, self._shown = sys.stderr.isatty(), -float("inf")

    def __call__(self, done: int, total: int) -> None:
        last = done >= total
        if not self._nouns:
            return
        noun = self._nouns.pop(0) if last else self._nouns[0]
        if last or time.monotonic() - self._shown > (0.1 if self._live else 3):
            self._shown = time.monotonic()
            line = f"{done:,} of {total:,} {noun} ({done / max(total, 1):.0%})"
            print(f"\r{line}" if self._live else line, end="" if self._live and not last else "\n", file=sys.stderr)
            sys.stderr.flush()


class Tally:
    """The statuses of a sweep's rows as they go by, and the first few errors."""

    def __init__(self) -> None:
        self._statuses: Counter[Any] = Counter()
        self.errors: list[str] = []

    @property
    def rows(self) -> int:
        return self._statuses.total()

    def count(self, results: "pd.DataFrame") -> "pd.DataFrame":
        self._statuses.update(results["status"].value_counts().to_dict())
        self.errors.extend(results["error"].dropna().head(10 - len(self.errors)))
        return results

    def show(self, output: Path) -> None:
        for error in self.errors:
            print(f"Failed: {printable(error)}", file=sys.stderr)
        counts = ", ".join(f"{count:,} {status}" for status, count in self._statuses.most_common())
        print(f"Wrote {self.rows:,} rows to {output}: {counts}.")
