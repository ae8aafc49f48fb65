"""Constraints that the user writes as Python functions."""

import pyomo.environ as pyo
import pytest
from conftest import ROW3, SOLVERS, assert_total
from pyomo.gdp import Disjunction

import tradecredit as tc


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_function_may_add_integers_and_be_an_operating_limit(solver):
    def trucks(model):
        model.trucks = pyo.Var(domain=pyo.PositiveIntegers)
        model.full_trucks = pyo.Constraint(expr=model.order_quantity == 170 * model.trucks)

    ready_made = tc.solve(ROW3, constraints=[tc.limits.order_multiple(170)])
    s = tc.solve(ROW3, solver, [tc.operating(trucks)])
    assert s.baseline == ready_made.baseline
    assert_total(s, ready_made.cost.total)
    assert list(s.shadow_prices) == ["full_trucks"]
    assert tc.solve(ROW3, solver, [trucks]).baseline.order_quantity == 200


def test_a_function_may_return_its_comparison(capfd):
    s = tc.solve(ROW3, constraints=[lambda m: m.K <= 2, lambda m: m.T <= 0.1])
    assert list(s.shadow_prices) == ["rule", "rule_2"]
    for wrong in (lambda m: m.K * 2, lambda m: m.K, lambda m: [m.K <= 2], lambda m: pyo.Constraint(expr=m.K <= 2)):
        with pytest.raises(tc.InputError, match="Return one comparison"):
            tc.solve(ROW3, constraints=[wrong])
    assert capfd.readouterr() == ("", "")


def test_conditions_disjunctions_and_logic_in_python():
    def choice(m):
        m.size = Disjunction(expr=[[m.order_quantity <= 250], [m.order_quantity >= 900]])
        m.long = pyo.BooleanVar()
        m.means = pyo.LogicalConstraint(expr=m.long.equivalent_to(m.credit_days >= 30))
        m.only_if = pyo.LogicalConstraint(expr=m.long.implies(m.size.disjuncts[0].indicator_var))

    small = tc.solve(ROW3, constraints=[tc.limits.max_credit_days(900), "order_quantity <= 250"])
    s = tc.solve(ROW3, constraints=[choice])
    assert_total(s, small.cost.total)
    assert s.values["long"] == (s.credit_days >= 30)
    fee = tc.Extension(manufacturer_costs={"insurance": lambda m: pyo.Expr_if(m.credit_days > 60, 40_000, 0)})
    s = tc.solve(ROW3, constraints=[fee])
    assert_total(s, tc.solve(ROW3, constraints=[tc.limits.max_credit_days(60)]).cost.total)
    assert s.credit_days <= 60
