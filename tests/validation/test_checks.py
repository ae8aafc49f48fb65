"""`validate` checks the solvers against the closed forms and against each other."""

import dataclasses
import json

import numpy as np
from conftest import ERRATUM, EXAMPLES, ROW3

import tradecredit as tc
from tradecredit.solvers.adapters import ipopt
from tradecredit.validation import comparison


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


def test_without_a_closed_form_the_solvers_check_each_other(run):
    done = run("validate", EXAMPLES / "extensions" / "trucks.toml", "--json")
    verdicts = {check["route"]: check["verdict"] for check in json.loads(done.out)["cases"][0]["checks"]}
    assert (done.code, verdicts) == (0, {"ipopt": "cannot prove", "scip": "agrees", "highs": "refuses"})


def test_the_raw_columns_show_a_solver_that_returns_garbage(monkeypatch):
    (honest,) = tc.validate(ROW3, "ipopt").cases[0].checks[2:]
    assert (honest.solution.raw.n, honest.solution.raw.iterations > 0) == (1, True)
    assert 0 < abs(honest.raw_error) < 1e-6
    real = ipopt.run_ipopt
    monkeypatch.setattr(
        ipopt,
        "run_ipopt",
        lambda *given: (out := real(*given))._replace(points=out.points * np.array([1, 0.8, 0.8, 0.5, 1])),
    )
    (garbled,) = tc.validate(ROW3, "ipopt").cases[0].checks[2:]
    assert abs(garbled.error) < 1e-6 < 0.01 < abs(garbled.raw_error)
