"""Constraints that the user writes as text."""

import numpy as np
import pytest
from conftest import ROW3
from hypothesis import given
from hypothesis import strategies as st

import tradecredit as tc


def test_rules_on_inputs_alone_hold_or_clash():
    assert tc.solve(ROW3, constraints=["D <= P", "h1 == 110"]).status == "optimal"
    assert tc.solve(ROW3.replace(production_rate=np.inf), constraints=["D / P * K <= 1", "K <= P"]).status == "optimal"
    assert tc.solve(ROW3, constraints=["K <= 9", "demand <= 5"]).conflict == ("demand <= 5",)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("open('made', 'w') <= 1", "Use only numbers"),
        ("K.value <= 1", "Use only numbers"),
        ("[K][0] <= 1", "no operator between"),
        ("K <= True", "Use only numbers"),
        ("K < 2", "may compare only"),
        ("K + 1", "must be one comparison"),
        ("K <= 1,200", "no commas"),
        ("K = 2", "cannot be read"),
        ("order_quantty <= 5", "Did you mean order_quantity"),
        ("K <= 9^9^9^9", "exponent beyond 10"),
        ("((K + 1)^5)^5 <= 3", "exponent beyond 10"),
        ("K <= 1/0", "cannot be computed"),
        ("K <= log(0)", "cannot be computed"),
        ("K <= (-8)^0.5", "negative number"),
        ("K <= 1e999", "beyond"),
        ("(" * 60 + "K" + ")" * 60 + " <= 1", "nests deeper"),
        ("-" * 400 + "K <= 1", "nests deeper"),
        ("K + " * 200 + "K <= 1", "longer than 500"),
    ],
)
def test_bad_rules(rule, message):
    with pytest.raises(tc.InputError, match=message):
        tc.solve(ROW3, constraints=[rule])


@given(st.lists(st.sampled_from([*"KTn()+-*/^02 .,", "<=", ">=", "==", "log", "sqrt", "exp", "1e9"]), max_size=12))
def test_any_text_is_a_rule_or_an_input_error(tokens):
    rule = "K" + "".join(tokens) + "<=3"
    try:
        s = tc.solve(ROW3, constraints=[rule], time_limit=5)
    except tc.InputError as error:
        assert "rule" in str(error) or "constraint" in str(error)
    else:
        assert s.status != "error", s.message
        assert (s.cost is not None) == (s.status in ("optimal", "feasible"))
        if s.cost:
            assert tc.evaluate(ROW3, s.n, s.K, s.T, [rule]).violated == ()
