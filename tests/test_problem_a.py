"""Problem A without extra constraints: every route against the paper and the reference data."""

import dataclasses
import json
import math
import pickle

import pyomo.environ as pyo
import pytest
from conftest import DATA, ERRATUM, ROW3, SOLVERS, assert_total, chain_of, draws, rows_of
from hypothesis import given
from hypothesis import strategies as st

import tradecredit as tc
from tradecredit.models.formulation.derived_bounds import derived_bounds
from tradecredit.models.results.accounting import free_baseline
from tradecredit.validation import comparison
from tradecredit.validation.closed_forms import order_factor


def by(route, chain):
    formulas = {"closed-form": "corrected", "paper": "paper"}
    return tc.closed_form(chain, formulas[route]) if route in formulas else tc.solve(chain, route)


@pytest.mark.parametrize("route", [*SOLVERS, "closed-form", "paper"])
def test_table_1_to_the_printed_digits(route):
    table = comparison.table1()
    assert len(table) == 9
    for chain, printed in table:
        s = by(route, chain)
        assert s.status == "optimal"
        assert f"{s.T:.3f}" == printed["T"]
        assert printed["T_alternative"] in ("", f"{s.T_max:.3f}")
        for key in ("buyer_percent", "manufacturer_percent", "system_percent"):
            assert f"{getattr(s.saving, key):.3f}" == printed[key]


@pytest.mark.parametrize("route", [*SOLVERS, "closed-form"])
def test_reference_instances(route):
    for row in rows_of(DATA / "base.csv"):
        s = by(route, chain_of(row))
        assert_total(s, float(row["expected_total"]))
        assert (s.baseline.m, s.n) == (int(row["expected_m"]), int(row["expected_n"]))
        assert s.baseline.cost.total == pytest.approx(float(row["expected_baseline_total"]), rel=1e-9)
        assert abs(s.K - order_factor(s.chain, s.n)) <= 1e-6
        assert s.T_min <= s.T <= s.T_max
        assert s.bound <= s.cost.total + 1e-12 * abs(s.cost.total)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("family", ["typical", "wide"])
def test_fresh_draws(solver, family, capfd):
    for chain in draws(family, 40, seed=7):
        s = tc.solve(chain, solver)
        assert_total(s, tc.closed_form(chain).cost.total)
        assert abs(s.K - order_factor(chain, s.n)) <= 1e-6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", SOLVERS)
def test_n_far_past_a_thousand(solver):
    chain = ERRATUM.replace(production_rate=1000.01, setup_cost=40_000)
    best = tc.closed_form(chain)
    assert best.n > 10_000
    assert_total(tc.solve(chain, solver), best.cost.total)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_money_changes_no_decision(solver, factor):
    for chain in draws("wide", 8, seed=3):
        prices = {key: value * factor for key, value in chain.inputs().items() if key.endswith(("cost", "price"))}
        one, other = tc.solve(chain, solver), tc.solve(chain.replace(**prices), solver)
        assert other.n == one.n
        assert pytest.approx((one.K, one.T), rel=1e-6) == (other.K, other.T)


@given(st.sampled_from(["typical", "wide"]), st.integers(0, 10**6))
def test_derived_bounds_hold_every_acceptable_deal(family, seed):
    (chain,) = draws(family, 1, seed)
    base = free_baseline(chain)
    bounds, rates = derived_bounds(chain, base), chain.manufacturer_capital_rate / chain.buyer_capital_rate

    def acceptable(n, K):
        extra = chain.buyer_operating(K * chain.Q0) - base.cost.buyer
        return chain.manufacturer_operating(n, K * chain.Q0) + rates * extra <= base.cost.manufacturer

    (low, high), best = bounds["n"], tc.closed_form(chain)
    assert all(low <= getattr(best, name) <= high for name, (low, high) in bounds.items())
    assert not any(acceptable(n, order_factor(chain, n)) for n in (low - 1, high + 1) if n >= 1)
    assert not any(acceptable(n, K) for K in bounds["K"] for n in range(1, min(high, 3000)))


