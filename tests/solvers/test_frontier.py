"""The frontier of the two parties' savings."""

import math

import numpy as np
import pytest
from conftest import ERRATUM, ROW3

import tradecredit as tc

L = tc.limits


def test_the_free_frontier_is_a_line_with_nash_at_its_middle():
    found, best = tc.frontier(ROW3, points=5), tc.closed_form(ROW3)
    buyer = best.saving.total
    assert [p.buyer_saving for p in found.points] == pytest.approx(np.linspace(0, buyer, 5), abs=1e-3)
    assert [p.manufacturer_saving for p in found.points] == pytest.approx(np.linspace(buyer / 4, 0, 5), abs=1e-3)
    assert (found.nash.buyer_saving, found.nash.manufacturer_saving) == pytest.approx((buyer / 2, buyer / 8), rel=1e-6)
    joint = tc.frontier(ERRATUM, points=2).joint
    assert (joint.solution.status, joint.solution.T, joint.solution.n) == ("optimal", 0, 5)
    assert joint.solution.cost.total == pytest.approx(1903.28663107)
    assert joint.buyer_saving < 0


def test_a_frontier_under_limits():
    limits = [L.credit_menu_days([30, 60, 90]), L.order_multiple(60)]
    found = tc.frontier(ROW3, limits)
    products = []
    for n, pallets, days in np.ndindex(6, 15, 3):
        s = tc.evaluate(ROW3, n + 1, (pallets + 1) * 60 / 200, (days + 1) * 30 / 365)
        savings = (
            getattr(found.best.baseline.cost, party) - getattr(s.cost, party) for party in ("buyer", "manufacturer")
        )
        products.append(math.prod(max(value, 0) for value in savings))
    assert found.nash.buyer_saving * found.nash.manufacturer_saving == pytest.approx(max(products))
    assert tc.frontier(ROW3, [L.min_buyer_saving(1e6)]).points == ()
    assert len(tc.frontier(ROW3, [L.max_credit_days(0)]).points) == 1


def test_a_frontier_that_runs_out_of_time_says_so():
    with pytest.warns(UserWarning, match="frontier is incomplete"):
        found = tc.frontier(ROW3, time_limit=1e-9)
    assert "Raise time_limit" in found.warnings[0]
