"""Solve Problem A with a term added to its objective, or with another objective."""

import pyomo.environ as pyo
from conftest import ROW3

import tradecredit as tc

ROW1 = ROW3.replace(manufacturer_capital_rate=0.2, buyer_capital_rate=0.05)
SMALL_SAVING = ROW1.replace(
    production_rate=2500,
    order_cost=800,
    manufacturer_storage_cost=60,
    manufacturer_capital_rate=0.08,
    buyer_capital_rate=0.15,
)


def plus(term, solver="auto", **variable):
    model = tc.build_model(ROW1)
    model.x = pyo.Var(**variable)
    model.objective.set_value(model.total_cost + term(model))
    return tc.solve(model, solver)


def maximise(objective, solver="auto"):
    model = tc.build_model(SMALL_SAVING)
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=objective(model), sense=pyo.maximize)
    return tc.solve(model, solver)
