"""Share a budget of receivables among buyers' options, by Lagrangian relaxation within branch and bound.

For any price p >= 0, p times the budget plus each buyer's best `worth(p)` bounds the saving (Everett 1963). The best
price leaves a duality gap because a buyer's receivables jump when its option does, so the search branches on that
buyer's options. An option whose worth falls short of its buyer's best by more than the gap cannot be in a better
answer, and is dropped; those that remain are the core. Where many buyers are alike, branching on one changes little;
then the core goes to a master problem in HiGHS.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from tradecredit.models.problem_a import Value
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.adapters.registry import ADAPTERS
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.search.best_first import best_first

from .master import solve_master
from .pricing import Options

_LOWEST_PRICE = 1e-16  # a price no higher than this counts as 0
_HIGHEST_PRICE = 1e15
_PRICE_PRECISION = 1e-11  # relative
_STEEPEST_TANGENT = 1e6  # as a multiple of the best price
_FIRST_TANGENTS = (0.0, 0.3, 0.6, 0.85, 1.0, 1.15, 1.5, 2.5, 8.0)  # as multiples of the best price
_NODES_BEFORE_MASTER = 60
_FIRST_CORE = 60  # options beyond one a buyer
_MOST_IN_MASTER = 3000  # likewise


class Allocation(NamedTuple):
    """One option a buyer with its policy. `price` is what one more unit of budget would save with these n."""

    options: Options
    K: Value
    receivables: Value
    saving: float
    price: float


def _bracket_price(demand: Callable[[float], float], budget: float) -> tuple[float, float]:
    """Bracket the price at which the demand for receivables meets the budget, by bisection on a logarithmic scale.

    The demand exceeds the budget at the first price returned, and fits it at the second. Both are 0 if it fits at no
    charge, and the second is infinite if it never fits.
    """
    if demand(0.0) <= budget:
        return 0.0, 0.0
    if demand(_HIGHEST_PRICE) > budget:
        return _HIGHEST_PRICE, math.inf
    low, high = _LOWEST_PRICE, _HIGHEST_PRICE
    if demand(low) <= budget:
        return 0.0, low
    while high > low * (1 + _PRICE_PRECISION):
        middle = math.sqrt(low * high)
        if demand(middle) > budget:
            low = middle
        else:
            high = middle
    return low, high


def share_budget(chosen: Options, budget: float) -> Allocation | None:
    """Find the best use of the budget once each buyer's option is chosen, which is a convex problem.

    It blends the replies at the two prices that bracket the budget. Returns None if those options need more.
    """
    if chosen.least_receivables().sum() > budget:
        return None
    low, high = _bracket_price(lambda price: chosen.reply(price).receivables.sum(), budget)
    over = chosen.reply(low)
    under = chosen.reply(high)
    jump = over.receivables.sum() - under.receivables.sum()
    weight = 0.0
    if jump > 0:
        unspent = max(budget * (1 - tol.NOISE) - under.receivables.sum(), 0.0)
        weight = unspent / jump
    K = under.K + weight * (over.K - under.K)
    receivables = under.receivables + weight * (over.receivables - under.receivables)
    saving = float(chosen.saving(K, receivables).sum())
    price = high if high > _LOWEST_PRICE else 0.0
    return Allocation(chosen, K, receivables, saving, price)


class _BestReplies(NamedTuple):
    """At one price: every option's worth, the position of each buyer's best option, and that option's receivables."""

    worth: Value
    picks: Value
    receivables: Value


class _Node(NamedTuple):
    """A node of the search: a set of options, with its Lagrangian relaxation solved.

    Attributes:
        price: the price on receivables that gives the least `bound` on the saving.
        shortfall: how far each option's worth is below its buyer's best.
        picks: the position of each buyer's best option; together they fit the budget.
        picks_below: the same at a slightly lower price, where they do not.
        jumps: how much more receivables each buyer takes at that lower price.
        used: the receivables of all the `picks`.
    """

    options: Options
    price: float
    bound: float
    shortfall: Value
    picks: Value
    picks_below: Value
    jumps: Value
    used: float


