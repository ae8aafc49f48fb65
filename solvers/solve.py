"""`solve`: from inputs, or from an edited model, to a checked and explained Solution."""

import dataclasses
import math
import time
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from tradecredit.models.accounts import account, free_baseline
from tradecredit.models.errors import InputError
from tradecredit.models.extras import Addition, extras
from tradecredit.models.problem import COSTS, PARTICIPATION, edited, pair_model, pairs, problem_a
from tradecredit.models.record import Model, record
from tradecredit.models.scenario import Problem, Scenario
from tradecredit.models.solution import Solution, Status
from tradecredit.solvers import tolerances as tol

from .adapters.registry import check_solver
from .baseline import NoBaselineError, find_baseline
from .clock import Settings, start_clock
from .conflicts import explain_failure, without_baseline
from .optimise import checked_optimum, optimise
from .program.program import Program
from .program.reading import read
from .proof.checking import read_cost
from .proof.diagnosis import binding, shadow_prices


def build_model(chain: Problem, constraints: Iterable[Addition] = ()) -> Model:
    """Problem A as a plain Pyomo ConcreteModel, to edit and pass to `solve` or to any Pyomo solver.

    It has the variables K, T (years) and n, the constraints `buyer_participation` (T >= T_min) and
    `manufacturer_participation` (T <= T_max), and Eq. 13 as `objective`. `model.chain` holds the inputs and
    `model.baseline` the no-deal policy, which the operating limits among `constraints` have moved.
    """
    scenario, settings = Scenario(chain, constraints), start_clock(None)
    try:
        return pair_model(scenario, find_baseline(scenario, settings))
    except NoBaselineError as error:
        raise InputError(without_baseline(scenario, error, "auto", settings).message) from None


def solve(
    chain: Problem | Model,
    solver: str = "auto",
    constraints: Iterable[Addition] = (),
    time_limit: float | None = None,
    *,
    verbose: bool = False,
) -> Solution:
    """Find the best deal.

    Args:
        chain: the inputs, or a model from `build_model`. A model is left holding the answer, or no values if there
            is none; with `constraints`, a copy of it is solved instead.
        solver: `auto`, `ipopt`, `scip`, `highs` or a registered name.
        constraints: ready-made limits, rules as text, and functions of the model.
        time_limit: seconds for everything; 60 by default. At the limit the best point and bound so far are returned.
        verbose: show the solver's log.
    """
    check_solver(solver)
    added, settings, began = extras(constraints), start_clock(time_limit, verbose), time.perf_counter()
    if isinstance(chain, Problem):
        scenario = Scenario(chain, added)
        try:
            model = pair_model(scenario, find_baseline(scenario, settings.quiet()))
            solution = _solve_model(model, solver, settings, scenario)
        except NoBaselineError as error:
            solution = without_baseline(scenario, error, solver, settings.quiet())
    elif not isinstance(chain, pyo.Block) or not (blocks := pairs(chain)):
        raise InputError(f"solve takes a SupplyChain or a model from build_model, not this {type(chain).__name__}.")
    elif blocks != [chain]:
        raise InputError("This model has a block for each buyer. Pass it to solve_portfolio.")
    else:
        model = chain.clone() if added else chain
        for extra in added:
            extra(model)
        solution = _solve_model(model, solver, settings, None)
    return dataclasses.replace(solution, seconds=time.perf_counter() - began)


def pair_solution(block: Model, **fields: Any) -> Solution:
    """The Solution for the values that a pair's block holds."""
    cost = read_cost(block) if edited(block, COSTS) else None
    policy = round(block.n.value), float(block.K.value), float(block.T.value)
    return account(block.chain, block.baseline, *policy, cost, **fields)


def _solve_model(model: Model, solver: str, settings: Settings, scenario: Scenario | None) -> Solution:
    """`scenario` is what the model was built from, or None if it came from the user."""
    program = read(model)
    result = checked_optimum(program, solver, settings)
    bound = result.bound * program.objective_scale if math.isfinite(result.bound) else None
    if result.x is None:
        clash, message = explain_failure(result, program, scenario, settings.quiet())
        return Solution(
            status=result.status,
            solver=result.solver,
            chain=model.chain,
            baseline=model.baseline,
            bound=bound,
            message=message,
            warnings=_edit_warnings(model),
            conflict=clash,
        )

    note = "" if result.proven else result.note
    solution = pair_solution(
        model,
        status=result.status,
        solver=result.solver,
        objective=result.value * program.objective_scale,
        bound=bound,
        message=note,
        warnings=filter(None, (note, *_edit_warnings(model))),
        binding=tuple(dict.fromkeys(program.rows[i].name for i in binding(program, result.x))),
        shadow_prices=shadow_prices(program, result.x),
    )
    return dataclasses.replace(solution, constraint_cost=_constraint_cost(solution, program, settings.quiet()))


def _edit_warnings(model: Model) -> tuple[str, ...]:
    warnings = []
    if edited(model, COSTS):
        warnings.append("A cost was edited. The baseline includes the edit only if an operating limit made it.")
    if late := record(model).late_limits:
        warnings.append(f"The baseline ignores {', '.join(late)}. Pass operating limits to build_model to move it.")
    if dropped := [name for name in PARTICIPATION if edited(model, [name])]:
        warnings.append(f"A party may be worse off than without a deal, after the edit to {' and '.join(dropped)}.")
    return tuple(warnings)


def minimises_cost(program: Program) -> bool:
    objective = next(program.model.component_data_objects(pyo.Objective, active=True))
    return objective.expr is program.model.total_cost and program.objective_scale > 0


def _constraint_cost(solution: Solution, program: Program, settings: Settings) -> float | None:
    if solution.cost is None or edited(program.model, COSTS):
        return None
    if minimises_cost(program) and not program.is_open and not any(row.added for row in program.rows):
        return 0.0
    free = read(problem_a(solution.chain, free_baseline(solution.chain)))
    result = optimise(free, "auto", settings)
    if result.status != Status.OPTIMAL:
        return None
    difference = solution.cost.total - result.value * free.objective_scale
    return difference if abs(difference) > tol.CERTAIN * free.objective_scale else 0.0
