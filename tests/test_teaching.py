"""Worked solutions, pictures, the report and exercises."""

import base64
import html
import io
import itertools
import math
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import ERRATUM, EXAMPLES, N180, ROW3, draws
from fontTools.ttLib import TTFont
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import tradecredit as tc
from tradecredit.reports.documents.document import Equation
from tradecredit.reports.pictures import style
from tradecredit.reports.pictures.deal_plots import stock_curves
from tradecredit.reports.writeups.problem_sheets import problems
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


@pytest.mark.parametrize("chain", [ROW3, ERRATUM, N180, INSTANT, *draws("typical", 10, seed=2)])
def test_average_stock_gives_the_holding_terms_of_eqs_3_5_and_9(chain):
    s = tc.closed_form(chain)
    for n, Q in ((s.baseline.m, chain.Q0), (s.n, s.order_quantity)):
        cycle, rho = n * Q / chain.demand, chain.demand / chain.production_rate
        expected = {"Buyer": Q / 2, "Manufacturer": Q / 2 * ((n - 1) * (1 - rho) + rho)}
        for party, (times, units) in stock_curves(chain, n, Q, 2 * cycle).items():
            moments = (np.arange(400_000) + 0.5) / 400_000 * 2 * cycle
            assert np.interp(moments, times, units).mean() == pytest.approx(expected[party], rel=1e-3, abs=1e-9)
            assert units.min() >= -1e-9 * Q


CASES = {
    "limits": (ROW3, [L.max_credit_days(60), L.order_multiple(60), L.credit_menu_days([30, 60])]),
    "n = 180": (N180, []),
    "instant": (INSTANT, []),
    "large money": (
        ROW3.replace(**{k: v * 1e6 for k, v in ROW3.inputs().items() if k.endswith(("cost", "price"))}),
        [],
    ),
    "backorders": tuple(tc.read_scenario(EXAMPLES / "extensions" / "backorders.toml")),
    "one owner": tuple(tc.read_scenario(EXAMPLES / "extensions" / "consignment.toml")),
    "no deal": (ERRATUM, [L.max_credit_days(0)]),
    "infeasible": (ERRATUM, [L.min_buyer_saving(1e6)]),
    "no baseline": (ERRATUM, [L.min_order(9), L.max_order(8)]),
}


def drawn_labels(ax, monkeypatch):
    boxes, draw, canvas = {}, Text.draw, FigureCanvasAgg(ax.figure)

    def noting(label, renderer):
        draw(label, renderer)
        if label.get_visible() and label.get_text().strip():
            boxes[id(label)] = label.get_text(), label.get_window_extent(renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        canvas.draw()
    return list(boxes.values())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("chain", "limits"), CASES.values(), ids=CASES)
def test_no_label_collides_or_leaves_the_figure(chain, limits, monkeypatch):
    for name in set(tc.plots.__all__) - {"budget"}:
        ax = style.blank()
        assert getattr(tc.plots, name)(chain, ax, **({} if name == "cost_curves" else {"constraints": limits})) is ax
        labels, frame = drawn_labels(ax, monkeypatch), ax.figure.bbox.padded(1)
        assert len(labels) >= 2
        assert [text for text, box in labels if not (frame.contains(*box.min) and frame.contains(*box.max))] == [], name
        assert [(a, b) for (a, one), (b, other) in itertools.combinations(labels, 2) if one.overlaps(other)] == [], name


def test_cost_curves_mark_both_answers():
    marks = {line.get_label(): line.get_xydata()[0] for line in tc.plots.cost_curves(ERRATUM, style.blank()).lines}
    assert marks["True n* = 5"] == pytest.approx([1.103355, 1903.2866])
    assert marks["Printed n* = 2"][0] == pytest.approx(5**0.5)


def test_the_report_is_one_offline_page_with_the_answer_first(run):
    assert run("report", EXAMPLES / "erratum.json", "--set", f"name={NAME}", "-o", "r.html").code == 0
    page = Path("r.html").read_text(encoding="utf-8")
    places = [page.index(mark) for mark in ("days to pay", "<img", "<math", "known erratum")]
    assert places == sorted(places)
    assert page.count('src="data:image/svg+xml') == page.count("<img") == 7
    assert not re.search(r"<script|https?://", page)
    assert "{{7*7}}" in page
    font = TTFont(io.BytesIO(base64.b64decode(re.search(r"font/woff;base64,([^)]*)", page)[1])))
    written = html.unescape(re.sub("<[^>]*>", "", "".join(re.findall("<math.*?</math>", page))))
    assert "MATH" in font
    assert {character for character in written if ord(character) not in font.getBestCmap()} == set()


def test_exercises(run):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert run("exercise", "-o", folder, "--count", "6", "--seed", seed).code == 0
    a, b, c = ({path.name: path.read_text() for path in Path(folder).iterdir()} for folder in "abc")
    assert a == b != c
    assert "As printed" in a["answers.md"]
    for number in range(1, 7):
        saving = f"{tc.solve(*tc.read_scenario(f'a/problem-{number:02}.toml')[:1]).saving.total:,.2f}"
        assert saving in a["answers.md"]
        assert saving not in a["problems.md"]
    assert all(tc.closed_form(chain).saving.system_percent >= 1 for chain in problems(100, 3))
    assert run("exercise", "-o", "d", "--count", "0").code == 2
