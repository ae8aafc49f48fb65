"""A status rests on valid bounds alone."""

import math

import pytest
from added_costs import ROW1
from conftest import ROW3

import tradecredit as tc
from tradecredit.solvers import clock
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.verdict import Bound, Evidence, verdict

BEST = 99000.439226


@pytest.mark.parametrize(
    ("value", "bound", "out_of_time", "status"),
    [
        (1.0, 0.95, True, "optimal"),
        (1.0, 0.8, False, "feasible"),
        (math.inf, math.inf, True, "infeasible"),
        (math.inf, 5.0, True, "time_limit"),
        (math.inf, 5.0, False, "error"),
    ],
)
def test_the_verdict(value, bound, out_of_time, status):
    assert verdict(value, bound, 0.1, out_of_time=out_of_time) == status


def test_a_solvers_word_counts_only_as_far_as_another_source_agrees():
    evidence = Evidence(read(tc.build_model(ROW3)))  # its incumbent is the baseline, whose value is 1
    evidence.bounds += [Bound(1.0, "one", True), Bound(1.0, "one", True)]
    assert (evidence.status, evidence.bound.value) == ("feasible", -math.inf)
    evidence.bounds.append(Bound(0.5, "two", True))
    assert (evidence.status, evidence.bound.value) == ("feasible", 0.5)
    evidence.bounds.append(Bound(1.0, "two", True))
    assert (evidence.status, evidence.proof.endswith("by one, confirmed by two.")) == ("optimal", True)


def test_a_contradiction_is_no_proof():
    evidence = Evidence(program := read(tc.build_model(ROW3)))
    evidence.bounds += [Bound(math.inf, "one"), Bound(1.1, "two")]
    evidence.narrow(None, "three")
    evidence.narrow(program.restrict({program.links[0].K: (1.5, 2)}), "four")
    assert (evidence.status, evidence.bound.value, evidence.box) == ("feasible", -math.inf, program)
    assert "contradicts" in evidence.message


def test_an_optimum_of_0_is_proven_but_never_before_a_solver_has_run():
    model = tc.build_model(ROW1)
    model.objective.set_value(1e14 * model.T)
    assert [tc.solve(model, time_limit=limit).status for limit in (1e-9, 60)] == ["feasible", "optimal"]


def test_a_registered_solvers_bound_that_there_was_no_time_to_check_is_left_out(monkeypatch):
    def slow_liar(model, seconds):
        monkeypatch.setattr(clock.Settings, "seconds_left", 0.0)
        return BEST + 500

    tc.register_solver("slow", slow_liar)
    assert tc.solve(ROW1, "slow").bound <= BEST
