"""The baseline of an extended model, and decisions of the buyer's to extend it with."""

from conftest import EXAMPLES

import tradecredit as tc

ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain


def baseline(*parts, chain=ROW1, **tables):
    s = tc.solve(chain, constraints=[tc.Extension(**tables), *parts])
    assert s.status == "optimal", s.message
    return s.baseline


def buyers(*names, most=1, integer=True):
    return {name: {"by": "buyer", "min": 0, "max": most, "integer": integer} for name in names}
