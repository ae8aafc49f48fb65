"""Derive bounds on K, nK, T and a user's variables where Problem A's no longer hold.

`tighten` alone gets nowhere on a row with a term that falls without end, such as the buyer's interest on credit. So it
is given further rows that follow from the model's:

1. each unbounded ceil, max, exp or log replaced by a polynomial on its safe side;
2. each term at its least over the bounded columns, gathered by its powers of the unbounded ones;
3. convex terms replaced by their tangents, which shows that Q outgrows sqrt(Q) and T^2 outgrows T;
4. sums of two rows that cancel such a term, as T_min <= T_max cancels T.

If that is not enough, an end is cut off by showing that the rest of the box beyond it is empty, piece by piece.
"""

import itertools
import math
from collections.abc import Sequence

from tradecredit.models.results.solution import TOLERANCE
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.algebra import (
    ROUGH,
    Atom,
    Monomial,
    Poly,
    add,
    column,
    columns,
    constant,
    factors,
    gradient,
    is_linear,
    multiply,
    term_values,
    times,
)
from tradecredit.solvers.program.convexity import is_convex
from tradecredit.solvers.program.intervals import factor_range, poly_range, term_range
from tradecredit.solvers.program.program import Point, Program, Row

from .tightening import tighten

_REACHES = (4.0, 30.0, 1e3, 1e6)  # multiples of the baseline
_FAR = 2e3
_MOST_WORK = 12_000  # terms of the rows that one call may derive, which is about a second's work
_MOST_ROWS = 80
_MOST_CANCELLED = 5
_LARGEST_EXPONENT = 200


class _Effort:
    """Counts work rather than time, so that the same model always gets the same box."""

    def __init__(self) -> None:
        self.left = _MOST_WORK


def implied_bounds(program: Program, cutoff: float = math.inf) -> Program | None:
    """A box around the feasible points whose objective is at most `cutoff`; None if there are none.

    An end for which no bound follows stays infinite.
    """
    rows = list(program.rows)
    if cutoff < math.inf:
        rows.append(Row(add(program.objective, constant(-cutoff - TOLERANCE * max(1.0, abs(cutoff))))))
    effort = _Effort()
    box = _shrink(program.change(rows=rows), effort)
    while box is not None and (shaved := _shave(box, effort)) is not None:
        box = _shrink(shaved, effort)
    return box and program.within(box.lower, box.upper)


def _shrink(program: Program, effort: _Effort) -> Program | None:
    """Tighten with the rows that follow, for as long as that closes another end."""
    box = tighten(program)
    while box is not None:
        before = len(_open_ends(box))
        polys = _consequences(box)
        effort.left -= sum(map(len, polys))
        derived = tighten(box.change(rows=[Row(poly) for poly in polys]))
        box = derived and box.within(derived.lower, derived.upper)
        if box is not None and len(_open_ends(box)) in (0, before):
            break
    return box


def _open_ends(box: Program) -> list[tuple[int, int]]:
    """Each column with the way (1 or -1) in which it is unbounded, or for K and u so far out as to hinder a solver."""
    positive = box.positive_columns
    others = [j for j in box.unbounded() if j not in positive]
    ends = [(j, 1) for j in sorted(positive) if box.upper[j] > _FAR * max(1.0, box.lower[j])]
    ends += [(j, 1) for j in others if box.upper[j] == math.inf]
    ends += [(j, -1) for j in sorted(positive) if box.lower[j] < min(1.0, box.upper[j]) / _FAR]
    return ends + [(j, -1) for j in others if box.lower[j] == -math.inf]


