"""Seeded calls of `solve`, `evaluate` and `solve_portfolio` on round models, each with its exact judge.

`python tests/support/round_trials.py round|round-evaluate|round-portfolio SEED` prints a call's scenario and its
right answer.
"""

import dataclasses
import random
import sys
from collections.abc import Callable
from fractions import Fraction

import pandas as pd
import round_models
from exact_enumeration import Enumeration
from exact_faults import EvaluateJudge, PortfolioJudge, SolveJudge, offers
from exact_text import exact
from round_models import Case, draw_round, problem_of, scenario_text
from round_terms import is_round, rounded, typed

import tradecredit as tc


@dataclasses.dataclass
class Trial:
    """A call of the package, which takes `solver` and `time_limit`, and the judge of its answer."""

    run: Callable
    judge: SolveJudge | PortfolioJudge


@dataclasses.dataclass
class Proposal:
    """A policy to evaluate. The days of credit may be None, and `values` may leave decisions out."""

    Q: Fraction
    n: int
    days: int | None
    values: dict


@dataclasses.dataclass
class Portfolio:
    """Buyers that share a budget. `rows` is their table, and `model` the case that its columns override, if any."""

    buyers: list
    rows: list
    model: Case | None
    budget: float


def draw_proposal(seed):
    """The model of a seed, and a policy on its lattice that is more often than not near a feasible one."""
    rng = random.Random(f"proposal {seed}")
    case = draw_round(seed)
    model = Enumeration(case)
    days = rng.choice(case.limits.get("credit_menu_days", [0, 10, 15, 30, 60]))
    if model.deals and rng.random() < 0.7:
        deal = rng.choice(model.deals)
        proposal = Proposal(deal.Q, int(deal.n), days, deal.decisions)
        its_days = deal.T * case.inputs["days_per_year"]
        if is_round(its_days):
            proposal.days = typed(its_days)
    elif model.baseline and rng.random() < 0.7:
        policy = rng.choice(model.policies_without_deal)
        proposal = Proposal(policy.Q, int(policy.n), days, policy.decisions)
    else:
        proposal = Proposal(rng.choice(case.orders), rng.randint(1, 4), 45, rng.choice(model.choices({})))
    if rng.random() < 0.3:
        proposal.days = None
    proposal.values = {name: int(value) for name, value in proposal.values.items() if rng.random() < 0.7}
    return case, proposal


def evaluate(case, proposal):
    """Call `tc.evaluate` with the floats that a user would compute."""
    scenario = problem_of(case)
    K = float(proposal.Q) / scenario.chain.Q0
    T = None if proposal.days is None else proposal.days / case.inputs["days_per_year"]
    return tc.evaluate(scenario, proposal.n, K, T, values=proposal.values)


def draw_portfolio(seed):
    """Two or three buyers with menus: under one extended model if the seed is even, or else with limit columns.

    Most draws in which the budget could not matter are passed over.
    """
    rng = random.Random(f"portfolio {seed}")
    while True:
        buyers, rows, model = _draw_buyers(rng, has_model=seed % 2 == 0)
        amounts = [_useful_receivables(buyer) for buyer in buyers]
        budget_matters = all(amounts) and any(len(each) > 1 for each in amounts)
        if budget_matters or rng.random() < 0.1:
            return Portfolio(buyers, rows, model, _draw_budget(rng, amounts))


def _draw_buyers(rng, has_model):
    """The buyers' cases, their rows, and the model that the rows override."""
    year = rng.choice([360, 365])
    demands = [1800, 3600] if year == 360 else [730, 3650]  # so that every entry's receivables are round
    count = rng.randint(2, 3)
    if not has_model:
        buyers = [_plain_buyer(rng, year, rng.choice(demands)) for _ in range(count)]
        return buyers, [_row_with_limits(buyer) for buyer in buyers], None
    model = round_models.draw_model(rng, year, rng.choice(demands), has_menu=True)
    model.goal = "total"
    rows = [_row_of_inputs(rng, model, is_first=j == 0) for j in range(count)]
    return [dataclasses.replace(model, inputs=model.inputs | row) for row in rows], rows, model


def _plain_buyer(rng, year, demand):
    case = Case(round_models.draw_inputs(rng, year, demand))
    case.inputs["manufacturer_capital_rate"] = rng.choice([0.05, 0.05, 0.1])
    round_models.add_pallets(rng, case)
    round_models.bound_shipments(rng, case)
    round_models.set_fixed_costs(rng, case, has_tied_lots=rng.random() < 0.5)
    round_models.add_menu(rng, case)
    round_models.add_credit_limits(rng, case)
    return case


