"""`solve`: from inputs, or from an edited model, to a checked and explained Solution."""

import dataclasses
import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo

from tradecredit.models.accounts import account, free_baseline
from tradecredit.models.chain import SupplyChain, checked_chain
from tradecredit.models.errors import InputError
from tradecredit.models.extras import Addition, Extra, Model, extras
from tradecredit.models.problem import COSTS, PARTICIPATION, edited, pairs, problem_a
from tradecredit.models.solution import Solution, Status

from .adapter import Settings, start_clock
from .algebra import add, column, columns
from .baseline import NoBaselineError, find_baseline
from .checking import load, read_cost, recheck
from .conflicts import explain_failure, without_baseline
from .diagnosis import binding, shadow_prices
from .program import Point, Program
from .proof import Result, optimise
from .reading import read
from .registry import check_solver
from .tightening import tighten


def build_model(chain: SupplyChain, constraints: Iterable[Addition] = ()) -> Model:
    """Problem A as a plain Pyomo ConcreteModel, to edit and pass to `solve` or to any Pyomo solver.

    It has the variables K, T (years) and n, the constraints `buyer_participation` (T >= T_min) and
    `manufacturer_participation` (T <= T_max), and Eq. 13 as `objective`. `model.chain` holds the inputs and
    `model.baseline` the no-deal policy, which the operating limits among `constraints` have moved.
    """
    chain, added, settings = checked_chain(chain), extras(constraints), start_clock(None)
    try:
        return problem_a(chain, find_baseline(chain, added, settings), added)
    except NoBaselineError as error:
        raise InputError(without_baseline(chain, added, error, "auto", settings).message) from None


def solve(
    chain: SupplyChain | Model,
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
    if isinstance(chain, SupplyChain):
        try:
            model = problem_a(chain, find_baseline(chain, added, quiet(settings)), added)
            solution = _solve_model(model, solver, settings, added)
        except NoBaselineError as error:
            solution = without_baseline(chain, added, error, solver, quiet(settings))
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


def quiet(settings: Settings) -> Settings:
    """For side calculations, whose logs would only confuse."""
    return dataclasses.replace(settings, verbose=False)


def checked_optimum(program: Program, solver: str, settings: Settings) -> Result:
    """Solve, break ties, recheck the point against the Pyomo model, and leave it there."""
    load(program, None)
    result = optimise(program, solver, settings)
    if result.x is not None:
        x = _least_credit(program, _prefer_baseline(program, result.x), quiet(settings))
        if faults := recheck(program, x):
            result = Result(
                result.solver, note=f"The point from {result.solver} failed the recheck of {', '.join(faults)}."
            )
        else:
            result = result._replace(x=x, value=program.value(x), bound=min(result.bound, program.value(x)))
    load(program, result.x)
    return result


def pair_solution(block: Model, **fields: Any) -> Solution:
    """The Solution for the values that a pair's block holds."""
    cost = read_cost(block) if edited(block, COSTS) else None
    policy = round(block.n.value), float(block.K.value), float(block.T.value)
    return account(block.chain, block.baseline, *policy, cost, **fields)


def _solve_model(model: Model, solver: str, settings: Settings, added: Sequence[Extra] | None) -> Solution:
    """`added` is what the model was built from, or None if it came from the user."""
    program = read(model)
    result = checked_optimum(program, solver, settings)
    bound = result.bound * program.objective_scale if math.isfinite(result.bound) else None
    if result.x is None:
        clash, message = explain_failure(result, program, added, quiet(settings))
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
    return dataclasses.replace(solution, constraint_cost=_constraint_cost(solution, program, quiet(settings)))


def _edit_warnings(model: Model) -> tuple[str, ...]:
    warnings = []
    if edited(model, COSTS):
        warnings.append("A cost was edited. The baseline includes the edit only if an operating limit made it.")
    if late := model.late_limits:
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
    return difference if abs(difference) > 1e-10 * free.objective_scale else 0.0


def _prefer_baseline(program: Program, x: Point) -> Point:
    """The baseline itself: for each pair where x is that but for rounding, and for a lone pair if it is no worse."""
    point, allowance = list(x), 1e-14
    for n, K, u, T, m in program.links:
        near = x[n] == m and abs(x[K] - 1) < 2e-7 and abs(x[T]) < 1e-12
        if near or len(program.links) == 1:
            point[n], point[K], point[u], point[T] = m, 1.0, 1.0, 0.0
            allowance = 2e-7 if near else allowance
    harmless = program.value(point) <= program.value(x) + allowance and not program.broken(point, 1e-12)
    return point if harmless else x


def _least_credit(program: Program, x: Point, settings: Settings) -> Point:
    """Where the objective does not depend on T, as when i1 = i2, take the least T that the rows allow."""
    priced = columns(program.objective)
    idle = [link.T for link in program.links if link.T not in priced and x[link.T] > 0]
    if not idle:
        return x
    own = {j for link in program.links for j in link[:4]}
    held = program.fix({j: x[j] for j in (own | priced).difference(idle)})
    if (box := tighten(held)) is None:
        return x
    point = [box.lower[j] if j in idle else value for j, value in enumerate(x)]
    if not program.broken(point):
        return point
    return optimise(box.change(objective=add(*map(column, idle)), start=x, is_open=False), "auto", settings).x or x
