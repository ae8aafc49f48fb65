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
        """The totals, without the table, as strict JSON values."""
        return dict(strict({key: value for key, value in vars(self).items() if key != "table"}))

    def facts(self) -> list[tuple[str, str]]:
        """The totals as labelled text."""
        lines = []
        if self.saving is not None:
            lines.append(("Saving", f"{money(self.saving)} a year"))
        if self.bound is not None and self.gap is not None:
            lines.append(("Bound", f"{money(self.bound)} a year (gap {self.gap:.1e})"))
        if self.budget_value is not None and not math.isnan(self.budget_value):
            worth = f"{money(self.budget_value)} a year" if self.budget_value < math.inf else "an unbounded amount"
            lines.append(("Budget", f"One more unit would save {worth} at the margin."))
        lines.append(("Method", f"{self.method} ({self.solver}). {self.message}".strip()))
        return [*lines, ("Proof", self.proof)] if self.proof else lines

    def _repr_html_(self) -> str:
        return html_table(f"Portfolio of {len(self.table):,} buyers", [("Status", self.status), *self.facts()])


def allocation_frame(pairs: Sequence[tuple[Solution, float]]) -> pd.DataFrame:
    """The result columns for each buyer's Solution and receivables."""
    MistakeWarnings().say(slip for solution, _ in pairs for slip in mistakes_in_solution(solution))
    values = [name for name in (*pairs[0][0].values, *profit_columns(pairs[0][0].revenues)) if name != "receivables"]
    rows = [{**result_row(solution), "receivables": owed} for solution, owed in pairs]
    return result_frame(rows, ["receivables", *values, *(f"baseline_{name}" for name in values)])


def with_allocation(frame: pd.DataFrame, results: pd.DataFrame, bound: float, **fields: Any) -> Portfolio:
    saving = float(results["saving"].sum())
    bound = max(bound, saving)
    price = fields["shadow_prices"].get("total_receivables")
    long = int((results["T"] > 1).sum())
    if bound == math.inf:
        fields["proof"] = ""
    return Portfolio(
        table=with_results(frame, results),
        saving=saving,
        bound=None if bound == math.inf else bound,
        gap=None if bound == math.inf else (bound - saving) / abs(bound) if bound else 0.0,
        budget_value=None if price is None else 0.0 - price,
        receivables=float(results["receivables"].sum()),
        warnings=(f"Credit runs past a year for {long:,} of the buyers. Consider max_credit_days.",) if long else (),
        **fields,
    )


def without_allocation(frame: pd.DataFrame, status: Status, message: str, **fields: Any) -> Portfolio:
    results = result_frame([{"status": str(status)}] * len(frame)).assign(receivables=np.nan)
    return Portfolio(status=status, table=with_results(frame, results), message=message, **fields)
