"""Where no bound on Q, n or T follows, a proof covers a stated range that no real policy lies outside."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from tradecredit.models.formulation.notes import DEMAND_LIMIT
from tradecredit.models.language.functions import constant_value
from tradecredit.models.language.names import look_up
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.algebra import add, columns, constant
from tradecredit.solvers.program.intervals import ARRAYS, poly_range
from tradecredit.solvers.program.program import Link, Point, Program, Row
from tradecredit.solvers.program.tightening import tighten
from tradecredit.solvers.verdict import Edge

from .implied import consequences, cutoff_rows, implied_bounds

ORDER_REACH = 1e4  # times the order without a deal either way, and on to the next power of ten
LONGEST_CREDIT = 100.0  # years
WIDE_RANGE = (
    "Where the model sets no bound, that holds for up to 100 years of credit, orders within a factor of 10,000 of "
    "that without a deal, and up to 10,000 shipments a batch."
)
_CELLS = {"K": 28, "n": 8, "T": 12}
_WIDE = 50  # the ratio of a column's ends above which cells are worth ruling out
_NEARLY = 1e-3


def most_shipments(m: float) -> float:
    """Where the baseline has m."""
    return max(10_000, 100 * m)


def within_range(box: Program, cutoff: float) -> tuple[Program | None, list[Edge]]:
    """A box that is finite in K, n and T, and the edges that it needed. Each edge may imply the next."""
    edges: list[Edge] = []
    for name in ("T", "K", "n"):
        if new := [edge for link in box.links for edge in missing_edges(box, link, name)]:
            edges += new
            for edge in new:
                box = box.restrict({edge.column: (-math.inf, edge.limit) if edge.is_upper else (edge.limit, math.inf)})
            if (narrower := implied_bounds(box, cutoff)) is None:
                return None, edges
            box = narrower
    return _without_far_cells(box, cutoff), edges


def finite_box(program: Program, cutoff: float = math.inf) -> tuple[Program | None, list[Edge]]:
    """The same, for a program whose bounds have not been derived yet."""
    box = implied_bounds(program, cutoff)
    return within_range(box, cutoff) if box else (None, [])


def missing_edges(box: Program, link: Link, name: str) -> Iterator[Edge]:
    """Yield the bounds to assume on K, n or T. Each keeps well clear of any bound on the column's other side."""
    j = getattr(link, name)
    low, high = box.lower[j], box.upper[j]
    if name == "T" and high == math.inf:
        limit = max(LONGEST_CREDIT / box.scale[j], 10 * low)
        yield Edge(j, limit, True, f"credit of at most {limit * box.scale[j]:,.6g} years", "max_credit_days")
    if name == "n" and high == math.inf:
        limit = max(most_shipments(link.m), 10 * low, math.ceil(10 * link.m * box.lower[link.u]))
        yield Edge(j, limit, True, f"at most {limit:,.0f} shipments a batch", "max_shipments")
    units = box.scale[link.K] * box.variables[link.K].parent_block().chain.Q0
    if name == "K" and low == 0:
        least = 10.0 ** math.floor(math.log10(min(1.0, high) * units / ORDER_REACH))
        yield Edge(j, least / units, False, f"orders of at least {least:,.15g} units", "min_order")
    if name == "K" and high == math.inf:
        most = 10.0 ** math.ceil(math.log10(max(1.0, low) * units * ORDER_REACH))
        yield Edge(j, most / units, True, f"orders of at most {most:,.15g} units", "max_order")


def _without_far_cells(box: Program, cutoff: float) -> Program | None:
    """Cut each pair's (K, n, T) into cells, and keep the hull of those that interval arithmetic cannot rule out."""
    if len(box.links) > 1:
        return box
    link = box.links[0]
    polys = [poly for row in (*box.rows, *cutoff_rows(box, cutoff)) for poly in (row.poly, row.as_written) if poly]
    for _ in range(2):
        if box.upper[link.K] < _WIDE * box.lower[link.K] and box.upper[link.T] < _WIDE:
            break
        cuts = {getattr(link, name): _cuts(box, getattr(link, name), count) for name, count in _CELLS.items()}
        lower, upper = list(map(np.float64, box.lower)), list(map(np.float64, box.upper))
        for ends, part in ((lower, slice(None, -1)), (upper, slice(1, None))):
            for j, grid in zip(cuts, np.ix_(*(each[part] for each in cuts.values())), strict=True):
                ends[j] = grid
            ends[link.u] = np.clip(ends[link.n] * ends[link.K] / link.m, box.lower[link.u], box.upper[link.u])
        is_kept = np.ones([len(each) - 1 for each in cuts.values()], bool)
        with np.errstate(all="ignore"):
            for poly in polys:
                is_kept &= ~np.greater(poly_range(poly, lower, upper, ARRAYS)[0], tol.GROSS)
        if not is_kept.any():
            return None
        kept = zip(cuts.items(), np.nonzero(is_kept), strict=True)
        hull = tighten(box.restrict({j: (at[cells.min()], at[cells.max() + 1]) for (j, at), cells in kept}))
        if hull is None:
            return None
        box = hull
    return box


