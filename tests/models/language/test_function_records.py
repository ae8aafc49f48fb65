"""Every record of a function goes through every part of the program, and agrees with the function's values."""

import dataclasses
import math

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy as sp
from conftest import ROW3

import tradecredit as tc
from tradecredit.models.language import functions
from tradecredit.models.language.function_record import Composite, Curvature, Domain, Monotonicity, Smooth
from tradecredit.models.language.functions import FUNCTIONS
from tradecredit.solvers.program import algebra
from tradecredit.solvers.program.convexity import is_convex
from tradecredit.solvers.program.intervals import ARRAYS, poly_range
from tradecredit.solvers.program.translator import Translator
from tradecredit.studies.derivation.sympy_functions import sympy_call


def cosh_range(ops, low, high):
    nearest_to_0 = ops.minimum(ops.maximum(low, 0.0), high)
    return ops.function("cosh", nearest_to_0), ops.function("cosh", ops.maximum(-low, high))


COSH = Smooth(
    name="cosh",
    call=lambda x: functions.apply("cosh", math.cosh, x),
    value=math.cosh,
    on_arrays=lambda np, x: np.cosh(x),
    domain=Domain.REALS,
    derivative=lambda f, x: (f("exp", x) - f("exp", -x)) / 2,
    monotonicity=Monotonicity.NEITHER,
    range_rule=cosh_range,
    curvature=Curvature.CONVEX,
    casadi="cosh",
    pyomo="cosh",
    latex=r"\cosh\left(%s\right)",
    sympy="cosh",
)
"""A function that the language lacks, to show that one record is all that a new one needs."""
RECORDS = {**FUNCTIONS, "cosh": COSH}
SMOOTH = [name for name, record in RECORDS.items() if isinstance(record, Smooth)]
COMPOSITE = [name for name, record in RECORDS.items() if isinstance(record, Composite)]

# A term in x = Q / 250, and its value, for each function that text cannot call with one argument.
SPECIAL_TERMS = {
    "min": ("min(Q / 250, 1)", lambda x: min(x, 1)),
    "max": ("max(Q / 250, 1)", lambda x: max(x, 1)),
    "if": ("if(Q >= 100, 1, 2)", lambda x: 1 if x >= 0.4 else 2),
    "steps": ("steps(Q, [0, 100], [2, 1])", lambda x: 1 if x >= 0.4 else 2),
    "interpolate": ("interpolate(Q, [0, 250], [2, 1])", lambda x: max(2 - x, 1)),
    "base": ("base(D)", lambda x: ROW3.demand),
    "sin": (lambda m: pyo.sin(m.Q / 250), math.sin),
    "cos": (lambda m: pyo.cos(m.Q / 250), math.cos),
    "x_log_x": ("Q / 250 * ln(Q / 250)", lambda x: x * math.log(x)),
}


@pytest.fixture(autouse=True)
def with_cosh(monkeypatch):
    monkeypatch.setitem(FUNCTIONS, "cosh", COSH)


def with_fee(term):
    return tc.Scenario(ROW3, [tc.Extension(buyer_costs={"fee": term}), tc.limits.max_order(2000)])


@pytest.mark.parametrize("name", RECORDS)
def test_a_function_is_solved_typeset_validated_derived_and_exported(name, tmp_path):
    record = RECORDS[name]
    term, value = SPECIAL_TERMS.get(name, (f"{name}(Q / 250)", record.call))
    scenario = with_fee(term)

    solution = tc.solve(scenario)
    assert solution.status == "optimal"
    priced = tc.evaluate(scenario, solution.n, solution.K, solution.T)
    assert priced.terms["buyer"]["fee"] == pytest.approx(value(solution.order_quantity / 250))

    latex = tc.explain(scenario, format="latex")
    if record.latex is not None:
        assert all(part in latex for part in record.latex.split("%s"))
        assert f"{name}(" in tc.explain(scenario)

    assert tc.validate(scenario).ok

    if callable(term):
        with pytest.raises(tc.InputError, match=r"fee is a Python function that derive cannot read"):
            tc.derive(scenario, count=1)
    else:
        derived = tc.derive(tc.Scenario(ROW3, [tc.Extension(buyer_costs={"fee": term})]), count=1)
        assert derived.ok or "fee" in derived.verdict

    tc.export(scenario, tmp_path / "model.gms")
    if name in ("erf", "normal_cdf", "normal_loss"):
        with pytest.raises(tc.InputError, match=f"it has no .*{name}"):
            tc.export(scenario, tmp_path / "model.nl")
    else:
        tc.export(scenario, tmp_path / "model.nl")


def test_what_a_record_lacks_is_refused_by_name(monkeypatch, tmp_path):
    monkeypatch.setitem(FUNCTIONS, "cosh", dataclasses.replace(COSH, pyomo=None, latex=None, sympy=None))
    scenario = with_fee("cosh(Q / 250)")
    attempts = [
        lambda: tc.solve(scenario, "scip"),
        lambda: tc.explain(scenario, format="latex"),
        lambda: tc.derive(scenario, count=1),
        lambda: tc.export(scenario, tmp_path / "model.nl"),
        lambda: tc.export(scenario, tmp_path / "model.gms"),
        lambda: tc.solve(with_fee(lambda m: pyo.sinh(m.Q / 250) + pyo.cosh(m.Q / 250))),
    ]
    for attempt, name in zip(attempts, [*["cosh"] * 5, "sinh"], strict=True):
        with pytest.raises(tc.InputError, match=name):
            attempt()
    with pytest.raises(TypeError, match=r"cosh .* range_rule"):
        dataclasses.replace(COSH, range_rule=None)
    with pytest.raises(NotImplementedError, match="sinh"):
        poly_range(algebra.apply("sinh", algebra.column(0)), [-1.0], [1.0])


