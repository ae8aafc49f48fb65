"""A researcher's own formula: how it is read, and what is refused."""

import pytest
from conftest import EXAMPLES, ROW3

import tradecredit as tc

ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ({"n": "1"}, "must give one of K"),
        ({"n": "x", "x": "1", "K": "1"}, "Move x above"),
        ({"D": "1"}, "shadows"),
        (lambda x: x.tacks, "no tacks"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(tc.InputError, match=message):
        tc.validate(ROW3, "auto", formula=formula)


def test_a_formula_uses_the_effective_inputs():
    extension = tc.Extension(effective={"D": "D / 2"})
    best = tc.closed_form(ROW1.replace(demand=500))
    for demand, is_right in (("D", True), ("base(D)", False)):
        formula = {"n": str(best.n), "Q": f"{best.order_quantity!r} * {demand} / 500"}
        assert tc.validate(tc.Scenario(ROW1, [extension], formula=formula), "auto").ok is is_right


def test_a_formula_gives_the_order_once_in_any_unit():
    extension = tc.Extension(effective={"A": "A + Q"}, quantities={"cycle": "Q / D"})
    formula = {"cycle": "2", "K": "cycle * 100 / Q0", "n": "ceil(A / 1000)"}
    assert tc.Scenario(ROW1, [extension], formula=formula).formula.policy(ROW1, extension).n == 6
    with pytest.warns(UserWarning, match=r"formula\.Q is not a decision"):
        tc.validate(tc.Scenario(ROW1, formula={"K": "1.2", "Q": "999", "n": "2"}), "auto")
