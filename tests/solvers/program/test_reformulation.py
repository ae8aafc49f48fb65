"""No tightening or reformulation cuts off a feasible point or changes the domain."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from added_costs import ROW1, solve_with
from edited_objectives import maximise, plus
from random_programs import KINDS, planted_program

import tradecredit as tc
from tradecredit.solvers.bounds.implied import implied_bounds
from tradecredit.solvers.program.reformulation import RangeError, reformulate
from tradecredit.solvers.program.tightening import tighten

ROW1_BEST = 99000.439226
BEST = 99000.439226


def test_no_tightening_or_reformulation_cuts_off_a_feasible_point():
    rng, narrowed = np.random.default_rng(2), 0
    for _ in range(300):
        program, x = planted_program(rng, list(KINDS))
        if not program.holds(x):
            continue
        box = tighten(program)
        assert box.holds(x, 1e-6), (program.rows, x)
        narrowed += np.prod(np.subtract(box.upper, box.lower)) < 0.5 * np.prod(
            np.subtract(program.upper, program.lower)
        )
        assert implied_bounds(program.within([1, 0, 0, 0], [math.inf] * 4)).holds(x, 1e-6), (program.rows, x)
        try:
            smooth = reformulate(box)
        except RangeError:
            continue
        lifted = smooth.complete(x)
        assert (smooth.broken(lifted), tighten(smooth).holds(lifted, 1e-6)) == ([], True), (program.rows, x)
    assert narrowed > 100


def test_no_rewrite_changes_the_domain():
    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        plus(lambda m: 500 * m.x**m.K, bounds=(0, 3))
    for exponent in (0.5, 1.5):
        s = plus(lambda m, exponent=exponent: 500 * m.x**exponent, bounds=(0, 3))
        assert (s.status, s.objective) == ("optimal", pytest.approx(ROW1_BEST))
    s = maximise(lambda m: 0.3 * pyo.log(m.buyer_saving) + 0.7 * pyo.log(m.manufacturer_saving))
    savings = (s.baseline.cost.buyer - s.cost.buyer, s.baseline.cost.manufacturer - s.cost.manufacturer)
    assert (s.status, savings) == ("optimal", pytest.approx((10.30, 12.82), abs=0.005))
    s = plus(lambda m: pyo.Expr_if(m.x >= 1, -pyo.log(m.x), m.x - 2), bounds=(0, 3))
    assert (s.status, s.objective, s.values) == ("optimal", pytest.approx(ROW1_BEST - 2, abs=1e-4), {"x": 0})


def test_a_domain_is_checked_without_the_constraint_that_assumes_it():
    def power(m):
        m.x.bounds, m.z.bounds, m.k = (-2, 2), (-10, 10), pyo.Var(domain=pyo.Integers, bounds=(1, 3))
        m.rules.add(m.x**m.k <= m.z)
        m.rules.add(m.z <= m.x - 0.1)
        return 100 * m.x

    def kept_positive(m):
        m.rules.add(m.x >= 0.01)
        return power(m)

    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        solve_with(power)
    least = 0.10103125788  # the root of x^3 = x - 0.1
    assert solve_with(kept_positive).objective == pytest.approx(BEST + 100 * least)


def test_a_huge_term_in_a_condition_does_not_drown_a_small_one():
    def past(m):
        m.rules.add(pyo.Expr_if(1e15 * m.n + m.order_quantity > 2e15 + 280, 1, 0) >= 1)
        m.rules.add(m.order_quantity <= 285)
        m.rules.add(m.n <= 2)
        return 0

    assert solve_with(past, time_limit=2).status != "infeasible"


def test_no_caller_tightens_before_the_domain_is_checked():
    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        tc.solve(ROW1, constraints=[tc.rule("(0.5 - n)^(2*n) >= 0.1", operating=True)])
    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        tc.solve_portfolio(tc.draw(count=31), 1e5, model=tc.Scenario(ROW1, ["(K - 3)^(2*n) >= 0.5"]))
