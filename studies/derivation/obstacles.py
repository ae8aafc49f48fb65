"""Where there is no closed form: the conditions that an optimum meets, and the term in the way."""

from collections.abc import Mapping, Sequence
from typing import NoReturn

import sympy as sp

from .symbolic_costs import Term
from .sympy_functions import Expr
from .working import NoClosedFormError, Section, Working

_LONGEST_SHOWN = 120  # operations in one party's derivative


def weighted(terms: Sequence[Term], weights: Mapping[str, Expr]) -> Expr:
    """G, the one cost that the deal minimises."""
    return sp.Add(*(weights[term.party] * term.amount for term in terms))


def partial(cost: Expr, variable: Expr, order: int = 1) -> Expr:
    """The sign for a derivative of a named cost."""
    return sp.Derivative(cost, (variable, order), evaluate=False)


def stop(
    w: Working, terms: Sequence[Term], weights: Mapping[str, Expr] | None, guilty: Sequence[Term], fault: str
) -> NoReturn:
    """Without `weights`, T has not been eliminated, and a multiplier stands in for the ratio r."""
    c = w.costs
    costs = {party: w.name(letter) for party, letter in (("buyer", "B"), ("manufacturer", "M"))}
    if isinstance(w.steps[-1], Section):
        w.steps.pop()
    w.section("First-order conditions")
    if weights is None:
        weights = {"buyer": w.symbol("mu"), "manufacturer": sp.S.One}
        w.say(
            "Let {} and {} be the buyer's and the manufacturer's cost, credit included. A deal that neither can better "
            "without harm to the other has a multiplier {} for which these hold, away from bounds, kinks and jumps.",
            *costs.values(),
            sp.Gt(weights["buyer"], 0, evaluate=False),
        )
    else:
        w.say("For a given {}, an optimum meets these conditions, away from bounds, kinks and jumps.", c.n)
    for variable in (c.Q, c.T, *(choice.symbol for choice in c.decisions.values() if not choice.is_integer)):
        if variable not in w.definitions and any(term.amount.has(variable) for term in terms):
            w.show(sp.Add(*(weights[party] * partial(cost, variable) for party, cost in costs.items())), 0)
            for party, cost in costs.items():
                slope = sp.Add(*(_slope(term.amount, variable) for term in terms if term.party == party))
                if sp.count_ops(slope) <= _LONGEST_SHOWN:
                    w.show(partial(cost, variable), slope)
    reason = f"{_culprit(w, guilty)} {fault}."
    w.say("The method stops here, since {}", reason)
    raise NoClosedFormError(reason)


def _slope(amount: Expr, variable: Expr) -> Expr:
    return sp.diff(amount.rewrite((sp.Max, sp.Min, sp.Abs), sp.Piecewise), variable)


def _culprit(w: Working, guilty: Sequence[Term]) -> str:
    """The user's own lines: effective inputs that the policy enters, and terms. Otherwise the built-in terms."""
    c, extension = w.costs, w.costs.scenario.extension
    policy = [c.Q, c.T, c.n, *(choice.symbol for choice in c.decisions.values())]
    own = [term.title for term in guilty if term.name in extension.terms[term.party]]
    inputs = [term.title for key, term in extension.parsed_effective.items() if c.look_up(key).has(*policy)]
    first, *others = [*(inputs if len(own) < len(guilty) else ()), *own] or [term.title for term in guilty]
    return f"{first} (and likewise {', '.join(others)})" if others else first
