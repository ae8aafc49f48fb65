"""The two decompositions, from a table to a checked Portfolio."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.models.errors import InputError
from tradecredit.models.results.solution import TOLERANCE, Solution, Status
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.studies.results import result_frame

from .allocation import Search
from .buyers import Buyers
from .pricing import Options
from .result import Portfolio, allocation_frame, with_allocation, without_allocation

_METHOD = "decomposition"
_OPTIMAL_GAP = 1e-4  # an allocation that is proven to no better than this is only feasible


def _verdict(note: str, saving: float, bound: float, baseline_total: float) -> tuple[Status, str]:
    if not note and bound - saving > max(_OPTIMAL_GAP * saving, TOLERANCE * baseline_total):
        note = "It stopped at the gap that was asked for."
    return Status.FEASIBLE if note else Status.OPTIMAL, note


def by_formulas(
    frame: pd.DataFrame, buyers: Buyers, options: Options, budget: float, gap: float, settings: Settings
) -> Portfolio:
    """For buyers at Problem A's costs under the ready-made limits, whose replies to a price have closed forms."""
    search = Search(options, buyers.traits(), budget, gap, settings).run()
    c, best = buyers.chains, search.best
    n, K, T = best.options.n, best.K, best.receivables / c.revenue

    # The recheck starts again from the cost formulas.
    baseline = c.buyer_operating(buyers.K0 * c.Q0) + c.manufacturer_operating(buyers.m, buyers.K0 * c.Q0)
    total = c.buyer_cost(K * c.Q0, T) + c.manufacturer_cost(n, K * c.Q0, T)
    size = np.maximum(baseline, np.abs(total))
    saving = np.where(np.abs(baseline - total) > tol.NOISE * size, baseline - total, 0.0)
    method: dict[str, Any] = {"method": _METHOD, "solver": "highs" if search.used_master else "pricing"}
    agrees = abs(saving.sum() - best.saving) <= tol.CERTAIN * size.sum()
    if not (buyers.meets_limits(n, K, T).all() and agrees and (c.revenue * T).sum() <= budget * (1 + tol.EXACT)):
        return without_allocation(frame, Status.ERROR, "The allocation failed its recheck.", **method)

    status, note = _verdict(search.note, best.saving, search.bound, baseline.sum())
    results = result_frame([{"status": str(status)}] * len(frame)).assign(
        n=pd.array(n.astype(np.int64)),
        K=K,
        T=T,
        order_quantity=K * c.Q0,
        credit_days=T * c.days_per_year,
        total_cost=total,
        baseline_total_cost=baseline,
        saving=saving,
        financing_saving=c.financing_saving(T) + 0.0,
        receivables=best.receivables,
    )
    bound = float(saving.sum()) + max(search.bound - best.saving, 0.0)
    prices = {"total_receivables": -best.price + 0.0}
    return with_allocation(frame, results, bound, status=status, message=note, shadow_prices=prices, **method)


def by_solves(
    frame: pd.DataFrame, scenarios: Sequence[Scenario], budget: float, gap: float, settings: Settings
) -> Portfolio:
    """For buyers with rules or costs of their own."""
    from tradecredit.solvers.many_buyers import Pair

    from .offers import OfferSearch

    method: dict[str, Any] = {"method": _METHOD, "solver": "auto"}
    pairs = []
    for row, scenario in zip(frame.index, scenarios, strict=True):
        try:
            pair = Pair.of(scenario)
        except InputError as error:
            raise InputError(f"row {row}: {error}") from None
        if isinstance(pair, Solution):
            return without_allocation(
                frame, pair.status, f"row {row}: {pair.message}", conflict=pair.conflict, **method
            )
        pairs.append(pair)
    search = OfferSearch(pairs, budget, gap, settings).run()
    if search.best is None:
        if search.bound == -math.inf:
            return without_allocation(
                frame, Status.INFEASIBLE, "No allocation meets every buyer's terms within total_receivables.", **method
            )
        return without_allocation(
            frame,
            Status.TIME_LIMIT if search.note == TIME_UP else Status.ERROR,
            f"No allocation was found. {search.note}",
            **method,
        )

    status, note = _verdict(search.note, search.saving, search.bound, sum(abs(pair.baseline_total) for pair in pairs))
    solutions = [pair.solution(offer, status) for pair, offer in zip(pairs, search.best, strict=True)]
    if None in solutions:
        return without_allocation(frame, Status.ERROR, "The allocation failed its recheck.", **method)
    results = allocation_frame(
        [(solution, offer.receivables) for solution, offer in zip(solutions, search.best, strict=True) if solution]
    )
    bound = float(results["saving"].sum()) + search.bound - search.saving if math.isfinite(search.bound) else None
    prices = {"total_receivables": -search.price + 0.0 if budget else math.nan}
    return with_allocation(frame, results, bound, status=status, message=note, shadow_prices=prices, **method)
