"""Worked solutions."""

import math
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import ERRATUM, EXAMPLES, N180, ROW3, draws

import tradecredit as tc
from tradecredit.reports.documents.document import Equation
from tradecredit.reports.writeups.worked_solution import worked

L = tc.limits
NAME = r"<script>alert(1)</script> R&D 50% $x_1$ \input{secret} #1 ~^ [a](b) | Müller 中文 {{7*7}}"
INSTANT = ROW3.replace(production_rate=math.inf)


@pytest.mark.parametrize("chain", [ROW3, ERRATUM, N180, INSTANT, *draws("wide", 10, seed=9)])
def test_each_substituted_formula_works_out_to_the_librarys_result(chain):
    equations = [part for part in worked(chain) if isinstance(part, Equation)]
    names = {"sqrt": math.sqrt, "ceil": math.ceil, "inf": math.inf}
    for equation in equations:
        result, size = equation.values[equation.name], equation.values["F_total1"]
        exact = eval(equation.formula, {**names, **equation.values})
        assert exact == pytest.approx(result, rel=1e-9, abs=1e-12 * size), equation.name
        if chain in (ROW3, INSTANT):  # as a student would, from the rounded numbers on the page
            assert eval(equation.lines(latex=False)[1][-2:][0].replace("T_max", str(result)), names) == pytest.approx(
                result, rel=1e-5
            )
    assert {f"Eq. {n}" for n in (1, 3, 4, 5, 8, 9, 12, 13, 14, 16, 17, 18, 19)} <= {each.source for each in equations}


def test_explain_shows_the_erratum_and_the_limits_only_where_they_matter(run):
    plain = tc.explain(ROW3)
    assert re.findall(r"^Step (\d)\.", plain, re.MULTILINE) == list("12345678")
    assert "goes wrong" not in plain
    assert "The printed formula loses 9.21 a year" in run("explain", EXAMPLES / "erratum.json").out
    limited = run("explain", EXAMPLES / "limits.toml", "--format", "markdown").out
    assert "max_credit_days: Binds" in limited
    assert re.search(r"Credit \(days\) +\| +281.36 \| +60.00", limited)
    assert "no baseline" in tc.explain(ROW3, [L.min_order(9), L.max_order(8)])
    assert run("explain", EXAMPLES / "limits.toml", "--format", "word").code == 2


def test_a_name_stays_text():
    chain = ROW3.replace(name=NAME)
    assert "<script>" not in tc.explain(chain, format="markdown") + tc.solve(chain)._repr_html_()
    assert r"R\&D 50\% \$x\_1\$ \textbackslash{}input\{secret\}" in tc.explain(chain, format="latex")
    assert "&lt;script&gt;" in tc.validate(chain, "highs")._repr_html_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, which .ci/run installs")
def test_the_latex_compiles(run):
    Path("worked.tex").write_text(tc.explain(N180.replace(name=NAME), ["n^2 <= 9e3 * K"], "latex"), encoding="utf-8")
    Path("instant.tex").write_text(tc.explain(INSTANT.replace(setup_cost=1e20), format="latex"), encoding="utf-8")
    run("exercise", "-o", ".", "--format", "latex")
    run("benchmark", "-o", ".", "--count", "2")
    Path("paper.tex").write_text(r"\documentclass{article}\begin{document}\input{summary}\end{document}")
    for name in ("worked", "instant", "problems", "answers", "paper"):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name], capture_output=True, check=False
        )
        assert done.returncode == 0, done.stdout[-800:]
