"""An objective that falls without end is never called optimal."""

import pyomo.environ as pyo
import pytest
from conftest import EXAMPLES, ROW3, SOLVERS
from edited_objectives import plus

import tradecredit as tc


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unbounded_edit_is_never_optimal(solver):
    model = tc.build_model(ROW3)
    model.manufacturer_participation.deactivate()
    s = tc.solve(model, solver)
    assert (s.status, s.bound) == ("feasible", None)
    assert "artificial bound" in s.message
    model.cap = pyo.Constraint(expr=model.T <= 9)
    s = tc.solve(model, solver)
    assert (s.status, s.T) == ("optimal", pytest.approx(9))


@pytest.mark.parametrize("term", [lambda m: 1e-3 * pyo.log(m.x), lambda m: -1e-6 / m.x])
def test_an_objective_that_falls_without_end_at_a_pole_is_never_optimal(term):
    s = plus(term, bounds=(0, 1))
    assert (s.status, s.bound, "unbounded" in s.message) == ("feasible", None, True)


def test_an_exponential_that_overflows_in_a_divisor_gives_no_false_proof():
    chain = tc.read_scenario(EXAMPLES / "table1.toml").chain

    def solve(exponent):
        fee = tc.Extension(manufacturer_costs={"fee": f"3000 / (1 + exp({exponent}))"})
        return tc.solve(chain, constraints=[fee], time_limit=5)

    best = pytest.approx(99_000.44)
    steep = solve("5 * (Q - 100)")
    assert steep.status != "optimal" or steep.cost.total == best
    assert solve("min(5 * (Q - 100), 40)").cost.total == best
