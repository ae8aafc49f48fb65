"""The result columns, from a Solution or straight from the closed forms over arrays."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tradecredit.files.tables.columns import NOT_NUMBERS, PROBLEM, TEXT, Layout
from tradecredit.models.inputs.chain import DEFAULTS, HOLDING, INPUTS, RANGES, RELATIONS, storage_cost
from tradecredit.models.inputs.costs import Chains
from tradecredit.models.language.names import PROFITS, RESULTS
from tradecredit.models.problem_a import DEFAULT_GOAL, Value
from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.results.solution import Cost, Solution, Status, mistakes_in_solution
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.validation.closed_forms import matches_best, refusal, steps

_NUMBERS = RESULTS[1:-2]
_BLOCK = 8192  # rows at a time, so that the temporaries stay in the processor's cache


def failure(message: str) -> dict[str, Any]:
    return {"status": str(Status.ERROR), "error": message}


def profit_columns(parties: Collection[str]) -> list[str]:
    """For a model in which these parties have revenues."""
    return list(PROFITS) if parties else []


def _profits(s: Solution, cost: Cost) -> dict[str, float | None]:
    return {column: getattr(-cost, column.removesuffix("_profit")) for column in profit_columns(s.revenues)}


def result_row(s: Solution, *, figures: bool = False) -> dict[str, Any]:
    """One row of results; with `figures`, also the columns that a table has only on request."""
    if s.status in (Status.ERROR, Status.TIME_LIMIT):
        fields = {**failure(s.message), "status": str(s.status)}
    else:
        fields = {"status": str(s.status), "solver_message": s.message or None}
    if s.cost and s.saving:
        fields |= {key: getattr(s, key) for key in ("n", "K", "T", "order_quantity", "credit_days")}
        fields |= {"total_cost": s.cost.total, "saving": s.saving.total, "financing_saving": s.saving.financing}
        fields = {**_profits(s, s.cost), **s.values, **fields}
    if s.cost and s.saving and figures:
        fields |= {key: getattr(s, key) for key in ("T_min", "T_max", "batch_size", "side_payment")}
        fields |= {key: value for key, value in vars(s.saving).items() if key.endswith("percent")}
        fields |= {"buyer_cost": s.cost.buyer, "manufacturer_cost": s.cost.manufacturer}
        fields["operating_saving"] = s.saving.operating
    if s.baseline:
        fields = {
            **{f"baseline_{name}": value for name, value in (_profits(s, s.baseline.cost) | s.baseline.values).items()},
            **fields,
        }
        fields |= {"baseline_m": s.baseline.m, "baseline_order_quantity": s.baseline.order_quantity} if figures else {}
    if slips := mistakes_in_solution(s):
        fields["slips"] = slips
    return {**fields, "baseline_total_cost": s.baseline and s.baseline.cost.total}


def value_columns(scenario: Scenario | None) -> list[str]:
    """The columns for a model's decisions, quantities and own variables, with and without the deal."""
    if scenario is None:
        return []
    names = scenario.extension.reported_names()
    if any(added.is_function for added in scenario.added_constraints):
        from tradecredit.models.formulation.assembly import pair_model
        from tradecredit.solvers.answers.figures import reported

        names = list(reported(pair_model(scenario, free_baseline(scenario.chain))))
    names += profit_columns(scenario.extension.revenues)
    columns = dict.fromkeys([*names, *(f"baseline_{name}" for name in names)])
    return [column for column in columns if column not in RESULTS]


def result_frame(records: Sequence[dict[str, Any]], more: Sequence[str] = ()) -> pd.DataFrame:
    """The result columns, and then `more` numeric ones."""
    kinds: dict[str, Any] = dict.fromkeys(RESULTS, TEXT) | dict.fromkeys((*_NUMBERS, *more), "float64") | {"n": "Int64"}
    return pd.DataFrame({key: pd.Series([row.get(key) for row in records], dtype=kind) for key, kind in kinds.items()})


def input_arrays(frame: pd.DataFrame, layout: Layout) -> dict[str, Value]:
    """The numeric inputs by key, with defaults filled in. They are not yet checked."""
    keys = [key for key in layout.columns if key in (*INPUTS, *HOLDING)]
    arrays = {key: layout.numbers(key, frame[layout.columns[key]]) for key in keys}
    for key, default in {**DEFAULTS, **layout.fallback}.items():
        if key in arrays:
            arrays[key] = np.where(np.isnan(arrays[key]), default, arrays[key])
        elif key in (*INPUTS, *HOLDING):
            arrays[key] = np.float64(default) if key in DEFAULTS else np.full(len(frame), default)
    with np.errstate(all="ignore"):
        for holding, (storage, price, rate) in HOLDING.items():
            if holding in arrays:
                arrays[storage] = storage_cost(arrays.pop(holding), arrays[price], arrays[rate])
    return arrays


