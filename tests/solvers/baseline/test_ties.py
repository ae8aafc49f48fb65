"""The buyer's ties go to the manufacturer."""

import pytest
from baselines import ROW1, baseline, buyers
from conftest import ROW3

import tradecredit as tc

PLAIN = tc.closed_form(ROW1).baseline.cost
FREIGHT = {"freight": "1000 * D / Q"}


def test_two_lots_of_one_batch_tie():
    chain = ROW1.replace(production_rate=1200, buyer_storage_cost=175)
    s = tc.solve(chain, constraints=[tc.Extension(buyer_costs=FREIGHT), tc.rule("batch_size == 600", operating=True)])
    assert (s.status, s.baseline.order_quantity, s.saving.total) == ("optimal", pytest.approx(200), 0)


@pytest.mark.parametrize("dock", [50, 0.01, -0.01, -50])
def test_two_carriers_tie_however_little_the_manufacturer_cares(dock):
    found = baseline(
        decisions=buyers("x", "y"),
        buyer_costs={"carrier": "1000*x + 1000*y + 5000*(1-x)*(1-y)"},
        manufacturer_costs={"dock": f"{dock} * x"},
    )
    assert found.values == {"x": dock < 0, "y": dock > 0}
    assert found.cost.manufacturer == pytest.approx(PLAIN.manufacturer + min(dock, 0), abs=1e-6)


@pytest.mark.parametrize("dearer", ["x", "y"])
def test_a_cent_is_no_tie(dearer):
    found = baseline(
        decisions=buyers("x", "y"),
        buyer_costs={"carrier": f"1000*x + 1000*y + 5000*(1-x)*(1-y) + 0.01*{dearer}"},
        manufacturer_costs={"dock": f"-5000 * {dearer}"},
    )
    assert found.values[dearer] == 0


@pytest.mark.parametrize(("fee", "order"), [(1000, 244), (-1000, 245)])
def test_neighbouring_whole_orders_tie(fee, order):
    chain = ROW1.replace(order_cost=4978, buyer_storage_cost=175)  # with the freight, 2AD/h2 = 244 * 245
    fees = {"handling": f"{fee} * min(Q, 300)"}
    found = baseline(tc.limits.order_multiple(1), chain=chain, buyer_costs=FREIGHT, manufacturer_costs=fees)
    assert found.order_quantity == pytest.approx(order)


@pytest.mark.parametrize(
    ("cost", "ends"),
    [
        ("100 * max(x - 6, 0) + 100 * max(2 - x, 0)", (2, 6)),
        ("100 * max(x - 5.01, 0) + 100 * max(5 - x, 0)", (5, 5.01)),
        ("100 * (x - 1)^2 * (x - 3)^2", (1, 3)),
        ("100 * min(abs(x - 2), abs(x - 7))", (2, 7)),
        ("steps(x, [0, 4], [300, 0])", (4, 10)),
    ],
)
@pytest.mark.parametrize("dock", [1, -1])
def test_a_continuous_decision_ties(cost, ends, dock):
    decisions = buyers("x", most=10, integer=False)
    found = baseline(decisions=decisions, buyer_costs={"own": cost}, manufacturer_costs={"dock": f"{dock} * x"})
    assert found.values["x"] == pytest.approx(ends[dock < 0])
    assert found.order_quantity == pytest.approx(ROW1.Q0, rel=1e-10)


def test_a_cost_that_is_only_approached_does_not_tie_with_one_that_is_attained():
    cost = {"own": "if(x < 5, 100 * (5 - x), 100 * abs(x - 8))"}
    found = baseline(decisions=buyers("x", most=10, integer=False), buyer_costs=cost, manufacturer_costs={"dock": "x"})
    assert found.values["x"] == pytest.approx(8)


def test_several_smooth_decisions_beside_a_jump_have_no_tie():
    decisions = {name: {"by": "buyer", "min": 1, "max": 50} for name in "abcd"}
    costs = {"trucks": "300 * ceil(Q / 100) * D / Q", "own": "a + 400/a + b + 100/b + c + 25/c + d + 4/d"}
    found = baseline(decisions=decisions, buyer_costs=costs, manufacturer_costs={"own": "30 * (a + b + c + d)"})
    assert found.values == pytest.approx({"a": 20, "b": 10, "c": 5, "d": 2}, rel=1e-9)


def test_the_manufacturer_settles_the_buyers_ties():
    flat = tc.Extension(buyer_costs={"ordering": "1000", "holding": "max(0, abs(order_quantity - 300) - 100)"})
    base = tc.solve(ROW3, constraints=[flat, tc.limits.max_shipments(1)]).baseline
    assert (base.order_quantity, base.cost.buyer) == pytest.approx((400, 1000))
    idle = tc.Extension(
        decisions={"dock": {"by": "buyer", "min": 0, "max": 3, "integer": True}},
        manufacturer_costs={"walk": "(dock - 2)^2"},
    )
    assert tc.solve(ROW3, constraints=[idle]).baseline.values == {"dock": 2}
    for setup, order in ((100, 200 / 2**0.5), (90_000, 400 / 2**0.5)):  # one pallet and two cost the buyer the same
        limits = [
            tc.Extension(buyer_costs={"fee": 5}),
            tc.limits.order_multiple(200 / 2**0.5),
            tc.limits.max_shipments(1),
        ]
        assert tc.solve(ROW3.replace(setup_cost=setup), constraints=limits).baseline.order_quantity == pytest.approx(
            order
        )
