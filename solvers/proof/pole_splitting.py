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
    """Split the box at its integers, solve each part with `solve`, and add the best point and the least bound.

    Nothing is done unless the box has a pole in a branch of a condition, and an integer to split at.
    """
    if _splitting_column(evidence.box) is None:
        return
    sourced_bounds: list[Bound] = []  # of the parts that have a bound
    splits = 0

    def explore(part: Program, inherited: float) -> list[tuple[float, Program | None]]:
        """Halve a part that still has such a pole, and solve any other."""
        nonlocal splits
        if (j := _splitting_column(part)) is not None:
            splits += 1
            return [(inherited, half) for half in _halves(part, j)]
        found = solve(part.starting_at(evidence.x or part.start))
        evidence.offer(found.x)
        evidence.answered += found.answered
        evidence.edges += found.edges
        if found.bound.source:
            sourced_bounds.append(found.bound)
        return [(found.bound.value, None)]

    bound = best_first([(-math.inf, evidence.box)], explore, lambda _: splits > _MOST_SPLITS, settings)
    if sourced_bounds:
        methods = " and by ".join(dict.fromkeys(each.source for each in sourced_bounds))
        solver_method = sourced_bounds[0].solver_method
    else:
        methods = "bound tightening"
        solver_method = ""
    source = f"{methods}, in each part of a split at the integers"
    evidence.bounds.append(Bound(bound, source, solver_method=solver_method))


def _splitting_column(box: Program) -> int | None:
    """Return an integer that a guarded argument holds or is tied to, if the box has a pole. Equalities come first."""
    guards = [atom for atom in box.atoms if atom.kind == "guarded"]
    if not (guards and len(box.links) == 1 and poles(box)):
        return None
    inside = set().union(*(columns(box.without_u(guard.argument)) for guard in guards))
    inside = {j for j in inside if box.lower[j] < box.upper[j]}
    rows = [row for row in box.rows if row.added and math.isfinite(row.unit)]
    rows.sort(key=lambda row: not row.equality)
    row_columns = [columns(box.without_u(row.poly)) for row in rows]
    for group in (inside, *row_columns):
        integers = [j for j in sorted(group) if box.integer[j] and box.lower[j] < box.upper[j] < math.inf]
        if integers and group & inside:
            return integers[0]
    return None


def _halves(box: Program, j: int) -> Iterator[Program]:
    """Yield the two halves of the box in the integer column j, tightened, unless they are empty."""
    middle = (box.lower[j] + box.upper[j]) // 2
    for ends in ((-math.inf, middle), (middle + 1, math.inf)):
        if half := pinned(box.restrict({j: ends})):
            yield half.simplified()
