"""The constraints that are named when no deal exists."""

from conftest import DATA, chain_of, rows_of
from limit_columns import limits_of
from oracle import enumerate_best

import tradecredit as tc
from tradecredit.models.limits import from_values

REFERENCE = rows_of(DATA / "limits.csv")


def test_conflicts_are_minimal():
    for row in (row for row in REFERENCE if row["expected_status"] == "infeasible"):
        chain, limits = chain_of(row), limits_of(row)
        clash = tc.solve(chain, constraints=from_values(limits)).conflict
        assert enumerate_best(chain.inputs(), {key: limits[key] for key in clash})[1] is None
        for dropped in clash:
            assert enumerate_best(chain.inputs(), {key: limits[key] for key in clash if key != dropped})[1] is not None
