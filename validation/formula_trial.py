"""Set a researcher's formula beside the proven optimum of one scenario."""

import contextlib
import dataclasses
import itertools
import math
import time
from typing import Any, NamedTuple

from tradecredit.models.errors import InputError
from tradecredit.models.language.names import PARTICIPATION
from tradecredit.models.results.accounting import account
from tradecredit.models.results.display import money
from tradecredit.models.results.solution import EVALUATED, TOLERANCE, Saving, Solution, Status
from tradecredit.models.scenarios.formula import Policy, UndefinedError
from tradecredit.models.scenarios.goals import Sense, goal_record
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import start_clock

from .closed_forms import closed_form, credit_period

OPTIMAL, LOSES, BREAKS, UNDEFINED, UNPROVEN = "optimal", "loses money", "breaks a constraint", "undefined", "no proof"
REFUTED = (LOSES, BREAKS, UNDEFINED)
_NO_DEAL: dict[str, Any] = {"status": Status.FEASIBLE, "violated": (), "T": 0.0, "credit_days": 0.0}
_NO_DEAL |= {"saving": Saving(*[0.0] * 6), "side_payment": 0.0}
_PATIENCE, _MOST_TRIED = 3, 200  # values of n: beyond the best so far, and in all
_SAME_POLICY = 1e-6  # in K and T: so close to the optimum's that the costs need not be compared


class Trial(NamedTuple):
    """How a formula fared.

    Attributes:
        solution: what following it comes to, with the formula's own time as its `seconds`.
        money_lost: how much worse that is than the optimum, in the goal's objective; None if it cannot be followed.
        error: that as a share of the larger of the baseline total and the optimum's size.
    """

    verdict: str
    solution: Solution
    note: str = ""
    money_lost: float | None = None
    error: float | None = None


def shortfall(objective: float, best: Solution) -> tuple[float, float]:
    """How much worse an objective is than the best's: in money, and as a share of what the tolerance is taken from."""
    assert best.baseline is not None
    reference = _standing(best) if best.objective is None else best.objective
    is_maximised = goal_record(best.goal).objective.sense is Sense.MAXIMISE
    lost = reference - objective if is_maximised else objective - reference
    return lost, lost / (max(abs(best.baseline.cost.total), abs(reference)) or 1.0)


def _standing(best: Solution) -> float:
    """The goal's objective if no deal is made."""
    assert best.baseline is not None
    return float(goal_record(best.goal).objective.without_deal(best.baseline.cost))


def share_of_gain(lost: float, best: Solution) -> float:
    """A loss as a share of all that the best deal gains."""
    gain, error = shortfall(_standing(best), best)
    return lost / gain if error > TOLERANCE / 1000 else 0.0


def try_formula(scenario: Scenario, best: Solution, time_limit: float | None = None) -> Trial:
    """`best` is the scenario's own Solution. Where the formula leaves n out, the search starts at that one's n."""
    start = best.n or 1
    found = {start: _try_at(scenario, best, start, time_limit)}

    def merit(n: int) -> tuple[bool, float]:
        trial = found[n][0]
        return trial.verdict not in (OPTIMAL, UNPROVEN), math.inf if trial.error is None else trial.error

    for direction in (1, -1) if found[start][1] else ():
        n = start + direction
        while n >= 1 and merit(leader := min(found, key=merit))[0] and len(found) < _MOST_TRIED:
            if (n - max(leader, start, key=lambda each: each * direction)) * direction > _PATIENCE:
                break
            found[n] = _try_at(scenario, best, n, time_limit)
            n += direction
    return found[min(found, key=merit)][0]


def _try_at(scenario: Scenario, best: Solution, n: int, time_limit: float | None) -> tuple[Trial, bool]:
    """The trial, and whether another n may give another."""
    assert scenario.formula is not None
    began, blank = time.perf_counter(), Solution(status=Status.ERROR, solver="formula", chain=scenario.chain)
    try:
        policy = scenario.formula.policy(scenario.chain, scenario.extension, n)
    except UndefinedError as error:
        blank = dataclasses.replace(blank, seconds=time.perf_counter() - began)
        is_judged = best.status == Status.OPTIMAL
        return Trial(UNDEFINED, blank, str(error)) if is_judged else _unjudged(blank, best), scenario.formula.leaves_n
    blank = dataclasses.replace(blank, n=policy.n, K=policy.K, T=policy.T, seconds=time.perf_counter() - began)
    return _trial_of(scenario, policy, best, blank, time_limit), policy.is_searched


def _unjudged(blank: Solution, best: Solution) -> Trial:
    return Trial(UNPROVEN, blank, f"there is no proven optimum to set it beside. {best.message}")


