"""The constraints decide which side of a jump a policy is on, and a term restricts the model only where it applies."""

import math
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from added_costs import solve_with
from conftest import EXAMPLES, ROW3, SOLVERS
from delivery_fee import DELIVERIES
from effective_inputs import solve_extended

import tradecredit as tc
from tradecredit.solvers.program.elimination import Inequality, contradicts_sides

ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain
BEST = 99000.439226
OPEN_DISCOUNT = {"buyer_costs": {"fee": "if(Q > 400, 0, 500)"}}
PRICING = EXAMPLES / "extensions" / "pricing.toml"
SMALL_PLANT = tc.read_scenario(PRICING).chain.replace(production_rate=3200)
RENT = {"buyer_costs": {"rent": "steps(Q, [0, 260], [0, 900])"}}
WHOLE_DELIVERIES = tc.Scenario(ROW1, [DELIVERIES, tc.rule("Q * deliveries == D", operating=True)])


def solve(*parts, chain=ROW1, solver="auto", **tables):
    return tc.solve(chain, solver, [tc.Extension(**tables), *parts])


def free(*names, by="deal"):
    start = {"without_deal": 0} if by == "deal" else {}
    return {name: {"by": by, "min": 0, "max": 1000, **start} for name in names}


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_whole_deliveries_do_not_creep_under_a_fee(solver):
    s = tc.solve(WHOLE_DELIVERIES, solver)
    assert (s.status, s.cost.total, s.saving.total) == ("optimal", pytest.approx(103_375), 0)


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_pallets_do_not_creep_under_a_break(solver):
    s = solve(
        tc.limits.order_multiple(20),
        chain=ROW1.replace(order_cost=7000, setup_cost=10_000),
        solver=solver,
        manufacturer_costs={"handling": "steps(Q, [0, 280], [0, 10]) * Q"},
    )
    assert (s.status, s.order_quantity, round(s.cost.total, 2)) == ("optimal", pytest.approx(260), 87_623.08)


@pytest.mark.parametrize(
    ("rules", "test"),
    [
        (["x + y == 500", "x == y"], "x > 250"),
        (["Q <= x", "x <= y"], "Q > y"),
        (["Q == D * x", "T <= Q / D"], "T > x"),
        (["0.1 * x + 0.2 * y <= 0.3 * Q", "x >= Q", "y >= Q"], "x + y > 2 * Q"),
        (["max(x, y) <= 5"], "x + y > 10"),
        (["x * Q <= 1000", "y >= x * Q"], "x * Q > y"),
        (["x <= 249.999999"], "x >= 250"),
        (["x <= y", "y <= 300"], "ceil(x / 100) >= 4"),
    ],
)
def test_a_side_that_the_rules_leave_empty_is_proven_so(rules, test):
    s = solve(*rules, decisions=free("x", "y"), manufacturer_costs={"bonus": {"deal": f"if({test}, -5000, 0)"}})
    assert (s.status, s.cost.total, s.bound) == ("optimal", pytest.approx(BEST), pytest.approx(BEST))


@pytest.mark.parametrize("room", [1e-2, 1e-5, 1e-7])
def test_a_side_with_any_room_counts(room):
    bonus = {"bonus": {"deal": "if(x > 250, -5000, 0)"}}
    s = solve(f"x + y == {500 + room}", "x == y", decisions=free("x", "y"), manufacturer_costs=bonus)
    assert (s.status, s.cost.total) == ("optimal", pytest.approx(BEST - 5000))


def test_a_buyer_without_credit_does_not_move_a_hair_past_its_best_order():
    chain = ROW1.replace(buyer_storage_cost=135)  # so that the EOQ is 250
    s = solve(tc.limits.max_credit_days(0), chain=chain, manufacturer_costs={"fee": "if(Q > 250, 0, 4000)"})
    assert (s.status, s.saving.total, s.terms["manufacturer"]["fee"]) == ("optimal", 0, 4000)


