"""The paper's method in general form: the costs, the elimination of T, the decisions, Q*(n), and n*."""

from collections.abc import Iterable, Sequence

import sympy as sp

from tradecredit.models.inputs.costs import Chains
from tradecredit.models.problem_a import stock_factor
from tradecredit.models.scenarios.entries import PARTIES
from tradecredit.models.scenarios.extension import Extension
from tradecredit.models.scenarios.goals import CreditWindow, GoalRecord, goal_record

from .decisions import solve_decisions
from .obstacles import stop
from .order import name_groups, solve_order
from .shipments import solve_shipments
from .symbolic_costs import Term
from .sympy_algebra import ONE, is_zero, split, tidy
from .sympy_functions import ROUGH, Expr
from .working import Line, Working, label

_OWNERS = {"buyer": "B", "manufacturer": "M"}


def derive_policy(w: Working, *, approximate: bool) -> bool:
    """Fill in the working, and return whether any term was approximated.

    Raises:
        NoClosedFormError: if a term is in the way.
        InputError: if the method does not cover the scenario's goal.
    """
    goal = goal_record(w.costs.scenario.goal)
    _check_goal(goal)
    terms = w.costs.terms
    if not goal.has_credit:
        terms = [term._replace(amount=term.amount.subs(w.costs.T, 0)) for term in terms]
    _state_costs(w, terms)
    expanded = _expand_in_series(w, terms) if approximate else terms
    is_approximate = expanded != terms
    terms, weights = _eliminate_credit(w, expanded)
    _check_smooth(w, terms, weights)
    terms, open_decisions = solve_decisions(w, terms, weights)
    cost = name_groups(w, terms, weights, open_decisions)
    is_square_root = solve_order(w, cost, open_decisions, terms, weights)
    solve_shipments(w, cost, is_square_root)
    _state_second_order(w)
    return is_approximate


def _check_goal(goal: GoalRecord) -> None:
    """Refuse a goal that the method does not cover.

    It covers the least total cost without credit, and a stated credit period between the participation constraints.
    """
    if goal.has_credit:
        is_covered = goal.has_participation and goal.best_period is not None
    else:
        is_covered = goal.minimises_total_cost
    if not is_covered:
        raise goal.lacks("known closed form", "derived")


def _state_costs(w: Working, terms: Sequence[Term]) -> None:
    c = w.costs
    w.section("The costs")
    w.say("The deal sets the order {}, the credit period {} and the shipments a batch {}.", c.Q, c.T, c.n)
    for x, low, high, _ in c.decisions.values():
        w.say("The decision {} runs from {} to {}.", x, low, high)
    if not goal_record(c.scenario.goal).has_credit:
        w.say("One owner needs no credit, so {}.", sp.Eq(c.T, 0))
    used = set().union(*(term.amount.free_symbols for term in terms))
    i = c.inputs
    notation = {
        i["h1"]: i["manufacturer_storage_cost"] + i["unit_cost"] * i["manufacturer_capital_rate"],
        i["h2"]: i["buyer_storage_cost"] + i["unit_price"] * i["buyer_capital_rate"],
        i["rho"]: i["demand"] / i["production_rate"],
    }
    if known := [sp.Eq(symbol, value, evaluate=False) for symbol, value in notation.items() if symbol in used]:
        w.say(f"As in Problem A, {', '.join('{}' for _ in known)}.", *known)
    if c.scenario.extension.parsed_effective:
        w.say("Effective inputs are written out, so each symbol is the number in the file.")
    for party in PARTIES:
        w.say(f"The {party}'s cost a year is the sum of these terms.")
        _show_terms(w, (term for term in terms if term.party == party and term.amount != 0))


def _show_terms(w: Working, terms: Iterable[Term]) -> None:
    w.steps += [Line((label(f"{term.name}:"), term.amount)) for term in terms]


def _expand_in_series(w: Working, terms: Sequence[Term]) -> list[Term]:
    """Each term that has Q or T in an exponential or a logarithm, up to the terms that are linear in them."""
    Q, T, small = w.costs.Q, w.costs.T, sp.Dummy(positive=True)

    def expanded(amount: Expr) -> Expr:
        curved = [*amount.atoms(sp.exp), *(each for each in amount.atoms(sp.log) if len(split(each.args[0], Q, T)) > 1)]
        if not any(each.has(Q, T) for each in curved) or amount.has(*ROUGH):
            return amount
        try:
            series = amount.xreplace({Q: small * Q, T: small * T}).series(small, 0, 2).removeO().subs(small, 1)
        except (sp.PoleError, NotImplementedError, ValueError):
            return amount
        parts = split(series, Q, T).items()
        return sp.Add(*(_with_stock(w, factor) * part for part, factor in parts if not part.diff(T).has(T)))

    found = [term._replace(amount=expanded(term.amount)) for term in terms]
    w.section("The approximation")
    if changed := [new for new, old in zip(found, terms, strict=True) if new != old]:
        w.say("Exponentials and logarithms are expanded in series, up to the terms that are linear in {} and {}.", Q, T)
        w.say("That is accurate only while each exponent is small, and each logarithm is of nearly a constant.")
        for party in dict.fromkeys(term.party for term in changed):
            w.say(f"For the {party}:")
            _show_terms(w, (term for term in changed if term.party == party))
    else:
        w.say("No term has {} or {} in an exponential or a logarithm that expands, so nothing is approximated.", Q, T)
    return found


def _with_stock(w: Working, coefficient: Expr) -> Expr:
    """With the bracket of the manufacturer's stock whole again, where a series has multiplied it out."""
    stock = stock_factor(Chains(rho=w.costs.inputs["rho"]), w.costs.n)
    rest = tidy(sp.cancel(coefficient / stock))
    return tidy(coefficient) if rest.has(w.costs.n) or not coefficient.has(w.costs.n) else rest * stock


