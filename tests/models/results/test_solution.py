"""A solution's saving, warnings and proof, and its forms as JSON and as a pickle."""

import json
import math
import pickle

import pytest
from added_costs import ROW1
from conftest import ERRATUM, ROW3

import tradecredit as tc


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


def test_results_are_strict_json_and_pickle():
    s = tc.solve(ROW3.replace(production_rate=math.inf), constraints=[tc.limits.max_credit_days(0)])
    assert json.loads(json.dumps(s.to_dict(), allow_nan=False))["status"] == "optimal"
    assert pickle.loads(pickle.dumps(s)) == s


@pytest.mark.parametrize(
    ("solver", "rules", "phrase"),
    [
        ("auto", [], "Global optimality, to a relative tolerance of 1e-6, was proven by convexity"),
        ("highs", [], "outer approximation over HiGHS, on a model whose continuous relaxation is convex"),
        ("auto", ["(K - 1.05) * (K - 1.3) >= 0"], "proven by interval branch and bound."),
        ("ipopt", ["(K - 1.05) * (K - 1.3) >= 0"], "is not proven optimal"),
        ("auto", ["K >= 50"], "Infeasibility was proven by bound tightening."),
    ],
)
def test_the_proof_says_what_the_status_rests_on(solver, rules, phrase):
    assert phrase in tc.solve(ROW1, solver, rules).proof
