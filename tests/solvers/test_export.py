"""Models that are exported for other solvers."""

import re
from pathlib import Path

import pyscipopt
import pytest
from conftest import EXAMPLES

import tradecredit as tc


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
