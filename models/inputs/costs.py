"""What follows from the inputs: holding costs, the baseline's policy, and Problem A's costs as numbers."""

import operator
from functools import cached_property

import numpy as np

from tradecredit.models import problem_a
from tradecredit.models.problem_a import Value


def least_integer(x: Value) -> Value:
    """Return the least n >= 1 with n(n + 1) >= x: the integer that minimises n + x/n."""
    return np.ceil(np.sqrt(np.maximum(x, 2.0) + 0.25) - 0.5)


class Costs:
    """Problem A's inputs, with the quantities and yearly costs that follow from them. Each input may be an array."""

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

    stock_factor = problem_a.stock_factor
    credit_window = problem_a.credit_window

    def terms(self, n: Value, Q: Value, T: Value) -> dict[str, dict[str, Value]]:
        """Return each party's cost as named terms. An extension adds to these, or replaces them."""
        return {"buyer": problem_a.buyer_terms(self, Q, T), "manufacturer": problem_a.manufacturer_terms(self, n, Q, T)}

    def buyer_terms(self, Q: Value) -> tuple[Value, Value]:
        """Return the buyer's ordering cost and holding cost."""
        terms = problem_a.buyer_terms(self, Q, 0)
        return terms["ordering"], terms["holding"]

    def manufacturer_terms(self, n: Value, Q: Value) -> tuple[Value, Value]:
        """Return the manufacturer's setup cost and holding cost."""
        terms = problem_a.manufacturer_terms(self, n, Q, 0)
        return terms["setup"], terms["holding"]

    def buyer_operating(self, Q: Value) -> Value:
        """Return B(Q), the buyer's cost without credit (Eq. 1 at Q0)."""
        return operator.add(*self.buyer_terms(Q))

    def manufacturer_operating(self, n: Value, Q: Value) -> Value:
        """Return M(n, Q), the manufacturer's cost without credit (Eq. 3)."""
        return operator.add(*self.manufacturer_terms(n, Q))

    def buyer_credit(self, T: Value) -> Value:
        """Return the interest that the buyer earns on credit, as a negative cost."""
        return problem_a.buyer_terms(self, 1, T)["credit"]

    def manufacturer_credit(self, T: Value) -> Value:
        """Return the interest that the manufacturer forgoes by giving credit."""
        return problem_a.manufacturer_terms(self, 1, 1, T)["credit"]

    def buyer_cost(self, Q: Value, T: Value) -> Value:
        """Return F_b2, the buyer's cost with credit (Eq. 5)."""
        return sum(problem_a.buyer_terms(self, Q, T).values())

    def manufacturer_cost(self, n: Value, Q: Value, T: Value) -> Value:
        """Return F_M2, the manufacturer's cost with credit (Eq. 9)."""
        return sum(problem_a.manufacturer_terms(self, n, Q, T).values())

    def financing_saving(self, T: Value) -> Value:
        """Return what credit itself saves the pair: the last term of Eq. 13, negated."""
        return self.revenue * T * (self.buyer_capital_rate - self.manufacturer_capital_rate)


class Chains(Costs):
    """Inputs that are not plain floats: arrays over many supply chains, or expressions. Nothing is checked here."""

    def __init__(self, **inputs: Value) -> None:
        self.__dict__.update(inputs)
