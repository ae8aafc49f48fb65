"""Each goal gives its own deal."""

import pytest
from conftest import ERRATUM, ROW3

import tradecredit as tc


def test_goals():
    most = tc.closed_form(ROW3).saving.total
    for goal, savings in {
        "buyer": (most, 0),
        "manufacturer": (0, most / 4),
        "nash": (0.3 * most, 0.7 * most / 4),
    }.items():
        s = tc.solve(ROW3.replace(buyer_share=0.3), goal=goal)
        before = s.baseline.cost
        assert (s.status, s.goal, s.side_payment) == ("optimal", goal, 0)
        assert (before.buyer - s.cost.buyer, before.manufacturer - s.cost.manufacturer) == pytest.approx(
            savings, abs=1e-3
        )
        assert s.saving.buyer_percent == pytest.approx(100 * savings[0] / before.buyer, abs=1e-6)
    central = tc.solve(tc.build_model(ERRATUM), goal="central")
    assert (central.n, central.T, central.cost.total, central.warnings) == (5, 0, pytest.approx(1903.28663107), ())
    assert central.side_payment > 0
    offer = tc.solve(ROW3, constraints=[tc.limits.max_credit_days(0)], goal="buyer")
    assert offer.n == offer.baseline.m  # the buyer is indifferent to n, so it is not left to chance
    mine = tc.build_model(ROW3)
    mine.objective.set_value(mine.manufacturer_cost)
    assert (tc.solve(mine).goal, tc.solve(mine).side_payment) == ("objective", 0)
