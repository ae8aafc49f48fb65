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

_MOST_COLUMNS, _MOST_ROWS = 12, 80
_MANY_COLUMNS = 7
_BOXES = 12_000  # for each unit of effort
_OVERRUN = 3  # times that, while the open boxes are dying out
_FEW = 192  # boxes are halved again before they are looked at while there are fewer than this
_AT_ONCE = 2_000
_MOST_WAITING = 300_000
_PADDING = 1e-4  # around the box that is left, so that a solver's tolerances do not close it


def _free_columns(program: Program) -> list[int]:
    link = program.links[0]
    matter = program.used - {link.u} | ({link.n, link.K} if link.u in program.used else set())
    return [j for j in matter if program.lower[j] < program.upper[j]]


def is_small(program: Program) -> bool:
    """Whether the method is worth trying: one pair, a finite box, and something but not much left to choose."""
    link, free = program.links[0], _free_columns(program)
    own = [j for j in free if j < len(program.lower) - len(program.definitions)]
    is_few = 0 < len(free) <= 2 * _MOST_COLUMNS and len(own) <= _MOST_COLUMNS and len(program.rows) <= _MOST_ROWS
    is_finite = not program.unbounded() and program.upper[link.n] < math.inf
    return len(program.links) == 1 and is_finite and is_few


def branch_on_intervals(evidence: Evidence, settings: Settings, effort: float) -> None:
    """Add a bound and perhaps a better point, and narrow the box to what could not be ruled out."""
    if is_small(evidence.box):
        with np.errstate(all="ignore"):
            bounds = BoxBounds(evidence)
            if bounds.used:
                _Search(evidence, bounds).run(settings, _BOXES * effort)


def lagrangian_bound(evidence: Evidence, settings: Settings, effort: float) -> Bound | None:
    """The least value of the Lagrangian, with the incumbent's multipliers, for a smooth program with many columns.

    With no rows left, the monotonicity test drops most boxes.
    """
    program = evidence.box
    if not (evidence.x and is_small(program)) or program.definitions or len(_free_columns(program)) < _MANY_COLUMNS:
        return None
    if (settled := newton(program, evidence.x)) is None:
        return None
    prices = np.maximum(settled.multipliers[: len(program.rows)], 0.0).tolist()
    priced_rows = (times(row.poly, price) for row, price in zip(program.rows, prices, strict=True))
    lagrangian = add(program.objective, *priced_rows)
    relaxed = Evidence(program.change(objective=lagrangian, as_written=None, rows=[], start=evidence.x))
    branch_on_intervals(relaxed, settings, effort)
    return Bound(relaxed.bound.value - tol.NOISE * sum(prices), f"{_SOURCE} on the Lagrangian")


