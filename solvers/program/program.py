"""A Pyomo model as the solvers see it: scaled columns, rows of the form g(x) <= 0, and u in place of nK."""

import dataclasses
import math
import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

from tradecredit.solvers import tolerances as tol

from .algebra import Poly, columns, factors, is_linear, term_values
from .intervals import is_convex

Point: TypeAlias = list[float]


class Row(NamedTuple):
    """`poly <= 0`. An equality is two rows.

    Attributes:
        name: what the constraint is reported as.
        unit: how far the user's limit moves when the row is relaxed by 1; negative for a lower limit.
        added: whether it is a user's, as opposed to a participation constraint or the solver's own.
        equality: whether its mirror image is a row too.
        multiplier: the Pyomo variable that the user's limit multiplies, as a pallet's size does the pallets, or None.
    """

    poly: Poly
    name: str = ""
    unit: float = 1.0
    added: bool = False
    equality: bool = False
    multiplier: Any = None


class Link(NamedTuple):
    """The columns of one pair, tied by `m * u == n * K`. Scaling puts the baseline at K = u = 1."""

    n: int
    K: int
    u: int
    T: int
    m: float

    @property
    def columns(self) -> tuple[int, int, int, int]:
        return self.n, self.K, self.u, self.T


@dataclasses.dataclass(frozen=True)
class Program:
    """Minimise `objective` over the box, the rows and the links.

    Attributes:
        variables: each column's Pyomo variable; None for u.
        scale: a column's value times its scale is the variable's value.
        objective_scale: likewise for the objective; negative where the model maximises.
        start: the baseline, or a point near it. It need not be feasible.
        is_open: whether an edit voided the derived bounds, so that K, n or T may be unbounded.
    """

    model: Any
    variables: list[Any]
    scale: list[float]
    integer: list[bool]
    lower: list[float]
    upper: list[float]
    objective: Poly
    objective_scale: float
    rows: list[Row]
    links: list[Link]
    start: Point
    is_open: bool = False
    cache: dict[str, Any] = dataclasses.field(default_factory=dict, repr=False)
    """What is worked out from the rows and the objective alone, shared between boxes."""

    def within(self, lower: Sequence[float], upper: Sequence[float]) -> Self:
        """The same program over another box."""
        return dataclasses.replace(self, lower=list(lower), upper=list(upper))

    def restrict(self, ranges: dict[int, tuple[float, float]]) -> Self:
        """The same program with some columns narrowed."""
        narrowed = self.within(self.lower, self.upper)
        for j, (low, high) in ranges.items():
            narrowed.lower[j], narrowed.upper[j] = float(max(low, self.lower[j])), float(min(high, self.upper[j]))
        return narrowed

    def fix(self, values: dict[int, float]) -> Self:
        return self.restrict({j: (value, value) for j, value in values.items()})

    def change(self, **changes: Any) -> Self:
        """A program with other rows or another objective."""
        return dataclasses.replace(self, **changes, cache={})

    def clip(self, x: Sequence[float]) -> Point:
        """The nearest point of the box with whole integers, and with u = nK."""
        point = [
            min(max(float(round(value)) if integer else value, low), high)
            for value, integer, low, high in zip(x, self.integer, self.lower, self.upper, strict=True)
        ]
        for link in self.links:
            point[link.u] = point[link.n] * point[link.K] / link.m
        return point

    @cached_property
    def pair_columns(self) -> set[int]:
        """The columns of n, K, u and T, as opposed to those that limits and users add."""
        return {j for link in self.links for j in link.columns}

    def value(self, x: Sequence[float]) -> float:
        return sum(term_values(self.objective, x))

    def size(self, row: Row, x: Sequence[float]) -> float:
        """The row's largest term at x.

        Terms in integers alone count as one, so that a big M hides nothing. A linear term counts as at least its value
        at `SMALL_TERM`, so that rounding does not break a row such as T <= 0.
        """
        fixed, size = 0.0, sys.float_info.min
        for (monomial, coefficient), value in zip(row.poly.items(), term_values(row.poly, x), strict=True):
            if all(isinstance(factor, int) and self.integer[factor] for factor, _ in monomial):
                fixed += value
            else:
                size = max(size, abs(value), tol.SMALL_TERM * abs(coefficient) if is_linear(monomial) else 0.0)
        return max(size, abs(fixed))

    def excess(self, row: Row, x: Sequence[float]) -> float:
        """g(x) as a share of the row's size."""
        total = sum(term_values(row.poly, x))
        return total / self.size(row, x) if math.isfinite(total) else math.inf

    def broken(self, x: Sequence[float], tolerance: float = tol.FEASIBILITY) -> list[Row]:
        doubtful = (row for row in self.rows if not -math.inf < sum(term_values(row.poly, x)) <= 0)
        return [row for row in doubtful if self.excess(row, x) > tolerance]

    @cached_property
    def used(self) -> set[int]:
        """The columns that occur in the objective or a row."""
        return columns(monomial for _, poly in self.parts() for monomial in poly)

    def parts(self) -> list[tuple[str, Poly]]:
        """The objective and the rows, by name."""
        return [("the objective", self.objective), *((row.name, row.poly) for row in self.rows)]

    @cached_property
    def nonconvex(self) -> list[str]:
        """The parts whose convexity in (K, nK, T, n) is not established."""
        return list(dict.fromkeys(name for name, poly in self.parts() if not is_convex(poly, self.lower, self.upper)))

    def uses(self, kind: str) -> list[str]:
        """The parts that call this function."""
        return [name for name, poly in self.parts() if any(getattr(f, "kind", "") == kind for f in factors(poly))]