def _relax(options: Options, budget: float) -> _Node | None:
    """Solve the Lagrangian relaxation of the budget over these options. Returns None if no choice of them fits it."""
    starts = options.first_of_each_buyer()
    if np.minimum.reduceat(options.least_receivables(), starts).sum() > budget:
        return None
    positions = np.arange(len(options.n))

    def best_at(price: float) -> _BestReplies:
        """Pick each buyer's best option at this price, and the first where several tie."""
        reply = options.reply(price)
        worth = reply.saving - price * reply.receivables
        is_best = worth == np.maximum.reduceat(worth, starts)[options.buyer]
        picks = np.minimum.reduceat(np.where(is_best, positions, len(positions)), starts)
        return _BestReplies(worth, picks, reply.receivables[picks])

    low, high = _bracket_price(lambda price: best_at(price).receivables.sum(), budget)
    price = min(high, _HIGHEST_PRICE)
    at_price = best_at(price)
    below = best_at(low)
    best_worth = at_price.worth[at_price.picks]
    return _Node(
        options=options,
        price=price,
        bound=float(best_worth.sum()) + price * budget,
        shortfall=best_worth[options.buyer] - at_price.worth,
        picks=at_price.picks,
        picks_below=below.picks,
        jumps=below.receivables - at_price.receivables,
        used=at_price.receivables.sum(),
    )


def _repairs(node: _Node, budget: float) -> Iterator[Allocation]:
    """Yield feasible allocations that are made from a node's relaxation.

    Of the buyers who switch option at the price, it switches none, as many as fit, or one more; then shares the budget.
    """
    switching = np.flatnonzero(node.picks_below != node.picks)
    fitting = int(np.searchsorted(np.cumsum(node.jumps[switching]), budget - node.used))
    one_more = min(fitting + 1, len(switching))
    for count in sorted({0, fitting, one_more}):
        switched = switching[:count]
        trial = node.picks.copy()
        trial[switched] = node.picks_below[switched]
        if found := share_budget(node.options.take(trial), budget):
            yield found


