"""Models whose numbers are all round, against exact enumeration; and that judge, against cases worked by hand."""

import dataclasses
from fractions import Fraction
from types import SimpleNamespace

import pandas as pd
import pytest
from exact_faults import EvaluateJudge, PortfolioJudge, SolveJudge
from exact_text import Names
from round_models import Case, draw_round, problem_of, scenario_text
from round_trials import TRIALS, Portfolio, Proposal, describe, outcome

import tradecredit as tc

# h1 = 140, h2 = 175 and Q0 = 239.05. A year of credit saves the buyer 25,000 and costs the manufacturer 100,000.
INPUTS = {
    "demand": 1000,
    "production_rate": 6000,
    "unit_cost": 200,
    "unit_price": 500,
    "order_cost": 5000,
    "setup_cost": 20000,
    "manufacturer_storage_cost": 100,
    "buyer_storage_cost": 150,
    "manufacturer_capital_rate": 0.2,
    "buyer_capital_rate": 0.05,
    "days_per_year": 360,
}
SWITCH = {"by": "buyer", "min": 0, "max": 1, "integer": True}


@pytest.mark.parametrize("seed", [*range(30), 1006, 1574])
def test_solve_is_right_on_round_numbers(seed):
    status, faults, message = outcome(TRIALS["round"](seed), time_limit=20)
    assert faults == [], describe("round", seed)
    assert status in ("optimal", "infeasible"), message


@pytest.mark.parametrize("seed", range(15))
def test_evaluate_is_right_on_round_numbers(seed):
    _, faults, _ = outcome(TRIALS["round-evaluate"](seed))
    assert faults == [], describe("round-evaluate", seed)


@pytest.mark.parametrize("seed", range(4))
def test_a_portfolio_is_right_on_round_numbers(seed):
    status, faults, message = outcome(TRIALS["round-portfolio"](seed), time_limit=20)
    assert faults == [], describe("round-portfolio", seed)
    assert status in ("optimal", "infeasible"), message


def test_a_printed_model_is_the_same_scenario(tmp_path):
    for seed in range(20):
        case = draw_round(seed)
        path = tmp_path / "model.toml"
        path.write_text(scenario_text(case))
        read = tc.read_scenario(path)
        built = problem_of(case)
        assert read.goal == built.goal
        assert read.chain.Q0 == built.chain.Q0
        assert [body.text for body in read.extension.bodies()] == [body.text for body in built.extension.bodies()]
        assert {each.name for each in read.added_constraints} == {each.name for each in built.added_constraints}


def whole_deliveries():
    return Case(
        INPUTS,
        orders=[Fraction(1000, count) for count in range(1, 13)],
        limits={"max_shipments": 8},
        decisions={"deliveries": {"by": "buyer", "min": 1, "max": 12, "integer": True}},
        operating_rules=["Q * deliveries == D"],
        costs={"buyer": {}, "manufacturer": {"fee": "steps(Q, [0, 250], [0, 4000])"}},
    )


def one_lot(buyer=None, manufacturer=None, limits=None, **fields):
    """Q = 250 and n = 1, where each day of credit saves the buyer 200 and costs the manufacturer 50."""
    return Case(
        INPUTS | {"unit_price": 360, "manufacturer_capital_rate": 0.05, "buyer_capital_rate": 0.2},
        orders=[Fraction(250)],
        limits={"min_order": 250, "max_order": 250, "max_shipments": 1, **(limits or {})},
        costs={"buyer": buyer or {}, "manufacturer": {"rebate": {"deal": "-6000"}, **(manufacturer or {})}},
        **fields,
    )


def answer(judge, policy, status="optimal", **changes):
    """A Solution's fields for a policy, with some of them changed."""

    def cost(of):
        return SimpleNamespace(buyer=float(of.buyer), manufacturer=float(of.manufacturer), total=float(of.total))

    fields = {
        "status": status,
        "n": int(policy.n),
        "order_quantity": float(policy.Q),
        "T": float(policy.T),
        "values": {name: float(value) for name, value in policy.decisions.items()},
        "cost": cost(policy),
        "objective": float(judge.objective(policy)),
        "bound": float(judge.objective(policy)),
        "baseline": SimpleNamespace(cost=cost(judge.baseline)),
        "violated": (),
    }
    return SimpleNamespace(**fields | changes)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ceil(3 * 0.1 / 0.3) + floor(0.3 / 0.1)", 4),
        ("steps(Q, [0, 200, 400], [1, 2, (Q - 400)^1.5])", 2),
        ("steps(Q, [300, 400], [7, 8])", 7),
        ("if(Q > 200, 1 / (Q - 200), 5)", 5),
        ("1 if Q < 200 or Q == 200 and Q >= 300 else 0", 0),
        ("sqrt(Q / 18) * 3 + (Q / 50)^1.5 + ln(Q / 200)", 18),
    ],
)
def test_the_judge_computes_text_exactly(text, value):
    assert Names({}, {"Q": Fraction(200)}).compute(text) == value


