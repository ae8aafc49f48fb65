"""Every buyer's best reply to a price on receivables, as arrays.

An option is one buyer with one n. With r = P2 D T for its receivables, its saving is concave in (K, r) on a convex
set, so the most that it can save is a concave function of r, and its reply to a price has a closed form.
"""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from tradecredit.models.costs import Chains, Value

MOST_OPTIONS = 2_000_000


class Reply(NamedTuple):
    K: Value
    receivables: Value
    saving: Value


def _interval(a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    """Where a/x + b x <= c, for a, b > 0; just the minimiser if nowhere."""
    least = 2 * np.sqrt(a * b)
    c = np.maximum(c, least)
    outer = c + np.sqrt((c - least) * (c + least))
    return 2 * a / outer, outer / (2 * b)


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

    def take(self, picks: Value) -> Self:
        return type(self)(*(values[picks] for values in vars(self).values()))

    def _savings(self, K: Value) -> tuple[Value, Value]:
        """Each party's saving before credit."""
        return -self.half * (K - 1) ** 2 / K, self.manufacturer_baseline - (self.setup / K + self.holding * K)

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
            capped = _interval(self.setup, self.holding, self.manufacturer_baseline - self.i1 * self.cap)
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


def list_options(c: Chains, caps: Value, budget: float) -> Options | None:
    """Every (buyer, n) that both parties could accept within the caps and the budget; None if there are too many."""
    i1, i2, half = c.manufacturer_capital_rate, c.buyer_capital_rate, c.buyer_terms(c.Q0)[1]
    baseline = c.manufacturer_operating(c.m, c.Q0)
    weighted = i1 / i2 * half
    allowed = baseline + 2 * weighted  # T_min <= T_max is M + (i1/i2) B <= allowed
    setup, first = c.manufacturer_terms(1, c.Q0)
    step = c.manufacturer_terms(2, c.Q0)[1] - first

    # Some K meets that if 4 (setup/n + weighted) (step n + rest) <= allowed^2, which is a/n + b n <= c.
    rest = first - step + weighted
    a, b, room = setup * rest, weighted * step, allowed**2 / 4 - setup * step - weighted * rest
    outer = room + np.sqrt(np.maximum(room**2 - 4 * a * b, 0.0))
    with np.errstate(all="ignore"):
        low = np.minimum(np.where(a > 0, np.maximum(np.floor(2 * a / outer) - 1, 1), 1), c.m)
        counts = np.maximum(np.ceil(outer / (2 * b)) + 1, c.m) - low + 1
    if not counts.sum() <= MOST_OPTIONS:
        return None
    counts = counts.astype(np.int64)
    buyer = np.repeat(np.arange(len(counts)), counts)
    n = low[buyer] + np.arange(len(buyer)) - np.repeat(np.cumsum(counts) - counts, counts)
    own = Chains(**{key: values[buyer] if np.ndim(values) else values for key, values in vars(c).items()})
    setup, holding = own.manufacturer_terms(n, own.Q0)

    a, b = setup + weighted[buyer], holding + weighted[buyer]
    K_low, K_high = _interval(a, b, allowed[buyer])
    is_baseline = n == own.m  # always acceptable at K = 1, whatever rounding says
    K_low, K_high = (
        np.where(is_baseline, np.minimum(K_low, 1), K_low),
        np.where(is_baseline, np.maximum(K_high, 1), K_high),
    )
    spare = (i2 * caps / (2 * half))[buyer]  # T_min within the cap is K + 1/K <= 2 + 2 spare
    widest = 1 + spare + np.sqrt(spare * (2 + spare))
    K_low, K_high = np.maximum(K_low, 1 / widest), np.minimum(K_high, widest)
    found = Options(
        buyer, n, half[buyer], setup, holding, baseline[buyer], i1[buyer], i2[buyer], caps[buyer], K_low, K_high
    )
    acceptable = (2 * np.sqrt(a * b) <= allowed[buyer]) & (K_low <= K_high) & (found.least_receivables() <= budget)
    return found.take(is_baseline | acceptable)
