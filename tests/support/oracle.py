"""A second opinion that shares no code with the package: enumerate n, and search Q by bisection."""

import math

import numpy as np


def _argmin(f, low, high):
    for _ in range(110):
        a, b = low + (high - low) / 3, high - (high - low) / 3
        left = f(a) < f(b)
        low, high = np.where(left, low, a), np.where(left, b, high)
    return (low + high) / 2


def _edge(ok, inside, outside):
    for _ in range(70):
        middle = (inside + outside) / 2
        good = ok(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def enumerate_best(row, limits):
    """The baseline total and the best total, each None where there is none."""
    D, A, S = row["demand"], row["order_cost"], row["setup_cost"]
    i1, i2 = row["manufacturer_capital_rate"], row["buyer_capital_rate"]
    h1 = row["manufacturer_storage_cost"] + row["unit_cost"] * i1
    h2 = row["buyer_storage_cost"] + row["unit_price"] * i2
    rho, sales, eoq = D / row["production_rate"], D * row["unit_price"], math.sqrt(2 * A * D / h2)
    get, pallet = limits.get, limits.get("order_multiple")
    batch, smallest = get("max_batch", math.inf) * (1 + 1e-13), get("min_order", 0)
    largest = min(get("max_order", math.inf), batch)

    def buyer(Q):
        return D * A / Q + h2 * Q / 2

    def maker(n, Q):
        return D * S / (n * Q) + h1 * Q / 2 * ((n - 1) * (1 - rho) + rho)

    near = min(max(eoq, smallest), largest)
    orders = [pallet * (near // pallet + step) for step in (0, 1)] if pallet else [near]
    orders = [Q for Q in orders if Q > 0 and smallest <= Q <= largest]
    if not orders:
        return None, None
    Q1 = min(orders, key=buyer)
    reach = math.sqrt(S / (A * (1 - rho)) * (h2 / h1 + i2 / i1)) * max(1, eoq / Q1)
    n = np.arange(1.0, min(get("max_shipments", math.inf), 6 * reach + 30) + 1)
    Fb, Fm = buyer(Q1), maker(n[n * Q1 <= batch], Q1).min()
    cap = min(get("max_credit_days", math.inf) / 365, get("max_receivables", math.inf) / sales)
    best = math.inf

    for days in get("credit_menu_days", [None]):
        first, last = (0, cap) if days is None else (days / 365, min(cap, days / 365))

        def window(Q, first=first, last=last):
            low = np.maximum(first, (buyer(Q) - Fb + get("min_buyer_saving", 0)) / (sales * i2))
            high = np.minimum(last, (Fm - maker(n, Q) - get("min_manufacturer_saving", 0)) / (sales * i1))
            return low, np.minimum(high, Q / D) if get("credit_within_cycle") else high

        def width(Q, first=first, last=last):
            low, high = window(Q, -math.inf, math.inf)
            return np.minimum(high - np.maximum(low, first), last - low if first <= last else -1)

        def total(Q):
            return buyer(Q) + maker(n, Q) + sales * (i1 - i2) * window(Q)[0 if i1 >= i2 else 1]

        low = np.full_like(n, max(smallest, 1e-4 * Q1))
        high = np.minimum(min(largest, 1e4 * Q1), batch / n)
        inside = _argmin(lambda Q: -width(Q), low, high)
        left, right = (_edge(lambda Q: width(Q) >= 0, inside, end) for end in (low, high))
        Q = _argmin(total, left, right)
        candidates = [pallet * np.maximum(Q // pallet + step, 1) for step in (0, 1)] if pallet else [Q, left, right]
        for Q in [*candidates, np.full_like(n, Q1)]:
            ok = (width(Q) >= -1e-15 * (Fb + Fm) / (sales * max(i1, i2))) & (low <= Q) & (Q <= high)  # noqa: SIM300
            best = min(best, total(Q)[ok].min(initial=math.inf))
    return Fb + Fm, best if best < math.inf else None


def random_limits(rng, free):
    """One to three limits of a size that matters, around the unconstrained solution `free`."""
    Q, days, saving = free.baseline.order_quantity, max(free.credit_days, 0.01), free.saving.total
    choices = {
        "max_order": Q * rng.uniform(0.4, 1.5),
        "min_order": Q * rng.uniform(0.6, 2),
        "order_multiple": Q * rng.choice([0.01, 0.2, 1]) * rng.uniform(0.3, 1.5),
        "max_batch": Q * free.baseline.m * rng.uniform(0.3, 1.3),
        "max_shipments": max(1, round(free.n * rng.uniform(0.3, 1.2))),
        "max_credit_days": days * rng.choice([0, 1e-3, 1, 1]) * rng.uniform(0, 1.2),
        "credit_menu_days": [days * rng.uniform(0.1, 1) * k for k in (rng.choice([0, 0.5]), 1, 3)],
        "max_receivables": days / 365 * free.chain.revenue * rng.uniform(0, 1.2),
        "credit_within_cycle": True,
        "min_buyer_saving": saving * rng.uniform(0, 0.9),
        "min_manufacturer_saving": saving * rng.uniform(0, 0.9),
    }
    return {str(key): choices[key] for key in rng.choice(list(choices), rng.integers(1, 4), replace=False)}
