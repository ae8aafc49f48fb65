"""Costs, decisions and goals of the user's own."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from conftest import DATA, ERRATUM, EXAMPLES, ROW3, SOLVERS, assert_total, draws
from pyomo.gdp import Disjunction

import tradecredit as tc
from tradecredit.reports.pictures import style

GALLERY = EXAMPLES / "extensions"
PLAIN = (EXAMPLES / "table1.toml").read_text()
TABLES = sorted(path.stem for path in (DATA / "extensions").glob("*.csv"))


def model(name):
    return tc.read_scenario(GALLERY / f"{name}.toml")


def instances(name):
    scenario = model(name)
    for row in pd.read_csv(DATA / "extensions" / f"{name}.csv").to_dict("records"):
        yield scenario.replace(**{key: value for key, value in row.items() if not key.startswith("expected")}), row


@pytest.mark.parametrize("name", TABLES)
def test_reference_tables(name):
    for scenario, row in instances(name):
        s = tc.solve(scenario)
        assert s.baseline.cost.buyer == pytest.approx(row["expected_baseline_buyer"], rel=1e-7)
        assert s.baseline.cost.manufacturer == pytest.approx(row["expected_baseline_manufacturer"], rel=1e-7)
        assert s.status == "optimal"
        assert s.cost.total == pytest.approx(row["expected_total"], abs=1e-6 * abs(s.baseline.cost.total))


def test_the_credit_demand_row_whose_best_n_is_far_from_the_baselines():
    """The reference enumeration stopped at n = 41. These sums use none of the package."""
    scenario, row = list(instances("credit-demand"))[13]
    s, (D, P, P1, P2, A, S, s1, s2, i1, i2, response, retail) = tc.solve(scenario), list(row.values())[:12]
    n, Q, sales = s.n, s.order_quantity, D * (1 + response * s.T)
    buyer = A * sales / Q + (s2 + P2 * i2) * Q / 2 - P2 * i2 * sales * s.T - (retail - P2) * sales
    maker = S * sales / (n * Q) + (s1 + P1 * i1) * Q / 2 * ((n - 1) * (1 - sales / P) + sales / P)
    maker += P2 * i1 * sales * s.T - (P2 - P1) * sales
    assert (n, s.credit_days <= 120, buyer <= row["expected_baseline_buyer"]) == (57, True, True)
    assert maker <= row["expected_baseline_manufacturer"] + 1e-4
    assert buyer + maker == pytest.approx(-3040044.393, abs=0.01)


@pytest.mark.parametrize("solver", ["ipopt", "highs"])
def test_other_solvers_are_right_or_say_what_they_cannot_prove(solver):
    for name in TABLES:
        scenario, row = next(instances(name))
        try:
            s = tc.solve(scenario, solver)
        except tc.InputError as error:
            assert "Use scip" in str(error)
            continue
        assert s.cost.total >= row["expected_total"] - 0.01
        assert (
            s.cost.total == pytest.approx(row["expected_total"]) if s.status == "optimal" else "convexity" in s.message
        )


def test_published_cases():
    for name, n, total in (("growing-shipments", 3, 1818.219), ("consignment", 4, 2034.853)):
        s = tc.solve(model(name))
        assert (s.status, s.n, round(s.cost.total, 3), s.T, s.T_min) == ("optimal", n, total, 0, None)

    def chain(D, A, h2):
        return ERRATUM.replace(
            demand=D, production_rate=math.inf, order_cost=A, unit_price=1, buyer_storage_cost=h2 - 0.1
        )

    for h2, per_order, figures in ((0.36, 450, [7883, 7367, 2815]), (0.4, 500, [7746, 7746, 3048])):  # Hua et al.
        emitted = {"emitted": f"{per_order} * D / order_quantity + buyer_stock"}
        base = tc.solve(
            chain(60000, 200, h2),
            constraints=[tc.Extension(quantities=emitted, buyer_costs={"permits": "0.2 * (emitted - 8000)"})],
        ).baseline
        assert [round(each) for each in (base.order_quantity, base.values["emitted"], base.cost.buyer)] == figures
    base = tc.solve(
        chain(1300, 8, 0.225), constraints=model("backorders").replace(backorder_cost=5).constraints
    ).baseline
    assert (round(base.order_quantity, 4), round(base.cost.buyer, 4)) == (310.8126, 66.9214)  # stockpyl
    s = tc.solve(
        chain(1000, 15, 1.2).replace(setup_cost=10, unit_cost=1, manufacturer_storage_cost=0.14), goal="central"
    )
    assert (round(s.baseline.cost.total, 2), round(s.order_quantity, 2), s.n, round(s.cost.total)) == (
        240.33,
        166.67,
        2,
        240,
    )  # Minner


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_extension_that_restates_problem_a_changes_no_figure(solver):
    same = tc.Extension(
        buyer_costs={
            "ordering": "A * D / order_quantity",
            "holding": lambda m: m.chain.h2 * m.buyer_stock,
            "credit": "-i2 * receivables",
        },
        manufacturer_costs={"holding": "h1 * manufacturer_stock", "credit": {"deal": "i1 * receivables"}},
    )
    for chain in draws("wide", 6, seed=4):
        s, best = tc.solve(chain, solver, [same]), tc.closed_form(chain)
        assert_total(s, best.cost.total)
        assert (s.K, s.T_min, s.T_max) == pytest.approx((best.K, best.T_min, best.T_max), rel=1e-5, abs=1e-9)
        assert vars(s.saving) == pytest.approx(vars(best.saving), rel=1e-4, abs=1e-7 * best.baseline.cost.total)


def test_goals():
    most = tc.closed_form(ROW3).saving.total
    for goal, savings in {
        "buyer": (most, 0),
        "manufacturer": (0, most / 4),
        "nash": (0.3 * most, 0.7 * most / 4),
    }.items():
        s = tc.solve(ROW3.replace(buyer_share=0.3), goal=goal)
        before = s.baseline.cost
        assert (s.status, s.goal, s.side_payment) == ("optimal", goal, 0)
        assert (before.buyer - s.cost.buyer, before.manufacturer - s.cost.manufacturer) == pytest.approx(
            savings, abs=1e-3
        )
        assert s.saving.buyer_percent == pytest.approx(100 * savings[0] / before.buyer, abs=1e-6)
    central = tc.solve(tc.build_model(ERRATUM), goal="central")
    assert (central.n, central.T, central.cost.total, central.warnings) == (5, 0, pytest.approx(1903.28663107), ())
    assert central.side_payment > 0
    offer = tc.solve(ROW3, constraints=[tc.limits.max_credit_days(0)], goal="buyer")
    assert offer.n == offer.baseline.m  # the buyer is indifferent to n, so it is not left to chance
    mine = tc.build_model(ROW3)
    mine.objective.set_value(mine.manufacturer_cost)
    assert (tc.solve(mine).goal, tc.solve(mine).side_payment) == ("objective", 0)


def test_the_manufacturer_settles_the_buyers_ties():
    flat = tc.Extension(buyer_costs={"ordering": "1000", "holding": "max(0, abs(order_quantity - 300) - 100)"})
    base = tc.solve(ROW3, constraints=[flat, tc.limits.max_shipments(1)]).baseline
    assert (base.order_quantity, base.cost.buyer) == pytest.approx((400, 1000))
    idle = tc.Extension(
        decisions={"dock": {"by": "buyer", "min": 0, "max": 3, "integer": True}},
        manufacturer_costs={"walk": "(dock - 2)^2"},
    )
    assert tc.solve(ROW3, constraints=[idle]).baseline.values == {"dock": 2}
    for setup, order in ((100, 200 / 2**0.5), (90_000, 400 / 2**0.5)):  # one pallet and two cost the buyer the same
        limits = [
            tc.Extension(buyer_costs={"fee": 5}),
            tc.limits.order_multiple(200 / 2**0.5),
            tc.limits.max_shipments(1),
        ]
        assert tc.solve(ROW3.replace(setup_cost=setup), constraints=limits).baseline.order_quantity == pytest.approx(
            order
        )


def test_extensions_combine_with_each_other_and_with_limits_and_rules():
    scenario = tc.Scenario(
        model("carbon"), [*model("trucks").constraints, tc.limits.max_credit_days(60), "buyer_tonnes <= 150"]
    )
    chain, constraints = pickle.loads(pickle.dumps(scenario))
    s = tc.solve(chain, constraints=constraints)
    Q = s.order_quantity
    assert (s.status, s.values["buyer_tonnes"] <= 150) == ("optimal", True)
    assert s.terms["buyer"]["freight"] == pytest.approx(3000 * math.ceil(Q / 130) * 1000 / Q)
    assert sum(s.terms["buyer"].values()) == pytest.approx(s.cost.buyer)
    assert sum(s.baseline.terms["manufacturer"].values()) == pytest.approx(s.baseline.cost.manufacturer)
    assert set(tc.solve(scenario, constraints=["buyer_tonnes <= 50"]).conflict) == {"buyer_tonnes <= 50"}
    with pytest.raises(tc.InputError, match="two extensions"):
        tc.solve(scenario, constraints=model("trucks").constraints)


def test_figures_follow_the_extended_costs():
    risk = model("default-risk")
    s = tc.solve(risk)
    assert tc.evaluate(risk, s.n, s.K, s.T_max).cost.manufacturer == pytest.approx(s.baseline.cost.manufacturer)
    assert tc.evaluate(risk, s.n, s.K, s.T_min).cost.buyer == pytest.approx(s.baseline.cost.buyer)
    assert tc.evaluate(risk, s.n, s.K, 0).cost.total - s.cost.total == pytest.approx(s.saving.financing)
    assert tc.evaluate(risk, s.n, s.K, None).cost.total == pytest.approx(s.cost.total)
    capped, looser = (tc.solve(risk.replace(max_credit_days=days)) for days in (20, 20.001))
    assert capped.shadow_prices["max_credit_days"] == pytest.approx(
        (looser.cost.total - capped.cost.total) / 0.001, rel=1e-3
    )
    assert capped.constraint_cost == pytest.approx(capped.cost.total - s.cost.total)
    assert tc.frontier(risk, points=3).points[-1].buyer_saving == pytest.approx(s.saving.total)
    assert tc.solve(model("credit-demand")).saving.system_percent > 0  # of a baseline that is an income
    late = tc.evaluate(model("backorders"), 2, 1.3, 0.05, values={"late_share": 0})
    assert late.cost == tc.evaluate(ROW3, 2, 1.3, 0.05).cost
    assert tc.evaluate(model("trucks"), 2, 1.3, 0.05).terms["buyer"]["freight"] == pytest.approx(3000 * 2 * 1000 / 260)
    undefined = tc.Extension(manufacturer_costs={"fee": {"deal": "1 / T"}})
    assert tc.solve(ROW3, constraints=[undefined, tc.limits.credit_menu_days([30])]).saving.financing is None


@pytest.mark.parametrize(
    ("costs", "limit"),
    [({"credit": "-2 * i2 * receivables"}, "max_credit_days"), ({"holding": "0"}, "max_order")],
)
def test_where_no_bound_follows_the_limit_to_add_is_named(costs, limit):
    free = tc.Extension(buyer_costs=costs, manufacturer_costs={"credit": 0})
    s = tc.solve(ROW3, constraints=[free])
    assert s.status in ("feasible", "error")
    assert limit in s.message
    assert (
        tc.solve(ROW3, constraints=[free, tc.limits.max_order(900), tc.limits.max_credit_days(90)]).status == "optimal"
    )


@pytest.mark.parametrize(
    "income",
    [
        "900 * sqrt(order_quantity)",
        "4000 * log(1 + K)",
        "300 * floor(order_quantity / 70)",
        "40 * min(order_quantity, 500)",
    ],
)
def test_bounds_follow_although_an_income_grows_without_end(income):
    s = tc.solve(ROW3, constraints=[tc.Extension(buyer_costs={"bonus": f"-{income}"})])
    Q = np.append(np.linspace(50, 900, 200_000), np.arange(70, 900, 70))
    earned = eval(
        income,
        {"sqrt": np.sqrt, "log": np.log, "floor": np.floor, "min": np.minimum, "order_quantity": Q, "K": Q / 200},
    )
    assert (s.status, s.baseline.cost.buyer) == ("optimal", pytest.approx((5e6 / Q + 125 * Q - earned).min()))


def test_conditions_disjunctions_and_logic_in_python():
    def choice(m):
        m.size = Disjunction(expr=[[m.order_quantity <= 250], [m.order_quantity >= 900]])
        m.long = pyo.BooleanVar()
        m.means = pyo.LogicalConstraint(expr=m.long.equivalent_to(m.credit_days >= 30))
        m.only_if = pyo.LogicalConstraint(expr=m.long.implies(m.size.disjuncts[0].indicator_var))

    small = tc.solve(ROW3, constraints=[tc.limits.max_credit_days(900), "order_quantity <= 250"])
    s = tc.solve(ROW3, constraints=[choice])
    assert_total(s, small.cost.total)
    assert s.values["long"] == (s.credit_days >= 30)
    fee = tc.Extension(manufacturer_costs={"insurance": lambda m: pyo.Expr_if(m.credit_days > 60, 40_000, 0)})
    s = tc.solve(ROW3, constraints=[fee])
    assert_total(s, tc.solve(ROW3, constraints=[tc.limits.max_credit_days(60)]).cost.total)
    assert s.credit_days <= 60


NESTED = "[quantities]\nq0 = 'K + T'\n" + "".join(f"q{i + 1} = 'q{i} * q{i}'\n" for i in range(30))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            "[buyer_costs]\nfee = 'taxx * 2'\n[parameters]\ntax = 1",
            "buyer_costs.fee uses the unknown name taxx. Did you mean tax?",
        ),
        ("[quantities]\na = 'b'\nb = 'a + 1'", "quantities.a is circular"),
        ("[buyer_costs]\nfee = '0.1 * total_cost'", "buyer_costs.fee is circular"),
        ("[parameters]\nrho = 1", "parameters.rho shadows"),
        ("[parameters]\ntax = 'high'", "parameters.tax must be a number"),
        ("[parameters]\nx = 1\n[quantities]\nx = '2'", "quantities.x is also in parameters"),
        ("[decisions]\nx = { by = 'buyer', min = 0 }", "decisions.x is unbounded. Give it a finite max"),
        ("[decisions]\nx = { by = 'both', min = 0, max = 1 }", "decisions.x.by"),
        ("[decisions]\nx = { by = 'deal', min = 0, max = 1 }", "Add without_deal"),
        ("[buyer_costs]\nfee = 'log(T)'", "buyer_costs.fee is undefined at the baseline"),
        ("[buyer_costs]\nfee = '5 * n'", "fee = { deal ="),
        ("[manufacturer_costs]\nfee = '0.1 * buyer_saving'", "manufacturer_costs.fee uses a saving"),
        ("[buyer_costs]\nfee = '__import__(1)'", "Use only numbers"),
        ("[buyer_cost]\nfee = '1'", "Did you mean buyer_costs?"),
        ("goal = 'fair'", "goal is 'fair'"),
        (NESTED, "parts once its quantities are written out"),
        ("[quantities]\na = 'K^4'\nb = 'a^4'", "quantities.b has an exponent beyond 10"),
    ],
    ids=range(17),
)
def test_bad_input_names_the_table_the_key_and_the_mend(run, tables, message):
    Path("s.toml").write_text(f"{PLAIN}\n{tables}\n")
    done = run("solve", "s.toml")
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_the_commands(run):
    s = json.loads(run("solve", GALLERY / "carbon.toml", "--set", "tax=0", "--goal", "buyer", "--json").out)
    assert (s["goal"], s["cost"]["total"]) == ("buyer", pytest.approx(73949.7103147))
    assert s["baseline"]["values"]["buyer_tonnes"] == pytest.approx(155)
    assert (
        "cannot take constraints (an extension)" in run("solve", GALLERY / "carbon.toml", "--solver", "closed-form").err
    )
    text = run("explain", GALLERY / "backorders.toml").out
    assert ("Step 4" in text, "late_share" in text, "Buyer: backorders" in text) == (False, True, True)
    files = [GALLERY / f"{name}.toml" for name in ("discount", "default-risk")]
    assert "102,630.52" in run("compare", *files, "-o", "c.md").out
    assert "98,672" in Path("c.md").read_text()
    assert run("report", GALLERY / "backorders.toml", "-o", "r.html").code == 0
    assert Path("r.html").read_text(encoding="utf-8").count("<img") == 5


def test_pictures_include_parameters_and_leave_out_what_is_problem_as():
    labels = [label.get_text() for label in tc.plots.tornado(model("carbon"), style.blank()).get_yticklabels()]
    assert {"tax", "tonnes_per_setup"} <= set(labels)
    line = tc.plots.path(model("carbon"), style.blank(), key="tax", values=[0, 80]).lines[0]
    assert line.get_ydata() == pytest.approx([29550.2897, 40547.3157])
    for draw in (tc.plots.stock, tc.plots.cost_curves):
        assert "Left out" in draw(model("backorders"), style.blank()).texts[0].get_text()


def test_sweeps_of_a_model(run):
    table = tc.sweep(
        model("trucks"), vary={"truck_cost": [0, 3000]}, columns=["truck_cost", "total_cost", "baseline_m"]
    )
    assert table.to_numpy().tolist() == [[0, pytest.approx(73949.7103), 3], [3000, pytest.approx(102578.2051), 3]]
    Path("in.csv").write_text("tax,D\n0,\n80,1000\n")
    assert run("sweep", "in.csv", "--model", GALLERY / "carbon.toml", "-o", "a.csv", "--jobs", "2").code == 0
    assert run("sweep", GALLERY / "carbon.toml", "--vary", "tax=0:80:2", "-o", "b.csv").code == 0
    again = run("sweep", "b.csv", "--model", GALLERY / "carbon.toml", "-o", "c.csv")
    assert (again.code, "Warning" in again.err) == (0, False)
    for name in ("a.csv", "b.csv", "c.csv"):
        assert pd.read_csv(name)["total_cost"].tolist() == pytest.approx([73949.7103147, 83365.564074])
        assert pd.read_csv(name)["baseline_buyer_tonnes"][0] == pytest.approx(155)


FEE = 1


def fee(m):
    return FEE * m.K


def test_functions_in_sweeps_and_checkpoints_of_changed_models(tmp_path, monkeypatch):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    scenario, vary = tc.Scenario(ROW3, [tc.Extension(buyer_costs={"fee": fee})]), {"demand": [900, 1000, 1100]}
    for changed in (False, True):
        with pytest.raises(KeyboardInterrupt):
            tc.sweep(scenario, vary=vary, checkpoint=tmp_path / "c", progress=stop)
        monkeypatch.setitem(globals(), "FEE", 1 + changed * 5000)
        seen = []
        table = tc.sweep(
            scenario, vary=vary, checkpoint=tmp_path / "c", progress=lambda done, _, seen=seen: seen.append(done)
        )
        assert seen[0] == (0 if changed else 2)
        assert table["total_cost"][1] == pytest.approx(tc.solve(scenario).cost.total)
    with pytest.raises(tc.InputError, match="cannot reach the workers"):
        tc.sweep(tc.Scenario(ROW3, [lambda m: m.K <= 2]), vary=vary, jobs=2)


@pytest.mark.parametrize("theta", [0.01, 0.2, 3])
def test_deteriorating_stock_whose_cost_is_a_small_difference_of_large_terms(theta):
    held = "D^2 / (theta^2 * order_quantity) * (exp(theta * order_quantity / D) - 1 - theta * order_quantity / D)"
    s = tc.solve(ROW3, constraints=[tc.Extension(parameters={"theta": theta}, buyer_costs={"holding": f"h2 * {held}"})])
    Q = np.linspace(100, 300, 200_000)
    buyer = 5e6 / Q + 250 * 1e6 / (theta**2 * Q) * (np.expm1(theta * Q / 1000) - theta * Q / 1000)
    assert (s.status, s.baseline.cost.buyer) == ("optimal", pytest.approx(buyer.min(), rel=1e-8))