class Search:
    """Branch and bound for the allocation that saves most.

    Attributes:
        best: the best allocation so far, the incumbent.
        bound: no allocation saves more.
        used_master: whether HiGHS was given a master problem.
    """

    def __init__(self, options: Options, traits: Value, budget: float, gap: float, settings: Settings) -> None:
        """Solve the root node. `traits` has a row a buyer, and equal rows for buyers with equal options."""
        self._traits = traits
        self._budget = budget
        self._gap = gap
        self._settings = settings
        root = _relax(options, budget)
        assert root is not None  # the caller has checked that some choice fits
        self._root = root
        self._is_knapsack = bool((options.floor == options.cap).mean() > 0.5)  # most options have fixed receivables
        self.best = max(_repairs(root, budget), key=lambda allocation: allocation.saving)
        self._noise = tol.NOISE * float(self.best.options.manufacturer_baseline.sum())
        self.bound = root.bound
        self.used_master = False
        self._nodes_explored = 0

    def run(self) -> Self:
        """Search until the gap is closed or time is up, and return this search with its `best` and `bound` updated."""

        # `best_first` minimises, so it gets each bound negated.
        def is_done(least: float) -> bool:
            return self._is_within_gap(min(self.bound, -least))

        least = best_first([(-self._root.bound, self._root)], self._explore, is_done, self._settings)
        self.bound = min(self.bound, -least)
        has_gap = self.bound - self.best.saving > self._noise
        if not has_gap:
            self.bound = self.best.saving
        return self

    def _is_within_gap(self, bound: float) -> bool:
        """Return whether the incumbent's saving is within the requested gap of this bound."""
        return bound - self.best.saving <= self._gap * self.best.saving + self._noise

    def _update_best(self, found: Iterable[Allocation]) -> None:
        """Make the best of these allocations the incumbent, if it saves more."""
        self.best = max([self.best, *found], key=lambda allocation: allocation.saving)

    def _in_core(self, node: _Node) -> Value:
        """Return, for each of a node's options, whether it could be part of an allocation that beats the incumbent."""
        return node.shortfall <= max(node.bound - self.best.saving, 0.0) + self._noise

    def _explore(self, node: _Node, least: float) -> Iterator[tuple[float, _Node | None]]:
        """Yield a node's children with their negated bounds; or its own, `least`, with None if it needs no children."""
        nodes_before_master = 0 if self._is_knapsack else _NODES_BEFORE_MASTER
        if self._nodes_explored == nodes_before_master:
            self._outer_approximation()
        self._nodes_explored += 1
        jumps = np.where(node.picks_below != node.picks, node.jumps, -np.inf)
        nobody_switches = jumps.max() == -np.inf  # then the repair has met the bound
        if nobody_switches or self._is_within_gap(self.bound):
            yield least, None
            return
        for in_branch in self._branches(node, jumps):
            remaining = node.options.take(self._in_core(node) & in_branch)
            has_every_buyer = len(np.unique(remaining.buyer)) == len(node.picks)
            if not has_every_buyer:
                continue
            child = _relax(remaining, self._budget)
            if child is None:
                continue
            if not self._is_within_gap(child.bound):
                self._update_best(_repairs(child, self._budget))
            yield -child.bound, child

    def _branches(self, node: _Node, jumps: Value) -> tuple[Value, Value]:
        """Split the options of the buyer whose receivables jump most, and return a mask of each branch's options.

        Identical buyers can swap policies, so their rank may be taken to rise with their row. The split is made at
        the middle one of those that switch, and holds for all its twins on one side.
        """
        options = node.options
        largest = int(jumps.argmax())
        twins = np.flatnonzero((self._traits == self._traits[largest]).all(axis=1))
        switching = twins[jumps[twins] == jumps[largest]]
        buyer = switching[len(switching) // 2]
        cut = (options.rank[node.picks[buyer]] + options.rank[node.picks_below[buyer]]) // 2
        of_earlier_twins = np.isin(options.buyer, twins[twins <= buyer])
        of_later_twins = np.isin(options.buyer, twins[twins >= buyer])
        lower = (options.rank <= cut) | ~of_earlier_twins
        upper = (options.rank > cut) | ~of_later_twins
        return lower, upper

    def _outer_approximation(self) -> None:
        """Improve the incumbent and the bound by outer approximation (Duran and Grossmann 1986) on the root's core.

        Each answer of the master problem adds the tangents at its own price, until an answer repeats.
        """
        root = self._root
        buyers = len(root.picks)
        steepest = _STEEPEST_TANGENT * root.price
        prices = {root.price * multiple for multiple in _FIRST_TANGENTS} | {min(self.best.price, steepest)}
        seen: set[tuple[bool, bytes]] = set()
        while not self._is_within_gap(self.bound) and self._settings.seconds_left and not ADAPTERS["highs"].missing():
            core = root.options.take(self._in_core(root))
            is_partial = not seen and len(core.n) - buyers > _FIRST_CORE
            if is_partial:  # the most promising options give a better allocation, and so a smaller core, but no bound
                most_shortfall = np.sort(root.shortfall)[buyers + _FIRST_CORE]
                core = root.options.take(root.shortfall <= most_shortfall)
            if len(core.n) - buyers > _MOST_IN_MASTER:
                return
            self.used_master = True
            known_saving = self.best.saving
            trial, bound = solve_master(core, sorted(prices), self._budget, known_saving, self._gap, self._settings)
            if not is_partial:
                self.bound = min(self.bound, max(bound, known_saving))
            if trial is None:
                return
            answer = (is_partial, core.rank[trial].tobytes())
            if answer in seen:
                return
            seen.add(answer)
            if found := share_budget(core.take(trial), self._budget):
                prices.add(min(found.price, steepest))
                self._update_best([found])
