"""A Pyomo expression is read faithfully, or refused by name."""

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import ERRATUM, ROW3
from hypothesis import given
from hypothesis import strategies as st

import tradecredit as tc
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.convexity import is_convex
from tradecredit.solvers.program.derivatives import derivatives
from tradecredit.solvers.program.intervals import poly_range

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


def test_what_cannot_be_read_is_refused_by_name():
    edits = {
        "odd uses tan": lambda m: m.add_component("odd", pyo.Constraint(expr=pyo.tan(m.K) <= 1)),
        "pick is a SOSConstraint": lambda m: m.add_component("pick", pyo.SOSConstraint(rule=lambda m: [m.K], sos=1)),
        "2 active objectives": lambda m: m.add_component("second", pyo.Objective(expr=m.K)),
        "must stay continuous": lambda m: setattr(m.T, "domain", pyo.Integers),
        "no longer an integer": lambda m: setattr(m.n, "domain", pyo.Reals),
    }
    for message, edit in edits.items():
        model = tc.build_model(ROW3)
        edit(model)
        with pytest.raises(tc.InputError, match=message):
            tc.solve(model)
