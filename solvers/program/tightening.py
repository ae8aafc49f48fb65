"""Shrink a box to what the rows allow.

This is more than a speed-up. With no credit allowed, the buyer's constraint is K + 1/K <= 2, which only K = 1 meets,
yet a solver's tolerance of 1e-8 admits K = 1.0001 and a saving that does not exist. Here such rows are solved exactly.
"""

import math
from typing import NamedTuple

from tradecredit.models.formulation.derived_bounds import roots
from tradecredit.solvers import tolerances as tol

from .algebra import Monomial, Poly
from .intervals import poly_range, term_range
from .program import Link, Program

_PASSES = 12
_PINNED = 4 * tol.NOISE  # a column whose range is this narrow has one value, but for rounding


class _Piece(NamedTuple):
    """A term of a row, with `inverse / x` added to it where the row holds both x and 1/x."""

    monomial: Monomial
    value: float
    column: int = -1
    exponent: float = 0.0
    inverse: float = 0.0


def _pieces(poly: Poly, positive: frozenset[int]) -> list[_Piece]:
    rest, pieces = dict(poly), []
    for j in positive.intersection(f for monomial in poly for f, _ in monomial):
        rising, falling = ((j, 1.0),), ((j, -1.0),)
        if rest.get(rising, 0) > 0 and rest.get(falling, 0) > 0:
            pieces.append(_Piece(rising, rest.pop(rising), j, 1.0, rest.pop(falling)))
    for monomial, value in rest.items():
        if len(monomial) == 1 and isinstance(factor := monomial[0][0], int):
            pieces.append(_Piece(monomial, value, factor, monomial[0][1]))
        else:
            pieces.append(_Piece(monomial, value))
    return pieces


def _least(piece: _Piece, lower: list[float], upper: list[float]) -> float:
    monomial, value, j, exponent, inverse = piece
    if inverse:
        x = min(max(math.sqrt(inverse / value), lower[j]), upper[j])
        return value * x + inverse / x if x > 0 else math.inf
    if exponent == 1:
        return value * (lower[j] if value > 0 else upper[j])
    return term_range(monomial, value, lower, upper)[0] if monomial else value


def _allowed(piece: _Piece, room: float, rounding: float, nonnegative: bool) -> tuple[float, float]:
    """Where the piece's column must lie for the piece to be at most `room`."""
    if piece.inverse:
        touches = room <= 2 * math.sqrt(piece.inverse * piece.value) + rounding
        return roots(piece.inverse, piece.value, 0.0 if touches else room + rounding)
    end = (room + rounding) / piece.value
    if piece.exponent != 1:
        vanishes = end == 0 and piece.exponent > 0
        if not (nonnegative and (vanishes or (end > 0 and abs(math.log(end) / piece.exponent) < 600))):
            return -math.inf, math.inf
        end **= 1 / piece.exponent
    return (-math.inf, end) if piece.value * piece.exponent > 0 else (end, math.inf)


class _EmptyError(Exception):
    """No point of the box meets the rows."""


