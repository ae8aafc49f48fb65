"""Derive bounds on K, nK, T and a user's variables where Problem A's no longer hold.

`tighten` alone gets nowhere on a row with a term that falls without end, such as the buyer's interest on credit. So it
is given further rows that follow from the model's:

1. each term at its least over the bounded columns, gathered by its powers of the unbounded ones;
2. sums of two rows that cancel such a term, as T_min <= T_max cancels T.
"""

import itertools
import math

from tradecredit.models.results.solution import TOLERANCE
from tradecredit.solvers.program.algebra import (
    Monomial,
    Poly,
    add,
    column,
    columns,
    constant,
    times,
)
from tradecredit.solvers.program.intervals import term_range
from tradecredit.solvers.program.program import Program, Row
from tradecredit.solvers.program.tightening import tighten

_FAR = 2e3
_MOST_ROWS = 80
_MOST_CANCELLED = 5


def cutoff_rows(program: Program, cutoff: float) -> list[Row]:
    """That the objective is no worse than a value which is known to be reached, if there is one."""
    limit = cutoff + TOLERANCE * max(1.0, abs(cutoff))
    as_written = program.as_written and add(program.as_written, constant(-limit))
    return [Row(add(program.objective, constant(-limit)), as_written=as_written)] if cutoff < math.inf else []


def implied_bounds(program: Program, cutoff: float = math.inf) -> Program | None:
    """A box around the feasible points whose objective is at most `cutoff`; None if there are none.

    It is tightened with the rows that follow, for as long as that closes another end. The other ends stay infinite.
    """
    box = tighten(program.change(rows=[*program.rows, *cutoff_rows(program, cutoff)]))
    while box is not None:
        before = len(_open_ends(box))
        derived = tighten(box.change(rows=[Row(poly) for poly in consequences(box)]))
        box = derived and box.within(derived.lower, derived.upper)
        if box is not None and len(_open_ends(box)) in (0, before):
            break
    return box and program.within(box.lower, box.upper)


def _open_ends(box: Program) -> list[tuple[int, int]]:
    """Each column with the way (1 or -1) in which it is unbounded, or for K and u so far out as to hinder a solver."""
    positive = box.positive_columns
    others = [j for j in box.unbounded() if j not in positive]
    ends = [(j, 1) for j in sorted(positive) if box.upper[j] > _FAR * max(1.0, box.lower[j])]
    ends += [(j, 1) for j in others if box.upper[j] == math.inf]
    ends += [(j, -1) for j in sorted(positive) if box.lower[j] < min(1.0, box.upper[j]) / _FAR]
    return ends + [(j, -1) for j in others if box.lower[j] == -math.inf]


def consequences(box: Program) -> list[Poly]:
    """Return the box's rows and further ones that follow from them, each as an expression that is at most 0."""
    polys = [row.poly for row in box.rows]
    core = box.positive_columns | {j for j in box.unbounded() if box.lower[j] >= 0}
    with_credit = core | {link.T for link in box.links if box.lower[link.T] >= 0}
    for poly, kept in itertools.product(list(polys), (core, with_credit)):
        polys += [] if (new := _gathered(poly, kept, box)) in polys else [new]
    for link in box.links:
        polys.insert(0, add(column(link.K), column(link.u, -link.m)))  # n >= 1; first, since room may run out
        if any(poly.get(((link.u, -1.0),), 0) < 0 for poly in polys):
            polys.append({((link.u, -1.0),): 1.0, ((link.K, -1.0),): -link.m})
    for term in _falling_terms(polys, box)[: _MOST_CANCELLED * len(box.links)]:
        rising = [times(poly, 1 / poly[term]) for poly in polys if poly.get(term, 0) > 0]
        falling = [times(poly, -1 / poly[term]) for poly in polys if poly.get(term, 0) < 0]
        room = max(_MOST_ROWS + 20 * len(box.links) - len(polys), 0)
        polys += itertools.starmap(add, itertools.islice(itertools.product(rising, falling), room))
    return polys


def _falling_terms(polys: list[Poly], box: Program) -> list[Monomial]:
    """The terms that have no least value in some row, those in T first."""
    credit = {link.T for link in box.links}
    terms = {(monomial, math.copysign(1.0, value)): None for poly in polys for monomial, value in poly.items()}
    falling = {m: None for m, sign in terms if term_range(m, sign, box.lower, box.upper)[0] == -math.inf}
    return sorted(falling, key=lambda monomial: not columns([monomial]) & credit)


def _gathered(poly: Poly, core: set[int], box: Program) -> Poly:
    """No more than `poly` on the box, with every factor outside the core at its least."""
    parts = []
    for monomial, value in poly.items():
        kept = tuple(item for item in monomial if item[0] in core)
        least = term_range(tuple(item for item in monomial if item[0] not in core), value, box.lower, box.upper)[0]
        parts.append({kept: least} if math.isfinite(least) else {monomial: value})
    return {monomial: value for monomial, value in add(*parts).items() if value}
