"""The figures that are reported with an answer."""

import pytest
from conftest import ROW3
from gallery import gallery_model

import tradecredit as tc

L = tc.limits


def test_what_the_constraints_cost_in_all():
    s = tc.solve(ROW3, constraints=[L.max_credit_days(60), L.max_credit_days(30)])
    assert s.constraint_cost == pytest.approx(s.cost.total - 73949.7103147)
    assert s.shadow_prices["max_credit_days"] == 0 > s.shadow_prices["max_credit_days (2)"]


def test_figures_follow_the_extended_costs():
    risk = gallery_model("default-risk")
    s = tc.solve(risk)
    assert tc.evaluate(risk, s.n, s.K, s.T_max).cost.manufacturer == pytest.approx(s.baseline.cost.manufacturer)
    assert tc.evaluate(risk, s.n, s.K, s.T_min).cost.buyer == pytest.approx(s.baseline.cost.buyer)
    assert tc.evaluate(risk, s.n, s.K, 0).cost.total - s.cost.total == pytest.approx(s.saving.financing)
    assert tc.evaluate(risk, s.n, s.K, None).cost.total == pytest.approx(s.cost.total)
    capped, looser = (tc.solve(risk.replace(max_credit_days=days)) for days in (20, 20.001))
    assert capped.shadow_prices["max_credit_days"] == pytest.approx(
        (looser.cost.total - capped.cost.total) / 0.001, rel=1e-3
    )
    assert capped.constraint_cost == pytest.approx(capped.cost.total - s.cost.total)
    assert tc.frontier(risk, points=3).points[-1].buyer_saving == pytest.approx(s.saving.total)
    assert tc.solve(gallery_model("credit-demand")).saving.system_percent > 0  # of a baseline that is an income
    late = tc.evaluate(gallery_model("backorders"), 2, 1.3, 0.05, values={"late_share": 0})
    assert late.cost == tc.evaluate(ROW3, 2, 1.3, 0.05).cost
    assert tc.evaluate(gallery_model("trucks"), 2, 1.3, 0.05).terms["buyer"]["freight"] == pytest.approx(
        3000 * 2 * 1000 / 260
    )
    undefined = tc.Extension(manufacturer_costs={"fee": {"deal": "1 / T"}})
    assert tc.solve(ROW3, constraints=[undefined, tc.limits.credit_menu_days([30])]).saving.financing is None