class _Box:
    """Bounds that only shrink. `moved` says whether a pass gained enough to be worth another."""

    def __init__(self, program: Program, rounding: float) -> None:
        self.lower, self.upper = list(program.lower), list(program.upper)
        self.moved = False
        self._baseline = program.baseline
        self._integer, self._rounding = program.integer, rounding

    def narrow(self, j: int, low: float, high: float) -> None:
        if self._integer[j]:
            low, high = -_whole_below(-low), _whole_below(high)
        old_low, old_high = self.lower[j], self.upper[j]
        low, high = max(old_low, low), min(old_high, high)
        if low > high:
            if low - high > tol.CERTAIN * max(1.0, min(abs(low), abs(high))):
                raise _EmptyError
            low = high = min(low, old_high)
        if low != old_low or high != old_high:
            if not high - low > 0.9 * (old_high - old_low):
                self.moved = True
            self.lower[j], self.upper[j] = float(low), float(high)

    def apply_row(self, pieces: list[_Piece]) -> None:
        """Each piece may use only the room that the others' least values leave."""
        lower, upper = self.lower, self.upper
        least = [_least(piece, lower, upper) for piece in pieces]
        finite = [value for value in least if value > -math.inf]
        total, size, bottomless = sum(finite), sum(map(abs, finite)), len(least) - len(finite)
        if total == math.inf or (not bottomless and total > tol.CERTAIN * max(size, 1.0)):
            raise _EmptyError
        for piece, own in zip(pieces, least, strict=True):
            j = piece.column
            if j >= 0 and lower[j] < upper[j] and bottomless == (own == -math.inf):
                room = max(own - total, own) if own > -math.inf else -total
                low, high = _allowed(piece, room, self._rounding * size, lower[j] >= 0)
                if piece.inverse and j < len(self._baseline) and abs(self._baseline[j] - low) < tol.NEGLIGIBLE:
                    # The row only touches, and a baseline beside a jump may be a hair from where it does.
                    low, high = min(low, self._baseline[j]), max(high, self._baseline[j])
                self.narrow(j, low, high)

    def apply_link(self, link: Link) -> None:
        """m u = n K."""
        n, K, u, m = link.n, link.K, link.u, link.m
        lower, upper = self.lower, self.upper
        less, more = 1 - self._rounding, 1 + self._rounding
        self.narrow(u, less * lower[n] * lower[K] / m, more * upper[n] * upper[K] / m)
        self.narrow(K, less * m * lower[u] / upper[n], more * m * upper[u] / lower[n])
        if upper[K] <= 0 or upper[u] <= 0:
            raise _EmptyError
        self.narrow(n, m * lower[u] / upper[K], m * upper[u] / lower[K] if lower[K] else math.inf)


def _whole_below(value: float) -> float:
    """The largest whole number that `value` reaches, but for rounding."""
    return math.floor(value + tol.NEGLIGIBLE + tol.EXACT * abs(value)) if abs(value) < tol.HUGE else value


def tighten(program: Program, rounding: float = tol.ROUNDING) -> Program | None:
    """The program over a smaller box that holds all its feasible points, or None if there are none.

    Bounds move outward by `rounding`. Otherwise, where one point alone is feasible, each pass would magnify the last
    one's rounding error until the point was lost.
    """
    positive = frozenset(j for j, low in enumerate(program.lower) if low >= 0)
    pieces_by_signs = program.cache.setdefault("pieces", {})
    if positive not in pieces_by_signs:
        pieces_by_signs[positive] = [_pieces(row.allowed, positive) for row in program.rows]
    box = _Box(program, rounding)
    try:
        for j, ends in enumerate(zip(program.lower, program.upper, strict=True)):
            box.narrow(j, *ends)
        for _ in range(_PASSES):
            box.moved = False
            for pieces in pieces_by_signs[positive]:
                box.apply_row(pieces)
            for link in program.links:
                box.apply_link(link)
            for j, definition in program.defined.items():
                low, high = poly_range(definition, box.lower, box.upper)
                box.narrow(j, low - rounding * (1 + abs(low)), high + rounding * (1 + abs(high)))
            if not box.moved:
                break
    except _EmptyError:
        return None
    return program.within(box.lower, box.upper)


def pinned(box: Program) -> Program | None:
    """Tighten the box, fix each column that is left with one value, and repeat. Returns None if the box is empty."""
    count = -1
    while tightened := tighten(box.simplified()):
        ends = enumerate(zip(tightened.lower, tightened.upper, strict=True))
        values = {j: (low + high) / 2 for j, (low, high) in ends if high - low <= _PINNED * abs(high) < math.inf}
        box = box.within(tightened.lower, tightened.upper).fix(values)
        if len(values) == count:
            return box
        count = len(values)
    return None


def without_slack_rows(box: Program) -> Program:
    """Without the inequalities that hold all over the box, which can make the rest convex."""
    if not box.needs_new_bounds:
        return box
    rows = [row for row in box.rows if row.equality or not poly_range(row.poly, box.lower, box.upper)[1] <= 0]
    return box if len(rows) == len(box.rows) else box.change(rows=rows)
