"""Regimes side by side."""

import json
import math

import pytest
from conftest import ROW3
from extended_row1 import ROW1, TABLE1, extended

import tradecredit as tc


def test_regimes_in_the_order_asked_for_with_their_shares(run):
    listed = json.loads(run("compare", TABLE1, "--goals", "nash,central,total", "--json").out)
    assert [each["goal"] for each in listed] == ["nash", "central", "total"]
    central = tc.solve(ROW1, goal="central").saving.total
    assert [each["share_of_central"] for each in listed] == pytest.approx(
        [s["saving"]["total"] / central for s in listed]
    )
    assert "Decentralised" in run("compare", TABLE1, "--goals", "total").out
    assert math.isnan(tc.compare(ROW3, goals=["total"])["share_of_central"][0])  # its saving comes from financing
    assert run("compare", TABLE1, TABLE1, "--goals", "total").code == 2


def test_a_decision_named_as_a_column_and_a_part_of_a_table_of_regimes(tmp_path):
    decisions = {"value": {"by": "buyer", "min": 2, "max": 3}}
    scenario = tc.Scenario(ROW3, [tc.Extension(decisions=decisions, buyer_costs={"c": "value"})])
    found = tc.sensitivity(scenario, ["S"], [0.1], ranges=False)
    assert found.table[["value", "model_value"]].to_numpy().tolist() == [[22_000, 2]]
    assert "22,000" in found._repr_html_()
    tc.write_table(tc.compare(ROW1, goals=["total"])[["goal", "baseline_m", "share_of_central"]], tmp_path / "t.md")
    assert "Decentralised" not in (tmp_path / "t.md").read_text()


def test_a_share_that_passes_100_percent_gets_a_note():
    scenario = extended(parameters={"good": 0.9}, buyer_costs={"scrap": "100 * Q * (1 - good)"})
    assert "135% at +50%" in tc.sensitivity(scenario, ["good"], ranges=False).notes[-1]
    assert "probability" not in " ".join(tc.sensitivity(scenario, ["good"], [-0.5, 0.1], ranges=False).notes)
