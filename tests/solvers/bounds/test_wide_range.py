"""An answer at the edge of an assumed range says so, and is never called optimal."""

import pytest
from conftest import EXAMPLES, ROW3
from effective_inputs import GROWING, solve_extended

import tradecredit as tc

PRICING = EXAMPLES / "extensions" / "pricing.toml"
SMALL_PLANT = tc.read_scenario(PRICING).chain.replace(production_rate=3200)


def test_a_range_that_binds_is_reported():
    s = solve_extended(SMALL_PLANT, tc.limits.max_shipments(5), **GROWING)
    assert (s.status, s.n, s.T) == ("optimal", 5, pytest.approx(2.2 / 20))
    assert any("production_rate" in name for name in s.binding)


def test_an_answer_at_the_edge_of_the_range_is_never_optimal():
    s = solve_extended(ROW3, manufacturer_costs={"credit": "0"})
    assert (s.status, s.bound) == ("feasible", None)
    assert "max_credit_days" in s.message
