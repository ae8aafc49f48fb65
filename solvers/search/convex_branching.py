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
from tradecredit.solvers.program.program import Point, Program, Row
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
    """Best bound first. On a nonconvex program local optima stand in for bounds, and nothing is claimed."""
    return _Tree(program, relax, settings).search()


def relaxation(box: Program) -> tuple[Program, list[Poly]]:
    """The node for a box, and the rows that the NLP solver gets for it."""
    node = _with_envelope(box)
    return node, [*(row.poly for row in node.rows), *_cones(node)]


class _Tree:
    """The search, with the best point so far."""

    def __init__(self, program: Program, relax: Relax, settings: Settings) -> None:
        self._program, self._relax, self._settings = program, relax, settings
        self._convex = not program.nonconvex
        self._best: Point | None = None
        self._best_value = math.inf
        self._tried: set[tuple[float, ...]] = set()
        self._nodes, self._patience = 0, _PATIENCE

    def search(self) -> Claim:
        program, settings = self._program, self._settings
        roots = [(-math.inf, (program, start)) for start in ([program.start] if self._convex else _spread(program))]
        bound = min(best_first(roots, self._explore, self._is_done, settings), self._best_value)
        note = ""
        if not self._beaten(bound) and not (settings.seconds_left and self._has_nodes_left()):
            note = NODE_LIMIT if settings.seconds_left else TIME_UP
        return Claim(self._best, bound if self._convex else -math.inf, note, Work(nodes=self._nodes))

    def _has_nodes_left(self) -> bool:
        return self._patience > 0 and self._nodes < self._settings.nodes

    def _is_done(self, bound: float) -> bool:
        return self._beaten(bound) or not self._has_nodes_left()

    def _explore(self, open_node: _Node, bound: float) -> Iterable[tuple[float, _Node | None]]:
        box, start = open_node
        is_root = box is self._program
        if not is_root:
            self._round_off(box.clip(start))
        if self._beaten(bound):
            return [(bound, None)]
        tightened = box if is_root else tighten(box)
        if tightened is None:
            return []
        node, rows = relaxation(tightened)
        relaxed = self._solve_relaxation(node, rows, start, bound)
        self._nodes += 1
        self._patience -= not self._convex or relaxed.bound < node.value(relaxed.point.tolist()) - _FAR_BELOW
        x = _with_shipments(node, relaxed.point)
        j, distance = _branching_column(node, x, relaxed.point)
        is_whole = distance < tol.NEARLY_WHOLE
        if is_whole and relaxed.bound < math.inf:
            self._round_off(node.clip(x))
        attained = is_whole and self._best_value - relaxed.bound < tol.FEASIBILITY
        if j is None or attained or self._beaten(relaxed.bound):
            return [(relaxed.bound, None)]
        return self._branch(node, relaxed, x, j)

    def _beaten(self, bound: float) -> bool:
        return bound == math.inf or bound >= self._best_value - tol.CERTAIN * max(1.0, abs(self._best_value))

    def _round_off(self, x: Point) -> None:
        """Try the best point with the integers of x."""
        integers = tuple(itertools.compress(x, self._program.integer))
        if integers in self._tried or (point := polish(self._program, x)) is None:
            return
        if self._convex:
            self._tried.add(integers)
        if (value := self._program.value(point)) < self._best_value:
            self._best, self._best_value = point, value

    def _solve_relaxation(self, node: Program, rows: list[Poly], start: Point, bound: float) -> _Relaxed:
        """Raise the penalty for exceeding a row until the rows are met, or the node is ruled out."""
        for penalty in PENALTIES:
            point, multipliers = self._relax(node, rows, start, penalty, self._settings)
            x, weights = point.tolist(), np.concatenate(([1.0], multipliers[: len(node.rows)]))
            met = all(sum(term_values(row, x)) <= tol.NEGLIGIBLE for row in rows)
            if self._convex:
                bound = max(bound, _tangent_bound(node, point, weights))
                if not met and _tangent_bound(node, point, np.append(0.0, weights[1:]) / penalty) > tol.CERTAIN:
                    bound = math.inf  # a sum of the rows is positive all over the node
            elif met:
                bound = node.value(x)
            else:
                bound = math.inf if penalty == PENALTIES[-1] else -math.inf
            if met or self._beaten(bound) or not self._settings.seconds_left:
                break
        return _Relaxed(point, weights, bound)

    def _branch(self, node: Program, relaxed: _Relaxed, x: Point, j: int) -> Iterator[tuple[float, _Node]]:
        """Split column j. The parent's Lagrangian, minimised on each child's face, often closes the child at once."""
        cut = min(math.floor(x[j] + tol.NEARLY_WHOLE), node.upper[j] - 1)
        for part in ((-math.inf, cut), (cut + 1, math.inf)):
            child, bound, start = node.restrict({j: part}), relaxed.bound, x
            if self._convex and (face := newton(child, child.clip(x), weights=relaxed.weights)):
                bound = max(bound, _tangent_bound(child, face.x, relaxed.weights))
                start = face.x.tolist()
            yield bound, (self._program.within(child.lower, child.upper), start)


