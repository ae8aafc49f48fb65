"""Random cost terms and rules for `round_models`, with their breaks on the values that a policy can take.

In a shape, {x} is a measure of the policy, such as `Q` or `credit_days`, and {b} and {c} are two of its marks: round
values that it takes on the lattice, on the menu or at a limit. {fee} is money a year, and {rate} is money for a unit
of the measure. Every shape is defined for every policy, and piecewise linear in a measure of credit.
"""

from fractions import Fraction

from exact_text import exact

CREDIT = ("credit_days", "receivables")
JUMPS = [
    "steps({x}, [0, {b}], [0, {fee}])",
    "steps({x}, [0, {b}], [0, {fee}])",
    "steps({x}, [0, {b}, {c}], [{fee}, 0, 2 * {fee}])",
    "if({test}, {fee}, 0)",
    "if({test}, {fee}, 0)",
    "if({test}, 0, {fee})",
    "{fee} if {test} else 0",
    "if({test} and {other_test}, {fee}, 0)",
    "if({test} or {other_test}, {fee}, 0)",
    "if({x} > {b} and {x} < {c}, {fee}, 0)",
    "if({x} < {b}, 0, if({x} <= {c}, {fee}, 2 * {fee}))",
]
SLOPES = [
    "{rate} * max({x} - {b}, 0)",
    "{rate} * min({x}, {b})",
    "{rate} * abs({x} - {b})",
    "steps({x}, [0, {b}], [0, {rate}]) * {x}",
]
STAIRS = ["{fee} * ceil({x} / {b})", "{fee} * floor({x} / {b})"]
PARTLY_DEFINED = [
    "if({x} > {b}, {fee} / ({x} - {b}), 0)",
    "if({x} == {b}, 0, {fee} / abs({x} - {b}))",
    "if({x} >= {b}, {fee} * sqrt({x} / {b} - 1), 0)",
    "if({x} < {b}, {rate} * sqrt({b} - {x}), {fee})",
    "steps({x}, [0, {b}], [0, {rate} * ({x} - {b})^1.5])",
    "if({x} <= {b}, 0, 0.1 * {fee} * ln({x} - {b}))",
]
RULES = [
    "{x} <= {c}",
    "{x} >= {b}",
    "ceil({x} / {b}) <= 1",
    "floor({x} / {b}) >= 1",
    "if({test}, 1, 0) >= 1",
    "if({test}, 1, 0) + if({other_test}, 1, 0) <= 1",
    "n <= steps({x}, [0, {b}], [4, 2])",
    "if({x} > {b} and {x} < {c}, 1, 0) >= 1",
]
CREDIT_RULES = [
    "credit_days <= if({test}, 60, 30)",
    "credit_days <= steps({x}, [0, {b}], [0, 45])",
    "credit_days >= if({test}, 15, 0)",
    "credit_days <= 0.5 * cycle_days",
    "receivables <= 0.1 * P2 * D",
]


def is_round(number):
    """Whether a fraction has at most two decimals."""
    return (100 * number).denominator == 1


def typed(number):
    """A fraction with few decimals, as the int or float that a user would type."""
    return int(number) if number.denominator == 1 else float(number)


def rounded(number):
    """The nearest number with one significant digit."""
    return typed(Fraction(f"{float(number):.0e}"))


def _marks(case):
    """For each measure, the positive round values that it takes, in order."""
    inputs = case.inputs
    demand = inputs["demand"]
    year = inputs["days_per_year"]
    days = [exact(each) for each in case.limits.get("credit_menu_days", [10, 15, 30, 60])]
    if "max_credit_days" in case.limits:
        days.append(exact(case.limits["max_credit_days"]))
    owed = [inputs["unit_price"] * demand * each / year for each in days]
    if "max_receivables" in case.limits:
        owed.append(exact(case.limits["max_receivables"]))
    values = {
        "Q": case.orders,
        "cycle_days": [year * Q / demand for Q in case.orders],
        "(D / Q)": [demand / Q for Q in case.orders],
        "batch_size": [n * Q for Q in case.orders[1:-1] for n in (2, 3)],
        "n": [Fraction(n) for n in (1, 2, 3, 4)],
        "credit_days": days,
        "receivables": owed,
    }
    for name, decision in case.decisions.items():
        values[name] = [Fraction(value) for value in range(decision["min"], decision["max"] + 1)]
    marks = {}
    for measure, taken in values.items():
        on_policies = {typed(value) for value in taken if value > 0 and is_round(value)}
        marks[measure] = sorted(on_policies or {rounded(value) for value in taken if value > 0})
    return marks


def _owner(case, measure):
    """Who sets a measure without a deal."""
    if measure in case.decisions:
        return case.decisions[measure]["by"]
    if measure in CREDIT:
        return "deal"
    return "manufacturer" if measure in ("n", "batch_size") else "buyer"


def _measures(case, owners):
    """The measures that these owners set, with the commoner ones repeated."""
    measures = ["Q"] * 4 + ["credit_days"] * 3 + ["cycle_days", "(D / Q)", "batch_size", "n", "receivables"]
    return [measure for measure in [*measures, *case.decisions] if _owner(case, measure) in owners]


