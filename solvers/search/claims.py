"""What a solver returns, before any check."""

import math
from typing import NamedTuple

from tradecredit.solvers.program.program import Point


class Work(NamedTuple):
    """A solver's own last point, untouched, and the effort that it spent.

    `audit_seconds` is the time that went only into reporting that point.
    """

    x: Point | None = None
    seconds: float = 0.0
    nodes: int | None = None
    iterations: int | None = None
    audit_seconds: float = 0.0


class Claim(NamedTuple):
    """A solver's best point and its dual bound.

    Attributes:
        bound: infinity claims that there is no point; minus infinity claims nothing.
        note: why it proved less than it was asked to. Empty if it finished.
    """

    x: Point | None = None
    bound: float = -math.inf
    note: str = ""
    work: Work = Work()
