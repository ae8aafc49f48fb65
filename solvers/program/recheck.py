"""Put a point into the Pyomo model, and check it against the model itself. This is the last step of every solve."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from tradecredit.models.formulation.notes import label
from tradecredit.models.language.names import COSTS
from tradecredit.models.problem_a import Model
from tradecredit.models.results.solution import Cost
from tradecredit.solvers import tolerances as tol

from .algebra import Atom, columns, factor_value, factors, term_values
from .components import conditions
from .on_paper import value_of
from .program import Point, Program
from .translator import limits_of

_NUDGES = (1, 2, 4, 16, 256, 16_384)  # units in the last place
_MOST_NUDGED = 4  # columns at once


def load(program: Program, x: Point | None) -> None:
    """Give the model's variables this point. Without one they are cleared, so that no old value passes for new."""
    for j, variable in enumerate(program.variables):
        if variable is None or variable.fixed:
            continue
        if x is None:
            variable.set_value(None)
        elif variable.is_logical_type():
            variable.set_value(bool(round(x[j])))
        elif program.integer[j]:
            variable.set_value(round(x[j]), skip_validation=True)
        else:
            value = x[j] * program.scale[j] + 0.0  # adding 0.0 turns -0.0 into 0.0
            variable.set_value(_snapped_to_bound(variable, value), skip_validation=True)


def _snapped_to_bound(variable: Any, value: float) -> float:
    """Return the variable's bound if the value misses it by rounding alone, and otherwise the value.

    Scaling must not move a value off its bound, where a jump may be.
    """
    for bound in limits_of(variable):
        if math.isclose(value, bound, rel_tol=tol.NOISE):
            return bound
    return value


def read_cost(block: Model) -> Cost:
    """Return the costs of one pair's block at its variables' current values."""
    return Cost(*(value_of(block.component(name)) for name in COSTS))


def recheck(program: Program, x: Point) -> list[str]:
    """Load x, and name each constraint, bound, integrality or objective of the model that disagrees with it.

    The user's own Pyomo expressions are evaluated here, so a mistake in reading them would show too.
    """
    load(program, x)
    faults = [row.name for row in program.broken(x)]
    faults += _outside_domains(program, x)
    faults += _disagreements(program, x, tol.NOISE)
    return list(dict.fromkeys(faults))


def _disagreements(program: Program, x: Point, rounding: float) -> list[str]:
    """Name the model's constraints that the loaded point breaks, and its objective if that has another value."""
    faults = list(_broken_in_pyomo(program, x, rounding))
    ours = program.value(x)
    theirs = value_of(program.minimised, rounding) / program.objective_scale
    noise = tol.NOISE * max(1.0, sum(map(abs, term_values(program.objective, x))))
    size = max(abs(ours), min(program.least_size, 1.0))
    agrees = abs(ours - theirs) <= tol.FEASIBILITY * size + noise
    if not agrees:
        faults.append("the objective")
    return faults


def _outside_domains(program: Program, x: Point) -> Iterator[str]:
    """Name each bound and each integrality of the model's variables that x breaks."""
    for j, variable in enumerate(program.variables):
        if variable is None:
            continue
        margin = tol.FEASIBILITY * max(1.0, abs(x[j]))
        if not program.lower[j] - margin <= x[j] <= program.upper[j] + margin:
            yield f"the bounds of {variable.name}"
        if program.integer[j] and abs(x[j] - round(x[j])) > tol.NEGLIGIBLE:
            yield f"the integrality of {variable.name}"


def _broken_in_pyomo(program: Program, x: Point, rounding: float) -> Iterator[str]:
    """Name each constraint of the Pyomo model that applies at the loaded point, and is broken or undefined there."""
    for component, low, body, high, switches in conditions(program.model):
        if low is None and high is None:
            continue
        applies = all(value_of(switch) > 0.5 for switch in switches)
        if not applies:
            continue
        value = value_of(body, rounding)
        below = -math.inf if low is None else value_of(low) - value
        above = -math.inf if high is None else value - value_of(high)
        excess = max(below, above)
        if math.isnan(value):
            yield label(component)
        elif excess > 0:
            name = label(component)
            if excess > 2 * tol.FEASIBILITY * _size(program, name, x):
                yield name


def _size(program: Program, name: str, x: Point) -> float:
    """Return the largest term of the constraint with this name, in its own units."""
    rows = (row for row in program.rows if row.name == name and math.isfinite(row.unit))
    return max((abs(row.unit) * max(1.0, program.size(row, x)) for row in rows), default=0.0)


def settle(programs: Sequence[Program], x: Point) -> tuple[Point, list[str]]:
    """Load x, or a point within rounding of it, that passes the recheck of each program.

    A point on a jump, such as a full truck, is moved in its last digits until plain floating point agrees, if it can.
    So a user who compares the order with a break gets the side that was costed.

    Returns:
        The loaded point and no faults; or, if no point passes, x and the names of what it breaks.
    """
    faults = [fault for program in programs for fault in recheck(program, x)]
    if not faults and _agrees_in_floats(programs, x):
        return x, []
    first_to_pass = None if faults else x
    for point in _nudged(programs, x):
        passes = all(_is_the_same_policy(each, x, point) and not recheck(each, point) for each in programs)
        if not passes:
            continue
        if _agrees_in_floats(programs, point):
            return point, []
        if not first_to_pass:
            first_to_pass = point
    if first_to_pass:
        load(programs[0], first_to_pass)
        return first_to_pass, []
    load(programs[0], x)
    return x, faults


def _agrees_in_floats(programs: Sequence[Program], x: Point) -> bool:
    """Return whether the loaded point needs no allowance for rounding at a jump or at the edge of a root's domain."""
    return not any(program.atoms and _disagreements(program, x, 0.0) for program in programs)


def _is_the_same_policy(program: Program, x: Point, moved: Point) -> bool:
    """Return whether a moved point costs the same, and is on the same side of every jump."""
    if any(factor_value(jump, x) != factor_value(jump, moved) for jump in program.jump_atoms):
        return False
    return math.isclose(program.value(x), program.value(moved), rel_tol=tol.FEASIBILITY, abs_tol=tol.FEASIBILITY)


def _nudged(programs: Sequence[Program], x: Point) -> Iterator[Point]:
    """Yield the points that differ from x in the last digits of a few columns, the smallest moves first."""
    movable = _movable_columns(programs, x)[:_MOST_NUDGED]
    if not movable:
        return
    for nudge in _NUDGES:
        for directions in itertools.product((0, -1, 1), repeat=len(movable)):
            point = list(x)
            for j, direction in zip(movable, directions, strict=True):
                point[j] += direction * nudge * math.ulp(x[j])
            yield programs[0].complete(point)


def _movable_columns(programs: Sequence[Program], x: Point) -> list[int]:
    """Return the model's continuous columns that are not 0 at x, and on which some function's argument depends."""
    program = programs[0]
    found = factors(monomial for each in programs for _, poly in each.parts() for monomial in poly)
    inside = columns(((factor, 1.0),) for factor in found if isinstance(factor, Atom))
    inside |= {link.K for link in program.links if link.u in inside}
    movable = []
    for j in sorted(inside):
        is_continuous_variable = not program.integer[j] and program.variables[j] is not None
        if is_continuous_variable and x[j] != 0:
            movable.append(j)
    return movable
