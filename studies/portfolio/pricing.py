"""Every buyer's best reply to a price on receivables, as arrays.

An option is one buyer with one n, and where it has them one count of pallets and one entry of its menu.
With r = P2 D T for its receivables, its saving is concave in (K, r) on a convex
set, so the most that it can save is a concave function of r, and its reply to a price has a closed form.
"""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from tradecredit.models.formulation.derived_bounds import roots
from tradecredit.models.problem_a import Value


class Reply(NamedTuple):
    K: Value
    receivables: Value
    saving: Value


@dataclasses.dataclass(frozen=True)
class Options:
    """Options in order of buyer. B = half (K + 1/K) and M = setup/K + holding K.

    Attributes:
        rank: its place among its buyer's options.
        floor: the least receivables, and `cap` the most. They are equal for an entry of a menu.
        cycle: the receivables are at most this times K.
        buyer_floor: the least that the buyer must save, and `manufacturer_floor` likewise.
        K_low: the least K at which both can agree on a credit period, and `K_high` the most.
    """

    buyer: Value
    rank: Value
    n: Value
    half: Value
    setup: Value
    holding: Value
    manufacturer_baseline: Value
    i1: Value
    i2: Value
    floor: Value
    cap: Value
    cycle: Value
    buyer_floor: Value
    manufacturer_floor: Value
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
        return self._least(self._savings(np.clip(1.0, self.K_low, self.K_high))[0])

    def _least(self, buyer_saving: Value) -> Value:
        return np.minimum(np.maximum((self.buyer_floor - buyer_saving) / self.i2, self.floor), self.cap) + 0.0

    def joint_order(self) -> Value:
        """The best K for a given credit period."""
        return np.clip(self._order(1.0), self.K_low, self.K_high)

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
        room = self.manufacturer_baseline - self.manufacturer_floor
        if np.isfinite(self.cap).any():
            joint = self._order(1.0)
            capped = roots(self.setup, self.holding, np.maximum(room - self.i1 * self.cap, 0))
            K = np.where(earns, np.clip(np.clip(joint, *capped), np.minimum(joint, K), np.maximum(joint, K)), K)
        K = np.clip(K, self.K_low, self.K_high)
        if np.isfinite(self.cycle).any():
            K = np.where(earns, self._within_cycle(K, price, room), K)
        buyer, manufacturer = self._savings(K)
        most = np.minimum(np.minimum((manufacturer - self.manufacturer_floor) / self.i1, self.cap), self.cycle * K)
        least = self._least(buyer)
        receivables = np.where(earns, np.maximum(most, least), least)
        return Reply(K, receivables, buyer + manufacturer + (self.i2 - self.i1) * receivables)

    def _within_cycle(self, K: Value, price: Value, room: Value) -> Value:
        """Where the cycle is what limits credit at K, larger orders earn more of it, until another limit takes over."""
        with np.errstate(all="ignore"):
            low, high = roots(self.setup, self.holding + self.i1 * self.cycle, room)
            high = np.minimum(high, self.cap / self.cycle)
            rising = self.half + self.holding - (self.i2 - self.i1 - price) * self.cycle
            wanted = np.sqrt((self.half + self.setup) / np.maximum(rising, 0.0))
            moved = np.clip(np.clip(wanted, low, high), self.K_low, self.K_high)
            binds = self.cycle * K < np.minimum((room - self.setup / K - self.holding * K) / self.i1, self.cap)
        return np.where(binds, moved, K)

    def worth(self, price: Value) -> Value:
        """The most that saving less priced receivables can be."""
        reply = self.reply(price)
        return reply.saving - price * reply.receivables
