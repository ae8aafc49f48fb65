"""Where a program may be unbounded: a user's variables for which no bound follows, and poles inside the box."""

import itertools
import math

from tradecredit.models.formulation.notes import is_internal
from tradecredit.solvers.program.algebra import Atom, columns, factors
from tradecredit.solvers.program.intervals import poly_range, term_range
from tradecredit.solvers.program.program import Point, Program

REACHES = (30.0, 1000.0)  # squared, in multiples of a variable's start


def trial_range(box: Program, reach: float) -> dict[int, tuple[float, float]]:
    """Artificial bounds around the start."""
    centre, edges = box.clip(box.start), {}
    for j in box.unbounded():
        slope = abs(box.objective.get(((j, 1.0),), 1.0))
        span = max(abs(centre[j]), 1.0, 1 / slope if box.integer[j] else 0.0) * reach**2
        edges[j] = (centre[j] - span, centre[j] + span)
    return edges


def _is_at_edge(box: Program, x: Point) -> bool:
    edges = ((j, end) for reach in REACHES for j, ends in trial_range(box, reach).items() for end in ends)
    return any(math.isclose(x[j], end, rel_tol=0.01) for j, end in edges)


def is_provable(box: Program, trial_best: Point | None) -> bool:
    """Whether a solver can be believed although the box is unbounded: where nothing is gained, or in linear columns."""
    loose = set(box.unbounded())
    has_floor = poly_range(box.objective, box.lower, box.upper)[0] > -math.inf
    return has_floor or not (loose & box.curved or trial_best is None or _is_at_edge(box, trial_best))


def missing_bounds(box: Program, x: Point | None) -> str:
    """What has no bound, what that means for the point x, and the limits to add."""
    if x is None:
        ending = "No point was found in a wide trial range."
    elif _is_at_edge(box, x):
        ending = "This point lies on an artificial bound, so the problem may be unbounded."
    else:
        ending = "This is the best point in a wide trial range, and the problem may be unbounded beyond it."
    loose = [variable for j in box.unbounded() if (variable := box.variables[j]) is not None]
    own = [variable for variable in loose if not is_internal(variable)]  # ours are named only as a last resort
    names = ", ".join(variable.name for variable in own or loose)
    return f"No bound on {names} follows from the costs and constraints. {ending} Add bounds on {names}."


def has_vanishing_base(box: Program) -> bool:
    """Return whether the base of a variable power, which is read as exp(k log x), can reach 0 in the box."""
    powers = factors(itertools.chain(*(atom.argument for atom in box.atoms if atom.kind == "exp")))
    logs = (factor for factor in powers if isinstance(factor, Atom) and factor.kind == "log")
    return any(poly_range(log.argument, box.lower, box.upper)[0] <= 0 for log in logs)


def poles(box: Program) -> list[str]:
    """The parts that fall without end inside the box, although all their columns are bounded."""
    endless = set(box.unbounded())
    return [
        name
        for name, poly in box.parts()
        for monomial, value in poly.items()
        if term_range(monomial, value, box.lower, box.upper)[0] == -math.inf and not columns([monomial]) & endless
    ]
