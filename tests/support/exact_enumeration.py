"""The exact baseline and optimum of a model from `round_models`, by enumeration in fractions.

Every order on the lattice, every n and every value of the decisions is tried. For each, the costs are piecewise
linear in T, so T is cut into single points and open stretches, and only the ends of each can be best.
`exact_faults` compares the package's answers with these.
"""

import dataclasses
import functools
import itertools
import math
from fractions import Fraction

from exact_text import Line, Names, Stretch, exact, names_in, slope_of, value_at

PARTIES = ("buyer", "manufacturer")
SYMBOLS = {
    "demand": "D",
    "production_rate": "P",
    "unit_cost": "P1",
    "unit_price": "P2",
    "order_cost": "A",
    "setup_cost": "S",
    "manufacturer_capital_rate": "i1",
    "buyer_capital_rate": "i2",
}
DEFINITIONS = {
    "h1": "manufacturer_storage_cost + P1 * i1",
    "h2": "buyer_storage_cost + P2 * i2",
    "rho": "D / P",
    "batch_size": "n * Q",
    "cycle_days": "days_per_year * Q / D",
    "credit_days": "days_per_year * T",
    "receivables": "P2 * D * T",
}
PROBLEM_A = {
    "buyer": {"ordering": "D * A / Q", "holding": "h2 * Q / 2", "credit": "-receivables * i2"},
    "manufacturer": {
        "setup": "D * S / batch_size",
        "holding": "h1 * Q / 2 * ((n - 1) * (1 - rho) + rho)",
        "credit": "receivables * i1",
    },
}
OPERATING_LIMITS = {
    "max_order": "Q <= {0}",
    "min_order": "Q >= {0}",
    "order_multiple": "Q == {0} * floor(Q / {0})",
    "max_batch": "batch_size <= {0}",
    "max_shipments": "n <= {0}",
}
DEAL_LIMITS = {
    "max_credit_days": "credit_days <= {0}",
    "max_receivables": "receivables <= {0}",
    "credit_within_cycle": "credit_days <= cycle_days",
}
NO_CREDIT = "goal = central, which has no credit"
ZERO = Fraction(0)


@dataclasses.dataclass(frozen=True)
class Policy:
    """A policy and each party's cost. If it is not `attained`, the costs are the limit as the credit nears T."""

    Q: Fraction
    n: Fraction
    decisions: dict
    T: Fraction
    buyer: Fraction
    manufacturer: Fraction
    attained: bool = True

    @property
    def total(self):
        return self.buyer + self.manufacturer


@dataclasses.dataclass(frozen=True)
class Piece:
    """One T if `low == high`, and otherwise the open interval between. `costs` is None where a rule is broken."""

    low: Fraction
    high: Fraction | float
    costs: dict | None


def uses_credit(text):
    """Whether a term or a rule depends on T."""
    return not names_in(text).isdisjoint({"T", "credit_days", "receivables"})


