"""One pair under a price on its receivables: the pricing step of a portfolio."""

import math
from functools import cached_property
from typing import NamedTuple, Self

from tradecredit.models.formulation.user_functions import quiet_pyomo
from tradecredit.models.results.accounting import saved
from tradecredit.models.results.solution import Baseline, Solution, Status
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.answers.conflicts import baseline_or_reason
from tradecredit.solvers.answers.figures import pair_solution
from tradecredit.solvers.answers.shadow_prices import shadow_prices
from tradecredit.solvers.bounds.implied import implied_bounds
from tradecredit.solvers.clock import Settings, start_clock
from tradecredit.solvers.preparation.deal_model import deal_model
from tradecredit.solvers.preparation.model_reader import Reader
from tradecredit.solvers.program.algebra import Poly, add, constant, subtract, term_values, times
from tradecredit.solvers.program.intervals import poly_range
from tradecredit.solvers.program.program import Point, Program, Row
from tradecredit.solvers.program.recheck import load, settle
from tradecredit.solvers.proof.attempts import BRIEF, optimise


class Region(NamedTuple):
    """The ranges of n and of the receivables in which a policy is sought. An end that is left out does not bind."""

    least_n: float = 1
    most_n: float = math.inf
    least_receivables: float = -math.inf
    most_receivables: float = math.inf


EVERYWHERE = Region()


class Offer(NamedTuple):
    """A policy that meets all of one pair's constraints. `x` is its point in that pair's program."""

    receivables: float
    saving: float
    n: int
    x: Point

    def is_in(self, region: Region) -> bool:
        """Return whether the policy's n and receivables lie in a region, up to a solver's tolerance."""
        slack = tol.NEGLIGIBLE * abs(self.receivables)
        n_fits = region.least_n <= self.n <= region.most_n
        receivables_fit = region.least_receivables - slack <= self.receivables <= region.most_receivables + slack
        return n_fits and receivables_fit


class Pair:
    """The manufacturer and one buyer of a portfolio: a model that is read once and solved at many prices."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self | Solution:
        """Find a scenario's baseline and return its pair, or the Solution that says why it has no baseline."""
        baseline = baseline_or_reason(scenario, start_clock(None))
        return baseline if isinstance(baseline, Solution) else cls(scenario, baseline)

    def __init__(self, scenario: Scenario, baseline: Baseline) -> None:
        with quiet_pyomo():
            model = deal_model(scenario, baseline)
            reader = Reader(model)
        self._program = reader.program()
        self._receivables = reader.scaled(model.receivables)
        self.baseline_total: float = model.baseline.cost.total
        self._unit = max(map(abs, self._receivables.values()), default=1.0)

    @cached_property
    def _box(self) -> Program | None:
        """The program with the bounds that its rows imply; None if it is infeasible."""
        box = implied_bounds(self._program)
        if box is None:
            return None
        return box.change(needs_new_bounds=box.needs_new_bounds and bool(box.unbounded()))

    def least_possible(self) -> float:
        """Return a lower bound on the receivables by interval arithmetic, with no solve."""
        return float(poly_range(self._receivables, self._program.lower, self._program.upper)[0])

    def no_deal(self) -> Offer | None:
        """Return the baseline as an offer, or None if it breaks the deal terms."""
        start = self._program.clip(self._program.start)
        return None if self._program.broken(start, tol.EXACT) else self._offer(start)

    def best(self, price: float, region: Region, settings: Settings) -> tuple[Offer | None, float]:
        """Maximise the saving less `price` times the receivables, over a region.

        Returns the best policy that was found, if any, and a proven upper bound on that objective.
        """
        offer, bound = self._solve(self._priced(price), region, settings)
        return offer, self.baseline_total - bound * self._program.objective_scale

    def _priced(self, price: float) -> Poly:
        """Return the scaled objective with the receivables charged at `price` a unit."""
        return add(self._program.objective, times(self._receivables, price / self._program.objective_scale))

    def least(self, region: Region, settings: Settings) -> tuple[Offer | None, float]:
        """Minimise the receivables over a region. Return the best policy found, if any, and a proven lower bound."""
        offer, bound = self._solve(times(self._receivables, 1 / self._unit), region, settings)
        return offer, bound * self._unit

    def _solve(self, objective: Poly, region: Region, settings: Settings) -> tuple[Offer | None, float]:
        """Minimise an objective over a region. Return the best policy found, if any, and the dual bound."""
        if self._box is None:
            return None, math.inf
        rows = []
        for sign, end in ((-1, region.least_receivables), (1, region.most_receivables)):
            if math.isfinite(end):
                rows.append(Row(times(subtract(self._receivables, constant(end)), sign / self._unit)))
        box = self._box.restrict({self._box.links[0].n: (region.least_n, region.most_n)})
        evidence = optimise(box.minimising(objective, rows=[*box.rows, *rows]), "auto", settings, BRIEF)
        is_baseline_unproven = bool(self._program.model.baseline.message)
        bound = -math.inf if is_baseline_unproven else evidence.bound.value
        offer = None if evidence.x is None else self._offer(evidence.x)
        return offer, bound

    def _offer(self, x: Point) -> Offer:
        """Return a point of the program as an offer, with its receivables and its saving in money."""
        cost = self._program.value(x) * self._program.objective_scale
        saving = saved(self.baseline_total, cost, 0.0)
        receivables = sum(term_values(self._receivables, x))
        n = round(x[self._program.links[0].n])
        return Offer(receivables, saving, n, x)

    def shadow_prices(self, price: float, n: int, receivables: float, settings: Settings) -> dict[str, float]:
        """Return the shadow prices of this buyer's limits, at the n and receivables that it is allocated.

        `price` is what a unit of the budget is worth. The result is empty if no such policy is found.
        """
        slack = tol.EXACT * abs(receivables)
        offer, _ = self.best(price, Region(n, n, receivables - slack, receivables + slack), settings)
        priced = self._program.minimising(self._priced(price))
        if offer is None:
            return {}
        load(priced, offer.x)
        return shadow_prices(priced, offer.x)

    def solution(self, offer: Offer, status: Status) -> Solution | None:
        """Recheck an offer in the buyer's own Pyomo model, and return it as a Solution; None if it fails."""
        with quiet_pyomo():
            _, faults = settle([self._program], offer.x)
            return None if faults else pair_solution(self._program.model, status=status, solver="pricing")
