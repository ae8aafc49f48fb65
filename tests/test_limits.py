"""Ready-made limits, and the explanations of an answer."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import DATA, ERRATUM, N180, ROW3, SOLVERS, assert_total, chain_of, draws, rows_of
from oracle import enumerate_best, random_limits

import tradecredit as tc
from tradecredit.files.spelling.numerals import read_value
from tradecredit.models.formulation.assembly import pair_model
from tradecredit.models.limits import LIMITS, from_values

L = tc.limits
REFERENCE = rows_of(DATA / "limits.csv")


def limits_of(row):
    return {key: read_value(key, row[key], ".") for key in LIMITS if row[key]}


@pytest.mark.parametrize("solver", SOLVERS)
def test_reference_instances(solver):
    for row in REFERENCE:
        s = tc.solve(chain_of(row), solver, from_values(limits_of(row)))
        assert s.status == row["expected_status"], row["name"]
        assert s.baseline.m == int(row["expected_m"])
        assert s.baseline.cost.total == pytest.approx(float(row["expected_baseline_total"]), rel=1e-9)
        if row["expected_total"]:
            assert_total(s, float(row["expected_total"]))


@pytest.mark.parametrize("family", ["typical", "wide"])
def test_fresh_limits_against_enumeration(family):
    rng = np.random.default_rng(11)
    for chain in draws(family, 40, seed=11):
        limits = random_limits(rng, tc.closed_form(chain))
        baseline, total = enumerate_best(chain.inputs(), limits)
        for solver in SOLVERS[1:]:
            s = tc.solve(chain, solver, from_values(limits))
            assert (s.baseline and s.baseline.cost.total) == pytest.approx(baseline, rel=1e-9)
            if total is None:
                assert s.status == "infeasible"
            else:
                assert_total(s, total)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("limit", [L.max_credit_days(0), L.max_receivables(0), L.credit_menu_days([0, 9999]), "T == 0"])
def test_no_credit_gives_no_saving_rather_than_one_from_the_tolerance(solver, limit):
    s = tc.solve(ERRATUM, solver, [limit])
    assert (s.status, s.K, s.T, s.saving.total) == ("optimal", 1, 0, 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_equal_rates_take_the_least_credit_on_the_menu(solver):
    s = tc.solve(ERRATUM, solver, [L.credit_menu_days([0.5, 1, 2, 3])])
    assert s.credit_days == pytest.approx(1)
    assert_total(s, 1903.28663107)


@pytest.mark.parametrize(
    ("limits", "names"),
    [
        ([L.min_order(300), L.max_credit_days(5), L.max_order(250), L.max_shipments(4)], {"min_order", "max_order"}),
        ([L.order_multiple(500), L.max_batch(400)], {"order_multiple", "max_batch"}),
    ],
)
def test_operating_limits_that_admit_no_baseline(limits, names):
    s = tc.solve(ROW3, constraints=limits)
    assert (s.status, s.baseline, set(s.conflict)) == ("infeasible", None, names)
    assert "no baseline" in s.message
    with pytest.raises(tc.InputError, match="no baseline"):
        tc.build_model(ROW3, limits)


def test_conflicts_are_minimal():
    for row in (row for row in REFERENCE if row["expected_status"] == "infeasible"):
        chain, limits = chain_of(row), limits_of(row)
        clash = tc.solve(chain, constraints=from_values(limits)).conflict
        assert enumerate_best(chain.inputs(), {key: limits[key] for key in clash})[1] is None
        for dropped in clash:
            assert enumerate_best(chain.inputs(), {key: limits[key] for key in clash if key != dropped})[1] is not None


def moved(s, limits, key, step):
    """The total with one limit moved, and the integers and the baseline held."""
    changed = dict(limits)
    if key == "credit_within_cycle":
        del changed[key]
    else:
        changed[key] = [days + step for days in limits[key]] if key == "credit_menu_days" else limits[key] + step
    model = pair_model(tc.Scenario(s.chain, from_values(changed)), s.baseline)
    if key == "credit_within_cycle":
        model.grace = pyo.Constraint(expr=model.credit_days <= model.cycle_days + step)
    model.n.fix(s.n)
    if "order_multiple" in limits:
        model.pallets.fix(round(s.order_quantity / limits["order_multiple"]))
    cost = tc.solve(model).cost
    return cost.total if cost else math.nan


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_shadow_prices_agree_with_finite_differences(solver):
    priced = set()
    cases = [(chain_of(row), limits_of(row)) for row in REFERENCE]
    for chain, limits in [*cases, (ROW3, {"max_order": 600}), (N180, {"min_order": 90})]:
        s = tc.solve(chain, solver, from_values(limits))
        for key in set(limits) - {"max_shipments"} if s.is_deal else ():
            step = 1e-5 * (s.credit_days if key.startswith("credit") else limits[key])
            slope = (moved(s, limits, key, step) - moved(s, limits, key, -step)) / (2 * step)
            if math.isfinite(slope):
                assert s.shadow_prices[key] == pytest.approx(slope, rel=1e-3, abs=1e-11 * s.cost.total / step), limits
                priced |= {key} if s.shadow_prices[key] else set()
    assert priced >= set(LIMITS) - {"max_shipments", "credit_within_cycle"}


def test_prices_at_the_edges():
    cycle = {"credit_within_cycle": True}
    s = tc.solve(ROW3, constraints=from_values(cycle))
    assert s.shadow_prices["credit_within_cycle"] == pytest.approx(
        (moved(s, cycle, *cycle, 1e-3) - s.cost.total) / 1e-3, rel=1e-3
    )
    assert s.shadow_prices["credit_within_cycle"] < 0
    assert tc.solve(ERRATUM, constraints=[L.max_credit_days(0)]).shadow_prices == {"max_credit_days": -math.inf}
    s = tc.solve(ERRATUM, constraints=[L.max_shipments(3), L.max_credit_days(900)])
    assert s.shadow_prices == {"max_shipments": 0, "max_credit_days": 0}
    assert "max_shipments" in s.binding
    assert "max_credit_days" not in s.binding


def test_what_the_constraints_cost_in_all():
    s = tc.solve(ROW3, constraints=[L.max_credit_days(60), L.max_credit_days(30)])
    assert s.constraint_cost == pytest.approx(s.cost.total - 73949.7103147)
    assert s.shadow_prices["max_credit_days"] == 0 > s.shadow_prices["max_credit_days (2)"]


@pytest.mark.parametrize(
    ("key", "value"),
    [("max_order", 0), ("max_credit_days", -1), ("max_shipments", 2.5), ("credit_menu_days", []), ("min_order", "9")],
)
def test_bad_limits(key, value):
    with pytest.raises(tc.InputError, match=key):
        LIMITS[key](value)


def test_the_closed_forms_refuse_constraints():
    with pytest.raises(tc.InputError, match="max_order"):
        tc.closed_form(ROW3, constraints=[L.max_order(5)])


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


def test_the_free_frontier_is_a_line_with_nash_at_its_middle():
    found, best = tc.frontier(ROW3, points=5), tc.closed_form(ROW3)
    buyer = best.saving.total
    assert [p.buyer_saving for p in found.points] == pytest.approx(np.linspace(0, buyer, 5), abs=1e-3)
    assert [p.manufacturer_saving for p in found.points] == pytest.approx(np.linspace(buyer / 4, 0, 5), abs=1e-3)
    assert (found.nash.buyer_saving, found.nash.manufacturer_saving) == pytest.approx((buyer / 2, buyer / 8), rel=1e-6)
    joint = tc.frontier(ERRATUM, points=2).joint
    assert (joint.solution.status, joint.solution.T, joint.solution.n) == ("optimal", 0, 5)
    assert joint.solution.cost.total == pytest.approx(1903.28663107)
    assert joint.buyer_saving < 0


def test_a_frontier_under_limits():
    limits = [L.credit_menu_days([30, 60, 90]), L.order_multiple(60)]
    found = tc.frontier(ROW3, limits)
    products = []
    for n, pallets, days in np.ndindex(6, 15, 3):
        s = tc.evaluate(ROW3, n + 1, (pallets + 1) * 60 / 200, (days + 1) * 30 / 365)
        savings = (
            getattr(found.best.baseline.cost, party) - getattr(s.cost, party) for party in ("buyer", "manufacturer")
        )
        products.append(math.prod(max(value, 0) for value in savings))
    assert found.nash.buyer_saving * found.nash.manufacturer_saving == pytest.approx(max(products))
    assert tc.frontier(ROW3, [L.min_buyer_saving(1e6)]).points == ()
    assert len(tc.frontier(ROW3, [L.max_credit_days(0)]).points) == 1
