"""Share a budget among buyers with rules or costs of their own, by column generation within branch and bound.

The ordinary solve is the pricing step. Each solve at a price p gives an offer, and a proven bound on the buyer's worth:
its saving less p times its receivables. The worth is convex in p, so the bounds at two prices give one at any price
between, and only buyers whose best offer falls short of that are solved again. The next price is the one that clears
the budget among the offers so far. Where one buyer's jump still leaves a gap, the search branches on its n, or failing
that on its receivables.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.repeated.priced_pair import EVERYWHERE, Offer, Pair, Region
from tradecredit.solvers.search.best_first import best_first

_SHARE_REFINED = 0.7  # of the buyers' gaps at one price, before the price is moved
_BRANCH_RATIO = 5  # a node is split once its gap is this many times the sum of its buyers' gaps
_TOP_UPS = 3  # buyers who are offered what is left of the budget
_MARGINAL_STEP = 1e-3  # of the budget for each buyer: the further receivables over which a marginal saving is measured


class _Node(NamedTuple):
    """A node of the search.

    Attributes:
        regions: for each buyer, where its policy may lie.
        worth_bounds: for each buyer, the bound on its worth at each price that it was solved at, here or in a parent.
        solved: each buyer and price that has been solved within the buyer's present region.
    """

    regions: list[Region]
    worth_bounds: list[dict[float, float]]
    solved: set[tuple[int, float]]


class _Step(NamedTuple):
    """A buyer's move to the next `offer` on its hull, which saves `slope` for each further unit of receivables."""

    slope: float
    buyer: int
    offer: Offer


class _Mix(NamedTuple):
    """The best use of the budget among the offers so far, if a buyer may take a blend of two.

    Attributes:
        picks: one offer a buyer; together they fit the budget.
        price: what one more unit of budget would save.
        split: the next step, which the budget covers only in part. None if it covers them all.
    """

    picks: list[Offer]
    price: float
    split: _Step | None


def _hull(offers: Iterable[Offer]) -> list[Offer]:
    """Return the offers on the rising, concave edge of saving against receivables, from the least receivables up."""
    hull: list[Offer] = []
    for offer in sorted(offers, key=lambda offer: (offer.receivables, -offer.saving)):
        if hull and (offer.saving <= hull[-1].saving or offer.receivables <= hull[-1].receivables):
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], offer):
            hull.pop()
        hull.append(offer)
    return hull


def _slope(low: Offer, high: Offer) -> float:
    """Return the further saving for each further unit of receivables, from one offer to another."""
    return (high.saving - low.saving) / (high.receivables - low.receivables)


def _worth_bound(known: Mapping[float, float], price: float, least_receivables: float) -> float:
    """Bound a buyer's worth at a price, from the `known` bounds at the nearest prices on each side.

    The worth is convex, so it lies under their chord. As the price rises by 1, it falls by `least_receivables` or more.
    """
    if price in known:
        return known[price]
    below = max((p for p in known if p < price), default=None)
    above = min((p for p in known if p > price), default=None)
    if below is None:
        return math.inf
    falling = known[below] - (price - below) * least_receivables
    if above is None:
        return falling
    chord = known[below] + (known[above] - known[below]) * (price - below) / (above - below)
    return min(falling, chord)


