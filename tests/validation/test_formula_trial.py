"""A researcher's own closed form against proven optima."""

import math
import tomllib

import pandas as pd
import pytest
from conftest import ERRATUM, EXAMPLES, ROW3
from exact_formula import exact

import tradecredit as tc

FORMULAS = EXAMPLES / "formulas"
RIGHT = tomllib.loads((FORMULAS / "corrected.toml").read_text())["formula"]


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


def test_a_formula_that_is_undefined_fails_the_instance_and_not_the_run():
    frame = pd.DataFrame([ROW3.inputs(), ERRATUM.inputs()]).assign(max_credit_days=[900, None])
    result = tc.benchmark(frame, formula={**RIGHT, "K": f"{RIGHT['K']} + 0 * log(i2 - i1)"}, solvers="auto")
    assert result.rows.query("route == 'formula'")["verdict"].tolist() == ["optimal", "undefined"]