class _Search:
    """The tree: which boxes to halve next, and what follows from those that are left."""

    def __init__(self, evidence: Evidence, bounds: BoxBounds) -> None:
        self._evidence = evidence
        self._program = evidence.box
        self._bounds = bounds
        self._integers = [j for j in bounds.used if self._program.integer[j]]
        self._times_best: Counter[tuple[float, ...]] = Counter()

    def run(self, settings: Settings, budget: float) -> None:
        """Look at about `budget` boxes, those with the least bounds first."""
        waiting = self._bounds.bound_and_shrink(
            *(np.array(ends)[:, None] for ends in (self._program.lower, self._program.upper))
        )
        done, looked_at, most_open = [], 0, 0
        for rounds in itertools.count():
            is_open = self._is_open(waiting.bound) & waiting.gains.any(axis=0)
            done.append(waiting.take(~is_open & self._is_alive(waiting.bound)))
            open_boxes = np.flatnonzero(is_open)[np.argsort(waiting.bound[is_open], kind="stable")]
            chosen, waiting = waiting.take(open_boxes[:_AT_ONCE]), waiting.take(open_boxes[_AT_ONCE:])
            most_open = max(most_open, len(open_boxes))
            is_spent = looked_at > budget * (_OVERRUN if 2 * len(open_boxes) < most_open else 1)
            is_full = len(open_boxes) + sum(len(each.bound) for each in done) > _MOST_WAITING
            if not len(open_boxes) or is_spent or is_full or not settings.seconds_left:
                return self._conclude(chosen.join(waiting, *done))
            if rounds % 2:
                self._try_centre(chosen.lower[:, 0], chosen.upper[:, 0])
            halves = self._bounds.bound_and_shrink(*self._halve(chosen))
            looked_at += len(halves.bound)
            waiting = waiting.join(halves)
            self._rule_out_empty_side(chosen.lower[:, 0], chosen.upper[:, 0], waiting)

    def _rule_out_empty_side(self, lower: Array, upper: Array, boxes: Boxes) -> None:
        """Close the boxes within the best box's integers, if those choose a side of a jump that holds no point.

        Halving cannot close them, since the jump itself is feasible. The test is made when a choice is best twice.
        """
        low = lower[self._integers]
        high = upper[self._integers]
        self._times_best[*low, *high] += 1
        ranges = {j: (lower[j], upper[j]) for j in self._integers}
        if self._times_best[*low, *high] == 2 and has_empty_side(self._program.restrict(ranges)):
            is_within = (low <= boxes.lower[self._integers].T) & (high >= boxes.upper[self._integers].T)
            boxes.bound[is_within.all(axis=1)] = np.inf

    def _is_alive(self, bound: Array) -> Array:
        """Whether a box may hold a point as good as the incumbent."""
        return (bound <= self._bounds.cutoff()) & (bound < np.inf)

    def _is_open(self, bound: Array) -> Array:
        """Whether it may hold one that is better by enough to matter."""
        return bound < self._evidence.value - self._evidence.gap / 4

    def _try_centre(self, lower: Array, upper: Array) -> None:
        """Polish a box's centre, unless the incumbent is already there."""
        program, x = self._program, self._evidence.x
        centre = program.clip(((lower + upper) / 2).tolist())
        reach = np.where(program.integer, 0.0, 2 * (upper - lower) + 0.01 * np.abs(centre))
        is_elsewhere = x is None or (np.abs(np.subtract(program.complete(x), centre)) > reach)[self._bounds.used].any()
        if is_elsewhere and self._evidence.offer(polish(program, centre)):
            self._bounds.price_incumbent()

    def _halve(self, boxes: Boxes) -> tuple[Array, Array]:
        """Halve each box where it gains most, and again while there are few."""
        lower, upper, _, gains = boxes
        for _ in range(8):
            which = np.flatnonzero(gains.max(axis=0) > 0)
            best = gains[:, which].argmax(axis=0)
            j, is_whole = np.array(self._bounds.used)[best], self._bounds.integer[best, 0]
            low, high = lower[j, which], upper[j, which]
            middle = np.where((low > 0) & (high > 4 * low), np.sqrt(np.abs(low * high)), (low + high) / 2)
            below = np.where(is_whole, np.floor(middle), middle)
            above = below + is_whole
            gains[best, which] /= 3
            twins = np.arange(len(which)) + lower.shape[1]
            lower, upper, gains = (np.hstack([each, each[:, which]]) for each in (lower, upper, gains))
            upper[j, which], lower[j, twins] = below, above
            gains *= upper[self._bounds.used] > lower[self._bounds.used]
            if lower.shape[1] >= _FEW:
                break
        return lower, upper

    def _conclude(self, boxes: Boxes) -> None:
        """The least bound of what is left, and the hull of that and the incumbent."""
        program, evidence, left = self._program, self._evidence, boxes.take(self._is_alive(boxes.bound))
        evidence.bounds.append(Bound(min(float(left.bound.min(initial=math.inf)), evidence.value), _SOURCE))
        corners = np.column_stack([left.lower, left.upper, *([program.complete(evidence.x)] if evidence.x else [])])
        if corners.size:
            ends = {}
            for j in self._bounds.used:
                padding = 0.0 if program.integer[j] else _PADDING * max(np.abs(corners[j]).max(), 0.01)
                ends[j] = (corners[j].min() - padding, corners[j].max() + padding)
            evidence.narrow(tighten(program.restrict(ends)), _SOURCE)
