"""The functions of the language, as text and from Python."""

import math
import statistics

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import EXAMPLES, ROW3

import tradecredit as tc
from tradecredit import functions as f

NORMAL = statistics.NormalDist()


def value_of(amount, **tables):
    """At the policy n = 2, Q = 300 and T = 0.1."""
    scenario = tc.Scenario(ROW3, [tc.Extension(quantities={"v": amount}, **tables)])
    return tc.evaluate(scenario, n=2, K=300 / ROW3.Q0, T=0.1).values["v"]


@pytest.mark.parametrize(
    ("text", "function", "expected"),
    [
        ("Q * pi", lambda m: m.Q * m.pi, 300 * math.pi),
        ("ln(Q)", lambda m: f.ln(m.Q), math.log(300)),
        ("base(D) / Q", lambda m: m.base("D") / m.Q, 1000 / 300),
        ("if(Q < 200 or T > 0.05, 1, 2)", lambda m: f.if_((m.Q < 200) | (m.T > 0.05), 1, 2), 1),
        ("1 if Q < 200 and T > 0.05 else 2", lambda m: f.if_((m.Q < 200) & (m.T > 0.05), 1, 2), 2),
        ("steps(Q, [0, 250, 400], [9, 7, 5])", lambda m: f.steps(m.Q, [0, 250, 400], [9, 7, 5]), 7),
        ("steps(Q, [500, 600], [9, 7])", lambda m: f.steps(m.Q, [500, 600], [9, 7]), 9),
        ("interpolate(Q, [200, 600], [1, 5])", lambda m: f.interpolate(m.Q, [200, 600], [1, 5]), 2),
        ("interpolate(Q, [0, 100], [1, 5])", lambda m: f.interpolate(m.Q, [0, 100], [1, 5]), 5),
        ("erf(Q / 600)", lambda m: f.erf(m.Q / 600), math.erf(0.5)),
        ("normal_pdf(Q / 200)", lambda m: f.normal_pdf(m.Q / 200), NORMAL.pdf(1.5)),
        ("normal_cdf(Q / 200)", lambda m: f.normal_cdf(m.Q / 200), NORMAL.cdf(1.5)),
        ("normal_loss(Q / 200)", lambda m: f.normal_loss(m.Q / 200), NORMAL.pdf(1.5) - 1.5 * NORMAL.cdf(-1.5)),
    ],
)
def test_text_and_python_give_the_textbook_value(text, function, expected):
    assert (value_of(text), value_of(function)) == pytest.approx((expected, expected), rel=1e-12)


def test_steps_and_interpolate_agree_with_numpy():
    rng = np.random.default_rng(3)
    for _ in range(200):
        size = rng.integers(1, 7)
        xs, ys = np.sort(rng.choice(20, size, replace=False)).tolist(), rng.normal(size=size).tolist()
        for x in (*xs, *rng.uniform(-2, 22, 4).tolist()):
            assert f.interpolate(x, xs, ys) == pytest.approx(np.interp(x, xs, ys), abs=1e-12)
            assert f.steps(x, xs, ys) == pytest.approx(ys[max(np.searchsorted(xs, x, "right") - 1, 0)], abs=1e-12)


def test_a_users_own_name_wins():
    assert value_of("Q + pi", parameters={"Q": 2, "pi": 5}) == 7


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('[effective]\ndemand = "2 * x"\n[quantities]\nx = "D / 2"', ["effective.demand", "quantities.x"]),
        ('[effective]\nP1 = "P2 / 2"\nP2 = "P1 * 2"', ["effective.unit_cost", "effective.unit_price"]),
        ('[effective]\nP2 = "P2 + h2"', ["effective.unit_price", "uses h2"]),
        ('[effective]\ndemnd = "D"', ["demnd", "demand"]),
        ('[effective]\nD = "D"\ndemand = "D"', ["demand", "twice"]),
        ('[effective]\nD = "2 * P"', ["effective.demand", "production_rate"]),
        ('[effective]\nA = "-A"', ["effective.order_cost", ">= 0"]),
        ('[effective]\nP2 = "P2 / n"', ["effective.unit_price", "depend on n"]),
        ('[buyer_costs]\nc = "steps(Q, [9, 1], [1, 2])"', ["buyer_costs.c", "do not rise"]),
        ('[buyer_costs]\nc = "interpolate(Q, [1, 9], [1])"', ["buyer_costs.c", "equal length"]),
        ('[buyer_costs]\nc = "steps(Q, [0, T], [1, 2])"', ["buyer_costs.c", "depends on a decision"]),
        ('[buyer_costs]\nc = "if(Q, 1, 2)"', ["buyer_costs.c", "Compare with"]),
        ('[buyer_revenues]\nc = "base(Q)"', ["buyer_revenues.c", "base"]),
        ('[decisions]\nx = { by = "buyer", min = 0, max = "Q" }', ["decisions.x", "max"]),
        ('[decisions]\nx = { by = "buyer", min = "P2", max = "P1" }', ["decisions.x", "min"]),
    ],
)
def test_a_faulty_line_is_named(run, tmp_path, lines, words):
    (tmp_path / "m.toml").write_text(f"{(EXAMPLES / 'table1.toml').read_text()}\n{lines}\n")
    result = run("solve", "m.toml")
    assert result.code == 2
    assert all(word in " ".join(result.err.split()) for word in words), result.err


@pytest.mark.parametrize(
    "trucks",
    [
        *("ceil(3 * w / cap)", "floor((1 + w / 100 - 1) * 1000)", "ceil(w + 0.2 - cap) + 1", "if(3 * w <= cap, 1, 2)"),
        *(lambda m: pyo.ceil(3 * m.w / m.cap), lambda m: tc.functions.ceil(3 * m.w / m.cap)),
    ],
)
def test_a_number_that_is_whole_on_paper_stays_whole(run, trucks):
    tables = {"quantities": {"trucks": trucks}, "buyer_costs": {"freight": "1000 * trucks * D / Q"}}
    chain = tc.read_scenario(EXAMPLES / "table1.toml").chain
    best = tc.solve(chain, constraints=[tc.Extension(parameters={"w": 0.1, "cap": 0.3}, **tables)])
    assert (best.status, round(best.cost.total, 2)) == ("optimal", 101_520.64)
