"""Lower bounds on the objective over many boxes at once, for interval branch and bound.

They rest on the mean value form (Moore, 1966): on a box with centre c, each function f is at least f(c) plus the least
of its slopes' range times the distance from c. Adding the rows with multipliers gives a bound on the objective whose
error shrinks with the square of the box's width. In every array, the last axis runs over the boxes.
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
_MINOR_WEIGHT = 0.1  # of a secondary reason to halve a column
_SLIGHT_WEIGHT = 1e-3  # of a continuous column's first-order effect, as such a reason
_MOST_GAIN = 1e3  # that is credited to a column which still has its whole range


def _bearing_on_objective(program: Program) -> list[int]:
    """Return the indices of the rows that share a column with the objective, directly or through other rows.

    The other rows only need a feasible point. The columns n, K and u count as part of the objective.
    """
    reached = columns(program.objective)
    for link in program.links:
        reached |= {link.n, link.K, link.u}
    row_columns = [columns(row.poly) for row in program.rows]
    while True:
        touching = [i for i, each in enumerate(row_columns) if each & reached]
        more = set().union(*(row_columns[i] for i in touching)) - reached
        if not more:
            return touching
        reached |= more


class Boxes(NamedTuple):
    """Many boxes of an interval branch and bound, held along the last axis of each array.

    Attributes:
        lower: the lower end of each column, and `upper` likewise.
        bound: a lower bound on the objective in each box; infinite if the box is ruled out.
        gains: for each free column, an estimate of what halving it would add to the bound.
    """

    lower: Array
    upper: Array
    bound: Array
    gains: Array

    def take(self, which: Array) -> "Boxes":
        """Return the boxes that an array of indices or a mask selects."""
        return Boxes(*(each[..., which] for each in self))

    def join(self, *others: "Boxes") -> "Boxes":
        """Return these boxes followed by the others."""
        return Boxes(*(np.concatenate(each, axis=-1) for each in zip(self, *others, strict=True)))


class _Planes(NamedTuple):
    """Planes under the objective (first) and each row, on each box with centre c: f(x) >= at_centre + slope (x - c).

    Attributes:
        spread: how far the true slope may be from `slope`; infinite where it has no finite range.
        slope_error: how far that can move the function's value, for each column.
        least: of the function on the box, and `most` likewise.
    """

    at_centre: Array
    slope: Array
    spread: Array
    slope_error: Array
    least: Array
    most: Array


class _Lagrangian(NamedTuple):
    """The plane `level + slope (x - c)` under the Lagrangian on each box, and the rows' multipliers that give it."""

    multipliers: Array
    level: Array
    slope: Array


