"""Bounds follow from the costs where no limit gives them, with kinks and jumps too."""

import numpy as np
import pytest
from brute_force import NUMPY
from conftest import ROW3

import tradecredit as tc

TONNES = "(40 * D / batch_size + 0.3 * manufacturer_stock)"
TRUCKS = "floor(order_quantity / 125)"
COSTS = {
    "crates past a free load": ("buyer", "900 * ceil(max(order_quantity - 250.1, 0) / 30.3) * D / order_quantity"),
    "full and part loads": (
        "buyer",
        f"(3000 * {TRUCKS} + min(3000, 30 * (order_quantity - 125 * {TRUCKS}))) * D / order_quantity",
    ),
    "crews": ("manufacturer", "400 * floor(0.5 * n) + 100 * ceil(n / 3)"),
    "cap and trade": ("manufacturer", f"50 * max({TONNES} - 100, 0) - 20 * max(100 - {TONNES}, 0)"),
}


def least_total(chain, party, text):
    """Over n and every hundredth of a unit of Q, with T at the better end of its window."""
    D, n, Q = chain.demand, np.arange(1, 9)[:, None], np.arange(5_000, 120_000) / 100
    stock = Q / 2 * ((n - 1) * (1 - chain.rho) + chain.rho)
    names = {"D": D, "n": n, "order_quantity": Q, "batch_size": n * Q, "manufacturer_stock": stock}
    costs = {
        "buyer": chain.order_cost * D / Q + chain.h2 * Q / 2,
        "manufacturer": chain.setup_cost * D / (n * Q) + chain.h1 * stock,
    }
    costs[party] = costs[party] + eval(text, NUMPY, names)
    buyer, maker = costs.values()
    i1, i2 = chain.manufacturer_capital_rate, chain.buyer_capital_rate
    least, most = (buyer - buyer.min()) / i2, (maker[:, buyer.argmin()].min() - maker) / i1
    return np.where(least <= most, buyer + maker + (i1 - i2) * (least if i1 > i2 else most), np.inf).min()


@pytest.mark.parametrize(
    "chain",
    [ROW3.replace(manufacturer_capital_rate=0.2, buyer_capital_rate=0.05), ROW3],
    ids=["dear credit", "cheap credit"],
)
@pytest.mark.parametrize("name", COSTS)
def test_bounds_follow_and_the_optimum_is_proven(name, chain):
    party, text = COSTS[name]
    scenario = tc.Scenario(chain, [tc.Extension(**{f"{party}_costs": {"own": text}})])
    s = tc.solve(scenario)
    assert (s.status, tc.solve(scenario, goal="nash").status) == ("optimal", "optimal")
    assert s.cost.total == pytest.approx(least_total(chain, party, text), rel=5e-5)  # the grid's own error


@pytest.mark.parametrize(
    ("costs", "limit"),
    [({"credit": "-2 * i2 * receivables"}, "max_credit_days"), ({"holding": "0"}, "max_order")],
)
def test_where_no_bound_follows_the_limit_to_add_is_named(costs, limit):
    free = tc.Extension(buyer_costs=costs, manufacturer_costs={"credit": 0})
    s = tc.solve(ROW3, constraints=[free])
    assert s.status in ("feasible", "error")
    assert limit in s.message
    assert (
        tc.solve(ROW3, constraints=[free, tc.limits.max_order(900), tc.limits.max_credit_days(90)]).status == "optimal"
    )


@pytest.mark.parametrize(
    "income",
    [
        "900 * sqrt(order_quantity)",
        "4000 * log(1 + K)",
        "300 * floor(order_quantity / 70)",
        "40 * min(order_quantity, 500)",
    ],
)
def test_bounds_follow_although_an_income_grows_without_end(income):
    s = tc.solve(ROW3, constraints=[tc.Extension(buyer_costs={"bonus": f"-{income}"})])
    Q = np.append(np.linspace(50, 900, 200_000), np.arange(70, 900, 70))
    earned = eval(
        income,
        {"sqrt": np.sqrt, "log": np.log, "floor": np.floor, "min": np.minimum, "order_quantity": Q, "K": Q / 200},
    )
    assert (s.status, s.baseline.cost.buyer) == ("optimal", pytest.approx((5e6 / Q + 125 * Q - earned).min()))