def test_the_judge_charges_whole_deliveries_the_fee():
    judge = SolveJudge(whole_deliveries())
    assert (judge.optimum.Q, judge.optimum.n, judge.optimum.T) == (250, 2, 0)
    assert judge.optimum.total == judge.baseline.total == 103_375


def test_the_judge_stops_pallets_before_the_break():
    case = Case(
        INPUTS | {"order_cost": 7000, "setup_cost": 10000},
        orders=[Fraction(20 * count) for count in range(1, 31)],
        limits={"order_multiple": 20, "max_order": 600, "max_shipments": 6},
        costs={"buyer": {}, "manufacturer": {"handling": "steps(Q, [0, 280], [0, 10]) * Q"}},
    )
    best = SolveJudge(case).optimum
    assert best.Q == 260
    assert float(best.total) == pytest.approx(87_623.08, abs=0.005)


@pytest.mark.parametrize(("stamp", "order", "saving"), [("0", 200, 0), ("if(Q < 300, 0.01, 0)", 300, 4666.66)])
def test_the_judge_gives_tied_orders_to_the_manufacturer(stamp, order, saving):
    case = Case(
        INPUTS | {"production_rate": 1200, "buyer_storage_cost": 175},
        orders=[Fraction(600, n) for n in range(1, 13)],
        largest_batch=Fraction(600),
        operating_rules=["batch_size == 600"],
        costs={"buyer": {"freight": "1000 * D / Q", "stamp": stamp}, "manufacturer": {}},
    )
    judge = SolveJudge(case)
    assert order == judge.baseline.Q
    assert float(judge.baseline.total - judge.optimum.total) == pytest.approx(saving, abs=0.05)


def test_the_judge_gives_tied_carriers_to_the_manufacturer():
    carrier = "1000 * x + 1000 * y + 5000 * (1 - x) * (1 - y)"
    case = one_lot({"carrier": carrier}, {"dock": "0.01 * x"}, decisions={"x": SWITCH, "y": SWITCH})
    assert SolveJudge(case).baseline.decisions == {"x": 0, "y": 1}


@pytest.mark.parametrize(
    ("fields", "days", "attained"),
    [
        ({}, 120, True),
        ({"limits": {"max_receivables": 45_000}}, 45, True),
        ({"limits": {"credit_within_cycle": True}}, 90, True),
        ({"limits": {"credit_menu_days": [30, 120, 150]}}, 120, True),
        ({"manufacturer": {"fee": "if(credit_days > 30, 9000, 0)"}}, 30, True),
        ({"manufacturer": {"fee": "if(credit_days >= 30, 9000, 0)"}}, 30, False),
        ({"manufacturer": {"fee": "if(credit_days == 200, -4000, 0)"}}, 200, True),
        ({"manufacturer": {"fee": "1000 * ceil(credit_days / 30)"}, "limits": {"max_credit_days": 90}}, 60, True),
        ({"manufacturer": {"fee": "1500 * floor(credit_days / 30)"}, "limits": {"max_credit_days": 90}}, 60, False),
        ({"buyer": {"fee": "400 * max(credit_days - 20, 0)"}}, 20, True),
        ({"buyer": {"gift": "if(credit_days > 120, -9000, 0)"}}, 120, True),
        ({"goal": "manufacturer", "rules": ["if(T > 0, 1, 0) >= 1"]}, 0, False),
        ({"goal": "nash"}, 60, True),
        ({"goal": "central"}, 0, True),
    ],
)
def test_the_judge_finds_the_best_credit(fields, days, attained):
    best = SolveJudge(one_lot(**fields)).optimum
    assert (360 * best.T, best.attained) == (days, attained)


def test_the_judge_does_not_count_an_empty_piece():
    case = one_lot(limits={"max_credit_days": 30}, rules=["if(credit_days > 30, 1, 0) >= 1"])
    assert SolveJudge(case).optimum is None


