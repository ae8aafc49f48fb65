"""Where a program may be unbounded: variables for which no bound follows, and poles inside the box."""

import math
from collections.abc import Iterator

from tradecredit.models.formulation.notes import is_internal
from tradecredit.solvers.program.algebra import Atom, Monomial, columns
from tradecredit.solvers.program.intervals import poly_range, term_range
from tradecredit.solvers.program.program import Point, Program

REACHES = (30.0, 1000.0)  # multiples of the baseline


def trial_range(box: Program, reach: float) -> dict[int, tuple[float, float]]:
    """Artificial bounds around the start."""
    centre, edges = box.clip(box.start), {}
    for j in box.unbounded():
        slope = abs(box.objective.get(((j, 1.0),), 1.0))
        span = max(abs(centre[j]), 1.0, 1 / slope if box.integer[j] else 0.0) * reach**2
        edges[j] = (centre[j] - span, centre[j] + span)
    for link in box.links:
        edges.pop(link.u, None)
        edges[link.n] = (0, centre[link.n] * reach)
        edges[link.K] = (centre[link.K] / reach, centre[link.K] * reach) if centre[link.K] else (1 / reach, reach)
    return edges


def _is_at_edge(box: Program, x: Point) -> bool:
    edges = ((j, end) for reach in REACHES for j, ends in trial_range(box, reach).items() for end in ends)
    return any(math.isclose(x[j], end, rel_tol=0.01) for j, end in edges)


def is_provable(box: Program, trial_best: Point | None) -> bool:
    """Whether a solver can be believed although the box is unbounded: where nothing is gained, or in linear columns."""
    loose = set(box.unbounded())
    if any(loose & {link.K, link.u} for link in box.links):
        return False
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
    names, mends = zip(*_unbounded(box), strict=True)
    return (
        f"No bound on {' or '.join(names)} follows from the costs and constraints. {ending} Add {' and '.join(mends)}."
    )


def _unbounded(box: Program) -> Iterator[tuple[str, str]]:
    """What has no bound, and the limit that would give it one."""
    link = next((link for link in box.links if set(link.columns) & set(box.unbounded())), box.links[0])
    if box.upper[link.T] == math.inf:
        yield "the credit period T", "max_credit_days"
    if box.upper[link.K] == math.inf or box.lower[link.K] == 0:
        ends = {"max_order": box.upper[link.K] == math.inf, "min_order": box.lower[link.K] == 0}
        yield "the order quantity Q", " and ".join(key for key, is_missing in ends.items() if is_missing)
    if box.upper[link.n] == math.inf:
        yield "the shipments n", "max_shipments"
    loose = [box.variables[j] for j in box.unbounded() if j not in box.pair_columns or box.lower[j] == -math.inf]
    own = [variable for variable in loose if not is_internal(variable)]
    is_explained = bool(own) or not box.pair_columns.isdisjoint(box.unbounded())
    for variable in own if is_explained else loose:  # our helper variables are named only as a last resort
        yield variable.name, f"bounds on {variable.name}"


def poles(box: Program) -> list[str]:
    """The parts that fall without end inside the box, although all their columns are bounded."""
    endless = set(box.unbounded())
    return [
        name
        for name, poly in box.parts()
        for monomial, value in poly.items()
        if term_range(monomial, value, box.lower, box.upper)[0] == -math.inf
        and not columns([monomial]) & endless
        and not _is_x_log_x(monomial)
    ]


def _is_x_log_x(monomial: Monomial) -> bool:
    """A power of x outweighs log(x) at 0, which a product of ranges cannot see."""
    match monomial:
        case ((Atom(kind="log") as atom, 1), (int(j), exponent)):
            return exponent >= 1 and list(atom.argument) == [((j, 1.0),)]
    return False