def _cuts(box: Program, j: int, count: int) -> np.ndarray:
    """In equal ratios. A range that starts at 0 or below has a first cell for all that is small."""
    low, high = box.lower[j], box.upper[j]
    if low == high or high <= 0:
        return np.array([low, high])
    inner = np.geomspace(low if low > 0 else min(high, 1.0) / 100, high, count)
    return np.unique([low, *(inner.round() if box.integer[j] else inner)[:-1].clip(low, high), high])


def relaxations_beyond(program: Program, edge: Edge) -> Iterator[Program]:
    """Yield bounded relaxations that together hold every feasible point past an edge.

    Orders and batches are each cut into small, ordinary and large, so that only the extremes have to be relaxed.
    """
    outside = (edge.limit, math.inf) if edge.is_upper else (-math.inf, edge.limit)
    link = next(link for link in program.links if edge.column in link.columns)
    sizes = list(itertools.pairwise((0.0, 1 / ORDER_REACH, ORDER_REACH, math.inf)))
    for orders, batches in itertools.product(sizes, sizes):
        cell = program.restrict({edge.column: outside}).restrict({link.K: orders, link.u: batches})
        if box := implied_bounds(cell):
            yield _bounded_relaxation(box)


def _bounded_relaxation(box: Program) -> Program:
    """Replace each term in an unbounded K, u, n or T by its least value, and drop the rows that have none."""
    endless = {j for j in box.pair_columns if box.upper[j] == math.inf} | box.pair_columns.intersection(box.unbounded())
    rows = []
    for poly in consequences(box):
        far = {monomial: value for monomial, value in poly.items() if columns([monomial]) & endless}
        least = poly_range(far, box.lower, box.upper)[0]
        if least > -math.inf:
            near = {monomial: value for monomial, value in poly.items() if monomial not in far}
            rows.append(Row(add(near, constant(min(least, tol.HUGE)))))
    # Those columns are now in no row, so they may take any values that leave the others free.
    relaxed = box.minimising({}, rows=rows).within(box.lower, box.upper)
    for link in box.links:
        stand_ins = {link.T: (0.0, 0.0), link.n: (1.0, 1.0), link.K: (1.0, 1.0), link.u: (0.0, math.inf)}
        if link.u not in endless:
            stand_ins[link.K] = (0.0, math.inf)
        for j in endless.intersection(link.columns):
            relaxed.lower[j], relaxed.upper[j] = stand_ins[j]
    return relaxed


def edges_in_use(program: Program, edges: Iterable[Edge]) -> list[Edge]:
    """Return the edges on the columns that occur in the program, on their own or through u."""
    through_u = {j for link in program.links if link.u in program.used for j in (link.n, link.K)}
    return [edge for edge in edges if edge.column in program.used | through_u]


def reasons_at_edges(program: Program, x: Point, edges: list[Edge]) -> Iterator[str]:
    """If x is at an edge, or within a factor of 2 of one, why the model may have no optimum."""
    rho = look_up(program.variables[program.links[0].K].parent_block(), "rho").value
    is_at_capacity = constant_value(rho) == 1 or any(
        row.name == DEMAND_LIMIT and program.excess(row, x) > -_NEARLY for row in program.rows
    )
    for j, limit, is_upper, words, mend in edges_in_use(program, edges):
        if x[j] > limit / 2 if is_upper else x[j] < 2 * limit:
            cause = "Demand reaches the production rate, so the manufacturer's stock no longer grows with n. "
            yield (
                f"{cause * (is_at_capacity and mend == 'max_shipments')}The model may have no optimum: the best "
                f"policy found is at an artificial bound ({words}), and may get better beyond it. Check that a cost "
                f"rises that way. If a real limit stops it, add {mend}."
            )
