"""The cost of a policy that the user proposes, and the constraints that it breaks."""

import pytest
from conftest import EXAMPLES, ROW3
from delivery_fee import DELIVERIES

import tradecredit as tc

L = tc.limits
ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain
PRICING = EXAMPLES / "extensions" / "pricing.toml"
SMALL_PLANT = tc.read_scenario(PRICING).chain.replace(production_rate=3200)
RENT = {"buyer_costs": {"rent": "steps(Q, [0, 260], [0, 900])"}}


def test_evaluate():
    limits = [L.order_multiple(50), L.credit_menu_days([30, 60]), L.max_batch(700)]
    good = tc.evaluate(ROW3, n=2, K=1.5, T=30 / 365, constraints=limits)
    assert (good.status, good.violated) == ("feasible", ())
    assert good.cost.buyer == pytest.approx(1000 * 5000 / 300 + 250 * 150 - 500_000 * 0.2 * 30 / 365)
    bad = tc.evaluate(ROW3, n=3, K=1.6, T=0, constraints=limits)
    assert bad.status == "infeasible"
    assert set(bad.violated) == {
        "buyer_participation",
        "max_batch",
        *(x.name for x in limits),
    }
    assert tc.evaluate(ROW3, 10_000, 1e4, 50).cost.total > 0
    with pytest.raises(tc.InputError, match=r"n is 1\.5"):
        tc.evaluate(ROW3, 1.5, 1, 0)


WHOLE_DELIVERIES = tc.Scenario(ROW1, [DELIVERIES, tc.rule("Q * deliveries == D", operating=True)])


@pytest.mark.parametrize("order", [250, 250 * (1 - 1e-13), 249.9999992])
@pytest.mark.parametrize("values", [{}, {"deliveries": 4}])
def test_evaluate_costs_a_copied_order_on_the_side_that_it_stands_for(order, values):
    s = tc.evaluate(WHOLE_DELIVERIES, 2, order / ROW1.Q0, 0, values=values)
    assert (s.status, s.cost.total) == ("feasible", pytest.approx(103_375))


def test_evaluate_takes_a_free_order_as_it_is_given():
    fee = tc.Extension(manufacturer_costs=DELIVERIES.manufacturer_costs)
    fees = [tc.evaluate(ROW1, 2, Q / ROW1.Q0, None, [fee]).terms["manufacturer"]["fee"] for Q in (249.9999992, 250)]
    assert fees == [0, 4000]


@pytest.mark.parametrize(("order", "T"), [(260, 0), (2000, None)])
def test_a_free_decision_hides_no_broken_participation(order, T):
    late = {"late": {"by": "buyer", "min": 0, "max": 1}}
    costs = {"holding": "h2 * Q * (1 - late)^2 / 2 + 90 * Q * late^2", **RENT["buyer_costs"]}
    s = tc.evaluate(SMALL_PLANT, 2, order / SMALL_PLANT.Q0, T, [tc.Extension(decisions=late, buyer_costs=costs)])
    assert s.status == "infeasible"
    assert any("participation" in name for name in s.violated)
