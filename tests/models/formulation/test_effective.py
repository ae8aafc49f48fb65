"""Effective inputs and revenues."""

import json

import pytest
from brute_force import BruteForce
from conftest import EXAMPLES, assert_total, draws
from effective_inputs import GROWING, solve_extended
from random_models import draw_effective, problem_of

import tradecredit as tc
from tradecredit.models.inputs.chain import REQUIRED

PRICING = EXAMPLES / "extensions" / "pricing.toml"
LEAD_TIME = EXAMPLES / "extensions" / "lead-time.toml"
SMALL_PLANT = tc.read_scenario(PRICING).chain.replace(production_rate=3200)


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
    s = solve_extended(chain, *limits, effective={key: f"{factor} * {key}"})
    assert_total(s, expected.cost.total)
    assert s.values == {f"effective_{key}": pytest.approx(factor * getattr(chain, key))}
    assert (s.baseline.order_quantity, s.baseline.cost.total) == pytest.approx(
        (expected.baseline.order_quantity, expected.baseline.cost.total)
    )


def test_python_functions_give_what_text_does():
    s = solve_extended(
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


def test_demand_that_reaches_the_production_rate_is_never_optimal():
    s = solve_extended(SMALL_PLANT, **GROWING)
    assert (s.status, s.values["effective_demand"]) == ("feasible", pytest.approx(3200, rel=1e-3))
    assert "Demand reaches the production rate" in s.message
    assert "max_shipments" in s.message


@pytest.mark.parametrize("demand", ["2 * D", lambda m: 2 * m.D])
@pytest.mark.parametrize(
    "fee", ["steps(Q, [0, D / 5], [500, 0])", lambda m: tc.functions.steps(m.Q, [0, m.D / 5], [500, 0])]
)
def test_a_break_follows_the_effective_input(demand, fee):
    s = solve_extended(SMALL_PLANT, quantities={"fee": fee}, effective={"D": demand}, buyer_costs={"fee": "fee"})
    assert (s.status, s.baseline.order_quantity) == ("optimal", pytest.approx(400))


def test_a_break_never_takes_an_input_that_is_still_to_come():
    effective = {"A": lambda m: tc.functions.steps(m.Q, [0, m.D / 5], [100, 50]), "D": lambda m: 2 * m.D}
    with pytest.raises(tc.InputError, match=r"effective\.order_cost .* no value yet"):
        solve_extended(SMALL_PLANT, effective=effective)


def test_a_revenue_cannot_replace_a_cost_in_silence():
    with pytest.raises(tc.InputError, match=r"buyer_revenues\.credit"):
        tc.Extension(buyer_revenues={"credit": 10})
