"""Step 3 of a derivation: find the best number of shipments a batch, n."""

import sympy as sp

from .order import Grouped
from .sympy_algebra import ONE, split, tidy
from .sympy_functions import Expr, Root, ceil
from .working import Sentence, Working, label


def solve_shipments(working: Working, cost: Grouped, is_square_root: bool) -> None:
    """Define the best n in `working` if a rule gives it, and otherwise say that it has to be searched.

    Args:
        cost: G, as `name_groups` returns it.
        is_square_root: whether the best Q has the form of the economic order quantity, which any rule needs.
    """
    n = working.costs.n
    working.section("The number of shipments")
    constant = _split_in_n(working, cost.constant)
    if is_square_root:
        is_defined = _define_by_rule(working, cost, constant)
        if is_defined:
            return
    working.say(
        "At {} the cost is not of the form {}, from which a rule for {} follows. So {} is left to a search over "
        "1, 2, 3 and so on, each with its own order.",
        label("Q*(n)"),
        label("c_0") + label("c_1") * n + label("c_2") / n,
        label("n*"),
        n,
    )


def _split_in_n(working: Working, expression: Expr) -> dict[Expr, Expr]:
    """Return the coefficient of each function of n in an expression, writing out only the groups that depend on n."""
    n = working.costs.n
    groups = {}
    for symbol, value in working.definitions.items():
        if working.written_out(value).has(n) and symbol != working.costs.Q:
            groups[symbol] = value
    while expression.free_symbols & groups.keys():
        expression = expression.xreplace(groups)
    return split(expression, n)


def _define_by_rule(working: Working, cost: Grouped, constant: dict[Expr, Expr]) -> bool:
    """Define n by a rule if there is one, and return whether there is.

    At the best Q the cost is sqrt(2 D ordering holding) + constant. There is a rule if neither ordering * holding nor
    the constant depends on n, or if just one does, as c_1 n + c_2 / n with c_1 above 0.
    """
    n = working.costs.n
    D = working.costs.inputs["demand"]
    ordering = _split_in_n(working, cost.ordering)
    holding = _split_in_n(working, cost.holding)
    product = _split_in_n(working, cost.ordering * cost.holding)
    varying = [parts for parts in (product, constant) if parts.keys() - {ONE}]
    if not varying:
        working.say("The cost does not depend on {}, so {} serves.", n, sp.Eq(label("n*"), 1))
        working.definitions[n] = ONE
        return True
    parts = varying[0]
    has_the_form = len(varying) == 1 and parts.keys() <= {ONE, n, 1 / n}
    if not has_the_form or not working.is_positive_somewhere(parts.get(n, sp.S.Zero)):
        return False

    working.say("At {} the cost is", label("Q*(n)"))
    least = Root(2 * D * cost.ordering * cost.holding)
    if cost.constant != 0:
        least += working.name("gamma")
    working.show(label(f"{working.name('G').name}*(n)"), least)
    is_as_in_paper = parts is product and ordering.keys() == {ONE, 1 / n} and holding.keys() == {ONE, n}
    if is_as_in_paper:
        rising, falling = _named_in_n(working, cost, ordering, holding)
    else:
        working.say("It is least where {} is, with", label("c_1") * n + label("c_2") / n)
        rising = working.define("c_1", tidy(parts.get(n, sp.S.Zero)))
        falling = working.define("c_2", tidy(parts.get(1 / n, sp.S.Zero)))
    _state_rule(working, rising, falling)
    return True


def _state_rule(working: Working, rising: Expr, falling: Expr) -> None:
    """Show and define the whole n that minimises rising * n + falling / n."""
    n = working.costs.n
    working.require_positive(rising)
    x = working.symbol("x")
    working.say("One more shipment pays while {}, where", sp.Lt(n * (n + 1), x, evaluate=False))
    working.definitions[x] = falling / rising
    working.show(x, falling / rising, working.opened(falling / rising, tidy))
    at_least_one = sp.Ge(n, 1, evaluate=False)
    no_more_pays = sp.Ge(n * (n + 1), x, evaluate=False)
    working.say("So {} is the least {} with {}:", label("n*"), at_least_one, no_more_pays)
    working.definitions[n] = ceil(sp.sqrt(sp.Max(x, 2) + sp.Rational(1, 4)) - sp.S.Half)
    working.show(label("n*"), working.definitions[n])
    words = (
        "The step from {} to {} changes the cost with the sign of {}, which turns from negative to positive only once."
    )
    working.second_order.append(Sentence(words, (n, n + 1, rising - falling / (n * (n + 1)))))


def _named_in_n(
    working: Working, cost: Grouped, ordering: dict[Expr, Expr], holding: dict[Expr, Expr]
) -> tuple[Expr, Expr]:
    """Name the parts of a(n) and H(n) as the paper's method does, and return their product's factors of n and 1/n."""
    n = working.costs.n
    before_definitions = len(working.steps)
    a0 = working.define("a_0", tidy(ordering[ONE]))
    a1 = working.define("a_1", tidy(ordering[1 / n]))
    b0 = working.define("b_0", tidy(holding[ONE]))
    b1 = working.define("b_1", tidy(holding[n]))
    forms = (sp.Eq(cost.ordering, a0 + a1 / n), sp.Eq(cost.holding, b0 + b1 * n))
    working.steps.insert(before_definitions, Sentence("Write {} and {}, with", forms))
    working.say("The part of their product that depends on {} is {}.", n, a0 * b1 * n + a1 * b0 / n)
    return a0 * b1, a1 * b0