def _consequences(box: Program) -> list[Poly]:
    polys = [row.poly for row in box.rows]
    core = box.positive_columns | {j for j in box.unbounded() if box.lower[j] >= 0}
    polys += [new for poly in polys if (new := _unwrapped(poly, box)) != poly]
    with_credit = core | {link.T for link in box.links if box.lower[link.T] >= 0}
    for poly, kept in itertools.product(list(polys), (core, with_credit)):
        polys += [] if (new := _gathered(poly, kept, box)) in polys else [new]
    polys += [new for poly in polys if (new := _straightened(poly, box)) != poly]
    for link in box.links:
        polys.insert(0, add(column(link.K), column(link.u, -link.m)))  # n >= 1; first, since room may run out
        if any(poly.get(((link.u, -1.0),), 0) < 0 for poly in polys):
            polys.append({((link.u, -1.0),): 1.0, ((link.K, -1.0),): -link.m})
    for term in _falling_terms(polys, box)[: _MOST_CANCELLED * len(box.links)]:
        rising = [times(poly, 1 / poly[term]) for poly in polys if poly.get(term, 0) > 0]
        falling = [times(poly, -1 / poly[term]) for poly in polys if poly.get(term, 0) < 0]
        room = max(_MOST_ROWS + 20 * len(box.links) - len(polys), 0)
        polys += itertools.starmap(add, itertools.islice(itertools.product(rising, falling), room))
    return polys


def _falling_terms(polys: list[Poly], box: Program) -> list[Monomial]:
    """The terms that have no least value in some row, those in T first."""
    credit = {link.T for link in box.links}
    terms = {(monomial, math.copysign(1.0, value)): None for poly in polys for monomial, value in poly.items()}
    falling = {m: None for m, sign in terms if term_range(m, sign, box.lower, box.upper)[0] == -math.inf}
    return sorted(falling, key=lambda monomial: not columns([monomial]) & credit)


def _gathered(poly: Poly, core: set[int], box: Program) -> Poly:
    """No more than `poly` on the box, with every factor outside the core at its least."""
    parts = []
    for monomial, value in poly.items():
        kept = tuple(item for item in monomial if item[0] in core)
        least = term_range(tuple(item for item in monomial if item[0] not in core), value, box.lower, box.upper)[0]
        parts.append({kept: least} if math.isfinite(least) else {monomial: value})
    return {monomial: value for monomial, value in add(*parts).items() if value}


def _straightened(poly: Poly, box: Program) -> Poly:
    """No more than `poly` on the box, with lines under the terms that grow or fall without end."""
    far = [
        low if high == math.inf and low > 0 else max(min(1.0, high), low)
        for low, high in zip(box.lower, box.upper, strict=True)
    ]
    parts = []
    for monomial, value in poly.items():
        term = {monomial: value}
        low, high = term_range(monomial, value, box.lower, box.upper)
        grows = high == math.inf and all(exponent > 0 for _, exponent in monomial)
        if not is_linear(monomial) and (grows or low == -math.inf):
            term = _tangent(term, far, box) or term
        parts.append(term)
    return add(*parts)


def _unwrapped(poly: Poly, box: Program) -> Poly:
    """No more than `poly` on the box, with a polynomial for each term's first atom, where that has no bound."""
    parts = []
    for monomial, value in poly.items():
        term = {monomial: value}
        if monomial and isinstance(atom := monomial[0][0], Atom) and monomial[0][1] == 1:
            low, high = term_range(monomial[1:], value, box.lower, box.upper)
            is_bounded = all(map(math.isfinite, factor_range(atom, box.lower, box.upper)))
            if not is_bounded and not low < 0 < high and (side := _beside(atom, box, is_below=high > 0)) is not None:
                term = multiply({monomial[1:]: value}, side)
        parts.append(term)
    return add(*parts)


def _beside(atom: Atom, box: Program, *, is_below: bool) -> Poly | None:
    """A polynomial in the atom's arguments that is below it all over the box, or above it.

    Each of these kinds rises with its arguments, so they are first moved to the same side.
    """
    side = 1.0 if is_below else -1.0
    arguments = [times(_unwrapped(times(argument, side), box), side) for argument in atom.arguments]
    ranges = [poly_range(argument, box.lower, box.upper) for argument in arguments]
    least = ranges[0][0]
    rise = add(arguments[0], constant(-least)) if math.isfinite(least) else {}
    match atom.kind:
        case "sum":
            return arguments[0]
        case "ceil":
            return add(arguments[0], constant(0.0 if is_below else 1.0))
        case "max" if is_below:
            return max(zip(arguments, ranges, strict=True), key=lambda pair: pair[1][::-1])[0]
        case "max" if all(math.isfinite(low) for low, _ in ranges):
            lows = [low for low, _ in ranges]
            return add(*arguments, constant(max(lows) - sum(lows)))
        case "max":
            return _positive_terms(arguments, box)
        case "exp" if is_below and abs(least) < _LARGEST_EXPONENT:
            return times(add(constant(1.0), rise, times(multiply(rise, rise), 0.5)), math.exp(least))
        case "log" if not is_below and 0 < least < math.inf:
            return add(constant(math.log(least)), times(rise, 1 / least))
    return None