def acceptable(chains: Chains) -> Value:
    """Which rows pass every check that SupplyChain makes."""
    good = np.ones(len(chains.demand), dtype=bool)
    for key, (low, high) in RANGES.items():
        values = getattr(chains, key)
        if not (values.min(initial=high) >= low and values.max(initial=low) <= high):
            good &= (values >= low) & (values <= high)
    for holds, _ in RELATIONS.values():
        good &= holds(chains)
    return good


def constrained(frame: pd.DataFrame, layout: Layout) -> Value:
    """Which rows may have a limit or a rule, or could not be read."""
    flagged = np.zeros(len(frame), dtype=bool)
    for key in layout.constraint_keys:
        cells = frame[layout.columns[key]]
        if key in NOT_NUMBERS:
            flagged |= (cells.notna() & (cells.astype(str) != "")).to_numpy(bool)
        else:
            flagged |= ~np.isnan(layout.numbers(key, cells))
    return flagged | (frame[PROBLEM] != "").to_numpy(bool) if PROBLEM in frame else flagged


def by_formula(frame: pd.DataFrame, layout: Layout, variant: str) -> pd.DataFrame:
    """The results of the closed form for every row."""
    count, arrays = len(frame), input_arrays(frame, layout)
    out: dict[str, Value] = {key: np.empty(count, np.int64 if key == "n" else np.float64) for key in _NUMBERS}
    bad, kinds = np.empty(count, dtype=bool), np.zeros(count, np.int8)
    with np.errstate(all="ignore"):
        for start in range(0, count, _BLOCK):
            part = slice(start, start + _BLOCK)
            chains = Chains(**{key: values[part] if values.ndim else values for key, values in arrays.items()})
            np.logical_not(acceptable(chains), out=bad[part])
            found = steps(chains, variant)
            if variant == "paper":
                kinds[part] = ~matches_best(found, steps(chains))
            out["n"][part], out["K"][part], out["T"][part] = found.n, found.K, found.T
            out["baseline_total_cost"][part], out["saving"][part] = found.baseline_total, found.saving
            out["financing_saving"][part] = found.financing
            np.multiply(found.K, chains.Q0, out=out["order_quantity"][part])
            np.multiply(found.T, chains.days_per_year, out=out["credit_days"][part])
            np.subtract(found.baseline_total, found.saving, out=out["total_cost"][part])

    # Only doubtful rows go through the row-by-row checks, which know the words for what is wrong.
    doubtful = np.flatnonzero(bad | constrained(frame, layout))
    errors = {}
    for position, row in zip(doubtful.tolist(), layout.rows(frame.iloc[doubtful]), strict=True):
        if not isinstance(row, dict):
            errors[position] = str(row)
        elif limits := [key for key in layout.constraint_keys if row.get(key, []) not in (DEFAULT_GOAL, [])]:
            errors[position] = f"row {frame.index[position]}, column {layout.columns[limits[0]]}: {refusal(limits)}"
    failed = np.zeros(count, dtype=bool)
    failed[list(errors)], kinds[list(errors)] = True, 2
    for key in _NUMBERS[1:]:
        out[key][list(errors)] = np.nan
    nothing = pa.nulls(count, pa.large_string())
    note = "The printed Eq. 16 loses money here (a known erratum)."
    texts = {
        "status": _words([Status.OPTIMAL, Status.FEASIBLE, Status.ERROR], kinds),
        "solver_message": _words([None, note, None], kinds) if variant == "paper" else nothing,
        "error": _words([None, *errors.values()], np.cumsum(failed) * failed) if errors else nothing,
    }
    columns = {**out, **{key: pd.array(text, dtype=TEXT) for key, text in texts.items()}}
    columns["n"] = pd.arrays.IntegerArray(out["n"], failed)
    return pd.DataFrame({key: columns[key] for key in RESULTS}, copy=False)


def _words(choices: Sequence[str | None], picks: Value) -> Any:
    words = pa.array(choices, pa.large_string())
    if picks.any():
        return words.take(picks)
    block = pa.repeat(words[0], 1 << 16)  # one stored block, repeated by reference
    return pa.chunked_array([block] * (len(picks) // len(block) + 1)).slice(0, len(picks))
