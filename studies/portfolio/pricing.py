"""Every buyer's best reply to a price on receivables, as arrays.

An option is one buyer with one n. With r = P2 D T for its receivables, its saving is concave in (K, r) on a convex
set, so the most that it can save is a concave function of r, and its reply to a price has a closed form.
"""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from tradecredit.models.bounds import roots
from tradecredit.models.costs import Chains, Value, least_integer

MOST_OPTIONS = 2_000_000


class Reply(NamedTuple):
    K: Value
    receivables: Value
    saving: Value


class Buyers(NamedTuple):
    """Every buyer's inputs, limits (infinite or 0 where it has none) and baseline. `cap` is on its receivables."""

    chains: Chains
    cap: Value
    min_order: Value
    max_order: Value
    max_batch: Value
    max_shipments: Value

    def baseline(self) -> tuple[Value, Value]:
        """m and K without a deal. The buyer's cost is convex in its order, and the manufacturer's in m."""
        c = self.chains
        Q = np.clip(c.Q0, self.min_order, np.minimum(self.max_order, self.max_batch))
        most = np.minimum(np.floor(self.max_batch / Q * (1 + 1e-12)), self.max_shipments)
        return np.minimum(least_integer(c.baseline_ratio * (c.Q0 / Q) ** 2), most), Q / c.Q0

    def orders(self, picks: Value, n: Value) -> tuple[Value, Value]:
        """The least and the most K that the limits on orders and batches allow these buyers at these n."""
        most = np.minimum(self.max_order[picks], self.max_batch[picks] / n)
        return self.min_order[picks] / self.chains.Q0[picks], most / self.chains.Q0[picks]


@dataclasses.dataclass(frozen=True)
class Options:
    """Options in order of buyer. B = half (K + 1/K) and M = setup/K + holding K, and both parties can agree on a
    credit period of at most `cap` in receivables just where K_low <= K <= K_high."""

    buyer: Value
    n: Value
    half: Value
    setup: Value
    holding: Value
    manufacturer_baseline: Value
    i1: Value
    i2: Value
    cap: Value
    K_low: Value
    K_high: Value
    K_baseline: Value

    def take(self, picks: Value) -> Self:
        return type(self)(*(values[picks] for values in vars(self).values()))

    def _savings(self, K: Value) -> tuple[Value, Value]:
        """Each party's saving before credit."""
        buyer = -self.half * (K - self.K_baseline) * (1 - 1 / (K * self.K_baseline))  # exactly 0 at the baseline
        return buyer, self.manufacturer_baseline - (self.setup / K + self.holding * K)

    def saving(self, K: Value, receivables: Value) -> Value:
        buyer, manufacturer = self._savings(K)
        return buyer + manufacturer + (self.i2 - self.i1) * receivables

    def least_receivables(self) -> Value:
        return -self._savings(np.clip(1.0, self.K_low, self.K_high))[0] / self.i2

    def _order(self, weight: Value) -> Value:
        """The K that minimises B + weight M."""
        return np.sqrt((self.half + weight * self.setup) / (self.half + weight * self.holding))

    def reply(self, price: Value) -> Reply:
        """The policy with the most saving less `price` times its receivables.

        Where credit earns less than its price, T = T_min, and eliminating T weighs M against B by i2/(i1 + price).
        Otherwise T = T_max and the weight is (i2 - price)/i1, until the cap holds credit still and the weight is 1.
        """
        earns = self.i2 - self.i1 > price
        K = self._order(np.where(earns, (self.i2 - price) / self.i1, self.i2 / (self.i1 + price)))
        if np.isfinite(self.cap).any():
            joint = self._order(1.0)
            capped = roots(self.setup, self.holding, np.maximum(self.manufacturer_baseline - self.i1 * self.cap, 0))
            K = np.where(earns, np.clip(np.clip(joint, *capped), np.minimum(joint, K), np.maximum(joint, K)), K)
        K = np.clip(K, self.K_low, self.K_high)
        buyer, manufacturer = self._savings(K)
        least = -buyer / self.i2
        receivables = np.minimum(np.where(earns, np.maximum(manufacturer / self.i1, least), least), self.cap) + 0.0
        return Reply(K, receivables, buyer + manufacturer + (self.i2 - self.i1) * receivables)

    def worth(self, price: Value) -> Value:
        """The most that saving less priced receivables can be."""
        reply = self.reply(price)
        return reply.saving - price * reply.receivables


def list_options(buyers: Buyers, budget: float) -> Options | None:
    """Every (buyer, n) that both parties could accept within the limits and the budget; None if there are too many."""
    c, (m, K0) = buyers.chains, buyers.baseline()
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
        counts = np.maximum(np.minimum(np.ceil(outer / (2 * b)) + 1, buyers.max_shipments), m) - low + 1
    if not counts.sum() <= MOST_OPTIONS:
        return None
    counts = counts.astype(np.int64)
    buyer = np.repeat(np.arange(len(counts)), counts)
    n = low[buyer] + np.arange(len(buyer)) - np.repeat(np.cumsum(counts) - counts, counts)
    own = Chains(**{key: values[buyer] if np.ndim(values) else values for key, values in vars(c).items()})
    setup, holding = own.manufacturer_terms(n, own.Q0)

    a, b = setup + weighted[buyer], holding + weighted[buyer]
    with np.errstate(all="ignore"):  # an infinite cap leaves K free
        within_cap = roots(1.0, 1.0, (K0 + 1 / K0 + i2 * buyers.cap / half)[buyer])
    ends = np.array([roots(a, b, allowed[buyer]), within_cap, buyers.orders(buyer, n)])
    K_low, K_high, K0 = ends[:, 0].max(axis=0), ends[:, 1].min(axis=0), K0[buyer]
    is_baseline = n == m[buyer]  # always acceptable, whatever rounding says
    K_low = np.where(is_baseline, np.minimum(K_low, K0), K_low)
    K_high = np.where(is_baseline, np.maximum(K_high, K0), K_high)
    rates, cap = (i1[buyer], i2[buyer]), buyers.cap[buyer]
    found = Options(buyer, n, half[buyer], setup, holding, baseline[buyer], *rates, cap, K_low, K_high, K0)
    found = found.take(is_baseline | ((2 * np.sqrt(a * b) <= allowed[buyer]) & (K_low <= K_high)))
    return found.take(found.least_receivables() <= budget)
