"""Every buyer's inputs and limits as arrays, and the options that they leave."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.models.formulation.derived_bounds import roots
from tradecredit.models.inputs.chain import REQUIRED
from tradecredit.models.inputs.costs import Chains, least_integer
from tradecredit.models.limits import LIMITS
from tradecredit.models.problem_a import Value
from tradecredit.solvers import tolerances as tol

from .pricing import Options

MOST_OPTIONS = 2_000_000
_SLACK = 1 + 1e-12  # so that a limit which is met exactly is met
_INFINITE_IF_ABSENT = ("max_credit_days", "max_receivables", "max_order", "max_batch", "max_shipments")
_ZERO_IF_ABSENT = ("min_order", "order_multiple", "credit_within_cycle", "min_buyer_saving", "min_manufacturer_saving")
_ABSENT = dict.fromkeys(_INFINITE_IF_ABSENT, math.inf) | dict.fromkeys(_ZERO_IF_ABSENT, 0.0)
_WITH_FORMULAS = {*_ABSENT, "credit_menu_days"}
"""The limits that the array formulas in this file know."""


def for_formulas(row: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return a buyer's values with only limits that the array formulas know, or None if it needs any other.

    A limit that they do not know is replaced by its record's equivalent, unless the buyer has that limit too.
    """
    values = dict(row)
    for key in row:
        if key not in LIMITS or key in _WITH_FORMULAS:
            continue
        equivalent = LIMITS[key].equivalent
        if equivalent is None:
            return None
        other_key, other_value = equivalent(values.pop(key))
        if other_key not in _WITH_FORMULAS or other_key in values:
            return None
        values[other_key] = other_value
    return values


class Buyers:
    """Every buyer's inputs, limits and no-deal baseline, as arrays with an entry for each buyer.

    Attributes:
        limits: an array for each limit's key, with a value that does not bind where a buyer has no such limit.
        menu: a row for each buyer, with the receivables at each entry of its credit menu; NaN where there is none.
        cap: the most receivables that `max_credit_days` and `max_receivables` allow.
        cycle: under `credit_within_cycle`, the receivables are at most this times K. Otherwise it is infinite.
        m: the shipments a batch without a deal, and `K0` the order factor. Both are NaN where there is no baseline.
    """

    def __init__(self, chains: Chains, limited: Mapping[int, Mapping[str, Any]]) -> None:
        """`limited` has the values by key of each row that may have limits, as `for_formulas` returns them."""
        self.chains = chains
        self.count = len(chains.demand)
        self.limits = {key: np.full(self.count, absent) for key, absent in _ABSENT.items()}
        for j, row in limited.items():
            for key in row.keys() & _ABSENT.keys():
                self.limits[key][j] = row[key]
        daily_revenue = chains.revenue / chains.days_per_year
        self.menu = _menu_days(limited, self.count) * daily_revenue[:, None]
        self.cap = np.minimum(self.limits["max_credit_days"] * daily_revenue, self.limits["max_receivables"])
        self.cycle = np.where(self.limits["credit_within_cycle"] > 0, chains.unit_price * chains.Q0, np.inf)
        self.m, self.K0 = self._baseline()

    def traits(self) -> Value:
        """Return a matrix with a row of limits and inputs for each buyer. Buyers with equal rows have equal options."""
        inputs = [getattr(self.chains, key) for key in REQUIRED]
        menu = np.nan_to_num(self.menu, nan=-1.0)  # since NaN does not equal itself
        return np.column_stack([*self.limits.values(), self.cap, menu, *inputs])

    def _baseline(self) -> tuple[Value, Value]:
        """Return m and K without a deal; NaN where the limits allow no order.

        The buyer's cost is convex in Q, so only the two allowed orders next to its best need comparing. The
        manufacturer's is convex in m. Where the buyer is indifferent, the manufacturer's cost decides.
        """
        chains = self.chains
        limits = self.limits
        least = limits["min_order"]
        most = np.minimum(limits["max_order"], limits["max_batch"])
        pallet = limits["order_multiple"]
        nearest = np.minimum(np.maximum(chains.Q0, least), most)
        with np.errstate(all="ignore"):
            # Row 0 rounds the order down to whole pallets, and row 1 takes one pallet more.
            pallets = np.floor(nearest / pallet) + np.array([[0], [1]])
            Q = np.where(pallet > 0, pallet * pallets, nearest)
            is_allowed = (Q > 0) & (least <= Q * _SLACK) & (most * _SLACK >= Q)
            Q = np.where(is_allowed, Q, np.nan)
            most_shipments = np.minimum(np.floor(limits["max_batch"] / Q * _SLACK), limits["max_shipments"])
            best_shipments = least_integer(chains.baseline_ratio * (chains.Q0 / Q) ** 2)
            m = np.minimum(best_shipments, most_shipments)
            buyer_cost = np.nan_to_num(chains.buyer_operating(Q), nan=np.inf)
            manufacturer_cost = np.nan_to_num(chains.manufacturer_operating(m, Q), nan=np.inf)
            is_tie = np.isclose(buyer_cost[0], buyer_cost[1], rtol=tol.NOISE, atol=0)
        takes_larger = np.where(is_tie, manufacturer_cost[1] < manufacturer_cost[0], buyer_cost[1] < buyer_cost[0])
        shipments = np.where(takes_larger, m[1], m[0])
        order = np.where(takes_larger, Q[1], Q[0])
        return shipments, order / chains.Q0

    def meets_limits(self, n: Value, K: Value, T: Value) -> Value:
        """Return, for each buyer, whether this policy meets its limits and participation, from the formulas alone."""
        limits = self.limits
        Q = K * self.chains.Q0
        receivables = self.chains.revenue * T
        holds = (T >= 0) & (K > 0) & self._saves_enough(n, Q, T)
        inequalities = [
            (receivables, self.cap),
            (receivables, self.cycle * K),
            (limits["min_order"], Q),
            (Q, limits["max_order"]),
            (n * Q, limits["max_batch"]),
            (n, limits["max_shipments"]),
        ]
        for smaller, larger in inequalities:
            holds &= smaller <= larger * (1 + tol.CERTAIN)
        with np.errstate(all="ignore"):
            pallets = np.where(limits["order_multiple"] > 0, Q / limits["order_multiple"], 1.0)
        is_whole_pallets = np.isclose(pallets, pallets.round(), rtol=tol.CERTAIN)
        is_on_menu = np.isclose(self.menu, receivables[:, None], rtol=tol.CERTAIN, atol=0).any(axis=1)
        has_no_menu = np.isnan(self.menu[:, 0])
        return holds & is_whole_pallets & (is_on_menu | has_no_menu)

    def _saves_enough(self, n: Value, Q: Value, T: Value) -> Value:
        """Return, for each buyer, whether both parties save at least their minimum under this policy."""
        chains = self.chains
        baseline_order = self.K0 * chains.Q0
        buyer_before = chains.buyer_operating(baseline_order)
        manufacturer_before = chains.manufacturer_operating(self.m, baseline_order)
        buyer_after = chains.buyer_cost(Q, T)
        manufacturer_after = chains.manufacturer_cost(n, Q, T)
        size = np.maximum(buyer_before + manufacturer_before, np.abs(buyer_after + manufacturer_after))
        slack = tol.NEGLIGIBLE * size
        buyer_accepts = buyer_before - buyer_after >= self.limits["min_buyer_saving"] - slack
        manufacturer_accepts = (
            manufacturer_before - manufacturer_after >= self.limits["min_manufacturer_saving"] - slack
        )
        return buyer_accepts & manufacturer_accepts


