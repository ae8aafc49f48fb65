"""The ranges of several expressions over thousands of boxes at once."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from tradecredit.solvers import tolerances as tol

from .algebra import Atom, Factor, Poly
from .derivatives import Array

Span: TypeAlias = tuple[Array, Array]
"""The low ends and the high ends, with the boxes along the last axis."""


class RangeTable:
    """`over(lower, upper)` holds each expression's values on each box. The expressions must be smooth."""

    def __init__(self, polys: Sequence[Poly]) -> None:
        monomials = list(dict.fromkeys(monomial for poly in polys for monomial in poly))
        powers = list(dict.fromkeys(item for monomial in monomials for item in monomial))
        place = {item: i for i, item in enumerate(powers, 1)}  # 0 is the constant 1
        depth = max([1, *map(len, monomials)])
        padded = [[place[item] for item in monomial] + [0] * (depth - len(monomial)) for monomial in monomials]
        self._powers, self._slots = powers, np.array(padded, np.intp).reshape(-1, depth)
        weights = np.array([[poly.get(monomial, 0.0) for monomial in monomials] for poly in polys]).reshape(
            len(polys), -1
        )
        self._plus, self._minus = np.maximum(weights, 0.0), np.minimum(weights, 0.0)
        self._atoms = list(dict.fromkeys(factor for factor, _ in powers if isinstance(factor, Atom)))
        self._inner = RangeTable([atom.argument for atom in self._atoms]) if self._atoms else None

    def over(self, lower: Array, upper: Array) -> Span:
        """`lower` and `upper` have a row a column. An end that cannot be had is beyond `tol.HUGE`."""
        bases: dict[Factor, Span] = dict(enumerate(zip(lower, upper, strict=True)))
        if self._inner:
            for atom, *argument in zip(self._atoms, *self._inner.over(lower, upper), strict=True):
                bases[atom] = _function(atom.kind, *argument)
        ones = np.ones(lower.shape[1])
        table = _capped(
            np.array([(ones, ones), *(_power(*bases[factor], exponent) for factor, exponent in self._powers)])
        )
        low, high = table[self._slots[:, 0], 0], table[self._slots[:, 0], 1]
        for slots in self._slots.T[1:]:
            corners = np.array([end * table[slots, side] for end in (low, high) for side in (0, 1)])
            low, high = _capped(corners.min(axis=0)), _capped(corners.max(axis=0))
        return self._plus @ low + self._minus @ high, self._plus @ high + self._minus @ low


_ENDLESS = 1e150  # stands for infinity, so that 0 times it is 0 and its square is still a number


def _capped(values: Array) -> Array:
    """Infinity stays beyond `tol.HUGE` under any factor that is not 0 but for rounding."""
    capped: Array = np.clip(values, -_ENDLESS, _ENDLESS)
    return capped


def _power(low: Array, high: Array, exponent: float) -> Span:
    if exponent == 1:
        return low, high
    if not exponent.is_integer():
        low, high = np.maximum(low, 0.0), np.maximum(high, 0.0)
    ends = (low + 0.0) ** exponent, np.where((high == 0) & (low < 0), -0.0, high + 0.0) ** exponent
    least, most = np.minimum(*ends), np.maximum(*ends)
    spans_zero, is_even = (low < 0) & (high > 0), exponent % 2 == 0
    if exponent > 0:
        return np.where(spans_zero & is_even, 0.0, least), most
    return np.where(spans_zero & (not is_even), -np.inf, least), np.where(spans_zero, np.inf, most)


def _function(kind: str, low: Array, high: Array) -> Span:
    low, high = np.where(low < -(tol.HUGE**2), -np.inf, low), np.where(high > tol.HUGE**2, np.inf, high)
    if kind == "sum":
        return low, high
    if kind == "log":
        return np.log(np.maximum(low, 0.0)), np.log(np.maximum(high, 0.0))
    if kind == "exp":
        return np.exp(low), np.exp(high)
    middle, radius = np.nan_to_num(getattr(np, kind)((low + high) / 2)), (high - low) / 2  # slopes are at most 1
    radius = np.nan_to_num(radius, nan=2.0)
    return np.maximum(middle - radius, -1.0), np.minimum(middle + radius, 1.0)
