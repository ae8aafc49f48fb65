"""The baseline under operating limits: where it moves, and when there is none."""

import math

import pytest
from baselines import ROW1, baseline, buyers
from conftest import EXAMPLES, ROW3, assert_total
from effective_inputs import solve_extended

import tradecredit as tc

FREIGHT = {"freight": "1000 * D / Q"}
PRICING = EXAMPLES / "extensions" / "pricing.toml"
SMALL_PLANT = tc.read_scenario(PRICING).chain.replace(production_rate=3200)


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


def test_a_nonconvex_operating_limit_moves_the_baseline_to_the_cheaper_side():
    for low, high, order in ((0.8, 1.3, 160), (0.7, 1.3, 260)):
        s = tc.solve(ROW3, constraints=[tc.rule(f"(K - {low}) * (K - {high}) >= 0", operating=True)])
        assert s.baseline.order_quantity == pytest.approx(order)
        assert s.status == "optimal"


def test_a_baseline_that_is_never_attained_is_an_error():
    endless = tc.rule("1/n + K <= 0.9", operating=True)
    s = tc.solve(ROW3, constraints=[endless])
    assert (s.status, s.baseline) == ("error", None)
    assert "max_shipments" in s.message
    assert tc.solve(ROW3, constraints=[endless, tc.limits.max_shipments(10)]).baseline.order_quantity == pytest.approx(
        160
    )


def test_an_operating_limit_that_changes_a_cost_changes_the_baseline():
    def freight(model):
        model.buyer_cost += 15_000 * 1000 / model.order_quantity

    s = tc.solve(ROW3, constraints=[tc.operating(freight)])
    same = tc.closed_form(ROW3.replace(order_cost=20_000))
    assert s.baseline.cost.total == pytest.approx(same.baseline.cost.total)
    assert_total(s, same.cost.total)


def test_the_baseline_is_polished_under_an_equality():
    s = solve_extended(
        SMALL_PLANT,
        tc.rule("Q == D / 0.1 * (exp(0.1 * t_c) - 1)", operating=True),
        decisions={"t_c": {"by": "buyer", "min": 0.02, "max": 2}},
        buyer_costs={"ordering": "A / t_c", "purchase": "P2 * Q / t_c"},
    )
    low, high = 0.02, 2.0
    for _ in range(60):  # bisection on the buyer's first-order condition
        t = (low + high) / 2
        Q, rise = 1e4 * math.expm1(0.1 * t), 1e3 * math.exp(0.1 * t)
        low, high = (t, high) if -100 / t**2 + 2 * rise + 25 * (rise / t - Q / t**2) < 0 else (low, t)
    assert (s.status, s.baseline.order_quantity) == ("optimal", pytest.approx(Q, rel=1e-7))
    assert s.saving.total == pytest.approx(5.006, abs=5e-4)
