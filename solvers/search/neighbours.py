"""Local search over the integers. It finds good points early, settles near-ties alike, and can expose a false bound."""

import itertools

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.verdict import Evidence

from .newton import polish

_MOST_COLUMNS = 4  # integer columns whose next values are tried
_MOST_STEPS = 50  # along one of them


def search_neighbours(evidence: Evidence, settings: Settings) -> None:
    """Offer the best points with the baseline's integers, and with those next to the incumbent's."""
    box = evidence.box
    evidence.offer(polish(box, box.start))
    counts = [j for j, integer in enumerate(box.integer) if integer and box.lower[j] < box.upper[j]]
    for j, way in itertools.product(counts[:_MOST_COLUMNS] if len(box.links) == 1 else (), (1, -1)):
        for gains in range(_MOST_STEPS):
            if evidence.x is None or not settings.seconds_left:
                return
            point = box.complete(evidence.x)
            point[j] = min(max(point[j] + way * 2 ** max(gains - 2, 0), box.lower[j]), box.upper[j])
            if point == box.complete(evidence.x) or not evidence.offer(polish(box, point), gain=tol.NOISE):
                break
