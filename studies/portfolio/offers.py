"""Share a budget among buyers with rules or costs of their own, with the ordinary solve as the pricing step.

Each solve at a price p gives an offer, and a proven limit on the buyer's worth: its saving less p times its
receivables. The worth is convex in p, so the limits at two prices give one at any price between, and only buyers whose
best offer falls short of that are solved again. The next price is the one that clears the budget among the offers so
far. Where one buyer's jump still leaves a gap, the search branches on its n, or failing that on its receivables.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.repeated.priced_pair import EVERYWHERE, Offer, Pair, Region
from tradecredit.solvers.search.best_first import best_first

_SHARE_REFINED = 0.7  # of the doubt at one price, before the price is moved
_TOP_UPS = 3  # buyers who are offered what is left of the budget


class _Node(NamedTuple):
    """For each buyer, where its policy may lie, and the limit on its worth at each price that it was solved at."""

    regions: list[Region]
    limits: list[dict[float, float]]
    exact: set[tuple[int, float]]


class _Mix(NamedTuple):
    """The best blend of offers: one a buyer, and perhaps a dearer one that the buyer `split` can only part afford."""

    picks: list[Offer]
    price: float
    split: tuple[int, Offer] | None


def _hull(offers: Iterable[Offer]) -> list[Offer]:
    """The offers on the rising, concave edge of saving against receivables."""
    hull: list[Offer] = []
    for offer in sorted(offers, key=lambda offer: (offer.receivables, -offer.saving)):
        if hull and (offer.saving <= hull[-1].saving or offer.receivables <= hull[-1].receivables):
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], offer):
            hull.pop()
        hull.append(offer)
    return hull


def _slope(low: Offer, high: Offer) -> float:
    return (high.saving - low.saving) / (high.receivables - low.receivables)


def _limit_at(limits: Mapping[float, float], price: float, least_owed: float) -> float:
    """From the nearest prices on each side. Beyond the dearest, the worth falls by at least the least receivables."""
    if price in limits:
        return limits[price]
    below = max((p for p in limits if p < price), default=None)
    above = min((p for p in limits if p > price), default=None)
    if below is None:
        return math.inf
    falling = limits[below] - (price - below) * least_owed
    if above is None:
        return falling
    return min(falling, limits[below] + (limits[above] - limits[below]) * (price - below) / (above - below))


class OfferSearch:
    """After `run`: the `best` offer for each buyer or None, a `bound` on the saving, and the `price`."""

    def __init__(self, pairs: Sequence[Pair], budget: float, gap: float, settings: Settings) -> None:
        self._pairs, self._budget, self._gap, self._settings = pairs, budget, gap, settings
        self._offers: list[list[Offer]] = [list(filter(None, [pair.no_deal()])) for pair in pairs]
        self._least_owed = [pair.least_possible() for pair in pairs]
        self._size = sum(abs(pair.baseline_total) for pair in pairs)
        self.best: list[Offer] | None = None
        self.saving, self.bound, self.price = -math.inf, math.inf, math.nan

    def _is_beaten(self, bound: float) -> bool:
        if not self.best:
            return bound == -math.inf
        return bound <= self.saving + self._gap * abs(self.saving) + tol.NEGLIGIBLE * self._size

    def run(self) -> Self:
        """`best_first` minimises, so it gets each bound negated."""

        def explore(node: _Node, least: float) -> list[tuple[float, _Node | None]]:
            bound, children = self._explore(node, -least)
            return [(-bound, child) for child in children] or [(-bound, None)]

        root = _Node([EVERYWHERE] * len(self._pairs), [{} for _ in self._pairs], set())
        if mix := self._mix(root):  # no deal for anyone, in case there is no time for more
            self._consider(mix.picks, mix.price)
        least = best_first([(-math.inf, root)], explore, lambda least: self._is_beaten(-least), self._settings)
        self.bound = max(-least, self.saving)
        return self

    def _explore(self, node: _Node, bound: float) -> tuple[float, list[_Node]]:
        """The node's bound, and what is still to be searched of it."""
        if self._start(node) > self._budget:
            return -math.inf, []
        if (mix := self._mix(node)) is None:
            return bound, []
        self._consider(mix.picks, mix.price)
        for j in (j for j, limits in enumerate(node.limits) if 0.0 not in limits and self._settings.seconds_left):
            self._price(node, j, 0.0)
        while (mix := self._mix(node)) is not None:
            limits = [_limit_at(each, mix.price, self._least_owed[j]) for j, each in enumerate(node.limits)]
            bound = min(bound, sum(limits) + mix.price * self._budget)
            self._round_off(mix)
            doubts = {
                j: limit - (pick.saving - mix.price * pick.receivables)
                for j, (limit, pick) in enumerate(zip(limits, mix.picks, strict=True))
                if (j, mix.price) not in node.exact
            }
            if self._is_beaten(bound) or not self._settings.seconds_left:
                return bound, []
            if sum(doubts.values()) <= (bound - self.saving) / 5:  # the rest is a jump, which no price can close
                return bound, self._branch(node, mix)
            left = _SHARE_REFINED * sum(doubts.values())
            for j in sorted(doubts, key=doubts.__getitem__, reverse=True):
                if not (left > 0 and self._settings.seconds_left):
                    break
                self._price(node, j, mix.price)
                left -= doubts[j]
        return bound, []

    def _start(self, node: _Node) -> float:
        """See that each buyer has an offer, the cheapest if the budget needs it. Returns a floor under their sum."""
        cheapest = [min((o.receivables for o in offers), default=math.inf) for offers in self._offers_in(node)]
        floors = list(self._least_owed)
        for j in sorted(range(len(cheapest)), key=cheapest.__getitem__, reverse=True):
            if sum(cheapest) <= self._budget or sum(floors) > self._budget:
                break
            offer, floor = self._pairs[j].least(node.regions[j], self._settings)
            floors[j] = max(floors[j], floor)
            if offer is not None:
                self._offers[j].append(offer)
                cheapest[j] = min(cheapest[j], offer.receivables)
        return sum(floors)

    def _offers_in(self, node: _Node) -> list[list[Offer]]:
        return [[o for o in offers if o.is_in(node.regions[j])] for j, offers in enumerate(self._offers)]

    def _price(self, node: _Node, j: int, price: float) -> None:
        offer, limit = self._pairs[j].best(price, node.regions[j], self._settings)
        self._offers[j] += [offer] if offer else []
        node.limits[j] = {**node.limits[j], price: min(limit, _limit_at(node.limits[j], price, self._least_owed[j]))}
        node.exact.add((j, price))

    def _mix(self, node: _Node) -> _Mix | None:
        """Spend the budget on the steps between offers that save most for each unit. None if not even the least fit."""
        hulls = [_hull(offers) for offers in self._offers_in(node)]
        if not all(hulls) or (left := self._budget - sum(hull[0].receivables for hull in hulls)) < 0:
            return None
        picks = [hull[0] for hull in hulls]
        steps = [(_slope(low, high), j, high) for j, hull in enumerate(hulls) for low, high in itertools.pairwise(hull)]
        for slope, j, high in sorted(steps, key=lambda step: -step[0]):
            if (more := high.receivables - picks[j].receivables) > left:
                return _Mix(picks, slope, (j, high))
            picks[j], left = high, left - more
        return _Mix(picks, 0.0, None)

    def _consider(self, picks: list[Offer], price: float) -> None:
        saving = sum(pick.saving for pick in picks)
        if saving > self.saving and sum(pick.receivables for pick in picks) <= self._budget:
            self.best, self.saving, self.price = list(picks), saving, price

    def _round_off(self, mix: _Mix) -> None:
        """Give what is left of the budget to the buyer that was split, and then to the largest."""
        picks = list(mix.picks)
        largest = sorted(range(len(picks)), key=lambda j: -picks[j].receivables)[: _TOP_UPS - 1]
        for j in [mix.split[0], *largest] if mix.split else ():
            left = self._budget * (1 - tol.EXACT) - sum(pick.receivables for pick in picks)
            if left > tol.NEGLIGIBLE * self._budget and self._settings.seconds_left:
                offer, _ = self._pairs[j].best(0.0, (*EVERYWHERE[:3], picks[j].receivables + left), self._settings)
                if offer is not None and offer.saving > picks[j].saving:
                    picks[j] = offer
                    self._offers[j].append(offer)
        self._consider(mix.picks, mix.price)
        self._consider(picks, mix.price)

    def _branch(self, node: _Node, mix: _Mix) -> list[_Node]:
        if mix.split is None:
            return []
        j, high = mix.split
        low, (n_low, n_high, least, most) = mix.picks[j], node.regions[j]
        if low.n != high.n:
            cut = (low.n + high.n) // 2
            regions = [(n_low, cut, least, most), (cut + 1, n_high, least, most)]
        elif high.receivables - low.receivables > tol.ACTIVE * self._budget:
            middle = (low.receivables + high.receivables) / 2
            regions = [(n_low, n_high, least, middle), (n_low, n_high, middle, most)]
        else:
            return []
        exact = {entry for entry in node.exact if entry[0] != j}
        before, after = node.regions[:j], node.regions[j + 1 :]
        return [_Node([*before, region, *after], list(node.limits), set(exact)) for region in regions]
