"""Cut a small nonconvex program's box down to where an optimum can lie, with a bound that rests on no solver.

On a box with centre c, each function f is at least f(c) plus the least of its slopes' range times the distance from c.
Adding the rows with multipliers gives a bound on the objective whose error shrinks with the square of the box's width.
Boxes whose bound is above the best point's cost are dropped, and the others are halved, thousands at a time.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.bounds.tightening import tighten
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import Monomial, add, column, columns, constant, gradient, product, rewrite
from tradecredit.solvers.program.derivatives import Array
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.program.ranges import RangeTable
from tradecredit.solvers.proof.claims import allowed_gap

from .newton import newton, polish

_MOST_COLUMNS, _MOST_ROWS = 12, 60
_BATCH = 192  # boxes are halved again before they are looked at while there are fewer than this
_MOST_AT_ONCE = 20_000
_MOST_ROUNDS = 80
_PADDING = 1e-4  # around the box that is left, so that a solver's tolerances do not close it


class Pruned(NamedTuple):
    """The program over a box that holds every optimal point, starting from the best point found; and a bound."""

    box: Program
    bound: float


def is_small(program: Program) -> bool:
    """Whether pruning is worth trying: one pair, a finite box, and something but not much left to choose."""
    link = program.links[0]
    matter = program.used - {link.u} | ({link.n, link.K} if link.u in program.used else set())
    free = sum(program.lower[j] < program.upper[j] for j in matter)
    is_finite = not program.unbounded() and program.upper[link.n] < math.inf
    return len(program.links) == 1 and is_finite and 0 < free <= _MOST_COLUMNS and len(program.rows) <= _MOST_ROWS


def prune(program: Program, start: Point | None, settings: Settings, budget: int) -> Pruned:
    """Look at up to `budget` boxes. The bound is infinite if the program is infeasible."""
    if not is_small(program):
        return Pruned(program.change(start=start) if start else program, -math.inf)
    with np.errstate(all="ignore"):
        return _Pruner(program, start).run(settings, budget)


class _Planes(NamedTuple):
    """For the objective and each row, on each box: f(x) >= at_centre + slope (x - c). Shapes end in the boxes."""

    at_centre: Array
    slope: Array
    doubt: Array
    least: Array
    most: Array


class _Pruner:
    """Works in n, K, T and the user's columns, with u written as nK."""

    def __init__(self, program: Program, start: Point | None) -> None:
        self._program, link = program, program.links[0]

        def without_u(monomial: Monomial) -> tuple[Monomial, float]:
            exponent = dict(monomial).get(link.u, 0.0)
            return product((*monomial, (link.u, -exponent), (link.n, exponent), (link.K, exponent))), link.m**-exponent

        sides = [
            add(column(link.u), constant(-program.upper[link.u])),
            add(column(link.u, -1.0), constant(program.lower[link.u])),
        ]
        polys = [rewrite(poly, without_u) for poly in (program.objective, *(row.poly for row in program.rows), *sides)]
        self._used = sorted(j for j in columns(itertools.chain(*polys)) if program.lower[j] < program.upper[j])
        slopes = [gradient(poly) for poly in polys]
        self._values = RangeTable(polys)
        self._slopes = RangeTable([slope.get(j, {}) for slope in slopes for j in self._used])
        self._integer = np.array(program.integer)[self._used, None]
        self._x: Point | None = None
        self._value, self._prices = math.inf, np.zeros(len(polys) - 1)
        self._offer(start)

    def _offer(self, x: Point | None) -> None:
        if x is not None and (value := self._program.value(x)) < self._value:
            self._x, self._value = x, value
            settled = newton(self._program, x)
            self._prices[: len(self._program.rows)] = settled.multipliers if settled else 0.0

    def run(self, settings: Settings, budget: int) -> Pruned:
        program = self._program
        lower, upper = (np.array(ends)[:, None] for ends in (program.lower, program.upper))
        kept: list[tuple[Array, Array, Array]] = []
        for rounds in range(_MOST_ROUNDS):
            budget -= lower.shape[1]
            bounds, gains = self._bound_and_shrink(lower, upper)
            alive = (bounds <= self._cutoff()) & (lower <= upper).all(axis=0) & (bounds < math.inf)
            if rounds % 2 and alive.any():
                self._try_centre(lower, upper, int(np.where(alive, bounds, np.inf).argmin()))
            enough = self._value - allowed_gap(self._value, program.least_size) / 4 if self._x else math.inf
            is_open = alive & (bounds < enough) & (gains.max(axis=0, initial=0.0) > 0)
            if (
                budget < is_open.sum()
                or is_open.sum() > _MOST_AT_ONCE
                or not settings.seconds_left
                or rounds + 1 == _MOST_ROUNDS
            ):
                is_open[:] = False
            done = alive & ~is_open
            kept.append((lower[:, done], upper[:, done], bounds[done]))
            if not is_open.any():
                break
            lower, upper = self._halve(lower[:, is_open], upper[:, is_open], gains[:, is_open])
        return self._hull(*(np.concatenate(each, axis=-1) for each in zip(*kept, strict=True)))

    def _cutoff(self) -> float:
        return self._value + tol.NEGLIGIBLE * max(1.0, abs(self._value))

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
        return _Planes(at_centre, slope, np.minimum(doubt, tol.HUGE), least[:, :count], most[:, :count])

    def _bound_and_shrink(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Each box's bound, and what halving each column could gain. The boxes are narrowed in place."""
        planes, radius = self._planes(lower, upper), (upper - lower)[self._used] / 2
        prices, level, slope = self._lagrangian(planes, radius)
        bounds = np.fmax(
            level - (np.abs(slope) * radius).sum(axis=0),
            np.where(planes.least[0] > -tol.HUGE, planes.least[0], -np.inf),
        )
        bounds[(planes.least[1:] > tol.CERTAIN).any(axis=0)] = np.inf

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
        low, high = np.minimum(low, high + np.where(low - high < tol.CERTAIN, 0.0, np.inf)), high
        lower[self._used] = np.where(self._integer, np.ceil(low - tol.ACTIVE), low)
        upper[self._used] = np.where(self._integer, np.floor(high + tol.ACTIVE), high)

        weights = np.vstack([np.ones_like(level), prices + 0.1 * (planes.most[1:] > 0)])[:, None]
        first_order = (weights * np.abs(planes.slope)).sum(axis=0) * radius
        gains = (
            (weights * planes.doubt).sum(axis=0)
            + np.abs(slope) * radius
            + np.where(self._integer, 0.1, 1e-3) * first_order
        )
        width = upper[self._used] - lower[self._used]
        full = (np.array(self._program.upper) - self._program.lower)[self._used, None]
        return bounds, np.where(
            width > tol.EXACT * np.abs(low), np.minimum(gains, 1e3 * width / full) * width / (2 * radius), 0.0
        )

    def _lagrangian(self, planes: _Planes, radius: Array) -> tuple[Array, Array, Array]:
        """Multipliers for each box, from the best point's and then one row at a time, with the plane that they give."""
        usable = np.isfinite(planes.at_centre[1:])
        rows, tilts = np.where(usable, planes.at_centre[1:], 0.0), planes.slope[1:]
        prices = self._prices[:, None] * usable
        level, slope = (
            planes.at_centre[0] + (prices * rows).sum(axis=0),
            planes.slope[0] + (prices[:, None] * tilts).sum(axis=0),
        )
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

    def _try_centre(self, lower: Array, upper: Array, i: int) -> None:
        """Polish the most promising box's centre, unless the best point is already there."""
        width = upper[:, i] - lower[:, i]
        centre = self._program.clip((lower[:, i] + width / 2).tolist())
        reach = np.where(self._program.integer, 0.0, 2 * width + 0.01 * np.abs(centre))
        if self._x is None or (np.abs(np.subtract(self._x, centre)) > reach)[self._used].any():
            self._offer(polish(self._program, centre))

    def _halve(self, lower: Array, upper: Array, gains: Array) -> tuple[Array, Array]:
        """Halve each box where it gains most, and again while there are few."""
        for _ in range(8):
            which = np.flatnonzero(gains.max(axis=0) > 0)
            best = gains[:, which].argmax(axis=0)
            j, is_whole = np.array(self._used)[best], self._integer[best, 0]
            low, high = lower[j, which], upper[j, which]
            middle = np.where((low > 0) & (high > 4 * low), np.sqrt(np.abs(low * high)), (low + high) / 2)
            below, above = (
                np.where(is_whole, np.floor(middle), middle),
                np.where(is_whole, np.floor(middle) + 1, middle),
            )
            gains[best, which] /= 3
            twins = np.arange(len(which)) + lower.shape[1]
            lower, upper, gains = (np.hstack([each, each[:, which]]) for each in (lower, upper, gains))
            upper[j, which], lower[j, twins] = below, above
            gains *= upper[self._used] > lower[self._used]
            if lower.shape[1] >= _BATCH:
                break
        return lower, upper

    def _hull(self, lower: Array, upper: Array, bounds: Array) -> Pruned:
        program, alive = self._program, bounds <= self._cutoff()
        bound = min(float(bounds[alive].min(initial=math.inf)), self._value)
        corners = np.hstack(
            [lower[:, alive], upper[:, alive], np.array([self._x] if self._x else []).reshape(-1, len(lower)).T]
        )
        if not corners.size:
            return Pruned(program, bound)
        ends = {}
        for j in self._used:
            padding = 0.0 if program.integer[j] else _PADDING * max(np.abs(corners[j]).max(), 0.01)
            ends[j] = (corners[j].min() - padding, corners[j].max() + padding)
        box = tighten(program.restrict(ends)) or program
        return Pruned(box.change(start=self._x) if self._x else box, bound)
