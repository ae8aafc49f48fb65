"""Seeded small models whose numbers are all round, so that policies land on breaks and costs tie."""

import dataclasses
import itertools
import json
import random
from fractions import Fraction

from exact_enumeration import Enumeration
from exact_text import exact
from round_terms import add_jump_at, add_rule, add_term, is_round, rounded, typed

import tradecredit as tc

GOALS = ["total"] * 5 + ["buyer", "buyer", "manufacturer", "manufacturer", "central", "nash"]
DAYS = [10, 15, 30, 45, 60, 90, 120]


@dataclasses.dataclass
class Case:
    """The tables of a scenario file, with the costs by party, and two hints that make it finite to enumerate.

    `orders` holds every Q that the operating limits admit, and maybe more. Without `max_shipments`, they admit no
    batch above `largest_batch`.
    """

    inputs: dict
    orders: list = dataclasses.field(default_factory=list)
    largest_batch: Fraction | None = None
    goal: str = "total"
    limits: dict = dataclasses.field(default_factory=dict)
    decisions: dict = dataclasses.field(default_factory=dict)
    effective: dict = dataclasses.field(default_factory=dict)
    costs: dict = dataclasses.field(default_factory=lambda: {"buyer": {}, "manufacturer": {}})
    rules: list = dataclasses.field(default_factory=list)
    operating_rules: list = dataclasses.field(default_factory=list)


def draw_round(seed):
    """The model of a seed. Most draws without a feasible deal are passed over, and many get a jump at their optimum."""
    rng = random.Random(f"round {seed}")
    while True:
        year = rng.choice([360, 365])
        demand = rng.choice([500, 1000, 1000, 1200, 2000, 3000, 10 * year])
        case = draw_model(rng, year, demand, has_menu=rng.random() < 0.4)
        best = Enumeration(case).optimum
        if best is not None and rng.random() < 0.5:
            add_jump_at(rng, case, best)
        if best is not None or rng.random() < 0.25:
            return case


def draw_model(rng, year, demand, has_menu):
    """A model with this many days a year and this demand, and with a credit menu or continuous credit."""
    case = Case(draw_inputs(rng, year, demand), goal=rng.choice(GOALS))
    rng.choice([add_pallets, add_pallets, _add_deliveries, _add_batch, _add_cycle, _add_share, _add_meeting])(rng, case)
    if case.largest_batch is None:
        bound_shipments(rng, case)
    has_tied_lots = rng.random() < 0.35
    set_fixed_costs(rng, case, has_tied_lots)
    if has_menu:
        add_menu(rng, case)
    add_credit_limits(rng, case)
    if has_tied_lots:
        _disguise_tie(rng, case)
    elif rng.random() < 0.2:
        _add_price_breaks(rng, case)
    _add_decisions(rng, case, has_tied_lots)
    for _ in range(rng.choice([1, 1, 2, 2, 3])):
        add_term(rng, case, has_tied_lots)
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2])):
        add_rule(rng, case)
    return case


def draw_inputs(rng, year, demand):
    """The inputs but for the order and setup costs, which must suit the lattice."""
    price = rng.choice([20, 50, 100, 200, 500])
    return {
        "demand": demand,
        "production_rate": typed(demand * exact(rng.choice([1.2, 1.5, 2, 3, 4, 6]))),
        "unit_cost": typed(price * exact(rng.choice([0.4, 0.5, 0.6]))),
        "unit_price": price,
        "manufacturer_storage_cost": typed(price * exact(rng.choice([0.05, 0.1, 0.2]))),
        "buyer_storage_cost": typed(price * exact(rng.choice([0.1, 0.2, 0.3]))),
        "manufacturer_capital_rate": rng.choice([0.05, 0.1, 0.1, 0.15, 0.2]),
        "buyer_capital_rate": rng.choice([0.05, 0.1, 0.1, 0.15, 0.2]),
        "buyer_share": rng.choice([0.5, 0.5, 0.5, 0.4, 0.6]),
        "days_per_year": year,
    }


def _integer(case, name, low, high, by="buyer"):
    """Add an integer decision, and return its values."""
    case.decisions[name] = {"by": by, "min": low, "max": high, "integer": True}
    if by == "deal":
        case.decisions[name]["without_deal"] = low
    return range(low, high + 1)


def add_pallets(rng, case):
    """Make the order a whole number of pallets, by ready-made limits."""
    pallet = rng.choice([20, 25, 30, 50, 60, 100, 12.5, 14.4])
    low = rng.choice([1, 1, 2, 4, 10])
    case.orders = [exact(pallet) * count for count in range(low, low + rng.randint(4, 7))]
    case.limits["order_multiple"] = pallet
    case.limits["max_order"] = typed(case.orders[-1] + rng.choice([0, 0, 10]))
    if low > 1:
        case.limits["min_order"] = typed(case.orders[0])


