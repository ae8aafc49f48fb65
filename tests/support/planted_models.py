"""Seeded models whose optimum is known because it was planted, however many variables they have.

Each starts from Problem A's best deal, by the closed form. Every added constraint holds at that deal, and every added
cost is 0 there and never negative. So the best objective stays Problem A's total.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import tradecredit as tc

MOST_VARIABLES = 16
SMOOTH = [
    *[lambda a, b: a] * 4,
    lambda a, b: a * b,
    lambda a, b: (a - b) ** 2,
    lambda a, b: a / (2 + b**2),
    lambda a, b: pyo.log(1 + a**2),
    lambda a, b: pyo.exp(-(a**2) / 2),
    lambda a, b: (2 + a**2) ** 0.5,
]
ROUGH = [
    lambda a, b: abs(a - 0.61 * b),
    lambda a, b: pyo.floor(1.9 * a + 0.217),
    lambda a, b: pyo.Expr_if(a > 0.713, b, -0.4),
]


class Planted(NamedTuple):
    model: Any
    best: float
    tolerance: float
    time_limit: float


class _Planter:
    """`amounts` are expressions of a size near 1, and the variables hold the planted point."""

    def __init__(self, rng, chain, deal):
        self.rng, self.model, self.money = rng, tc.build_model(chain), deal.baseline.cost.total
        model = self.model
        model.n.value, model.K.value, model.T.value = deal.n, deal.K, deal.T
        model.own, model.rules = pyo.VarList(), pyo.ConstraintList()
        self.amounts = [model.K, model.n / deal.n, model.T / max(deal.T, 0.02)]
        self.shapes = SMOOTH + ROUGH * int(rng.random() < 0.5)
        self.costs = []

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def variable(self, value, low, high, domain=pyo.Reals):
        variable = self.model.own.add()
        variable.domain, variable.bounds, variable.value = domain, (low, high), value
        return variable

    def weight(self):
        return self.money * 10 ** self.rng.uniform(-3.5, -1.5)

    def add_choice(self):
        unit = 10.0 ** self.pick([-4, 0, 0, 0, 1, 5])
        self.amounts.append(self.variable(unit * self.rng.uniform(0, 2), 0, unit * self.pick([2, 2, 1e2, 1e7])) / unit)

    def add_count(self):
        most = self.pick([1, 4, 300, 10**7])
        self.amounts.append(self.variable(int(self.rng.integers(min(most, 4) + 1)), 0, most, pyo.Integers) / 2)

    def add_equality(self):
        """A variable that an equality ties to others, with loose bounds or none."""
        terms = [
            self.pick(self.shapes)(self.pick(self.amounts), self.pick(self.amounts))
            for _ in range(self.pick([1, 2, 3]))
        ]
        tied = sum(self.pick([-1, 1]) * round(self.rng.uniform(0.2, 1), 2) * term for term in terms)
        unit, reach = 10.0 ** self.pick([-4, 0, 0, 0, 1, 5]), self.pick([None, 1e2, 1e5, 1e9])
        reach = reach and unit * (reach + abs(pyo.value(tied)))
        variable = self.variable(unit * pyo.value(tied), reach and -reach, reach)
        self.model.rules.add(variable == unit * tied)
        self.amounts.append(variable / unit)

    def add_condition(self):
        """A condition that fails just beside the planted point, with a large number in it. It is banned, or costs."""
        amount, large = self.pick(self.amounts), 10.0 ** self.rng.integers(3, 11)
        edge = pyo.value(amount) - 10 ** self.rng.uniform(-3, -0.5)
        if self.rng.random() < 0.5:
            switch = self.variable(0, 0, 1, pyo.Binary)
            condition = amount <= edge + large * switch
        else:
            offset = self.variable(large, 0, 2 * large)
            self.model.rules.add(offset == large)
            condition = amount + offset < edge + large
        if self.rng.random() < 0.4:
            self.model.rules.add(pyo.Expr_if(condition, 1, 0) <= 0)
        else:
            self.costs.append(pyo.Expr_if(condition, self.weight(), 0))

    def add_distance(self):
        amount = self.pick(self.amounts[3:] or self.amounts)
        distance = amount - pyo.value(amount)
        self.costs.append(self.weight() * (distance**2 if self.rng.random() < 0.6 else abs(distance)))

    def add_budget(self):
        """An equality that defines no variable."""
        total = sum(self.pick(self.amounts) for _ in range(3))
        self.model.rules.add(total == pyo.value(total))


def plant(seed):
    rng = np.random.default_rng([17, seed])
    chain = tc.SupplyChain(**tc.draw("typical", 1, seed).iloc[0].to_dict())
    deal = tc.closed_form(chain)
    planter = _Planter(rng, chain, deal)
    steps = (
        [planter.add_choice] * 2 + [planter.add_count] * 2 + [planter.add_equality] * 4 + [planter.add_condition] * 2
    )
    for _ in range(planter.pick([1, 2, 3, 4, 6, 8, 12, MOST_VARIABLES])):
        planter.pick(steps)()
    for _ in range(rng.integers(1, 5)):
        planter.add_distance()
    if rng.random() < 0.25:
        planter.add_budget()
    model = planter.model
    if rng.random() < 0.3:  # this invalidates Problem A's bounds
        model.manufacturer_cost.expr += sum(planter.costs)
    else:
        model.objective.set_value(model.total_cost + sum(planter.costs))
    return Planted(
        model, deal.cost.total, 1e-6 * max(planter.money, abs(deal.cost.total)), 10 ** rng.uniform(-1.7, 0.7)
    )


def faults(planted, solution):
    """What is wrong with an answer."""
    value, bound, best, tolerance = solution.objective, solution.bound, planted.best, planted.tolerance
    checks = {
        "false infeasible": solution.status == "infeasible",
        "false optimal": solution.status == "optimal" and value > best + tolerance,
        "the point is infeasible or misstated": value is not None and value < best - tolerance,
        "bound on the wrong side": bound is not None and bound > best + tolerance,
    }
    return [fault for fault, is_found in checks.items() if is_found]
