"""Share one budget of receivables among many buyers, by the fastest method that their table allows."""

import dataclasses
import math
import time
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from tradecredit.files.tables.columns import checked_frame, find_layout
from tradecredit.files.tables.indexes import with_keyed_index, without_copied_index
from tradecredit.files.tables.matching import NO_BASE, Base
from tradecredit.files.tables.row_reader import Layout
from tradecredit.models.errors import InputError, positive_number
from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.inputs.costs import Chains
from tradecredit.models.language.names import RULES
from tradecredit.models.limits import LIMITS, limit_of
from tradecredit.models.problem_a import Model
from tradecredit.models.results.display import money
from tradecredit.models.results.solution import Status
from tradecredit.models.scenarios.constraints import Addition, as_parts
from tradecredit.models.scenarios.goals import goal_record
from tradecredit.models.scenarios.parts import ScenarioPart
from tradecredit.models.scenarios.scenario import Problem, Scenario
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.adapters.registry import check_solver
from tradecredit.solvers.clock import Settings, start_clock
from tradecredit.studies.mistake_warnings import MistakeWarnings
from tradecredit.studies.result_columns import acceptable, constrained, input_arrays

from .buyers import Buyers, TooManyOptionsError, for_formulas, list_options
from .decomposition import by_formulas, by_solves
from .pricing import Options
from .result import Portfolio, without_allocation

MOST_BUYERS = 200_000
_LEAST_GAP = 1e-8
_MOST_GAP = 1e-2
_MOST_PRICED = 80  # buyers whose own limits get shadow prices, which takes a Pyomo model each
_MOST_FOR_A_CONFLICT = 20  # buyers, for the whole model to name the constraints that clash


def build_portfolio(
    frame: pd.DataFrame,
    total_receivables: float,
    constraints: Iterable[Addition] = (),
    *,
    model: Problem | None = None,
    keep: Collection[str] = (),
) -> Model:
    """Build one Pyomo model with the block `buyer[j]` for row j, to edit and pass to `solve_portfolio`.

    Each block has the names of Problem A. The model adds `receivables`, `total_cost`, the constraint
    `total_receivables` and `objective`. Each of `constraints` is a function of the whole model.
    """
    budget = positive_number("total_receivables", total_receivables, zero=True)
    frame, layout = _read_buyers(frame, keep, None, model)
    from . import whole_model

    built = whole_model.build(frame, _scenarios(frame, layout), budget, _coupling_constraints(constraints))
    if isinstance(built, Portfolio):
        raise InputError(built.message)
    return built


