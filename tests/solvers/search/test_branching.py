"""Best-first search and interval branch and bound never pass over a feasible value."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from added_costs import solve_with
from random_programs import KINDS, expression, planted_program

from tradecredit.solvers import clock
from tradecredit.solvers.clock import start_clock
from tradecredit.solvers.program.algebra import ROUGH, add, times
from tradecredit.solvers.search.best_first import best_first
from tradecredit.solvers.search.interval_branching import branch_on_intervals
from tradecredit.solvers.verdict import Evidence

BEST = 99000.439226
SMOOTH = [kind for kind in KINDS if kind not in ROUGH]


def test_best_first_returns_the_least_bound_of_what_is_closed_or_left():
    def halve(ends, bound):
        low, high = ends
        parts = [(low, (low + high) // 2), ((low + high) // 2 + 1, high)] if low < high else []
        return [(max(0, a - 37.3, 37.3 - b), (a, b)) for a, b in parts] or [(bound, None)]

    assert best_first([(0, (0, 99))], halve, lambda bound: bound > 1, clock.start_clock(None)) == pytest.approx(0.3)
    assert best_first([(0, (0, 99))], halve, lambda _: True, clock.start_clock(None)) == 0


@pytest.mark.parametrize(("solver", "steepness"), [("auto", 1e7), ("pyomo:scip_direct", 1)])
def test_a_narrow_well_far_from_0_is_found(solver, steepness):
    def well(m):
        m.x.bounds, m.more = (-1e4, 1e4), pyo.Var(range(12), bounds=(0, 20))
        return sum((m.more[i] - i) ** 2 for i in m.more) - 2000 * pyo.exp(-steepness * (m.x - 1234.5) ** 2)

    s = solve_with(well, solver)
    assert (s.objective, s.bound <= BEST - 2000 + 1e-3) == (pytest.approx(BEST - 2000), True)


def test_interval_branch_and_bound_never_passes_a_feasible_value():
    rng, closed = np.random.default_rng(3), 0
    for _ in range(40):
        program, x = planted_program(rng, SMOOTH)
        program = program.minimising(add(program.objective, times(expression(rng, SMOOTH, 1), 0.1)), start=[1, 1, 1, 0])
        if program.holds(x) and math.isfinite(program.value(x)):
            evidence = Evidence(program)
            branch_on_intervals(evidence, start_clock(None), effort=1)
            assert evidence.bounds[-1].value <= program.value(x) + 1e-9
            assert evidence.value < program.value(x) + 1e-8 or evidence.box.holds(x)
            closed += evidence.is_proven
    assert closed > 15
