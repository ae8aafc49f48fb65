"""Many buyers who share one budget of receivables."""

import dataclasses
import math
import time
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.files.columns import Layout, checked_frame, survey
from tradecredit.models.chain import REQUIRED
from tradecredit.models.costs import Chains
from tradecredit.models.errors import InputError, amount
from tradecredit.models.extras import Addition, Extra, extras
from tradecredit.models.record import Model, record
from tradecredit.models.scenario import Scenario, make_scenario
from tradecredit.models.solution import Status
from tradecredit.solvers.adapters.registry import check_solver
from tradecredit.solvers.clock import TIME_UP, Settings, start_clock
from tradecredit.studies.results import acceptable, constrained, input_arrays, result_frame, result_row

from .allocation import Search
from .pricing import Buyers, list_options
from .result import Portfolio, with_allocation, without_allocation

MOST_BUYERS = 200_000
_DECOMPOSABLE = ("max_credit_days", "max_receivables", "max_order", "max_batch", "max_shipments", "min_order")


def build_portfolio(
    frame: pd.DataFrame, total_receivables: float, constraints: Iterable[Addition] = (), *, keep: Collection[str] = ()
) -> Model:
    """One Pyomo model with the block `buyer[j]` for row j, to edit and pass to `solve_portfolio`.

    Each block has the names of Problem A. The model adds `receivables`, `total_cost`, the constraint
    `total_receivables` and `objective`. Each of `constraints` is a function of the whole model.
    """
    budget, layout = amount("total_receivables", total_receivables, zero=True), _layout(frame, keep, None)
    built = _build(frame, layout, budget, _coupling(constraints), start_clock(math.inf))
    if isinstance(built, Portfolio):
        raise InputError(built.message)
    return built


def solve_portfolio(
    frame: pd.DataFrame | Model,
    total_receivables: float | None = None,
    *,
    solver: str = "auto",
    constraints: Iterable[Addition] = (),
    time_limit: float | None = None,
    gap: float = 1e-6,
    decimal: str | None = None,
    keep: Collection[str] = (),
) -> Portfolio:
    """Share `total_receivables` among the buyers so that the sum of all costs is least.

    Args:
        frame: one buyer a row, as for `sweep`; or a model from `build_portfolio`.
        solver: `auto` decomposes the problem where it can. Any other name solves the whole model with that adapter.
        constraints: functions of the whole model, for constraints across buyers.
        time_limit: seconds; 60 by default. At the limit the best allocation and its gap are returned.
        gap: the decomposition stops once the saving is proven within this share of the best.
    """
    check_solver(solver)
    if not 1e-8 <= amount("gap", gap) <= 1e-4:
        raise InputError(f"gap is {gap:g}. Give a share from 1e-8 to 1e-4, or use time_limit to stop sooner.")
    began, settings, added = time.perf_counter(), start_clock(time_limit), _coupling(constraints)
    if hasattr(frame, "total_receivables") and record(frame).rows_given is not None:
        if total_receivables is not None or added:
            raise InputError("A built model holds its own budget and constraints. Pass them to build_portfolio.")
        result = _solve_whole(frame, solver, settings, "")
    else:
        layout, budget = _layout(frame, keep, decimal), amount("total_receivables", total_receivables, zero=True)
        buyers, hard = _arrays(frame, layout)
        reason = f"The solver {solver} was asked for." if solver != "auto" else ""
        reason = reason or (f"The decomposition cannot take {', '.join(hard)}." if hard else "")
        reason = reason or ("The decomposition cannot take constraints across buyers." if added else "")
        found = None if reason else _decompose(frame, buyers, budget, gap, settings)
        if found is None:
            found = _build(frame, layout, budget, added, settings)
        reason = reason or "The decomposition could not list the buyers' options."
        result = found if isinstance(found, Portfolio) else _solve_whole(found, solver, settings, reason)
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


def _coupling(constraints: Iterable[Addition]) -> tuple[Extra, ...]:
    added = extras(constraints)
    if named := [extra.name or "an operating limit" for extra in added if extra.name or extra.operating]:
        raise InputError(f"constraints takes functions of the whole model. Give {named[0]} as a column of the table.")
    return added


def _layout(frame: pd.DataFrame, keep: Collection[str], decimal: str | None) -> Layout:
    layout = survey([checked_frame(frame)], keep, decimal)
    if not 0 < len(frame) <= MOST_BUYERS:
        raise InputError(f"The table has {len(frame):,} buyers. Give 1 to {MOST_BUYERS:,}, one a row.")
    return layout


def _arrays(frame: pd.DataFrame, layout: Layout) -> tuple[Buyers, list[str]]:
    """The checked inputs and limits, and the keys of the limits in use that the decomposition cannot take."""
    chains = Chains(**input_arrays(frame, layout))
    with np.errstate(all="ignore"):
        doubtful = np.flatnonzero(~acceptable(chains) | constrained(frame, layout))
    rows, limits = layout.checked_rows(frame.iloc[doubtful]), {}
    for key in _DECOMPOSABLE:
        absent = 0.0 if key == "min_order" else math.inf
        limits[key] = np.full(len(frame), absent)
        limits[key][doubtful] = [row.get(key, absent) for row in rows]
    cap = np.minimum(
        limits.pop("max_credit_days") / chains.days_per_year * chains.revenue, limits.pop("max_receivables")
    )
    hard = [key for key in layout.constraint_keys if key not in _DECOMPOSABLE and any(key in row for row in rows)]
    return Buyers(chains, cap, **limits), hard


