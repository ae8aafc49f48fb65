"""Read an expression without multiplying it out, for interval arithmetic.

Multiplied out, Q (n - 1)(1 - D/P) is a difference of large terms, whose range over a wide box says nothing. As written
it is plainly not negative, given that an effective demand lies between 0 and P.
"""

import math
from typing import Any

from pyomo.core.expr import numeric_expr as nodes

from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.language.names import look_up
from tradecredit.models.problem_a import Model

from .algebra import Poly, apply, multiply, times
from .translator import Translator


class AsWritten(Translator):
    """It agrees with a `Translator` wherever the block's effective inputs are in their ranges."""

    def __init__(self, block: Model, variables: list[Any], nonnegative: set[int], positive: set[int]) -> None:
        super().__init__(variables, nonnegative, positive)
        notes = notes_of(block)
        has_ranges = all(getattr(block.component(name), "active", False) for name in notes.ranges)
        self._keys = {id(built.value): key for key, built in notes.effective.items() if has_ranges}
        self._rate = look_up(block, "production_rate").value

    def _read(self, node: Any) -> Poly:
        if isinstance(node, nodes.ProductExpression):
            return multiply(*(_whole(self._read(each)) for each in node.args))
        if isinstance(node, nodes.DivisionExpression):
            return multiply(_whole(self._read(node.args[0])), self._power(self._read(node.args[1]), -1.0))
        poly = super()._read(node)
        if key := self._keys.get(id(node)):
            poly = apply("max", poly, {})
        if key == "demand" and not (isinstance(self._rate, float) and math.isinf(self._rate)):
            poly = times(apply("max", times(poly, -1.0), times(super()._read(self._rate), -1.0)), -1.0)
        return poly


def _whole(poly: Poly) -> Poly:
    return apply("sum", poly) if len(poly) > 1 else poly