def test_the_saving_and_its_parts_in_row_3():
    s = tc.solve(ROW3)
    assert [round(x) for x in (s.saving.total, s.saving.financing, s.saving.operating)] == [29550, 57813, -28262]
    assert round(s.credit_days) == 281
    assert s.baseline.cost.buyer - s.cost.buyer + s.side_payment == pytest.approx(s.saving.total / 2)
    assert tc.solve(ROW3.replace(days_per_year=360)).credit_days == pytest.approx(360 * s.T)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [({}, "rests on financing"), ({"manufacturer_capital_rate": 0.01}, "past a year"), ({"unit_cost": 499}, "margin")],
)
def test_warnings(changes, phrase):
    assert any(phrase in warning for warning in tc.solve(ROW3.replace(**changes)).warnings)
    assert tc.solve(ERRATUM).warnings == ()


def test_the_erratum_is_reported_and_is_no_failure():
    best, paper = tc.closed_form(ERRATUM), tc.closed_form(ERRATUM, variant="paper")
    assert (best.n, round(best.order_quantity, 3), round(best.cost.total, 3)) == (5, 110.335, 1903.287)
    assert (paper.status, paper.K, paper.T, paper.cost.total) == ("feasible", 1, 0, 1912.5)
    result = tc.validate(ERRATUM)
    check = result.cases[0].checks[1]
    assert result.ok
    assert (check.verdict, round(check.money_lost, 3)) == ("known erratum", 9.213)
    assert "known erratum" in result._repr_html_()


def test_a_solver_that_disagrees_fails_the_validation():
    def stays_put(model, seconds):
        model.n.value, model.K.value, model.T.value = model.baseline.m, 1, 0

    tc.register_solver("idle", stays_put)
    assert not tc.validate(ROW3.replace(buyer_capital_rate=0.3), solvers=["idle"]).ok
    best = tc.closed_form(ROW3)
    wrong = dataclasses.replace(best, cost=dataclasses.replace(best.cost, total=best.cost.total + 1))
    assert not comparison.judge("scip", wrong, best).ok
    assert not comparison.judge("scip", best, best, {"T": "0.772"}).ok


def test_the_model_is_plain_pyomo():
    model = tc.build_model(ROW3)
    assert type(model) is pyo.ConcreteModel
    assert [c.name for c in model.component_objects(pyo.Constraint)] == [
        "buyer_participation",
        "manufacturer_participation",
    ]
    s = tc.solve(model.clone())
    model.K.value, model.n.value, model.T.value = s.K, s.n, s.T
    for name in ("order_quantity", "batch_size", "credit_days", "T_min", "T_max"):
        assert pyo.value(model.component(name)) == pytest.approx(getattr(s, name))
    assert pyo.value(model.objective) == pytest.approx(73949.7103147)
    assert s.warnings == tc.solve(ROW3).warnings


def test_results_are_strict_json_and_pickle():
    s = tc.solve(ROW3.replace(production_rate=math.inf), constraints=[tc.limits.max_credit_days(0)])
    assert json.loads(json.dumps(s.to_dict(), allow_nan=False))["status"] == "optimal"
    assert pickle.loads(pickle.dumps(s)) == s


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": "many"}, "demand must be a number"),
        ({"demand": True}, "demand must be a number"),
        ({"order_cost": math.nan}, "order_cost must be a number, not NaN"),
        ({"setup_cost": math.inf}, "setup_cost is inf"),
        ({"unit_cost": 10**400}, "unit_cost is too large"),
        ({"production_rate": 1000}, "production_rate is 1000, but must exceed demand"),
        ({"buyer_capital_rate": 0}, "buyer_capital_rate is 0"),
        ({"buyer_capital_rate": 20}, "For 20%, write 0.2"),
        ({"buyer_storage_cost": -1}, "must be 0 or more"),
        ({"days_per_year": 364}, "365 or 360"),
        ({"demnad": 1}, "Did you mean demand"),
        ({"name": 7}, "name must be text"),
    ],
)
def test_bad_inputs(changes, message):
    with pytest.raises(tc.InputError, match=message):
        tc.SupplyChain(**ROW3.inputs() | changes)


def test_a_chain_is_complete_and_frozen():
    with pytest.raises(tc.InputError, match="Missing input: production_rate"):
        tc.SupplyChain(demand=1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        ROW3.demand = 5
