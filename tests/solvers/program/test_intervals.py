"""Interval arithmetic holds every value that an expression takes."""

import math

import numpy as np
import pytest
from conftest import EXAMPLES, assert_total
from effective_inputs import solve_extended
from random_programs import KINDS, WIDTH, expression, points_in

import tradecredit as tc
from tradecredit.solvers.program.algebra import ROUGH, term_values
from tradecredit.solvers.program.intervals import ARRAYS, RangeTable, poly_range

SMOOTH = [kind for kind in KINDS if kind not in ROUGH]
ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain


@pytest.mark.parametrize("kinds", [SMOOTH, list(KINDS)], ids=["smooth", "rough"])
def test_an_interval_holds_every_sampled_value(kinds):
    rng, checked = np.random.default_rng(1), 0
    for _ in range(300):
        poly = expression(rng, kinds)
        lower, upper = np.sort(rng.choice([-3, -1, -0.4, 0, 0, 0.3, 0.31, 1, 2, 50], (2, WIDTH, 4)), axis=0)
        with np.errstate(all="ignore"):
            many = [poly_range(poly, lower, upper, ARRAYS)]
            many += [[end[0] for end in RangeTable([poly]).over(lower, upper)]] if kinds is SMOOTH else []
        for i, box in enumerate(zip(lower.T.tolist(), upper.T.tolist(), strict=True)):
            ranges = [poly_range(poly, *box), *([np.broadcast_to(end, 4)[i] for end in each] for each in many)]
            for x in points_in(rng, *box, 8):
                terms = term_values(poly, x)
                if abs(value := sum(terms)) < 1e30:
                    slack, checked = 1e-9 * (1 + sum(map(abs, terms))), checked + 1
                    assert all(low - slack <= value <= high + slack for low, high in ranges), (poly, box, x)
    assert checked > 5000


def test_z_log_z_is_bounded_at_zero():
    z = {"by": "buyer", "min": 0, "max": 5000}
    s = solve_extended(ROW1, decisions={"z": z}, buyer_costs={"investment": "z * log(z) - 5 * z"})
    assert_total(s, 99000.439226 - math.exp(4))
    assert s.baseline.values["z"] == pytest.approx(math.exp(4))
