"""Bounds on K, n and T that no acceptable deal lies outside."""

import math

from tradecredit.models.inputs.chain import SupplyChain
from tradecredit.models.problem_a import Value
from tradecredit.models.results.solution import Baseline

_MARGIN = 1.01  # so that a derived bound is never active, whatever the rounding
_ROUNDING = 1e-12  # relative, in the baseline's costs


def roots(a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    """Return the ends of the interval of x > 0 where a/x + b x <= c, for floats or arrays with a, b > 0.

    If there is no such x, both ends are the minimiser of the left side.
    """
    least = 2 * (a * b) ** 0.5  # the minimum of a/x + b x
    slack = (c - least) * (c > least)  # max(c - least, 0)
    numerator = least + slack + (slack * (slack + 2 * least)) ** 0.5  # c + sqrt(c^2 - 4ab), without cancellation
    return 2 * a / numerator, numerator / (2 * b)


def derived_bounds(c: SupplyChain, baseline: Baseline) -> dict[str, tuple[float, float]]:
    """Return a low and a high bound for each of K, n and T that every deal acceptable to both parties keeps to.

    They follow from the two participation constraints alone, so they survive added constraints and objectives.

    T_min <= T_max reads M + r B <= F_M1 + r F_b1 with r = i1/i2, where M and B are the parties' costs without credit.
    With u = nK the left side splits into (a_u/u + b_u u) + (a_K/K + b_K K), and each part may use only what the other's
    least value leaves.
    """
    r = c.manufacturer_capital_rate / c.buyer_capital_rate
    budget = (baseline.cost.manufacturer + r * baseline.cost.buyer) * (1 + _ROUNDING)
    a_K = r * c.demand * c.order_cost / c.Q0
    a_u = c.demand * c.setup_cost / c.Q0
    b_K = c.Q0 / 2 * (r * c.h2 + c.h1 * (2 * c.rho - 1))
    b_u = c.Q0 / 2 * c.h1 * (1 - c.rho)
    if b_K > 0:
        K_low, K_high = roots(a_K, b_K, budget - 2 * math.sqrt(a_u * b_u))
        u_low, u_high = roots(a_u, b_u, budget - 2 * math.sqrt(a_K * b_K))
    else:  # K <= u, so the negative term in K is at least that term in u
        b_u = c.Q0 / 2 * (r * c.h2 + c.h1 * c.rho)
        u_low, u_high = roots(a_u + a_K, b_u, budget)
        K_low = a_K / max(budget - 2 * math.sqrt(a_u * b_u), a_K / u_high)
        K_high = u_high
    K_high = min(K_high, u_high)
    T_high = baseline.cost.manufacturer / (c.revenue * c.manufacturer_capital_rate)
    return {
        "K": (K_low / _MARGIN, K_high * _MARGIN),
        "n": (max(1, math.floor(u_low / K_high) - 1), math.ceil(u_high / K_low) + 1),
        "T": (0.0, T_high * _MARGIN),
    }
