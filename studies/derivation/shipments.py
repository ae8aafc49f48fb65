"""Step 3: the best number of shipments."""

import functools

import sympy as sp

from .order import Grouped
from .sympy_algebra import ONE, split, tidy
from .sympy_functions import Expr, Root, ceil
from .working import Sentence, Working, label


def solve_shipments(w: Working, cost: Grouped, is_square_root: bool) -> None:
    """Define n, unless it has to be searched."""
    n = w.costs.n
    w.section("The number of shipments")
    constant = _in_n(w, cost.constant)
    if not (is_square_root and _by_rule(w, cost, constant)):
        w.say(
            "At {} the cost is not of the form {}, from which a rule for {} follows. So {} is left to a search over "
            "1, 2, 3 and so on, each with its own order.",
            label("Q*(n)"),
            label("c_0") + label("c_1") * n + label("c_2") / n,
            label("n*"),
            n,
        )


def _in_n(w: Working, expression: Expr) -> dict[Expr, Expr]:
    """By the parts that hold n. Only the groups that depend on n are written out."""
    n = w.costs.n
    groups = {key: value for key, value in w.definitions.items() if w.written_out(value).has(n) and key != w.costs.Q}
    while expression.free_symbols & groups.keys():
        expression = expression.xreplace(groups)
    return split(expression, n)


def _by_rule(w: Working, cost: Grouped, constant: dict[Expr, Expr]) -> bool:
    """Whether the part of the least cost that depends on n is c_1 n + c_2 / n, with c_1 above 0."""
    n, D = w.costs.n, w.costs.inputs["demand"]
    ordering, holding = _in_n(w, cost.ordering), _in_n(w, cost.holding)
    product = _in_n(w, cost.ordering * cost.holding)
    varying = [parts for parts in (product, constant) if parts.keys() - {ONE}]
    if not varying:
        w.say("The cost does not depend on {}, so {} serves.", n, sp.Eq(label("n*"), 1))
        w.definitions[n] = ONE
        return True
    parts = varying[0]
    if len(varying) > 1 or parts.keys() - {ONE, n, 1 / n} or not w.is_positive_somewhere(parts.get(n, sp.S.Zero)):
        return False
    w.say("At {} the cost is", label("Q*(n)"))
    least = Root(2 * D * cost.ordering * cost.holding)
    w.show(label(f"{w.name('G').name}*(n)"), least + (w.name("gamma") if cost.constant != 0 else 0))
    if parts is product and ordering.keys() == {ONE, 1 / n} and holding.keys() == {ONE, n}:
        rising, falling = _named_in_n(w, cost, ordering, holding)
    else:
        w.say("It is least where {} is, with", label("c_1") * n + label("c_2") / n)
        rising, falling = (
            w.define(name, tidy(parts.get(part, sp.S.Zero))) for name, part in (("c_1", n), ("c_2", 1 / n))
        )
    w.require_positive(rising)
    x, at_least = w.symbol("x"), functools.partial(sp.Ge, evaluate=False)
    w.say("One more shipment pays while {}, where", sp.Lt(n * (n + 1), x, evaluate=False))
    w.definitions[x] = falling / rising
    w.show(x, falling / rising, w.opened(falling / rising, tidy))
    w.say("So {} is the least {} with {}:", label("n*"), at_least(n, 1), at_least(n * (n + 1), x))
    w.definitions[n] = ceil(sp.sqrt(sp.Max(x, 2) + sp.Rational(1, 4)) - sp.S.Half)
    w.show(label("n*"), w.definitions[n])
    words = (
        "The step from {} to {} changes the cost with the sign of {}, which turns from negative to positive only once."
    )
    w.second_order.append(Sentence(words, (n, n + 1, rising - falling / (n * (n + 1)))))
    return True


def _named_in_n(w: Working, cost: Grouped, ordering: dict[Expr, Expr], holding: dict[Expr, Expr]) -> tuple[Expr, Expr]:
    """The coefficients of n and of 1/n in a(n) H(n), in the names of the paper's method."""
    n, mark = w.costs.n, len(w.steps)
    a0, a1 = w.define("a_0", tidy(ordering[ONE])), w.define("a_1", tidy(ordering[1 / n]))
    b0, b1 = w.define("b_0", tidy(holding[ONE])), w.define("b_1", tidy(holding[n]))
    forms = (sp.Eq(cost.ordering, a0 + a1 / n), sp.Eq(cost.holding, b0 + b1 * n))
    w.steps.insert(mark, Sentence("Write {} and {}, with", forms))
    w.say("The part of their product that depends on {} is {}.", n, a0 * b1 * n + a1 * b0 / n)
    return a0 * b1, a1 * b0
