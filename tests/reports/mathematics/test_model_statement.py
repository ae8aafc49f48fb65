"""The model as mathematics: what is typeset is what is solved."""

import re

import pytest
from conftest import ROW3, compile_latex
from hypothesis import given
from hypothesis import strategies as st

import tradecredit as tc
from tradecredit.reports.mathematics import model_statement as statement
from tradecredit.reports.mathematics import symbol_table as model_symbols


def test_the_typeset_terms_and_limits_are_the_solved_ones():
    texts = {f"{party}_{name}": text for party, terms in statement._TERMS.items() for name, text in terms.items()}
    spelt = model_symbols.WRITTEN_OUT | {name: text for name, (text, _) in statement._DEFINED.items()}
    texts |= {f"own_{name}": spelt.pop(name) for name in ("T_min", "T_max")}
    texts |= {f"gap_{name}": f"({text}) / {name}" for name, text in spelt.items()}
    found = tc.evaluate(tc.Scenario(ROW3, [tc.Extension(quantities=texts)]), 3, 1.3, 0.2)
    terms = {f"{party}_{name}": value for party in found.terms for name, value in found.terms[party].items()}
    window = {"own_T_min": (plain := tc.evaluate(ROW3, 3, 1.3, 0.2)).T_min, "own_T_max": plain.T_max}
    assert found.values == pytest.approx(terms | window | {f"gap_{name}": 1 for name in spelt})
    for key, value in {"max_order": 300, "max_batch": 400, "max_credit_days": 30, "min_buyer_saving": 900}.items():
        rule = tc.rule(tc.limits.LIMITS[key].form.text.format(value), operating=key in ("max_order", "max_batch"))
        ours = tc.solve(tc.Scenario(ROW3).replace(**{key: value}))
        assert tc.solve(ROW3, constraints=[rule]).cost.total == pytest.approx(ours.cost.total)


def test_a_model_is_typeset_and_its_text_stays_text(run):
    extension = tc.Extension(
        parameters={"theta": 2, "λ_1": 3, "größe": 1, "unit_fee": 4},
        effective={"D": "D * (1 + T)^(-theta / 100)"},
        buyer_costs={"my_fee": "if(Q > 100 and T < 9, λ_1^2, größe) - steps(Q, [0, 9], [1, unit_fee])"},
    )
    limits = [tc.limits.credit_menu_days([0, 30]), tc.limits.order_multiple(10), "n <= 9"]
    scenario = tc.Scenario(ROW3.replace(name="<b>&$"), [extension, *limits], goal="nash")
    latex = tc.explain(scenario, format="latex")
    assert all(part in latex for part in (r"\tilde{D}", r"\lambda_{1}", r"\begin{cases}", r"\theta"))
    assert "textasciicircum" not in latex
    compile_latex(latex)


AMOUNTS = st.recursive(
    st.sampled_from(["a", "b", "2", "batch_size", "buyer_stock"]),
    lambda parts: st.one_of(
        st.tuples(parts, st.sampled_from("+-*/"), parts).map(lambda each: "({} {} {})".format(*each)),
        st.tuples(st.sampled_from(["(-{})", "(+{})", "({})^2", "abs({})"]), parts).map(lambda x: x[0].format(x[1])),
    ),
    max_leaves=12,
)


@given(AMOUNTS, st.booleans())
def test_the_printed_sum_has_the_value_of_the_term(text, is_added):
    names = {"a": 1.3, "b": 0.7, "n": 3, "Q": 1.9, "batch_size": 5.7, "buyer_stock": 0.95}
    try:
        expected = eval(text.replace("^", "**"), dict(names))
    except ZeroDivisionError:
        return
    symbols = model_symbols.Symbols(tc.Scenario(ROW3, [tc.Extension(parameters={"a": 1, "b": 1})]))
    rows = statement._summands(symbols.tree(statement.expression(text, "It").sides[0]), is_added=is_added)
    printed = " ".join(f"{'+' if added else '-'} {amount.text}" for added, amount in rows)
    value = eval(re.sub(r"(?<=[\w)]) (?=[\w(])", "*", printed).replace("^", "**"), dict(names))
    assert value == pytest.approx(expected if is_added else -expected, rel=1e-9, abs=1e-9)


def test_no_two_names_are_typeset_alike(run):
    parameters = dict.fromkeys(["c1", "c_1", "P_2", "α", "theta", "θ", "Q", "Psi", "F_b", "d_baseline"], 1)
    cost = " * ".join(parameters) + " * normal_loss(K)"
    scenario = tc.Scenario(ROW3, [tc.Extension(parameters=parameters, buyer_costs={"c": cost}), "T <= T_max"])
    latex = tc.explain(scenario, format="latex")
    symbols = re.findall(r"^\$(.*?)\$ &", latex, re.MULTILINE)
    assert len(set(symbols)) == len(symbols) == 11 + len(parameters) + 3
    assert ("loss function" in latex, r"T_{\max} &=" in latex) == (True, True)
    compile_latex(latex)