def _menu_days(limited: Mapping[int, Mapping[str, Any]], count: int) -> Value:
    """Return a row for each of `count` buyers, with the days on its credit menu in rising order and then NaN."""
    menus = {}
    for j, row in limited.items():
        if "credit_menu_days" in row:
            menus[j] = sorted(set(row["credit_menu_days"]))
    longest = max(map(len, menus.values()), default=1)
    days = np.full((count, longest), np.nan)
    for j, menu in menus.items():
        days[j, : len(menu)] = menu
    return days


class TooManyOptionsError(Exception):
    """Raised when the buyers have more than `MOST_OPTIONS` options, which is too many to hold as arrays."""


def list_options(buyers: Buyers) -> Options:
    """List every option that both parties could accept within the limits.

    An option is one buyer with one n, and where it has them one entry of its menu and one count of pallets. One with
    fixed receivables is left out if another saves as much with no more. Raises TooManyOptionsError if too many remain
    at any step.
    """
    options = _by_shipments(buyers)
    options = _by_menu(options, buyers)
    options = _narrowed(options, buyers)
    options = _by_pallets(options, buyers)
    options = _undominated(options)
    first_of_buyer: Value = np.searchsorted(options.buyer, options.buyer)
    return dataclasses.replace(options, rank=np.arange(len(first_of_buyer)) - first_of_buyer)


def _repeat(counts: Value) -> tuple[Value, Value]:
    """Repeat each position as often as its count, and number its copies: [2, 1] gives [0, 0, 1] and [0, 1, 0]."""
    if not counts.sum() <= MOST_OPTIONS:
        raise TooManyOptionsError
    counts = counts.astype(np.int64)
    picks = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    copies = np.arange(len(picks)) - np.repeat(starts, counts)
    return picks, copies