class Enumeration:
    """All the policies of a case. A `point` holds an order Q, n and the decisions, and so lacks only T."""

    def __init__(self, case):
        self.case = case
        self.inputs = _inputs(case)
        self.operating_rules = _rules(case, OPERATING_LIMITS, case.operating_rules)
        self.rules = self.operating_rules | _rules(case, DEAL_LIMITS, case.rules)
        self.menu = [exact(days) / self.inputs["days_per_year"] for days in case.limits.get("credit_menu_days", [])]
        if self.menu:
            entries = [f"credit_days == {days}" for days in case.limits["credit_menu_days"]]
            self.rules["credit_menu_days"] = " or ".join(entries)
        if case.goal == "central":
            self.rules[NO_CREDIT] = "T == 0"
        self.credit_rules = [text for text in self.rules.values() if uses_credit(text)]
        self.other_rules = [text for text in self.rules.values() if not uses_credit(text)]
        self.terms = {party: _terms(case, party, is_deal=True) for party in PARTIES}

    def point(self, Q, n, decisions):
        """The names of a policy, all but T."""
        return self.inputs.adding(Q=Q, n=Fraction(n), decisions=decisions, **decisions)

    def choices(self, held):
        """Every combination of the decisions, with those in `held` at the given values."""
        ranges = []
        for name, decision in self.case.decisions.items():
            values = [held[name]] if name in held else range(decision["min"], decision["max"] + 1)
            ranges.append([Fraction(value) for value in values])
        return [dict(zip(self.case.decisions, values, strict=True)) for values in itertools.product(*ranges)]

    def points(self, held):
        """Every point that meets the operating limits."""
        limits = self.case.limits
        rules = self.operating_rules.values()
        rules_on_n = [text for text in rules if names_in(text) & {"n", "batch_size"}]
        other_rules = [text for text in rules if text not in rules_on_n]
        for Q, decisions in itertools.product(self.case.orders, self.choices(held)):
            if not all(map(self.point(Q, 1, decisions).compute, other_rules)):
                continue
            most = limits.get("max_shipments") or math.floor(self.case.largest_batch / Q)
            for n in range(1, most + 1):
                point = self.point(Q, n, decisions)
                if all(map(point.compute, rules_on_n)):
                    yield point

    @functools.cached_property
    def policies_without_deal(self):
        """Every policy that is open to the parties without a deal."""
        held = {name: each["without_deal"] for name, each in self.case.decisions.items() if each["by"] == "deal"}
        terms = {party: _terms(self.case, party, is_deal=False) for party in PARTIES}
        return [_policy(point, ZERO, terms) for point in self.points(held)]

    @functools.cached_property
    def baseline(self):
        """The buyer's cheapest policy without a deal, with ties settled by the manufacturer; None if there is none."""
        return min(self.policies_without_deal, key=lambda policy: (policy.buyer, policy.manufacturer), default=None)

    @functools.cached_property
    def ceilings(self):
        """For each constraint on a saving, the party and the most that it may pay."""
        ceilings = {}
        for party in PARTIES:
            before = getattr(self.baseline, party)
            if self.case.goal != "central":
                ceilings[f"{party}_participation"] = (party, before)
            key = f"min_{party}_saving"
            if key in self.case.limits:
                ceilings[key] = (party, before - exact(self.case.limits[key]))
        return ceilings

    def policy(self, point, T):
        """The deal at a point with the credit period T, whether or not it is feasible."""
        return _policy(point, T, self.terms)

    def broken(self, policy, rounding=0):
        """The names of the constraints that a deal breaks. A saving may fall short by `rounding`."""
        names = self.point(policy.Q, policy.n, policy.decisions).adding(T=policy.T)
        broken = {name for name, text in self.rules.items() if not names.compute(text)}
        for name, (party, ceiling) in self.ceilings.items():
            if getattr(policy, party) > ceiling + rounding:
                broken.add(name)
        for name, decision in self.case.decisions.items():
            if not decision["min"] <= policy.decisions[name] <= decision["max"]:
                broken.add(f"the bounds of {name}")
        if policy.T < 0:
            broken.add("T >= 0")
        return broken

    def pieces(self, point, credit=None):
        """Cut the range of T wherever a cost bends or jumps, or a rule begins or ceases to hold.

        Only the given `credit` is tried if there is one, and only the entries of a menu.
        """
        fixed = {}
        for party, terms in self.terms.items():
            fixed[party] = sum(point.compute(text) for text in terms if not uses_credit(text))
        varying = {party: list(filter(uses_credit, terms)) for party, terms in self.terms.items()}

        def costs_at(T):
            names = point.adding(T=T)
            if not all(map(names.compute, self.credit_rules)):
                return None
            return {party: sum(map(names.compute, varying[party]), fixed[party]) for party in PARTIES}

        if credit is not None:
            return [Piece(credit, credit, costs_at(credit))]
        if self.menu or self.case.goal == "central":
            return [Piece(T, T, costs_at(T)) for T in self.menu or [ZERO]]
        pieces = []
        start = ZERO
        while start < math.inf:
            pieces.append(Piece(start, start, costs_at(start)))
            stretch = Stretch(start)
            costs = costs_at(Line(ZERO, Fraction(1), stretch))
            pieces.append(Piece(start, stretch.end, costs))
            start = stretch.end
        return pieces

    def candidates(self, point, credit=None):
        """The feasible deals at a point, among which is the best for any goal."""
        if not all(map(point.compute, self.other_rules)):
            return
        for piece in self.pieces(point, credit):
            if piece.costs is None:
                continue
            for T in self._credits_worth_trying(piece):
                buyer = value_at(piece.costs["buyer"], T)
                manufacturer = value_at(piece.costs["manufacturer"], T)
                attained = piece.low == piece.high or piece.low < T < piece.high
                yield Policy(point["Q"], point["n"], point["decisions"], T, buyer, manufacturer, attained)

    def is_on_feasible_piece(self, policy):
        """Whether the piece that holds a policy's T has any feasible T, so that only rounding can stand between."""
        for piece in self.pieces(self.point(policy.Q, policy.n, policy.decisions)):
            if piece.low == policy.T == piece.high or piece.low < policy.T < piece.high:
                return piece.costs is not None and bool(self._credits_worth_trying(piece))
        return False

    def _credits_worth_trying(self, piece):
        """The ends of the part of a piece that both parties accept, and Nash's point if that lies between."""
        low, high = piece.low, piece.high
        for party, ceiling in self.ceilings.values():
            room = ceiling - value_at(piece.costs[party], ZERO)
            slope = slope_of(piece.costs[party])
            if slope > 0:
                high = min(high, room / slope)
            elif slope < 0:
                low = max(low, room / slope)
            elif room < 0:
                return []
        if piece.low == piece.high:
            return [piece.low]
        if low > high or low == piece.high or high == piece.low:
            return []
        assert high < math.inf, "the manufacturer's cost must bound T"
        if self.case.goal == "nash":
            return [low, high, min(max(self._stationary_credit(piece), low), high)]
        return [low, high]

    def _stationary_credit(self, piece):
        """Where the Nash product is level: the weighted mean of the two T at which a party's saving is 0."""
        roots = {}
        for party, cost in piece.costs.items():
            if slope_of(cost) == 0:
                return piece.low
            roots[party] = (getattr(self.baseline, party) - cost.level) / cost.slope
        alpha = self.inputs["buyer_share"]
        return alpha * roots["manufacturer"] + (1 - alpha) * roots["buyer"]

    @functools.cached_property
    def deals(self):
        """The candidates at every point."""
        if self.baseline is None:
            return []
        return [policy for point in self.points({}) for policy in self.candidates(point)]

    @functools.cached_property
    def optimum(self):
        """The best deal; None if there is none."""
        return self.best(self.deals)

    @property
    def sense(self):
        """1 if the objective is minimised, and -1 if it is maximised."""
        return -1 if self.case.goal == "nash" else 1

    def best(self, policies):
        """The policy with the best objective, attained if it can be; None if there are no policies."""
        return min(policies, key=lambda each: (self.sense * self.objective(each), not each.attained), default=None)

    def objective(self, policy):
        """The value of the goal's objective. Only the Nash product is a float."""
        if self.case.goal in PARTIES:
            return getattr(policy, self.case.goal)
        if self.case.goal != "nash":
            return policy.total
        alpha = float(self.inputs["buyer_share"])
        buyer_saving = max(self.baseline.buyer - policy.buyer, 0)
        manufacturer_saving = max(self.baseline.manufacturer - policy.manufacturer, 0)
        return float(buyer_saving) ** alpha * float(manufacturer_saving) ** (1 - alpha)


