"""Split a program at its integers where a branch of a condition has a pole that those integers may exclude.

Under `if(Q > 125, -1 / (Q - 125), 0)` the cost falls without end as Q nears 125, so no relaxation gives a bound.
But if Q is a whole number of pallets, it never comes close. Each part is then solved as a program of its own.
"""

import math
from collections.abc import Callable, Iterator

from tradecredit.solvers.bounds.unbounded import poles
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import columns
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.program.tightening import pinned
from tradecredit.solvers.search.best_first import best_first
from tradecredit.solvers.verdict import Bound, Evidence

_MOST_SPLITS = 100


def solve_in_parts(evidence: Evidence, settings: Settings, solve: Callable[[Program], Evidence]) -> None:
    """Add the best point and the least bound of the parts, if the box has such a pole and can be split."""
    if _splitting_column(evidence.box) is None:
        return
    sources: list[str] = []
    splits = 0

    def explore(part: Program, inherited: float) -> list[tuple[float, Program | None]]:
        nonlocal splits
        if (j := _splitting_column(part)) is not None:
            splits += 1
            return [(inherited, half) for half in _halves(part, j)]
        found = solve(part.starting_at(evidence.x or part.start))
        evidence.offer(found.x)
        evidence.answered += found.answered
        evidence.edges += found.edges
        sources.append(found.bound.source)
        return [(found.bound.value, None)]

    bound = best_first([(-math.inf, evidence.box)], explore, lambda _: splits > _MOST_SPLITS, settings)
    methods = " and by ".join(dict.fromkeys(filter(None, sources))) or "bound tightening"
    evidence.bounds.append(Bound(bound, f"{methods}, in each part of a split at the integers"))


def _splitting_column(box: Program) -> int | None:
    """Return an integer that a guarded argument holds or is tied to, if the box has a pole. Equalities come first."""
    guards = [atom for atom in box.atoms if atom.kind == "guarded"]
    if not (guards and len(box.links) == 1 and poles(box)):
        return None
    inside = set().union(*(columns(box.without_u(guard.argument)) for guard in guards))
    inside = {j for j in inside if box.lower[j] < box.upper[j]}
    rows = sorted((row for row in box.rows if row.added and math.isfinite(row.unit)), key=lambda row: not row.equality)
    for group in (inside, *(columns(box.without_u(row.poly)) for row in rows)):
        counts = [j for j in sorted(group) if box.integer[j] and box.lower[j] < box.upper[j] < math.inf]
        if counts and group & inside:
            return counts[0]
    return None


def _halves(box: Program, j: int) -> Iterator[Program]:
    middle = (box.lower[j] + box.upper[j]) // 2
    for ends in ((-math.inf, middle), (middle + 1, math.inf)):
        if half := pinned(box.restrict({j: ends})):
            yield half.simplified()
