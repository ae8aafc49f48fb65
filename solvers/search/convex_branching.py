"""Branch and bound over a local NLP solver, with bounds that do not rest on that solver's word.

A branch lo <= n <= hi is the linear pair lo K <= u <= hi K. For a convex program and any multipliers >= 0, the tangent
plane of the Lagrangian at any point lies below the objective on the feasible set. Its least value over a node is
therefore a bound however the NLP solver ended; good multipliers only make it tight.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import NODE_LIMIT, TIME_UP, Settings
from tradecredit.solvers.program.algebra import Poly, add, column, columns, constant, term_values, times
from tradecredit.solvers.program.derivatives import Array, derivatives
from tradecredit.solvers.program.program import Link, Point, Program, Row
from tradecredit.solvers.program.tightening import tighten

from .best_first import best_first
from .claims import Claim, Work
from .newton import newton, polish

Relax: TypeAlias = Callable[[Program, list[Poly], Point, float, Settings], tuple[Array, Array]]
"""(node, rows, start, penalty for exceeding a row, settings) -> (point, the rows' multipliers)."""

_Node: TypeAlias = tuple[Program, Point]
"""A box, and the point to start from in it."""

PENALTIES = (1e2, 1e4, 1e6)
_FAR_BELOW = 0.01  # a bound this far under its own relaxation's value comes from a failed NLP solve
_PATIENCE = 60  # nodes without a proven bound, before the search is given up


class _Relaxed(NamedTuple):
    """A node's relaxation: its point, the weights of the objective and the rows in the Lagrangian, and the bound."""

    point: Array
    weights: Array
    bound: float


def branch_and_bound(program: Program, relax: Relax, settings: Settings) -> Claim:
    """Solve a program by NLP-based branch and bound (Gupta and Ravindran, 1985), best bound first.

    Args:
        program: a reformulated program, whose box is finite in K and n.
        relax: solves the continuous relaxation of a node.
        settings: the deadline and the limit on nodes.

    Returns:
        The best point and a dual bound. On a nonconvex program local optima stand in for the nodes' bounds, so no
        bound is claimed.
    """
    return _Tree(program, relax, settings).search()


def relaxation(box: Program) -> tuple[Program, list[Poly]]:
    """Return a box with its McCormick envelopes, and the rows that the NLP solver gets: those and the cones."""
    node = _with_envelope(box)
    return node, [*(row.poly for row in node.rows), *_cones(node)]


class _Tree:
    """One run of the branch and bound, with the best point so far."""

    def __init__(self, program: Program, relax: Relax, settings: Settings) -> None:
        self._program = program
        self._relax = relax
        self._settings = settings
        self._convex = not program.nonconvex
        self._best: Point | None = None
        self._best_value = math.inf
        self._tried: set[tuple[float, ...]] = set()
        self._nodes = 0
        self._patience = _PATIENCE

    def search(self) -> Claim:
        """Explore the tree, and return the best point, the dual bound, and the limit that stopped it, if any."""
        program = self._program
        settings = self._settings
        starts = [program.start] if self._convex else _spread_starts(program)
        roots = [(-math.inf, (program, start)) for start in starts]
        tree_bound = best_first(roots, self._explore, self._is_done, settings)
        bound = min(tree_bound, self._best_value)
        note = ""
        if not self._can_prune(bound):
            if not settings.seconds_left:
                note = TIME_UP
            elif not self._has_nodes_left():
                note = NODE_LIMIT
        return Claim(self._best, bound if self._convex else -math.inf, note, Work(nodes=self._nodes))

    def _has_nodes_left(self) -> bool:
        return self._patience > 0 and self._nodes < self._settings.nodes

    def _is_done(self, bound: float) -> bool:
        return self._can_prune(bound) or not self._has_nodes_left()

    def _explore(self, open_node: _Node, bound: float) -> Iterable[tuple[float, _Node | None]]:
        """Solve a node's relaxation. Return its children with their bounds, or a leaf, or nothing if it is empty."""
        box, start = open_node
        is_root = box is self._program
        if not is_root:
            self._round_off(box.clip(start))
        if self._can_prune(bound):
            return [(bound, None)]
        tightened = box if is_root else tighten(box)
        if tightened is None:
            return []
        node, rows = relaxation(tightened)
        relaxed = self._solve_relaxation(node, rows, start, bound)
        self._nodes += 1
        is_unproven = not self._convex or relaxed.bound < node.value(relaxed.point.tolist()) - _FAR_BELOW
        if is_unproven:
            self._patience -= 1
        x = _with_shipments(node, relaxed.point)
        j, distance = _branching_column(node, x, relaxed.point)
        is_whole = distance < tol.NEARLY_WHOLE
        if is_whole and relaxed.bound < math.inf:
            self._round_off(node.clip(x))
        attained = is_whole and self._best_value - relaxed.bound < tol.FEASIBILITY
        if j is None or attained or self._can_prune(relaxed.bound):
            return [(relaxed.bound, None)]
        return self._branch(node, relaxed, x, j)

    def _can_prune(self, bound: float) -> bool:
        """Return whether a node with this bound is empty, or cannot improve on the best point."""
        return bound == math.inf or bound >= self._best_value - tol.CERTAIN * max(1.0, abs(self._best_value))

    def _round_off(self, x: Point) -> None:
        """Polish x with its integers fixed, and keep the result if it is the best point so far."""
        integers = tuple(itertools.compress(x, self._program.integer))
        if integers in self._tried:
            return
        point = polish(self._program, x)
        if point is None:
            return
        if self._convex:  # so another start would lead to the same point
            self._tried.add(integers)
        value = self._program.value(point)
        if value < self._best_value:
            self._best = point
            self._best_value = value

    def _solve_relaxation(self, node: Program, rows: list[Poly], start: Point, bound: float) -> _Relaxed:
        """Solve a node's relaxation, raising the penalty for exceeding a row until all are met or it is pruned."""
        for penalty in PENALTIES:
            point, multipliers = self._relax(node, rows, start, penalty, self._settings)
            x = point.tolist()
            weights = np.concatenate(([1.0], multipliers[: len(node.rows)]))
            met = all(sum(term_values(row, x)) <= tol.NEGLIGIBLE for row in rows)
            if self._convex:
                bound = max(bound, _tangent_bound(node, point, weights))
                if not met and _tangent_bound(node, point, np.append(0.0, weights[1:]) / penalty) > tol.CERTAIN:
                    bound = math.inf  # a sum of the rows is positive all over the node
            elif met:
                bound = node.value(x)
            else:
                bound = math.inf if penalty == PENALTIES[-1] else -math.inf
            if met or self._can_prune(bound) or not self._settings.seconds_left:
                break
        return _Relaxed(point, weights, bound)

    def _branch(self, node: Program, relaxed: _Relaxed, x: Point, j: int) -> Iterator[tuple[float, _Node]]:
        """Yield the two children that come of splitting the integer column j at x, each with its bound.

        The parent's Lagrangian, minimised on each child's face, often closes the child at once.
        """
        cut = min(math.floor(x[j] + tol.NEARLY_WHOLE), node.upper[j] - 1)
        for part in ((-math.inf, cut), (cut + 1, math.inf)):
            child = node.restrict({j: part})
            bound = relaxed.bound
            start = x
            if self._convex:
                face = newton(child, child.clip(x), weights=relaxed.weights)
                if face is not None:
                    bound = max(bound, _tangent_bound(child, face.x, relaxed.weights))
                    start = face.x.tolist()
            yield bound, (self._program.within(child.lower, child.upper), start)


def _with_shipments(node: Program, point: Array) -> Point:
    """Return the relaxed point, with the n that its u and K imply."""
    x: Point = point.tolist()
    for link in node.links:
        implied = link.m * x[link.u] / x[link.K]
        if link.n not in node.used or abs(implied - x[link.n]) > tol.ACTIVE:
            x[link.n] = min(max(implied, node.lower[link.n]), node.upper[link.n])
    return x


def _spread_starts(program: Program) -> list[Point]:
    """Return starting points for a nonconvex program: its own, and three with orders spread across the box."""
    starts = [program.start]
    for share in (0.1, 0.5, 0.9):
        start = list(program.start)
        for link in program.links:
            start[link.K] = program.lower[link.K] ** (1 - share) * program.upper[link.K] ** share
        starts.append(program.clip(start))
    return starts


def _cones(node: Program) -> Iterator[Poly]:
    """Yield the rows lo K <= m u <= hi K of each pair, where lo and hi are the node's bounds on n."""
    for link in node.links:
        yield add(column(link.K, node.lower[link.n] / link.m), column(link.u, -1.0))
        yield add(column(link.K, -node.upper[link.n] / link.m), column(link.u))


def _with_envelope(node: Program) -> Program:
    """Return the node with the McCormick envelope (1976) of m u = n K, for each pair whose n occurs on its own."""
    planes = []
    for link in node.links:
        if link.n not in node.used:
            continue
        n_low, n_high = node.lower[link.n], node.upper[link.n]
        K_low, K_high = node.lower[link.K], node.upper[link.K]
        # The tangents to nK at two corners lie under it (sign 1), and those at the other two lie over it.
        for sign, n, K in ((1, n_low, K_low), (1, n_high, K_high), (-1, n_low, K_high), (-1, n_high, K_low)):
            tangent = add(column(link.K, n), column(link.n, K), constant(-n * K))
            excess_over_u = add(times(tangent, 1 / link.m), column(link.u, -1.0))
            planes.append(Row(times(excess_over_u, sign)))
    return node.change(rows=node.rows + planes) if planes else node


def _tangent_bound(node: Program, point: Array, weights: Array) -> float:
    """Return the least value, over the node's box and cones, of the Lagrangian's tangent plane at a point.

    `weights` multiply the objective and then each row. If the node is convex, the result bounds that sum from below.
    """
    functions = derivatives(node)
    point = np.clip(point, node.lower, node.upper)  # convexity is known only in the box
    bound = float(weights @ functions.at(point)[0])
    x = point.tolist()
    slopes = functions.gradient(point, weights).tolist()
    for j, slope in enumerate(slopes):
        if not math.isfinite(slope) and node.lower[j] == x[j] == node.upper[j]:
            slopes[j] = 0.0  # a fixed column does not move
    if not math.isfinite(bound + sum(slopes)):
        return -math.inf
    for link in node.links:
        bound += _least_change_in_cone(node, link, x, slopes)
        slopes[link.K] = slopes[link.u] = 0.0
    for j, slope in enumerate(slopes):
        end = node.lower[j] if slope > 0 else node.upper[j]
        is_rounding = math.isinf(end) and abs(slope) <= tol.NEGLIGIBLE * _least_coefficient(node, j)
        if not is_rounding:
            bound += slope * (end - x[j])
    return bound


def _least_change_in_cone(node: Program, link: Link, x: Point, slopes: list[float]) -> float:
    """Return the least change in a plane with these slopes, as one pair's K and u move from x within box and cone.

    For each K the best u is at one side of the cone or of the box, so the least is at an end of K or at the kink.
    """
    n, K, u, m = link.n, link.K, link.u, link.m
    wants_small_u = slopes[u] > 0
    side = node.lower if wants_small_u else node.upper
    tighter = max if wants_small_u else min
    kink = min(max(m * side[u] / side[n], node.lower[K]), node.upper[K])
    changes = []
    for order in (node.lower[K], kink, node.upper[K]):
        batch = tighter(side[u], side[n] * order / m)
        changes.append(slopes[K] * (order - x[K]) + slopes[u] * (batch - x[u]))
    return min(changes)


def _least_coefficient(node: Program, j: int) -> float:
    """Return the smallest size of a coefficient on a term in column j, or 1 if that is less."""
    least = 1.0
    for _, poly in node.parts():
        for monomial, coefficient in poly.items():
            if j in columns([monomial]):
                least = min(least, abs(coefficient))
    return least


def _branching_column(node: Program, x: Point, relaxed: Array) -> tuple[int | None, float]:
    """Return the most fractional of the unfixed integer columns (None if there is none), and its distance.

    For an n that occurs on its own, the distance also counts how far the relaxed n is from the one that u and K imply.
    """
    distances = {
        j: abs(x[j] - round(x[j]))
        for j, integer in enumerate(node.integer)
        if integer and node.lower[j] < node.upper[j]
    }
    for link in node.links:
        if link.n in distances and link.n in node.used:
            distances[link.n] = max(distances[link.n], min(abs(x[link.n] - relaxed[link.n]), 0.5))
    j = max(distances, key=distances.__getitem__, default=None)
    return j, 0.0 if j is None else distances[j]