def _trial_of(scenario: Scenario, policy: Policy, best: Solution, blank: Solution, time_limit: float | None) -> Trial:
    if best.status not in (Status.OPTIMAL, Status.INFEASIBLE) or best.baseline is None:
        return _unjudged(blank, best)
    try:
        followed = _follow(scenario, policy, best, time_limit)
    except InputError as error:
        return Trial(UNDEFINED, blank, str(error))
    followed = dataclasses.replace(followed, solver="formula", proof=EVALUATED, seconds=blank.seconds, raw=None)
    trial = _verdict(followed, policy, best)
    return _unjudged(blank, best) if trial.verdict == BREAKS and best.cost is None else trial


def _follow(scenario: Scenario, policy: Policy, best: Solution, time_limit: float | None) -> Solution:
    from tradecredit.solvers.evaluate import cost_policy

    assert best.baseline is not None
    if scenario.beyond_problem_a():
        return cost_policy(scenario, best.baseline, policy, start_clock(time_limit))
    # In Problem A the best T for a given n and K is an end of the window, so no solver is needed.
    chain = scenario.chain
    at_once = account(chain, best.baseline, policy.n, policy.K, 0.0, status=Status.FEASIBLE, solver="formula")
    assert at_once.T_min is not None and at_once.T_max is not None
    T = float(credit_period(chain, max(at_once.T_min, 0.0), at_once.T_max)) if policy.T is None else policy.T
    slack = tol.ACTIVE * best.baseline.cost.buyer / chain.revenue
    misses = (
        at_once.T_min - slack / chain.buyer_capital_rate > T,
        at_once.T_max + slack / chain.manufacturer_capital_rate < T,
        T < 0 and policy.T is not None,
    )
    violated = tuple(itertools.compress((*PARTICIPATION, "T >= 0"), misses))
    status = Status.INFEASIBLE if violated else Status.FEASIBLE
    return account(chain, best.baseline, policy.n, policy.K, T, status=status, solver="formula", violated=violated)


def _verdict(followed: Solution, policy: Policy, best: Solution) -> Trial:
    assert followed.objective is not None and followed.baseline is not None
    objective, note = followed.objective, ""
    if followed.violated:
        broken = [name for name in followed.violated if policy.T is not None or name not in PARTICIPATION]
        if broken:
            return Trial(BREAKS, followed, f"its policy breaks {', '.join(broken)}.")
        objective, note = _standing(best), "no credit period makes its policy a deal, so the baseline stands. "
        # The formula's own n and K stay in view, at the cost of no deal.
        followed = dataclasses.replace(followed, **_NO_DEAL, cost=followed.baseline.cost, objective=objective)
    lost, error = shortfall(objective, best)
    if error < -TOLERANCE or (best.cost is None and not note):
        return Trial(UNPROVEN, followed, "it beats the solver's answer, so that was no proof.", lost, error)
    if error <= TOLERANCE:
        return Trial(OPTIMAL, dataclasses.replace(followed, status=best.status), note.strip(), lost, error)
    share = share_of_gain(lost, best)
    note += f"It loses {money(lost)} a year{f', {share:.1%} of what the best deal gains' if share else ''}."
    note += f" The best has n = {best.n} and K = {best.K:.6g} (Q = {best.order_quantity:.6g})."
    return Trial(LOSES, followed, note, lost, error)


def proposed(policy: Policy) -> dict[str, Any]:
    """What a formula's policy sets, by name."""
    return {"n": policy.n, "K": policy.K, **({} if policy.T is None else {"T": policy.T}), **policy.values}


def screen(scenario: Scenario, time_limit: float | None) -> Trial:
    """A trial at the least cost, for a search. Problem A's optimum is taken from the corrected closed form here."""
    from tradecredit.solvers.solve import solve_scenario

    if not scenario.beyond_problem_a():
        return try_formula(scenario, closed_form(scenario))
    best = solve_scenario(scenario, "auto", start_clock(time_limit), brief=True)
    with contextlib.suppress(UndefinedError):
        assert scenario.formula is not None
        policy = scenario.formula.policy(scenario.chain, scenario.extension, best.n or 1)
        known = {"n": best.n, "K": best.K, "T": best.T, **best.values}
        is_smooth = not scenario.added_constraints and best.solver == "ipopt" and policy.T is None
        same = (math.isclose(value, known[name] or 0, rel_tol=_SAME_POLICY) for name, value in proposed(policy).items())
        if best.status == Status.OPTIMAL and is_smooth and all(same):
            return Trial(OPTIMAL, best, error=0.0)
    return try_formula(scenario, best, time_limit)
