"""A line under the wrong table of a model file is sent to the right one."""

import re

import pytest
from model_files import TABLE1_TEXT, model_file

import tradecredit as tc

TABLES = ["parameters", "decisions", "quantities", "buyer_costs", "manufacturer_revenues", "effective", "formula"]


@pytest.mark.parametrize("table", [*TABLES, "ranges"])
def test_a_line_under_the_wrong_table_is_sent_back(run, table):
    lines = ["max_order = 200", "credit_menu_days = [30, 60]", "days_per_year = 360", 'goal = "nash"']
    for line in [*lines, 'rules = ["n <= 2"]', "credit_within_cycle = true", "alpha = 0.7"]:
        done = run("solve", model_file(f"[{table}]\n{line}"))
        assert (done.code, "above the first [table] line" in done.err) == (2, True), (line, done.err)


def test_an_input_that_slid_is_not_just_called_missing(run):
    done = run("solve", model_file("[buyer_costs]\nD = 1000", re.sub("\ndemand.*", "", TABLE1_TEXT)))
    assert "buyer_costs.D is an input" in done.err
    with pytest.raises(tc.InputError, match=r"under \[limits\]"):
        tc.Extension(buyer_costs={"max_order": 200})
    assert "stands under [buyer_costs]" in run("solve", model_file('[buyer_costs]\nc = "tax * Q"\ntax = 3')).err
