"""Every status must be earned, on edited models too."""

import logging
import os
import signal
import sys
import threading

import pyomo.environ as pyo
import pyscipopt
import pytest
from brute_force import BruteForce
from conftest import ROW3, SOLVERS, assert_total, draws
from pyomo.gdp import Disjunction
from random_models import draw_case, problem_of

import tradecredit as tc
from tradecredit.solvers.adapters.milp import Milp
from tradecredit.solvers.clock import start_clock

ROW1 = ROW3.replace(manufacturer_capital_rate=0.2, buyer_capital_rate=0.05)
SMALL_SAVING = ROW1.replace(
    production_rate=2500,
    order_cost=800,
    manufacturer_storage_cost=60,
    manufacturer_capital_rate=0.08,
    buyer_capital_rate=0.15,
)
BEST = 99000.439226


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


@pytest.mark.parametrize(
    "seed",
    [
        *range(24),
        63,
        258,
        1480,
        935,
        1065,
        2259,
        10523,
        10564,
        10585,
        10689,
        10710,
        11213,
        12120,
        12161,
        21122,
        21368,
        70410,
    ],
)
def test_random_models_against_brute_force(seed):
    case = draw_case(seed)
    judge = BruteForce(case)
    for solver in SOLVERS:
        try:
            s = tc.solve(problem_of(case), solver)
        except tc.InputError:
            assert solver == "highs"
            continue
        assert judge.faults(s)[0] == []
        assert s.status in ("optimal", "infeasible") or solver == "ipopt"


def test_the_brute_force_catches_a_wrong_answer():
    case = draw_case(0)
    case.rules, case.goal = [], "total"
    capped = tc.solve(problem_of(case), constraints=[tc.limits.max_credit_days(1e-4)])
    assert "false optimal" in BruteForce(case).faults(capped)[0]


@pytest.mark.parametrize("solver", SOLVERS)
def test_scale_hides_no_term(solver):
    s = plus(lambda m: -1e-4 * m.x, solver, domain=pyo.NonNegativeIntegers, bounds=(0, 1e7))
    assert (s.status, s.objective, s.values) == ("optimal", pytest.approx(BEST - 1000), {"x": 10**7})
    for domain in (pyo.NonNegativeIntegers, pyo.NonNegativeReals):
        s = plus(lambda m: -1e-5 * m.x, solver, domain=domain)
        assert (s.status, s.bound, "unbounded" in s.message) == ("feasible", None, True)


@pytest.mark.parametrize("term", [lambda m: 1e-3 * pyo.log(m.x), lambda m: -1e-6 / m.x])
def test_an_objective_that_falls_without_end_at_a_pole_is_never_optimal(term):
    s = plus(term, bounds=(0, 1))
    assert (s.status, s.bound, "unbounded" in s.message) == ("feasible", None, True)


def test_the_tolerance_is_in_the_objectives_own_units():
    s = maximise(lambda m: m.buyer_saving * m.manufacturer_saving)
    assert (s.status, s.objective) == ("optimal", pytest.approx(157.147248))
    assert s.objective <= s.bound <= s.objective * (1 + 1e-6)


def test_no_rewrite_changes_the_domain():
    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        plus(lambda m: 500 * m.x**m.K, bounds=(0, 3))
    for exponent in (0.5, 1.5):
        s = plus(lambda m, exponent=exponent: 500 * m.x**exponent, bounds=(0, 3))
        assert (s.status, s.objective) == ("optimal", pytest.approx(BEST))
    s = maximise(lambda m: 0.3 * pyo.log(m.buyer_saving) + 0.7 * pyo.log(m.manufacturer_saving))
    savings = (s.baseline.cost.buyer - s.cost.buyer, s.baseline.cost.manufacturer - s.cost.manufacturer)
    assert (s.status, savings) == ("optimal", pytest.approx((10.30, 12.82), abs=0.005))
    s = plus(lambda m: pyo.Expr_if(m.x >= 1, -pyo.log(m.x), m.x - 2), bounds=(0, 3))
    assert (s.status, s.objective, s.values) == ("optimal", pytest.approx(BEST - 2, abs=1e-4), {"x": 0})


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
def test_a_voided_bound_is_not_baked_into_a_disjunction(transformation):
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


