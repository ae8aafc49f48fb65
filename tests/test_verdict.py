"""A status rests on valid bounds alone, whatever the model's numbers and however little time there is."""

import itertools
import json
import math

import planted_models
import pyomo.environ as pyo
import pytest
from conftest import DATA, EXAMPLES, ROW3, SOLVERS

import tradecredit as tc
from tradecredit.solvers import clock
from tradecredit.solvers.adapters import scip
from tradecredit.solvers.adapters.registry import ADAPTERS
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.search.best_first import best_first
from tradecredit.solvers.search.claims import Claim
from tradecredit.solvers.verdict import Bound, Evidence, verdict

ROW1 = tc.read_scenario(EXAMPLES / "table1.toml").chain
BEST = 99000.439226


@pytest.mark.parametrize(
    ("value", "bound", "out_of_time", "status"),
    [
        (1.0, 0.95, True, "optimal"),
        (1.0, 0.8, False, "feasible"),
        (math.inf, math.inf, True, "infeasible"),
        (math.inf, 5.0, True, "time_limit"),
        (math.inf, 5.0, False, "error"),
    ],
)
def test_the_verdict(value, bound, out_of_time, status):
    assert verdict(value, bound, 0.1, out_of_time=out_of_time) == status


def test_a_solvers_word_counts_only_as_far_as_another_source_agrees():
    evidence = Evidence(read(tc.build_model(ROW3)))  # its incumbent is the baseline, whose value is 1
    evidence.bounds += [Bound(1.0, "one", True), Bound(1.0, "one", True)]
    assert (evidence.status, evidence.bound.value) == ("feasible", -math.inf)
    evidence.bounds.append(Bound(0.5, "two", True))
    assert (evidence.status, evidence.bound.value) == ("feasible", 0.5)
    evidence.bounds.append(Bound(1.0, "two", True))
    assert (evidence.status, evidence.proof.endswith("by one, confirmed by two.")) == ("optimal", True)


def test_a_contradiction_is_no_proof():
    evidence = Evidence(program := read(tc.build_model(ROW3)))
    evidence.bounds += [Bound(math.inf, "one"), Bound(1.1, "two")]
    evidence.narrow(None, "three")
    evidence.narrow(program.restrict({program.links[0].K: (1.5, 2)}), "four")
    assert (evidence.status, evidence.bound.value, evidence.box) == ("feasible", -math.inf, program)
    assert "contradicts" in evidence.message


