"""A slip in a model is refused or warned of, and a right model draws no word."""

import re
import warnings

import pandas as pd
import pyomo.environ as pyo
import pytest
from conftest import EXAMPLES, ROW3

import tradecredit as tc
from tradecredit.models.errors import suggest
from tradecredit.models.formulation.likely_mistakes import mistakes_in_scenario
from tradecredit.models.results.solution import mistakes_in_solution

TABLE1 = (EXAMPLES / "table1.toml").read_text()
CARBON = EXAMPLES / "extensions" / "carbon.toml"
TABLES = ["parameters", "decisions", "quantities", "buyer_costs", "manufacturer_revenues", "effective", "formula"]


def model_file(lines, head=TABLE1):
    with open("m.toml", "w", encoding="utf-8") as file:
        file.write(f"{head}\n{lines}\n")
    return "m.toml"


@pytest.mark.parametrize("table", [*TABLES, "ranges"])
def test_a_line_under_the_wrong_table_is_sent_back(run, table):
    lines = ["max_order = 200", "credit_menu_days = [30, 60]", "days_per_year = 360", 'goal = "nash"']
    for line in [*lines, 'rules = ["n <= 2"]', "credit_within_cycle = true", "alpha = 0.7"]:
        done = run("solve", model_file(f"[{table}]\n{line}"))
        assert (done.code, "above the first [table] line" in done.err) == (2, True), (line, done.err)


def test_an_input_that_slid_is_not_just_called_missing(run):
    done = run("solve", model_file("[buyer_costs]\nD = 1000", re.sub("\ndemand.*", "", TABLE1)))
    assert "buyer_costs.D is an input" in done.err
    with pytest.raises(tc.InputError, match=r"under \[limits\]"):
        tc.Extension(buyer_costs={"max_order": 200})
    assert "stands under [buyer_costs]" in run("solve", model_file('[buyer_costs]\nc = "tax * Q"\ntax = 3')).err


def slips(**tables):
    return mistakes_in_solution(tc.solve(ROW3, constraints=[tc.Extension(**tables)]))


DECISION = {"x": {"by": "buyer", "min": 1, "max": 2}}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        *(({"buyer_costs": {name: "Q"}}, "replaces nothing") for name in ("Holding", "holdng", "order_cost")),
        ({"manufacturer_costs": {"set_up": "1 / Q"}}, "built-in setup cost"),
        ({"buyer_costs": {"max_ordr": 200}}, "does not set the limit max_order"),
        ({"buyer_costs": {"MOQ": 200}}, "not a limit"),
        ({"buyer_costs": {"demand": "200"}}, "still use demand"),
        ({"quantities": {"Receivables": "P1 * D * T"}}, "built-in receivables"),
        ({"quantities": {"holding": "Q"}}, "only reported"),
        ({"quantities": {"Demand": "2 * D"}}, "[effective]"),
        ({"quantities": {"P_2": "2 * D"}}, "still use P2"),
        ({"parameters": {"theta": 1}}, "parameters.theta is used by nothing"),
        ({"parameters": {"theta": 1}, "buyer_costs": {"c": lambda m: m.Q}}, "parameters.theta"),
        ({"decisions": DECISION, "quantities": {"y": "2 * x"}}, "decisions.x is in no cost"),
        ({"buyer_costs": {"holding": "h2 * (Q - 5000) / 2"}}, "buyer's holding cost is negative"),
        ({"manufacturer_costs": {"holding": "h1 * (manufacturer_stock - 1e4)"}}, "production rate"),
        ({"effective": {"i1": "5"}}, "over 100%"),
        ({"buyer_costs": {"c": "√2 * Q"}}, "root"),
    ],
)
def test_a_probable_slip_gets_one_warning(tables, words):
    (slip,) = slips(**tables)
    assert words in slip


@pytest.mark.parametrize(
    "tables",
    [
        {"parameters": {"a": 1, "p": 2}, "buyer_costs": {"handling": "a * p * Q", "molding": 5, "unit_cost": "P1"}},
        {"parameters": {"a": 1}, "decisions": DECISION, "buyer_costs": {"c": lambda m: m.a.value * m.x}},
        {"parameters": {"a": 1}, "buyer_costs": {"c": lambda m: m.component("a") * m.Q}},
        {"quantities": {"Demand": "0.9 * base(D)"}, "effective": {"D": "Demand"}},
        {"buyer_costs": {"holding": "h2 * Q / 2", "holding_cost": "Q"}},
    ],
)
def test_a_right_model_gets_none(tables):
    assert slips(**tables) == []


def test_no_example_has_a_slip():
    paths = [*EXAMPLES.glob("*/*.toml"), EXAMPLES / "limits.toml"]
    assert len(paths) > 20
    assert [slip for path in paths for slip in mistakes_in_scenario(tc.read_scenario(path))] == []