def test_no_slip_passes_in_silence(capfd, caplog):
    def cap(m):
        m.cap = m.order_quantity <= 250

    def twice(m):
        m.once = pyo.Constraint(expr=m.K <= 3)

    assert "The function cap changed nothing" in tc.solve(ROW1, constraints=[cap]).warnings[0]
    assert "replaced model.once" in tc.solve(ROW1, constraints=[twice, twice]).warnings[0]
    for rule in (lambda m: pyo.Constraint.Skip, lambda m: pyo.inequality(m.credit_days, m.cycle_days, 200)):
        s = tc.solve(ROW1, constraints=[rule])
        assert (s.cost.total, s.warnings) == (pytest.approx(BEST), ())
    for wrong in (
        lambda m: max(m.K, 2) <= 3,
        lambda m: m.K < 2,
        lambda m: m.add_component("c", pyo.Constraint(expr=m.K)),
    ):
        with pytest.raises(tc.InputError, match="constraint"):
            tc.solve(ROW1, constraints=[wrong])
    assert (capfd.readouterr(), [each for each in caplog.records if each.levelno >= logging.WARNING]) == (("", ""), [])


@pytest.mark.parametrize("name", ["scip_direct", "scip_persistent"])
def test_any_pyomo_solver_in_both_senses(name, capfd):
    assert_total(tc.solve(ROW1, f"pyomo:{name}"), BEST)
    s = maximise(lambda m: m.buyer_saving, f"pyomo:{name}")
    assert (s.status, s.objective) == ("optimal", pytest.approx(maximise(lambda m: m.buyer_saving).objective))
    assert tc.solve(ROW1, f"pyomo:{name}", ["buyer_saving^2 + K^2 <= 0.5"]).status == "infeasible"
    assert capfd.readouterr() == ("", "")
    with pytest.raises(tc.InputError, match="cannot find the solver no_such"):
        tc.solve(ROW1, "pyomo:no_such")


def test_a_local_solvers_word_is_no_proof(monkeypatch):
    monkeypatch.setitem(pyo.SolverFactory._cls, "local", pyo.SolverFactory.get_class("scip_direct"))
    s = tc.solve(ROW1, "pyomo:local", [tc.limits.max_credit_days(900)])
    assert (s.status, s.cost.total, "no proof" in s.message) == ("feasible", pytest.approx(BEST), True)


def test_a_registered_solver_that_returns_its_own_value_proves_no_false_maximum():
    def stays_near(model, seconds):
        model.n.value, model.K.value, model.T.value = model.baseline.m, 1, 0
        return pyo.value(model.mine)

    tc.register_solver("lower", stays_near)
    model = tc.build_model(ROW3, ["n == 3"])
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=(model.K - 1) ** 2 + 1, sense=pyo.maximize)
    s, best = tc.solve(model, "lower"), tc.solve(model)
    assert (s.status, s.objective, "upper_bound" in s.message) == ("feasible", 1, True)
    assert s.bound >= best.objective > 1.01


def test_ipopt_through_casadi_where_cyipopt_is_absent(monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    for chain in draws("wide", 8, seed=6):
        assert_total(tc.solve(chain, "ipopt"), tc.closed_form(chain).cost.total)
    assert_total(
        tc.solve(ROW3, "ipopt", ["exp(K) + T^2 <= 20"]), tc.solve(ROW3, "scip", ["exp(K) + T^2 <= 20"]).cost.total
    )
    assert set(tc.sweep(tc.draw(count=30), "ipopt")["status"]) == {"optimal"}
    assert capfd.readouterr() == ("", "")


def test_scip_passes_on_what_others_write_to_standard_error(monkeypatch, capfd):
    class Noisy(pyscipopt.Model):
        def optimizeNogil(self):
            os.write(2, b"from another thread\nCannot set feasibility tolerance to small value 1e-12 without GMP\n")
            super().optimizeNogil()

    monkeypatch.setattr(pyscipopt, "Model", Noisy)
    tc.solve(ROW1, "scip")
    assert capfd.readouterr().err == "from another thread\n"


@pytest.fixture
def ctrl_c_interrupts():
    """Give Ctrl-C its usual effect. A process that a shell starts in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_interrupts")
def test_ctrl_c_stops_highs():
    """A market-split problem, which has no end in sight."""
    milp, weights = Milp(start_clock(60)), tc.draw(count=60, seed=1).rank().to_numpy().T[:7] * 7 % 97
    picks = [milp.column(0, 1, integer=True) for _ in range(60)]
    for row in weights:
        milp.row(dict(zip(picks, row, strict=True)), row.sum() // 2, row.sum() // 2)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        milp.solve()
    assert milp._highs.getModelStatus().name == "kInterrupt"


@pytest.mark.usefixtures("ctrl_c_interrupts")
def test_ctrl_c_works_after_scip_has_failed():
    tc.solve(problem_of(draw_case(10585)), "scip")  # its LP solver gives up on the first box
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_a_frontier_that_runs_out_of_time_says_so():
    with pytest.warns(UserWarning, match="frontier is incomplete"):
        found = tc.frontier(ROW3, time_limit=1e-9)
    assert "Raise time_limit" in found.warnings[0]