class BoxBounds:
    """The bounding step of interval branch and bound, for a program of one pair.

    It works in n, K, T and the user's columns, with u written as nK.

    Attributes:
        used: the columns that are free and occur in the objective or the rows that bear on it.
        integer: whether each of those is an integer, as a column vector.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        program = evidence.box
        self._program = program
        link = program.links[0]

        bounds_on_u = [
            add(column(link.u), constant(-program.upper[link.u])),
            add(column(link.u, -1.0), constant(program.lower[link.u])),
        ]
        self._rows = _bearing_on_objective(program) if evidence.x else list(range(len(program.rows)))
        rows = [program.rows[i] for i in self._rows]
        with_u = [program.objective, *(row.poly for row in rows), *bounds_on_u]
        polys = [program.without_u(poly) for poly in with_u]
        self.used = sorted(j for j in columns(itertools.chain(*polys)) if program.lower[j] < program.upper[j])
        slopes = [gradient(poly) for poly in polys]
        self._values = RangeTable(polys)
        self._slopes = RangeTable([slope.get(j, {}) for slope in slopes for j in self.used])
        self.integer = np.array(program.integer)[self.used, None]
        self._defined = {j: program.without_u(definition) for j, definition in program.defined.items()}
        as_written = (row.as_written for row in (*rows, *cutoff_rows(program, evidence.value)))
        self._as_written = [program.without_u(poly) for poly in as_written if poly]
        self._is_smooth = not program.definitions and is_defined(polys, program.lower, program.upper)
        self._multipliers = np.zeros(len(polys) - 1)
        self.update_multipliers()

    def update_multipliers(self) -> None:
        """Take the rows' multipliers from the incumbent, if there is one. They are 0 if Newton's method fails there."""
        x = self._evidence.x
        if x is None:
            return
        settled = newton(self._program, self._program.complete(x))
        self._multipliers[: len(self._rows)] = settled.multipliers[self._rows] if settled else 0.0

    def cutoff(self) -> float:
        """Return the bound above which a box holds no point as good as the incumbent."""
        value = self._evidence.value
        return value + tol.NEGLIGIBLE * max(1.0, abs(value))

    def _planes(self, lower: Array, upper: Array) -> _Planes:
        """Return a plane under each function on each box, by the mean value form."""
        centre = (lower + upper) / 2
        radius = (upper - lower)[self.used] / 2
        count = lower.shape[1]
        # One pass gives the ranges over the boxes (the first `count`) and the values at their centres (the rest).
        least, most = self._values.over(np.hstack([lower, centre]), np.hstack([upper, centre]))
        shape = (len(least), len(self.used), count)
        low, high = (end.reshape(shape) for end in self._slopes.over(lower, upper))
        slope_error = np.nan_to_num((high - low) / 2 * radius, nan=tol.HUGE)
        at_centre = least[:, count:] - slope_error.sum(axis=1)
        has_finite_slopes = (np.maximum(np.abs(low), np.abs(high)) < tol.HUGE).all(axis=1)
        is_sound = (np.abs(at_centre) < tol.HUGE) & has_finite_slopes
        # Where a slope has no finite range, the plane is flat, at the function's least value.
        at_centre = np.where(is_sound, at_centre, np.nan_to_num(least[:, :count], nan=-np.inf))
        return _Planes(
            at_centre=np.where(at_centre < -tol.HUGE, -np.inf, at_centre - tol.NOISE * np.abs(at_centre)),
            slope=np.where(is_sound[:, None], (low + high) / 2, 0.0),
            spread=np.where(is_sound[:, None], (high - low) / 2, np.inf),
            slope_error=np.minimum(slope_error, tol.HUGE),
            least=least[:, :count],
            most=most[:, :count],
        )

    def bound_and_shrink(self, lower: Array, upper: Array) -> Boxes:
        """Bound the objective on each box, and narrow the box to where it can hold a point as good as the incumbent.

        Args:
            lower: the lower ends, with a row for each of the program's columns. It is narrowed in place.
            upper: the upper ends, likewise.

        Returns:
            The narrowed boxes. One that is ruled out has an infinite bound.
        """
        planes = self._planes(lower, upper)
        radius = (upper - lower)[self.used] / 2
        lagrangian = self._lagrangian(planes, radius)

        bounds = np.fmax(lagrangian.level - (np.abs(lagrangian.slope) * radius).sum(axis=0), planes.least[0])
        losses = np.full_like(radius, np.nan)
        for multipliers in (lagrangian.multipliers, self._multipliers[:, None]):
            bound, loss = self._baumann_bound(planes, multipliers, lower, upper)
            losses = np.where(bound >= bounds, loss, losses)
            bounds = np.fmax(bounds, bound)
        self._rule_out_infeasible(planes, lower, upper, bounds)

        old_ends = (lower[self.used], upper[self.used])
        low, high = self._ends_within_planes(planes, lagrangian, radius, old_ends, bounds)
        lower[self.used] = np.where(self.integer, np.ceil(low - tol.ACTIVE), low)
        upper[self.used] = np.where(self.integer, np.floor(high + tol.ACTIVE), high)
        if self._is_smooth and self._evidence.x:
            self._test_monotonicity(planes, old_ends, lower, upper)
        self._narrow_defined_columns(lower, upper)
        bounds[(lower > upper).any(axis=0)] = np.inf

        gains = self._gains(planes, lagrangian, radius, losses)
        # A column gains less if it is already narrow next to its whole range, or has just been narrowed.
        width = upper[self.used] - lower[self.used]
        full = (np.array(self._program.upper) - self._program.lower)[self.used, None]
        full = np.where(low > 0, np.minimum(full, high), full)
        gains = np.minimum(gains, _MOST_GAIN * width / full) * width / (2 * radius)
        is_worth_halving = (width > tol.EXACT * np.abs(low)) & (gains > 0)
        return Boxes(lower, upper, bounds, np.where(is_worth_halving, gains, 0.0))

    def _rule_out_infeasible(self, planes: _Planes, lower: Array, upper: Array, bounds: Array) -> None:
        """Set `bounds` to infinity for each box in which some row is broken everywhere."""
        bounds[(planes.least[1:] > tol.CERTAIN).any(axis=0)] = np.inf
        if (bounds < self._evidence.value - _FAR_OFF).any():
            for poly in self._as_written:
                least = poly_range(poly, lower, upper, ARRAYS)[0]
                bounds[least > tol.GROSS] = np.inf

    def _ends_within_planes(
        self, planes: _Planes, lagrangian: _Lagrangian, radius: Array, ends: Interval, bounds: Array
    ) -> Interval:
        """Return the free columns' ends, narrowed to where every plane can stay below its limit.

        The limit is the cutoff for the Lagrangian and the objective, and 0 for a row. Where a plane is above its limit
        all over a box, `bounds` is set to infinity.
        """
        cutoff = self.cutoff()
        levels = np.vstack(
            [[lagrangian.level - cutoff, planes.at_centre[0] - cutoff], planes.at_centre[1:] - tol.EXACT]
        )
        slopes = np.concatenate([[lagrangian.slope], planes.slope])
        spans = np.abs(slopes) * radius
        room = spans.sum(axis=1) - levels
        bounds[(room < -tol.CERTAIN).any(axis=0)] = np.inf
        rounding = tol.NOISE * spans.sum(axis=1, keepdims=True)
        reach = (np.maximum(room, 0.0)[:, None] + rounding) / np.abs(slopes)
        old_low, old_high = ends
        high = np.fmin(old_high, old_low + np.where(slopes > 0, reach, np.inf).min(axis=0))
        low = np.fmax(old_low, old_high - np.where(slopes < 0, reach, np.inf).min(axis=0))
        # Ends that cross only by rounding do not make a box empty.
        low = np.where(low - high < tol.CERTAIN, np.minimum(low, high), low)
        return low, high

    def _narrow_defined_columns(self, lower: Array, upper: Array) -> None:
        """Narrow, in place, each column that an expression defines to the range of that expression."""
        for j, definition in self._defined.items():
            least, most = poly_range(definition, lower, upper, ARRAYS)
            slack = 0.0 if self._program.integer[j] else tol.EXACT * (1 + np.abs(lower[j]))
            lower[j] = np.fmax(lower[j], least - slack)
            upper[j] = np.fmin(upper[j], most + slack)

    def _gains(self, planes: _Planes, lagrangian: _Lagrangian, radius: Array, losses: Array) -> Array:
        """Estimate what halving each free column would add to each box's bound. This only steers the branching.

        `losses` is what each column costs the bound in Baumann's form, and NaN where that form was not the best.
        """
        may_be_broken = planes.most[1:] > 0
        row_weights = lagrangian.multipliers + _MINOR_WEIGHT * may_be_broken
        weights = np.vstack([np.ones_like(lagrangian.level), row_weights])[:, None]
        first_order = (weights * np.abs(planes.slope)).sum(axis=0) * radius
        gains: Array = (weights * planes.slope_error).sum(axis=0) + np.abs(lagrangian.slope) * radius
        gains = np.where(np.isnan(losses), gains, losses + _MINOR_WEIGHT * gains)
        gains += np.where(self.integer, _MINOR_WEIGHT, _SLIGHT_WEIGHT) * first_order
        return gains

    def _test_monotonicity(self, planes: _Planes, ends: Interval, lower: Array, upper: Array) -> None:
        """Narrow the boxes in place by the monotonicity test (Hansen, 1980).

        Where a move in one column lowers the objective and harms no row, there is no optimum. What is left of such a
        box is the program's own bound, or for an integer the box's end, which `ends` gives.
        """
        is_flat = (planes.slope == 0) & (planes.spread == 0)
        is_slack = (planes.most < -tol.CERTAIN)[:, None]
        is_unharmed = is_flat | is_slack
        is_unharmed[0] = False  # the objective must really fall
        margin = planes.spread + tol.CERTAIN * (1 + np.abs(planes.slope))
        rises = ((planes.slope > margin) | is_unharmed).all(axis=0)
        falls = ((-planes.slope > margin) | is_unharmed).all(axis=0)
        least = np.where(self.integer, ends[0], np.array(self._program.lower)[self.used, None])
        most = np.where(self.integer, ends[1], np.array(self._program.upper)[self.used, None])
        lower[self.used] = np.where(falls, most, lower[self.used])
        upper[self.used] = np.where(rises, least, upper[self.used])

    def _baumann_bound(self, planes: _Planes, multipliers: Array, lower: Array, upper: Array) -> Interval:
        """Return each box's bound by Baumann's form (1988), and what each column takes off that bound.

        The Lagrangian is expanded where it loses least, which is at an end if it is monotone there. Around an optimum
        in many variables, this leaves far fewer boxes than the centre does. The bound is NaN where the form fails.
        """
        weights = np.vstack([np.ones_like(multipliers[0]), np.maximum(multipliers, 0.0)])
        slope = (weights[:, None] * planes.slope).sum(axis=0)
        spread = ARRAYS.times(weights[:, None], planes.spread).sum(axis=0)
        falls = np.maximum(spread - slope, 0.0)
        rises = np.maximum(spread + slope, 0.0)
        share = np.nan_to_num(falls / (falls + rises))
        width = (upper - lower)[self.used]
        point = lower.copy()
        point[self.used] += share * width
        terms = ARRAYS.times(weights, self._values.over(point, point)[0])
        rounding = tol.NOISE * (np.abs(terms) + weights).sum(axis=0)
        losses = rises * share * width
        bounds = terms.sum(axis=0) - losses.sum(axis=0) - rounding
        return np.where(bounds < np.inf, bounds, np.nan), losses

    def _lagrangian(self, planes: _Planes, radius: Array) -> _Lagrangian:
        """Choose multipliers for each box, and return them with the plane that they give under the Lagrangian.

        They start as the incumbent's, and are improved by one pass of coordinate ascent over the rows.
        """
        usable = np.isfinite(planes.at_centre[1:])
        row_levels = np.where(usable, planes.at_centre[1:], 0.0)
        row_slopes = planes.slope[1:]
        multipliers = self._multipliers[:, None] * usable
        level = planes.at_centre[0] + (multipliers * row_levels).sum(axis=0)
        slope = planes.slope[0] + (multipliers[:, None] * row_slopes).sum(axis=0)
        boxes = np.arange(len(level))
        may_matter = ((planes.most[1:] > 0) | (multipliers > 0)).any(axis=1)
        for i in np.flatnonzero(may_matter):
            # The bound is piecewise linear in one multiplier, with a corner wherever a slope vanishes.
            to_corners = np.nan_to_num(-slope / row_slopes[i], posinf=0.0, neginf=0.0)
            moves = np.vstack([np.zeros_like(level), -multipliers[i], to_corners])
            moves = np.clip(moves, -multipliers[i], 1 / tol.SMALL_TERM) * usable[i]
            bounds = moves * row_levels[i] - (np.abs(slope + moves[:, None] * row_slopes[i]) * radius).sum(axis=1)
            move = moves[bounds.argmax(axis=0), boxes]
            multipliers[i] = multipliers[i] + move
            level = level + move * row_levels[i]
            slope = slope + move * row_slopes[i]
        return _Lagrangian(multipliers, level - tol.NOISE * multipliers.sum(axis=0), slope)