def _with_shipments(node: Program, point: Array) -> Point:
    """The relaxed point, with the n that its u and K imply."""
    x: Point = point.tolist()
    for link in node.links:
        implied = link.m * x[link.u] / x[link.K]
        if link.n not in node.used or abs(implied - x[link.n]) > tol.ACTIVE:
            x[link.n] = min(max(implied, node.lower[link.n]), node.upper[link.n])
    return x


def _spread(program: Program) -> list[Point]:
    """Starting points for a nonconvex program: the baseline, and orders across the box."""
    starts = [program.start]
    for share in (0.1, 0.5, 0.9):
        start = list(program.start)
        for link in program.links:
            start[link.K] = program.lower[link.K] ** (1 - share) * program.upper[link.K] ** share
        starts.append(program.clip(start))
    return starts


def _cones(node: Program) -> Iterator[Poly]:
    """lo K <= u <= hi K."""
    for link in node.links:
        yield add(column(link.K, node.lower[link.n] / link.m), column(link.u, -1.0))
        yield add(column(link.K, -node.upper[link.n] / link.m), column(link.u))


def _with_envelope(node: Program) -> Program:
    """Where n occurs on its own, add McCormick's four planes under and over nK."""
    planes = []
    for link in (link for link in node.links if link.n in node.used):
        n_ends, K_ends = ((node.lower[j], node.upper[j]) for j in (link.n, link.K))
        for sign, corners in ((1, K_ends), (-1, K_ends[::-1])):
            for n, K in zip(n_ends, corners, strict=True):
                tangent = add(column(link.K, n), column(link.n, K), constant(-n * K))
                planes.append(Row(times(add(times(tangent, 1 / link.m), column(link.u, -1.0)), sign)))
    return node.change(rows=node.rows + planes) if planes else node


def _tangent_bound(node: Program, point: Array, weights: Array) -> float:
    """The least value, over the node's box and cones, of the tangent plane to the weighted objective and rows."""
    functions, point = derivatives(node), np.clip(point, node.lower, node.upper)  # convexity is known only in the box
    bound = float(weights @ functions.at(point)[0])
    x, slopes = point.tolist(), functions.gradient(point, weights).tolist()
    slopes = [
        s if math.isfinite(s) or not node.lower[j] == x[j] == node.upper[j] else 0.0 for j, s in enumerate(slopes)
    ]
    if not math.isfinite(bound + sum(slopes)):
        return -math.inf
    for link in node.links:
        n, K, u, m = link.n, link.K, link.u, link.m
        # For each K the best u is at one side of the cone or of the box, so the least is at an end or at the kink.
        pick, side = (max, node.lower) if slopes[u] > 0 else (min, node.upper)
        kink = min(max(m * side[u] / side[n], node.lower[K]), node.upper[K])
        bound += min(
            slopes[K] * (order - x[K]) + slopes[u] * (pick(side[u], side[n] * order / m) - x[u])
            for order in (node.lower[K], kink, node.upper[K])
        )
        slopes[K] = slopes[u] = 0.0
    for j, slope in enumerate(slopes):
        end = node.lower[j] if slope > 0 else node.upper[j]
        is_rounding = math.isinf(end) and abs(slope) <= tol.NEGLIGIBLE * _least_coefficient(node, j)
        if not is_rounding:
            bound += slope * (end - x[j])
    return bound


def _least_coefficient(node: Program, j: int) -> float:
    sizes = (abs(c) for _, poly in node.parts() for monomial, c in poly.items() if j in columns([monomial]))
    return min([1.0, *sizes])


def _branching_column(node: Program, x: Point, relaxed: Array) -> tuple[int | None, float]:
    """The unfixed integer column furthest from being settled, and how far that is."""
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
