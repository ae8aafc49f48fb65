"""What every adapter promises, and what is done about one that breaks a promise."""

import concurrent.futures
import math
import sys

import cyipopt
import highspy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from conftest import ERRATUM, ROW3, SOLVERS, assert_total, draws
from hypothesis import given
from hypothesis import strategies as st
from pyomo.common import Executable

import tradecredit as tc
from tradecredit.solvers.adapters import through_pyomo
from tradecredit.solvers.clock import start_clock
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.convexity import is_convex
from tradecredit.solvers.program.derivatives import derivatives
from tradecredit.solvers.program.intervals import poly_range
from tradecredit.solvers.program.recheck import recheck
from tradecredit.solvers.program.reformulation import reformulate
from tradecredit.solvers.program.tightening import tighten

BEST = 73949.7103147
ENGINES = {"ipopt": (cyipopt, "Problem"), "scip": (pyscipopt, "Model"), "highs": (highspy, "Highs")}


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


def test_the_recheck_names_what_is_wrong():
    program = read(tc.build_model(ROW3, ["credit_days <= 10"]))
    assert recheck(program, program.start) == []
    assert recheck(program, [3, 1, 1, 0.5]) == ["manufacturer_participation", "credit_days <= 10"]
    assert "the integrality of n" in recheck(program, [2.5, 1, 2.5 / 3, 0])
    assert "the bounds of T" in recheck(program, [3, 1, 1, -1])
    program.rows.pop()  # as if the constraint had been misread
    assert "credit_days <= 10" in recheck(program, [2, 1.5, 1, 0.15])


def test_threads():
    chains = draws("typical", 12, seed=1)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        for chain, s in zip(chains, pool.map(tc.solve, chains, SOLVERS * 3), strict=True):
            assert_total(s, tc.closed_form(chain).cost.total)


TERMS = st.recursive(
    st.sampled_from(["K", "T", "n", "n*K", "1.5", "0.3"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({})^{}".format, inner, st.sampled_from([2, 3, -1, 0.5, 1.5, -2])),
        st.builds("{}({})".format, st.sampled_from(["sqrt", "log", "exp"]), inner),
    ),
    max_leaves=5,
)


@given(TERMS, st.integers(0, 1000))
def test_a_reading_agrees_with_pyomo_in_value_slope_range_and_curvature(text, seed):
    model = tc.build_model(ERRATUM)
    try:
        tc.rule(f"{text} + T <= 0")(model)
        program = read(model)
    except tc.InputError:
        return
    row, rng = program.rows[2], np.random.default_rng(seed)
    functions, weights = derivatives(program), np.eye(1 + len(program.rows))[3]
    for _ in range(5):
        x = np.array(program.clip(rng.uniform(program.lower, program.upper)))
        model.n.value, model.K.value, model.T.value = x[0], x[1], x[3] * program.scale[3]
        with np.errstate(all="ignore"):
            value, hessian = functions.at(x)[0][3], functions.hessian(x, weights)
            if not (abs(value) < 1e6 and np.abs(hessian).max() < 1e6 and program.lower[2] <= x[2] <= program.upper[2]):
                continue
            try:
                expected = pyo.value(model.rule.body - model.rule.upper, exception=False)
            except (ArithmeticError, ValueError):
                continue
            if not isinstance(expected, float):
                continue
            assert value * row.unit == pytest.approx(expected, rel=1e-7, abs=1e-9)
            low, high = poly_range(row.poly, program.lower, program.upper)
            assert low - 1e-9 <= value <= high + 1e-9
            step = 1e-6 * rng.standard_normal(4)
            change = functions.at(x + step)[0][3] - functions.at(x - step)[0][3]
            assert change == pytest.approx(2 * functions.gradient(x, weights) @ step, rel=1e-3, abs=1e-8)
            bend = functions.gradient(x + step, weights) - functions.gradient(x - step, weights)
            assert bend == pytest.approx(2 * hessian @ step, rel=1e-3, abs=1e-8)
            if is_convex(row.poly, program.lower, program.upper):
                assert np.linalg.eigvalsh(hessian).min() >= -1e-8 * max(1, np.abs(hessian).max())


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
