"""Values and exact first and second derivatives of several expressions, all from one table of terms."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .algebra import Factor, Monomial, Poly, factor_value, gradient
from .program import Program

Array: TypeAlias = NDArray[Any]


Shape: TypeAlias = tuple[tuple[Monomial, ...], ...]
"""Each expression's monomials, without their coefficients."""


class _Term(NamedTuple):
    """One term of an expression, or of a first or second derivative of it.

    Attributes:
        entry: what it adds to: (i,) for expression i, (i, j) for its derivative in column j, (i, j, k) for the second.
        source: which of the expressions' terms it comes from, counting through them all.
        monomial: its product of powers.
        multiple: its coefficient, as a multiple of the source's.
    """

    entry: tuple[int, ...]
    source: int
    monomial: Monomial
    multiple: float


def _differentiate(shape: Shape) -> list[_Term]:
    """Return the terms of the expressions, of their gradients and of the lower triangles of their Hessians."""
    sources = [(i, monomial) for i, monomials in enumerate(shape) for monomial in monomials]
    terms = []
    for source, (i, monomial) in enumerate(sources):
        terms.append(_Term((i,), source, monomial, 1.0))
        for j, first in gradient({monomial: 1.0}).items():
            terms.extend(_Term((i, j), source, *term) for term in first.items())
            for k, second in gradient(first).items():
                if k <= j:
                    terms.extend(_Term((i, j, k), source, *term) for term in second.items())
    return terms


class TermTable:
    """The terms of the values, the Jacobian and the Hessians of expressions of one shape, whatever their coefficients.

    Attributes:
        jacobian_index: the expression and the column of each Jacobian entry.
        hessian_index: the expression and the two columns of each entry in a Hessian's lower triangle.
        ends: where the values, the Jacobian's entries and the Hessians' entries end, in one vector of them all.
        outputs: the place in that vector that each term adds to.
        atoms: the atoms that occur. Their values are appended to a point, after its `width` columns.
    """

    def __init__(self, shape: Shape, width: int) -> None:
        terms = _differentiate(shape)
        value_entries = [(i,) for i in range(len(shape))]
        jacobian_entries = list(dict.fromkeys(term.entry for term in terms if len(term.entry) == 2))
        hessian_entries = list(dict.fromkeys(term.entry for term in terms if len(term.entry) == 3))
        places = {entry: place for place, entry in enumerate([*value_entries, *jacobian_entries, *hessian_entries])}
        self.jacobian_index = np.array(jacobian_entries, dtype=np.intp).reshape(-1, 2).T
        self.hessian_index = np.array(hessian_entries, dtype=np.intp).reshape(-1, 3).T
        self.ends = (len(shape), len(shape) + len(jacobian_entries), len(places))
        self.outputs = np.array([places[term.entry] for term in terms], dtype=np.intp)
        self._sources = np.array([term.source for term in terms], dtype=np.intp)
        self._multiples = np.array([term.multiple for term in terms])

        # Every monomial is padded to one length with x[0] ** 0, so that one array operation evaluates them all.
        depth = max([1, *(len(term.monomial) for term in terms)])
        atom_slots: dict[Factor, int] = {}
        slots = []
        exponents = []
        for term in terms:
            padding = ((0, 0.0),) * (depth - len(term.monomial))
            for factor, exponent in term.monomial + padding:
                if isinstance(factor, int):
                    slots.append(factor)
                else:
                    slots.append(atom_slots.setdefault(factor, width + len(atom_slots)))
                exponents.append(exponent)
        self.atoms = list(atom_slots)
        self._slots = np.array(slots, dtype=np.intp).reshape(-1, depth)
        self._exponents = np.array(exponents).reshape(-1, depth)

    def terms_at(self, x: Array) -> Array:
        """Return the value of each term without its coefficient, at one point or at each of several points."""
        if self.atoms:
            points = np.atleast_2d(x).tolist()
            values = [[factor_value(atom, point) for atom in self.atoms] for point in points]
            x = np.concatenate([x, np.reshape(values, (*x.shape[:-1], -1))], axis=-1)
        found: Array = np.multiply.reduce(x[..., self._slots] ** self._exponents, axis=-1)
        return found

    def coefficients(self, polys: Sequence[Poly]) -> Array:
        """Return each term's coefficient, for expressions of this shape."""
        given = np.array([value for poly in polys for value in poly.values()])
        found: Array = given[self._sources] * self._multiples
        return found


@functools.lru_cache(maxsize=128)
def _table(shape: Shape, width: int) -> TermTable:
    return TermTable(shape, width)


def table_for(polys: Sequence[Poly], width: int) -> TermTable:
    """Return the term table of these expressions in `width` columns.

    Tables are cached by shape. The rows of a sweep share theirs, so its derivatives are worked out once.
    """
    return _table(tuple(map(tuple, polys)), width)


class Derivatives:
    """An evaluator of several expressions and their first and second derivatives. It remembers the last point."""

    def __init__(self, polys: Sequence[Poly], width: int) -> None:
        self.table = table_for(polys, width)
        self._coefficients = self.table.coefficients(polys)
        self._jacobian_shape = (len(polys), width)
        self._last_point = b""

    def at(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the values, the Jacobian's entries and the Hessians' entries at x, in the order of the `table`.

        Entries outside a function's domain come back as NaN or infinity.
        """
        point = x.tobytes()
        if point != self._last_point:
            values_end, jacobian_end, hessian_end = self.table.ends
            terms = self._coefficients * self.table.terms_at(x)
            sums = np.bincount(self.table.outputs, terms, hessian_end)
            self._result = (sums[:values_end], sums[values_end:jacobian_end], sums[jacobian_end:])
            self._last_point = point
        return self._result

    def jacobian(self, x: Array) -> Array:
        """Return the dense Jacobian at x, with a row for each expression."""
        dense = np.zeros(self._jacobian_shape)
        dense[self.table.jacobian_index[0], self.table.jacobian_index[1]] = self.at(x)[1]
        return dense

    def gradient(self, x: Array, weights: Array) -> Array:
        """Return the gradient at x of the expressions' weighted sum. One of weight 0 adds 0, even if undefined."""
        i, j = self.table.jacobian_index
        width = self._jacobian_shape[1]
        entries = np.where(weights[i] != 0, weights[i] * self.at(x)[1], 0.0)
        return np.bincount(j, entries, width)

    def hessian(self, x: Array, weights: Array) -> Array:
        """Return the dense Hessian at x of the expressions' weighted sum. One of weight 0 adds 0, even if undefined."""
        i, j, k = self.table.hessian_index
        width = self._jacobian_shape[1]
        entries = np.where(weights[i] != 0, weights[i] * self.at(x)[2], 0.0)
        dense = np.bincount(j * width + k, entries, width * width).reshape(width, width)
        dense[k, j] = dense[j, k]
        return dense


def derivatives(program: Program) -> Derivatives:
    """Return the evaluator of a program's objective, as expression 0, and then its rows. The program caches it."""
    if "derivatives" not in program.cache:
        program.cache["derivatives"] = Derivatives([poly for _, poly in program.parts()], len(program.lower))
    result: Derivatives = program.cache["derivatives"]
    return result
