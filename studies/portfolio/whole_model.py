"""All the buyers as one Pyomo model."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from tradecredit.models.errors import InputError
from tradecredit.models.formulation.assembly import many_buyers
from tradecredit.models.formulation.edits import pairs
from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.formulation.user_functions import quiet_pyomo, stray_comparisons
from tradecredit.models.problem_a import Model
from tradecredit.models.results.solution import Solution
from tradecredit.models.scenarios.parts import ScenarioPart
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers.answers.checked_optimum import checked_optimum, standing
from tradecredit.solvers.answers.conflicts import baseline_or_reason, explain_failure
from tradecredit.solvers.answers.figures import pair_solution
from tradecredit.solvers.answers.shadow_prices import shadow_prices
from tradecredit.solvers.bounds.wide_range import WIDE_RANGE
from tradecredit.solvers.clock import Settings, start_clock
from tradecredit.solvers.preparation.deal_model import check_current, deal_model, restate_bounds
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.on_paper import value_of
from tradecredit.solvers.proof.attempts import route_of

from .result import Portfolio, allocation_frame, with_allocation, without_allocation

_METHOD = "whole model"


def build(
    frame: pd.DataFrame, scenarios: Sequence[Scenario], budget: float, added: Iterable[ScenarioPart]
) -> Model | Portfolio:
    """One block a buyer, each with bounds that are valid for its costs; or why a buyer has no baseline."""
    buyers = []
    assumed = []
    for row, scenario in zip(frame.index, scenarios, strict=True):
        if isinstance(baseline := baseline_or_reason(scenario, start_clock(None)), Solution):
            fields = {"method": _METHOD, "solver": baseline.solver, "conflict": baseline.conflict}
            return without_allocation(frame, baseline.status, f"row {row}: {baseline.message}", **fields)
        bounds = None
        if scenario.extension.changes_problem:
            alone = deal_model(scenario, baseline)
            restate_bounds(alone)
            bounds = notes_of(alone).derived_bounds
        assumed.append(bounds is not None and notes_of(alone).has_assumed_bounds)
        buyers.append((scenario, baseline, bounds))
    model = many_buyers(buyers, budget)
    for block, is_assumed in zip(pairs(model), assumed, strict=True):
        notes_of(block).has_assumed_bounds = is_assumed
    notes_of(model).rows_given = frame
    for part in added:
        part(model)
    return model


def solve(model: Model | Portfolio, solver: str, settings: Settings, reason: str = "") -> Portfolio:
    """Takes what `build` returns. `reason` says why the decomposition was not used."""
    if isinstance(model, Portfolio):
        return model
    frame, blocks = notes_of(model).rows_given, pairs(model)
    if len(blocks) != len(frame):
        raise InputError("A buyer's block is switched off or missing. Drop its row from the table instead.")
    with quiet_pyomo():
        for block in blocks:
            check_current(block)
        program = read(model)
        evidence = checked_optimum(program, solver, settings)
        clash, message = explain_failure(evidence, None, settings)
        fields: dict[str, Any] = {"status": evidence.status, "solver": route_of(evidence), "method": _METHOD}
        fields["message"] = f"{reason} {message}".strip()
        if evidence.x is None:
            return without_allocation(frame, conflict=clash, **fields)
        is_extended = any(notes_of(block).is_extended for block in blocks)
        fields["proof"] = f"{evidence.proof} {WIDE_RANGE}" if is_extended else evidence.proof
        results = allocation_frame([(pair_solution(b, **standing(evidence)), value_of(b.receivables)) for b in blocks])
        is_in_money = program.minimised is model.total_cost and program.objective_scale > 0
        shortfall = (evidence.value - evidence.bound.value) * program.objective_scale if is_in_money else math.inf
        bound, prices = float(results["saving"].sum()) + shortfall, shadow_prices(program, evidence.x)
    result = with_allocation(frame, results, bound, shadow_prices=prices, **fields)
    return dataclasses.replace(
        result, warnings=(*notes_of(model).likely_mistakes, *stray_comparisons(model), *result.warnings)
    )
