"""The inputs of a supply chain: what is accepted, and what is refused."""

import dataclasses
import math

import pytest
from conftest import ROW3

import tradecredit as tc


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": "many"}, "demand must be a number"),
        ({"demand": True}, "demand must be a number"),
        ({"order_cost": math.nan}, "order_cost must be a number, not NaN"),
        ({"setup_cost": math.inf}, "setup_cost is inf"),
        ({"unit_cost": 10**400}, "unit_cost is too large"),
        ({"production_rate": 1000}, "production_rate is 1000, but must exceed demand"),
        ({"buyer_capital_rate": 0}, "buyer_capital_rate is 0"),
        ({"buyer_capital_rate": 20}, "For 20%, write 0.2"),
        ({"buyer_storage_cost": -1}, "must be 0 or more"),
        ({"days_per_year": 364}, "365 or 360"),
        ({"demnad": 1}, "Did you mean demand"),
        ({"name": 7}, "name must be text"),
    ],
)
def test_bad_inputs(changes, message):
    with pytest.raises(tc.InputError, match=message):
        tc.SupplyChain(**ROW3.inputs() | changes)


def test_a_chain_is_complete_and_frozen():
    with pytest.raises(tc.InputError, match="Missing input: production_rate"):
        tc.SupplyChain(demand=1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        ROW3.demand = 5


def test_replace_takes_symbols():
    changed = tc.Scenario(ROW3).replace(D=900, i2=0.1, **{"h1'": 7, "α": 0.2})
    assert changed.chain == ROW3.replace(demand=900, buyer_capital_rate=0.1, h1_prime=7, buyer_share=0.2)
    with pytest.raises(tc.InputError, match="twice"):
        tc.Scenario(ROW3).replace(D=900, demand=800)