def _eliminate_credit(w: Working, terms: Sequence[Term]) -> tuple[list[Term], dict[str, Expr]]:
    """The terms at T = 0, and each party's weight in the one cost that the deal minimises."""
    c = w.costs
    goal = goal_record(c.scenario.goal)
    B, M, G = (w.name(letter) for letter in "BMG")
    w.section("Eliminating the credit period" if goal.has_credit else "The objective")
    if not goal.has_credit:
        w.say("With {} and {} for the buyer's and the manufacturer's cost, the owner minimises", B, M)
        w.show(G, M + B)
        return list(terms), dict.fromkeys(PARTIES, ONE)
    gain, ratio = _credit_rates(w, terms)
    w.say(
        "Let {} and {} be the buyer's and the manufacturer's cost without credit. Both costs are linear in {}.",
        B,
        M,
        c.T,
    )
    g = w.define("g", gain, "what a year of credit brings the buyer")
    r = w.define("r", ratio, "what that costs the manufacturer, as a ratio")
    w.require_positive(g)
    w.require_positive(r)
    before = [label("F_b1"), label("F_M1")]
    least, most = label("T_min"), label("T_max")
    w.say("With {} and {} for their costs without a deal, the participation constraints hold between", *before)
    w.show(least, (B - before[0]) / g)
    w.show(most, (before[1] - M) / (r * g))
    window = CreditWindow(T_min=least, T_max=most, r=r, alpha=c.inputs["buyer_share"])
    assert goal.best_period is not None  # by _check_goal
    w.say("Under the goal {}, the best period is", goal.name)
    w.show(label("T*"), goal.best_period(window))
    w.say("The savings then grow with {}, so the deal minimises", before[1] + r * before[0] - G)
    w.show(G, M + r * B)
    if _may_gain_without_credit(c.scenario.extension):
        w.slack.append("T >= 0")
    return [term._replace(amount=term.amount.subs(c.T, 0)) for term in terms], {"buyer": r, "manufacturer": ONE}


def _may_gain_without_credit(extension: Extension) -> bool:
    """Otherwise the buyer's best without credit is its baseline, and so T_min is never below 0."""
    tables = (extension.parsed_effective, *extension.terms.values())
    has_deal_terms = any(term.deal_only for table in tables for term in table.values())
    return has_deal_terms or any(choice.by == "deal" for choice in extension.parsed_decisions.values())


def _credit_rates(w: Working, terms: Sequence[Term]) -> tuple[Expr, Expr]:
    """g and r, where the costs are B - g T and M + r g T."""
    c = w.costs
    by_term = {term: split(term.amount, c.T) for term in terms}
    if curved := [term for term, parts in by_term.items() if parts.keys() - {ONE, c.T}]:
        stop(w, terms, None, curved, "is not linear in T, so no participation constraint gives T in closed form")
    gain, loss = (sp.Add(*(by_term[term].get(c.T, 0) for term in terms if term.party == party)) for party in PARTIES)
    with_credit = [term for term in terms if c.T in by_term[term] or term.name == "credit"]
    if is_zero(gain) or is_zero(loss) or not w.is_positive_somewhere(-gain, loss):
        stop(w, terms, None, with_credit, "keeps credit from being a gain to the buyer and a cost to the manufacturer")
    ratio = tidy(sp.Mul(-loss, sp.Pow(gain, -1, evaluate=False), evaluate=False))  # or SymPy would invert each case
    if ratio.has(c.Q, c.n, *(choice.symbol for choice in c.decisions.values())):
        stop(w, terms, None, with_credit, "makes the ratio of the two parties' interest depend on the policy")
    return tidy(-gain), ratio


def _check_smooth(w: Working, terms: Sequence[Term], weights: dict[str, Expr]) -> None:
    """A jump in n alone does no harm, since n can be searched."""
    continuous = [w.costs.Q, *(choice.symbol for choice in w.costs.decisions.values())]

    def is_rough(each: Expr) -> bool:
        places = [test for _, test in each.args] if isinstance(each, sp.Piecewise) else each.args
        return any(place.has(*continuous) for place in places)

    if rough := [term for term in terms if any(map(is_rough, term.amount.atoms(*ROUGH)))]:
        stop(w, terms, weights, rough, "has a jump or a kink, where the optimum may lie and these conditions fail")


def _state_second_order(w: Working) -> None:
    w.section("Second-order conditions and assumptions")
    w.say("The stationary point is a minimum where these are positive, over the whole range of each variable:")
    w.steps += w.second_order
    for words, signs in (("Signs proven for all inputs in their ranges", w.proven), ("Signs assumed", w.assumed)):
        listed = ", ".join("{}" for _ in signs) or "none"
        w.say(f"{words}: {listed}.", *(sp.Gt(each, 0, evaluate=False) for each in signs))
    used = set().union(*(term.amount.free_symbols for term in w.costs.terms))
    relations = {"is_positive": sp.Gt, "is_negative": sp.Lt, "is_nonnegative": sp.Ge}
    signs = [
        next(relation(each, 0, evaluate=False) for sign, relation in relations.items() if getattr(each, sign))
        for each in w.costs.parameters.values()
        if each in used and (each.is_negative or each.is_nonnegative)
    ]
    if signs:
        w.say(f"The parameters are taken to keep their signs: {', '.join('{}' for _ in signs)}.", *signs)
    if slack := [*w.slack, *(added.title for added in w.costs.scenario.added_constraints)]:
        w.say("Assumed slack: {}. The formula fails where one binds.", "; ".join(slack))