def _test(rng, measure, marks):
    """A comparison of a measure with one of its marks."""
    if measure == "credit_days" and rng.random() < 0.2:
        return rng.choice(["credit_days > 0", "T > 0", "credit_days <= 0"])
    return f"{measure} {rng.choice(['<', '<=', '>', '>=', '>', '>=', '=='])} {rng.choice(marks[measure])}"


def _fill(rng, case, shape, measure, others, fee=1):
    """A shape with its blanks filled in. A second test is on one of the `others`."""
    marks = _marks(case)
    low = rng.choice(marks[measure])
    higher = [mark for mark in marks[measure] if mark > low] or [typed(2 * exact(low))]
    return shape.format(
        x=measure,
        b=low,
        c=rng.choice(higher[:2]),
        fee=fee,
        rate=rounded(fee / low),
        test=_test(rng, measure, marks),
        other_test=_test(rng, rng.choice(others), marks),
    )


def _fee(rng, case):
    """Money a year that is a small or a large part of the buyer's ordering cost."""
    ordering = case.inputs["order_cost"] * case.inputs["demand"] / case.orders[len(case.orders) // 2]
    return rounded(ordering * rng.choice([0.01, 0.05, 0.1, 0.2, 0.5]))


def add_term(rng, case, keeps_tie, measure=None):
    """Add a fee or a discount for either party. With `keeps_tie`, the buyer's no-deal cost gains no term in Q."""
    party = rng.choice(["buyer", "manufacturer"])
    is_deal_only = rng.random() < 0.2
    owners = {"buyer", "manufacturer", "deal"}
    if measure is not None and _owner(case, measure) == "manufacturer" and not is_deal_only:
        party = "manufacturer"
    if party == "buyer" and not is_deal_only:
        owners = {"deal"} if keeps_tie else {"buyer", "deal"}
    measures = _measures(case, owners)
    measure = measure or rng.choice(measures)

    shapes = JUMPS + SLOPES
    if measure not in CREDIT:
        shapes = shapes + 2 * STAIRS + PARTLY_DEFINED
    elif case.limits.keys() & {"max_credit_days", "credit_menu_days"}:
        shapes = shapes + STAIRS
    shape = rng.choice(shapes)

    fee = _fee(rng, case)
    text = _fill(rng, case, shape, measure, measures, fee)
    if shape in STAIRS and measure == "Q" and rng.random() < 0.5:
        text = _fill(rng, case, f"{shape} * D / Q", measure, measures, rounded(case.inputs["order_cost"] / 5))
    could_pay_for_endless_credit = measure in CREDIT and shape in SLOPES
    if rng.random() < 0.35 and not could_pay_for_endless_credit:
        text = f"-({text})"
    terms = case.costs[party]
    terms[f"term{len(terms) + 1}"] = {"deal": text} if is_deal_only else text


def add_jump_at(rng, case, policy):
    """Charge the manufacturer a fee, or grant it one, from a break that a policy is on or has just passed."""
    demand = case.inputs["demand"]
    year = case.inputs["days_per_year"]
    values = {
        "Q": policy.Q,
        "batch_size": policy.n * policy.Q,
        "cycle_days": year * policy.Q / demand,
        "(D / Q)": demand / policy.Q,
    }
    breaks = [(measure, typed(value)) for measure, value in values.items() if is_round(value)]
    passed = [days for days in (1, 2, 5, 10, 15, 30, 45, 60, 90, 120) if days <= year * policy.T]
    if passed:
        breaks += 4 * [("credit_days", passed[-1])]
    measure, at = rng.choice(breaks or [("n", int(policy.n))])
    fee = _fee(rng, case) * rng.choice([1, 1, -1])
    comparison = rng.choice(["<", "<=", ">", ">=", "=="])
    texts = [f"steps({measure}, [0, {at}], [0, {fee}])", *2 * [f"if({measure} {comparison} {at}, {fee}, 0)"]]
    case.costs["manufacturer"]["jump"] = rng.choice(texts)


def add_rule(rng, case):
    """Add an operating rule, a deal term, or a limit on credit that depends on the rest of the policy."""
    physical = _measures(case, {"buyer", "manufacturer"})
    kind = rng.choice(["operating", "deal", "credit"])
    if kind == "credit":
        text = _fill(rng, case, rng.choice(CREDIT_RULES), rng.choice(physical), physical)
    elif kind == "operating":
        text = _fill(rng, case, rng.choice(RULES), rng.choice(physical), physical)
    else:
        measures = _measures(case, {"buyer", "manufacturer", "deal"})
        measure = rng.choice(measures)
        shapes = RULES
        if measure in CREDIT:  # endless credit would have endless stairs
            shapes = [shape for shape in RULES if not shape.startswith(("ceil", "floor"))]
        text = _fill(rng, case, rng.choice(shapes), measure, measures)
    if text not in case.rules + case.operating_rules:
        (case.operating_rules if kind == "operating" else case.rules).append(text)
