"""Judges that list what is wrong with an answer of `solve`, `evaluate` or `solve_portfolio`, given the exact one.

Each has `faults(answer)`, and `may_refuse`, which says whether an InputError is a right answer.
"""

import itertools
import math
from fractions import Fraction
from types import SimpleNamespace

from exact_enumeration import Enumeration
from exact_text import exact

OPTIMALITY = 1e-6  # of the baseline total or the objective, whichever is larger
ON_LATTICE = 1e-9  # an order or a menu entry that is this close, relatively, is the one that was meant
ON_BREAK = 1e-13  # likewise for a continuous T beside a limit or a break
SAME_COST = 1e-9  # of the sizes of the two parties' costs
ROUNDING = 1e-12  # of the same: a float T cannot leave a party with a saving of exactly 0


def _size(policy):
    return abs(policy.buyer) + abs(policy.manufacturer)


def _costs_differ(cost, policy):
    """Whether any of the reported costs is not the policy's."""
    errors = [abs(amount - getattr(policy, name)) for name, amount in vars(cost).items()]
    return not all(error <= SAME_COST * _size(policy) for error in errors)


def _snap(number, marks, tolerance):
    """The mark that a float stands for; None if it is near none."""
    for mark in marks:
        if abs(Fraction(number) - mark) <= tolerance * abs(mark):
            return mark
    return None


class SolveJudge(Enumeration):
    """The judge of `tc.solve` on a case."""

    may_refuse = False

    def faults(self, solution):
        """The names of all that is false in a solution. To leave a model unproven is no fault."""
        faults = self.baseline_faults(solution)
        if solution.status == "infeasible" and self.optimum is not None:
            faults.append("false infeasible")
        if solution.status == "optimal" and self.misses(solution.objective, self.optimum):
            faults.append("false optimal")
        if solution.bound is not None and self.optimum is not None:
            excess = self.sense * (solution.bound - self.objective(self.optimum))
            if excess > self.tolerance(self.optimum):
                faults.append("false bound")
        if solution.status in ("optimal", "feasible"):
            faults += self.policy_faults(solution)
        return faults

    def tolerance(self, best):
        """How far an objective may be from that of the best policy."""
        return OPTIMALITY * max(abs(self.baseline.total), abs(self.objective(best)))

    def misses(self, objective, best):
        """Whether an objective is not that of the best policy, in either direction."""
        return best is None or not abs(objective - self.objective(best)) <= self.tolerance(best)

    def baseline_faults(self, solution):
        """Whether the baseline has a wrong cost, or is said not to exist when it does, or the reverse."""
        if solution.baseline is None:
            is_wrong = solution.status == "infeasible" and self.baseline is not None
        else:
            is_wrong = self.baseline is None or _costs_differ(solution.baseline.cost, self.baseline)
        return ["wrong baseline"] if is_wrong else []

    def policy_faults(self, solution):
        """Whether the returned policy is infeasible on paper, or has other costs than those reported."""
        policy = self.on_paper(solution)
        if policy is None or self.baseline is None:
            return ["infeasible policy"]
        faults = []
        if self.broken(policy, ROUNDING * _size(self.baseline)) or not self.is_on_feasible_piece(policy):
            faults.append("infeasible policy")
        if _costs_differ(solution.cost, policy):
            faults.append("misstated costs")
        elif solution.objective is not None and self.misses(solution.objective, policy):
            faults.append("misstated objective")
        return faults

    def on_paper(self, solution):
        """The exact policy that a solution's floats stand for; None if they are off the lattice or not whole."""
        Q = _snap(solution.order_quantity, self.case.orders, ON_LATTICE)
        values = {name: solution.values[name] for name in self.case.decisions}
        if Q is None or any(value is None or abs(value - round(value)) > ON_LATTICE for value in values.values()):
            return None
        point = self.point(Q, solution.n, {name: Fraction(round(value)) for name, value in values.items()})
        if self.menu:
            T = _snap(solution.T, self.menu, ON_LATTICE)
        else:
            T = _snap(solution.T, [piece.low for piece in self.pieces(point)], ON_BREAK)
        return self.policy(point, Fraction(solution.T) if T is None else T)


