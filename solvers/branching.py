"""Branch and bound over a local NLP solver, with bounds that do not rest on that solver's word.

A branch lo <= n <= hi is the linear pair lo K <= u <= hi K. For a convex program and any multipliers >= 0, the tangent
plane of the Lagrangian at any point lies below the objective on the feasible set. Its least value over a node is
therefore a bound however the NLP solver ended; good multipliers only make it tight.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from .adapter import TIME_UP, Outcome, Settings
from .algebra import Poly, add, column, constant, term_values
from .derivatives import Array, derivatives
from .newton import newton, polish
from .program import Point, Program, Row
from .tightening import tighten

Relax: TypeAlias = Callable[[Program, list[Poly], Point, float, Settings], tuple[Array, Array]]
"""(node, rows, start, penalty for exceeding a row, settings) -> (point, the rows' multipliers)."""

_GAP = 1e-10
_PENALTIES = (1e2, 1e4, 1e6)


def branch_and_bound(program: Program, relax: Relax, settings: Settings) -> Outcome:
    """Best bound first. On a nonconvex program local optima stand in for bounds, and nothing is claimed."""
    convex = not program.nonconvex
    best, best_value, closed = None, math.inf, math.inf
    order = itertools.count()
    starts = [program.start] if convex else _spread(program)
    queue = [(-math.inf, next(order), program, start) for start in starts]
    tried = set()

    def beaten(bound: float) -> bool:
        return bound == math.inf or bound >= best_value - _GAP * max(1.0, abs(best_value))

    def round_off(x: Point) -> None:
        nonlocal best, best_value
        key = tuple(value for value, integer in zip(x, program.integer, strict=True) if integer)
        point = None if key in tried else polish(program, x)
        if point is not None:
            tried.update([key] if convex else [])
            if (value := program.value(point)) < best_value:
                best, best_value = point, value

    while queue and settings.seconds_left:
        bound, _, box, start = heapq.heappop(queue)
        if box is not program and not beaten(bound):
            round_off(box.clip(start))
        if beaten(bound):
            closed = min(closed, bound)
            continue
        node = box if box is program else tighten(box)
        if node is None:
            continue
        node = _with_envelope(node)
        rows = [*(row.poly for row in node.rows), *_cones(node)]
        for penalty in _PENALTIES:
            relaxed, multipliers = relax(node, rows, start, penalty, settings)
            x, weights = relaxed.tolist(), np.concatenate(([1.0], multipliers[: len(node.rows)]))
            exceeded = not max((sum(term_values(row, x)) for row in rows), default=0.0) <= 1e-9
            if convex:
                bound = max(bound, _tangent_bound(node, relaxed, weights))
                if exceeded and _tangent_bound(node, relaxed, np.append(0.0, weights[1:]) / penalty) > 1e-10:
                    bound = math.inf  # a sum of the rows is positive all over the node
            else:
                bound = math.inf if exceeded and penalty == _PENALTIES[-1] else -math.inf if exceeded else node.value(x)
            if not exceeded or beaten(bound) or not settings.seconds_left:
                break
        for link in node.links:
            if link.n not in node.used or abs(link.m * x[link.u] / x[link.K] - x[link.n]) > 1e-7:
                x[link.n] = min(max(link.m * x[link.u] / x[link.K], node.lower[link.n]), node.upper[link.n])
        j, distance = _branching_column(node, x, relaxed)
        if distance < 1e-6 and bound < math.inf:
            round_off(node.clip(x))
        if beaten(bound) or j is None or (distance < 1e-6 and best_value - bound < 1e-8):
            closed = min(closed, bound)
            continue
        cut = min(math.floor(x[j] + 1e-6), node.upper[j] - 1)
        for part in ((-math.inf, cut), (cut + 1, math.inf)):
            child, inherited = node.restrict({j: part}), bound
            if convex and (face := newton(child, child.clip(x), weights=weights)):
                inherited = max(bound, _tangent_bound(child, face[0], weights))
            start = face[0].tolist() if convex and face else x
            heapq.heappush(queue, (inherited, next(order), program.within(child.lower, child.upper), start))

    bound = min([closed, best_value, *(entry[0] for entry in queue)]) if convex else -math.inf
    return Outcome(best, bound, TIME_UP if queue else "", certified=convex)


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
    for n, K, u, _, m in node.links:
        yield add(column(K, node.lower[n] / m), column(u, -1.0))
        yield add(column(K, -node.upper[n] / m), column(u))


def _with_envelope(node: Program) -> Program:
    """Where n occurs on its own, add McCormick's four planes under and over nK."""
    planes = [
        Row(add(column(K, sign * a / m), column(n, sign * b / m), column(u, -sign), constant(-sign * a * b / m)))
        for n, K, u, _, m in node.links
        if n in node.used
        for sign, ends in ((1, (node.lower[K], node.upper[K])), (-1, (node.upper[K], node.lower[K])))
        for a, b in zip((node.lower[n], node.upper[n]), ends, strict=True)
    ]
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
    for n, K, u, _, m in node.links:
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
        if math.isfinite(end) or abs(slope) > 1e-9:  # along an unbounded column, a slope this small is rounding
            bound += slope * (end - x[j])
    return bound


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