def _shipment_range(buyers: Buyers, half: Value, manufacturer_baseline: Value) -> tuple[Value, Value]:
    """Return, for each buyer, the least and most n at which a deal might exist. The range holds the baseline's m.

    `half` and `manufacturer_baseline` are as in `Options`.
    """
    chains = buyers.chains
    K0 = buyers.K0
    weighted = chains.manufacturer_capital_rate / chains.buyer_capital_rate * half
    allowed = manufacturer_baseline + weighted * (K0 + 1 / K0)  # T_min <= T_max is M + (i1/i2) B <= allowed
    setup, holding_at_1 = chains.manufacturer_terms(1, chains.Q0)
    step = chains.manufacturer_terms(2, chains.Q0)[1] - holding_at_1  # the holding cost is linear in n

    # Some K meets that if 4 (setup/n + weighted) (step n + rest) <= allowed^2, which is a/n + b n <= room.
    rest = holding_at_1 - step + weighted
    a = setup * rest
    b = weighted * step
    room = allowed**2 / 4 - setup * step - weighted * rest
    outer = room + np.sqrt(np.maximum(room**2 - 4 * a * b, 0.0))  # the roots are 2 a / outer and outer / (2 b)
    with np.errstate(all="ignore"):
        low = np.where(a > 0, np.maximum(np.floor(2 * a / outer) - 1, 1), 1)
        high = np.minimum(np.ceil(outer / (2 * b)) + 1, buyers.limits["max_shipments"])
        return np.minimum(low, buyers.m), np.maximum(high, buyers.m)


def _by_shipments(buyers: Buyers) -> Options:
    """Return an option for each buyer and each n at which a deal might exist."""
    chains = buyers.chains
    limits = buyers.limits
    half = chains.buyer_terms(chains.Q0)[1]
    manufacturer_baseline = chains.manufacturer_operating(buyers.m, buyers.K0 * chains.Q0)
    low, high = _shipment_range(buyers, half, manufacturer_baseline)
    j, copy = _repeat(high - low + 1)
    n = low[j] + copy
    inputs = {key: values[j] if np.ndim(values) else values for key, values in vars(chains).items()}
    repeated = Chains(**inputs)  # with an entry for each option
    setup, holding = repeated.manufacturer_terms(n, repeated.Q0)
    return Options(
        buyer=j,
        rank=copy,
        n=n,
        half=half[j],
        setup=setup,
        holding=holding,
        manufacturer_baseline=manufacturer_baseline[j],
        i1=chains.manufacturer_capital_rate[j],
        i2=chains.buyer_capital_rate[j],
        floor=np.zeros(len(j)),
        cap=buyers.cap[j],
        cycle=buyers.cycle[j],
        buyer_floor=limits["min_buyer_saving"][j],
        manufacturer_floor=limits["min_manufacturer_saving"][j],
        K_low=limits["min_order"][j] / repeated.Q0,
        K_high=np.minimum(limits["max_order"][j], limits["max_batch"][j] / n) / repeated.Q0,
        K_baseline=buyers.K0[j],
    )


def _by_menu(options: Options, buyers: Buyers) -> Options:
    """Split each option into one for each entry of its buyer's credit menu, which fixes its receivables."""
    entries = (~np.isnan(buyers.menu)).sum(axis=1)
    if not entries.any():
        return options
    options = _narrowed(options, buyers)  # first, so that no hopeless n is copied
    picks, entry = _repeat(np.maximum(entries[options.buyer], 1))
    options = options.take(picks)
    receivables = buyers.menu[options.buyer, entry]  # NaN for a buyer with no menu
    floor = np.nan_to_num(receivables)
    cap = np.where(np.isnan(receivables), options.cap, receivables)
    is_over_cap = receivables > options.cap * _SLACK
    return dataclasses.replace(options, floor=floor, cap=cap).take(~is_over_cap)