def _add_deliveries(rng, case):
    low = rng.choice([1, 2, 4])
    counts = _integer(case, "deliveries", low, low + rng.randint(4, 8))
    case.orders = sorted(Fraction(case.inputs["demand"], count) for count in counts)
    case.operating_rules.append(rng.choice(["Q * deliveries == D", "D / Q == deliveries", "Q == D / deliveries"]))


def _add_batch(rng, case):
    batch = rng.choice([300, 600, 600, 1000, 1200])
    most = rng.choice([4, 5, 6, 8])
    case.orders = sorted(Fraction(batch, n) for n in range(1, most + 1))
    case.largest_batch = Fraction(batch)
    if rng.random() < 0.3:
        case.limits["max_batch"] = batch
        case.operating_rules.append(f"batch_size >= {batch}")
    else:
        case.operating_rules.append(rng.choice([f"batch_size == {batch}", f"n * Q == {batch}"]))
    if is_round(case.orders[0]) and rng.random() < 0.5:
        case.limits["min_order"] = typed(case.orders[0])
    else:
        case.limits["max_shipments"] = most


def _add_cycle(rng, case):
    name, days = rng.choice([("weeks", 7), ("weeks", 7), ("fortnights", 14), ("months", 30)])
    daily = Fraction(case.inputs["demand"], case.inputs["days_per_year"])
    case.orders = [daily * days * count for count in _integer(case, name, 1, rng.randint(4, 8))]
    case.operating_rules.append(f"cycle_days == {days} * {name}")


def _add_share(rng, case):
    share = rng.choice([0.1, 0.1, 0.05, 0.03])
    case.orders = [exact(share) * case.inputs["demand"] * k for k in _integer(case, "k", 1, rng.randint(4, 7))]
    case.operating_rules.append(rng.choice([f"Q == {share} * D * k", f"Q / D == {share} * k"]))


def _add_meeting(rng, case):
    """Put the order on a lattice by two inequalities that meet."""
    counts = _integer(case, "k", 2, rng.randint(5, 8))
    if rng.random() < 0.5:
        case.orders = sorted(Fraction(case.inputs["demand"], k) for k in counts)
        case.operating_rules += ["Q * k >= D", "D / Q >= k"]
    else:
        box = rng.choice([30, 50, 70])
        case.orders = [Fraction(box * k) for k in counts]
        case.operating_rules += [f"Q >= {box} * k", rng.choice([f"Q / k <= {box}", f"0.1 * Q <= {box // 10} * k"])]


def bound_shipments(rng, case):
    """Bound n, directly or through the batch."""
    batch = rng.choice(case.orders[1:4]) * rng.choice([2, 3, 4])
    if is_round(batch) and rng.random() < 0.3:
        case.limits["max_batch"] = typed(batch)
        case.largest_batch = batch
    else:
        case.limits["max_shipments"] = rng.randint(2, 6)


def set_fixed_costs(rng, case, has_tied_lots):
    """Choose A so that the buyer's best order is inside the lattice, and S in proportion.

    Two neighbouring orders cost the buyer the same where their product is 2AD/h2.
    """
    inputs = case.inputs
    h2 = exact(inputs["buyer_storage_cost"]) + inputs["unit_price"] * exact(inputs["buyer_capital_rate"])
    tying = [h2 * low * high / (2 * inputs["demand"]) for low, high in itertools.pairwise(case.orders)]
    round_ones = list(filter(is_round, tying))
    if has_tied_lots and round_ones:
        inputs["order_cost"] = typed(rng.choice(round_ones))
    else:
        inputs["order_cost"] = rounded(rng.choice(tying[:-1]))
    inputs["setup_cost"] = rounded(inputs["order_cost"] * rng.choice([1, 2, 4, 5, 10]))


def add_menu(rng, case):
    """Offer two to four credit periods, mostly with no credit among them."""
    menu = rng.sample(DAYS, rng.randint(2, 3))
    if rng.random() < 0.8:
        menu.append(0)
    case.limits["credit_menu_days"] = sorted(menu)


def add_credit_limits(rng, case):
    """Add some of the ready-made deal terms, on menu entries where there is a menu."""
    inputs = case.inputs
    days = [each for each in case.limits.get("credit_menu_days", DAYS) if each]
    chance = 0.1 if "credit_menu_days" in case.limits else 0.4
    if rng.random() < chance:
        case.limits["max_credit_days"] = rng.choice(days)
    if rng.random() < 0.2:
        owed = Fraction(inputs["unit_price"] * inputs["demand"] * rng.choice(days), inputs["days_per_year"])
        case.limits["max_receivables"] = typed(owed) if is_round(owed) else rounded(owed)
    if rng.random() < 0.2:
        case.limits["credit_within_cycle"] = True
    if rng.random() < 0.08:
        case.limits[rng.choice(["min_buyer_saving", "min_manufacturer_saving"])] = rng.choice([10, 100, 500])