def _positive_terms(arguments: Sequence[Poly], box: Program) -> Poly | None:
    """Above every argument: each term that is never negative, and the most that each other term can add."""
    parts = []
    for monomial, value in itertools.chain(*(argument.items() for argument in arguments)):
        low, high = term_range(monomial, value, box.lower, box.upper)
        if low >= 0:
            parts.append({monomial: value})
        elif high < math.inf:
            parts.append(constant(max(high, 0.0)))
        else:
            return None
    return add(*parts)


def _tangent(term: Poly, x: Point, box: Program) -> Poly:
    is_rough = any(isinstance(factor, Atom) and factor.kind in ROUGH for factor in factors(term))
    if is_rough or not is_convex(term, box.lower, box.upper):
        return {}
    slopes = {j: sum(term_values(slope, x)) for j, slope in gradient(term).items()}
    at_zero = sum(term_values(term, x)) - sum(slope * x[j] for j, slope in slopes.items())
    lines = (column(j, slope) for j, slope in slopes.items() if slope)
    return add(constant(at_zero), *lines) if math.isfinite(at_zero) else {}


def _shave(box: Program, effort: _Effort) -> Program | None:
    """The box with one open end cut off; None if that cannot be done for any."""
    for j, way in _open_ends(box) if len(box.links) == 1 else ():
        cuts = _cuts(box, j, way, is_positive=j in box.positive_columns)
        cuts = [cut for cut in cuts if box.lower[j] < cut < box.upper[j]]
        beyond = [box.restrict({j: (cut, math.inf) if way > 0 else (-math.inf, cut)}) for cut in cuts]
        if beyond and _is_empty(beyond[-1], effort):
            cut = next((cut for cut, far in zip(cuts, beyond[:-1], strict=False) if _is_empty(far, effort)), cuts[-1])
            return box.restrict({j: (-math.inf, cut) if way > 0 else (cut, math.inf)})
    return None


def _cuts(box: Program, j: int, way: int, *, is_positive: bool) -> list[float]:
    """Values of column j ever further towards its open end."""
    if way > 0:
        return [max(1.0, box.lower[j]) * reach for reach in _REACHES]
    if is_positive:
        return [min(1.0, box.upper[j]) / reach for reach in _REACHES]
    return [min(-1.0, box.upper[j]) * reach for reach in _REACHES]


def _is_empty(box: Program, effort: _Effort) -> bool:
    """Whether the box is proven to hold no feasible point. It is split on the columns that `_gathered` bounds."""
    pending, last = [(box, 0)], effort.left - _MOST_WORK // 4
    while pending:
        if effort.left < max(last, 0):
            return False
        piece, depth = pending.pop()
        if (left := _shrink(piece, effort)) is None:
            continue
        free = [j for j in sorted(left.curved - box.positive_columns) if 0 < left.upper[j] - left.lower[j] < math.inf]
        free += [link.n for link in left.links if link.n in left.curved and left.upper[link.n] == math.inf]
        if not free or depth >= 5 * len(free):
            return False
        j = free[depth % len(free)]
        middle = 4 * left.lower[j] if left.upper[j] == math.inf else (left.lower[j] + left.upper[j]) / 2
        if not abs(middle) < tol.HUGE:
            return False
        below, above = (math.floor(middle), math.floor(middle) + 1) if left.integer[j] else (middle, middle)
        pending += [(left.restrict({j: part}), depth + 1) for part in ((-math.inf, below), (above, math.inf))]
    return True