class OfferSearch:
    """Branch and price for the allocation that saves most.

    Attributes:
        best: each buyer's offer in the best allocation so far, the incumbent; None if there is none.
        saving: the incumbent's, or -inf.
        bound: no allocation saves more.
        price: the price on receivables at which the incumbent was found. It belongs to a node's relaxation, so it is
            only an estimate of `budget_value`.
    """

    def __init__(self, pairs: Sequence[Pair], budget: float, gap: float, settings: Settings) -> None:
        self._pairs = pairs
        self._budget = budget
        self._gap = gap
        self._settings = settings
        self._offers: list[list[Offer]] = []
        for pair in pairs:
            no_deal = pair.no_deal()
            self._offers.append([] if no_deal is None else [no_deal])
        self._least_receivables = [pair.least_possible() for pair in pairs]
        self._baseline_total = sum(abs(pair.baseline_total) for pair in pairs)
        self.best: list[Offer] | None = None
        self.saving = -math.inf
        self.bound = math.inf
        self.price = math.nan

    def run(self) -> Self:
        """Search until the gap is closed or time is up, and return this search with its attributes updated."""

        # `best_first` minimises, so it gets each bound negated.
        def explore(node: _Node, least: float) -> list[tuple[float, _Node | None]]:
            bound, children = self._explore(node, -least)
            if not children:
                return [(-bound, None)]
            return [(-bound, child) for child in children]

        def is_done(least: float) -> bool:
            return self._is_within_gap(-least)

        root = _Node([EVERYWHERE] * len(self._pairs), [{} for _ in self._pairs], set())
        if mix := self._best_mix(root):  # no deal for anyone, in case there is no time for more
            self._update_best(mix.picks, mix.price)
        least = best_first([(-math.inf, root)], explore, is_done, self._settings)
        self.bound = max(-least, self.saving)
        return self

    def budget_value(self) -> float:
        """Return what one more unit of budget would save in the best allocation, with every n held fixed.

        It is 0 if some of the budget is unused, and otherwise the most that any buyer saves with that unit. A node's
        price may instead be the slope across a jump, such as to the next entry of a menu, which one unit cannot buy.
        That price is returned only if time runs out. The result is NaN without an allocation or without a budget.
        """
        if self.best is None or not self._budget:
            return math.nan
        step = _MARGINAL_STEP * self._budget / len(self.best)
        unused = self._budget - sum(pick.receivables for pick in self.best)
        if unused > step:
            return 0.0
        value = 0.0
        for pair, pick in zip(self._pairs, self.best, strict=True):
            if not self._settings.seconds_left:
                return self.price
            value = max(value, self._marginal_saving(pair, pick, step))
        return value

    def _marginal_saving(self, pair: Pair, pick: Offer, step: float) -> float:
        """Return what a buyer saves for each unit of `step` more receivables than `pick` has, at the same n."""
        offer, _ = pair.best(0.0, Region(pick.n, pick.n, most_receivables=pick.receivables + step), self._settings)
        if offer is None:
            return 0.0
        more = offer.receivables - pick.receivables
        if more <= tol.ACTIVE * step:
            return 0.0
        return (offer.saving - pick.saving) / max(more, step)

    def _is_within_gap(self, bound: float) -> bool:
        """Return whether this bound leaves no room to beat the incumbent by more than the requested gap."""
        if not self.best:
            return bound == -math.inf
        return bound <= self.saving + self._gap * abs(self.saving) + tol.NEGLIGIBLE * self._baseline_total

    def _explore(self, node: _Node, bound: float) -> tuple[float, list[_Node]]:
        """Tighten a node's bound by generating offers. Return the new bound, and the children left to search."""
        least_needed = self._add_first_offers(node)
        if least_needed > self._budget:
            return -math.inf, []
        mix = self._best_mix(node)
        if mix is None:
            return bound, []
        self._update_best(mix.picks, mix.price)
        for j, known in enumerate(node.worth_bounds):
            if 0.0 not in known and self._settings.seconds_left:
                self._solve_buyer(node, j, 0.0)

        while (mix := self._best_mix(node)) is not None:
            worth_bounds = [
                _worth_bound(known, mix.price, self._least_receivables[j]) for j, known in enumerate(node.worth_bounds)
            ]
            bound = min(bound, sum(worth_bounds) + mix.price * self._budget)
            self._top_up(mix)
            if self._is_within_gap(bound) or not self._settings.seconds_left:
                return bound, []
            gaps = _buyers_gaps(node, mix, worth_bounds)
            is_mostly_a_jump = sum(gaps.values()) <= (bound - self.saving) / _BRANCH_RATIO  # which no price can close
            if is_mostly_a_jump:
                return bound, self._branch(node, mix)
            self._close_largest_gaps(node, gaps, mix.price)
        return bound, []

    def _close_largest_gaps(self, node: _Node, gaps: Mapping[int, float], price: float) -> None:
        """Solve buyers at this price, from the largest gap down, until they account for most of the gaps' sum."""
        left = _SHARE_REFINED * sum(gaps.values())
        for j in sorted(gaps, key=gaps.__getitem__, reverse=True):
            if not (left > 0 and self._settings.seconds_left):
                break
            self._solve_buyer(node, j, price)
            left -= gaps[j]

    def _add_first_offers(self, node: _Node) -> float:
        """See that each buyer has an offer in the node, and its one with the least receivables if the budget needs it.

        Returns a proven floor under the receivables of any allocation in the node.
        """
        smallest = []
        for offers in self._offers_in(node):
            smallest.append(min((offer.receivables for offer in offers), default=math.inf))
        floors = list(self._least_receivables)
        for j in sorted(range(len(smallest)), key=smallest.__getitem__, reverse=True):
            if sum(smallest) <= self._budget or sum(floors) > self._budget:
                break
            offer, floor = self._pairs[j].least(node.regions[j], self._settings)
            floors[j] = max(floors[j], floor)
            if offer is not None:
                self._offers[j].append(offer)
                smallest[j] = min(smallest[j], offer.receivables)
        return sum(floors)

    def _offers_in(self, node: _Node) -> list[list[Offer]]:
        """List, for each buyer, the offers so far that lie in its region."""
        inside = []
        for offers, region in zip(self._offers, node.regions, strict=True):
            inside.append([offer for offer in offers if offer.is_in(region)])
        return inside

    def _solve_buyer(self, node: _Node, j: int, price: float) -> None:
        """Solve buyer j's pricing problem, and record its offer and the bound on its worth."""
        offer, proven = self._pairs[j].best(price, node.regions[j], self._settings)
        if offer is not None:
            self._offers[j].append(offer)
        known = node.worth_bounds[j]
        bound = min(proven, _worth_bound(known, price, self._least_receivables[j]))
        node.worth_bounds[j] = {**known, price: bound}  # a copy, since other nodes share the old one
        node.solved.add((j, price))

    def _best_mix(self, node: _Node) -> _Mix | None:
        """Spend the budget on the steps between offers that save most for each unit of receivables.

        This greedy method solves the linear relaxation of a multiple-choice knapsack (Sinha and Zoltners 1979).
        Returns None if a buyer has no offer, or if not even the smallest offers fit.
        """
        hulls = [_hull(offers) for offers in self._offers_in(node)]
        if not all(hulls):
            return None
        picks = [hull[0] for hull in hulls]
        left = self._budget - sum(pick.receivables for pick in picks)
        if left < 0:
            return None
        steps = []
        for j, hull in enumerate(hulls):
            for low, high in itertools.pairwise(hull):
                steps.append(_Step(_slope(low, high), j, high))
        for step in sorted(steps, key=lambda step: -step.slope):
            more = step.offer.receivables - picks[step.buyer].receivables
            if more > left:
                return _Mix(picks, step.slope, step)
            picks[step.buyer] = step.offer
            left -= more
        return _Mix(picks, 0.0, None)

    def _update_best(self, picks: list[Offer], price: float) -> None:
        """Make these offers the incumbent, if they save more and fit the budget."""
        saving = sum(pick.saving for pick in picks)
        if saving > self.saving and sum(pick.receivables for pick in picks) <= self._budget:
            self.best = list(picks)
            self.saving = saving
            self.price = price

    def _top_up(self, mix: _Mix) -> None:
        """Seek a better incumbent: give the rest of the budget to the buyer that was split, and then to the largest."""
        picks = list(mix.picks)
        if mix.split is not None:
            largest = sorted(range(len(picks)), key=lambda j: -picks[j].receivables)[: _TOP_UPS - 1]
            for j in [mix.split.buyer, *largest]:
                left = self._budget * (1 - tol.EXACT) - sum(pick.receivables for pick in picks)
                if left > tol.NEGLIGIBLE * self._budget and self._settings.seconds_left:
                    picks[j] = self._topped_up(j, picks[j], left)
        self._update_best(mix.picks, mix.price)
        self._update_best(picks, mix.price)

    def _topped_up(self, j: int, pick: Offer, extra: float) -> Offer:
        """Return buyer j's best offer with up to `extra` more receivables than `pick`, and record it if it is new."""
        offer, _ = self._pairs[j].best(0.0, Region(most_receivables=pick.receivables + extra), self._settings)
        if offer is not None and offer.saving > pick.saving:
            self._offers[j].append(offer)
            return offer
        return pick

    def _branch(self, node: _Node, mix: _Mix) -> list[_Node]:
        """Return two children that part the split buyer's two offers, by n or else by receivables; or none."""
        if mix.split is None:
            return []
        j = mix.split.buyer
        low, high = mix.picks[j], mix.split.offer
        region = node.regions[j]
        if low.n != high.n:
            cut = (low.n + high.n) // 2
            halves = [region._replace(most_n=cut), region._replace(least_n=cut + 1)]
        elif high.receivables - low.receivables > tol.ACTIVE * self._budget:
            middle = (low.receivables + high.receivables) / 2
            halves = [region._replace(most_receivables=middle), region._replace(least_receivables=middle)]
        else:
            return []
        children = []
        for half in halves:
            regions = list(node.regions)
            regions[j] = half
            solved = {(buyer, price) for buyer, price in node.solved if buyer != j}
            children.append(_Node(regions, list(node.worth_bounds), solved))
        return children


def _buyers_gaps(node: _Node, mix: _Mix, worth_bounds: Sequence[float]) -> dict[int, float]:
    """Return how far each buyer's pick is below the bound on its worth, for those not yet solved at the mix's price."""
    gaps = {}
    for j, (bound, pick) in enumerate(zip(worth_bounds, mix.picks, strict=True)):
        if (j, mix.price) not in node.solved:
            gaps[j] = bound - (pick.saving - mix.price * pick.receivables)
    return gaps
