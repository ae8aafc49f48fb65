"""The last step of every route: put the point into the Pyomo model, and check it against the model itself."""

import math
from typing import Any

import pyomo.environ as pyo

from tradecredit.models.problem import COSTS
from tradecredit.models.record import Model, label
from tradecredit.models.solution import Cost
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.program import Point, Program


def load(program: Program, x: Point | None) -> None:
    """Give the model's variables this point. Without one they are cleared, so that no old value passes for new."""
    for j, variable in enumerate(program.variables):
        if variable is not None and not variable.fixed:
            value = None if x is None else round(x[j]) if program.integer[j] else x[j] * program.scale[j] + 0.0
            variable.set_value(value, skip_validation=True)


def read_cost(block: Model) -> Cost:
    return Cost(*(float(pyo.value(block.component(name))) for name in COSTS))


def recheck(program: Program, x: Point) -> list[str]:
    """Load x, and name each constraint, bound, integrality or objective of the model that disagrees with it.

    Pyomo evaluates the user's own expressions here, so a mistake in reading them would show too.
    """
    load(program, x)
    faults = [row.name for row in program.broken(x)]
    for j, variable in enumerate(program.variables):
        if variable is not None:
            margin = tol.FEASIBILITY * max(1.0, abs(x[j]))
            if not program.lower[j] - margin <= x[j] <= program.upper[j] + margin:
                faults.append(f"the bounds of {variable.name}")
            if program.integer[j] and abs(x[j] - round(x[j])) > tol.NEGLIGIBLE:
                faults.append(f"the integrality of {variable.name}")
    sizes: dict[str, float] = {}
    for row in program.rows:
        if math.isfinite(row.unit):
            sizes[row.name] = max(sizes.get(row.name, 0.0), abs(row.unit) * max(1.0, program.size(row, x)))
    for constraint in program.model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        if low is not None or high is not None:
            value, margin = _value(body), 2 * tol.FEASIBILITY * sizes.get(label(constraint), 0.0)
            if not ((low is None or value >= low - margin) and (high is None or value <= high + margin)):
                faults.append(label(constraint))
    objective = _value(next(program.model.component_data_objects(pyo.Objective, active=True)))
    if not math.isclose(
        objective / program.objective_scale, program.value(x), rel_tol=tol.FEASIBILITY, abs_tol=tol.FEASIBILITY
    ):
        faults.append("the objective")
    return list(dict.fromkeys(faults))


def _value(expression: Any) -> float:
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan
