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
from tradecredit.models.scenarios.entries import PARTIES
from tradecredit.solvers import tolerances as tol

from .pricing import Options

MOST_OPTIONS = 2_000_000
_SLACK = 1 + 1e-12  # so that a limit which is met exactly is met
_CEILINGS = ("max_credit_days", "max_receivables", "max_order", "max_batch", "max_shipments")
_ZERO_IF_ABSENT = ("min_order", "order_multiple", "credit_within_cycle", "min_buyer_saving", "min_manufacturer_saving")
_ABSENT = dict.fromkeys(_CEILINGS, math.inf) | dict.fromkeys(_ZERO_IF_ABSENT, 0.0)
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
    """`limits` has an array for each key, with a value that does not bind where a buyer has none."""

    def __init__(self, chains: Chains, limited: Mapping[int, Mapping[str, Any]]) -> None:
        """`limited` has the values by key of each row that may have limits, as `for_formulas` returns them."""
        self.chains, self.count = chains, len(chains.demand)
        self.limits = {key: np.full(self.count, absent) for key, absent in _ABSENT.items()}
        menus = {j: sorted(set(row["credit_menu_days"])) for j, row in limited.items() if "credit_menu_days" in row}
        days = np.full((self.count, max(map(len, menus.values()), default=1)), np.nan)
        for j, row in limited.items():
            for key in row.keys() & _ABSENT.keys():
                self.limits[key][j] = row[key]
            days[j, : len(menus.get(j, ()))] = menus.get(j, ())
        a_day = chains.revenue / chains.days_per_year
        self.menu = days * a_day[:, None]
        """Each entry's receivables; NaN where there is none."""
        self.cap = np.minimum(self.limits["max_credit_days"] * a_day, self.limits["max_receivables"])
        self.cycle = np.where(self.limits["credit_within_cycle"] > 0, chains.unit_price * chains.Q0, np.inf)
        self.m, self.K0 = self._baseline()

    def traits(self) -> Value:
        """A row a buyer, which is the same for buyers with the same options."""
        inputs = (getattr(self.chains, key) for key in REQUIRED)
        return np.column_stack([*self.limits.values(), self.cap, np.nan_to_num(self.menu, nan=-1.0), *inputs])

    def _baseline(self) -> tuple[Value, Value]:
        """m and K without a deal; NaN where there is none. The buyer's cost is convex in Q, the manufacturer's in m."""
        c, limits = self.chains, self.limits
        least, most = limits["min_order"], np.minimum(limits["max_order"], limits["max_batch"])
        pallet = limits["order_multiple"]
        nearest = np.minimum(np.maximum(c.Q0, least), most)
        with np.errstate(all="ignore"):
            Q = np.where(pallet > 0, pallet * (np.floor(nearest / pallet) + np.array([[0], [1]])), nearest)
            Q = np.where((Q > 0) & (least <= Q * _SLACK) & (most * _SLACK >= Q), Q, np.nan)
            shipments = np.minimum(np.floor(limits["max_batch"] / Q * _SLACK), limits["max_shipments"])
            m = np.minimum(least_integer(c.baseline_ratio * (c.Q0 / Q) ** 2), shipments)
            buyer, manufacturer = np.nan_to_num([c.buyer_operating(Q), c.manufacturer_operating(m, Q)], nan=np.inf)
            is_tie = np.isclose(buyer[0], buyer[1], rtol=tol.NOISE, atol=0)
        larger = np.where(is_tie, manufacturer[1] < manufacturer[0], buyer[1] < buyer[0])
        return np.where(larger, m[1], m[0]), np.where(larger, Q[1], Q[0]) / c.Q0

    def meets_limits(self, n: Value, K: Value, T: Value) -> Value:
        """For each buyer, whether this policy meets its limits and participation, from the cost formulas alone."""
        c, limits, Q, owed = self.chains, self.limits, K * self.chains.Q0, self.chains.revenue * T
        before = c.buyer_operating(self.K0 * c.Q0), c.manufacturer_operating(self.m, self.K0 * c.Q0)
        after = c.buyer_cost(Q, T), c.manufacturer_cost(n, Q, T)
        slack = tol.NEGLIGIBLE * np.maximum(before[0] + before[1], np.abs(after[0] + after[1]))
        holds = (T >= 0) & (K > 0)
        for party, old, new in zip(PARTIES, before, after, strict=True):
            holds &= old - new >= limits[f"min_{party}_saving"] - slack
        ceilings = [(owed, self.cap), (owed, self.cycle * K), (limits["min_order"], Q), (Q, limits["max_order"])]
        for value, most in (*ceilings, (n * Q, limits["max_batch"]), (n, limits["max_shipments"])):
            holds &= value <= most * (1 + tol.CERTAIN)
        with np.errstate(all="ignore"):
            pallets = np.where(limits["order_multiple"] > 0, Q / limits["order_multiple"], 1.0)
        on_menu = np.isclose(self.menu, owed[:, None], rtol=tol.CERTAIN, atol=0).any(axis=1)
        return holds & np.isclose(pallets, pallets.round(), rtol=tol.CERTAIN) & (on_menu | np.isnan(self.menu[:, 0]))


class TooManyOptionsError(Exception):
    """There are more than `MOST_OPTIONS`."""


def list_options(buyers: Buyers) -> Options:
    """Every option that both parties could accept within the limits, unless another beats it on both counts."""
    options = _narrowed(_by_menu(_by_shipments(buyers), buyers), buyers)
    options = _undominated(_by_pallets(options, buyers))
    starts: Value = np.searchsorted(options.buyer, options.buyer)
    return dataclasses.replace(options, rank=np.arange(len(starts)) - starts)


def _repeat(counts: Value) -> tuple[Value, Value]:
    """Each position as often as its count, and which of those copies each is."""
    if not counts.sum() <= MOST_OPTIONS:
        raise TooManyOptionsError
    counts = counts.astype(np.int64)
    picks = np.repeat(np.arange(len(counts)), counts)
    return picks, np.arange(len(picks)) - np.repeat(np.cumsum(counts) - counts, counts)


def _by_shipments(buyers: Buyers) -> Options:
    """An option for each n at which a deal might exist."""
    c, m, K0, limits = buyers.chains, buyers.m, buyers.K0, buyers.limits
    i1, i2, half = c.manufacturer_capital_rate, c.buyer_capital_rate, c.buyer_terms(c.Q0)[1]
    baseline = c.manufacturer_operating(m, K0 * c.Q0)
    weighted = i1 / i2 * half
    allowed = baseline + weighted * (K0 + 1 / K0)  # T_min <= T_max is M + (i1/i2) B <= allowed
    setup, first = c.manufacturer_terms(1, c.Q0)
    step = c.manufacturer_terms(2, c.Q0)[1] - first

    # Some K meets that if 4 (setup/n + weighted) (step n + rest) <= allowed^2, which is a/n + b n <= room.
    rest = first - step + weighted
    a, b, room = setup * rest, weighted * step, allowed**2 / 4 - setup * step - weighted * rest
    outer = room + np.sqrt(np.maximum(room**2 - 4 * a * b, 0.0))
    with np.errstate(all="ignore"):
        low = np.minimum(np.where(a > 0, np.maximum(np.floor(2 * a / outer) - 1, 1), 1), m)
        high = np.maximum(np.minimum(np.ceil(outer / (2 * b)) + 1, limits["max_shipments"]), m)
    j, copy = _repeat(high - low + 1)
    n = low[j] + copy
    own = Chains(**{key: values[j] if np.ndim(values) else values for key, values in vars(c).items()})
    setup, holding = own.manufacturer_terms(n, own.Q0)
    return Options(
        buyer=j,
        rank=copy,
        n=n,
        half=half[j],
        setup=setup,
        holding=holding,
        manufacturer_baseline=baseline[j],
        i1=i1[j],
        i2=i2[j],
        floor=np.zeros(len(j)),
        cap=buyers.cap[j],
        cycle=buyers.cycle[j],
        buyer_floor=limits["min_buyer_saving"][j],
        manufacturer_floor=limits["min_manufacturer_saving"][j],
        K_low=limits["min_order"][j] / own.Q0,
        K_high=np.minimum(limits["max_order"][j], limits["max_batch"][j] / n) / own.Q0,
        K_baseline=K0[j],
    )


def _by_menu(options: Options, buyers: Buyers) -> Options:
    """An option for each entry, with its receivables fixed."""
    entries = (~np.isnan(buyers.menu)).sum(axis=1)
    if not entries.any():
        return options
    options = _narrowed(options, buyers)  # first, so that no hopeless n is copied
    picks, entry = _repeat(np.maximum(entries[options.buyer], 1))
    options = options.take(picks)
    owed = buyers.menu[options.buyer, entry]
    fixed = dataclasses.replace(options, floor=np.nan_to_num(owed), cap=np.where(np.isnan(owed), options.cap, owed))
    return fixed.take(~(owed > options.cap * _SLACK))


