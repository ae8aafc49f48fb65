"""The last step of every route: put the point into the Pyomo model, and check it against the model itself."""

import itertools
import math
from collections.abc import Iterator, Sequence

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
        else:  # scaling must not move a value off its bound, where a jump may be
            value = x[j] * program.scale[j] + 0.0
            ends = (end for end in limits_of(variable) if math.isclose(value, end, rel_tol=tol.NOISE))
            variable.set_value(next(ends, value), skip_validation=True)


def read_cost(block: Model) -> Cost:
    return Cost(*(value_of(block.component(name)) for name in COSTS))


def recheck(program: Program, x: Point) -> list[str]:
    """Load x, and name each constraint, bound, integrality or objective of the model that disagrees with it.

    The user's own Pyomo expressions are evaluated here, so a mistake in reading them would show too.
    """
    load(program, x)
    faults = [*(row.name for row in program.broken(x)), *_outside_domains(program, x)]
    faults += _disagreements(program, x, tol.NOISE)
    return list(dict.fromkeys(faults))


def _disagreements(program: Program, x: Point, rounding: float) -> list[str]:
    """Name the model's constraints that the loaded point breaks, and its objective if that has another value."""
    faults = list(_broken_in_pyomo(program, x, rounding))
    ours = program.value(x)
    theirs = value_of(program.minimised, rounding) / program.objective_scale
    noise = tol.NOISE * max(1.0, sum(map(abs, term_values(program.objective, x))))
    if not abs(ours - theirs) <= tol.FEASIBILITY * max(abs(ours), min(program.least_size, 1.0)) + noise:
        faults.append("the objective")
    return faults


def _outside_domains(program: Program, x: Point) -> Iterator[str]:
    for j, variable in enumerate(program.variables):
        if variable is not None:
            margin = tol.FEASIBILITY * max(1.0, abs(x[j]))
            if not program.lower[j] - margin <= x[j] <= program.upper[j] + margin:
                yield f"the bounds of {variable.name}"
            if program.integer[j] and abs(x[j] - round(x[j])) > tol.NEGLIGIBLE:
                yield f"the integrality of {variable.name}"


def _broken_in_pyomo(program: Program, x: Point, rounding: float) -> Iterator[str]:
    for component, low, body, high, switches in conditions(program.model):
        if (low is None and high is None) or not all(value_of(switch) > 0.5 for switch in switches):
            continue
        value = value_of(body, rounding)
        excess = max(
            -math.inf if low is None else value_of(low) - value, -math.inf if high is None else value - value_of(high)
        )
        if math.isnan(value) or (excess > 0 and excess > 2 * tol.FEASIBILITY * _size(program, label(component), x)):
            yield label(component)


def _size(program: Program, name: str, x: Point) -> float:
    """The largest term of the constraint with this name, in its own units."""
    rows = (row for row in program.rows if row.name == name and math.isfinite(row.unit))
    return max((abs(row.unit) * max(1.0, program.size(row, x)) for row in rows), default=0.0)


def settle(programs: Sequence[Program], x: Point) -> tuple[Point, list[str]]:
    """Load a point that passes the recheck of each program, or else x with its faults.

    A point on a jump, such as a full truck, is moved in its last digits until plain floating point agrees, if it can.
    So a user who compares the order with a break gets the side that was costed.
    """
    faults = [fault for program in programs for fault in recheck(program, x)]
    if not faults and _agrees_in_floats(programs, x):
        return x, []
    passed = None if faults else x
    for point in _nudged(programs, x):
        if all(_is_the_same_policy(each, x, point) and not recheck(each, point) for each in programs):
            if _agrees_in_floats(programs, point):
                return point, []
            passed = passed or point
    load(programs[0], passed or x)
    return (passed, []) if passed else (x, faults)


def _agrees_in_floats(programs: Sequence[Program], x: Point) -> bool:
    """Return whether the loaded point needs no allowance for rounding at a jump or at the edge of a root's domain."""
    return not any(program.atoms and _disagreements(program, x, 0.0) for program in programs)


def _is_the_same_policy(program: Program, x: Point, moved: Point) -> bool:
    """Return whether a moved point costs the same, and is on the same side of every jump."""
    if any(factor_value(jump, x) != factor_value(jump, moved) for jump in program.jump_atoms):
        return False
    return math.isclose(program.value(x), program.value(moved), rel_tol=tol.FEASIBILITY, abs_tol=tol.FEASIBILITY)


def _nudged(programs: Sequence[Program], x: Point) -> Iterator[Point]:
    program = programs[0]
    found = factors(monomial for each in programs for _, poly in each.parts() for monomial in poly)
    inside = columns(((factor, 1.0),) for factor in found if isinstance(factor, Atom))
    inside |= {link.K for link in program.links if link.u in inside}
    movable = [j for j in sorted(inside) if not program.integer[j] and program.variables[j] is not None and x[j]]
    for nudge in _NUDGES if movable else ():
        for ways in itertools.product((0, -1, 1), repeat=min(len(movable), _MOST_NUDGED)):
            point = list(x)
            for j, way in zip(movable, ways, strict=False):
                point[j] += way * nudge * math.ulp(x[j])
            yield program.complete(point)