def _row_with_limits(case):
    menu = " ".join(map(str, case.limits["credit_menu_days"]))
    return case.inputs | case.limits | {"credit_menu_days": menu}


def _row_of_inputs(rng, model, is_first):
    """Inputs that leave the model's lattice as it is. The first buyer keeps its order cost too, and so any tie."""
    order_cost = model.inputs["order_cost"]
    return {
        "order_cost": order_cost if is_first else rounded(order_cost * rng.choice([0.5, 1, 2])),
        "setup_cost": rounded(order_cost * rng.choice([2, 5, 10, 20])),
        "manufacturer_capital_rate": rng.choice([0.02, 0.05, 0.1]),
    }


def _useful_receivables(buyer):
    """The amounts that a buyer can owe, each of which saves more than any smaller one."""
    savings = offers(Enumeration(buyer))
    useful = []
    for owed in sorted(savings):
        if not useful or savings[owed] > savings[useful[-1]]:
            useful.append(owed)
    return useful


def _draw_budget(rng, amounts):
    """The sum of one of each buyer's amounts, seldom the least; or now and then 1 less."""
    budget = Fraction(0)
    for useful in amounts:
        budget += rng.choice(useful + 2 * useful[1:]) if useful else 10_000
    if budget >= 1 and rng.random() < 0.2:
        budget -= 1
    assert exact(typed(budget)) == budget
    return typed(budget)


def solve_portfolio(portfolio, **options):
    """Call `tc.solve_portfolio` on the buyers' table."""
    model = portfolio.model and problem_of(portfolio.model)
    return tc.solve_portfolio(pd.DataFrame(portfolio.rows), portfolio.budget, model=model, **options)


def solve_trial(seed):
    case = draw_round(seed)
    return Trial(lambda **options: tc.solve(problem_of(case), **options), SolveJudge(case))


def evaluate_trial(seed):
    """The trial of `evaluate`, which takes no solver and no time limit."""
    case, proposal = draw_proposal(seed)
    return Trial(lambda **options: evaluate(case, proposal), EvaluateJudge(case, proposal))


def portfolio_trial(seed):
    portfolio = draw_portfolio(seed)
    return Trial(lambda **options: solve_portfolio(portfolio, **options), PortfolioJudge(portfolio))


TRIALS = {"round": solve_trial, "round-evaluate": evaluate_trial, "round-portfolio": portfolio_trial}


def outcome(trial, **options):
    """The status, the faults and the message of a trial's answer. To refuse a valid model is a fault."""
    try:
        answer = trial.run(**options)
    except tc.InputError as error:
        return "refused", [] if trial.judge.may_refuse else ["false refusal"], str(error)
    return str(answer.status), trial.judge.faults(answer), answer.message


def describe(kind, seed):
    """A trial as a scenario file, with the rest of the call and the right answer in comments."""
    judge = TRIALS[kind](seed).judge
    if kind == "round-portfolio":
        portfolio = draw_portfolio(seed)
        text = scenario_text(portfolio.model) if portfolio.model else ""
        notes = pd.DataFrame(portfolio.rows).to_csv(index=False).splitlines()
        notes.append(f"total_receivables: {portfolio.budget}")
        notes += [f"baseline: {_policy_text(buyer, buyer.baseline)}" for buyer in judge.buyers]
        notes.append(f"saving: {None if judge.saving is None else float(judge.saving)}")
    else:
        text = scenario_text(judge.case)
        notes = [f"baseline: {_policy_text(judge, judge.baseline)}"]
        if kind == "round":
            notes.append(f"optimum: {_policy_text(judge, judge.optimum)}")
        elif judge.baseline:
            notes.append(str(judge.proposal))
            notes.append(f"its best feasible completion: {_policy_text(judge, judge.best_completion())}")
    return text + "".join(f"\n# {note}" for note in notes)


def _policy_text(model, policy):
    if policy is None:
        return "none"
    figures = {"Q": policy.Q, "n": policy.n, "days": policy.T * model.inputs["days_per_year"], **policy.decisions}
    figures |= {"buyer": policy.buyer, "manufacturer": policy.manufacturer, "total": policy.total}
    text = ", ".join(f"{name} = {float(value):.12g}" for name, value in figures.items())
    return text if policy.attained else f"{text} (not attained)"


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in TRIALS:
        sys.exit(__doc__)
    print(describe(sys.argv[1], int(sys.argv[2])))