def _where_below(a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    """Return the ends of the interval of K > 0 with a/K + b K <= c, for a > 0. They cross if there is no such K."""
    with np.errstate(all="ignore"):
        low, high = roots(a, np.where(b > 0, b, 1.0), c)
        is_empty = (b > 0) & (c * (1 + tol.ROUNDING) < 2 * np.sqrt(a * b))
        low = np.where(b > 0, low, 2 * a / np.maximum(c + np.sqrt(c**2 - 4 * a * b), 0.0))
        high = np.where(b > 0, np.nan_to_num(high, nan=np.inf), np.inf)
        low = np.nan_to_num(low, nan=0.0, posinf=np.inf)
        return np.where(is_empty, np.inf, low), high


def _acceptable_orders(options: Options) -> tuple[Value, Value]:
    """Return each option's least and most K at which every floor under the receivables is below every cap on them.

    The floors are what the buyer needs and `floor`. The caps are what the manufacturer can give, `cap` and the cycle.
    """
    half = options.half
    K0 = options.K_baseline
    rate_ratio = options.i1 / options.i2
    buyer_most = half * (K0 + 1 / K0) - options.buyer_floor  # the highest cost that the buyer accepts
    manufacturer_most = options.manufacturer_baseline - options.manufacturer_floor
    has_cycle = np.isfinite(options.cycle)
    cycle = np.where(has_cycle, options.cycle, 0.0)

    both_accept = _where_below(
        options.setup + rate_ratio * half,
        options.holding + rate_ratio * half,
        manufacturer_most + rate_ratio * buyer_most,
    )
    buyer_accepts_cap = _where_below(half, half, buyer_most + options.i2 * options.cap)
    buyer_accepts_cycle = _where_below(half, half - options.i2 * cycle, np.where(has_cycle, buyer_most, np.inf))
    manufacturer_accepts_floor = _where_below(
        options.setup, options.holding, manufacturer_most - options.i1 * options.floor
    )
    floor_fits_cycle = (options.floor / options.cycle, options.K_high)
    intervals = [
        (options.K_low, options.K_high),
        both_accept,
        buyer_accepts_cap,
        buyer_accepts_cycle,
        manufacturer_accepts_floor,
        floor_fits_cycle,
    ]
    K_low = np.max([low for low, _ in intervals], axis=0)
    K_high = np.min([high for _, high in intervals], axis=0)
    return K_low, K_high


def _narrowed(options: Options, buyers: Buyers) -> Options:
    """Narrow each option's range of K to where both parties can agree on credit, and drop those that have no K left."""
    K_low, K_high = _acceptable_orders(options)

    # The baseline is acceptable whatever rounding says, unless a deal term rules it out.
    K0 = options.K_baseline
    asks_nothing = (options.floor == 0) & (options.buyer_floor == 0) & (options.manufacturer_floor == 0)
    holds_baseline = (options.n == buyers.m[options.buyer]) & asks_nothing
    buyer_cannot_move = (options.cap == 0) & (K0 == 1)  # it orders its EOQ, and can be given no credit
    is_only_baseline = holds_baseline & ((K_low > K_high) | buyer_cannot_move)
    K_low = np.where(holds_baseline, np.minimum(K_low, K0), K_low)
    K_high = np.where(holds_baseline, np.maximum(K_high, K0), K_high)
    K_low = np.where(is_only_baseline, K0, K_low)
    K_high = np.where(is_only_baseline, K0, K_high)

    narrowed = dataclasses.replace(options, K_low=np.minimum(K_low, K_high), K_high=K_high)
    return narrowed.take(K_low <= K_high * _SLACK)


def _by_pallets(options: Options, buyers: Buyers) -> Options:
    """Split each option into one for each whole number of pallets that its range of K allows.

    Where the receivables are fixed, keep only the best K, or the two counts of pallets next to it.
    """
    is_fixed = options.floor == options.cap
    best_K = options.joint_order()
    step = (buyers.limits["order_multiple"] / buyers.chains.Q0)[options.buyer]  # a pallet in K; 0 for no pallets
    has_pallets = step > 0
    with np.errstate(all="ignore"):
        first = np.maximum(np.ceil(options.K_low / step / _SLACK), 1)
        last = np.floor(options.K_high / step * _SLACK)
        below_best = np.floor(best_K / step)
        first = np.where(is_fixed, np.maximum(first, below_best), first)
        last = np.where(is_fixed, np.minimum(last, below_best + 1), last)
        counts = np.where(has_pallets, np.maximum(last - first + 1, 0), 1)
        picks, copy = _repeat(counts)
        K_with_pallets = (first[picks] + copy) * step[picks]
        K_without_pallets = np.where(is_fixed, best_K, np.nan)[picks]
        K = np.where(has_pallets[picks], K_with_pallets, K_without_pallets)  # NaN where K keeps its range
    options = options.take(picks)
    is_baseline_order = np.isclose(K, options.K_baseline, rtol=tol.NOISE, atol=0)
    K = np.where(is_baseline_order, options.K_baseline, K)
    K_low, K_high = np.where(np.isnan(K), (options.K_low, options.K_high), K)
    return dataclasses.replace(options, K_low=K_low, K_high=K_high)


def _undominated(options: Options) -> Options:
    """Drop each option with fixed receivables that saves no more than one of the same buyer that needs no more."""
    is_fixed = options.floor == options.cap
    if not is_fixed.any():
        return options
    saving = np.where(is_fixed, options.saving(options.K_low, options.floor), 0.0)
    order = np.lexsort((-saving, options.floor, options.buyer))
    buyer = options.buyer[order]
    best_so_far = pd.Series(saving[order]).groupby(buyer).cummax()
    best_before = best_so_far.groupby(buyer).shift(fill_value=-np.inf)
    saves_more = saving[order] > best_before.to_numpy()
    is_kept = ~is_fixed[order] | saves_more
    return options.take(order[is_kept])