def _inputs(case):
    """The inputs by symbol. An effective input is a definition, in which its own symbol means the number."""
    numbers = {"days_per_year": 365, "buyer_share": 0.5} | case.inputs
    values = {SYMBOLS.get(key, key): exact(number) for key, number in numbers.items()}
    definitions = dict(DEFINITIONS)
    for key, text in case.effective.items():
        symbol = SYMBOLS[key]
        values[f"base_{symbol}"] = values.pop(symbol)
        definitions[symbol] = text.replace(symbol, f"base({symbol})")
    return Names(definitions, values)


def _rules(case, limits, rules):
    """The text of each of the case's limits of one kind, and of its rules, by the name that the package reports."""
    texts = {key: text.format(case.limits[key]) for key, text in limits.items() if key in case.limits}
    return texts | {text: text for text in rules}


def _terms(case, party, is_deal):
    """The texts of a party's cost terms, with or without the deal."""
    terms = dict(PROBLEM_A[party])
    for name, term in case.costs[party].items():
        if isinstance(term, str):
            terms[name] = term
        elif is_deal:
            terms[name] = term["deal"]
    return list(terms.values())


def _policy(point, T, terms):
    names = point.adding(T=T)
    costs = {party: sum(map(names.compute, terms[party])) for party in PARTIES}
    return Policy(point["Q"], point["n"], point["decisions"], T, **costs)
