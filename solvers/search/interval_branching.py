"""Interval branch and bound, for a small program. Its dual bound rests on no solver.

On a box with centre c, each function f is at least f(c) plus the least of its slopes' range times the distance from c.
Adding the rows with multipliers gives a bound on the objective whose error shrinks with the square of the box's width.
Boxes whose bound is above the incumbent's cost are dropped, and the others are halved, thousands at a time.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.bounds.implied import cutoff_rows
from tradecredit.solvers.bounds.tightening import tighten
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import (
    Monomial,
    add,
    column,
    columns,
    constant,
    gradient,
    product,
    rewrite,
    times,
)
from tradecredit.solvers.program.derivatives import Array
from tradecredit.solvers.program.intervals import ARRAYS, Interval, RangeTable, is_defined, poly_range
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.verdict import Bound, Evidence

from .newton import newton, polish

_SOURCE = "interval branch and bound"

_MOST_COLUMNS, _MOST_ROWS = 12, 80
_MANY_COLUMNS = 7
_BOXES = 12_000  # for each unit of effort
_OVERRUN = 3  # times that, while the open boxes are dying out
_FEW = 192  # boxes are halved again before they are looked at while there are fewer than this
_AT_ONCE = 2_000
_MOST_WAITING = 300_000
_FAR_OFF = 1.0  # a bound this far below the incumbent may come from multiplying out, so the rows are tried as written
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
            search = _Search(evidence)
            if search.has_choices:
                search.run(settings, _BOXES * effort)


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


def _bearing_on_objective(program: Program) -> list[int]:
    """The rows that share a column with the objective, or with such a row. The others only need a feasible point."""
    reached, used = columns(program.objective), [columns(row.poly) for row in program.rows]
    reached |= {j for link in program.links for j in (link.n, link.K, link.u)}
    while more := set().union(*(each for each in used if each & reached)) - reached:
        reached |= more
    return [i for i, each in enumerate(used) if each & reached]


class _Boxes(NamedTuple):
    """With the boxes along the last axis: their ends, their bounds, and what halving each column could gain."""

    lower: Array
    upper: Array
    bound: Array
    gains: Array

    def take(self, which: Array) -> "_Boxes":
        return _Boxes(*(each[..., which] for each in self))

    def join(self, *others: "_Boxes") -> "_Boxes":
        return _Boxes(*(np.concatenate(each, axis=-1) for each in zip(self, *others, strict=True)))


class _Planes(NamedTuple):
    """For the objective and each row, on each box: f(x) >= at_centre + slope (x - c). Shapes end in the boxes.

    Attributes:
        spread: how far the true slope may be from `slope`; infinite where it has no finite range.
        doubt: what that can cost, in each column.
        least: of the function on the box, and `most` likewise.
    """

    at_centre: Array
    slope: Array
    spread: Array
    doubt: Array
    least: Array
    most: Array


class _Search:
    """Works in n, K, T and the user's columns, with u written as nK."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        program = self._program = evidence.box
        link = program.links[0]

        def without_u(monomial: Monomial) -> tuple[Monomial, float]:
            exponent = dict(monomial).get(link.u, 0.0)
            return product((*monomial, (link.u, -exponent), (link.n, exponent), (link.K, exponent))), link.m**-exponent

        sides = [
            add(column(link.u), constant(-program.upper[link.u])),
            add(column(link.u, -1.0), constant(program.lower[link.u])),
        ]
        self._rows = _bearing_on_objective(program) if evidence.x else list(range(len(program.rows)))
        rows = [program.rows[i] for i in self._rows]
        polys = [rewrite(poly, without_u) for poly in (program.objective, *(row.poly for row in rows), *sides)]
        self._used = sorted(j for j in columns(itertools.chain(*polys)) if program.lower[j] < program.upper[j])
        self.has_choices = bool(self._used)
        slopes = [gradient(poly) for poly in polys]
        self._values = RangeTable(polys)
        self._slopes = RangeTable([slope.get(j, {}) for slope in slopes for j in self._used])
        self._integer = np.array(program.integer)[self._used, None]
        self._defined = {j: rewrite(definition, without_u) for j, definition in program.defined.items()}
        as_written = (row.as_written for row in (*rows, *cutoff_rows(program, evidence.value)))
        self._as_written = [rewrite(poly, without_u) for poly in as_written if poly]
        self._is_smooth = not program.definitions and is_defined(polys, program.lower, program.upper)
        self._prices = np.zeros(len(polys) - 1)
        self._price_incumbent()

    def _price_incumbent(self) -> None:
        if (x := self._evidence.x) is not None:
            settled = newton(self._program, self._program.complete(x))
            self._prices[: len(self._rows)] = settled.multipliers[self._rows] if settled else 0.0

    def run(self, settings: Settings, budget: float) -> None:
        """Look at about `budget` boxes, those with the least bounds first."""
        waiting = self._bound_and_shrink(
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
            halves = self._bound_and_shrink(*self._halve(chosen))
            looked_at += len(halves.bound)
            waiting = waiting.join(halves)

    def _cutoff(self) -> float:
        value = self._evidence.value
        return value + tol.NEGLIGIBLE * max(1.0, abs(value))

    def _is_alive(self, bound: Array) -> Array:
        """Whether a box may hold a point as good as the incumbent."""
        return (bound <= self._cutoff()) & (bound < np.inf)

    def _is_open(self, bound: Array) -> Array:
        """Whether it may hold one that is better by enough to matter."""
        return bound < self._evidence.value - self._evidence.gap / 4

    def _planes(self, lower: Array, upper: Array) -> _Planes:
        centre, radius = (lower + upper) / 2, (upper - lower)[self._used] / 2
        count = lower.shape[1]
        least, most = self._values.over(np.hstack([lower, centre]), np.hstack([upper, centre]))
        low, high = (end.reshape(len(least), len(self._used), count) for end in self._slopes.over(lower, upper))
        doubt = np.nan_to_num((high - low) / 2 * radius, nan=tol.HUGE)
        at_centre = least[:, count:] - doubt.sum(axis=1)
        is_sound = (np.abs(at_centre) < tol.HUGE) & (np.maximum(np.abs(low), np.abs(high)) < tol.HUGE).all(axis=1)
        slope = np.where(is_sound[:, None], (low + high) / 2, 0.0)
        # Where a slope has no finite range, the plane is flat, at the function's least value.
        at_centre = np.where(is_sound, at_centre, np.nan_to_num(least[:, :count], nan=-np.inf))
        at_centre = np.where(at_centre < -tol.HUGE, -np.inf, at_centre - tol.NOISE * np.abs(at_centre))
        spread = np.where(is_sound[:, None], (high - low) / 2, np.inf)
        return _Planes(at_centre, slope, spread, np.minimum(doubt, tol.HUGE), least[:, :count], most[:, :count])

    def _bound_and_shrink(self, lower: Array, upper: Array) -> _Boxes:
        """The boxes with their bounds, each narrowed to where it can hold a point as good as the incumbent."""
        planes, radius = self._planes(lower, upper), (upper - lower)[self._used] / 2
        prices, level, slope = self._lagrangian(planes, radius)
        bounds = np.fmax(level - (np.abs(slope) * radius).sum(axis=0), planes.least[0])
        losses = np.full_like(radius, np.nan)
        for each in (prices, self._prices[:, None]):
            bound, loss = self._bound_from_best_centre(planes, each, lower, upper)
            bounds, losses = np.fmax(bounds, bound), np.where(bound >= bounds, loss, losses)
        bounds[(planes.least[1:] > tol.CERTAIN).any(axis=0)] = np.inf
        if (bounds < self._evidence.value - _FAR_OFF).any():
            for poly in self._as_written:
                bounds[poly_range(poly, lower, upper, ARRAYS)[0] > tol.GROSS] = np.inf

        # Each plane must stay below its limit, which leaves each column only so much room.
        levels = np.vstack(
            [[level - self._cutoff(), planes.at_centre[0] - self._cutoff()], planes.at_centre[1:] - tol.EXACT]
        )
        slopes = np.concatenate([[slope], planes.slope])
        spans = np.abs(slopes) * radius
        room = spans.sum(axis=1) - levels
        bounds[(room < -tol.CERTAIN).any(axis=0)] = np.inf
        reach = (np.maximum(room, 0.0)[:, None] + tol.NOISE * spans.sum(axis=1, keepdims=True)) / np.abs(slopes)
        old_low, old_high = lower[self._used], upper[self._used]
        high = np.fmin(old_high, old_low + np.where(slopes > 0, reach, np.inf).min(axis=0))
        low = np.fmax(old_low, old_high - np.where(slopes < 0, reach, np.inf).min(axis=0))
        low = np.where(low - high < tol.CERTAIN, np.minimum(low, high), low)
        lower[self._used] = np.where(self._integer, np.ceil(low - tol.ACTIVE), low)
        upper[self._used] = np.where(self._integer, np.floor(high + tol.ACTIVE), high)
        if self._is_smooth and self._evidence.x:
            self._follow_slopes(planes, (old_low, old_high), lower, upper)
        for j, definition in self._defined.items():
            least, most = poly_range(definition, lower, upper, ARRAYS)
            slack = 0.0 if self._program.integer[j] else tol.EXACT * (1 + np.abs(lower[j]))
            lower[j], upper[j] = np.fmax(lower[j], least - slack), np.fmin(upper[j], most + slack)
        bounds[(lower > upper).any(axis=0)] = np.inf

        weights = np.vstack([np.ones_like(level), prices + 0.1 * (planes.most[1:] > 0)])[:, None]
        first_order = (weights * np.abs(planes.slope)).sum(axis=0) * radius
        gains = (weights * planes.doubt).sum(axis=0) + np.abs(slope) * radius
        gains = np.where(np.isnan(losses), gains, losses + 0.1 * gains)
        gains += np.where(self._integer, 0.1, 1e-3) * first_order
        width = upper[self._used] - lower[self._used]
        full = (np.array(self._program.upper) - self._program.lower)[self._used, None]
        full = np.where(low > 0, np.minimum(full, high), full)
        gains = np.minimum(gains, 1e3 * width / full) * width / (2 * radius)
        return _Boxes(lower, upper, bounds, np.where((width > tol.EXACT * np.abs(low)) & (gains > 0), gains, 0.0))

    def _follow_slopes(self, planes: _Planes, ends: Interval, lower: Array, upper: Array) -> None:
        """The monotonicity test: where a move in one column lowers the objective and harms no row, there is no optimum.

        What is left of such a box is the program's own bound, or for an integer the box's end.
        """
        is_unmoved = ((planes.slope == 0) & (planes.spread == 0)) | (planes.most < -tol.CERTAIN)[:, None]
        is_unmoved[0] = False
        margin = planes.spread + tol.CERTAIN * (1 + np.abs(planes.slope))
        rises, falls = (((sign * planes.slope > margin) | is_unmoved).all(axis=0) for sign in (1, -1))
        least, most = (np.array(end)[self._used, None] for end in (self._program.lower, self._program.upper))
        least, most = np.where(self._integer, ends[0], least), np.where(self._integer, ends[1], most)
        lower[self._used], upper[self._used] = (
            np.where(falls, most, lower[self._used]),
            np.where(rises, least, upper[self._used]),
        )

    def _bound_from_best_centre(self, planes: _Planes, prices: Array, lower: Array, upper: Array) -> Interval:
        """Baumann's form: expand the Lagrangian where it loses least, which is at an end if it is monotone there.

        Around an optimum in many variables, this leaves far fewer boxes than the centre does. NaN where it fails.
        """
        weights = np.vstack([np.ones_like(prices[0]), np.maximum(prices, 0.0)])
        slope = (weights[:, None] * planes.slope).sum(axis=0)
        spread = ARRAYS.times(weights[:, None], planes.spread).sum(axis=0)
        falls, rises = np.maximum(spread - slope, 0.0), np.maximum(spread + slope, 0.0)
        share = np.nan_to_num(falls / (falls + rises))
        point, width = lower.copy(), (upper - lower)[self._used]
        point[self._used] += share * width
        terms = ARRAYS.times(weights, self._values.over(point, point)[0])
        rounding = tol.NOISE * (np.abs(terms) + weights).sum(axis=0)
        losses = rises * share * width
        bounds = terms.sum(axis=0) - losses.sum(axis=0) - rounding
        return np.where(bounds < np.inf, bounds, np.nan), losses

    def _lagrangian(self, planes: _Planes, radius: Array) -> tuple[Array, Array, Array]:
        """Multipliers for each box, from the incumbent's and then one row at a time, with the plane that they give."""
        usable = np.isfinite(planes.at_centre[1:])
        rows, tilts = np.where(usable, planes.at_centre[1:], 0.0), planes.slope[1:]
        prices = self._prices[:, None] * usable
        level = planes.at_centre[0] + (prices * rows).sum(axis=0)
        slope = planes.slope[0] + (prices[:, None] * tilts).sum(axis=0)
        boxes = np.arange(len(level))
        for i in np.flatnonzero(((planes.most[1:] > 0) | (prices > 0)).any(axis=1)):
            # The bound is piecewise linear in one multiplier, with a corner wherever a slope vanishes.
            moves = np.vstack(
                [np.zeros_like(level), -prices[i], np.nan_to_num(-slope / tilts[i], posinf=0.0, neginf=0.0)]
            )
            moves = np.clip(moves, -prices[i], 1 / tol.SMALL_TERM) * usable[i]
            bounds = moves * rows[i] - (np.abs(slope + moves[:, None] * tilts[i]) * radius).sum(axis=1)
            move = moves[bounds.argmax(axis=0), boxes]
            prices[i], level, slope = prices[i] + move, level + move * rows[i], slope + move * tilts[i]
        return prices, level - tol.NOISE * prices.sum(axis=0), slope

    def _try_centre(self, lower: Array, upper: Array) -> None:
        """Polish a box's centre, unless the incumbent is already there."""
        program, x = self._program, self._evidence.x
        centre = program.clip(((lower + upper) / 2).tolist())
        reach = np.where(program.integer, 0.0, 2 * (upper - lower) + 0.01 * np.abs(centre))
        is_elsewhere = x is None or (np.abs(np.subtract(program.complete(x), centre)) > reach)[self._used].any()
        if is_elsewhere and self._evidence.offer(polish(program, centre)):
            self._price_incumbent()

    def _halve(self, boxes: _Boxes) -> tuple[Array, Array]:
        """Halve each box where it gains most, and again while there are few."""
        lower, upper, _, gains = boxes
        for _ in range(8):
            which = np.flatnonzero(gains.max(axis=0) > 0)
            best = gains[:, which].argmax(axis=0)
            j, is_whole = np.array(self._used)[best], self._integer[best, 0]
            low, high = lower[j, which], upper[j, which]
            middle = np.where((low > 0) & (high > 4 * low), np.sqrt(np.abs(low * high)), (low + high) / 2)
            below = np.where(is_whole, np.floor(middle), middle)
            above = below + is_whole
            gains[best, which] /= 3
            twins = np.arange(len(which)) + lower.shape[1]
            lower, upper, gains = (np.hstack([each, each[:, which]]) for each in (lower, upper, gains))
            upper[j, which], lower[j, twins] = below, above
            gains *= upper[self._used] > lower[self._used]
            if lower.shape[1] >= _FEW:
                break
        return lower, upper

    def _conclude(self, boxes: _Boxes) -> None:
        """The least bound of what is left, and the hull of that and the incumbent."""
        program, evidence, left = self._program, self._evidence, boxes.take(self._is_alive(boxes.bound))
        evidence.bounds.append(Bound(min(float(left.bound.min(initial=math.inf)), evidence.value), _SOURCE))
        corners = np.column_stack([left.lower, left.upper, *([program.complete(evidence.x)] if evidence.x else [])])
        if corners.size:
            ends = {}
            for j in self._used:
                padding = 0.0 if program.integer[j] else _PADDING * max(np.abs(corners[j]).max(), 0.01)
                ends[j] = (corners[j].min() - padding, corners[j].max() + padding)
            evidence.narrow(tighten(program.restrict(ends)), _SOURCE)
