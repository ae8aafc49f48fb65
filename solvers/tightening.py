"""Shrink a box to what the rows allow.

This is more than a speed-up. With no credit allowed, the buyer's constraint is K + 1/K <= 2, which only K = 1 meets,
yet a solver's tolerance of 1e-8 admits K = 1.0001 and a saving that does not exist. Here such rows are solved exactly.
"""

import itertools
import math
from typing import NamedTuple

from tradecredit.models.bounds import roots

from .algebra import Monomial, Poly, add, column, times
from .intervals import term_range
from .program import Program, Row

_SLACK = 1e-10  # a box is called empty only if it misses by more than this
_PASSES = 12


class _Piece(NamedTuple):
    """A term of a row, with `inverse / x` added to it where the row holds both x and 1/x."""

    monomial: Monomial
    value: float
    column: int = -1
    exponent: float = 0.0
    inverse: float = 0.0


def _pieces(poly: Poly, positive: set[int]) -> list[_Piece]:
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


def tighten(program: Program, rounding: float = 2e-15) -> Program | None:
    """The program over a smaller box that holds all its feasible points, or None if there are none.

    Bounds move outward by `rounding`. Otherwise, where one point alone is feasible, each pass would magnify the last
    one's rounding error until the point was lost.
    """
    if "pieces" not in program.cache:
        positive = {j for link in program.links for j in (link.n, link.K, link.u)}
        program.cache["pieces"] = [_pieces(row.poly, positive) for row in program.rows]
    lower, upper = list(program.lower), list(program.upper)
    moved = empty = False

    def narrow(j: int, low: float, high: float) -> None:
        nonlocal moved, empty
        if program.integer[j]:
            low = math.ceil(low - 1e-9 - 1e-12 * abs(low)) if abs(low) < 1e15 else low
            high = math.floor(high + 1e-9 + 1e-12 * abs(high)) if abs(high) < 1e15 else high
        old_low, old_high = lower[j], upper[j]
        low, high = (low if low > old_low else old_low), (high if high < old_high else old_high)
        if low > high:
            empty = empty or low - high > _SLACK * max(1.0, min(abs(low), abs(high)))
            low = high = min(low, old_high)
        if low != old_low or high != old_high:
            moved = moved or not high - low > 0.9 * (old_high - old_low)
            lower[j], upper[j] = float(low), float(high)

    for j in range(len(lower)):
        narrow(j, lower[j], upper[j])
    for _ in range(_PASSES):
        moved = False
        for pieces in program.cache["pieces"]:
            least = [_least(piece, lower, upper) for piece in pieces]
            finite = [value for value in least if value > -math.inf]
            total, size = sum(finite), sum(map(abs, finite))
            if total == math.inf or (len(finite) == len(least) and total > _SLACK * max(size, 1.0)):
                return None
            for piece, own in zip(pieces, least, strict=True):
                j = piece.column
                if j >= 0 and lower[j] < upper[j] and len(least) - len(finite) == (own == -math.inf):
                    room = max(own - total, own) if own > -math.inf else -total
                    narrow(j, *_allowed(piece, room, rounding * size, lower[j] >= 0))
        for n, K, u, _, m in program.links:
            if empty or upper[K] <= 0 or upper[u] <= 0:
                return None
            less, more = 1 - rounding, 1 + rounding
            narrow(u, less * lower[n] * lower[K] / m, more * upper[n] * upper[K] / m)
            narrow(K, less * m * lower[u] / upper[n], more * m * upper[u] / lower[n])
            narrow(n, m * lower[u] / upper[K], m * upper[u] / lower[K] if lower[K] else math.inf)
        if empty:
            return None
        if not moved:
            break
    return program.within(lower, upper)


def tighten_open(program: Program, cutoff: float = math.inf) -> Program | None:
    """`tighten` for an unbounded box, keeping only points whose objective is at most `cutoff`.

    A row with a negative multiple of an unbounded T or K says nothing alone, so sums of rows that cancel it are used.
    """
    polys = [row.poly for row in program.rows]
    if cutoff < math.inf:
        polys.append(add(program.objective, {(): -cutoff - 1e-6 * max(1.0, abs(cutoff))}))
    for link in program.links:
        polys.append(add(column(link.K), column(link.u, -link.m)))  # n >= 1
        for term in (((link.T, 1.0),), ((link.K, 1.0),)):
            rising = [times(poly, 1 / poly[term]) for poly in polys if poly.get(term, 0) > 0]
            falling = [times(poly, -1 / poly[term]) for poly in polys if poly.get(term, 0) < 0]
            if len(polys) < 500:
                polys += itertools.starmap(add, itertools.islice(itertools.product(rising, falling), 200))
    boxed = tighten(program.change(rows=[Row(poly) for poly in polys]))
    return boxed and program.within(boxed.lower, boxed.upper)
