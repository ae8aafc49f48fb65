"""Where a program may be unbounded: a user's variables for which no bound follows, and poles inside the box."""

import itertools
import math

from tradecredit.models.formulation.notes import is_internal
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.algebra import Atom, columns, factors
from tradecredit.solvers.program.intervals import poly_range, term_range
from tradecredit.solvers.program.program import Point, Program

REACHES = (30.0, 1000.0)  # squared, in multiples of a variable's start


def trial_range(box: Program, reach: float) -> dict[int, tuple[float, float]]:
    """Return artificial bounds for each unbounded column: `reach` squared times its size, either side of its start."""
    centre = box.clip(box.start)
    edges = {}
    for j in box.unbounded():
        slope = abs(box.objective.get(((j, 1.0),), 1.0))
        size = max(abs(centre[j]), 1.0)
        if box.integer[j]:  # it is not scaled, so its size is the count that moves the objective by 1
            size = max(size, 1 / slope)
        span = size * reach**2
        edges[j] = (centre[j] - span, centre[j] + span)
    return edges


def _is_at_edge(box: Program, x: Point) -> bool:
    """Return whether x is within 1% of an end of one of the trial ranges."""
    for reach in REACHES:
        for j, ends in trial_range(box, reach).items():
            if any(math.isclose(x[j], end, rel_tol=0.01) for end in ends):
                return True
    return False


def is_provable(box: Program, trial_best: Point | None) -> bool:
    """Return whether a solver's bound can be believed although the box is unbounded.

    It can if the objective is bounded below on the box. Otherwise the unbounded columns must occur only linearly, and
    the best point of the trial ranges must exist and lie clear of their ends.
    """
    has_floor = poly_range(box.objective, box.lower, box.upper)[0] > -math.inf
    if has_floor:
        return True
    if set(box.unbounded()) & box.curved:
        return False
    return trial_best is not None and not _is_at_edge(box, trial_best)


def missing_bounds(box: Program, x: Point | None) -> str:
    """Return a message that says which variables have no bound, and what that means for the point x."""
    if x is None:
        ending = "No point was found in a wide trial range."
    elif _is_at_edge(box, x):
        ending = "This point lies on an artificial bound, so the problem may be unbounded."
    else:
        ending = "This is the best point in a wide trial range, and the problem may be unbounded beyond it."
    variables = [box.variables[j] for j in box.unbounded()]
    loose = [variable for variable in variables if variable is not None]
    own = [variable for variable in loose if not is_internal(variable)]  # ours are named only as a last resort
    names = ", ".join(variable.name for variable in own or loose)
    return f"No bound on {names} follows from the costs and constraints. {ending} Add bounds on {names}."


def has_vanishing_base(box: Program) -> bool:
    """Return whether the base of a variable power, which is read as exp(k log x), can reach 0 in the box."""
    exponents = [atom.argument for atom in box.atoms if atom.kind == "exp"]
    powers = factors(itertools.chain(*exponents))
    logs = (factor for factor in powers if isinstance(factor, Atom) and factor.kind == "log")
    return any(poly_range(log.argument, box.lower, box.upper)[0] <= 0 for log in logs)


def can_overflow(box: Program) -> bool:
    """Return whether an exponential inside another function or a divisor, as in a logistic curve, can pass 1e19.

    The whole may then still have an ordinary value, although a solver takes the point for infeasible.
    """
    arguments = [argument for atom in box.atoms for argument in atom.arguments]
    inner = factors(itertools.chain(*arguments))
    for _, poly in box.parts():
        inner.update(factor for monomial in poly for factor, exponent in monomial if exponent < 0)
    exponentials = [factor for factor in inner if isinstance(factor, Atom) and factor.kind == "exp"]
    return any(poly_range(each.argument, box.lower, box.upper)[1] > math.log(tol.HUGE) for each in exponentials)


def poles(box: Program) -> list[str]:
    """Return the name of the objective or row for each term that falls without end although its columns are bounded."""
    unbounded = set(box.unbounded())
    names = []
    for name, poly in box.parts():
        for monomial, value in poly.items():
            least = term_range(monomial, value, box.lower, box.upper)[0]
            if least == -math.inf and not columns([monomial]) & unbounded:
                names.append(name)
    return names
