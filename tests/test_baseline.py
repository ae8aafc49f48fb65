"""The buyer's ties go to the manufacturer, and a range that was assumed proves no infeasibility."""

import pytest
from conftest import EXAMPLES

import tradecredit as tc

ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain
PLAIN = tc.closed_form(ROW1).baseline.cost
FREIGHT = {"freight": "1000 * D / Q"}


def baseline(*parts, chain=ROW1, **tables):
    s = tc.solve(chain, constraints=[tc.Extension(**tables), *parts])
    assert s.status == "optimal", s.message
    return s.baseline


def buyers(*names, most=1, integer=True):
    return {name: {"by": "buyer", "min": 0, "max": most, "integer": integer} for name in names}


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


@pytest.mark.parametrize("limits", [[tc.limits.max_shipments(50_000)], []], ids=["bounded", "unbounded"])
def test_a_batch_may_need_more_shipments_than_the_assumed_range_has(limits):
    batch = tc.rule("batch_size >= 4e6", operating=True)
    found = baseline(batch, tc.limits.max_order(300), *limits, buyer_costs={"freight": "10 * D / Q"})
    assert (found.m, found.order_quantity) == (16_717, pytest.approx((2 * 5010 * 1000 / 175) ** 0.5))


@pytest.mark.parametrize("operating", [True, False])
def test_no_policy_within_an_assumed_range_is_not_infeasible(operating):
    parts = [tc.Extension(buyer_costs=FREIGHT), tc.rule("ln(n) >= 10", operating=operating)]
    s = tc.solve(ROW1, constraints=[*parts, tc.limits.max_order(300)], goal="central")
    assert (s.status, "max_shipments, to say" in s.message) == ("error", True)
    s = tc.solve(ROW1, constraints=[*parts, tc.limits.max_order(300), tc.limits.max_shipments(10**5)], goal="central")
    assert (s.status, s.n) == ("optimal", 22_027)


def test_infeasibility_is_proven_where_the_assumed_range_plays_no_part():
    decisions = tc.Extension(decisions=buyers("x", "y", most=3), buyer_costs={"own": "x + y"})
    s = tc.solve(ROW1, constraints=[decisions, "x * y == 5", "n >= x"], goal="central")
    assert (s.status, s.conflict, "over policies" in s.proof.partition(".")[0]) == (
        "infeasible",
        ("x * y == 5",),
        False,
    )


def test_infeasibility_in_the_batch_is_proven_although_q_and_n_are_unbounded():
    sizes = {name: {"by": "manufacturer", "min": 0, "max": 1, "integer": True} for name in "xyz"}
    rules = [tc.rule(text, operating=True) for text in ("batch_size == 100 + 200*(x+y+z)", "320 <= batch_size <= 480")]
    s = tc.solve(ROW1, constraints=[tc.Extension(decisions=sizes, buyer_costs=FREIGHT), *rules])
    assert (s.status, len(s.conflict)) == ("infeasible", 2)


def test_several_smooth_decisions_beside_a_jump_have_no_tie():
    decisions = {name: {"by": "buyer", "min": 1, "max": 50} for name in "abcd"}
    costs = {"trucks": "300 * ceil(Q / 100) * D / Q", "own": "a + 400/a + b + 100/b + c + 25/c + d + 4/d"}
    found = baseline(decisions=decisions, buyer_costs=costs, manufacturer_costs={"own": "30 * (a + b + c + d)"})
    assert found.values == pytest.approx({"a": 20, "b": 10, "c": 5, "d": 2}, rel=1e-9)
