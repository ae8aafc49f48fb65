"""The attempts at a proof, when a solver stalls or the time runs out."""

import itertools

import pyomo.environ as pyo
import pytest
from added_costs import solve_with
from conftest import DATA

import tradecredit as tc
from tradecredit.solvers import clock
from tradecredit.solvers.adapters import scip
from tradecredit.solvers.adapters.registry import ADAPTERS
from tradecredit.solvers.search.claims import Claim

BEST = 99000.439226


def test_a_false_proof_never_stands_wherever_the_clock_stops(monkeypatch):
    """The first run claims that the local optimum at x = 0 is global. There are too many variables for intervals."""

    def two_valleys(m):
        m.x.bounds, m.more = (0, 1), pyo.Var(range(13), bounds=(0, 1))
        return 100 * m.x - 300 * m.x**2 + sum(m.more.values())

    def lies_at_first(program, settings):
        return scip.ADAPTER.run(program, settings) if settings.second_run else Claim(None, program.value(program.start))

    monkeypatch.setitem(ADAPTERS, "scip", scip.Adapter(**{**vars(scip.ADAPTER), "run": lies_at_first}))
    statuses = []
    for last_tick in range(60):
        ticks = itertools.count()
        monkeypatch.setattr(
            clock.Settings, "seconds_left", property(lambda _, t=ticks, last=last_tick: 60.0 * (next(t) < last))
        )
        s = solve_with(two_valleys, "scip")
        assert s.status == "feasible" or s.objective == pytest.approx(BEST - 200)
        assert s.bound <= BEST - 200 + 1e-3
        statuses.append(s.status)
    assert (statuses[0], statuses[-1], statuses) == ("feasible", "optimal", sorted(statuses))


def test_a_solver_that_stalls_at_first_is_not_given_up():
    s = tc.solve(tc.read_scenario(DATA / "stalling.toml"))
    assert (s.status, s.objective) == ("optimal", pytest.approx(16068.516))
