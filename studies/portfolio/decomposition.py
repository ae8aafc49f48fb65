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
from tradecredit.solvers.verdict import verdict
from tradecredit.studies.result_columns import result_frame

from .allocation import Search
from .buyers import Buyers
from .pricing import Options
from .result import Portfolio, allocation_frame, with_allocation, without_allocation

_METHOD = "decomposition"
_PROOF = "The bound was proven by Lagrangian relaxation of the budget, with branching."
_OPTIMAL_GAP = 1e-4  # an allocation that is proven to no better than this is only feasible


def _standing(saving: float, bound: float, gap: float, baseline_total: float, settings: Settings) -> dict[str, Any]:
    """The status and message of a search that was asked for this `gap`. Without an allocation the saving is -inf."""
    allowed = max(min(gap, _OPTIMAL_GAP) * saving, TOLERANCE * baseline_total)
    status = verdict(-saving, -bound, allowed, out_of_time=not settings.seconds_left)
    if status == Status.OPTIMAL:
        message = ""
    elif status == Status.INFEASIBLE:
        message = "No allocation meets every buyer's terms within total_receivables."
    elif saving > -math.inf and bound - saving <= gap * saving:
        message = "It stopped at the gap that was asked for."
    else:
        message = "The gap could not be narrowed further." if settings.seconds_left else TIME_UP
    return {"status": status, "message": "No allocation was found. " * (saving == -math.inf < bound) + message}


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

    standing = _standing(best.saving, search.bound, gap, baseline.sum(), settings)
    results = result_frame([{"status": str(standing["status"])}] * len(frame)).assign(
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
    return with_allocation(frame, results, bound, shadow_prices=prices, proof=_PROOF, **standing, **method)


def by_solves(
    frame: pd.DataFrame, scenarios: Sequence[Scenario], budget: float, gap: float, settings: Settings
) -> Portfolio:
    """For buyers with rules or costs of their own."""
    from tradecredit.solvers.bounds.wide_range import WIDE_RANGE
    from tradecredit.solvers.repeated.priced_pair import Pair

    from .offers import OfferSearch

    method: dict[str, Any] = {"method": _METHOD, "solver": "auto"}
    pairs = []
    for row, scenario in zip(frame.index, scenarios, strict=True):
        try:
            pair = Pair.of(scenario)
        except InputError as error:
            raise InputError(f"row {row}: {error}") from None
        if isinstance(pair, Solution):
            message = f"row {row}: {pair.message}"
            return without_allocation(frame, pair.status, message, conflict=pair.conflict, **method)
        pairs.append(pair)
    search = OfferSearch(pairs, budget, gap, settings).run()
    standing = _standing(search.saving, search.bound, gap, sum(abs(pair.baseline_total) for pair in pairs), settings)
    if search.best is None:
        return without_allocation(frame, **standing, **method)
    solutions = [pair.solution(offer, standing["status"]) for pair, offer in zip(pairs, search.best, strict=True)]
    if None in solutions:
        return without_allocation(frame, Status.ERROR, "The allocation failed its recheck.", **method)
    owed = [offer.receivables for offer in search.best]
    results = allocation_frame(list(zip(filter(None, solutions), owed, strict=True)))
    bound = float(results["saving"].sum()) + search.bound - search.saving
    prices = {"total_receivables": -search.price + 0.0 if budget else math.nan}
    proof = f"{_PROOF} {WIDE_RANGE}" if any(each.extension.changes_problem for each in scenarios) else _PROOF
    return with_allocation(frame, results, bound, shadow_prices=prices, proof=proof, **standing, **method)
