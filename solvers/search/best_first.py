"""Best-first branch and bound, for any kind of node."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from typing import TypeVar

from tradecredit.solvers.clock import Settings

Node = TypeVar("Node")


def best_first(
    roots: Iterable[tuple[float, Node]],
    explore: Callable[[Node, float], Iterable[tuple[float, Node | None]]],
    is_done: Callable[[float], bool],
    settings: Settings,
) -> float:
    """Explore the node with the least dual bound, until `is_done` with that bound or the time is up.

    `explore(node, bound)` gives what the node is divided into, each part with its bound. A part that is None is a leaf,
    and parts that hold no point are left out. Returns the least bound of the leaves and of the nodes still open.
    """
    order, least_leaf = itertools.count(), math.inf
    queue = sorted((bound, next(order), root) for bound, root in roots)
    while queue and settings.seconds_left and not is_done(queue[0][0]):
        inherited, _, node = heapq.heappop(queue)
        for bound, part in explore(node, inherited):
            if part is None:
                least_leaf = min(least_leaf, bound)
            else:
                heapq.heappush(queue, (bound, next(order), part))
    return min(least_leaf, queue[0][0]) if queue else least_leaf
