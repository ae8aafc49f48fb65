"""Users' own constraints: functions, edits to the model, and rules as text."""

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import ERRATUM, ROW3, SOLVERS, assert_total, draws
from hypothesis import given
from hypothesis import strategies as st

import tradecredit as tc


def on_a_grid(chain, allowed=lambda n, K: True, *, buyer=True, manufacturer=True, extra=lambda Q: 0, marks=()):
    """The least total over a fine grid, with T at the better end of its window."""
    base = tc.closed_form(chain).baseline.cost
    n, K = np.arange(1, 4 * chain.m + 10)[:, None], np.append(np.geomspace(0.05, 30, 40_000), [1, *marks])
    Q = K * chain.Q0
    B, M = chain.buyer_operating(Q), chain.manufacturer_operating(n, Q) + extra(Q)
    low, high = chain.credit_window(base.buyer - B, base.manufacturer - M)
    low = np.maximum(low, 0) * buyer
    T = low if chain.manufacturer_capital_rate >= chain.buyer_capital_rate else high
    ok = allowed(n, K) & ((low <= high + 1e-14) | (not manufacturer))
    return np.where(ok, B + M - chain.financing_saving(T), np.inf).min()


def test_auto_proves_a_nonconvex_rule_and_ipopt_does_not_claim_to():
    chain, rule = ROW3.replace(buyer_capital_rate=0.1, setup_cost=60_000), "(K - 1.5) * (K - 2.5) >= 0"
    assert 1.5 < tc.solve(chain).K < 2.5
    best = on_a_grid(chain, lambda n, K: (K <= 1.5) | (K >= 2.5), marks=[1.5, 2.5])
    s = tc.solve(chain, constraints=[rule])
    assert_total(s, best)
    assert s.solver == "scip"
    local = tc.solve(chain, "ipopt", [rule])
    assert local.status == "feasible"
    assert rule in local.message
    with pytest.raises(tc.InputError, match=r"highs cannot solve this model: \(K - 1.5\)"):
        tc.solve(chain, "highs", [rule])


def test_a_hole_around_the_optimum_on_fresh_draws():
    for chain in draws("typical", 15, seed=5):
        a, b = tc.closed_form(chain).K * np.array([0.97, 1.05])
        s = tc.solve(chain, constraints=[f"(K - {a}) * (K - {b}) >= 0"])
        best = on_a_grid(chain, lambda n, K, a=a, b=b: (a >= K) | (b <= K), marks=[a, b])
        if best < np.inf:
            assert_total(s, best)
        else:
            assert s.status == "infeasible"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("rule", "allowed", "marks"),
    [
        ("n * order_quantity <= 650", lambda n, K: n * K <= 3.25, [3.25]),
        ("n + K <= 3.7", lambda n, K: n + K <= 3.7, [2.7, 1.7]),
        ("2 * n - n * K >= 0.5", lambda n, K: 2 * n - n * K >= 0.5, [1.5, 1.75]),
        ("n == 2", lambda n, K: n == 2, []),
        ("1.2 <= K <= 1.6", lambda n, K: (K >= 1.2) & (K <= 1.6), [1.2, 1.6]),
        ("K^2 ≤ 9", lambda n, K: K <= 3, [3]),
    ],
)
def test_convex_rules_are_proven_by_every_solver(solver, rule, allowed, marks):
    assert_total(tc.solve(ROW3, solver, [rule]), on_a_grid(ROW3, allowed, marks=marks))


@pytest.mark.parametrize("rule", ["exp(K) + T^2 <= 20", "sqrt(T) + log(K) >= 2.19", "(K - 2)^2 + (T - 0.1)^2 <= 0.04"])
def test_ipopt_proves_smooth_convex_rules(rule):
    assert_total(tc.solve(ROW3, "ipopt", [rule]), tc.solve(ROW3, "scip", [rule]).cost.total)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_function_may_add_integers_and_be_an_operating_limit(solver):
    def trucks(model):
        model.trucks = pyo.Var(domain=pyo.PositiveIntegers)
        model.full_trucks = pyo.Constraint(expr=model.order_quantity == 170 * model.trucks)

    ready_made = tc.solve(ROW3, constraints=[tc.limits.order_multiple(170)])
    s = tc.solve(ROW3, solver, [tc.operating(trucks)])
    assert s.baseline == ready_made.baseline
    assert_total(s, ready_made.cost.total)
    assert list(s.shadow_prices) == ["full_trucks"]
    assert tc.solve(ROW3, solver, [trucks]).baseline.order_quantity == 200


def test_an_operating_limit_on_a_built_model_says_that_the_baseline_stays():
    model, limit = tc.build_model(ROW3), tc.limits.max_order(170)
    assert any("baseline ignores max_order" in text for text in tc.solve(model, constraints=[limit]).warnings)
    assert model.component("max_order") is None
    assert not any("baseline ignores" in text for text in tc.solve(tc.build_model(ROW3, [limit])).warnings)


def test_a_nonconvex_operating_limit_moves_the_baseline_to_the_cheaper_side():
    for low, high, order in ((0.8, 1.3, 160), (0.7, 1.3, 260)):
        s = tc.solve(ROW3, constraints=[tc.rule(f"(K - {low}) * (K - {high}) >= 0", operating=True)])
        assert s.baseline.order_quantity == pytest.approx(order)
        assert s.status == "optimal"


def test_a_baseline_that_is_never_attained_is_an_error():
    endless = tc.rule("1/n + K <= 0.9", operating=True)
    s = tc.solve(ROW3, constraints=[endless])
    assert (s.status, s.baseline) == ("error", None)
    assert "max_shipments" in s.message
    assert tc.solve(ROW3, constraints=[endless, tc.limits.max_shipments(10)]).baseline.order_quantity == pytest.approx(
        160
    )


