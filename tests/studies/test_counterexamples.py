"""The search for an instance on which a formula is wrong."""

import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from conftest import EXAMPLES, ROW3
from exact_formula import exact

import tradecredit as tc

FORMULAS = EXAMPLES / "formulas"


def test_the_printed_formula_is_refuted_in_round_numbers(run):
    done = run("benchmark", "--model", FORMULAS / "printed.toml", "--count", 8, "--solver", "ipopt", "-o", "b")
    found = tomllib.loads(Path("b/counterexample.toml").read_text())
    assert done.code == 1
    assert all(float(f"{found[key]:.2g}") == found[key] for key in list(ROW3.inputs())[:10])
    check = run("validate", "b/counterexample.toml", "--json")
    formula = json.loads(check.out)["cases"][0]["checks"][-1]
    assert (check.code, formula["route"], formula["verdict"], formula["error"] > 4e-4) == (
        1,
        "formula",
        "loses money",
        True,
    )
    rows = pd.read_csv("b/raw.csv").set_index(["route", "instance"])
    assert rows.loc["formula", "share_of_saving_lost"].tolist() == pytest.approx(
        rows.loc["paper", "share_of_saving_lost"].tolist()
    )
    assert Path("b/formula-map.png").exists()

    done = run(
        "benchmark", "--model", FORMULAS / "corrected.toml", "--count", 4, "--solver", "ipopt", "--search", 1, "-o", "b"
    )
    assert (done.code, Path("b/counterexample.toml").exists()) == (0, False)
    assert "evidence, not a proof" in " ".join(done.out.split())


def test_a_right_formula_for_the_carbon_model_passes_on_workers():
    result = tc.benchmark(model=tc.read_scenario(FORMULAS / "carbon.toml"), count=10, solvers="auto", search=1, jobs=2)
    assert (result.ok, result.summary["share_correct"].tolist()) == (True, [1, 1])
    assert result.rows["tax"].between(0, 200).all()
    assert result.rows["tax"].nunique() == 10


@pytest.mark.parametrize(
    "is_wrong", [lambda x: x.rho > 0.87 and x.i1 < 0.05, lambda x: x.S / x.A > 27 and x.P2 / x.P1 > 2.4]
)
def test_a_formula_that_is_rarely_wrong_is_caught_by_the_search(is_wrong):
    def mine(inputs):
        return exact(inputs) | ({"n": 1} if is_wrong(inputs) else {})

    result = tc.benchmark(formula=mine, count=20, solvers="ipopt", search=600)
    assert result.summary.set_index("route").loc["formula", "share_correct"] == 1
    assert (result.ok, result.counterexample.verdict) == (False, "loses money")
    assert not tc.validate(result.counterexample.scenario, "scip").ok
    assert set(tomllib.loads(result.counterexample.toml)["formula"]) == {"n", "K"}


def test_draws_without_a_solution_are_counted_apart():
    decisions = {"w": {"by": "buyer", "min": "D", "max": 2000}}
    extension = tc.Extension(decisions=decisions, buyer_costs={"c": "w / 1000"})
    model = tc.Scenario(tc.read_scenario(EXAMPLES / "formulas" / "corrected.toml"), [extension])
    table = pd.DataFrame({"demand": [1000, 2500, 3000, 1000], "min_buyer_saving": [0, 0, 0, 1e9]})
    result = tc.benchmark(table, model=model, solvers="auto")
    assert list(result.unsolved.values()) == [2, 1]
    assert "no value from min to max" in next(iter(result.unsolved))
    assert "optimal on 1 of 1 instances. Another 3" in result.conclusion
    assert result.summary.set_index("route").loc["formula", ["share_correct", "not_judged"]].tolist() == [1, 3]
