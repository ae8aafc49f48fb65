"""Values and exact first and second derivatives of several expressions, all from one table of terms."""

import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .algebra import Factor, Monomial, Poly, factor_value, gradient
from .program import Program

Array: TypeAlias = NDArray[Any]


Shape: TypeAlias = tuple[tuple[Monomial, ...], ...]
"""Each expression's monomials, without their coefficients."""


class TermTable:
    """The terms of the values, the Jacobian and the Hessians of expressions of one shape, whatever their coefficients.

    Attributes:
        jacobian_index: the expression and the column of each Jacobian entry.
        hessian_index: the expression and the two columns of each entry in a Hessian's lower triangle.
    """

    def __init__(self, shape: Shape, width: int) -> None:
        given = [(i, monomial) for i, monomials in enumerate(shape) for monomial in monomials]
        terms: list[tuple[tuple[int, ...], int, Monomial, float]] = []  # entry, coefficient, monomial, multiple
        for source, (i, monomial) in enumerate(given):
            terms.append(((i,), source, monomial, 1.0))
            for j, slope in gradient({monomial: 1.0}).items():
                terms += (((i, j), source, *term) for term in slope.items())
                for k, curvature in gradient(slope).items():
                    terms += (((i, j, k), source, *term) for term in curvature.items() if k <= j)
        first, second = (list(dict.fromkeys(entry for entry, *_ in terms if len(entry) == size)) for size in (2, 3))
        places = {entry: place for place, entry in enumerate([*((i,) for i in range(len(shape))), *first, *second])}
        self.jacobian_index = np.array(first, dtype=np.intp).reshape(-1, 2).T
        self.hessian_index = np.array(second, dtype=np.intp).reshape(-1, 3).T
        self.ends = (len(shape), len(shape) + len(first), len(places))
        self.outputs = np.array([places[entry] for entry, *_ in terms], dtype=np.intp)
        self._sources = np.array([source for _, source, _, _ in terms], dtype=np.intp)
        self._multiples = np.array([multiple for *_, multiple in terms])

        depth = max([1, *(len(monomial) for _, _, monomial, _ in terms)])
        padded = [pair for _, _, monomial, _ in terms for pair in (*monomial, *[(0, 0.0)] * (depth - len(monomial)))]
        atoms: dict[Factor, int] = {}
        slots = [f if isinstance(f, int) else atoms.setdefault(f, width + len(atoms)) for f, _ in padded]
        self.atoms = list(atoms)
        self._slots = np.array(slots, dtype=np.intp).reshape(-1, depth)
        self._exponents = np.array([exponent for _, exponent in padded]).reshape(-1, depth)

    def terms_at(self, x: Array) -> Array:
        """Each term without its coefficient, at one point or at a row of points."""
        if self.atoms:
            values = [[factor_value(atom, point) for atom in self.atoms] for point in np.atleast_2d(x).tolist()]
            x = np.concatenate([x, np.reshape(values, (*x.shape[:-1], -1))], axis=-1)
        found: Array = np.multiply.reduce(x[..., self._slots] ** self._exponents, axis=-1)
        return found

    def coefficients(self, polys: Sequence[Poly]) -> Array:
        """Each term's coefficient, for expressions of this shape."""
        found: Array = np.array([value for poly in polys for value in poly.values()])[self._sources] * self._multiples
        return found


@functools.lru_cache(maxsize=128)
def _table(shape: Shape, width: int) -> TermTable:
    return TermTable(shape, width)


def table_for(polys: Sequence[Poly], width: int) -> TermTable:
    """The rows of a sweep share their shape, so its derivatives are worked out once."""
    return _table(tuple(map(tuple, polys)), width)


class Derivatives:
    """`at(x)` gives the values, the Jacobian's entries and the Hessians' entries, in the order of the `table`."""

    def __init__(self, polys: Sequence[Poly], width: int) -> None:
        self.table = table_for(polys, width)
        self._coefficients = self.table.coefficients(polys)
        self._shape, self._key = (len(polys), width), b""

    def at(self, x: Array) -> tuple[Array, Array, Array]:
        """Entries outside a function's domain come back as NaN or infinity."""
        if (key := x.tobytes()) != self._key:
            a, b, c = self.table.ends
            sums = np.bincount(self.table.outputs, self._coefficients * self.table.terms_at(x), c)
            self._key, self._result = key, (sums[:a], sums[a:b], sums[b:])
        return self._result

    def jacobian(self, x: Array) -> Array:
        """The dense Jacobian."""
        dense = np.zeros(self._shape)
        dense[self.table.jacobian_index[0], self.table.jacobian_index[1]] = self.at(x)[1]
        return dense

    def gradient(self, x: Array, weights: Array) -> Array:
        """The gradient of the weighted sum."""
        i, j = self.table.jacobian_index
        return np.bincount(j, np.where(weights[i] != 0, weights[i] * self.at(x)[1], 0.0), self._shape[1])

    def hessian(self, x: Array, weights: Array) -> Array:
        """The dense Hessian of the weighted sum."""
        (i, j, k), width = self.table.hessian_index, self._shape[1]
        entries = np.where(weights[i] != 0, weights[i] * self.at(x)[2], 0.0)
        dense = np.bincount(j * width + k, entries, width * width).reshape(width, width)
        dense[k, j] = dense[j, k]
        return dense


def derivatives(program: Program) -> Derivatives:
    """For the objective, then the rows."""
    if "derivatives" not in program.cache:
        program.cache["derivatives"] = Derivatives([poly for _, poly in program.parts()], len(program.lower))
    result: Derivatives = program.cache["derivatives"]
    return result
