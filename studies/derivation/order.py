"""Step 2: the groups in the cost, and the best order for a given n."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from tradecredit.models.scenarios.entries import PARTIES

from .decisions import OpenDecision
from .obstacles import partial, stop
from .symbolic_costs import Term
from .sympy_algebra import ONE, roots_of, slope_of, split, tidy
from .sympy_functions import Expr, Root, choose
from .working import Line, Working, label

_GROUPS = {
    # By the party and the power of Q.
    ("buyer", -1): ("A_e", "the buyer's effective order cost"),
    ("buyer", 1): ("h2_e", "the buyer's effective holding cost"),
    ("manufacturer", -1): ("S_e", "the manufacturer's effective setup cost"),
    ("manufacturer", 1): ("h1_e", "the manufacturer's effective holding cost"),
}
_AT = {"low": "at its least", "high": "at its most"}


class Grouped(NamedTuple):
    """G = D ordering / Q + holding Q / 2 + rest + constant, where only `rest` holds Q or an open decision."""

    ordering: Expr
    holding: Expr
    rest: Expr
    constant: Expr

    def varying(self, w: Working) -> Expr:
        return w.costs.inputs["demand"] * self.ordering / w.costs.Q + self.holding * w.costs.Q / 2 + self.rest


def name_groups(
    w: Working, terms: Sequence[Term], weights: Mapping[str, Expr], decisions: Sequence[OpenDecision]
) -> Grouped:
    c = w.costs
    unknowns = [c.Q, *(each.symbol for each in decisions)]
    w.section("The order quantity")
    w.say("Collect the terms by their powers of {}.", c.Q)
    units = {-1: c.inputs["demand"], 1: sp.S.Half}
    totals, rest, constant = dict.fromkeys(units, sp.S.Zero), sp.S.Zero, sp.S.Zero
    for party in PARTIES:
        amounts = [term.amount for term in terms if term.party == party]
        constant += weights[party] * sp.Add(*(each for each in amounts if not each.has(*unknowns)))
        rest += weights[party] * sp.Add(*(each for each in amounts if each.has(*unknowns[1:])))
        parts = split(sp.Add(*(each for each in amounts if each.has(c.Q) and not each.has(*unknowns[1:]))), c.Q)
        for power, unit in units.items():
            totals[power] += weights[party] * _named(w, parts.pop(c.Q**power, sp.S.Zero), unit, party, power)
        constant += weights[party] * parts.pop(ONE, sp.S.Zero)
        rest += weights[party] * sp.Add(*(tidy(coefficient) * part for part, coefficient in parts.items()))
    ordering = w.define("a", totals[-1], "the pair's effective cost of an order") if totals[-1] != 0 else sp.S.Zero
    holding = w.define("H", totals[1], "the pair's effective holding cost") if totals[1] != 0 else sp.S.Zero
    found = Grouped(ordering, holding, rest, constant)
    if constant == 0:
        w.show(w.name("G"), found.varying(w))
    else:
        w.show(w.name("G"), found.varying(w) + w.name("gamma"))
        w.say("Here {} is the sum of the terms that are free of {}.", w.name("gamma"), c.Q)
    return found


def _named(w: Working, coefficient: Expr, unit: Expr, party: str, power: int) -> Expr:
    """A party's coefficient over its `unit`, with a name for each sum that multiplies one function of n."""
    by_shape: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(coefficient):
        factor, shape = term.as_independent(w.costs.n, as_Add=False)
        by_shape[shape] = by_shape.get(shape, 0) + factor / unit
    total = sp.S.Zero
    for shape, factor in by_shape.items():
        name, note = _GROUPS[party, power]
        if party == "manufacturer" and shape == 1 and power == -1:
            name, note = "A_m", "the manufacturer's cost of a shipment"
        elif party == "manufacturer" and shape == 1 and len(by_shape) > 1:
            name, note = "h_m", "the manufacturer's other costs that grow with the order"
        factor = tidy(factor)
        total += shape * (w.define(name, factor, note) if factor.has(sp.Add) else factor)
    return total


def solve_order(
    w: Working, cost: Grouped, decisions: Sequence[OpenDecision], terms: Sequence[Term], weights: Mapping[str, Expr]
) -> bool:
    """Define Q. Returns whether it is the square root of the classic lot size."""
    c, G = w.costs, cost.varying(w)
    if decisions and decisions[0].root is None:
        _better_end(w, G, decisions[0], terms, weights)
        _state_order_factor(w, cost, is_square_root=False)
        return False
    roots = {each.symbol: each.root for each in decisions}
    inside = G.xreplace(roots)
    best = _best_order(w, inside, roots, terms, weights)
    where = "With each decision put in, and inside its bounds, the" if decisions else "The"
    w.say(f"{where} first-order condition and its solution are")
    w.show(partial(w.name("G"), c.Q), slope_of(inside, c.Q), 0)
    curvature = slope_of(slope_of(inside, c.Q), c.Q)
    note = "with each decision put in, and inside its bounds" if decisions else ""
    w.second_order.append(Line((partial(w.name("G"), c.Q, 2), curvature), note))
    for group in (cost.ordering, cost.holding):
        w.require_positive(group)
    w.require_positive(curvature)
    if decisions:
        w.definitions[c.Q] = _by_cases(w, G, decisions, w.define("Q_int", best))
        w.say("The case that holds is the one whose own order meets its condition:")
    else:
        w.definitions[c.Q] = best
    w.show(label("Q*(n)"), w.definitions[c.Q])
    is_square_root = bool(cost.rest == 0)
    _state_order_factor(w, cost, is_square_root)
    return is_square_root


