"""Benchmarks, and the families of instances that they draw from."""

import json
from pathlib import Path

import pandas as pd
import pytest
from conftest import DATA

import tradecredit as tc

BASE = pd.read_csv(DATA / "base.csv")


def test_the_families_have_the_stated_ranges_and_erratum_rates():
    for family, (low, high), share in (("typical", (500, 5e4), 0.76), ("wide", (10, 1e7), 0.56)):
        frame = tc.draw(family, 20_000)
        assert (frame["demand"].min(), frame["demand"].max()) == pytest.approx((low, high), rel=0.01)
        assert (tc.sweep(frame, "paper")["status"] == "feasible").mean() == pytest.approx(share, abs=0.015)
        pd.testing.assert_frame_equal(tc.draw(family, 5), frame.head(5))


def test_benchmark(run):
    assert run("benchmark", "-o", "b", "--count", "12", "--seed", "4", "--family", "wide").code == 0
    raw, summary = pd.read_csv("b/raw.csv"), pd.read_csv("b/summary.csv").set_index("route")
    assert len(raw) == 60
    assert summary.drop("paper")["share_correct"].tolist() == [1, 1, 1, 1]
    assert summary.loc["paper", "share_correct"] == pytest.approx(raw.query("route == 'paper'")["correct"].mean())
    times = raw.query("route == 'scip'")["seconds"]
    assert summary.loc["scip", "shifted_geometric_mean_seconds"] == pytest.approx(
        (times + 0.01).prod() ** (1 / 12) - 0.01
    )
    assert json.loads(Path("b/environment.json").read_text())["seed"] == 4
    assert r"100.0\%" in Path("b/summary.tex").read_text()
    assert len(list(Path("b").glob("*.png"))) == 3
    BASE.tail(9).to_csv("in.csv", index=False)
    assert run("benchmark", "in.csv", "-o", "c", "--solver", "highs").code == 0
    assert pd.read_csv("c/raw.csv").query("route == 'paper'")["share_of_saving_lost"].iloc[0] == pytest.approx(1)
