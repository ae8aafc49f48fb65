"""Problem A's least total cost over a fine grid, as a judge of users' constraints."""

import numpy as np

import tradecredit as tc


def on_a_grid(chain, allowed=lambda n, K: True, *, buyer=True, manufacturer=True, extra=lambda Q: 0, marks=()):
    """The least total over a fine grid, with T at the better end of its window."""
    base = tc.closed_form(chain).baseline.cost
    n, K = np.arange(1, 4 * chain.m + 10)[:, None], np.append(np.geomspace(0.05, 30, 40_000), [1, *marks])
    Q = K * chain.Q0
    B, M = chain.buyer_operating(Q), chain.manufacturer_operating(n, Q) + extra(Q)
    low, high = chain.credit_window(base.buyer - B, base.manufacturer - M)
    low = np.maximum(low, 0) * buyer
    T = low if chain.manufacturer_capital_rate >= chain.buyer_capital_rate else high
    ok = allowed(n, K) & ((low <= high + 1e-14) | (not manufacturer))
    return np.where(ok, B + M - chain.financing_saving(T), np.inf).min()