class EvaluateJudge(SolveJudge):
    """The judge of `tc.evaluate` on a proposal, which may leave T or decisions to be set at their best."""

    def __init__(self, case, proposal):
        super().__init__(case)
        self.proposal = proposal
        self.credit = None
        if proposal.days is not None:
            self.credit = exact(proposal.days) / self.inputs["days_per_year"]

    @property
    def may_refuse(self):
        """Without a baseline there is nothing to compare a policy with."""
        return self.baseline is None

    def best_completion(self):
        """The best feasible deal that agrees with the proposal; None if there is none."""
        proposal = self.proposal
        points = [self.point(proposal.Q, proposal.n, decisions) for decisions in self.choices(proposal.values)]
        return self.best(policy for point in points for policy in self.candidates(point, self.credit))

    def faults(self, solution):
        """The names of all that is false in the status, the violated constraints and the costs."""
        faults = self.baseline_faults(solution)
        if self.baseline is None:
            return faults
        best = self.best_completion()
        if solution.status != ("infeasible" if best is None else "feasible"):
            faults.append(f"false {solution.status}")
        policy = self.on_paper(solution)
        if policy is None or not self._agrees(policy):
            return [*faults, "another policy"]
        if self.credit is not None:
            policy = self.policy(self.point(policy.Q, policy.n, policy.decisions), self.credit)
        if set(solution.violated) != self.broken(policy, ROUNDING * _size(self.baseline)):
            faults.append("wrong violated")
        if _costs_differ(solution.cost, policy):
            faults.append("misstated costs")
        if solution.status == "feasible" and best is not None and self.misses(self.objective(policy), best):
            faults.append("not the best of the rest")
        return faults

    def _agrees(self, policy):
        """Whether a policy keeps all that the proposal gives."""
        proposal = self.proposal
        if self.credit is not None and not math.isclose(policy.T, self.credit, rel_tol=ON_LATTICE):
            return False
        return (policy.Q, policy.n) == (proposal.Q, proposal.n) and proposal.values.items() <= policy.decisions.items()


def receivables(model, policy):
    """What the buyer owes under a policy."""
    return model.point(policy.Q, policy.n, policy.decisions).adding(T=policy.T)["receivables"]


def offers(model):
    """A buyer's greatest saving for each amount that it can owe, where a menu makes those amounts few."""
    assert model.menu
    savings = {}
    for policy in model.deals:
        owed = receivables(model, policy)
        savings[owed] = max(model.baseline.total - policy.total, savings.get(owed, 0))
    return savings


class PortfolioJudge:
    """The judge of `tc.solve_portfolio` on buyers with menus. `saving` is the greatest, or None if none is feasible."""

    may_refuse = False

    def __init__(self, portfolio):
        self.buyers = [SolveJudge(case) for case in portfolio.buyers]
        self.budget = exact(portfolio.budget)
        savings = []
        for allocation in itertools.product(*(offers(buyer).items() for buyer in self.buyers)):
            if sum(owed for owed, _ in allocation) <= self.budget:
                savings.append(sum(saving for _, saving in allocation))
        self.saving = max(savings, default=None)

    def faults(self, result):
        """The names of all that is false in a portfolio's status, bound and rows."""
        has_allocation = result.status in ("optimal", "feasible")
        if self.saving is None:
            return [f"false {result.status}"] if has_allocation else []
        tolerance = OPTIMALITY * sum(abs(buyer.baseline.total) for buyer in self.buyers)
        faults = []
        if result.status == "infeasible":
            faults.append("false infeasible")
        if result.status == "optimal" and not abs(result.saving - self.saving) <= tolerance:
            faults.append("false optimal")
        if result.bound is not None and result.bound < self.saving - tolerance:
            faults.append("false bound")
        if has_allocation:
            faults += self._row_faults(result.table)
        return list(dict.fromkeys(faults))

    def _row_faults(self, table):
        faults = []
        owed = 0
        for buyer, row in zip(self.buyers, table.to_dict("records"), strict=True):
            solution = _as_solution(row)
            faults += buyer.baseline_faults(solution) + buyer.policy_faults(solution)
            if policy := buyer.on_paper(solution):
                owed += receivables(buyer, policy)
        if owed > self.budget:
            faults.append("over budget")
        return faults


def _as_solution(row):
    """The fields of a Solution that a row of a portfolio's table holds. Of the costs, it has only the totals."""
    return SimpleNamespace(
        n=int(row["n"]),
        order_quantity=row["order_quantity"],
        T=row["T"],
        values=row,
        objective=None,
        cost=SimpleNamespace(total=row["total_cost"]),
        baseline=SimpleNamespace(cost=SimpleNamespace(total=row["baseline_total_cost"])),
    )
