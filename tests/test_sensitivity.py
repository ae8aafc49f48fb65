"""The sensitivity table, elasticities and ranges of n; regimes side by side; and the model as mathematics."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ERRATUM, EXAMPLES, ROW3, compile_latex, draws
from hypothesis import given
from hypothesis import strategies as st

import tradecredit as tc
from tradecredit.models.inputs.chain import REQUIRED
from tradecredit.reports.mathematics import model_statement as statement
from tradecredit.reports.mathematics import symbol_table as model_symbols
from tradecredit.validation.closed_forms import shipment_ratio

TABLE1 = EXAMPLES / "table1.toml"
ROW1 = tc.read_scenario(TABLE1).chain
GALLERY = EXAMPLES / "extensions"


def test_each_row_is_the_optimum_of_its_own_inputs():
    found, base = tc.sensitivity(ROW3), tc.closed_form(ROW3)
    assert found.table[["input", "change"]].to_numpy().tolist() == [
        [key, change] for key in REQUIRED for change in (-0.5, -0.25, 0.25, 0.5)
    ]
    for row in found.table.itertuples():
        best = tc.closed_form(ROW3.replace(**{row.input: getattr(ROW3, row.input) * (1 + row.change)}))
        assert (row.n, row.saving) == (best.n, pytest.approx(best.saving.total))
        assert row.manufacturer_change == pytest.approx(best.cost.manufacturer / base.cost.manufacturer - 1, abs=1e-9)


@pytest.mark.parametrize("chain", draws("typical", 4, 5), ids=range(4))
def test_elasticities_and_ranges_agree_with_the_closed_form(chain):
    local, base = tc.sensitivity(chain, changes=[0.1]).local, tc.closed_form(chain)

    def at(key, value):
        return tc.closed_form(chain.replace(**{key: value}))

    for key, row in local.iterrows():
        low, high = (at(key, getattr(chain, key) * factor) for factor in (1 - 1e-6, 1 + 1e-6))
        assert row["saving"] == pytest.approx(
            (high.saving.total - low.saving.total) / base.saving.total / 2e-6, abs=1e-3
        )
        assert row["order_quantity"] == pytest.approx(
            math.log(high.order_quantity / low.order_quantity) / 2e-6, abs=1e-3
        )
        for end, outward in ((row["n_from"], -1e-6), (row["n_to"], 1e-6)):
            if end not in (0, 1, math.inf, chain.demand, chain.production_rate):
                assert (at(key, end * (1 - outward)).n == base.n, at(key, end * (1 + outward)).n != base.n) == (
                    True,
                    True,
                )
    money = ["unit_cost", "unit_price", "order_cost", "setup_cost", "manufacturer_storage_cost", "buyer_storage_cost"]
    assert local.loc[money, "total_cost"].sum() == pytest.approx(1, abs=1e-6)  # the unit of money changes nothing


def test_a_kink_leaves_an_elasticity_undefined_and_a_tie_makes_it_one_sided():
    found = tc.sensitivity(ERRATUM, ["i1", "S"], [0.1])
    assert found.local[["saving", "credit_days"]].isna().to_numpy().tolist() == [[True, True], [False, False]]
    assert any("kink" in note and "manufacturer_capital_rate" in note for note in found.notes)
    assert any("a fall in S" in note for note in tc.sensitivity(ROW1, ["S"], [0.1]).notes)


def test_a_parameter_of_an_extended_model_on_two_workers():
    carbon = tc.read_scenario(GALLERY / "carbon.toml").replace(buyer_capital_rate=0.05)
    found = tc.sensitivity(carbon, ["tonnes_per_setup"], [0.5], jobs=2)
    assert found.table["saving"][0] == pytest.approx(tc.solve(carbon.replace(tonnes_per_setup=60)).saving.total)
    end = found.local.loc["tonnes_per_setup", "n_to"]
    assert [tc.solve(carbon.replace(tonnes_per_setup=end * f)).n - found.base.n for f in (0.999, 1.001)] == [0, 1]


def test_a_change_out_of_range_is_a_marked_row(run):
    done = run("sensitivity", TABLE1, "--set", "P=1400", "--inputs", "D,P", "--changes", "-50,50", "-o", "s.csv")
    assert pd.read_csv("s.csv")["status"].tolist() == ["optimal", "out_of_range", "out_of_range", "optimal"]
    assert (done.code, "must exceed demand" in done.out) == (0, True)
    assert "production_rate" in run("sensitivity", TABLE1, "--set", "P=inf", "--changes", "5").out.split("Left out")[1]


@pytest.mark.parametrize(
    "flags",
    ["--inputs Z", "--inputs max_order", "--changes x", "--changes ,", "--digits 2", "-o s.pdf", "--solver paper"],
)
def test_bad_options(run, flags):
    assert run("sensitivity", TABLE1, *flags.split()).code == 2


def test_the_tables_fit_a_page(run):
    big = ROW3.replace(demand=1e7, production_rate=1.2e7, order_cost=5e8, setup_cost=2e9)
    tc.sensitivity(big, changes=[-0.5, -0.25, -0.1, 0.1, 0.25, 0.5], solver="closed-form").write("s.tex")
    assert run("compare", TABLE1, "--goals", "total,central,nash,buyer,manufacturer", "-o", "r.tex").code == 0
    inputs = "\\input{s}\n\n\\input{r}"
    compile_latex(rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}")


def test_regimes_in_the_order_asked_for_with_their_shares(run):
    listed = json.loads(run("compare", TABLE1, "--goals", "nash,central,total", "--json").out)
    assert [each["goal"] for each in listed] == ["nash", "central", "total"]
    central = tc.solve(ROW1, goal="central").saving.total
    assert [each["share_of_central"] for each in listed] == pytest.approx(
        [s["saving"]["total"] / central for s in listed]
    )
    assert "Decentralised" in run("compare", TABLE1, "--goals", "total").out
    assert math.isnan(tc.compare(ROW3, goals=["total"])["share_of_central"][0])  # its saving comes from financing
    assert run("compare", TABLE1, TABLE1, "--goals", "total").code == 2


def test_the_goal_can_be_varied(run):
    assert run("sweep", TABLE1, "--vary", "goal=total,central", "-o", "g.csv").code == 0
    expected = tc.compare(ROW1, goals=["total", "central"])["saving"].tolist()
    assert pd.read_csv("g.csv")["saving"].tolist() == pytest.approx(expected)
    assert tc.sweep(ROW1, vary={"goal": ["total", "central"]})["saving"].tolist() == pytest.approx(expected)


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
        rule = tc.rule(statement._LIMITS[key].format(value), operating=key in ("max_order", "max_batch"))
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


def test_a_report_has_the_regimes_the_elasticities_and_the_closed_form(run):
    done = run("report", GALLERY / "carbon.toml", "-o", "r.html", "--jobs", 1)
    page = Path("r.html").read_text(encoding="utf-8")
    assert {"Regimes", "Elasticities", "Closed form"} <= set(re.findall("<h2>(.*?)</h2>", page))
    assert ("sections (100%)" in done.err, '<mtext class="i">tonnes_per_setup</mtext>' in page) == (True, True)
    assert "\\" not in page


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


def test_a_decision_named_as_a_column_and_a_part_of_a_table_of_regimes(tmp_path):
    decisions = {"value": {"by": "buyer", "min": 2, "max": 3}}
    scenario = tc.Scenario(ROW3, [tc.Extension(decisions=decisions, buyer_costs={"c": "value"})])
    found = tc.sensitivity(scenario, ["S"], [0.1], ranges=False)
    assert found.table[["value", "model_value"]].to_numpy().tolist() == [[22_000, 2]]
    assert "22,000" in found._repr_html_()
    tc.write_table(tc.compare(ROW1, goals=["total"])[["goal", "baseline_m", "share_of_central"]], tmp_path / "t.md")
    assert "Decentralised" not in (tmp_path / "t.md").read_text()


def extended(**tables):
    return tc.Scenario(ROW1, [tc.Extension(**tables)])


@pytest.mark.parametrize(("margin", "elasticity"), [(20, 0.290), (200, 1.802)])
def test_a_higher_margin_raises_the_profit_even_where_that_is_a_loss(margin, elasticity):
    revenues = {"buyer_revenues": {"sales": "margin * D"}, "manufacturer_revenues": {"sales": "10 * D"}}
    found = tc.sensitivity(extended(parameters={"margin": margin}, **revenues), ["margin"], [0.01], ranges=False)
    assert found.local.loc["margin", "total_cost"] == pytest.approx(elasticity, abs=1e-3)
    assert found.table["total_change"][0] == pytest.approx(elasticity / 100, abs=1e-5)


def test_the_elasticity_of_a_negative_saving_has_the_direction_of_the_table():
    found = tc.sensitivity(tc.read_scenario(GALLERY / "consignment.toml"), ["S"], [0.001, -0.001], ranges=False)
    assert found.table["saving"][0] < found.base.saving.total < 0
    above, below = found.table["saving_change"]
    assert found.local.loc["setup_cost", "saving"] == pytest.approx((above - below) / 0.002, rel=1e-3)
    assert any("1% more lowers it" in note for note in found.notes)


def test_a_share_that_passes_100_percent_gets_a_note():
    scenario = extended(parameters={"good": 0.9}, buyer_costs={"scrap": "100 * Q * (1 - good)"})
    assert "135% at +50%" in tc.sensitivity(scenario, ["good"], ranges=False).notes[-1]
    assert "probability" not in " ".join(tc.sensitivity(scenario, ["good"], [-0.5, 0.1], ranges=False).notes)


def test_a_range_of_n_stops_at_a_short_stretch_of_another_n_and_claims_no_proof():
    freight = {"freight": "truck_cost * ceil(Q / truck_size) * D / Q"}
    trucks = extended(parameters={"truck_cost": 1000, "truck_size": 100}, buyer_costs=freight)
    found = tc.sensitivity(trucks, ["truck_size"], [0.1])
    assert (found.base.n, tc.solve(trucks.replace(truck_size=78)).n) == (2, 3)
    assert found.local.loc["truck_size", ["n_from", "n_to"]].tolist() == pytest.approx([79.5, 104.8], abs=0.5)
    assert (found.ranges_are_proven, "stays optimal" in " ".join(found.notes)) == (False, False)


def test_problem_a_has_a_proven_range_although_n_rises_and_falls_with_i1():
    chain = ROW1.replace(manufacturer_capital_rate=0.026, manufacturer_storage_cost=40, setup_cost=1)
    rates = np.geomspace(0.026, 1, 2000)
    ratios = [shipment_ratio(chain.replace(manufacturer_capital_rate=rate), "corrected") for rate in rates]
    chain = chain.replace(setup_cost=6.001 / max(ratios))  # n is 3 where the ratio passes 6, which it only just does
    peak = rates[np.argmax(ratios)]
    found = tc.sensitivity(chain, ["i1"], [0.1])
    assert (found.base.n, tc.closed_form(chain.replace(manufacturer_capital_rate=peak)).n) == (2, 3)
    assert found.ranges_are_proven
    assert 0.95 * peak < found.local["n_to"].item() < peak


@pytest.mark.parametrize(
    "tables",
    [
        {"effective": {"D": "D * (1 + T / 10)"}, "buyer_revenues": {"sales": "200 * D"}},
        {"effective": {"P2": "P2 * (1 + T / 10)"}},
        {"buyer_costs": {"holding": "h2 * Q / 2 * (1 + T / 10)"}},
    ],
)
def test_the_saving_is_not_split_where_credit_moves_operations(tables):
    scenario = tc.Scenario(ROW3, [tc.Extension(**tables), tc.limits.max_credit_days(60)])
    s = tc.solve(scenario)
    assert (s.T > 0, s.saving.operating, s.saving.financing) == (True, None, None)
    assert "financing" not in tc.explain(scenario)
    picture = tc.plots.saving(scenario)
    assert "Financing" not in [label.get_text() for label in picture.get_yticklabels()]
    assert "source" not in picture.get_title(loc="left") + picture.get_title()
    assert tc.solve(scenario, goal="central").saving.financing == 0


def test_the_saving_is_split_where_demand_could_move_with_credit_but_does_not():
    extension = tc.Extension(parameters={"response": 0}, effective={"D": "D * (1 + response * T)"})
    assert tc.solve(ROW3, constraints=[extension]).saving.financing == pytest.approx(tc.solve(ROW3).saving.financing)
