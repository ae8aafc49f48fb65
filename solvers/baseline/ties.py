"""The buyer's ties in the baseline: of the choices that cost it the least, the manufacturer gets the one it prefers.

Most buyers have one best choice, which `is_unique` shows cheaply. Otherwise `TieSearch` minimises the manufacturer's
cost where the buyer's is within a small allowance of its least. That allowance must not reach the answer: the buyer's
cost is flat at its optimum, so it would move the order by its square root. So each point that is found is polished for
the buyer alone, counts only if it then ties, and is cut out of the search.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tradecredit.models.results.solution import TOLERANCE
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import ROUGH, add, columns, constant, term_values
from tradecredit.solvers.program.derivatives import derivatives
from tradecredit.solvers.program.program import Point, Program, Row
from tradecredit.solvers.program.reformulation import reformulate_near
from tradecredit.solvers.program.sides import is_beside_jump
from tradecredit.solvers.proof.attempts import solve_to_finer_gap
from tradecredit.solvers.search.best_first import best_first
from tradecredit.solvers.search.interval_branching import branch_on_intervals
from tradecredit.solvers.search.newton import off_jumps, polish
from tradecredit.solvers.verdict import Edge, Evidence

_NEXT_TO = 0.01  # a range this narrow, as a share of the value, is taken to hold one valley of the buyer's cost
_WIDE_CUT = 1e-3  # the share of a value that is cut out around a near tie which is not isolated
_MOST_SOLVES = 100


def best_for_manufacturer(buyer: Program, manufacturer: Program, choices: Sequence[Point]) -> Point:
    """Return the choice that costs the manufacturer least, among those that cost the buyer least.

    Where the buyer's cost only approaches its least value at a jump, a choice that attains that value comes first.
    """
    least = min(map(buyer.value, choices))
    tied = [x for x in choices if _costs_at_most(buyer, x, least)]
    attained = []
    if len(tied) > 1:
        attained = [x for x in tied if _is_attained(buyer, x)]
    return min(attained or tied, key=manufacturer.value)


def _costs_at_most(buyer: Program, x: Point, limit: float) -> bool:
    """Return whether x costs the buyer no more than `limit`, up to rounding error."""
    terms = term_values(buyer.objective, x)
    return sum(terms) <= limit + tol.EXACT * sum(map(abs, terms))


def _is_attained(buyer: Program, x: Point) -> bool:
    """Return whether the cost of x can be had on paper: x is beside no jump, or costs the same further from it."""
    if not is_beside_jump(buyer, x):
        return True
    near, point = reformulate_near(buyer, x)
    further = off_jumps(near, point, near.jumps, tol.GROSS)
    return further is not None and _costs_at_most(buyer, buyer.complete(further), buyer.value(x))


def is_unique(evidence: Evidence, choice: Point, settings: Settings) -> bool:
    """Return whether no other choice can cost the buyer as little as its proven optimum."""
    if evidence.box.functions.intersection(ROUGH):  # it was proven in parts, and is left as it was read
        return False
    cost_columns = sorted(columns(evidence.program.objective))
    if _has_one_valley(evidence.box, choice, cost_columns):
        return True
    branch_on_intervals(evidence, settings, effort=1)  # which narrows the box to what may tie
    return evidence.x == choice and _has_one_valley(evidence.box, choice, cost_columns)


def _has_one_valley(box: Program, choice: Point, cost_columns: list[int]) -> bool:
    """Return whether the choice is the only local minimum in the box: by convexity, or since the box is so small."""
    if _rests_on_integer(box, choice, cost_columns):
        return False
    if _is_strictly_convex(box.simplified(), choice, cost_columns):
        return True
    is_narrow = all(box.upper[j] - box.lower[j] < _NEXT_TO * max(1.0, abs(choice[j])) for j in cost_columns)
    return is_narrow and _leads_back(box, choice, cost_columns)


def _is_strictly_convex(box: Program, choice: Point, cost_columns: list[int]) -> bool:
    """Return whether the program is convex, and curves upward at the choice in every free column of the cost."""
    free = [j for j in cost_columns if box.lower[j] < box.upper[j]]
    has_open_case = any(box.lower[j] < box.upper[j] for j in range(len(choice), len(box.lower)))
    if not free or has_open_case or box.nonconvex:
        return False
    objective_alone = np.eye(1 + len(box.rows))[0]
    with np.errstate(all="ignore"):
        whole_hessian = derivatives(box).hessian(np.array(box.complete(choice)), objective_alone)
    hessian = whole_hessian[np.ix_(free, free)]
    return bool(np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian).min() > tol.ACTIVE)


def _rests_on_integer(box: Program, choice: Point, cost_columns: list[int]) -> bool:
    """Return whether an integer with several values is in the buyer's cost, or holds its choice through tight rows."""
    x = box.complete(choice)
    free = {j for j, low in enumerate(box.lower) if low < box.upper[j]}
    tight_rows = [row for row in box.rows if box.excess(row, x) > -tol.GROSS]
    row_columns = [columns(box.without_u(row.poly)) & free for row in tight_rows]
    reached = free.intersection([*cost_columns, *columns(box.objective)])
    while True:
        touching = [each for each in row_columns if each & reached]
        more = set().union(*touching) - reached
        if not more:
            return any(box.integer[j] for j in reached)
        reached |= more