@pytest.mark.parametrize(
    "term",
    [
        "steps(Q, [0, 400], [0, 2 * (Q - 400)^1.5])",
        "steps(Q, [0, 100, 400], [sqrt(100 - Q), 0, 50 * ln(Q - 399)])",
        "if(Q >= 400, sqrt(Q - 400), 0)",
        "if(Q <= 400, 0, 900 / (Q - 400))",
        "if(Q > 400, if(Q < 500, sqrt(500 - Q) * sqrt(Q - 400), 10), 0)",
        "if(Q > 400 and ln(Q - 399) > 1, 100, 0)",
        "if(Q <= 400 or sqrt(Q - 400) < 2, 0, 100)",
        "if(Q > 400, excess, 0)",
        "steps(c, [0, 400], [0, ln(c - 400)])",
        "if(c > 400 and ln(c - 400) > 1, 100, 0)",
    ],
)
def test_a_branch_that_is_not_taken_restricts_nothing(term):
    s = solve(parameters={"c": 5}, quantities={"excess": "(Q - 400)^1.5"}, buyer_costs={"own": term})
    assert (s.status, s.cost.total, s.values["excess"]) == ("optimal", pytest.approx(BEST), None)


def test_a_branch_that_is_taken_is_costed():
    s = solve(buyer_costs={"own": "if(Q > 200, ln(Q - 199), 0)"})
    same = solve(buyer_costs={"own": "ln(max(Q - 199, 1))"})
    assert (s.status, s.cost.total) == ("optimal", pytest.approx(same.cost.total))
    assert s.terms["buyer"]["own"] == pytest.approx(math.log(s.order_quantity - 199))


def test_a_branch_that_needs_credit_may_be_undefined_without_a_deal():
    decisions = {"g": {"by": "deal", "min": 0, "max": 10, "without_deal": 0}}
    s = solve(decisions=decisions, manufacturer_costs={"own": "if(T > 0, 100 / g, 0)"})
    assert (s.status, s.cost.total) == ("optimal", pytest.approx(BEST + 10))


def test_pallets_keep_an_order_away_from_a_pole():
    pole = {"own": "if(Q > 260, -3000 / (Q - 260), 0)"}
    s = solve(tc.limits.order_multiple(20), manufacturer_costs=pole)
    same = solve(tc.limits.order_multiple(20), manufacturer_costs={"own": "if(Q > 270, -3000 / max(Q - 260, 1), 0)"})
    assert (s.status, s.cost.total) == ("optimal", pytest.approx(same.cost.total))


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_opposite_conditions_on_one_break_both_see_the_order_on_it(solver):
    def fees(m):
        fee = pyo.Expr_if(m.Q >= 260, 0, 700) + pyo.Expr_if(m.Q <= 260, 0, 700)
        m.objective.set_value(m.total_cost + fee)

    s = tc.solve(ROW1, solver, [fees, tc.limits.order_multiple(20)])
    assert (s.status, s.order_quantity, s.objective) == ("optimal", pytest.approx(260), pytest.approx(s.cost.total))


@pytest.mark.parametrize("seed", range(200))
def test_elimination_agrees_with_a_search_in_fractions(seed):
    rng = random.Random(seed)
    rows = [(rng.randint(-2, 2), rng.randint(-2, 2), rng.randint(-2, 2), rng.random() < 0.4) for _ in range(4)]
    x, y = ((0, 1.0),), ((1, 1.0),)
    system = []
    for a, b, c, is_strict in rows:
        poly = {monomial: 0.1 * value for monomial, value in ((x, a), (y, b), ((), c)) if value}
        system.append(Inequality(poly, 0.1 * abs(c), True, is_strict))
    assert contradicts_sides(system, lambda _: (-1.0, 1.0), 1e-14) == (not has_point(rows))