def test_the_judge_flags_wrong_solutions():
    judge = SolveJudge(whole_deliveries())
    best = judge.optimum
    no_fee = dataclasses.replace(best, manufacturer=best.manufacturer - 4000)
    worse = judge.policy(judge.point(best.Q, 3, best.decisions), best.T)
    assert judge.faults(answer(judge, best)) == []
    assert judge.faults(answer(judge, no_fee, order_quantity=249.999999999976)) == ["false optimal", "misstated costs"]
    assert judge.faults(answer(judge, worse)) == ["false optimal", "false bound", "infeasible policy"]
    assert judge.faults(answer(judge, best, "infeasible")) == ["false infeasible"]
    assert judge.faults(answer(judge, best, "feasible", bound=103_376)) == ["false bound"]
    assert judge.faults(answer(judge, best, order_quantity=249.9999)) == ["infeasible policy"]
    assert judge.faults(answer(judge, best, values={"deliveries": 5})) == ["infeasible policy"]
    cent_more = SimpleNamespace(cost=SimpleNamespace(manufacturer=float(best.manufacturer) + 0.01))
    assert judge.faults(answer(judge, best, baseline=cent_more)) == ["wrong baseline"]


def test_the_judge_wants_credit_truly_beside_an_open_end():
    judge = SolveJudge(one_lot(manufacturer={"fee": "if(credit_days >= 30, 9000, 0)"}))
    assert judge.faults(answer(judge, judge.optimum, T=30 / 360 * (1 - 1e-11))) == []
    assert judge.faults(answer(judge, judge.optimum, T=30 / 360 * (1 - 1e-15))) == [
        "infeasible policy",
        "misstated costs",
    ]


def test_the_judge_allows_rounding_at_a_participation_limit_but_not_into_an_empty_piece():
    judge = SolveJudge(one_lot(buyer={"gift": "if(credit_days > 120, -9000, 0)"}))
    point = judge.point(Fraction(250), 1, {})
    just_past = judge.policy(point, Fraction(120, 360) * (1 + Fraction(1, 10**12)))
    assert judge.faults(answer(judge, just_past, "feasible", bound=None)) == ["infeasible policy"]
    judge = SolveJudge(one_lot())
    assert judge.faults(answer(judge, judge.optimum, T=float(just_past.T))) == []


def test_the_judge_flags_wrong_evaluations():
    case = one_lot(limits={"max_credit_days": 60})
    judge = EvaluateJudge(case, Proposal(Fraction(250), 1, 150, {}))
    point = judge.point(Fraction(250), 1, {})
    given = judge.policy(point, Fraction(150, 360))
    violated = ("max_credit_days", "manufacturer_participation")
    assert judge.faults(answer(judge, given, "infeasible", violated=violated)) == []
    assert judge.faults(answer(judge, given, "infeasible", violated=violated[:1])) == ["wrong violated"]
    assert judge.faults(answer(judge, given, "feasible")) == ["false feasible", "wrong violated"]

    judge = EvaluateJudge(case, Proposal(Fraction(250), 1, None, {}))
    assert judge.faults(answer(judge, judge.policy(point, Fraction(60, 360)), "feasible")) == []
    short = judge.policy(point, Fraction(30, 360))
    assert judge.faults(answer(judge, short, "feasible")) == ["not the best of the rest"]


def test_the_judge_flags_wrong_portfolios():
    buyer = one_lot(limits={"credit_menu_days": [0, 30, 60]})
    judge = PortfolioJudge(Portfolio([buyer, buyer], [], None, 90_000))
    assert judge.saving == 2 * 6000 + 90 * 150
    assert PortfolioJudge(Portfolio([buyer, buyer], [], None, 89_999)).saving == 2 * 6000 + 60 * 150

    def result(*days):
        before = float(judge.buyers[0].baseline.total)
        table = pd.DataFrame({"n": 1, "order_quantity": 250.0, "days": days, "baseline_total_cost": before})
        table["T"] = table["days"] / 360
        table["total_cost"] = before - 6000 - 150 * table["days"]
        saving = (before - table["total_cost"]).sum()
        return SimpleNamespace(status="optimal", table=table, saving=saving, bound=saving)

    assert judge.faults(result(30, 60)) == []
    assert judge.faults(result(30, 30)) == ["false optimal", "false bound"]
    assert judge.faults(result(60, 60)) == ["false optimal", "over budget"]
    assert judge.faults(result(45, 45)) == ["infeasible policy"]