def test_an_operating_limit_that_changes_a_cost_changes_the_baseline():
    def freight(model):
        model.buyer_cost += 15_000 * 1000 / model.order_quantity

    s = tc.solve(ROW3, constraints=[tc.operating(freight)])
    same = tc.closed_form(ROW3.replace(order_cost=20_000))
    assert s.baseline.cost.total == pytest.approx(same.baseline.cost.total)
    assert_total(s, same.cost.total)


@pytest.mark.parametrize("solver", SOLVERS)
def test_fixed_variables_bounds_and_another_objective(solver):
    model = tc.build_model(ROW3)
    model.n.fix(2)
    model.K.setub(1.5)
    s = tc.solve(model, solver)
    assert_total(s, on_a_grid(ROW3, lambda n, K: (n == 2) & (K <= 1.5), marks=[1.5]))
    assert s.shadow_prices["K.ub"] < 0
    model.n.fix(500)
    assert tc.solve(model, solver).conflict == ("n.fixed",)

    model = tc.build_model(ROW3)
    model.objective.deactivate()
    model.greed = pyo.Objective(expr=model.manufacturer_saving, sense=pyo.maximize)
    s = tc.solve(model, solver)
    assert s.status == "optimal"
    assert s.objective == pytest.approx(29550.2896853 / 4)
    assert s.bound >= s.objective
    assert pytest.approx(s.T_min) == s.T


@pytest.mark.parametrize("solver", SOLVERS)
def test_edits_that_void_the_bounds_are_solved_beyond_them(solver):
    chain = ERRATUM.replace(manufacturer_capital_rate=0.9, manufacturer_storage_cost=0, buyer_capital_rate=0.02)
    model = tc.build_model(chain)
    model.buyer_participation.deactivate()
    s = tc.solve(model, solver)
    assert_total(s, on_a_grid(chain, buyer=False))
    assert not model.K.lb <= s.K <= model.K.ub

    model = tc.build_model(ERRATUM)
    model.manufacturer_cost -= 2.2 * model.order_quantity + 500
    s = tc.solve(model, solver)
    assert_total(s, on_a_grid(ERRATUM, extra=lambda Q: -2.2 * Q - 500))
    assert model.K.ub < s.K


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unbounded_edit_is_never_optimal(solver):
    model = tc.build_model(ROW3)
    model.manufacturer_participation.deactivate()
    s = tc.solve(model, solver)
    assert (s.status, s.bound) == ("feasible", None)
    assert "artificial bound" in s.message
    model.cap = pyo.Constraint(expr=model.T <= 9)
    s = tc.solve(model, solver)
    assert (s.status, s.T) == ("optimal", pytest.approx(9))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_big_m_hides_no_violation(solver):
    def permit(model):
        model.permit = pyo.Var(domain=pyo.Binary)
        model.small = pyo.Constraint(expr=model.order_quantity <= 400 + 1e9 * model.permit)
        model.objective.set_value(model.total_cost + 50_000 * model.permit)

    s = tc.solve(ROW3, solver, [permit])
    assert_total(s, on_a_grid(ROW3, lambda n, K: K <= 2, marks=[2]))


@pytest.mark.parametrize("rule", ["exp(T) <= 1", "T * (K + n) == 0", "T^2 <= 0"])
def test_a_roundabout_ban_on_credit_gives_no_saving_from_the_tolerance(rule):
    for chain in draws("typical", 5, seed=3):
        assert tc.solve(chain, constraints=[rule]).saving.system_percent <= 1e-4


@pytest.mark.parametrize("solver", ["auto", "ipopt", "scip"])
def test_a_steep_term_does_not_widen_the_tolerance(solver):
    chain = ROW3.replace(manufacturer_capital_rate=0.01, buyer_capital_rate=0.02)  # the window spans years
    expected = tc.solve(chain, constraints=["T <= 0.05"]).cost.total
    assert_total(tc.solve(chain, solver, ["exp(20 * T) <= exp(1)"]), expected)

    def late_fee(model):
        model.objective.set_value(model.total_cost + pyo.exp(20 * model.T))

    s = tc.solve(chain, solver, [late_fee])
    assert s.status != "optimal" or s.objective <= expected + np.e
    assert s.status == "optimal" or solver != "auto"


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


def test_a_function_may_return_its_comparison(capfd):
    s = tc.solve(ROW3, constraints=[lambda m: m.K <= 2, lambda m: m.T <= 0.1])
    assert list(s.shadow_prices) == ["rule", "rule_2"]
    for wrong in (lambda m: m.K * 2, lambda m: m.K, lambda m: [m.K <= 2], lambda m: pyo.Constraint(expr=m.K <= 2)):
        with pytest.raises(tc.InputError, match="Return one comparison"):
            tc.solve(ROW3, constraints=[wrong])
    assert capfd.readouterr() == ("", "")


def test_rules_on_inputs_alone_hold_or_clash():
    assert tc.solve(ROW3, constraints=["D <= P", "h1 == 110"]).status == "optimal"
    assert tc.solve(ROW3.replace(production_rate=np.inf), constraints=["D / P * K <= 1", "K <= P"]).status == "optimal"
    assert tc.solve(ROW3, constraints=["K <= 9", "demand <= 5"]).conflict == ("demand <= 5",)


def test_a_rules_price_is_per_unit_of_its_limit_whichever_way_it_is_written():
    rules = (
        "order_quantity <= 600",
        "600 >= order_quantity",
        "order_quantity <= 600 + 0 * T",
        "-order_quantity >= -600",
    )
    prices = [tc.solve(ROW3, constraints=[rule]).shadow_prices[rule] for rule in rules]
    assert prices[0] < 0
    assert prices == pytest.approx([prices[0]] * 3 + [-prices[0]])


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
