"""Effective inputs and revenues, and proofs with no limits added."""

import json
import math

import pandas as pd
import pytest
from brute_force import BruteForce
from conftest import EXAMPLES, ROW3, assert_total, draws
from random_models import draw_effective, problem_of

import tradecredit as tc
from tradecredit.models.inputs.chain import REQUIRED

PRICING = EXAMPLES / "extensions" / "pricing.toml"
LEAD_TIME = EXAMPLES / "extensions" / "lead-time.toml"
ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain
SMALL = tc.read_scenario(PRICING).chain.replace(production_rate=3200)


def solve(chain, *constraints, **tables):
    return tc.solve(chain, constraints=[tc.Extension(**tables), *constraints])


@pytest.mark.parametrize("seed", range(12))
def test_random_models_against_brute_force(seed):
    case = draw_effective(seed)
    s = tc.solve(problem_of(case))
    assert (s.status, BruteForce(case).faults(s)[0]) == ("optimal", [])


@pytest.mark.parametrize(("key", "chain"), list(zip(REQUIRED, draws("typical", len(REQUIRED), 8), strict=True)))
def test_an_effective_number_is_that_input_everywhere(key, chain):
    factor = 1.2 if key == "production_rate" else 0.8
    limits = [tc.limits.credit_within_cycle(), tc.limits.max_receivables(0.02 * chain.unit_price * chain.demand)]
    expected = tc.solve(chain.replace(**{key: factor * getattr(chain, key)}), constraints=limits)
    s = solve(chain, *limits, effective={key: f"{factor} * {key}"})
    assert_total(s, expected.cost.total)
    assert s.values == {f"effective_{key}": pytest.approx(factor * getattr(chain, key))}
    assert (s.baseline.order_quantity, s.baseline.cost.total) == pytest.approx(
        (expected.baseline.order_quantity, expected.baseline.cost.total)
    )


def test_python_functions_give_what_text_does():
    s = solve(
        tc.read_scenario(PRICING).chain,
        decisions={"price": {"by": "buyer", "min": "P2 + 3", "max": lambda m: 3.6 * m.P2}},
        effective={"D": lambda m: m.D * (m.price / 40) ** -2.5},
        buyer_revenues={"margin": lambda m: (m.price - m.P2) * m.D},
        manufacturer_revenues={"margin": lambda m: (m.P2 - m.P1) * m.D},
    )
    expected = tc.solve(tc.read_scenario(PRICING))
    assert (s.status, s.profit.total) == ("optimal", pytest.approx(expected.profit.total))
    assert s.profit.buyer == -s.cost.buyer


def test_a_model_with_revenues_speaks_of_profit(run):
    profit = f"{json.loads(run('solve', PRICING, '--json').out)['profit']['total']:,.2f}"
    for command in (["solve", PRICING], ["explain", PRICING], ["compare", PRICING, PRICING]):
        text = run(*command).out
        assert "profit" in text
        assert profit in text
        assert f"-{profit}" not in text


def test_a_sweep_changes_the_number_and_its_result_can_be_swept_again(run):
    assert run("sweep", PRICING, "--vary", "D=800:1000:2", "-o", "a.csv").code == 0
    assert run("sweep", "a.csv", "--model", PRICING, "-o", "b.csv").code == 0
    for table in map(pd.read_csv, ("a.csv", "b.csv")):
        assert table.effective_demand.tolist() == pytest.approx(table.demand * (table.price / 40) ** -2.5)
        assert table.saving.tolist() == pytest.approx(table.total_profit - table.baseline_total_profit)


def test_a_formula_uses_the_effective_inputs():
    extension = tc.Extension(effective={"D": "D / 2"})
    best = tc.closed_form(ROW1.replace(demand=500))
    for demand, is_right in (("D", True), ("base(D)", False)):
        formula = {"n": str(best.n), "Q": f"{best.order_quantity!r} * {demand} / 500"}
        assert tc.validate(tc.Scenario(ROW1, [extension], formula=formula), "auto").ok is is_right


def test_a_portfolio_counts_the_effective_receivables():
    buyers = tc.draw("typical", 3, 1)
    model = tc.Scenario(ROW1, [tc.Extension(effective={"D": "D / 2"})])
    expected = tc.solve_portfolio(buyers.assign(demand=buyers.demand / 2), 2000)
    found = tc.solve_portfolio(buyers, 2000, model=model)
    assert (found.status, found.saving) == ("optimal", pytest.approx(expected.saving, rel=1e-4))


def test_a_function_that_is_lacking_is_refused_by_name(tmp_path):
    scenario = tc.read_scenario(LEAD_TIME)
    tc.export(scenario, tmp_path / "m.gms")
    assert "errorf(" in (tmp_path / "m.gms").read_text()
    for name in ("m.nl", "m.bar"):
        with pytest.raises(tc.InputError, match="normal_loss"):
            tc.export(scenario, tmp_path / name)
        assert not (tmp_path / name).exists()
    with pytest.raises(tc.InputError, match="normal_loss"):
        tc.solve(scenario, "scip")


GROWING = {
    "effective": {"D": "D * (1 + 20 * T)"},
    "buyer_revenues": {"margin": "15 * D"},
    "manufacturer_revenues": {"margin": "5 * D"},
}


