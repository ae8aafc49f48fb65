"""What `solve_portfolio` returns."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.files.tables.columns import with_results
from tradecredit.models.results.display import html_table, money
from tradecredit.models.results.solution import Solution, Status, mistakes_in_solution, strict
from tradecredit.studies.mistake_warnings import MistakeWarnings
from tradecredit.studies.result_columns import profit_columns, result_frame, result_row


@dataclasses.dataclass(frozen=True, kw_only=True)
class Portfolio:
    """Who gets how much credit. The figures are None where no allocation was found.

    Attributes:
        table: the input's rows, with the result columns of `sweep` and `receivables`.
        saving: money a year, over all pairs.
        bound: no allocation saves more.
        gap: (bound - saving) / bound.
        budget_value: what one more unit of budget would save a year, with every n held fixed.
        receivables: how much of the budget is used.
        method: "decomposition" or "whole model".
        message: why the whole model was used, and why there is no allocation or no proof.
        proof: what `bound` rests on, as a sentence.
        shadow_prices: as in a Solution: the change in the total cost per unit of each limit.
    """

    status: Status
    table: pd.DataFrame = dataclasses.field(repr=False, compare=False)
    saving: float | None = None
    bound: float | None = None
    gap: float | None = None
    budget_value: float | None = None
    receivables: float | None = None
    method: str
    solver: str
    seconds: float = 0.0
    message: str = ""
    proof: str = ""
    warnings: tuple[str, ...] = ()
    shadow_prices: dict[str, float] = dataclasses.field(default_factory=dict)
    conflict: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the totals, without the table, as strict JSON values."""
        return dict(strict({key: value for key, value in vars(self).items() if key != "table"}))

    def facts(self) -> list[tuple[str, str]]:
        """Return the totals as pairs of a label and its text, for display."""
        lines = []
        if self.saving is not None:
            lines.append(("Saving", f"{money(self.saving)} a year"))
        if self.bound is not None and self.gap is not None:
            lines.append(("Bound", f"{money(self.bound)} a year (gap {self.gap:.1e})"))
        if self.budget_value is not None and not math.isnan(self.budget_value):
            worth = f"{money(self.budget_value)} a year" if self.budget_value < math.inf else "an unbounded amount"
            lines.append(("Budget", f"One more unit would save {worth} at the margin."))
        lines.append(("Method", f"{self.method} ({self.solver}). {self.message}".strip()))
        if self.proof:
            lines.append(("Proof", self.proof))
        return lines

    def _repr_html_(self) -> str:
        return html_table(f"Portfolio of {len(self.table):,} buyers", [("Status", self.status), *self.facts()])


def allocation_frame(pairs: Sequence[tuple[Solution, float]]) -> pd.DataFrame:
    """Make the result columns from each buyer's Solution and receivables, and warn of likely mistakes in them."""
    likely_mistakes = MistakeWarnings()
    for solution, _ in pairs:
        likely_mistakes.say(mistakes_in_solution(solution))
    first, _ = pairs[0]
    values = [name for name in (*first.values, *profit_columns(first.revenues)) if name != "receivables"]
    baseline_values = [f"baseline_{name}" for name in values]
    rows = [{**result_row(solution), "receivables": receivables} for solution, receivables in pairs]
    return result_frame(rows, ["receivables", *values, *baseline_values])


def with_allocation(frame: pd.DataFrame, results: pd.DataFrame, bound: float, **fields: Any) -> Portfolio:
    """Make the Portfolio for an allocation, with its totals, gap and warnings.

    Args:
        frame: the table of buyers.
        results: their result columns.
        bound: on the total saving; infinite if none was proven.
        fields: the Portfolio's other attributes, `shadow_prices` among them.
    """
    saving = float(results["saving"].sum())
    bound = max(bound, saving)
    if bound == math.inf:
        fields["proof"] = ""
    else:
        fields["bound"] = bound
        fields["gap"] = (bound - saving) / abs(bound) if bound else 0.0
    price = fields["shadow_prices"].get("total_receivables")
    if price is not None:
        fields["budget_value"] = 0.0 - price  # which, unlike -price, is never -0.0
    past_a_year = int((results["T"] > 1).sum())
    if past_a_year:
        fields["warnings"] = (f"Credit runs past a year for {past_a_year:,} of the buyers. Consider max_credit_days.",)
    return Portfolio(
        table=with_results(frame, results), saving=saving, receivables=float(results["receivables"].sum()), **fields
    )


def without_allocation(frame: pd.DataFrame, status: Status, message: str, **fields: Any) -> Portfolio:
    """Make the Portfolio that says why there is no allocation. Each row has the status, and no figures."""
    results = result_frame([{"status": str(status)}] * len(frame)).assign(receivables=np.nan)
    return Portfolio(status=status, table=with_results(frame, results), message=message, **fields)
