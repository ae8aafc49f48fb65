"""Solve row 1 of the paper's Table 1 with extra variables and a cost added to its objective."""

import pyomo.environ as pyo
from conftest import EXAMPLES

import tradecredit as tc

ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain


def solve_with(edit, solver="auto", **options):
    """Row 1, with the cost that `edit` returns added to its objective."""
    model = tc.build_model(ROW1)
    model.on = pyo.Var(domain=pyo.Binary)
    model.x, model.z, model.rules = pyo.Var(bounds=(0, 1e9)), pyo.Var(bounds=(0, 1e9)), pyo.ConstraintList()
    model.objective.set_value(model.total_cost + edit(model))
    return tc.solve(model, solver, **options)
