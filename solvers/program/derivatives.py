"""Values and exact first and second derivatives of several expressions, all from one table of terms."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .algebra import Factor, Poly, factor_value, gradient
from .program import Program

Array: TypeAlias = NDArray[Any]


class Derivatives:
    """`at(x)` gives the values, the Jacobian's entries and the Hessians' lower-triangle entries.

    Attributes:
        jacobian_index: the expression and the column of each Jacobian entry.
        hessian_index: the expression and the two columns of each Hessian entry.
    """

    def __init__(self, polys: Sequence[Poly], width: int) -> None:
        first = {(i, j): slope for i, poly in enumerate(polys) for j, slope in gradient(poly).items()}
        second = {(i, j, k): d for (i, j), slope in first.items() for k, d in gradient(slope).items() if k <= j}
        self.jacobian_index = np.array(list(first), dtype=np.intp).reshape(-1, 2).T
        self.hessian_index = np.array(list(second), dtype=np.intp).reshape(-1, 3).T
        self._shape = (len(polys), width)
        self._ends = (len(polys), len(polys) + len(first), len(polys) + len(first) + len(second))

        outputs = (*polys, *first.values(), *second.values())
        terms = [(i, monomial, value) for i, poly in enumerate(outputs) for monomial, value in poly.items()]
        depth = max([1, *(len(monomial) for _, monomial, _ in terms)])
        atoms: dict[Factor, int] = {}
        padded = [pair for _, monomial, _ in terms for pair in (*monomial, *[(0, 0.0)] * (depth - len(monomial)))]
        slots = [f if isinstance(f, int) else atoms.setdefault(f, width + len(atoms)) for f, _ in padded]
        self._atoms = list(atoms)
        self._slots = np.array(slots, dtype=np.intp).reshape(-1, depth)
        self._exponents = np.array([exponent for _, exponent in padded]).reshape(-1, depth)
        self._outputs = np.array([i for i, _, _ in terms], dtype=np.intp)
        self._coefficients = np.array([value for _, _, value in terms])
        self._key = b""

    def at(self, x: Array) -> tuple[Array, Array, Array]:
        """Entries outside a function's domain come back as NaN or infinity."""
        if (key := x.tobytes()) != self._key:
            if self._atoms:
                point = x.tolist()
                x = np.array(point + [factor_value(atom, point) for atom in self._atoms])
            terms = self._coefficients * np.multiply.reduce(x[self._slots] ** self._exponents, axis=1)
            a, b, c = self._ends
            sums = np.bincount(self._outputs, terms, c)
            self._key, self._result = key, (sums[:a], sums[a:b], sums[b:])
        return self._result

    def jacobian(self, x: Array) -> Array:
        """The dense Jacobian."""
        dense = np.zeros(self._shape)
        dense[self.jacobian_index[0], self.jacobian_index[1]] = self.at(x)[1]
        return dense

    def gradient(self, x: Array, weights: Array) -> Array:
        """The gradient of the weighted sum."""
        i, j = self.jacobian_index
        return np.bincount(j, np.where(weights[i] != 0, weights[i] * self.at(x)[1], 0.0), self._shape[1])

    def hessian(self, x: Array, weights: Array) -> Array:
        """The dense Hessian of the weighted sum."""
        (i, j, k), width = self.hessian_index, self._shape[1]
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