@pytest.mark.parametrize(
    "command",
    [
        *("solve m.toml", "explain m.toml", "validate m.toml --solver auto", "compare m.toml", "export m.toml -o m.nl"),
        *("sweep m.toml --vary D=900:1000:3 -o o.csv", "sweep t.csv --model m.toml -o o.csv"),
        "portfolio t.csv --model m.toml --total-receivables 100 -o o.csv",
        "benchmark t.csv --model m.toml --solver auto -o out",
    ],
)
def test_every_command_warns_once(run, tmp_path, command):
    model_file("[parameters]\ntheta = 1")
    (tmp_path / "t.csv").write_text("demand\n900\n1000\n")
    done = run(*command.split())
    assert (done.code, done.err.count("theta is used by nothing")) == (0, 1)


def test_a_sweep_warns_once_of_an_answer_and_names_its_row():
    extension = tc.Extension(parameters={"a": 0, "b": 1}, buyer_costs={"holding": "h2 * (Q - a) / 2"})
    with warnings.catch_warnings(record=True, action="always") as said:
        tc.sweep(tc.Scenario(ROW3, [extension]), vary={"a": [0, 5000, 6000]})
    unused, negative = (str(each.message) for each in said)
    assert ("parameters.b" in unused, "negative" in negative, "row 1" in negative) == (True, True, True)


def test_a_percentage_is_doubted_only_for_what_is_no_rate(run):
    assert run("sweep", CARBON, "--vary", "tax=50%:150%:3", "-o", "o.csv").err.count("seems to be no rate") == 1
    assert "no rate" in run("solve", CARBON, "--set", "tax=50%").err
    assert "no rate" not in run("solve", CARBON, "--set", "tonnes_per_unit_year=50%").err
    with pytest.warns(UserWarning, match="tax is given as a percentage"):
        tc.sweep(pd.DataFrame({"tax": ["50%", "60%"]}), model=tc.read_scenario(CARBON))
    assert tc.read_scenario(model_file('[parameters]\na = "5%"')).parameters == {"a": 0.05}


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


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ("[parameters]\na = 1\n[parameters]", "Join the two tables"),
        ("demand = 5", "given twice"),
        ("[parameters]\nθ = 1", "quotes round a key"),
        ("h1' = 1", "quotes round a key"),
        ("max order = 5", "underscores"),
        ("max_order: 5", "in place of the colon"),
        *((f"max_order = {number}", "numbers plainly") for number in ("1,000", "200 units", ".5", "$5")),
        ("[parameters]\na = 5%", '"5%"'),
        ("[buyer_costs]\nc = 2 * Q", "in quotes"),
        ("[buyer_costs]\nc = tax * Q", "straight quotes"),
        ("[buyer_costs]\nc = “Q”", "curly"),
        ('[buyer_costs]\nc = "Q', "Close the quote"),
        ('[buyer_costs]\nc = "\\sqrt{Q}"', "backslash"),
        ("credit_within_cycle = True", "small letters"),
        ('[decisions]\nx = { by = "buyer",\nmin = 0 }', "one line"),
        ("[buyer costs]", "heading"),
        ("// a note", "#"),
        ("```", "Markdown fences"),
        ('[buyer_costs]\nc = ""', "is empty"),
        ("credit_menu_days = 30, 60", "[30, 60]"),
        ('[buyer_costs]\nc = "\\nu * Q"', "LaTeX"),
        ('[parameters]\npi = 3\n[buyer_costs]\nc = "π * Q"', "Did you mean pi?"),
        ("max_order =", "Give the key a value"),
    ],
)
def test_a_toml_error_gets_the_advice_that_fits(run, lines, advice):
    done = run("solve", model_file(lines))
    assert (done.code, advice in done.err) == (2, True), done.err


def test_a_hint_offers_no_name_with_another_meaning(run):
    for word, choices in (("Q", ["Q0"]), ("min_batch", ["max_batch"]), ("x3", ["x1"]), ("cost1", ["cost2"])):
        assert "Did you mean" not in suggest(word, choices)
    for line in ("min_credit_days = 30", "buyer_holding_cost = 3", "holding_cost = 3"):
        assert "Did you mean" not in run("solve", model_file(line)).err


def test_replace_takes_symbols():
    changed = tc.Scenario(ROW3).replace(D=900, i2=0.1, **{"h1'": 7, "α": 0.2})
    assert changed.chain == ROW3.replace(demand=900, buyer_capital_rate=0.1, h1_prime=7, buyer_share=0.2)
    with pytest.raises(tc.InputError, match="twice"):
        tc.Scenario(ROW3).replace(D=900, demand=800)