def test_demand_that_reaches_the_production_rate_is_never_optimal():
    s = solve(SMALL, **GROWING)
    assert (s.status, s.values["effective_demand"]) == ("feasible", pytest.approx(3200, rel=1e-3))
    assert "Demand reaches the production rate" in s.message
    assert "max_shipments" in s.message


def test_a_range_that_binds_is_reported():
    s = solve(SMALL, tc.limits.max_shipments(5), **GROWING)
    assert (s.status, s.n, s.T) == ("optimal", 5, pytest.approx(2.2 / 20))
    assert any("production_rate" in name for name in s.binding)


def test_an_answer_at_the_edge_of_the_range_is_never_optimal():
    s = solve(ROW3, manufacturer_costs={"credit": "0"})
    assert (s.status, s.bound) == ("feasible", None)
    assert "max_credit_days" in s.message


def test_the_baseline_is_polished_under_an_equality():
    s = solve(
        SMALL,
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


def test_z_log_z_is_bounded_at_zero():
    z = {"by": "buyer", "min": 0, "max": 5000}
    s = solve(ROW1, decisions={"z": z}, buyer_costs={"investment": "z * log(z) - 5 * z"})
    assert_total(s, 99000.439226 - math.exp(4))
    assert s.baseline.values["z"] == pytest.approx(math.exp(4))


@pytest.mark.parametrize("demand", ["2 * D", lambda m: 2 * m.D])
@pytest.mark.parametrize(
    "fee", ["steps(Q, [0, D / 5], [500, 0])", lambda m: tc.functions.steps(m.Q, [0, m.D / 5], [500, 0])]
)
def test_a_break_follows_the_effective_input(demand, fee):
    s = solve(SMALL, quantities={"fee": fee}, effective={"D": demand}, buyer_costs={"fee": "fee"})
    assert (s.status, s.baseline.order_quantity) == ("optimal", pytest.approx(400))


def test_a_break_never_takes_an_input_that_is_still_to_come():
    effective = {"A": lambda m: tc.functions.steps(m.Q, [0, m.D / 5], [100, 50]), "D": lambda m: 2 * m.D}
    with pytest.raises(tc.InputError, match=r"effective\.order_cost .* no value yet"):
        solve(SMALL, effective=effective)


def test_a_revenue_cannot_replace_a_cost_in_silence():
    with pytest.raises(tc.InputError, match=r"buyer_revenues\.credit"):
        tc.Extension(buyer_revenues={"credit": 10})


def test_a_formula_gives_the_order_once_in_any_unit():
    extension = tc.Extension(effective={"A": "A + Q"}, quantities={"cycle": "Q / D"})
    formula = {"cycle": "2", "K": "cycle * 100 / Q0", "n": "ceil(A / 1000)"}
    assert tc.Scenario(ROW1, [extension], formula=formula).formula.policy(ROW1, extension).n == 6
    with pytest.warns(UserWarning, match=r"formula\.Q is not a decision"):
        tc.validate(tc.Scenario(ROW1, formula={"K": "1.2", "Q": "999", "n": "2"}), "auto")


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_a_portfolio_states_its_range(solver):
    model = tc.Scenario(ROW1, [tc.Extension(effective={"D": "D / 2"})])
    assert "100 years" in tc.solve_portfolio(tc.draw("typical", 1, 1), 2000, model=model, solver=solver).proof


def test_the_lagrangian_proves_many_decisions_under_one_budget():
    shares = {f"x{i}": {"by": "deal", "min": 0, "max": 6, "without_deal": 1} for i in range(6)}
    costs = {name: f"100 * exp(-{name} / {1 + i})" for i, name in enumerate(shares)}
    extension = tc.Extension(decisions=shares, manufacturer_costs=costs)
    s = tc.solve(ROW1, "scip", [extension, f"{' + '.join(shares)} == 6"])
    price = math.exp(-(6 + sum(k * math.log(k) for k in range(1, 6))) / 15)  # the five steepest get all of it
    assert 1 / 6 < price < 1 / 5
    assert_total(s, 99000.439226 + 100 * (15 * price + 1))
    assert "Lagrangian" in s.proof


RENT = {"buyer_costs": {"rent": "steps(Q, [0, 260], [0, 900])"}}


@pytest.mark.parametrize("rule", ["Q >= 260", "Q == 260", "cycle_days >= 0.26 * 365"])
def test_a_rules_tolerance_does_not_reach_across_a_break(rule):
    assert solve(SMALL, rule, **RENT).status == "infeasible"


def test_a_policy_beside_a_break_says_so():
    beside, on = solve(ROW1, **RENT), solve(ROW1, buyer_costs={"rent": "steps(Q, [0, 280], [900, 0])"})
    assert (beside.status, beside.order_quantity, on.order_quantity) == (
        "optimal",
        pytest.approx(260),
        pytest.approx(280),
    )
    assert [any("beside a jump" in each for each in s.warnings) for s in (beside, on)] == [True, False]


@pytest.mark.parametrize(("order", "T"), [(260, 0), (2000, None)])
def test_a_free_decision_hides_no_broken_participation(order, T):
    late = {"late": {"by": "buyer", "min": 0, "max": 1}}
    costs = {"holding": "h2 * Q * (1 - late)^2 / 2 + 90 * Q * late^2", **RENT["buyer_costs"]}
    s = tc.evaluate(SMALL, 2, order / SMALL.Q0, T, [tc.Extension(decisions=late, buyer_costs=costs)])
    assert s.status == "infeasible"
    assert any("participation" in name for name in s.violated)
