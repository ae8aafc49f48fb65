"""Seeded edited and extended models, as plain text that the package and the brute force each read on their own."""

import dataclasses

import numpy as np
import pyomo.environ as pyo
from brute_force import NUMPY
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction

import tradecredit as tc

SHAPES = [  # none is negative where a and b are not
    *("{a}", "({a})**2", "sqrt({a})", "({a})**1.5", "1/({a} + {c})", "log(1 + {a})", "exp(-{c}*{a})"),
    *("(1 - exp(-{a}))", "({a} - {c})**2", "abs({a} - {c})", "max({a}, {c})", "min({a}, {c})", "max({a}, {b})"),
    *("ceil(3*{c}*{a})/3", "floor(3*{c}*{a})/3", "{a}*{b}", "{a}/({b} + {c})", "(1 + {c})**min({a}, 3)"),
]
LINEAR = ["{a}", "({a} + {c}*{b})"]
PYTHON_ONLY = ["(1 + sin(3*{a}))", "(1 + cos({a} + {b}))", "where({a} >= {c}, {b}, {c})", "where({a} > {c}, 1, 0)"]
PAPERS = [
    *(
        "{a}",
        "({a})**2",
        "{a}*{b}",
        "ln(1 + pi*{a})",
        "where({a} <= {c}, ({c} - {a})**2, 0)",
        "where({a} > {c}, {b}, {c})",
    ),
    *("steps({a}, [0, {c}, 1.7], [1, 0.6, 0.5])", "interpolate({a}, [0.2, {c}, 2], [2, 0.5, 0.9])"),
    *("normal_loss({a} - {c})", "normal_cdf({a} - {c})", "normal_pdf({a} - {c})", "erf({c}*{a})"),
]
BUYERS_INPUTS = ["demand", "demand", "unit_price", "order_cost", "buyer_storage_cost", "buyer_capital_rate"]
MAKERS_INPUTS = ["production_rate", "unit_cost", "setup_cost", "manufacturer_storage_cost", "manufacturer_capital_rate"]
OBJECTIVES = ["total_cost"] * 4 + ["buyer_cost", "-manufacturer_saving", "-buyer_saving*manufacturer_saving", "0"]
PYOMO = {name: getattr(pyo, name) for name in ("sqrt", "log", "exp", "ceil", "floor", "sin", "cos")}
PYOMO |= {"max": lambda *a: MaxExpression(a), "min": lambda *a: MinExpression(a), "where": pyo.Expr_if}


@dataclasses.dataclass
class Case:
    """A variable is (low, high, integer, owner). A term is (party, text, deal only). Rules say that a text is <= 0.

    `factors` multiply inputs to give their effective values, and `margins` are each party's revenue for each unit sold.
    """

    inputs: dict
    is_edited: bool
    limits: dict = dataclasses.field(default_factory=dict)
    variables: dict = dataclasses.field(default_factory=dict)
    terms: list = dataclasses.field(default_factory=list)
    rules: list = dataclasses.field(default_factory=list)
    either: list = dataclasses.field(default_factory=list)
    factors: dict = dataclasses.field(default_factory=dict)
    margins: dict = dataclasses.field(default_factory=dict)
    goal: str = "total"
    objective: str = ""
    sense: int = 1


