"""From Pyomo expressions to sums of power products."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from tradecredit.models.errors import InputError

from . import algebra
from .algebra import Factor, Poly


class Translator:
    """Numbers the variables as it meets them. A fixed variable that is not in `variables` is read as a constant."""

    def __init__(self, variables: list[Any], nonnegative: set[int]) -> None:
        self.variables = variables
        self._nonnegative = nonnegative
        self._columns = {id(variable): j for j, variable in enumerate(variables)}
        self._named: dict[int, Poly] = {}
        self.domains: list[Poly] = []
        """Arguments of roots and logarithms, which must not be negative."""

    def read(self, expression: Any, name: str) -> Poly:
        try:
            poly = self._read(expression)
        except InputError as error:
            raise InputError(f"{name} {error}") from None
        except (ArithmeticError, ValueError, RecursionError) as error:
            raise InputError(f"{name} cannot be computed ({error}). Check its numbers and parameters.") from None
        if not all(map(math.isfinite, poly.values())):
            raise InputError(f"{name} holds an infinite or NaN number. Give it finite ones.")
        return poly

    def _read(self, node: Any) -> Poly:
        if isinstance(node, int | float):
            return algebra.constant(float(node))
        if (j := self._columns.get(id(node))) is not None:
            return algebra.column(j)
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return algebra.constant(float(pyo.value(node)))
        if isinstance(node, nodes.SumExpression):
            return algebra.add(*map(self._read, node.args))
        if isinstance(node, nodes.ProductExpression):
            return algebra.multiply(*map(self._read, node.args))
        if isinstance(node, nodes.NegationExpression):
            return algebra.times(self._read(node.args[0]), -1.0)
        if isinstance(node, nodes.DivisionExpression):
            return algebra.multiply(self._read(node.args[0]), self._power(self._read(node.args[1]), -1.0))
        if node.is_named_expression_type():
            if id(node) not in self._named:
                self._named[id(node)] = self._read(node.expr)
            return self._named[id(node)]
        if node.is_variable_type():
            if node.fixed:
                return algebra.constant(float(pyo.value(node)))
            self._columns[id(node)] = len(self.variables)
            if node.lb is not None and node.lb >= 0:
                self._nonnegative.add(len(self.variables))
            self.variables.append(node)
            return self._read(node)
        if isinstance(node, nodes.PowExpression):
            base, exponent = map(self._read, node.args)
            if algebra.is_constant(exponent):
                return self._power(base, exponent.get((), 0.0))
            return algebra.apply("exp", algebra.multiply(exponent, self._log(base)))
        return self._function(node)

    def _function(self, node: Any) -> Poly:
        name = node.getname()
        if not isinstance(node, nodes.UnaryFunctionExpression) or name not in (*algebra.FUNCTIONS, "sqrt", "log10"):
            raise InputError(
                f"uses {name}, which no route supports. Write it with arithmetic, powers, sqrt, log, exp, abs, sin, "
                "cos and integer variables."
            )
        argument = self._read(node.args[0])
        if name == "sqrt":
            return self._power(argument, 0.5)
        if name in ("log", "log10"):
            return algebra.times(self._log(argument), 1.0 if name == "log" else 1 / math.log(10))
        return algebra.apply(name, argument)

    def _is_nonnegative(self, factor: Factor) -> bool:
        return factor in self._nonnegative

    def _require_nonnegative(self, poly: Poly) -> None:
        if not all(c > 0 and all(self._is_nonnegative(f) for f, _ in monomial) for monomial, c in poly.items()):
            self.domains.append(poly)

    def _power(self, base: Poly, exponent: float) -> Poly:
        if not exponent.is_integer():
            self._require_nonnegative(base)
        return algebra.power(base, exponent, self._is_nonnegative)

    def _log(self, poly: Poly) -> Poly:
        self._require_nonnegative(poly)
        return algebra.apply("log", poly)
