"""Local search over the integers. It finds good points early, settles near-ties alike, and can expose a false bound."""

import itertools

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.verdict import Evidence

from .newton import polish

_MOST_COLUMNS = 4  # integer columns whose next values are tried
_MOST_STEPS = 50  # along one of them


def search_neighbours(evidence: Evidence, settings: Settings) -> None:
    """Offer the best points with the start's integers and, for a single pair, with those next to the incumbent's."""
    box = evidence.box
    evidence.offer(polish(box, box.start))
    if len(box.links) != 1:
        return
    unfixed = [j for j, integer in enumerate(box.integer) if integer and box.lower[j] < box.upper[j]]
    for j, direction in itertools.product(unfixed[:_MOST_COLUMNS], (1, -1)):
        for improvements in range(_MOST_STEPS):
            if evidence.x is None or not settings.seconds_left:
                return
            stride = 2 ** max(improvements - 2, 0)  # 1, 1, 1, 2, 4, ...
            point = box.complete(evidence.x)
            point[j] = min(max(point[j] + direction * stride, box.lower[j]), box.upper[j])
            if point == box.complete(evidence.x):
                break
            if not evidence.offer(polish(box, point), gain=tol.NOISE):
                break
