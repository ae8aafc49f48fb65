"""Lower bounds on the objective over many boxes at once, for interval branch and bound.

On a box with centre c, each function f is at least f(c) plus the least of its slopes' range times the distance from c.
Adding the rows with multipliers gives a bound on the objective whose error shrinks with the square of the box's width.
"""

import itertools
from typing import NamedTuple

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.bounds.implied import cutoff_rows
from tradecredit.solvers.program.algebra import (
    add,
    column,
    columns,
    constant,
    gradient,
)
from tradecredit.solvers.program.derivatives import Array
from tradecredit.solvers.program.intervals import ARRAYS, Interval, RangeTable, is_defined, poly_range
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.verdict import Evidence

from .newton import newton

_FAR_OFF = 1.0  # a bound this far below the incumbent may come from multiplying out, so the rows are tried as written


def _bearing_on_objective(program: Program) -> list[int]:
    """The rows that share a column with the objective, or with such a row. The others only need a feasible point."""
    reached, used = columns(program.objective), [columns(row.poly) for row in program.rows]
    reached |= {j for link in program.links for j in (link.n, link.K, link.u)}
    while more := set().union(*(each for each in used if each & reached)) - reached:
        reached |= more
    return [i for i, each in enumerate(used) if each & reached]


class Boxes(NamedTuple):
    """With the boxes along the last axis: their ends, their bounds, and what halving each column could gain."""

    lower: Array
    upper: Array
    bound: Array
    gains: Array

    def take(self, which: Array) -> "Boxes":
        return Boxes(*(each[..., which] for each in self))

    def join(self, *others: "Boxes") -> "Boxes":
        return Boxes(*(np.concatenate(each, axis=-1) for each in zip(self, *others, strict=True)))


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


