"""Row 1 of the paper's Table 1, alone and with an extension."""

from conftest import EXAMPLES

import tradecredit as tc

TABLE1 = EXAMPLES / "table1.toml"
ROW1 = tc.read_scenario(TABLE1).chain


def extended(**tables):
    return tc.Scenario(ROW1, [tc.Extension(**tables)])