def intervals_in(record, count=200):
    """Yield seeded intervals inside the domain, narrow and wide."""
    rng = np.random.default_rng(26)
    for _ in range(count):
        ends = rng.normal(size=2) * 10 ** rng.uniform(-1, 1)
        if record.domain is Domain.NONNEGATIVE:
            ends = abs(ends) + 1e-3
        yield sorted(ends.tolist())


def value_at(poly, *point):
    return sum(algebra.term_values(poly, point))


@pytest.mark.parametrize("name", SMOOTH)
def test_a_derivative_is_the_slope_of_the_values(name):
    record = RECORDS[name]
    slope = algebra.gradient(algebra.apply(name, algebra.column(0)))[0]
    for x, _ in intervals_in(record):
        step = 1e-6 * min(abs(x), 1.0)
        difference = (record.value(x + step) - record.value(x - step)) / (2 * step)
        assert value_at(slope, x) == pytest.approx(difference, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", SMOOTH)
def test_a_range_holds_the_values_which_move_as_the_record_says(name):
    record = RECORDS[name]
    poly = algebra.apply(name, algebra.column(0))
    for low, high in intervals_in(record):
        points = np.linspace(low, high, 25)
        values = np.array([record.value(x) for x in points.tolist()])
        slack = 1e-12 * (1 + abs(values))
        assert record.on_arrays(np, points) == pytest.approx(values, rel=1e-12, abs=1e-12)
        on_arrays = poly_range(poly, np.array([[low]]), np.array([[high]]), ARRAYS)
        for least, most in (poly_range(poly, [low], [high]), on_arrays):
            assert np.all((least - slack <= values) & (values <= most + slack))
        if record.monotonicity is Monotonicity.RISING:
            assert np.all(np.diff(values) >= -slack[1:])
        if record.monotonicity is Monotonicity.FALLING:
            assert np.all(np.diff(values) <= slack[1:])


@pytest.mark.parametrize("name", SMOOTH)
def test_a_curvature_is_that_of_the_chords(name):
    record = RECORDS[name]
    signs = set()
    for low, high in intervals_in(record):
        chord = (record.value(low) + record.value(high)) / 2
        excess = chord - record.value((low + high) / 2)
        if abs(excess) > 1e-12 * (1 + abs(chord)):
            signs.add(math.copysign(1, excess))
    assert signs == ({1, -1} if record.curvature is Curvature.NEITHER else {record.curvature.value})
    for sign in (1, -1):
        poly = algebra.times(algebra.apply(name, algebra.column(0)), sign)
        assert is_convex(poly, [0.1], [9.0]) == (signs == {sign})


@pytest.mark.parametrize("name", SMOOTH)
def test_a_domain_and_each_solvers_form_agree_with_the_values(name):
    record = RECORDS[name]
    poly = algebra.apply(name, algebra.column(0))
    assert math.isnan(value_at(poly, -1.0)) == (record.domain is Domain.NONNEGATIVE)
    for x, _ in intervals_in(record, count=20):
        expanded = algebra.rebuild(poly, [x], lambda kind, argument: RECORDS[kind].value(argument))
        assert expanded == pytest.approx(record.value(x), abs=1e-12)
        if record.pyomo is not None:
            assert getattr(pyo, record.pyomo)(x) == pytest.approx(record.value(x))
        if callable(record.casadi):
            assert record.casadi(math, x) == pytest.approx(record.value(x), abs=1e-12)


@pytest.mark.parametrize("name", COMPOSITE)
def test_a_definition_has_the_functions_values(name):
    record = RECORDS[name]
    count = len(record.usage.split(", "))
    columns = [algebra.column(j) for j in range(count)]
    poly = Translator([], set())._function(name, *columns)
    for point in np.random.default_rng(26).uniform(0.01, 5, (50, count)).tolist():
        assert value_at(poly, *point) == pytest.approx(record.call(*point), abs=1e-12)


@pytest.mark.parametrize("name", [name for name, each in RECORDS.items() if each.sympy and not each.takes_more])
def test_sympys_form_has_the_functions_values_and_slopes(name):
    call = RECORDS[name].call
    symbol = sp.Symbol("x", positive=True)
    form = sympy_call(name, symbol)
    for x in (0.3, 1.7):
        difference = (call(x + 1e-6) - call(x - 1e-6)) / 2e-6
        assert float(form.subs(symbol, x).evalf()) == pytest.approx(call(x))
        assert float(form.diff(symbol).subs(symbol, x).evalf()) == pytest.approx(difference, abs=1e-6)


@pytest.mark.parametrize(
    "term",
    ["log10(Q)", "=LOG10(Q)", "log₁₀(Q)", lambda m: tc.functions.log10(m.Q), lambda m: pyo.log10(m.Q)],
)
def test_log10_is_read_in_each_spelling(term):
    priced = tc.evaluate(with_fee(term), 2, 1000 / ROW3.Q0, 0.1)
    assert priced.terms["buyer"]["fee"] == pytest.approx(3)


@pytest.mark.parametrize("term", ["900 * log10(Q)", lambda m: 900 * tc.functions.log10(m.Q)])
def test_a_formula_is_derived_with_log10(term):
    assert tc.derive(tc.Scenario(ROW3, [tc.Extension(buyer_costs={"fee": term})]), count=2).ok


def test_log10_may_still_be_a_name_of_the_users_own():
    scenario = tc.Scenario(ROW3, [tc.Extension(parameters={"log10": 100}, buyer_costs={"fee": "log10 * log10(log10)"})])
    assert tc.evaluate(scenario, 2, 1.0, 0.1).terms["buyer"]["fee"] == pytest.approx(200)
    assert r"\log_{10}" in tc.explain(scenario, format="latex")
