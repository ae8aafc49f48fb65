"""Output fits its page or its terminal, and loses nothing in doing so."""

import re
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import EXAMPLES, ROW3, compile_latex

import tradecredit as tc
from tradecredit.reports.writeups import sensitivity_tables

TABLE1 = EXAMPLES / "table1.toml"


def long_model(terms, name="c"):
    parameters = {f"{name}{i}": 1 + i % 7 for i in range(terms)}
    costs = {f"t_{key}": f"{key} * D / Q" for key in parameters}
    quantities = {f"q_{key}": f"{key} * Q" for key in parameters}
    extension = tc.Extension(parameters=parameters, buyer_costs=costs, quantities=quantities)
    return tc.Scenario(ROW3, [extension, *(f"n <= {100 + i}" for i in range(terms))])


def pages():
    return int(re.search(r"\((\d+) pages?", Path("paper.log").read_text(errors="replace"))[1])


@pytest.mark.parametrize("name", ["c", "a_parameter_whose_name_goes_on_and_on_"])
def test_long_equations_and_tables_break_across_pages(run, name):
    compile_latex(tc.explain(long_model(70, name), format="latex"))
    assert pages() >= 10  # and not a page for each, shrunk until it fits


def test_long_tables_for_a_paper_are_split(run):
    tc.write_table(tc.compare(long_model(70), goals=["total", "central"]), "regimes.tex")
    tc.write_table(pd.DataFrame({"row": range(1000, 1100)}), "rows.tex")
    found = tc.sensitivity(ROW3, ["S"], [0.1])
    header, row = found.local_rows()
    Path("local.tex").write_text(sensitivity_tables.as_latex(found.rows(), [header, *[row] * 150], found.notes))
    inputs = "\\input{regimes}\n\n\\input{rows}\n\n\\input{local}"
    compile_latex(rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}")
    assert re.findall(r"^(\d+) ", Path("rows.tex").read_text(), re.MULTILINE) == list(map(str, range(1000, 1100)))


def shown(output):
    """The lines without their styles."""
    return [line.rstrip() for line in re.sub(r"\x1b\[[0-9;]*m", "", output).splitlines()]


def words(output):
    return {word for line in shown(output) for word in line.split() if word.strip("─=-")}


@pytest.mark.parametrize(
    "command",
    [
        ("compare", TABLE1, "--goals", "total,buyer,manufacturer,nash,central"),
        ("compare", TABLE1, EXAMPLES / "limits.toml", EXAMPLES / "erratum.json"),
        ("solve", EXAMPLES / "limits.toml"),
        ("sensitivity", TABLE1, "--inputs", "S"),
        ("explain", EXAMPLES / "limits.toml"),
        ("solvers",),
    ],
    ids=lambda command: command[0],
)
def test_a_narrow_terminal_shows_every_word_and_number_whole(run, monkeypatch, command):
    piped = run(*command).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for width in (40, 60, 80):
        monkeypatch.setenv("COLUMNS", str(width))
        narrow = run(*command).out
        assert max(map(len, shown(narrow))) <= width
        assert words(narrow) == words(piped)
