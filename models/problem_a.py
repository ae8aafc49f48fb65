"""Problem A of Hejazi, Arkan and Rezvan, with their equation numbers. Costs are money a year, and T is in years.

    minimise    F_b2 + F_M2                  the buyer's cost and the manufacturer's
    subject to  T_min <= T <= T_max          neither is worse off than without a deal
                K > 0,  T >= 0,  n = 1, 2, ...

This is the model's only definition. `c` holds the inputs, and the formulas take floats, arrays, Pyomo expressions and
SymPy symbols alike. The closed forms use them too, and so Pyomo is imported only by the steps that need it.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from .inputs.costs import Costs

Model: TypeAlias = Any
"""A Pyomo model or block. Pyomo has no annotations, and a block's attributes are whatever was added to it."""
Value: TypeAlias = Any
"""A float, an array or an expression."""
Bounds: TypeAlias = Mapping[str, tuple[float, float]]

DEFAULT_GOAL = "total"
"""The name of Problem A's own goal, the least total cost (Eq. 13). The others are in `scenarios/goals.py`."""


# 1. The variables


def add_variables(model: Model, c: "Costs", bounds: Bounds) -> None:
    """Add the decisions K, n and T, and the quantities that a constraint may want to name."""
    import pyomo.environ as pyo

    model.K = pyo.Var(bounds=bounds["K"])  # the order, as a multiple of the buyer's economic order quantity Q0
    model.n = pyo.Var(domain=pyo.PositiveIntegers, bounds=bounds["n"])  # shipments a batch
    model.T = pyo.Var(bounds=bounds["T"])  # the credit period

    Q = c.Q0 * model.K
    model.order_quantity = pyo.Expression(expr=Q)
    model.batch_size = pyo.Expression(expr=model.n * Q)
    model.buyer_stock = pyo.Expression(expr=Q / 2)
    model.manufacturer_stock = pyo.Expression(expr=Q / 2 * stock_factor(c, model.n))
    model.credit_days = pyo.Expression(expr=c.days_per_year * model.T)
    model.cycle_days = pyo.Expression(expr=c.days_per_year / c.demand * Q)
    model.receivables = pyo.Expression(expr=c.unit_price * c.demand * model.T)


# 2. The two costs


def buyer_terms(c: "Costs", Q: Value, T: Value) -> dict[str, Value]:
    """Return the terms of the buyer's cost, F_b2 (Eq. 5). It earns interest on what it has not yet paid."""
    D, A, P2, h2, i2 = c.demand, c.order_cost, c.unit_price, c.h2, c.buyer_capital_rate
    return {"ordering": D * A / Q, "holding": h2 / 2 * Q, "credit": -P2 * D * i2 * T}


def manufacturer_terms(c: "Costs", n: Value, Q: Value, T: Value) -> dict[str, Value]:
    """Return the terms of the manufacturer's cost, F_M2 (Eq. 9). It forgoes interest on what it is still owed."""
    D, S, P2, h1, i1 = c.demand, c.setup_cost, c.unit_price, c.h1, c.manufacturer_capital_rate
    return {"setup": D * S / (n * Q), "holding": h1 / 2 * Q * stock_factor(c, n), "credit": P2 * D * i1 * T}


def stock_factor(c: "Costs", n: Value) -> Value:
    """Return the manufacturer's average stock in units of Q/2 (the bracket of Eq. 2), where rho = D/P."""
    return (n - 1) * (1 - c.rho) + c.rho


def add_costs(model: Model, c: "Costs", F_b1: Value, F_M1: Value) -> dict[str, dict[str, Value]]:
    """Add each party's cost, and its saving on F_b1 or F_M1, its cost without a deal. Return the terms by party."""
    import pyomo.environ as pyo

    Q = model.order_quantity.expr
    buyer = buyer_terms(c, Q, model.T)
    manufacturer = manufacturer_terms(c, model.n, Q, model.T)
    model.buyer_cost = pyo.Expression(expr=sum(buyer.values()))
    model.manufacturer_cost = pyo.Expression(expr=sum(manufacturer.values()))
    model.total_cost = pyo.Expression(expr=model.buyer_cost + model.manufacturer_cost)
    model.buyer_saving = pyo.Expression(expr=F_b1 - model.buyer_cost)
    model.manufacturer_saving = pyo.Expression(expr=F_M1 - model.manufacturer_cost)
    return {"buyer": buyer, "manufacturer": manufacturer}


# 3. The participation constraints, T_min <= T <= T_max


def credit_window(c: "Costs", buyer_saving: Value, manufacturer_saving: Value, T: Value = 0.0) -> tuple[Value, Value]:
    """Return the credit periods at which each party just breaks even, from what it saves at the period T."""
    D, P2, i1, i2 = c.demand, c.unit_price, c.manufacturer_capital_rate, c.buyer_capital_rate
    T_min = T - buyer_saving / (P2 * D * i2)  # Eq. 8
    T_max = T + manufacturer_saving / (P2 * D * i1)  # Eq. 12
    return T_min, T_max


def add_participation(model: Model, c: "Costs") -> None:
    """Require that neither party is worse off. This is stated in money, to follow any change to a party's cost."""
    import pyomo.environ as pyo

    T_min, T_max = credit_window(c, model.buyer_saving, model.manufacturer_saving, model.T)
    model.T_min = pyo.Expression(expr=T_min)
    model.T_max = pyo.Expression(expr=T_max)
    model.buyer_participation = pyo.Constraint(expr=model.buyer_saving >= 0)  # T >= T_min
    model.manufacturer_participation = pyo.Constraint(expr=model.manufacturer_saving >= 0)  # T <= T_max


# 4. The objective


def add_objective(model: Model) -> None:
    """Add the objective: the least total cost (Eq. 13)."""
    import pyomo.environ as pyo

    model.objective = pyo.Objective(expr=model.total_cost)
