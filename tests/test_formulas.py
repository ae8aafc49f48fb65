"""A researcher's own closed form against proven optima; tables for papers; exported models."""

import json
import math
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyscipopt
import pytest
from conftest import ERRATUM, EXAMPLES, ROW3

import tradecredit as tc
from tradecredit.solvers.adapters import ipopt

FORMULAS = EXAMPLES / "formulas"
RIGHT = tomllib.loads((FORMULAS / "corrected.toml").read_text())["formula"]


def exact(inputs):
    s = tc.closed_form(tc.SupplyChain(**{key: inputs[key] for key in ROW3.inputs()}))
    return {"n": s.n, "order_quantity": s.order_quantity}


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


@pytest.mark.parametrize(
    ("formula", "limits", "verdict", "phrase"),
    [
        (RIGHT, [], "optimal", ""),
        (exact, [tc.limits.max_order(300)], "breaks a constraint", "max_order"),
        (RIGHT, [tc.limits.max_credit_days(10)], "loses money", "the baseline stands"),
        ({**RIGHT, "T": "0"}, [], "breaks a constraint", "buyer_participation"),
        ({"n": "2", "K": "1.5"}, [], "loses money", "It loses 19,050.29 a year"),
        ({"n": "1.5", "K": "1"}, [], "undefined", "whole number"),
        ({"n": "1", "K": "sqrt(i1 - i2)"}, [], "undefined", "formula.K cannot be computed"),
        (lambda inputs: (1, math.sqrt(-1)), [], "undefined", "ValueError"),
    ],
    ids=range(8),
)
def test_verdicts(formula, limits, verdict, phrase):
    result = tc.validate(tc.Scenario(ROW3, limits), "auto", formula=formula)
    check = result.cases[0].checks[-1]
    assert (check.verdict, result.ok) == (verdict, verdict == "optimal")
    assert phrase in check.note


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ({"n": "1"}, "must give one of K"),
        ({"n": "x", "x": "1", "K": "1"}, "Move x above"),
        ({"D": "1"}, "shadows"),
        (lambda x: x.tacks, "no tacks"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(tc.InputError, match=message):
        tc.validate(ROW3, "auto", formula=formula)


def test_a_formula_that_is_undefined_fails_the_instance_and_not_the_run():
    frame = pd.DataFrame([ROW3.inputs(), ERRATUM.inputs()]).assign(max_credit_days=[900, None])
    result = tc.benchmark(frame, formula={**RIGHT, "K": f"{RIGHT['K']} + 0 * log(i2 - i1)"}, solvers="auto")
    assert result.rows.query("route == 'formula'")["verdict"].tolist() == ["optimal", "undefined"]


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


@pytest.mark.parametrize("name", ["carbon", "trucks", "backorders", "credit-demand", "growing-shipments"])
def test_an_exported_model_gives_the_same_total_in_scip(run, name):
    path = EXAMPLES / "extensions" / f"{name}.toml"
    assert [run("export", path, "-o", f"m.{kind}").code for kind in ("nl", "gms", "bar", "lp")] == [0, 0, 0, 2]
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("m.nl")
    scip.setParam("limits/gap", 1e-8)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(tc.solve(tc.read_scenario(path)).cost.total, rel=1e-6)
    assert "SOLVE" in Path("m.gms").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, which .ci/run installs")
def test_tables_for_a_paper(run):
    pd.DataFrame([ROW3.inputs(), ERRATUM.inputs()]).assign(name=[r"R&D \input{x} 5%", "a|b_c"]).to_csv(
        "in.csv", index=False
    )
    for suffix in ("tex", "md"):
        assert (
            run(
                "sweep",
                "in.csv",
                "-o",
                f"t.{suffix}",
                "--columns",
                "name,i1,n,financing_saving,system_percent",
                "--digits",
                3,
            ).code
            == 0
        )
    assert r"R\&D \textbackslash{}input\{x\} 5\% & 0.05 & 1 & 57,812.733 & 28.551 \\" in Path("t.tex").read_text()
    assert r"name & $i_1$ & $n$ & \shortstack[r]{\strut financing\\\strut saving}" in Path("t.tex").read_text()
    assert r"| a\|b_c " in Path("t.md").read_text()
    Path("paper.tex").write_text(r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}")
    assert subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, check=False).returncode == 0
    assert "Did you mean saving?" in run("sweep", "in.csv", "-o", "t.md", "--columns", "savng").err


def test_the_sliders_move_the_deal_and_the_picture():
    scenario = tc.read_scenario(EXAMPLES / "extensions" / "carbon.toml")
    panel = tc.explore(scenario)
    picture = panel.children[0].children[1]
    before = picture.value
    panel.sliders["tax"].value = 200
    assert (panel.solution.cost, picture.value != before) == (tc.solve(scenario.replace(tax=200)).cost, True)
    panel.sliders["production_rate"].value = 900
    assert "must exceed demand" in panel.children[1].value


def test_an_export_respells_names_that_gams_cannot_take(run, tmp_path):
    names = ["eps", "k", "θ", "theta", "Objective"]
    decisions = {name: {"by": "buyer", "min": 1, "max": 2} for name in names}
    extension = tc.Extension(decisions=decisions, buyer_costs={"c": " + ".join(f"{name}^2" for name in names)})
    renamed = tc.export(tc.Scenario(tc.read_scenario(EXAMPLES / "table1.toml"), [extension]), "m.gms")
    text = (tmp_path / "m.gms").read_text(encoding="utf-8")
    declared = [word.lower() for word in re.findall(r"^\t(\w+);?$", text, re.MULTILINE)]
    assert (len(set(declared)), "eps" in declared) == (len(declared), False)
    assert {"eps", "k", "θ"} <= set(renamed.values())
    assert all(f"* {safe} stands for {name}\n" in text and safe.lower() in declared for safe, name in renamed.items())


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
