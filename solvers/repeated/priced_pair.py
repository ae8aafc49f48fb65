"""One pair under a price on its receivables: the pricing step of a portfolio."""

import math
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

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

Region: TypeAlias = tuple[float, float, float, float]
"""The least and the most n, and the least and the most receivables."""

EVERYWHERE: Region = (1, math.inf, -math.inf, math.inf)


class Offer(NamedTuple):
    """A policy that meets all of one pair's constraints. `x` is its point in that pair's program."""

    receivables: float
    saving: float
    n: int
    x: Point

    def is_in(self, region: Region) -> bool:
        slack = tol.NEGLIGIBLE * abs(self.receivables)
        return region[0] <= self.n <= region[1] and region[2] - slack <= self.receivables <= region[3] + slack


class Pair:
    """One buyer, read once and solved many times."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self | Solution:
        """The pair, or the Solution that says why it has no baseline."""
        baseline = baseline_or_reason(scenario, start_clock(None))
        return baseline if isinstance(baseline, Solution) else cls(scenario, baseline)

    def __init__(self, scenario: Scenario, baseline: Baseline) -> None:
        with quiet_pyomo():
            model = deal_model(scenario, baseline)
            reader = Reader(model)
        self._program, self._owed = reader.program(), reader.scaled(model.receivables)
        self.baseline_total: float = model.baseline.cost.total
        self._unit = max(map(abs, self._owed.values()), default=1.0)

    @cached_property
    def _box(self) -> Program | None:
        box = implied_bounds(self._program)
        return box and box.change(needs_new_bounds=box.needs_new_bounds and bool(box.unbounded()))

    def least_possible(self) -> float:
        """A floor under the receivables that takes no solve."""
        return float(poly_range(self._owed, self._program.lower, self._program.upper)[0])

    def no_deal(self) -> Offer | None:
        """The baseline, if it meets the deal terms."""
        start = self._program.clip(self._program.start)
        return None if self._program.broken(start, tol.EXACT) else self._offer(start)

    def best(self, price: float, region: Region, settings: Settings) -> tuple[Offer | None, float]:
        """The policy with the most saving less `price` times its receivables, and a proven limit on that amount."""
        offer, bound = self._solve(self._priced(price), region, settings)
        return offer, self.baseline_total - bound * self._program.objective_scale

    def _priced(self, price: float) -> Poly:
        return add(self._program.objective, times(self._owed, price / self._program.objective_scale))

    def least(self, region: Region, settings: Settings) -> tuple[Offer | None, float]:
        """The policy with the least receivables, and a proven floor under them."""
        offer, bound = self._solve(times(self._owed, 1 / self._unit), region, settings)
        return offer, bound * self._unit

    def _solve(self, objective: Poly, region: Region, settings: Settings) -> tuple[Offer | None, float]:
        if self._box is None:
            return None, math.inf
        ends = ((sign, end) for sign, end in ((-1, region[2]), (1, region[3])) if math.isfinite(end))
        rows = [Row(times(subtract(self._owed, constant(end)), sign / self._unit)) for sign, end in ends]
        box = self._box.restrict({self._box.links[0].n: region[:2]})
        evidence = optimise(box.minimising(objective, rows=[*box.rows, *rows]), "auto", settings, BRIEF)
        bound = -math.inf if self._program.model.baseline.message else evidence.bound.value  # if that is unproven
        return None if evidence.x is None else self._offer(evidence.x), bound

    def _offer(self, x: Point) -> Offer:
        saving = saved(self.baseline_total, self._program.value(x) * self._program.objective_scale, 0.0)
        return Offer(sum(term_values(self._owed, x)), saving, round(x[self._program.links[0].n]), x)

    def shadow_prices(self, price: float, n: int, receivables: float, settings: Settings) -> dict[str, float]:
        """Of this buyer's limits at its part of an allocation, where the budget is worth `price` a unit."""
        slack = tol.EXACT * abs(receivables)
        offer, _ = self.best(price, (n, n, receivables - slack, receivables + slack), settings)
        priced = self._program.minimising(self._priced(price))
        if offer is None:
            return {}
        load(priced, offer.x)
        return shadow_prices(priced, offer.x)

    def solution(self, offer: Offer, status: Status) -> Solution | None:
        """The offer, rechecked in the buyer's own Pyomo model; None if it fails."""
        with quiet_pyomo():
            faults = settle([self._program], offer.x)[1]
            return None if faults else pair_solution(self._program.model, status=status, solver="pricing")
