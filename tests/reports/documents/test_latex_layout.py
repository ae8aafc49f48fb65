"""Long equations and tables fit their pages."""

import re
from pathlib import Path

import pytest
from conftest import ROW3, compile_latex
from extended_row1 import TABLE1
from long_models import long_model

import tradecredit as tc


def pages():
    return int(re.search(r"\((\d+) pages?", Path("paper.log").read_text(errors="replace"))[1])


@pytest.mark.parametrize("name", ["c", "a_parameter_whose_name_goes_on_and_on_"])
def test_long_equations_and_tables_break_across_pages(run, name):
    compile_latex(tc.explain(long_model(70, name), format="latex"))
    assert pages() >= 10  # and not a page for each, shrunk until it fits


def test_the_tables_fit_a_page(run):
    big = ROW3.replace(demand=1e7, production_rate=1.2e7, order_cost=5e8, setup_cost=2e9)
    tc.sensitivity(big, changes=[-0.5, -0.25, -0.1, 0.1, 0.25, 0.5], solver="closed-form").write("s.tex")
    assert run("compare", TABLE1, "--goals", "total,central,nash,buyer,manufacturer", "-o", "r.tex").code == 0
    inputs = "\\input{s}\n\n\\input{r}"
    compile_latex(rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}")