def draw_case(seed):
    rng = np.random.default_rng([2026, seed])
    inputs = tc.draw("wide" if seed % 8 > 5 else "typical", 1, seed).iloc[0].to_dict()
    free, case = tc.closed_form(tc.SupplyChain(**inputs)), Case(inputs, is_edited=bool(seed % 2))
    size, Q0, m = free.baseline.cost.total, free.chain.Q0, free.baseline.m
    years = max(free.T_max, free.T, 0.01)
    is_boxed = rng.random() < 0.7  # only then may a term be an income, which could grow without end
    if is_boxed:
        case.limits = {"max_order": Q0 * rng.uniform(1.05, 4), "min_order": Q0 * rng.uniform(0.1, 0.95)}
        case.limits |= {
            "max_shipments": int(m + rng.integers(0, 6)),
            "max_credit_days": 365 * years * rng.uniform(0.5, 3),
        }

    amounts = {"K": "buyer", f"(T/{years:.3g})": "buyer", f"(n/{m})": "manufacturer", f"(n*K/{m})": "manufacturer"}
    for name in ("x", "y")[: rng.integers(0, 3)]:
        integer, owner = bool(rng.random() < 0.4), str(rng.choice(["buyer", "manufacturer", "deal"]))
        high = float(round(10 ** rng.uniform(0, 8))) if integer else float(f"{10 ** rng.uniform(-6, 6):.3g}")
        low = high * {0: -1.0, 1: 3.0}.get(seed // 8 % 5, 0.0)  # some lie below 0, and some away from it
        case.variables[name] = (low, low + high, integer, owner)
        amounts[f"(({name} - {low!r})/{high / 2!r})" if low else f"({name}/{high / 2!r})"] = owner
    shapes = LINEAR if rng.random() < 0.2 else SHAPES + PYTHON_ONLY * case.is_edited

    def shape(choices, first=None, depth=0):
        a, b = first or rng.choice(choices), rng.choice(choices)
        if depth == 0 and rng.random() < 0.15:
            a = f"({shape(choices, first, 1)})"
        return str(rng.choice(shapes)).format(a=a, b=b, c=round(rng.uniform(0.3, 1.5), 2))

    for first in [*list(amounts)[4:], *[None] * rng.integers(1, 3)]:
        party, deal_only = str(rng.choice(["buyer", "manufacturer"])), bool(rng.random() < 0.25)
        if party == "buyer" and amounts.get(first) == "manufacturer" and not deal_only:
            party = "manufacturer"
        usable = [text for text, owner in amounts.items() if party != "buyer" or deal_only or owner != "manufacturer"]
        weight = size * 10 ** rng.uniform(-3.5, -0.7) * (-1 if is_boxed and rng.random() < 0.4 else 1)
        case.terms.append((party, f"{weight:.4g}*({shape(usable, first)})", deal_only))

    def rule():
        """Most pass a little beside the baseline, so that they matter and can be met."""
        sign, unit, text = rng.choice([1, -1]), 10 ** rng.uniform(-6, 6), shape(list(amounts))
        near = {
            "K": 1,
            "n": m,
            "T": 0.0,
            **{name: (low + high) / 2 for name, (low, high, *_) in case.variables.items()},
        }
        limit = eval(text, NUMPY, near) + sign * rng.uniform(-0.05, 0.4)
        return f"{sign * unit:.3g}*({text} - {limit:.3f})"

    case.rules = [rule() for _ in range(rng.choice([0, 0, 1, 1, 2]))]
    if not case.is_edited:
        case.goal = str(rng.choice(["total"] * 4 + ["buyer", "manufacturer", "nash", "central"]))
        return case
    case.either = [rule(), rule()] if rng.random() < 0.2 else []
    in_costs = [term for term in case.terms if rng.random() < 0.4]
    objective = str(rng.choice(OBJECTIVES))
    own = [] if "*" in objective else [text for term in case.terms if term not in in_costs for text in term[1:2]]
    case.terms, case.sense = in_costs, int(rng.choice([1, -1]))
    whole = " + ".join([objective, *own]) if own or objective != "0" else "total_cost"
    case.objective = f"{case.sense * 10.0 ** rng.integers(-6, 7):g}*({whole})"
    return case


def draw_effective(seed):
    """A model as papers write them: effective inputs, revenues, cases and the normal distribution, and no limits."""
    rng = np.random.default_rng([2027, seed])
    inputs = tc.draw("typical", 1, seed).iloc[0].to_dict()
    free, case = tc.closed_form(tc.SupplyChain(**inputs)), Case(inputs, is_edited=False)
    size, owners = free.baseline.cost.total, {"K": "buyer", f"(T/{max(free.T_max, 0.05):.3g})": "buyer"}
    for name in ("x", "y")[: rng.integers(0, 3)]:
        owner, high = str(rng.choice(["buyer", "manufacturer", "deal"])), float(f"{10 ** rng.uniform(-2, 4):.3g}")
        case.variables[name], owners[f"({name}/{high / 2!r})"] = (0.0, high, False, owner), owner

    def shape(for_buyer, first=None):
        usable = [text for text, owner in owners.items() if not for_buyer or owner != "manufacturer"]
        a, b = first or rng.choice(usable), rng.choice(usable)
        return str(rng.choice(PAPERS)).format(a=a, b=b, c=round(rng.uniform(0.3, 1.5), 2))

    for key in rng.choice(BUYERS_INPUTS + MAKERS_INPUTS, rng.integers(1, 3)).tolist():
        least, most = (0, 0.5) if key == "production_rate" else (-0.3, 0.1 if key == "demand" else 0.3)  # so D < P
        case.factors[key] = f"(1 + {rng.uniform(least, most):.3f}*(1 - 1/(1 + {shape(key in BUYERS_INPUTS)})))"
    for amount in list(owners)[2:]:
        party = "manufacturer" if owners[amount] == "manufacturer" else str(rng.choice(["buyer", "manufacturer"]))
        case.terms.append(
            (party, f"{size * 10 ** rng.uniform(-2.5, -1):.4g}*({shape(party == 'buyer', amount)})", False)
        )
    parties = [party for party in ("buyer", "manufacturer") if rng.random() < 0.5]
    case.margins = {party: float(f"{size / inputs['demand'] * rng.uniform(0.5, 3):.3g}") for party in parties}
    case.goal = str(rng.choice(["total"] * 4 + ["buyer", "manufacturer", "central"]))
    return case


def problem_of(case):
    """The case as a user would hand it to `solve`: a scenario, or an edited model."""
    chain, limits = tc.SupplyChain(**case.inputs), [getattr(tc.limits, key)(v) for key, v in case.limits.items()]
    if case.is_edited:
        return _edited(tc.build_model(chain, limits), case)
    decisions, costs = {}, {"buyer": {}, "manufacturer": {}}
    for name, (low, high, integer, owner) in case.variables.items():
        decisions[name] = {"by": owner, "min": low, "max": high, "integer": integer}
        decisions[name] |= {"without_deal": low} if owner == "deal" else {}
    for i, (party, text, deal_only) in enumerate(case.terms):
        costs[party][f"term{i}"] = {"deal": text} if deal_only else text.replace("where", "if")
    extension = tc.Extension(
        decisions=decisions,
        effective={key: f"{key} * {text}".replace("where", "if") for key, text in case.factors.items()},
        **{f"{party}_costs": terms for party, terms in costs.items()},
        **{f"{party}_revenues": {"margin": f"{margin} * D"} for party, margin in case.margins.items()},
    )
    return tc.Scenario(chain, [extension, *limits, *(f"{text} <= 0" for text in case.rules)], goal=case.goal)


def _edited(model, case):
    for name, (low, high, integer, _) in case.variables.items():
        model.add_component(name, pyo.Var(bounds=(low, high), domain=pyo.Integers if integer else pyo.Reals))

    def read(text):
        return eval(text, {**PYOMO, **model.component_map()})

    for party, text, _ in case.terms:
        model.component(f"{party}_cost").expr += read(text)
    model.own = pyo.ConstraintList()
    for text in case.rules:
        model.own.add(read(text) <= 0)
    if case.either:
        model.either = Disjunction(expr=[[read(text) <= 0] for text in case.either])
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=read(case.objective), sense=pyo.minimize if case.sense > 0 else pyo.maximize)
    return model