def _disguise_tie(rng, case):
    """Sometimes move part of A into a freight charge, and sometimes spoil the tie by a cent or by 1."""
    freight = rounded(case.inputs["order_cost"] / 5)
    if rng.random() < 0.4:
        case.inputs["order_cost"] = typed(exact(case.inputs["order_cost"]) - exact(freight))
        case.costs["buyer"]["freight"] = f"{freight} * D / Q"
    if rng.random() < 0.25:
        pair = rng.choice(["{0} * ceil(Q / {1})", "-{0} * ceil(Q / {1})", "{0} * Q / {1}", "-{0} * Q / {1}"])
        case.costs["buyer"]["stamp"] = pair.format(rng.choice([0.01, 1]), rounded(case.orders[1] - case.orders[0]))


def _add_price_breaks(rng, case):
    """Add an all-units discount, which the manufacturer pays for."""
    at = rng.choice([typed(Q) for Q in case.orders[1:] if is_round(Q)] or [rounded(case.orders[2])])
    share = rng.choice([0.99, 0.98, 0.95])
    prices = [f"P2 * steps(Q, [0, {at}], [1, {share}])", f"if(Q > {at}, {share} * P2, P2)"]
    case.effective["unit_price"] = rng.choice(prices)
    case.costs["buyer"]["purchases"] = rng.choice(["P2 * D", "(P2 - base(P2)) * D"])
    case.costs["manufacturer"]["discount"] = "(base(P2) - P2) * D"


def _add_decisions(rng, case, has_tied_lots):
    """Add up to two integer decisions: carriers that tie, one that the buyer does not care about, or any."""
    fee = rounded(case.inputs["order_cost"] * rng.choice([0.2, 1]))
    effect = rng.choice([0.01, 1, 50, fee, 5 * exact(fee)]) * rng.choice([1, -1])
    kind = rng.choice(["none", "none", "carriers", "indifferent", "any", "any"])
    if kind == "carriers":
        _integer(case, "x", 0, 1)
        _integer(case, "y", 0, 1)
        other_fee = typed(exact(fee) + exact(rng.choice([0, 0, 0, 0.01, 1])))
        case.costs["buyer"]["carrier"] = (
            f"{fee} * x + {other_fee} * y + {typed(5 * exact(fee) + 2)} * (1 - x) * (1 - y)"
        )
        case.costs["manufacturer"]["dock"] = f"{typed(exact(effect))} * {rng.choice('xy')}"
    elif kind == "indifferent":
        _integer(case, "x", 0, 3)
        ties = [None, f"{fee} * abs(x - 1.5)", f"{fee} * (x - 1) * (x - 2)", f"{fee} * ceil(x / 3 + 0.1)"]
        if text := rng.choice([*ties, "0.1 * x + 0.2 * x + 0.3 * (3 - x)"]):
            case.costs["buyer"]["slot"] = text
        case.costs["manufacturer"]["dock"] = f"{typed(exact(effect))} * {rng.choice(['x', 'abs(x - 2)'])}"
    elif kind == "any":
        for name in ("x", "y")[: rng.randint(1, 2)]:
            _integer(case, name, 0, rng.randint(1, 2), rng.choice(["buyer", "manufacturer", "deal"]))
            add_term(rng, case, has_tied_lots, name)


def _tables(case):
    costs = {f"{party}_costs": terms for party, terms in case.costs.items()}
    tables = {"decisions": case.decisions, "effective": case.effective, **costs}
    return {name: table for name, table in tables.items() if table}


def problem_of(case):
    """The case as a user would hand it to `solve`."""
    parts = []
    if tables := _tables(case):
        parts.append(tc.Extension(**tables))
    for key, value in case.limits.items():
        parts.append(tc.limits.credit_within_cycle() if value is True else getattr(tc.limits, key)(value))
    parts += [tc.rule(text, operating=True) for text in case.operating_rules]
    return tc.Scenario(tc.SupplyChain(**case.inputs), [*parts, *case.rules], goal=case.goal)


def scenario_text(case):
    """The case as a TOML file for `tradecredit solve`."""
    top = {**case.inputs, "goal": case.goal, "rules": case.rules, "operating_rules": case.operating_rules}
    lines = [f"{key} = {_toml(value)}" for key, value in top.items() if value != []]
    for name, table in {"limits": case.limits, **_tables(case)}.items():
        lines += ["", f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)