def has_point(rows):
    """Whether a x + b y + c is at most 0, or below it, for every row at some point of the square.

    If so, it is at the mean of the corners of the region's closure.
    """
    lines = [row[:3] for row in rows] + [(1, 0, -1), (-1, 0, -1), (0, 1, -1), (0, -1, -1)]
    corners = set()
    for a, b, c in lines:
        for d, e, f in lines:
            if a * e != b * d:
                corners.add((Fraction(b * f - c * e, a * e - b * d), Fraction(c * d - a * f, a * e - b * d)))
    corners = [(x, y) for x, y in corners if all(a * x + b * y + c <= 0 for a, b, c in lines)]
    if not corners:
        return False
    x, y = (sum(each) / len(corners) for each in zip(*corners, strict=True))
    return all(a * x + b * y + c < 0 for a, b, c, is_strict in rows if is_strict)


@pytest.mark.parametrize("fee", ["if(x > 100, 0, 4000) - 10 * x", "steps(x, [0, 100], [0, 4000]) + 5 * x"])
def test_a_decision_does_not_slide_off_the_buyers_flat_optimum_to_escape_a_fee(fee):
    tables = {"decisions": {"x": {"by": "buyer", "min": 1, "max": 200}}, "buyer_costs": {"own": "x + 10000 / x"}}
    s = solve(tc.limits.max_credit_days(0), manufacturer_costs={"fee": fee}, **tables)
    assert (s.status, s.saving.total, s.values["x"]) == ("optimal", 0, pytest.approx(100, rel=1e-12))


SMALL = tc.SupplyChain(
    demand=1200,
    production_rate=2400,
    unit_cost=10,
    unit_price=20,
    order_cost=100,
    setup_cost=600,
    manufacturer_storage_cost=1,
    buyer_storage_cost=4,
    manufacturer_capital_rate=0.1,
    buyer_capital_rate=0.1,
)


@pytest.mark.parametrize(
    ("tables", "total"),
    [
        (OPEN_DISCOUNT, 2700),
        ({"effective": {"h2_prime": "steps(Q, [0, 150], [4, 10])"}}, 2450),
        ({"buyer_costs": {"fee": "if(Q > 200, 0, 500)"}}, 2400),  # the jump is at the EOQ
        (
            {"buyer_costs": {"fee": "if(Q > 400 or Q < 100, -400, 0)"}, "manufacturer_costs": {"own": "50 * D / Q"}},
            2450,
        ),
    ],
)
def test_a_baseline_beside_a_jump_is_a_deal_too(tables, total):
    s = solve(chain=SMALL, **tables)
    assert (s.status, s.cost.total, s.saving.total) == ("optimal", pytest.approx(total), pytest.approx(0, abs=1e-6))


def test_a_deal_may_keep_the_baselines_order_beside_a_jump_unless_a_term_forbids_it():
    rebate = {"decisions": free("x"), "manufacturer_costs": {"rebate": "-0.1 * x"}}
    s = solve(tc.limits.max_credit_days(0), chain=SMALL, **OPEN_DISCOUNT, **rebate)
    assert (s.status, s.cost.total) == ("optimal", pytest.approx(2600))
    assert solve(tc.limits.max_credit_days(0), "Q <= 400", chain=SMALL, **OPEN_DISCOUNT).status == "infeasible"


@pytest.mark.parametrize(
    ("term", "least"),
    [
        ("if(T > 0, sqrt(g - 1) + 5, 0)", 5),
        ("if(Q > 400, 100 / g, 0)", 0),
        ("if(Q > 400, (Q - 400)^(1 + g / 1000), 0)", 0),
        ("if(Q < 200, 1000 / (Q - 250) + 30, 0)", 0),
    ],
)
@pytest.mark.parametrize("goal", ["total", "nash"])
def test_a_branch_with_a_deal_decision_or_a_negative_divisor(term, least, goal):
    own = tc.Extension(decisions=free("g"), manufacturer_costs={"own": term})
    s = tc.solve(ROW1, constraints=[own], goal=goal)
    assert (s.status, s.terms["manufacturer"]["own"]) == ("optimal", pytest.approx(least, abs=0.05))


