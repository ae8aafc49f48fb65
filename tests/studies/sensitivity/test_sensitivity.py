"""The sensitivity table, elasticities and ranges of n."""

import math

import numpy as np
import pandas as pd
import pytest
from conftest import ERRATUM, EXAMPLES, ROW3, draws
from extended_row1 import ROW1, TABLE1, extended

import tradecredit as tc
from tradecredit.models.inputs.chain import REQUIRED
from tradecredit.validation.closed_forms import shipment_ratio

GALLERY = EXAMPLES / "extensions"


def test_each_row_is_the_optimum_of_its_own_inputs():
    found, base = tc.sensitivity(ROW3), tc.closed_form(ROW3)
    assert found.table[["input", "change"]].to_numpy().tolist() == [
        [key, change] for key in REQUIRED for change in (-0.5, -0.25, 0.25, 0.5)
    ]
    for row in found.table.itertuples():
        best = tc.closed_form(ROW3.replace(**{row.input: getattr(ROW3, row.input) * (1 + row.change)}))
        assert (row.n, row.saving) == (best.n, pytest.approx(best.saving.total))
        assert row.manufacturer_change == pytest.approx(best.cost.manufacturer / base.cost.manufacturer - 1, abs=1e-9)


@pytest.mark.parametrize("chain", draws("typical", 4, 5), ids=range(4))
def test_elasticities_and_ranges_agree_with_the_closed_form(chain):
    local, base = tc.sensitivity(chain, changes=[0.1]).local, tc.closed_form(chain)

    def at(key, value):
        return tc.closed_form(chain.replace(**{key: value}))

    for key, row in local.iterrows():
        low, high = (at(key, getattr(chain, key) * factor) for factor in (1 - 1e-6, 1 + 1e-6))
        assert row["saving"] == pytest.approx(
            (high.saving.total - low.saving.total) / base.saving.total / 2e-6, abs=1e-3
        )
        assert row["order_quantity"] == pytest.approx(
            math.log(high.order_quantity / low.order_quantity) / 2e-6, abs=1e-3
        )
        for end, outward in ((row["n_from"], -1e-6), (row["n_to"], 1e-6)):
            if end not in (0, 1, math.inf, chain.demand, chain.production_rate):
                assert (at(key, end * (1 - outward)).n == base.n, at(key, end * (1 + outward)).n != base.n) == (
                    True,
                    True,
                )
    money = ["unit_cost", "unit_price", "order_cost", "setup_cost", "manufacturer_storage_cost", "buyer_storage_cost"]
    assert local.loc[money, "total_cost"].sum() == pytest.approx(1, abs=1e-6)  # the unit of money changes nothing


def test_a_kink_leaves_an_elasticity_undefined_and_a_tie_makes_it_one_sided():
    found = tc.sensitivity(ERRATUM, ["i1", "S"], [0.1])
    assert found.local[["saving", "credit_days"]].isna().to_numpy().tolist() == [[True, True], [False, False]]
    assert any("kink" in note and "manufacturer_capital_rate" in note for note in found.notes)
    assert any("a fall in S" in note for note in tc.sensitivity(ROW1, ["S"], [0.1]).notes)


def test_a_parameter_of_an_extended_model_on_two_workers():
    carbon = tc.read_scenario(GALLERY / "carbon.toml").replace(buyer_capital_rate=0.05)
    found = tc.sensitivity(carbon, ["tonnes_per_setup"], [0.5], jobs=2)
    assert found.table["saving"][0] == pytest.approx(tc.solve(carbon.replace(tonnes_per_setup=60)).saving.total)
    end = found.local.loc["tonnes_per_setup", "n_to"]
    assert [tc.solve(carbon.replace(tonnes_per_setup=end * f)).n - found.base.n for f in (0.999, 1.001)] == [0, 1]


def test_a_change_out_of_range_is_a_marked_row(run):
    done = run("sensitivity", TABLE1, "--set", "P=1400", "--inputs", "D,P", "--changes", "-50,50", "-o", "s.csv")
    assert pd.read_csv("s.csv")["status"].tolist() == ["optimal", "out_of_range", "out_of_range", "optimal"]
    assert (done.code, "must exceed demand" in done.out) == (0, True)
    assert "production_rate" in run("sensitivity", TABLE1, "--set", "P=inf", "--changes", "5").out.split("Left out")[1]


@pytest.mark.parametrize(
    "flags",
    ["--inputs Z", "--inputs max_order", "--changes x", "--changes ,", "--digits 2", "-o s.pdf", "--solver paper"],
)
def test_bad_options(run, flags):
    assert run("sensitivity", TABLE1, *flags.split()).code == 2


@pytest.mark.parametrize(("margin", "elasticity"), [(20, 0.290), (200, 1.802)])
def test_a_higher_margin_raises_the_profit_even_where_that_is_a_loss(margin, elasticity):
    revenues = {"buyer_revenues": {"sales": "margin * D"}, "manufacturer_revenues": {"sales": "10 * D"}}
    found = tc.sensitivity(extended(parameters={"margin": margin}, **revenues), ["margin"], [0.01], ranges=False)
    assert found.local.loc["margin", "total_cost"] == pytest.approx(elasticity, abs=1e-3)
    assert found.table["total_change"][0] == pytest.approx(elasticity / 100, abs=1e-5)


def test_the_elasticity_of_a_negative_saving_has_the_direction_of_the_table():
    found = tc.sensitivity(tc.read_scenario(GALLERY / "consignment.toml"), ["S"], [0.001, -0.001], ranges=False)
    assert found.table["saving"][0] < found.base.saving.total < 0
    above, below = found.table["saving_change"]
    assert found.local.loc["setup_cost", "saving"] == pytest.approx((above - below) / 0.002, rel=1e-3)
    assert any("1% more lowers it" in note for note in found.notes)


def test_a_range_of_n_stops_at_a_short_stretch_of_another_n_and_claims_no_proof():
    freight = {"freight": "truck_cost * ceil(Q / truck_size) * D / Q"}
    trucks = extended(parameters={"truck_cost": 1000, "truck_size": 100}, buyer_costs=freight)
    found = tc.sensitivity(trucks, ["truck_size"], [0.1])
    assert (found.base.n, tc.solve(trucks.replace(truck_size=78)).n) == (2, 3)
    assert found.local.loc["truck_size", ["n_from", "n_to"]].tolist() == pytest.approx([79.5, 104.8], abs=0.5)
    assert (found.ranges_are_proven, "stays optimal" in " ".join(found.notes)) == (False, False)


def test_problem_a_has_a_proven_range_although_n_rises_and_falls_with_i1():
    chain = ROW1.replace(manufacturer_capital_rate=0.026, manufacturer_storage_cost=40, setup_cost=1)
    rates = np.geomspace(0.026, 1, 2000)
    ratios = [shipment_ratio(chain.replace(manufacturer_capital_rate=rate), "corrected") for rate in rates]
    chain = chain.replace(setup_cost=6.001 / max(ratios))  # n is 3 where the ratio passes 6, which it only just does
    peak = rates[np.argmax(ratios)]
    found = tc.sensitivity(chain, ["i1"], [0.1])
    assert (found.base.n, tc.closed_form(chain.replace(manufacturer_capital_rate=peak)).n) == (2, 3)
    assert found.ranges_are_proven
    assert 0.95 * peak < found.local["n_to"].item() < peak