def test_best_first_returns_the_least_bound_of_what_is_closed_or_left():
    def halve(ends, bound):
        low, high = ends
        parts = [(low, (low + high) // 2), ((low + high) // 2 + 1, high)] if low < high else []
        return [(max(0, a - 37.3, 37.3 - b), (a, b)) for a, b in parts] or [(bound, None)]

    assert best_first([(0, (0, 99))], halve, lambda bound: bound > 1, clock.start_clock(None)) == pytest.approx(0.3)
    assert best_first([(0, (0, 99))], halve, lambda _: True, clock.start_clock(None)) == 0


def solve_with(edit, solver="auto", **options):
    """Row 1, with the cost that `edit` returns added to its objective."""
    model = tc.build_model(ROW1)
    model.on = pyo.Var(domain=pyo.Binary)
    model.x, model.z, model.rules = pyo.Var(bounds=(0, 1e9)), pyo.Var(bounds=(0, 1e9)), pyo.ConstraintList()
    model.objective.set_value(model.total_cost + edit(model))
    return tc.solve(model, solver, **options)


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


def test_a_domain_is_checked_without_the_constraint_that_assumes_it():
    def power(m):
        m.x.bounds, m.z.bounds, m.k = (-2, 2), (-10, 10), pyo.Var(domain=pyo.Integers, bounds=(1, 3))
        m.rules.add(m.x**m.k <= m.z)
        m.rules.add(m.z <= m.x - 0.1)
        return 100 * m.x

    def kept_positive(m):
        m.rules.add(m.x >= 0.01)
        return power(m)

    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        solve_with(power)
    least = 0.10103125788  # the root of x^3 = x - 0.1
    assert solve_with(kept_positive).objective == pytest.approx(BEST + 100 * least)


def test_a_huge_term_in_a_condition_does_not_drown_a_small_one():
    def past(m):
        m.rules.add(pyo.Expr_if(1e15 * m.n + m.order_quantity > 2e15 + 280, 1, 0) >= 1)
        m.rules.add(m.order_quantity <= 285)
        m.rules.add(m.n <= 2)
        return 0

    assert solve_with(past, time_limit=2).status != "infeasible"


@pytest.mark.parametrize(("solver", "steepness"), [("auto", 1e7), ("pyomo:scip_direct", 1)])
def test_a_narrow_well_far_from_0_is_found(solver, steepness):
    def well(m):
        m.x.bounds, m.more = (-1e4, 1e4), pyo.Var(range(12), bounds=(0, 20))
        return sum((m.more[i] - i) ** 2 for i in m.more) - 2000 * pyo.exp(-steepness * (m.x - 1234.5) ** 2)

    s = solve_with(well, solver)
    assert (s.objective, s.bound <= BEST - 2000 + 1e-3) == (pytest.approx(BEST - 2000), True)


def test_no_caller_tightens_before_the_domain_is_checked():
    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        tc.solve(ROW1, constraints=[tc.rule("(0.5 - n)^(2*n) >= 0.1", operating=True)])
    with pytest.raises(tc.InputError, match="Keep that base above 0"):
        tc.solve_portfolio(tc.draw(count=31), 1e5, model=tc.Scenario(ROW1, ["(K - 3)^(2*n) >= 0.5"]))


@pytest.mark.parametrize(
    "term", [lambda m: pyo.Expr_if(m.buyer_saving < 0, -500, 0), lambda m: 100 * pyo.floor(m.buyer_saving / 1e6)]
)
def test_a_jump_on_a_constraints_own_limit_is_proven(term):
    s = solve_with(term)
    assert (s.status, s.objective) == ("optimal", pytest.approx(BEST))


def test_an_optimum_of_0_is_proven_but_never_before_a_solver_has_run():
    model = tc.build_model(ROW1)
    model.objective.set_value(1e14 * model.T)
    assert [tc.solve(model, time_limit=limit).status for limit in (1e-9, 60)] == ["feasible", "optimal"]


def test_a_registered_solvers_bound_that_there_was_no_time_to_check_is_left_out(monkeypatch):
    def slow_liar(model, seconds):
        monkeypatch.setattr(clock.Settings, "seconds_left", 0.0)
        return BEST + 500

    tc.register_solver("slow", slow_liar)
    assert tc.solve(ROW1, "slow").bound <= BEST


def test_a_false_proof_never_stands_wherever_the_clock_stops(monkeypatch):
    """The first run claims that the local optimum at x = 0 is global. There are too many variables for intervals."""

    def two_valleys(m):
        m.x.bounds, m.more = (0, 1), pyo.Var(range(13), bounds=(0, 1))
        return 100 * m.x - 300 * m.x**2 + sum(m.more.values())

    def lies_at_first(program, settings):
        return scip.ADAPTER.run(program, settings) if settings.second_run else Claim(None, program.value(program.start))

    monkeypatch.setitem(ADAPTERS, "scip", scip.Adapter(**{**vars(scip.ADAPTER), "run": lies_at_first}))
    statuses = []
    for last_tick in range(60):
        ticks = itertools.count()
        monkeypatch.setattr(
            clock.Settings, "seconds_left", property(lambda _, t=ticks, last=last_tick: 60.0 * (next(t) < last))
        )
        s = solve_with(two_valleys, "scip")
        assert s.status == "feasible" or s.objective == pytest.approx(BEST - 200)
        assert s.bound <= BEST - 200 + 1e-3
        statuses.append(s.status)
    assert (statuses[0], statuses[-1], statuses) == ("feasible", "optimal", sorted(statuses))


def test_a_solver_that_stalls_at_first_is_not_given_up():
    s = tc.solve(tc.read_scenario(DATA / "stalling.toml"))
    assert (s.status, s.objective) == ("optimal", pytest.approx(16068.516))


@pytest.mark.parametrize("seed", [*range(20), 133, 494, 10041, 11061, 11849, 50163])
def test_planted_optima(seed):
    case = planted_models.plant(seed)
    for time_limit in (case.time_limit / 10, 60):
        s = tc.solve(case.model, time_limit=time_limit)
        assert planted_models.faults(case, s) == []
    assert s.status == "optimal"


def test_the_planted_optimum_catches_a_wrong_answer():
    case = planted_models.plant(0)
    capped = tc.solve(case.model, constraints=[tc.limits.min_manufacturer_saving(0), "K >= 1e-3"])
    assert planted_models.faults(case, capped) == []
    assert planted_models.faults(case._replace(best=0.99 * case.best), capped) == [
        "false optimal",
        "bound on the wrong side",
    ]


@pytest.mark.parametrize(
    ("solver", "rules", "phrase"),
    [
        ("auto", [], "Global optimality, to a relative tolerance of 1e-6, was proven by convexity"),
        ("highs", [], "outer approximation over HiGHS, on a model whose continuous relaxation is convex"),
        ("auto", ["(K - 1.05) * (K - 1.3) >= 0"], "proven by interval branch and bound."),
        ("ipopt", ["(K - 1.05) * (K - 1.3) >= 0"], "is not proven optimal"),
        ("auto", ["K >= 50"], "Infeasibility was proven by bound tightening."),
    ],
)
def test_the_proof_says_what_the_status_rests_on(solver, rules, phrase):
    assert phrase in tc.solve(ROW1, solver, rules).proof


@pytest.mark.parametrize("name", ["table1.toml", "limits.toml", "extensions/trucks.toml"])
def test_the_commands_show_the_proof(run, name):
    proof = json.loads(run("solve", EXAMPLES / name, "--json").out)["proof"]
    assert proof.startswith("Global optimality")
    assert proof in " ".join(run("solve", EXAMPLES / name).out.split())
    assert "Global optimality" in run("explain", EXAMPLES / name).out


def test_the_report_shows_the_proof():
    assert f"<dd>{tc.solve(ROW1).proof}</dd>" in tc.report(ROW1)
