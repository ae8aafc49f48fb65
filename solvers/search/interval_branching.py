"""Interval branch and bound, for a small program. Its dual bound rests on no solver.

Boxes whose bound is above the incumbent's cost are dropped, and the others are halved, thousands at a time.
"""

import itertools
import math
from collections import Counter

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import (
    add,
    times,
)
from tradecredit.solvers.program.derivatives import Array
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.program.sides import has_empty_side
from tradecredit.solvers.program.tightening import tighten
from tradecredit.solvers.verdict import Bound, Evidence

from .box_bounds import BoxBounds, Boxes
from .newton import newton, polish

_SOURCE = "interval branch and bound"

_MOST_COLUMNS = 12  # free ones of the model's own; twice as many with those that reformulation adds
_MOST_ROWS = 80
_MANY_COLUMNS = 7  # from which the Lagrangian is tried first
_BOXES = 12_000  # for each unit of effort
_OVERRUN = 3  # times that, while the open boxes are dying out
_FEW = 192  # boxes are halved again before they are looked at while there are fewer than this
_MOST_HALVINGS = 8  # of a box, before it is looked at
_AT_ONCE = 2_000  # boxes that are halved in one round
_MOST_WAITING = 300_000  # boxes in memory
_PADDING = 1e-4  # around the box that is left, so that a solver's tolerances do not close it


def _free_columns(program: Program) -> list[int]:
    """Return the unfixed columns that occur in a program, with n and K in place of u."""
    link = program.links[0]
    behind_u = {link.n, link.K} if link.u in program.used else set()
    occurring = (program.used - {link.u}) | behind_u
    return [j for j in occurring if program.lower[j] < program.upper[j]]


def is_small(program: Program) -> bool:
    """Return whether interval branch and bound is worth trying: one pair, a finite box, a few free columns."""
    link = program.links[0]
    free = _free_columns(program)
    own = [j for j in free if j < len(program.lower) - len(program.definitions)]
    is_few = 0 < len(free) <= 2 * _MOST_COLUMNS and len(own) <= _MOST_COLUMNS and len(program.rows) <= _MOST_ROWS
    is_finite = not program.unbounded() and program.upper[link.n] < math.inf
    return len(program.links) == 1 and is_finite and is_few


def branch_on_intervals(evidence: Evidence, settings: Settings, effort: float) -> None:
    """Run interval branch and bound on the evidence's box, if that `is_small`.

    Args:
        evidence: gains a dual bound and perhaps a better point. Its box is narrowed to what could not be ruled out.
        settings: the deadline.
        effort: how many boxes to look at, in multiples of `_BOXES`.
    """
    if not is_small(evidence.box):
        return
    with np.errstate(all="ignore"):
        bounds = BoxBounds(evidence)
        if bounds.used:
            _Search(evidence, bounds).run(settings, _BOXES * effort)


def lagrangian_bound(evidence: Evidence, settings: Settings, effort: float) -> Bound | None:
    """Return a dual bound from minimising the Lagrangian over the box, with the incumbent's multipliers.

    With no rows left, the monotonicity test drops most boxes. The result is None unless the program is small and
    smooth, has at least `_MANY_COLUMNS` free columns, and has an incumbent at which Newton's method settles.
    """
    program = evidence.box
    if not (evidence.x and is_small(program)):
        return None
    if program.definitions or len(_free_columns(program)) < _MANY_COLUMNS:
        return None
    if (settled := newton(program, evidence.x)) is None:
        return None
    multipliers = np.maximum(settled.multipliers[: len(program.rows)], 0.0).tolist()
    priced_rows = (times(row.poly, price) for row, price in zip(program.rows, multipliers, strict=True))
    lagrangian = add(program.objective, *priced_rows)
    relaxed = Evidence(program.change(objective=lagrangian, as_written=None, rows=[], start=evidence.x))
    branch_on_intervals(relaxed, settings, effort)
    return Bound(relaxed.bound.value - tol.NOISE * sum(multipliers), f"{_SOURCE} on the Lagrangian")


