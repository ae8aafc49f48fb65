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
    """Run a best-first branch and bound for a minimum: always explore the open node with the least dual bound.

    Args:
        roots: the first nodes, each after its bound.
        explore: called as `explore(node, bound)`. It gives what the node is divided into, each part after its bound. A
            part that is None is a leaf, and parts that hold no point are left out.
        is_done: says, from the least open bound, whether to stop.
        settings: the deadline, at which the search stops too.

    Returns:
        The least bound of the leaves and of the nodes still open; infinity if there are none.
    """
    order = itertools.count()  # breaks ties between bounds, so that nodes are never compared
    least_leaf = math.inf
    queue = sorted((bound, next(order), root) for bound, root in roots)
    while queue and settings.seconds_left and not is_done(queue[0][0]):
        inherited, _, node = heapq.heappop(queue)
        for bound, part in explore(node, inherited):
            if part is None:
                least_leaf = min(least_leaf, bound)
            else:
                heapq.heappush(queue, (bound, next(order), part))
    return min(least_leaf, queue[0][0]) if queue else least_leaf
