"""Step 1: each decision from its first-order condition."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn

import sympy as sp

from .obstacles import partial, stop, weighted
from .symbolic_costs import Choice, Term
from .sympy_algebra import roots_of, slope_of, tidy
from .sympy_functions import Expr, choose
from .working import Line, Working, label

_MOST_WITH_CASES = 2  # each has up to three, and they multiply


class OpenDecision(NamedTuple):
    """One whose best value `root` depends on Q, and may pass the `bounds`, by "low" and "high".

    Without a root, one of its two bounds is best.
    """

    symbol: Expr
    root: Expr | None
    bounds: dict[str, Expr]


def solve_decisions(
    w: Working, terms: Sequence[Term], weights: Mapping[str, Expr]
) -> tuple[list[Term], list[OpenDecision]]:
    """The terms with each decision put in that can be, and the decisions that make cases for Q."""
    c, terms = w.costs, list(terms)
    pending = [choice for choice in c.decisions.values() if weighted(terms, weights).has(choice.symbol)]
    still_open: list[OpenDecision] = []
    if pending:
        w.section("The decisions")
    while pending:
        cost = weighted(terms, weights)
        if (solved := _next_solved(w, cost, pending)) is None:
            if still_open or len(pending) > 1 or not _is_best_at_an_end(w, cost, pending[0]):
                _give_up(w, terms, weights, pending[0])
            x, low, high, _ = pending[0]
            w.say("The cost is concave in {}, or that has only two values, so {} or {} is best.", x, low, high)
            return terms, [OpenDecision(x, None, {"low": low, "high": high})]
        choice, root = solved
        pending.remove(choice)
        x, others = choice.symbol, [each.symbol for each in pending]
        bounds = _state_solution(w, cost, choice, root)
        is_coupled = any(sp.diff(cost, x).has(other) for other in others)
        if not root.has(c.Q, *others) and (bounds or root.has(sp.Piecewise)):
            continue  # it is a number for each n, and stays in the costs under its own name
        if bounds and not is_coupled and len(still_open) < _MOST_WITH_CASES:
            still_open.append(OpenDecision(x, root, bounds))
            continue
        if bounds:
            w.say("From here on, {} is taken to lie inside its bounds.", x)
            w.slack.append(f"the bounds of {x.name}")
        terms = [term._replace(amount=term.amount.xreplace({x: root})) for term in terms]
    return terms, still_open


def _next_solved(w: Working, cost: Expr, pending: Sequence[Choice]) -> tuple[Choice, Expr] | None:
    """The decision whose best value involves the fewest of the others, and that value."""
    unknowns = {w.costs.Q, *(choice.symbol for choice in pending)}
    solved = [(choice, root) for choice in pending if (root := _best_value(w, cost, choice)) is not None]
    return min(solved, key=lambda pair: len(pair[1].free_symbols & unknowns), default=None)


def _best_value(w: Working, cost: Expr, choice: Choice) -> Expr | None:
    x, slope = choice.symbol, slope_of(cost, choice.symbol)
    if choice.is_integer:
        return None
    for sign, end in ((1, choice.low), (-1, choice.high)):
        if w.proves(sign * slope, strictly=False):
            return end
    if not slope.has(x):  # the cost is linear in it, so an end is best
        signed = sp.Mul(*(factor for factor in sp.Mul.make_args(tidy(slope)) if not factor.is_positive))
        is_settled = not signed.has(w.costs.Q, *(each.symbol for each in w.costs.decisions.values()))
        return choose(signed >= 0, choice.low, choice.high) if is_settled else None
    curvature, roots = sp.diff(slope, x), roots_of(slope, x)
    roots.sort(key=lambda root: abs(w.costs.value(w.written_out(root - x), 1, 0.5)))  # the nearest to its range first
    # Otherwise a local minimum might lose to an end of the range.
    is_only_one = (len(roots) == 1 and x.is_nonnegative) or w.is_positive_throughout(curvature)
    return next(
        (root for root in roots if is_only_one and w.is_positive_somewhere(curvature.xreplace({x: root}))), None
    )


def _is_best_at_an_end(w: Working, cost: Expr, choice: Choice) -> bool:
    if choice.is_integer:
        return bool(choice.low.is_Integer and choice.high == choice.low + 1)
    return w.proves(-slope_of(slope_of(cost, choice.symbol), choice.symbol), strictly=False)


def _give_up(w: Working, terms: Sequence[Term], weights: Mapping[str, Expr], choice: Choice) -> NoReturn:
    name, guilty = choice.symbol.name, [term for term in terms if term.amount.has(choice.symbol)]
    fault = f"leaves the condition in {name} without a root in closed form that is sure to be the minimum"
    stop(w, terms, weights, guilty, f"holds the integer decision {name}" if choice.is_integer else fault)


def _state_solution(w: Working, cost: Expr, choice: Choice, root: Expr) -> dict[str, Expr]:
    """Define the decision, and return the bounds that its root may pass."""
    x, G, slope = choice.symbol, w.name("G"), slope_of(cost, choice.symbol)
    best = label(f"{x.name}*")
    if root in (choice.low, choice.high) or isinstance(root, sp.Piecewise):
        w.say("The slope in {} keeps one sign, so an end of its range is best.", x)
        w.show(partial(G, x), slope)
        w.show(best, root)
        w.definitions[x] = root
        return {}
    w.say("The first-order condition for {} and its solution are", x)
    w.show(partial(G, x), tidy(slope), 0)
    curvature = tidy(sp.diff(slope, x))
    w.second_order.append(Line((partial(G, x, 2), curvature)))
    w.require_positive(curvature)
    for radicand in (each.base for each in root.atoms(sp.Pow) if not each.exp.is_integer):
        if not w.proves(radicand, strictly=False):
            w.say("Assuming that {}:", sp.Gt(radicand, 0, evaluate=False))
            w.require_positive(radicand)
    margins = {"low": (choice.low, root - choice.low), "high": (choice.high, choice.high - root)}
    bounds = {side: end for side, (end, margin) in margins.items() if not w.proves(margin, strictly=False)}
    value = sp.Max(root, bounds["low"], evaluate=False) if "low" in bounds else root
    w.definitions[x] = sp.Min(value, bounds["high"], evaluate=False) if "high" in bounds else value
    if not bounds:
        w.show(best, root, note="always within its bounds")
        return bounds
    free = label(f"{x.name}°")
    w.show(free, root)
    w.say("A bound can bind, which makes cases:")
    cases = [(end, (sp.Lt if side == "low" else sp.Gt)(free, end)) for side, end in bounds.items()]
    w.show(best, sp.Piecewise(*cases, (free, True)))
    return bounds