def _decompose(frame: pd.DataFrame, buyers: Buyers, budget: float, gap: float, settings: Settings) -> Portfolio | None:
    """None where a buyer has no baseline, which the whole model can explain, or where there are too many options."""
    if (buyers.min_order > np.minimum(buyers.max_order, buyers.max_batch)).any():
        return None
    if (options := list_options(buyers, budget)) is None:
        return None
    c = buyers.chains
    traits = np.column_stack([*buyers[1:], *(getattr(c, key) for key in REQUIRED)])
    search = Search(options, traits, budget, gap, settings).run()
    best, bound, note = search.best, search.bound, search.note
    n, K, T = best.options.n, best.K, best.receivables / c.revenue

    # The recheck starts again from the cost formulas.
    m, K0 = buyers.baseline()
    before = c.buyer_operating(K0 * c.Q0), c.manufacturer_operating(m, K0 * c.Q0)
    after = c.buyer_cost(K * c.Q0, T), c.manufacturer_cost(n, K * c.Q0, T)
    baseline, total = before[0] + before[1], after[0] + after[1]
    size = np.maximum(baseline, np.abs(total))
    saving = np.where(np.abs(baseline - total) > 1e-14 * size, baseline - total, 0.0)
    holds = (after[0] <= before[0] + 1e-9 * size) & (after[1] <= before[1] + 1e-9 * size) & (T >= 0) & (K > 0)
    Q = K * c.Q0
    amounts = (c.revenue * T, buyers.min_order, Q, n * Q, n)
    for value, most in zip(
        amounts, (buyers.cap, Q, buyers.max_order, buyers.max_batch, buyers.max_shipments), strict=True
    ):
        holds &= value <= most * (1 + 1e-11)
    method: dict[str, Any] = {"method": "decomposition", "solver": "highs" if search.used_master else "pricing"}
    agrees = abs(saving.sum() - best.saving) <= 1e-10 * size.sum()
    if not (holds.all() and agrees and (c.revenue * T).sum() <= budget * (1 + 1e-12)):
        return without_allocation(frame, Status.ERROR, "The allocation failed its recheck.", **method)

    status = Status.FEASIBLE if note else Status.OPTIMAL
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
    bound = float(saving.sum()) + max(bound - best.saving, 0.0)
    prices = {"total_receivables": -best.price + 0.0}
    return with_allocation(frame, results, bound, status=status, message=note, shadow_prices=prices, **method)


def _build(
    frame: pd.DataFrame, layout: Layout, budget: float, added: Iterable[Extra], settings: Settings
) -> Model | Portfolio:
    """The whole model, or the Portfolio that says which buyer has no baseline."""
    from tradecredit.models.problem import many_buyers
    from tradecredit.solvers.baseline import NoBaselineError, find_baseline
    from tradecredit.solvers.conflicts import without_baseline

    buyers = []
    scenarios: list[Scenario] = [make_scenario(row) for row in layout.checked_rows(frame)]
    for row, scenario in zip(frame.index, scenarios, strict=True):
        try:
            buyers.append((scenario, find_baseline(scenario, settings)))
        except NoBaselineError as error:
            why = without_baseline(scenario, error, "auto", settings)
            fields = {"method": "whole model", "solver": why.solver, "conflict": why.conflict}
            return without_allocation(frame, why.status, f"row {row}: {why.message}", **fields)
    model = many_buyers(buyers, budget)
    record(model).rows_given = frame
    for extra in added:
        extra(model)
    return model


def _solve_whole(model: Model, solver: str, settings: Settings, reason: str) -> Portfolio:
    import pyomo.environ as pyo

    from tradecredit.models.problem import pairs
    from tradecredit.solvers.answer import checked_optimum
    from tradecredit.solvers.conflicts import explain_failure
    from tradecredit.solvers.figures import pair_solution
    from tradecredit.solvers.program.reading import read
    from tradecredit.solvers.proof.diagnosis import shadow_prices

    frame, blocks = record(model).rows_given, pairs(model)
    if len(blocks) != len(frame):
        raise InputError("A buyer's block is switched off or missing. Drop its row from the table instead.")
    program = read(model)
    result = checked_optimum(program, solver, settings)
    fields: dict[str, Any] = {"method": "whole model", "solver": result.solver}
    if result.x is None:
        clash, message = explain_failure(result, program, None, settings)
        return without_allocation(frame, result.status, f"{reason} {message}".strip(), conflict=clash, **fields)
    results = result_frame([result_row(pair_solution(b, status=result.status, solver=result.solver)) for b in blocks])
    results["receivables"] = [float(pyo.value(block.receivables)) for block in blocks]
    bound = None
    if math.isfinite(result.bound) and program.minimised is model.total_cost and program.objective_scale > 0:
        bound = float(results["saving"].sum()) + (result.value - result.bound) * program.objective_scale
    note = "" if result.proven else result.note or TIME_UP
    prices = shadow_prices(program, result.x)
    message = f"{reason} {note}".strip()
    return with_allocation(frame, results, bound, status=result.status, message=message, shadow_prices=prices, **fields)