def _where_below(a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    """The K > 0 with a/K + b K <= c, for a > 0. The ends cross if there is none."""
    with np.errstate(all="ignore"):
        low, high = roots(a, np.where(b > 0, b, 1.0), c)
        is_empty = (b > 0) & (c * (1 + tol.ROUNDING) < 2 * np.sqrt(a * b))
        low = np.where(b > 0, low, 2 * a / np.maximum(c + np.sqrt(c**2 - 4 * a * b), 0.0))
        high = np.where(b > 0, np.nan_to_num(high, nan=np.inf), np.inf)
        return np.where(is_empty, np.inf, np.nan_to_num(low, nan=0.0, posinf=np.inf)), high


def _narrowed(o: Options, buyers: Buyers) -> Options:
    """With K where each floor under the receivables is below each cap on them. Options that leave no K are dropped."""
    rates, K0 = o.i1 / o.i2, o.K_baseline
    for_buyer, for_manufacturer = o.half * (K0 + 1 / K0) - o.buyer_floor, o.manufacturer_baseline - o.manufacturer_floor
    has_cycle = np.isfinite(o.cycle)
    ends = [
        (o.K_low, o.K_high),
        _where_below(o.setup + rates * o.half, o.holding + rates * o.half, for_manufacturer + rates * for_buyer),
        _where_below(o.half, o.half, for_buyer + o.i2 * o.cap),
        _where_below(o.half, o.half - o.i2 * np.where(has_cycle, o.cycle, 0.0), np.where(has_cycle, for_buyer, np.inf)),
        _where_below(o.setup, o.holding, for_manufacturer - o.i1 * o.floor),
        (o.floor / o.cycle, o.K_high),
    ]
    K_low, K_high = np.max([low for low, _ in ends], axis=0), np.min([high for _, high in ends], axis=0)
    # The baseline is acceptable whatever rounding says, unless a deal term rules it out.
    is_baseline = (o.n == buyers.m[o.buyer]) & (o.floor == 0) & (o.buyer_floor == 0) & (o.manufacturer_floor == 0)
    is_pinned = is_baseline & ((K_low > K_high) | ((o.cap == 0) & (K0 == 1)))
    K_low = np.where(is_pinned, K0, np.where(is_baseline, np.minimum(K_low, K0), K_low))
    K_high = np.where(is_pinned, K0, np.where(is_baseline, np.maximum(K_high, K0), K_high))
    return dataclasses.replace(o, K_low=np.minimum(K_low, K_high), K_high=K_high).take(K_low <= K_high * _SLACK)


def _by_pallets(options: Options, buyers: Buyers) -> Options:
    """An option for each count of pallets. Where the receivables are fixed, only the best K or counts next to it."""
    is_fixed, joint = options.floor == options.cap, options.joint_order()
    step = (buyers.limits["order_multiple"] / buyers.chains.Q0)[options.buyer]
    with np.errstate(all="ignore"):
        first, last = np.maximum(np.ceil(options.K_low / step / _SLACK), 1), np.floor(options.K_high / step * _SLACK)
        below = np.floor(joint / step)
        first = np.where(is_fixed, np.maximum(first, below), first)
        last = np.where(is_fixed, np.minimum(last, below + 1), last)
        picks, copy = _repeat(np.where(step > 0, np.maximum(last - first + 1, 0), 1))
        K = np.where(step[picks] > 0, (first[picks] + copy) * step[picks], np.where(is_fixed, joint, np.nan)[picks])
    options = options.take(picks)
    K = np.where(np.isclose(K, options.K_baseline, rtol=tol.NOISE, atol=0), options.K_baseline, K)
    K_low, K_high = np.where(np.isnan(K), (options.K_low, options.K_high), K)
    return dataclasses.replace(options, K_low=K_low, K_high=K_high)


def _undominated(options: Options) -> Options:
    """Of a buyer's options with fixed receivables, keep those that save more than any that needs less."""
    is_fixed = options.floor == options.cap
    if not is_fixed.any():
        return options
    saving = np.where(is_fixed, options.saving(options.K_low, options.floor), 0.0)
    order = np.lexsort((-saving, options.floor, options.buyer))
    buyer = options.buyer[order]
    record = pd.Series(saving[order]).groupby(buyer).cummax().groupby(buyer).shift(fill_value=-np.inf)
    return options.take(order[~is_fixed[order] | (saving[order] > record.to_numpy())])
