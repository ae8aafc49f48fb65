"""The cost formulas, each written once for floats, NumPy arrays and Pyomo expressions.

Equation numbers are the paper's. Costs are money a year, and T is in years.
"""

import operator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A float, an array or a Pyomo expression."""


def least_integer(x: Value) -> Value:
    """The least n >= 1 with n(n + 1) >= x: the integer that minimises n + x/n."""
    return np.ceil(np.sqrt(np.maximum(x, 2.0) + 0.25) - 0.5)


class Costs:
    """The formulas over one set of inputs, or over arrays of them."""

    demand: Value
    production_rate: Value
    unit_cost: Value
    unit_price: Value
    order_cost: Value
    setup_cost: Value
    manufacturer_storage_cost: Value
    buyer_storage_cost: Value
    manufacturer_capital_rate: Value
    buyer_capital_rate: Value
    buyer_share: Value
    days_per_year: Value

    @cached_property
    def rho(self) -> Value:
        """D/P, the share of time that the line runs."""
        return self.demand / self.production_rate

    @cached_property
    def h1(self) -> Value:
        """The manufacturer's holding cost per unit-year, capital included."""
        return self.manufacturer_storage_cost + self.unit_cost * self.manufacturer_capital_rate

    @cached_property
    def h2(self) -> Value:
        """The buyer's holding cost per unit-year, capital included."""
        return self.buyer_storage_cost + self.unit_price * self.buyer_capital_rate

    @cached_property
    def Q0(self) -> Value:
        """The buyer's economic order quantity."""
        return (2 * self.order_cost * self.demand / self.h2) ** 0.5

    @cached_property
    def revenue(self) -> Value:
        """P2 D, what the buyer pays a year."""
        return self.unit_price * self.demand

    @property
    def baseline_ratio(self) -> Value:
        """The ratio under the root of Eq. 4."""
        return self.setup_cost * self.h2 / (self.order_cost * self.h1 * (1 - self.rho))

    @cached_property
    def m(self) -> Value:
        """m*, the manufacturer's best number of shipments a batch for orders of Q0 (Eq. 4)."""
        return least_integer(self.baseline_ratio)

    def stock_factor(self, n: Value) -> Value:
        """The manufacturer's average stock in units of Q/2 (the bracket of Eq. 2)."""
        return (n - 1) * (1 - self.rho) + self.rho

    def buyer_terms(self, Q: Value) -> tuple[Value, Value]:
        """The buyer's ordering cost and holding cost."""
        return self.demand * self.order_cost / Q, self.h2 / 2 * Q

    def manufacturer_terms(self, n: Value, Q: Value) -> tuple[Value, Value]:
        """The manufacturer's setup cost and holding cost."""
        return self.demand * self.setup_cost / (n * Q), self.h1 / 2 * Q * self.stock_factor(n)

    def buyer_operating(self, Q: Value) -> Value:
        """B(Q) (Eq. 1 at Q0)."""
        return operator.add(*self.buyer_terms(Q))

    def manufacturer_operating(self, n: Value, Q: Value) -> Value:
        """M(n, Q) (Eq. 3)."""
        return operator.add(*self.manufacturer_terms(n, Q))

    def terms(self, n: Value, Q: Value, T: Value) -> dict[str, dict[str, Value]]:
        """Each party's cost as named terms. An extension adds to these, or replaces them."""
        (ordering, buyer_holding), (setup, holding) = self.buyer_terms(Q), self.manufacturer_terms(n, Q)
        return {
            "buyer": {"ordering": ordering, "holding": buyer_holding, "credit": self.buyer_credit(T)},
            "manufacturer": {"setup": setup, "holding": holding, "credit": self.manufacturer_credit(T)},
        }

    def buyer_credit(self, T: Value) -> Value:
        """The interest that the buyer earns on credit, as a negative cost."""
        return -self.revenue * self.buyer_capital_rate * T

    def manufacturer_credit(self, T: Value) -> Value:
        """The interest that the manufacturer forgoes."""
        return self.revenue * self.manufacturer_capital_rate * T

    def buyer_cost(self, Q: Value, T: Value) -> Value:
        """F_b2 (Eq. 5)."""
        return self.buyer_operating(Q) + self.buyer_credit(T)

    def manufacturer_cost(self, n: Value, Q: Value, T: Value) -> Value:
        """F_M2 (Eq. 9)."""
        return self.manufacturer_operating(n, Q) + self.manufacturer_credit(T)

    def financing_saving(self, T: Value) -> Value:
        """What credit itself saves the pair: the last term of Eq. 13, negated."""
        return self.revenue * T * (self.buyer_capital_rate - self.manufacturer_capital_rate)

    def credit_window(self, buyer_saving: Value, manufacturer_saving: Value, T: Value = 0.0) -> tuple[Value, Value]:
        """T_min and T_max (Eqs. 8 and 12), from what each party saves at the credit period T."""
        return (
            T - buyer_saving / (self.revenue * self.buyer_capital_rate),
            T + manufacturer_saving / (self.revenue * self.manufacturer_capital_rate),
        )


class Chains(Costs):
    """Many checked supply chains, one array an input."""

    def __init__(self, **inputs: Value) -> None:
        self.__dict__.update(inputs)