def test_bargaining_is_proven_with_a_logarithm_in_a_branch():
    terms = ["if(Q > 200, ln(Q - 199), 0)", "ln(max(Q - 199, 1))"]
    ours, same = (tc.solve(ROW1, constraints=[tc.Extension(buyer_costs={"own": t})], goal="nash") for t in terms)
    assert (ours.status, ours.objective) == ("optimal", pytest.approx(same.objective, abs=0.1))


@pytest.mark.parametrize("large", [1e3, 1e5, 1e6])
def test_a_big_m_leaves_no_room_under_a_break(large):
    decisions = free("x") | {"z": {"by": "deal", "min": 0, "max": 1, "integer": True, "without_deal": 0}}
    fee = {"fee": "steps(x, [0, 250], [0, 400])"}
    s = solve(f"x >= 250 - {large} * (1 - z)", "z >= 1", decisions=decisions, manufacturer_costs=fee)
    assert (s.status, s.cost.total) == ("optimal", pytest.approx(BEST + 400))


def large_switch(m):
    return 5000 * m.on + pyo.Expr_if(m.order_quantity <= 260 + 1e9 * m.on, 3000, 0)


def large_switch_in_a_constraint(m):
    m.rules.add(m.order_quantity <= 269)
    m.rules.add(pyo.Expr_if(m.order_quantity <= 260 + 1e9 * m.on, 1, 0) <= 0)
    return 0


def just_past_a_jump(m):
    m.rules.add(m.x == 2 * m.z)
    return pyo.Expr_if(m.x > 0, 0, 500) + m.z**0.4


def two_large_numbers_that_differ(m):
    m.rules.add(m.x == 1e9 - 2)
    m.rules.add(m.z == 1e9)
    return 500 * pyo.Expr_if(m.x >= m.z, 1, 0)


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize(
    "edit", [large_switch, large_switch_in_a_constraint, just_past_a_jump, two_large_numbers_that_differ]
)
def test_no_margin_at_a_jump_cuts_off_the_optimum(edit, solver):
    s = solve_with(edit, solver)
    assert (s.status, s.objective, s.bound <= BEST + 1e-4) == ("optimal", pytest.approx(BEST), True)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "limit", [tc.limits.credit_menu_days([30, 60]), tc.limits.max_credit_days(60)], ids=["menu", "cap"]
)
def test_a_policy_that_is_held_on_a_jump_does_not_get_the_other_side(limit, solver):
    def bonus(m):
        m.objective.set_value(m.total_cost - pyo.Expr_if(m.credit_days > 60, 9000, 0))

    s = tc.solve(ROW3, solver, [limit, bonus])
    assert (s.status, s.objective) == ("optimal", pytest.approx(tc.solve(ROW3, constraints=[limit]).objective))


@pytest.mark.parametrize(
    "term", [lambda m: pyo.Expr_if(m.buyer_saving < 0, -500, 0), lambda m: 100 * pyo.floor(m.buyer_saving / 1e6)]
)
def test_a_jump_on_a_constraints_own_limit_is_proven(term):
    s = solve_with(term)
    assert (s.status, s.objective) == ("optimal", pytest.approx(BEST))


@pytest.mark.parametrize("rule", ["Q >= 260", "Q == 260", "cycle_days >= 0.26 * 365"])
def test_a_rules_tolerance_does_not_reach_across_a_break(rule):
    assert solve_extended(SMALL_PLANT, rule, **RENT).status == "infeasible"


def test_a_policy_beside_a_break_says_so():
    beside, on = (
        solve_extended(ROW1, **RENT),
        solve_extended(ROW1, buyer_costs={"rent": "steps(Q, [0, 280], [900, 0])"}),
    )
    assert (beside.status, beside.order_quantity, on.order_quantity) == (
        "optimal",
        pytest.approx(260),
        pytest.approx(280),
    )
    assert [any("beside a jump" in each for each in s.warnings) for s in (beside, on)] == [True, False]
