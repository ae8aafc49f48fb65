"""The recheck of a solver's point against the model as it was written."""

import math

import pyomo.environ as pyo
from conftest import ROW3

import tradecredit as tc
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.on_paper import value_of
from tradecredit.solvers.program.recheck import recheck


def test_the_recheck_names_what_is_wrong():
    program = read(tc.build_model(ROW3, ["credit_days <= 10"]))
    assert recheck(program, program.start) == []
    assert recheck(program, [3, 1, 1, 0.5]) == ["manufacturer_participation", "credit_days <= 10"]
    assert "the integrality of n" in recheck(program, [2.5, 1, 2.5 / 3, 0])
    assert "the bounds of T" in recheck(program, [3, 1, 1, -1])
    program.rows.pop()  # as if the constraint had been misread
    assert "credit_days <= 10" in recheck(program, [2, 1.5, 1, 0.15])


def test_the_recheck_reads_an_expression_as_on_paper():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.1 + 0.2)
    assert value_of(pyo.Expr_if(m.x > 0.3, pyo.log(-m.x), 7)) == 7
    assert value_of(pyo.ceil(10 * m.x) + pyo.sqrt(0.3 - m.x)) == 3
    assert value_of(pyo.Expr_if(m.x > 0.3 - 1e-12, 1, 0)) == 1
    assert math.isnan(value_of(pyo.sqrt(0.2 - m.x)))