def _best_order(
    w: Working, cost: Expr, put_in: Mapping[Expr, Expr], terms: Sequence[Term], weights: Mapping[str, Expr]
) -> Expr:
    """The order that minimises the cost, in which some decisions have been `put_in`."""
    Q = w.costs.Q
    if (best := _minimiser(w, cost)) is not None:
        return best
    if guilty := [term for term in terms if split(term.amount.xreplace(put_in), Q).keys() - {ONE, Q, 1 / Q}]:
        stop(w, terms, weights, guilty, "leaves the condition in Q without a root in closed form")
    stop(w, terms, weights, terms, "leaves the cost without a minimum in Q")


def _better_end(
    w: Working, cost: Expr, decision: OpenDecision, terms: Sequence[Term], weights: Mapping[str, Expr]
) -> None:
    """Define Q and the decision by comparing the least cost at each of its two bounds."""
    Q, x, orders, least = w.costs.Q, decision.symbol, [], []
    w.say("At each of the two, the first-order condition gives an order. Its cost, without any constant, follows.")
    for side, end in decision.bounds.items():
        at_end, note = cost.xreplace({x: end}), f"{x.name} {_AT[side]}"
        orders.append(w.define(f"Q_{side}", _best_order(w, at_end, {x: end}, terms, weights), note))
        least.append(w.define(f"G_{side}", at_end.xreplace({Q: orders[-1]})))
        curvature = slope_of(slope_of(at_end, Q), Q)
        w.second_order.append(Line((partial(w.name("G"), Q, 2), curvature), note))
        w.require_positive(curvature)
    w.say("The cheaper one holds:")
    for symbol, name, options in ((x, f"{x.name}*", decision.bounds.values()), (Q, "Q*(n)", orders)):
        w.definitions[symbol] = choose(least[0] <= least[1], *options)
        w.show(label(name), w.definitions[symbol])


def _minimiser(w: Working, cost: Expr) -> Expr | None:
    Q = w.costs.Q
    slope = slope_of(cost, Q)
    curvature = sp.diff(slope, Q)
    return next((root for root in roots_of(slope, Q) if w.is_positive_somewhere(root, curvature.subs(Q, root))), None)


def _by_cases(w: Working, cost: Expr, decisions: Sequence[OpenDecision], inside: Expr) -> Expr:
    """Q for each way in which the decisions can lie at their bounds, under the condition that they do."""
    Q, cases = w.costs.Q, []
    w.say("Where a decision is at a bound, the same condition gives")
    for sides in itertools.product(*([*each.bounds, "int"] for each in decisions)):
        placed = list(zip(decisions, sides, strict=True))
        if set(sides) == {"int"}:
            continue
        note = ", ".join(f"{each.symbol.name} {_AT[side]}" for each, side in placed if side != "int")
        values = {each.symbol: each.bounds.get(side, each.root) for each, side in placed}
        if (best := _minimiser(w, cost.xreplace(values))) is None:
            w.slack.append(f"the case of {note}")
            continue
        order = w.define("Q_" + "_".join(sides), best, note)
        tests = [
            test
            for each, side in placed
            for test in _conditions(each, side, sp.sympify(each.root).xreplace({Q: order}))
        ]
        cases.append((order, sp.And(*tests)))
    return sp.Piecewise(*cases, (inside, True))


def _conditions(decision: OpenDecision, side: str, free: Expr) -> list[Expr]:
    """That its unbounded best value, `free`, passes the bound on this side; or for "int", that it passes none."""
    if side != "int":
        return [(sp.Le if side == "low" else sp.Ge)(free, decision.bounds[side], evaluate=False)]
    return [(sp.Ge if each == "low" else sp.Le)(free, end, evaluate=False) for each, end in decision.bounds.items()]


def _state_order_factor(w: Working, cost: Grouped, is_square_root: bool) -> None:
    i = w.costs.inputs
    D, A, h2 = i["demand"], i["order_cost"], i["h2"]
    w.say(
        "As a multiple of Problem A's economic order quantity {},", sp.Eq(i["Q0"], Root(2 * A * D / h2), evaluate=False)
    )
    sides = [label("K*(n)"), label("Q*(n)") / i["Q0"]]
    if is_square_root:
        sides.append(Root(h2 * w.opened(cost.ordering) / (A * w.opened(cost.holding))))
    w.show(*sides)
