"""Edits to a built model: what they change, and what is refused or warned of."""

import logging

import pyomo.environ as pyo
import pytest
from conftest import ERRATUM, ROW3, SOLVERS, assert_total
from edited_objectives import ROW1
from grid_search import on_a_grid
from pyomo.gdp import Disjunction

import tradecredit as tc

ROW1_BEST = 99000.439226


def test_an_operating_limit_on_a_built_model_says_that_the_baseline_stays():
    model, limit = tc.build_model(ROW3), tc.limits.max_order(170)
    assert any("baseline ignores max_order" in text for text in tc.solve(model, constraints=[limit]).warnings)
    assert model.component("max_order") is None
    assert not any("baseline ignores" in text for text in tc.solve(tc.build_model(ROW3, [limit])).warnings)


@pytest.mark.parametrize("solver", SOLVERS)
def test_fixed_variables_bounds_and_another_objective(solver):
    model = tc.build_model(ROW3)
    model.n.fix(2)
    model.K.setub(1.5)
    s = tc.solve(model, solver)
    assert_total(s, on_a_grid(ROW3, lambda n, K: (n == 2) & (K <= 1.5), marks=[1.5]))
    assert s.shadow_prices["K.ub"] < 0
    model.n.fix(500)
    assert tc.solve(model, solver).conflict == ("n.fixed",)

    model = tc.build_model(ROW3)
    model.objective.deactivate()
    model.greed = pyo.Objective(expr=model.manufacturer_saving, sense=pyo.maximize)
    s = tc.solve(model, solver)
    assert s.status == "optimal"
    assert s.objective == pytest.approx(29550.2896853 / 4)
    assert s.bound >= s.objective
    assert pytest.approx(s.T_min) == s.T


@pytest.mark.parametrize("solver", SOLVERS)
def test_edits_that_invalidate_the_bounds_are_solved_beyond_them(solver):
    chain = ERRATUM.replace(manufacturer_capital_rate=0.9, manufacturer_storage_cost=0, buyer_capital_rate=0.02)
    model = tc.build_model(chain)
    model.buyer_participation.deactivate()
    s = tc.solve(model, solver)
    assert_total(s, on_a_grid(chain, buyer=False))
    assert not model.K.lb <= s.K <= model.K.ub

    model = tc.build_model(ERRATUM)
    model.manufacturer_cost -= 2.2 * model.order_quantity + 500
    s = tc.solve(model, solver)
    assert_total(s, on_a_grid(ERRATUM, extra=lambda Q: -2.2 * Q - 500))
    assert model.K.ub < s.K


def discount(transformation):
    def add(m):
        m.discount = pyo.Var(bounds=(0, 50))
        m.buyer_cost.expr -= 1000 * m.discount
        m.manufacturer_cost.expr += 1000 * m.discount
        m.T.fix(0)
        m.tier = Disjunction(expr=[[m.discount == 0], [m.order_quantity >= 305]])
        if transformation:
            pyo.TransformationFactory(transformation).apply_to(m)

    return add


@pytest.mark.parametrize("transformation", [None, "gdp.hull", "gdp.bigm"])
def test_a_bound_that_is_no_longer_valid_is_not_baked_into_a_disjunction(transformation):
    for s in (
        tc.solve(ROW1, constraints=[discount(transformation)]),
        tc.solve(tc.build_model(ROW1, [discount(transformation)])),
    ):
        assert (s.status, round(s.saving.total, 2), round(s.order_quantity, 2), s.warnings) == (
            "optimal",
            3188.09,
            308.61,
            (),
        )
    if transformation:
        with pytest.raises(tc.InputError, match="untransformed"):
            tc.solve(tc.build_model(ROW1), constraints=[discount(transformation)])


def test_a_fact_that_changed_after_the_baseline_is_refused():
    def carbon(m):
        m.tax = pyo.Param(initialize=50, mutable=True)
        m.buyer_cost.expr += m.tax * 30_000 / m.order_quantity

    changes = {"tax": 45, "chain": ROW1.replace(demand=2000)}
    for name, value in changes.items():
        model = tc.build_model(ROW1, [tc.operating(carbon)])
        assert tc.solve(model).warnings == ()
        setattr(model, name, value)
        with pytest.raises(tc.InputError, match=f"model.{name} has changed"):
            tc.solve(model)
    for rename in (True, False):
        model = tc.build_model(ROW1)
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        model.scaling_factor[model.T] = 100
        with pytest.raises(tc.InputError, match="scaled by Pyomo"):
            tc.solve(pyo.TransformationFactory("core.scale_model").create_using(model, rename=rename))


def test_the_warning_on_edited_costs_appears_only_where_the_baseline_leaves_one_out():
    def risk(m):
        m.manufacturer_cost.expr += 500_000 * (1 - pyo.exp(-0.3 * m.T))

    def tax(m):
        m.buyer_cost.expr += 10 * m.order_quantity

    s = tc.solve(ROW1, constraints=[risk])
    assert (s.warnings, round(s.T_max * 365, 2), round(s.saving.operating, 2)) == ((), 1.81, 1183.91)
    assert "leaves out the edit to buyer_cost" in tc.solve(ROW1, constraints=[tax]).warnings[0]


def test_no_mistake_passes_in_silence(capfd, caplog):
    def cap(m):
        m.cap = m.order_quantity <= 250

    def twice(m):
        m.once = pyo.Constraint(expr=m.K <= 3)

    assert "The function cap changed nothing" in tc.solve(ROW1, constraints=[cap]).warnings[0]
    assert "replaced model.once" in tc.solve(ROW1, constraints=[twice, twice]).warnings[0]
    for rule in (lambda m: pyo.Constraint.Skip, lambda m: pyo.inequality(m.credit_days, m.cycle_days, 200)):
        s = tc.solve(ROW1, constraints=[rule])
        assert (s.cost.total, s.warnings) == (pytest.approx(ROW1_BEST), ())
    for wrong in (
        lambda m: max(m.K, 2) <= 3,
        lambda m: m.K < 2,
        lambda m: m.add_component("c", pyo.Constraint(expr=m.K)),
    ):
        with pytest.raises(tc.InputError, match="constraint"):
            tc.solve(ROW1, constraints=[wrong])
    assert (capfd.readouterr(), [each for each in caplog.records if each.levelno >= logging.WARNING]) == (("", ""), [])