def _leads_back(box: Program, choice: Point, cost_columns: list[int]) -> bool:
    """Return whether Newton's method returns to the choice from both corners of the box, so that it is not flat."""
    for ends in (box.lower, box.upper):
        corner = box.complete(choice)
        for j in cost_columns:
            corner[j] = ends[j]
        point = polish(box, corner)
        if point is None:
            return False
        for j in cost_columns:
            if abs(point[j] - choice[j]) > tol.NEARLY_WHOLE * max(1.0, abs(point[j])):
                return False
    return True


class TieSearch:
    """A branch and bound over the buyer's best choices, for the one that costs the manufacturer least.

    Attributes:
        best: the best point so far, with the manufacturer's reply in it.
        edges: the bounds that the search had to assume.
    """

    def __init__(
        self, buyer: Program, manufacturer: Program, reply_to: Callable[[Point], Point], settings: Settings
    ) -> None:
        self._buyer = buyer
        self._manufacturer = manufacturer
        self._reply_to = reply_to
        self._settings = settings
        self._cost_columns = sorted(columns(buyer.objective))
        self._solves = 0
        self.best: Point = []
        self.edges: list[Edge] = []

    def run(self, evidence: Evidence, choice: Point) -> bool:
        """Search the box that the proof of the buyer's optimum has left. Returns whether no tie can be better."""
        hull = {j: (evidence.box.lower[j], evidence.box.upper[j]) for j in self._cost_columns}
        choice = solve_to_finer_gap(evidence.program.restrict(hull), choice, self._settings).x or choice
        self.best = self._reply_to(choice)
        least_cost = self._buyer.value(choice)
        limit = least_cost + tol.NEGLIGIBLE * max(1.0, abs(least_cost))
        nearly_tied = Row(add(self._buyer.objective, constant(-limit)), "the buyer's least cost", math.inf)
        root = self._manufacturer.change(rows=[*self._manufacturer.rows, nearly_tied]).restrict(hull)
        bound = best_first([(-math.inf, root)], self._explore, self._is_done, self._settings)
        return self._is_within(bound, TOLERANCE / 2)

    def _is_done(self, bound: float) -> bool:
        return self._is_within(bound, tol.NEGLIGIBLE) or self._solves >= _MOST_SOLVES

    def _is_within(self, bound: float, gap: float) -> bool:
        """Return whether a bound on the manufacturer's cost leaves no more than this gap below the best point."""
        cost = self._manufacturer.value(self.best)
        return bound >= cost - gap * max(1.0, abs(cost))

    def _explore(self, part: Program, inherited: float) -> list[tuple[float, Program | None]]:
        """Find the manufacturer's best point among the near ties in a part, and split the part around it."""
        free = [j for j in self._cost_columns if part.lower[j] < part.upper[j]]
        evidence = solve_to_finer_gap(part, self.best, self._settings)
        self._solves += 1
        self.edges += evidence.edges
        bound = max(inherited, part.value(self.best) + evidence.bound.value)
        found = evidence.x
        if found is None or self._is_within(bound, tol.NEGLIGIBLE):
            return [(bound, None)]
        near, point = reformulate_near(self._buyer, found)
        polished = self._buyer.complete(polish(near, point) or point)
        if _costs_at_most(self._buyer, polished, self._buyer.value(self.best)):
            candidates = [self.best, self._reply_to(polished)]
            self.best = best_for_manufacturer(self._buyer, self._manufacturer, candidates)
        if not free or self._is_within(bound, tol.NEGLIGIBLE):  # with no choice left, that settles the part
            return []
        short_integers = [j for j in free if part.integer[j] and part.upper[j] - part.lower[j] < _MOST_SOLVES]
        j = short_integers[0] if short_integers else max(free, key=lambda j: abs(found[j] - polished[j]))
        clearance = 1.0 if part.integer[j] else _clearance(found[j], polished[j], evidence.is_proven)
        return [(bound, piece) for piece in _split(part, j, polished[j], clearance)]


def _clearance(found: float, polished: float, is_proven: bool) -> float:
    """Return how much of a column to cut out on each side of a near tie.

    The cut must pass the point that was found. It is wider where the buyer's cost is flat around a minimum, or where
    the solvers have stalled, so that they can tell what is left from a tie.
    """
    size = max(1.0, abs(polished))
    moved = abs(found - polished)
    is_isolated = is_proven and moved < tol.NEGLIGIBLE * size
    return max(2 * moved, size * (tol.SMALL_TERM if is_isolated else _WIDE_CUT))


def _split(part: Program, j: int, value: float, clearance: float) -> Iterator[Program]:
    """Yield the part with column j at this value, and clear of it on each side."""
    for ends in ((value, value), (-math.inf, value - clearance), (value + clearance, math.inf)):
        piece = part.restrict({j: ends})
        if piece.lower[j] <= piece.upper[j]:
            yield piece