class BoxBounds:
    """Bounds and shrinks boxes. Works in n, K, T and the user's columns, with u written as nK."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        program = self._program = evidence.box
        link = program.links[0]

        sides = [
            add(column(link.u), constant(-program.upper[link.u])),
            add(column(link.u, -1.0), constant(program.lower[link.u])),
        ]
        self._rows = _bearing_on_objective(program) if evidence.x else list(range(len(program.rows)))
        rows = [program.rows[i] for i in self._rows]
        polys = [program.without_u(poly) for poly in (program.objective, *(row.poly for row in rows), *sides)]
        self.used = sorted(j for j in columns(itertools.chain(*polys)) if program.lower[j] < program.upper[j])
        slopes = [gradient(poly) for poly in polys]
        self._values = RangeTable(polys)
        self._slopes = RangeTable([slope.get(j, {}) for slope in slopes for j in self.used])
        self.integer = np.array(program.integer)[self.used, None]
        self._defined = {j: program.without_u(definition) for j, definition in program.defined.items()}
        as_written = (row.as_written for row in (*rows, *cutoff_rows(program, evidence.value)))
        self._as_written = [program.without_u(poly) for poly in as_written if poly]
        self._is_smooth = not program.definitions and is_defined(polys, program.lower, program.upper)
        self._prices = np.zeros(len(polys) - 1)
        self.price_incumbent()

    def price_incumbent(self) -> None:
        if (x := self._evidence.x) is not None:
            settled = newton(self._program, self._program.complete(x))
            self._prices[: len(self._rows)] = settled.multipliers[self._rows] if settled else 0.0

    def cutoff(self) -> float:
        value = self._evidence.value
        return value + tol.NEGLIGIBLE * max(1.0, abs(value))

    def _planes(self, lower: Array, upper: Array) -> _Planes:
        centre, radius = (lower + upper) / 2, (upper - lower)[self.used] / 2
        count = lower.shape[1]
        least, most = self._values.over(np.hstack([lower, centre]), np.hstack([upper, centre]))
        low, high = (end.reshape(len(least), len(self.used), count) for end in self._slopes.over(lower, upper))
        doubt = np.nan_to_num((high - low) / 2 * radius, nan=tol.HUGE)
        at_centre = least[:, count:] - doubt.sum(axis=1)
        is_sound = (np.abs(at_centre) < tol.HUGE) & (np.maximum(np.abs(low), np.abs(high)) < tol.HUGE).all(axis=1)
        slope = np.where(is_sound[:, None], (low + high) / 2, 0.0)
        # Where a slope has no finite range, the plane is flat, at the function's least value.
        at_centre = np.where(is_sound, at_centre, np.nan_to_num(least[:, :count], nan=-np.inf))
        at_centre = np.where(at_centre < -tol.HUGE, -np.inf, at_centre - tol.NOISE * np.abs(at_centre))
        spread = np.where(is_sound[:, None], (high - low) / 2, np.inf)
        return _Planes(at_centre, slope, spread, np.minimum(doubt, tol.HUGE), least[:, :count], most[:, :count])

    def bound_and_shrink(self, lower: Array, upper: Array) -> Boxes:
        """The boxes with their bounds, each narrowed to where it can hold a point as good as the incumbent."""
        planes, radius = self._planes(lower, upper), (upper - lower)[self.used] / 2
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
            [[level - self.cutoff(), planes.at_centre[0] - self.cutoff()], planes.at_centre[1:] - tol.EXACT]
        )
        slopes = np.concatenate([[slope], planes.slope])
        spans = np.abs(slopes) * radius
        room = spans.sum(axis=1) - levels
        bounds[(room < -tol.CERTAIN).any(axis=0)] = np.inf
        reach = (np.maximum(room, 0.0)[:, None] + tol.NOISE * spans.sum(axis=1, keepdims=True)) / np.abs(slopes)
        old_low, old_high = lower[self.used], upper[self.used]
        high = np.fmin(old_high, old_low + np.where(slopes > 0, reach, np.inf).min(axis=0))
        low = np.fmax(old_low, old_high - np.where(slopes < 0, reach, np.inf).min(axis=0))
        low = np.where(low - high < tol.CERTAIN, np.minimum(low, high), low)
        lower[self.used] = np.where(self.integer, np.ceil(low - tol.ACTIVE), low)
        upper[self.used] = np.where(self.integer, np.floor(high + tol.ACTIVE), high)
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
        gains += np.where(self.integer, 0.1, 1e-3) * first_order
        width = upper[self.used] - lower[self.used]
        full = (np.array(self._program.upper) - self._program.lower)[self.used, None]
        full = np.where(low > 0, np.minimum(full, high), full)
        gains = np.minimum(gains, 1e3 * width / full) * width / (2 * radius)
        return Boxes(lower, upper, bounds, np.where((width > tol.EXACT * np.abs(low)) & (gains > 0), gains, 0.0))

    def _follow_slopes(self, planes: _Planes, ends: Interval, lower: Array, upper: Array) -> None:
        """The monotonicity test: where a move in one column lowers the objective and harms no row, there is no optimum.

        What is left of such a box is the program's own bound, or for an integer the box's end.
        """
        is_unmoved = ((planes.slope == 0) & (planes.spread == 0)) | (planes.most < -tol.CERTAIN)[:, None]
        is_unmoved[0] = False
        margin = planes.spread + tol.CERTAIN * (1 + np.abs(planes.slope))
        rises, falls = (((sign * planes.slope > margin) | is_unmoved).all(axis=0) for sign in (1, -1))
        least, most = (np.array(end)[self.used, None] for end in (self._program.lower, self._program.upper))
        least, most = np.where(self.integer, ends[0], least), np.where(self.integer, ends[1], most)
        lower[self.used], upper[self.used] = (
            np.where(falls, most, lower[self.used]),
            np.where(rises, least, upper[self.used]),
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
        point, width = lower.copy(), (upper - lower)[self.used]
        point[self.used] += share * width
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
