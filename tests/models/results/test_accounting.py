"""The saving is split into its parts only where those parts have a meaning."""

import pytest
from conftest import ROW3

import tradecredit as tc


@pytest.mark.parametrize(
    "tables",
    [
        {"effective": {"D": "D * (1 + T / 10)"}, "buyer_revenues": {"sales": "200 * D"}},
        {"effective": {"P2": "P2 * (1 + T / 10)"}},
        {"buyer_costs": {"holding": "h2 * Q / 2 * (1 + T / 10)"}},
    ],
)
def test_the_saving_is_not_split_where_credit_moves_operations(tables):
    scenario = tc.Scenario(ROW3, [tc.Extension(**tables), tc.limits.max_credit_days(60)])
    s = tc.solve(scenario)
    assert (s.T > 0, s.saving.operating, s.saving.financing) == (True, None, None)
    assert "financing" not in tc.explain(scenario)
    picture = tc.plots.saving(scenario)
    assert "Financing" not in [label.get_text() for label in picture.get_yticklabels()]
    assert "source" not in picture.get_title(loc="left") + picture.get_title()
    assert tc.solve(scenario, goal="central").saving.financing == 0


def test_the_saving_is_split_where_demand_could_move_with_credit_but_does_not():
    extension = tc.Extension(parameters={"response": 0}, effective={"D": "D * (1 + response * T)"})
    assert tc.solve(ROW3, constraints=[extension]).saving.financing == pytest.approx(tc.solve(ROW3).saving.financing)
