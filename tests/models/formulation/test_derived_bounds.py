"""The bounds that are derived for Problem A hold every acceptable deal."""

from conftest import draws
from hypothesis import given
from hypothesis import strategies as st

import tradecredit as tc
from tradecredit.models.formulation.derived_bounds import derived_bounds
from tradecredit.models.results.accounting import free_baseline
from tradecredit.validation.closed_forms import order_factor


@given(st.sampled_from(["typical", "wide"]), st.integers(0, 10**6))
def test_derived_bounds_hold_every_acceptable_deal(family, seed):
    (chain,) = draws(family, 1, seed)
    base = free_baseline(chain)
    bounds, rates = derived_bounds(chain, base), chain.manufacturer_capital_rate / chain.buyer_capital_rate

    def acceptable(n, K):
        extra = chain.buyer_operating(K * chain.Q0) - base.cost.buyer
        return chain.manufacturer_operating(n, K * chain.Q0) + rates * extra <= base.cost.manufacturer

    (low, high), best = bounds["n"], tc.closed_form(chain)
    assert all(low <= getattr(best, name) <= high for name, (low, high) in bounds.items())
    assert not any(acceptable(n, order_factor(chain, n)) for n in (low - 1, high + 1) if n >= 1)
    assert not any(acceptable(n, K) for K in bounds["K"] for n in range(1, min(high, 3000)))