class _Search:
    """One run of interval branch and bound: which boxes to halve next, and what follows from those left."""

    def __init__(self, evidence: Evidence, bounds: BoxBounds) -> None:
        self._evidence = evidence
        self._program = evidence.box
        self._bounds = bounds
        self._integers = [j for j in bounds.used if self._program.integer[j]]
        self._times_best: Counter[tuple[float, ...]] = Counter()

    def run(self, settings: Settings, budget: float) -> None:
        """Look at about `budget` boxes, those with the least bounds first, and add the result to the evidence."""
        lower = np.array(self._program.lower)[:, None]
        upper = np.array(self._program.upper)[:, None]
        waiting = self._bounds.bound_and_shrink(lower, upper)
        done = []  # boxes that are not worth halving, but may hold an optimum
        looked_at = 0
        most_open = 0
        for rounds in itertools.count():
            is_open = self._is_open(waiting.bound) & waiting.gains.any(axis=0)
            done.append(waiting.take(~is_open & self._is_alive(waiting.bound)))
            open_boxes = np.flatnonzero(is_open)[np.argsort(waiting.bound[is_open], kind="stable")]
            chosen = waiting.take(open_boxes[:_AT_ONCE])
            waiting = waiting.take(open_boxes[_AT_ONCE:])

            most_open = max(most_open, len(open_boxes))
            is_dying_out = 2 * len(open_boxes) < most_open
            is_spent = looked_at > budget * (_OVERRUN if is_dying_out else 1)
            is_full = len(open_boxes) + sum(len(each.bound) for each in done) > _MOST_WAITING
            if not len(open_boxes) or is_spent or is_full or not settings.seconds_left:
                self._conclude(chosen.join(waiting, *done))
                return

            if rounds % 2:
                self._try_centre(chosen.lower[:, 0], chosen.upper[:, 0])
            halves = self._bounds.bound_and_shrink(*self._halve(chosen))
            looked_at += len(halves.bound)
            waiting = waiting.join(halves)
            self._rule_out_empty_side(chosen.lower[:, 0], chosen.upper[:, 0], waiting)

    def _rule_out_empty_side(self, lower: Array, upper: Array, boxes: Boxes) -> None:
        """Close the boxes within the best box's integers, if those choose a side of a jump that holds no point.

        Halving cannot close them, since the jump itself is feasible. The test is made the second time that the best
        box has these ranges of the integers.
        """
        low = lower[self._integers]
        high = upper[self._integers]
        self._times_best[*low, *high] += 1
        ranges = {j: (lower[j], upper[j]) for j in self._integers}
        if self._times_best[*low, *high] == 2 and has_empty_side(self._program.restrict(ranges)):
            is_within = (low <= boxes.lower[self._integers].T) & (high >= boxes.upper[self._integers].T)
            boxes.bound[is_within.all(axis=1)] = np.inf

    def _is_alive(self, bound: Array) -> Array:
        """Return whether each box's bound leaves room for a point as good as the incumbent."""
        return (bound <= self._bounds.cutoff()) & (bound < np.inf)

    def _is_open(self, bound: Array) -> Array:
        """Return whether each box's bound leaves room to beat the incumbent by a quarter of the gap."""
        return bound < self._evidence.value - self._evidence.gap / 4

    def _try_centre(self, lower: Array, upper: Array) -> None:
        """Polish a box's centre and offer it as the incumbent, unless the incumbent is already near it."""
        program = self._program
        x = self._evidence.x
        centre = program.clip(((lower + upper) / 2).tolist())
        if x is not None:
            reach = np.where(program.integer, 0.0, 2 * (upper - lower) + 0.01 * np.abs(centre))
            is_far = np.abs(np.subtract(program.complete(x), centre)) > reach
            if not is_far[self._bounds.used].any():
                return
        if self._evidence.offer(polish(program, centre)):
            self._bounds.update_multipliers()

    def _halve(self, boxes: Boxes) -> tuple[Array, Array]:
        """Halve each box in the column that gains most, and again while there are few. Return the new ends."""
        lower, upper, _, gains = boxes
        for _ in range(_MOST_HALVINGS):
            which = np.flatnonzero(gains.max(axis=0) > 0)
            best = gains[:, which].argmax(axis=0)
            j = np.array(self._bounds.used)[best]
            is_whole = self._bounds.integer[best, 0]
            low, high = lower[j, which], upper[j, which]
            is_wide = (low > 0) & (high > 4 * low)  # then it is cut at the geometric mean
            middle = np.where(is_wide, np.sqrt(np.abs(low * high)), (low + high) / 2)
            below = np.where(is_whole, np.floor(middle), middle)
            above = below + is_whole
            gains[best, which] /= 3  # so that other columns get their turn

            # Each box becomes its own lower half, and a copy at the end becomes the upper half.
            copies = np.arange(len(which)) + lower.shape[1]
            lower = np.hstack([lower, lower[:, which]])
            upper = np.hstack([upper, upper[:, which]])
            gains = np.hstack([gains, gains[:, which]])
            upper[j, which] = below
            lower[j, copies] = above
            gains *= upper[self._bounds.used] > lower[self._bounds.used]
            if lower.shape[1] >= _FEW:
                break
        return lower, upper

    def _conclude(self, boxes: Boxes) -> None:
        """Record the least bound of the boxes left, and narrow the evidence to their hull with the incumbent."""
        program = self._program
        evidence = self._evidence
        left = boxes.take(self._is_alive(boxes.bound))
        least = float(left.bound.min(initial=math.inf))
        evidence.bounds.append(Bound(min(least, evidence.value), _SOURCE))
        corners = np.column_stack([left.lower, left.upper])
        if evidence.x:
            corners = np.column_stack([corners, program.complete(evidence.x)])
        if not corners.size:
            return
        ends = {}
        for j in self._bounds.used:
            padding = 0.0 if program.integer[j] else _PADDING * max(np.abs(corners[j]).max(), 0.01)
            ends[j] = (corners[j].min() - padding, corners[j].max() + padding)
        evidence.narrow(tighten(program.restrict(ends)), _SOURCE)
