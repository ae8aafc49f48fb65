"""What `solve` proves under the user's constraints, and which solver may claim it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import EXAMPLES, ROW3, SOLVERS, assert_total, draws
from edited_objectives import maximise, plus
from grid_search import on_a_grid

import tradecredit as tc

ROW1_BEST = 99000.439226
ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain


def test_auto_proves_a_nonconvex_rule_and_ipopt_does_not_claim_to():
    chain, rule = ROW3.replace(buyer_capital_rate=0.1, setup_cost=60_000), "(K - 1.5) * (K - 2.5) >= 0"
    assert 1.5 < tc.solve(chain).K < 2.5
    best = on_a_grid(chain, lambda n, K: (K <= 1.5) | (K >= 2.5), marks=[1.5, 2.5])
    s = tc.solve(chain, constraints=[rule])
    assert_total(s, best)
    assert s.solver == "scip"
    local = tc.solve(chain, "ipopt", [rule])
    assert local.status == "feasible"
    assert rule in local.message
    with pytest.raises(tc.InputError, match=r"highs cannot solve this model: \(K - 1.5\)"):
        tc.solve(chain, "highs", [rule])


def test_a_hole_around_the_optimum_on_fresh_draws():
    for chain in draws("typical", 15, seed=5):
        a, b = tc.closed_form(chain).K * np.array([0.97, 1.05])
        s = tc.solve(chain, constraints=[f"(K - {a}) * (K - {b}) >= 0"])
        best = on_a_grid(chain, lambda n, K, a=a, b=b: (a >= K) | (b <= K), marks=[a, b])
        if best < np.inf:
            assert_total(s, best)
        else:
            assert s.status == "infeasible"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("rule", "allowed", "marks"),
    [
        ("n * order_quantity <= 650", lambda n, K: n * K <= 3.25, [3.25]),
        ("n + K <= 3.7", lambda n, K: n + K <= 3.7, [2.7, 1.7]),
        ("2 * n - n * K >= 0.5", lambda n, K: 2 * n - n * K >= 0.5, [1.5, 1.75]),
        ("n == 2", lambda n, K: n == 2, []),
        ("1.2 <= K <= 1.6", lambda n, K: (K >= 1.2) & (K <= 1.6), [1.2, 1.6]),
        ("K^2 ≤ 9", lambda n, K: K <= 3, [3]),
    ],
)
def test_convex_rules_are_proven_by_every_solver(solver, rule, allowed, marks):
    assert_total(tc.solve(ROW3, solver, [rule]), on_a_grid(ROW3, allowed, marks=marks))


@pytest.mark.parametrize("rule", ["exp(K) + T^2 <= 20", "sqrt(T) + log(K) >= 2.19", "(K - 2)^2 + (T - 0.1)^2 <= 0.04"])
def test_ipopt_proves_smooth_convex_rules(rule):
    assert_total(tc.solve(ROW3, "ipopt", [rule]), tc.solve(ROW3, "scip", [rule]).cost.total)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_big_m_hides_no_violation(solver):
    def permit(model):
        model.permit = pyo.Var(domain=pyo.Binary)
        model.small = pyo.Constraint(expr=model.order_quantity <= 400 + 1e9 * model.permit)
        model.objective.set_value(model.total_cost + 50_000 * model.permit)

    s = tc.solve(ROW3, solver, [permit])
    assert_total(s, on_a_grid(ROW3, lambda n, K: K <= 2, marks=[2]))


@pytest.mark.parametrize("rule", ["exp(T) <= 1", "T * (K + n) == 0", "T^2 <= 0"])
def test_a_roundabout_ban_on_credit_gives_no_saving_from_the_tolerance(rule):
    for chain in draws("typical", 5, seed=3):
        assert tc.solve(chain, constraints=[rule]).saving.system_percent <= 1e-4


@pytest.mark.parametrize("solver", ["auto", "ipopt", "scip"])
def test_a_steep_term_does_not_widen_the_tolerance(solver):
    chain = ROW3.replace(manufacturer_capital_rate=0.01, buyer_capital_rate=0.02)  # the window spans years
    expected = tc.solve(chain, constraints=["T <= 0.05"]).cost.total
    assert_total(tc.solve(chain, solver, ["exp(20 * T) <= exp(1)"]), expected)

    def late_fee(model):
        model.objective.set_value(model.total_cost + pyo.exp(20 * model.T))

    s = tc.solve(chain, solver, [late_fee])
    assert s.status != "optimal" or s.objective <= expected + np.e
    assert s.status == "optimal" or solver != "auto"


@pytest.mark.parametrize("solver", SOLVERS)
def test_scale_hides_no_term(solver):
    s = plus(lambda m: -1e-4 * m.x, solver, domain=pyo.NonNegativeIntegers, bounds=(0, 1e7))
    assert (s.status, s.objective, s.values) == ("optimal", pytest.approx(ROW1_BEST - 1000), {"x": 10**7})
    for domain in (pyo.NonNegativeIntegers, pyo.NonNegativeReals):
        s = plus(lambda m: -1e-5 * m.x, solver, domain=domain)
        assert (s.status, s.bound, "unbounded" in s.message) == ("feasible", None, True)


def test_the_tolerance_is_in_the_objectives_own_units():
    s = maximise(lambda m: m.buyer_saving * m.manufacturer_saving)
    assert (s.status, s.objective) == ("optimal", pytest.approx(157.147248))
    assert s.objective <= s.bound <= s.objective * (1 + 1e-6)


def test_the_lagrangian_proves_many_decisions_under_one_budget():
    shares = {f"x{i}": {"by": "deal", "min": 0, "max": 6, "without_deal": 1} for i in range(6)}
    costs = {name: f"100 * exp(-{name} / {1 + i})" for i, name in enumerate(shares)}
    extension = tc.Extension(decisions=shares, manufacturer_costs=costs)
    s = tc.solve(ROW1, "scip", [extension, f"{' + '.join(shares)} == 6"])
    price = math.exp(-(6 + sum(k * math.log(k) for k in range(1, 6))) / 15)  # the five steepest get all of it
    assert 1 / 6 < price < 1 / 5
    assert_total(s, 99000.439226 + 100 * (15 * price + 1))
    assert "Lagrangian" in s.proof