def solve_portfolio(
    frame: pd.DataFrame | Model,
    total_receivables: float | None = None,
    *,
    model: Problem | None = None,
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
        model: a scenario that each row's columns override, such as one with an extension.
        solver: `auto` decomposes the problem where it can. Any other name solves the whole model with that adapter.
        constraints: functions of the whole model, for constraints across buyers.
        time_limit: seconds; 60 by default. At the limit the best allocation and its gap are returned.
        gap: the decomposition stops once the saving is proven within this share of the best.

    Returns:
        The allocation, with a row for each buyer. If there is none, its `status` and `message` say why.

    Raises:
        InputError: if the table or an argument is invalid.
    """
    check_solver(solver)
    if not _LEAST_GAP <= positive_number("gap", gap) <= _MOST_GAP:
        raise InputError(f"gap is {gap:g}. Give a share from 1e-8 to 1e-2, or use time_limit to stop sooner.")
    began = time.perf_counter()
    settings = start_clock(time_limit)
    added = _coupling_constraints(constraints)
    is_built = not isinstance(frame, pd.DataFrame) and hasattr(frame, "total_receivables")
    if is_built and notes_of(frame).rows_given is not None:
        if total_receivables is not None or added or model is not None:
            raise InputError("A built model holds its own budget and constraints. Pass them to build_portfolio.")
        from . import whole_model

        result = whole_model.solve(frame, solver, settings)
    else:
        given = frame
        frame, layout = _read_buyers(given, keep, decimal, model)
        budget = positive_number("total_receivables", total_receivables, zero=True)
        if solver == "auto" and not added:
            result = _decompose(frame, layout, budget, gap, settings)
            result = _with_buyers_prices(result, frame, layout, settings)
        else:
            if solver == "auto":
                reason = "The decomposition cannot take constraints across buyers."
            else:
                reason = f"The solver {solver} was asked for."
            from . import whole_model

            built = whole_model.build(frame, _scenarios(frame, layout), budget, added)
            result = whole_model.solve(built, solver, settings, reason)
        result = dataclasses.replace(result, table=without_copied_index(result.table, given))
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


def _coupling_constraints(constraints: Iterable[Addition]) -> tuple[ScenarioPart, ...]:
    """Return the constraints across buyers. Refuse a limit, rule or extension, since those apply to one buyer."""
    added = as_parts(constraints)
    for part in added:
        if part.name or part.operating:
            name = part.name or "an operating limit"
            raise InputError(
                f"constraints takes functions of the whole model. Give {name} as a column of the table, or in model."
            )
    return added


def _read_buyers(
    frame: pd.DataFrame, keep: Collection[str], decimal: str | None, model: Problem | None
) -> tuple[pd.DataFrame, Layout]:
    """Check the table of buyers. Return it with any input from its index as a column, and how to read its rows."""
    base = NO_BASE if model is None else Base(Scenario(model))
    frame = with_keyed_index(checked_frame(frame), keep, base.parameters)
    layout = find_layout([frame], keep, decimal, base)
    if not 0 < len(frame) <= MOST_BUYERS:
        raise InputError(f"The table has {len(frame):,} buyers. Give 1 to {MOST_BUYERS:,}, one a row.")
    MistakeWarnings(layout.whole_model)
    return frame, layout


def _scenarios(frame: pd.DataFrame, layout: Layout) -> list[Scenario]:
    """Return a scenario for each row. Refuse any goal but the least total cost."""
    scenarios = [layout.base.make(row) for row in layout.checked_rows(frame)]
    goals = {scenario.goal for scenario in scenarios if not goal_record(scenario.goal).is_default}
    if goals:
        raise InputError(
            f"A portfolio seeks the least total cost, so it cannot take goal = {min(goals)}. Drop the goal."
        )
    return scenarios


def _as_arrays(frame: pd.DataFrame, layout: Layout) -> Buyers | None:
    """Return the checked inputs and limits as arrays; None if any buyer needs more than the array formulas know."""
    model = layout.base.scenario
    parts = [part for part in model.constraints if part.changes_problem] if model else []
    shared = {part.name: part.value for part in parts}
    has_repeated_name = len(shared) < len(parts)
    if has_repeated_name or not all(map(_is_ready_made, parts)):
        return None
    chains = Chains(**input_arrays(frame, layout))
    with np.errstate(all="ignore"):
        # Only the rows that may be invalid or have limits are read one by one.
        needs_reading = ~acceptable(chains) | constrained(frame, layout) | bool(shared)
    positions = np.flatnonzero(needs_reading)
    rows = [{**shared, **row} for row in layout.checked_rows(frame.iloc[positions])]
    if any(row.get(key) for row in rows for key in RULES):
        return None
    if any(not goal_record(row["goal"]).is_default for row in rows if "goal" in row):
        return None
    limited = {}
    for position, row in zip(positions.tolist(), rows, strict=True):
        values = for_formulas(row)
        if values is None:
            return None
        limited[position] = values
    return Buyers(chains, limited)


def _is_ready_made(part: ScenarioPart) -> bool:
    """Decide whether a part is a ready-made limit, of the kind that its record gives."""
    limit = limit_of(part)
    return limit is not None and part.operating == limit.is_operating


def _decompose(frame: pd.DataFrame, layout: Layout, budget: float, gap: float, settings: Settings) -> Portfolio:
    """Solve the portfolio buyer by buyer: with array formulas where they apply, and otherwise with a model for each."""
    # Receivables that meet the budget on paper may pass it in their last digit.
    limit = budget * (1 + tol.FEW_ROUNDINGS)
    buyers = _as_arrays(frame, layout)
    options = None
    if buyers is not None:
        without_baseline = np.flatnonzero(np.isnan(buyers.K0))
        if without_baseline.size:
            return _failure_of_buyer(frame, layout, int(without_baseline[0]))
        options = _options_if_few(buyers)

    is_small = len(frame) <= _MOST_FOR_A_CONFLICT
    if buyers is None or options is None:
        result = by_solves(frame, _scenarios(frame, layout), limit, gap, settings)
    else:
        needed = options.least_receivables()
        least_by_buyer = np.full(len(frame), np.inf)  # stays infinite for a buyer with no option
        np.minimum.at(least_by_buyer, options.buyer, needed)
        if least_by_buyer.sum() <= limit:
            return by_formulas(frame, buyers, options.take(needed <= limit), limit, gap, settings)
        if least_by_buyer.max() == np.inf and not is_small:
            return _failure_of_buyer(frame, layout, int(least_by_buyer.argmax()))
        result = _over_budget(frame, least_by_buyer.sum())

    if result.status == Status.INFEASIBLE and is_small:  # the whole model can name the constraints that clash
        from . import whole_model

        built = whole_model.build(frame, _scenarios(frame, layout), budget, ())
        whole = whole_model.solve(built, "auto", settings)
        if whole.status == Status.INFEASIBLE or whole.saving is not None:
            return whole
    return result


def _options_if_few(buyers: Buyers) -> Options | None:
    """Return the buyers' options, or None if there are too many to list."""
    try:
        return list_options(buyers)
    except TooManyOptionsError:
        return None


def _over_budget(frame: pd.DataFrame, needed: float) -> Portfolio:
    """Return the infeasible result for buyers whose terms need more receivables than the budget."""
    message = (
        f"The buyers' terms need receivables of {money(needed)} at least. Raise total_receivables, or loosen them."
    )
    return without_allocation(
        frame, Status.INFEASIBLE, message, method="decomposition", solver="pricing", conflict=("total_receivables",)
    )


def _with_buyers_prices(result: Portfolio, frame: pd.DataFrame, layout: Layout, settings: Settings) -> Portfolio:
    """Add the shadow price of each buyer's constraints, where the portfolio is small and has more than simple caps."""
    price = result.budget_value
    if len(frame) > _MOST_PRICED or price is None or not math.isfinite(price):
        return result
    if all(key in LIMITS and LIMITS[key].is_simple_bound for key in layout.constraint_keys):
        return result
    from tradecredit.solvers.repeated.priced_pair import Pair

    prices = dict(result.shadow_prices)
    rows = zip(_scenarios(frame, layout), result.table["n"], result.table["receivables"], strict=True)
    for j, (scenario, n, receivables) in enumerate(rows):
        if not scenario.added_constraints or not settings.seconds_left:
            continue
        pair = Pair.of(scenario)
        if isinstance(pair, Pair):
            for name, value in pair.shadow_prices(price, n, receivables, settings).items():
                prices[f"buyer[{j}].{name}"] = value
    return dataclasses.replace(result, shadow_prices=prices)


def _failure_of_buyer(frame: pd.DataFrame, layout: Layout, position: int) -> Portfolio:
    """Return a result that says why the buyer at `position` has no baseline or no deal, whatever the budget."""
    from tradecredit.solvers.solve import solve

    scenario = _scenarios(frame.iloc[[position]], layout)[0]
    alone = solve(scenario)
    status = Status.ERROR if alone.cost else alone.status  # an answer would contradict the array formulas
    message = f"row {frame.index[position]}: {alone.message}"
    return without_allocation(
        frame, status, message, method="decomposition", solver=alone.solver, conflict=alone.conflict
    )
