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
    """Each option's best policy at a price, and what it saves before that price is charged."""

    K: Value
    receivables: Value
    saving: Value


@dataclasses.dataclass(frozen=True)
class Options:
    """Buyers' options as parallel arrays, in order of buyer.

    Before credit, the buyer's cost is B = half (K + 1/K) and the manufacturer's is M = setup/K + holding K.

    Attributes:
        buyer: the position of its buyer in the table.
        rank: its place among its buyer's options.
        manufacturer_baseline: the manufacturer's cost without a deal.
        i1: the manufacturer's cost of capital, and `i2` the buyer's.
        floor: the least receivables, and `cap` the most. They are equal for an entry of a menu.
        cycle: the receivables are at most this times K.
        buyer_floor: the least that the buyer must save, and `manufacturer_floor` likewise.
        K_low: the least K at which both can agree on a credit period, and `K_high` the most.
        K_baseline: K without a deal.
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
        """Return the options that an array of positions, or a mask, selects."""
        return type(self)(*(values[picks] for values in vars(self).values()))

    def first_of_each_buyer(self) -> Value:
        """Return the position of each buyer's first option."""
        return np.flatnonzero(np.diff(self.buyer, prepend=-1))

    def _savings(self, K: Value) -> tuple[Value, Value]:
        """Return the buyer's and the manufacturer's saving at K, before credit."""
        buyer = -self.half * (K - self.K_baseline) * (1 - 1 / (K * self.K_baseline))  # exactly 0 at the baseline
        manufacturer = self.manufacturer_baseline - (self.setup / K + self.holding * K)
        return buyer, manufacturer

    def saving(self, K: Value, receivables: Value) -> Value:
        """Return what the two parties together save a year under this policy."""
        buyer, manufacturer = self._savings(K)
        return buyer + manufacturer + (self.i2 - self.i1) * receivables

    def least_receivables(self) -> Value:
        """Return the least receivables that each option can do with, which is at the K that the buyer likes best."""
        buyer_saving, _ = self._savings(np.clip(1.0, self.K_low, self.K_high))
        return self._receivables_needed(buyer_saving)

    def _receivables_needed(self, buyer_saving: Value) -> Value:
        """Return the least receivables, from `floor` to `cap`, that make the buyer's saving up to `buyer_floor`."""
        compensating = (self.buyer_floor - buyer_saving) / self.i2
        return np.minimum(np.maximum(compensating, self.floor), self.cap) + 0.0  # adding 0 turns -0.0 into 0.0

    def joint_order(self) -> Value:
        """Return the best K for a fixed credit period: the one from `K_low` to `K_high` that minimises B + M."""
        return np.clip(self._order(1.0), self.K_low, self.K_high)

    def _order(self, weight: Value) -> Value:
        """Return the K that minimises B + weight M."""
        return np.sqrt((self.half + weight * self.setup) / (self.half + weight * self.holding))

    def reply(self, price: Value) -> Reply:
        """Return each option's policy with the most saving less `price` times its receivables.

        Where credit earns less than its price, T = T_min, and eliminating T weighs M against B by i2/(i1 + price).
        Otherwise T = T_max and the weight is (i2 - price)/i1, until the cap holds credit still and the weight is 1.
        """
        credit_pays = self.i2 - self.i1 > price
        weight = np.where(credit_pays, (self.i2 - price) / self.i1, self.i2 / (self.i1 + price))
        K = self._order(weight)
        room = self.manufacturer_baseline - self.manufacturer_floor  # the most that the manufacturer's cost may be
        if np.isfinite(self.cap).any():
            K = np.where(credit_pays, self._within_cap(K, room), K)
        K = np.clip(K, self.K_low, self.K_high)
        if np.isfinite(self.cycle).any():
            K = np.where(credit_pays, self._within_cycle(K, price, room), K)

        buyer, manufacturer = self._savings(K)
        affordable = (manufacturer - self.manufacturer_floor) / self.i1
        most = np.minimum(np.minimum(affordable, self.cap), self.cycle * K)
        least = self._receivables_needed(buyer)
        receivables = np.where(credit_pays, np.maximum(most, least), least)
        return Reply(K, receivables, buyer + manufacturer + (self.i2 - self.i1) * receivables)

    def _within_cap(self, K: Value, room: Value) -> Value:
        """Move K towards the joint order, for as long as the manufacturer can still afford credit up to the cap."""
        joint = self._order(1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = roots(self.setup, self.holding, np.maximum(room - self.i1 * self.cap, 0))
        # With an infinite production rate and n = 1 the manufacturer holds no stock, so no order is too large for it.
        high = np.where(self.holding > 0, high, np.inf)
        best_at_cap = np.clip(joint, low, high)
        return np.clip(best_at_cap, np.minimum(joint, K), np.maximum(joint, K))

    def _within_cycle(self, K: Value, price: Value, room: Value) -> Value:
        """Return the best K, given that credit must end within the order cycle.

        Where the cycle is what limits credit at K, larger orders earn more of it, until another limit takes over.
        """
        with np.errstate(all="ignore"):
            low, high = roots(self.setup, self.holding + self.i1 * self.cycle, room)
            high = np.minimum(high, self.cap / self.cycle)
            rising = self.half + self.holding - (self.i2 - self.i1 - price) * self.cycle
            wanted = np.sqrt((self.half + self.setup) / np.maximum(rising, 0.0))
            moved = np.clip(np.clip(wanted, low, high), self.K_low, self.K_high)
            affordable = (room - self.setup / K - self.holding * K) / self.i1
            binds = self.cycle * K < np.minimum(affordable, self.cap)
        return np.where(binds, moved, K)

    def worth(self, price: Value) -> Value:
        """Return each option's Lagrangian value: the most that its saving less `price` times its receivables can be."""
        reply = self.reply(price)
        return reply.saving - price * reply.receivables
