"""The paper's algorithm (steps 1-8), with Eq. 16 as printed and as corrected. For floats and arrays alike."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tradecredit.models.errors import InputError, quote
from tradecredit.models.inputs.costs import Costs, least_integer
from tradecredit.models.problem_a import Value
from tradecredit.models.results.accounting import account, free_baseline
from tradecredit.models.results.solution import Solution, Status
from tradecredit.models.scenarios.constraints import Addition
from tradecredit.models.scenarios.scenario import Problem, Scenario

ROUTES = {"closed-form": "corrected", "paper": "paper"}
"""The formulas' names where they stand in for a solver, and the variant that each means."""
_ROUNDING = 1e-13  # as a share of the baseline's total cost
_PROVEN = "Global optimality follows from the closed forms: Theorem 1, Eq. 14 and the corrected Eq. 16."
_NOT_OPTIMAL = "The policy is feasible, but the corrected Eq. 16 gives a better one, whose total is the bound."


def shipment_ratio(c: Costs, variant: str) -> Value:
    """Return x in Eq. 16, where n* is the least n >= 1 with n(n + 1) >= x.

    `variant` is "corrected" or "paper". The paper lacks the factor 1 - 2 rho.
    """
    rates = c.buyer_capital_rate / c.manufacturer_capital_rate
    if variant == "corrected":
        rates = rates * (1 - 2 * c.rho)
    return c.setup_cost / (c.order_cost * (1 - c.rho)) * (c.h2 / c.h1 - rates)


def order_factor(c: Costs, n: Value) -> Value:
    """Return K*(n), the best order factor for a given n (Eq. 14, with the common factor taken out)."""
    rates = c.manufacturer_capital_rate / c.buyer_capital_rate
    return ((c.setup_cost / (c.order_cost * n) + rates) / (c.h1 / c.h2 * c.stock_factor(n) + rates)) ** 0.5


def credit_period(c: Costs, T_min: Value, T_max: Value) -> Value:
    """Return the credit period of step 7: T_min, unless capital costs the buyer more, and then T_max."""
    shortest = c.manufacturer_capital_rate >= c.buyer_capital_rate
    return T_min * shortest + T_max * np.logical_not(shortest)  # on arrays, quicker than np.where


class Steps(NamedTuple):
    """The values that steps 3 to 8 of the paper's algorithm compute.

    Attributes:
        x: the ratio in Eq. 16.
        n_star: the shipments a batch that Eq. 16 gives.
        K_star: the order factor that Eq. 14 gives for `n_star`.
        T_min: the shortest credit that the buyer accepts with those two.
        T_max: the longest credit that the manufacturer accepts with them.
        agreed: whether T_max >= T_min, which is step 6's test.
        n: `n_star` if the test is passed, and otherwise the baseline's m.
        K: `K_star` if the test is passed, and otherwise 1.
        T: the credit period of step 7 if the test is passed, and otherwise 0.
        baseline_total: the two parties' cost without a deal.
        saving: what the deal saves on that.
        financing: the part of the saving that credit itself brings.
    """

    x: Value
    n_star: Value
    K_star: Value
    T_min: Value
    T_max: Value
    agreed: Value
    n: Value
    K: Value
    T: Value
    baseline_total: Value
    saving: Value
    financing: Value


def steps(c: Costs, variant: str = "corrected") -> Steps:
    """Run the paper's algorithm, with Eq. 16 "corrected" or as in the "paper", and return each step's values."""
    buyer = c.buyer_operating(c.Q0)
    manufacturer = c.manufacturer_operating(c.m, c.Q0)
    x = shipment_ratio(c, variant)
    n = least_integer(x)
    K = order_factor(c, n)
    Q = K * c.Q0
    buyer_saving = np.minimum(buyer - c.buyer_operating(Q), 0.0)  # Q0 is the buyer's best; above 0 is rounding
    manufacturer_saving = manufacturer - c.manufacturer_operating(n, Q)
    T_min, T_max = c.credit_window(buyer_saving, manufacturer_saving)
    agreed = T_max >= T_min
    # Multiplying by `agreed` gives 0 where there is no deal, also in arrays. Adding 0.0 turns -0.0 into 0.0.
    T = credit_period(c, T_min, T_max) * agreed + 0.0
    financing = c.financing_saving(T) + 0.0
    saving = np.maximum((buyer_saving + manufacturer_saving + financing) * agreed, 0.0) + 0.0
    return Steps(
        x=x,
        n_star=n,
        K_star=K,
        T_min=T_min,
        T_max=T_max,
        agreed=agreed,
        n=np.where(agreed, n, c.m),
        K=np.where(agreed, K, 1.0),
        T=T,
        baseline_total=buyer + manufacturer,
        saving=saving,
        financing=financing,
    )


def matches_best(printed: Steps, corrected: Steps) -> Value:
    """Return whether the printed formula's policy is optimal too: it has the same n*, or loses only rounding."""
    has_same_n = printed.n_star == corrected.n_star
    loses_nothing = corrected.saving - printed.saving <= _ROUNDING * printed.baseline_total
    return has_same_n | loses_nothing


def closed_form(chain: Problem, variant: str = "corrected", constraints: Iterable[Addition] = ()) -> Solution:
    """Solve Problem A by the paper's formulas, without a solver.

    Args:
        chain: a supply chain, or a scenario that adds nothing to Problem A.
        variant: "corrected" gives the optimum. "paper" follows steps 1-8 as printed, and is `feasible` rather than
            `optimal` where the printed Eq. 16 loses money.
        constraints: refused, as are extensions and other goals, because the formulas know of none.

    Returns:
        The solution, whose bound is the total cost by the corrected formula.

    Raises:
        InputError: if the variant is unknown, or the problem goes beyond Problem A.
    """
    began = time.perf_counter()
    scenario = Scenario(chain, constraints)
    chain = scenario.chain
    if variant not in ROUTES.values():
        raise InputError(f'variant is {quote(variant)}. Use "corrected" or "paper".')
    if beyond := scenario.beyond_problem_a():
        raise InputError(refusal(beyond))
    best = steps(chain)
    found = steps(chain, variant)
    optimal = matches_best(found, best)
    note = (
        f"The printed Eq. 16 gives n = {found.n_star:.0f} where the best is {best.n:.0f}, and loses "
        f"{best.saving - found.saving:,.6g} a year (a known erratum)."
    )
    return account(
        chain,
        free_baseline(chain),
        int(found.n),
        float(found.K),
        float(found.T),
        status=Status.OPTIMAL if optimal else Status.FEASIBLE,
        solver="paper" if variant == "paper" else "closed-form",
        proof=_PROVEN if optimal else _NOT_OPTIMAL,
        bound=float(best.baseline_total - best.saving),
        message="" if optimal else note,
        warnings=() if optimal else (note,),
        seconds=time.perf_counter() - began,
    )


def refusal(names: Iterable[str]) -> str:
    """Return the message that the closed forms cannot take the named additions to Problem A."""
    return f"The closed forms cannot take constraints ({', '.join(names)}). Drop them, or use the solver auto."
