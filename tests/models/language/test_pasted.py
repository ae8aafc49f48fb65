"""Mathematics as it is pasted from papers and spreadsheets."""

import contextlib
import math

import pandas as pd
import pytest
from conftest import ROW3
from hypothesis import given, settings
from hypothesis import strategies as st

import tradecredit as tc
from tradecredit.models.language.parser import Built, expression

NAMES = {"Q": 9.0, "A": 2.0, "D": 5.0, "μ": 3.0, "θ": 0.5, "h2": 4.0, "h1_prime": 7.0, "Q0": 1.0, "P": 1.0}


def value(text):
    parsed = expression(text, "It")
    parsed.require_names(NAMES)
    return parsed.build(lambda name: Built(NAMES[name]))[0].value


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        "Q – A — 1 − 1": 5,
        "A·D ⋅ 2 × 3 ÷ 4": 15,
        "√Q + √(A + 2) + √√81": 8,
        "Q² + 10⁻¹ + A¹⁰ − Q²": 1024.1,
        "-A²": -4,
        "5% * Q + 12.5 %": 0.575,
        "=IF(Q>=9,SQRT(Q),Max(1,2))": 3,
        "µ + 𝜇 + ϑ + 𝜃": 7,
        "h₂ + h′1 + h₁'": 18,
        "⌈Q/2⌉ + ⌊Q/2⌋ + ½": 9.5,
        "min(1,200*Q) + max(0,100)": 101,
        "min(Q,200,300) + if(Q>=100,500, 0) + 2.5·10³": 2509,
        "ceil(max(0.3-0.1-0.2, 2.4)) + if(exp(0.3-0.1-0.2)*5 > 1, 10, 0) + steps(3*0.7,[0,2.1],[0,100])": 113,
        "steps(Q,[0,300,600],[1,2,3])": 1,
        "1 if (Q < 2) else if(Q > 2, 1_000, 007)": 1000,
        "+".join("A" * 250): 500,
    }.items(),
)
def test_what_has_one_reading_is_read(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    {
        "√(2AD/h2)": "between 2 and AD",
        "2*AD": r"A \* D",
        "h2(Q/2)": r"h2 \* \(",
        "(A)(D)": "no operator",
        "2 500": "one number",
        "1½": "as 1.5",
        "0·5*Q": "with a point",
        "Q¹⁄₂": "exponent",
        "³√Q": "cube root",
        "FLOOR(7,5)": "step",
        "min(8*Q, 2,500)": "as 2500",
        "min(8*Q,2,500)": "as 2500",
        "max(1,000)": "as 1000",
        "max(Q - 1,200, 0)": "as 1200",
        "2,500 * Q": "comma",
        "LOG(Q)": "base 10",
        "=-A^2": "spreadsheet",
        "=A^2^3": "spreadsheet",
        "(Q - A)^+ - 2": r"max\(x, 0\)",
        "(Q - A)⁺": r"max\(x, 0\)",
        "e^Q": r"exp\(x\)",
        "normcdf(Q)": "normal_cdf",
        "theta": "Did you mean θ",
        "Q % 2": "only a number",
        "A * (Q": "never closes",
        "p": "P is the production rate",
        "Q1": "^(?!.*Did you mean)",
    }.items(),
)
def test_what_has_two_is_refused_with_the_mend(text, words):
    with pytest.raises(tc.InputError, match=words):
        value(text)


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"QA2.5e%√²⁻()[],=<-–·/^ ", "min(", "IF(", " if ", " else ", "000"]), max_size=9))
def test_any_text_is_a_number_or_a_clear_error(parts):
    with contextlib.suppress(tc.InputError):
        assert math.isfinite(value("".join(parts)))


SUMS = st.recursive(
    st.sampled_from([("Q", "Q"), ("µ", "μ"), ("25%", "0.25"), ("A²", "A**2")]),
    lambda parts: st.one_of(
        st.tuples(parts, st.sampled_from(["–-", "·*", "++"]), parts).map(
            lambda x: tuple(f"({x[0][i]} {x[1][i]} {x[2][i]})" for i in (0, 1))
        ),
        parts.map(lambda x: (f"√ABS({x[0]})", f"abs({x[1]})**0.5")),
    ),
    max_leaves=8,
)


@given(SUMS)
def test_pasted_text_equals_its_plain_twin(texts):
    assert value(texts[0]) == pytest.approx(eval(texts[1], dict(NAMES)), rel=1e-12)


def test_greek_names_agree_between_tables_text_and_columns():
    extension = tc.Extension(parameters={"µ": 3, "α": 1}, quantities={"v": "μ * α * ρ * π"})
    scenario = tc.Scenario(ROW3, [extension]).replace(**{"𝜇": 6})
    row = tc.sweep(pd.DataFrame({"α": [2]}), model=scenario).iloc[0]
    assert row["v"] == pytest.approx(2 * math.pi)
    with pytest.raises(tc.InputError, match="twice"):
        tc.Extension(parameters={"µ": 3, "μ": 1})
