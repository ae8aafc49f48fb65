"""What every adapter promises, and what is done about one that breaks a promise."""

import concurrent.futures
import math
import os
import signal
import sys
import threading

import cyipopt
import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest
from conftest import ERRATUM, ROW3, SOLVERS, assert_total, draws
from edited_objectives import ROW1, maximise
from pyomo.common import Executable
from random_models import draw_case, problem_of

import tradecredit as tc
from tradecredit.solvers.adapters import through_pyomo
from tradecredit.solvers.adapters.milp import Milp
from tradecredit.solvers.clock import start_clock
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.reformulation import reformulate
from tradecredit.solvers.program.tightening import tighten

BEST = 73949.7103147
ENGINES = {"ipopt": (cyipopt, "Problem"), "scip": (pyscipopt, "Model"), "highs": (highspy, "Highs")}
ROW1_BEST = 99000.439226


@pytest.mark.parametrize("solver", ENGINES)
def test_an_adapter_runs_the_solver_that_it_names(solver, monkeypatch):
    def broken(*_, **__):
        raise RuntimeError("out of order")

    monkeypatch.setattr(*ENGINES[solver], broken)
    s = tc.solve(ROW3, solver)
    assert (s.status, s.cost) == ("error", None)
    assert "out of order" in s.message
    for other in {"auto", *ENGINES} - {solver}:
        assert_total(tc.solve(ROW3, other), BEST)


@pytest.mark.parametrize("solver", ENGINES)
def test_a_missing_solver_says_how_to_get_it(solver, monkeypatch):
    for module in (ENGINES[solver][0].__name__, "casadi"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(tc.InputError, match="pip install"):
        tc.solve(ROW3, solver)
    assert tc.solve(ROW3, constraints=[tc.limits.order_multiple(70)]).status == "optimal"
    assert "not installed" in tc.validate(ROW3).warnings[0]


def test_a_report_needs_no_solver_but_highs(monkeypatch):
    for module in ("cyipopt", "casadi", "pyscipopt"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "proven to be the best (highs)" in tc.report(ROW3, [tc.limits.max_order(260)])


@pytest.mark.parametrize("solver", ENGINES)
def test_a_solver_speaks_when_asked(solver, capfd):
    tc.solve(ROW3, solver, verbose=True)
    assert capfd.readouterr().out


@pytest.mark.parametrize("solver", SOLVERS)
def test_stopping_early_returns_the_best_point_and_a_true_bound(solver):
    s = tc.solve(ROW3, solver, time_limit=1e-9)
    assert s.status == "feasible"
    assert s.bound <= BEST < s.cost.total == 103500
    none = tc.solve(ROW3, solver, [tc.limits.min_buyer_saving(10)], time_limit=1e-9)
    assert (none.status, none.n, none.cost) == ("time_limit", None, None)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_failed_solve_leaves_no_stale_values(solver):
    model = tc.build_model(ROW3)
    first = tc.solve(model, solver)
    assert model.K.value == first.K
    model.greedy = pyo.Constraint(expr=model.buyer_saving >= 1e5)
    s = tc.solve(model, solver)
    assert (s.status, s.K, s.conflict, model.K.value) == ("infeasible", None, ("greedy",), None)
    model.greedy.deactivate()
    assert_total(tc.solve(model, solver), BEST)


def claims(n, K, T, bound):
    def run(model, seconds):
        for variable, value in ((model.n, n), (model.K, K), (model.T, T)):
            variable.set_value(value, skip_validation=True)
        return bound

    return run


@pytest.mark.parametrize(
    ("liar", "phrase"),
    [
        (claims(1, 3.6, 5.0, 0.0), "breaks manufacturer_participation"),
        (claims(None, None, None, math.inf), "contradicts"),
        (claims(3, 1.0, 0.0, 103500.0), "contradicts"),
        (claims(1, math.nan, 0.0, 0.0), "NaN"),
    ],
)
def test_a_false_claim_is_not_believed(liar, phrase):
    tc.register_solver("liar", liar)
    s = tc.solve(ROW3, "liar")
    assert s.status in ("error", "feasible")
    assert phrase in s.message


def test_a_registered_solver_can_refuse():
    tc.register_solver("picky", claims(1, 1, 0, None), refuses=lambda model: "it has an integer")
    with pytest.raises(tc.InputError, match="picky cannot solve this model: it has an integer"):
        tc.solve(ROW3, "picky")
    with pytest.raises(tc.InputError, match="taken"):
        tc.register_solver("scip", print)


def test_threads():
    chains = draws("typical", 12, seed=1)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        for chain, s in zip(chains, pool.map(tc.solve, chains, SOLVERS * 3), strict=True):
            assert_total(s, tc.closed_form(chain).cost.total)


SCIP_SHELL = """
import sys, pyscipopt
if sys.argv[1] == "--version":
    sys.exit(print("SCIP version 9.0.0"))
scip = pyscipopt.Model()
scip.readParams("scip.set")
scip.readProblem(sys.argv[1] + ".nl")
scip.optimize()
sys.stdout.flush()
with open(sys.argv[1] + ".nl") as file:
    columns, rows = map(int, file.readlines()[1].split()[:2])
values = {v.name: scip.getVal(v) for v in scip.getVars()}
x = [value for j in range(columns) for name, value in values.items() if name[1:] == str(j)]
ending = {"optimal": "optimal solution found", "gaplimit": "gap limit reached"}[scip.getStatus()]
with open(sys.argv[1] + ".sol", "w") as file:
    print(ending, "", "Options", 3, 1, 1, 0, rows, 0, columns, columns, *x, "objno 0 0", sep="\\n", file=file)
"""


def test_scips_executable_gives_its_bound_through_its_log(tmp_path, monkeypatch, capfd):
    """The executable is a shell round the real SCIP library, so the log is SCIP's own."""
    (tmp_path / "scip").write_text(f"#!{sys.executable}{SCIP_SHELL}")
    (tmp_path / "scip").chmod(0o755)
    monkeypatch.setattr(Executable("scip"), "_path", str(tmp_path / "scip"))
    monkeypatch.setattr(Executable("scip"), "_status", True)
    claim = through_pyomo._run("scip", reformulate(tighten(read(tc.build_model(ERRATUM)))), start_clock(None))
    best = tc.closed_form(ERRATUM)
    assert claim.bound == pytest.approx(best.cost.total / best.baseline.cost.total, rel=1e-6)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", ["scip_direct", "scip_persistent"])
def test_any_pyomo_solver_in_both_senses(name, capfd):
    assert_total(tc.solve(ROW1, f"pyomo:{name}"), ROW1_BEST)
    s = maximise(lambda m: m.buyer_saving, f"pyomo:{name}")
    assert (s.status, s.objective) == ("optimal", pytest.approx(maximise(lambda m: m.buyer_saving).objective))
    assert tc.solve(ROW1, f"pyomo:{name}", ["buyer_saving^2 + K^2 <= 0.5"]).status == "infeasible"
    assert capfd.readouterr() == ("", "")
    with pytest.raises(tc.InputError, match="cannot find the solver no_such"):
        tc.solve(ROW1, "pyomo:no_such")


def test_a_local_solvers_word_is_no_proof(monkeypatch):
    monkeypatch.setitem(pyo.SolverFactory._cls, "local", pyo.SolverFactory.get_class("scip_direct"))
    s = tc.solve(ROW1, "pyomo:local", [tc.limits.max_credit_days(900)])
    assert (s.status, s.cost.total, "no proof" in s.message) == ("feasible", pytest.approx(ROW1_BEST), True)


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
