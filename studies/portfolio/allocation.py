"""Share a budget among options: price it, repair the answer, and branch until the gap is proven.

For any price p >= 0, p times the budget plus each buyer's best `worth(p)` bounds the saving. The best price leaves a
gap because a buyer's receivables jump when its option does, so the search branches on that buyer's options. An option
whose worth falls short of its buyer's best by more than the gap cannot be in a better answer, and is dropped. Where
many buyers are alike, branching on one changes little; then the options that remain go to a master problem in HiGHS.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from tradecredit.models.problem_a import Value
from tradecredit.solvers.adapters.registry import ADAPTERS
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.search.best_first import best_first

from .master import choose
from .pricing import Options

_DEAREST = 1e15
_FIRST_TANGENTS = (0.0, 0.3, 0.6, 0.85, 1.0, 1.15, 1.5, 2.5, 8.0)  # as multiples of the best price
_NODES_BEFORE_MASTER = 60
_FIRST_CORE, _MOST_IN_MASTER = 60, 3000  # options beyond one a buyer


class Allocation(NamedTuple):
    """One option a buyer with its policy. `price` is what one more unit of budget would save with these n."""

    options: Options
    K: Value
    receivables: Value
    saving: float
    price: float


def _bracket(demand: Callable[[float], float], budget: float) -> tuple[float, float]:
    """Two prices a hair apart: the demand for credit exceeds the budget at the first, and fits it at the second."""
    if demand(0.0) <= budget:
        return 0.0, 0.0
    if demand(_DEAREST) > budget:
        return _DEAREST, math.inf
    low, high = 1e-16, _DEAREST
    if demand(low) <= budget:
        return 0.0, low
    while high > low * (1 + 1e-11):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if demand(middle) > budget else (low, middle)
    return low, high


def share(chosen: Options, budget: float) -> Allocation | None:
    """The best use of the budget with every n fixed, a convex problem; None if those n need more."""
    if chosen.least_receivables().sum() > budget:
        return None
    low, high = _bracket(lambda price: chosen.reply(price).receivables.sum(), budget)
    over, under = chosen.reply(low), chosen.reply(high)
    jump = over.receivables.sum() - under.receivables.sum()
    mix = max(budget * (1 - 1e-14) - under.receivables.sum(), 0.0) / jump if jump > 0 else 0.0
    K, receivables = (b + mix * (a - b) for a, b in zip(over[:2], under[:2], strict=True))
    return Allocation(chosen, K, receivables, float(chosen.saving(K, receivables).sum()), high if high > 1e-16 else 0.0)


class _Priced(NamedTuple):
    """A set of options at its best price.

    Attributes:
        shortfall: how far each option's worth is below its buyer's best.
        picks: each buyer's best option; together they fit the budget.
        cheaper: the same at a price a hair lower, where they do not.
        receivables: each buyer's, at those two prices.
    """

    options: Options
    price: float
    bound: float
    shortfall: Value
    picks: Value
    cheaper: Value
    receivables: Value


def _price(options: Options, budget: float) -> _Priced | None:
    """None if no choice among the options fits the budget."""
    starts = np.flatnonzero(np.diff(options.buyer, prepend=-1))
    if np.minimum.reduceat(options.least_receivables(), starts).sum() > budget:
        return None
    positions = np.arange(len(options.n))

    def best_at(price: float) -> tuple[Value, Value, Value]:
        """Each option's worth, and each buyer's best option with its receivables."""
        reply = options.reply(price)
        worth = reply.saving - price * reply.receivables
        top = worth == np.maximum.reduceat(worth, starts)[options.buyer]
        picks = np.minimum.reduceat(np.where(top, positions, len(positions)), starts)
        return worth, picks, reply.receivables[picks]

    low, high = _bracket(lambda price: best_at(price)[2].sum(), budget)
    price = min(high, _DEAREST)
    (worth, picks, used), (_, cheaper, wanted) = best_at(price), best_at(low)
    bound = float(worth[picks].sum()) + price * budget
    return _Priced(options, price, bound, worth[picks][options.buyer] - worth, picks, cheaper, np.array([used, wanted]))


def _repairs(node: _Priced, budget: float) -> Iterator[Allocation]:
    """Of the buyers who switch n at the price, switch none, as many as fit, or one more; then share the budget."""
    switching, (used, wanted) = np.flatnonzero(node.cheaper != node.picks), node.receivables
    fit = int(np.searchsorted(np.cumsum((wanted - used)[switching]), budget - used.sum()))
    for count in sorted({0, fit, min(fit + 1, len(switching))}):
        trial = node.picks.copy()
        trial[switching[:count]] = node.cheaper[switching[:count]]
        if found := share(node.options.take(trial), budget):
            yield found


class Search:
    """After `run`: the `best` allocation, and a `bound` on the saving."""

    def __init__(self, options: Options, traits: Value, budget: float, gap: float, settings: Settings) -> None:
        """`traits` has a row a buyer, and equal rows for buyers with equal options."""
        self._traits = traits
        self._budget, self._gap, self._settings = budget, gap, settings
        root = _price(options, budget)
        assert root is not None  # the caller has checked that some choice fits
        self._root, self._is_knapsack = root, bool((options.floor == options.cap).mean() > 0.5)
        self.best = max(_repairs(root, budget), key=lambda allocation: allocation.saving)
        self._noise = 1e-14 * float(self.best.options.manufacturer_baseline.sum())
        self.bound, self.used_master, self._nodes = root.bound, False, 0

    def _beaten(self, bound: float) -> bool:
        return bound - self.best.saving <= self._gap * self.best.saving + self._noise

    def _offer(self, found: Iterable[Allocation]) -> None:
        self.best = max([self.best, *found], key=lambda allocation: allocation.saving)

    def _core(self, node: _Priced) -> Value:
        return node.shortfall <= max(node.bound - self.best.saving, 0.0) + self._noise

    def run(self) -> Self:
        """`best_first` minimises, so it gets each bound negated."""

        def is_done(least: float) -> bool:
            return self._beaten(min(self.bound, -least))

        least = best_first([(-self._root.bound, self._root)], self._explore, is_done, self._settings)
        self.bound = min(self.bound, -least)
        self.bound = self.bound if self.bound - self.best.saving > self._noise else self.best.saving
        return self

    def _explore(self, node: _Priced, least: float) -> Iterator[tuple[float, _Priced | None]]:
        if self._nodes == (0 if self._is_knapsack else _NODES_BEFORE_MASTER):
            self._master()
        self._nodes += 1
        jumps = np.where(node.cheaper != node.picks, node.receivables[1] - node.receivables[0], -np.inf)
        if jumps.max() == -np.inf or self._beaten(self.bound):  # where no buyer switches, the repair has met the bound
            yield least, None
            return
        buyer, options = int(jumps.argmax()), node.options
        twins = np.flatnonzero((self._traits == self._traits[buyer]).all(axis=1))
        switching = twins[jumps[twins] == jumps[buyer]]
        buyer = switching[len(switching) // 2]
        cut = (options.rank[node.picks[buyer]] + options.rank[node.cheaper[buyer]]) // 2
        # Identical buyers can swap policies, so their rank may be taken to rise with their row.
        for bound_by, side in ((twins <= buyer, options.rank <= cut), (twins >= buyer, options.rank > cut)):
            rest = options.take(self._core(node) & (side | ~np.isin(options.buyer, twins[bound_by])))
            if len(np.unique(rest.buyer)) == len(node.picks) and (child := _price(rest, self._budget)):
                self._offer(() if self._beaten(child.bound) else _repairs(child, self._budget))
                yield -child.bound, child

    def _master(self) -> None:
        """Outer approximation: each answer of the master adds the tangents at its own price."""
        root, seen = self._root, set[tuple[bool, bytes]]()
        prices = {root.price * multiple for multiple in _FIRST_TANGENTS} | {min(self.best.price, 1e6 * root.price)}
        while not self._beaten(self.bound) and self._settings.seconds_left and not ADAPTERS["highs"].missing():
            core = root.options.take(self._core(root))
            is_partial = not seen and len(core.n) - len(root.picks) > _FIRST_CORE
            if is_partial:  # the most promising options give a better allocation, and so a smaller core, but no bound
                core = root.options.take(root.shortfall <= np.sort(root.shortfall)[len(root.picks) + _FIRST_CORE])
            if len(core.n) - len(root.picks) > _MOST_IN_MASTER:
                return
            self.used_master = True
            known = self.best.saving
            trial, bound = choose(core, sorted(prices), self._budget, known, self._gap, self._settings)
            self.bound = self.bound if is_partial else min(self.bound, max(bound, known))
            if trial is None or (key := (is_partial, core.rank[trial].tobytes())) in seen:
                return
            seen.add(key)
            if found := share(core.take(trial), self._budget):
                prices.add(min(found.price, 1e6 * root.price))
                self._offer([found])
