"""Pictures of a deal: its stock, the region that both parties accept, and the cost around it."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tradecredit.models.accounts import free_baseline
from tradecredit.models.bounds import roots
from tradecredit.models.chain import SupplyChain, checked_chain
from tradecredit.models.costs import Value
from tradecredit.models.extras import Addition, Extra, extras
from tradecredit.models.scenario import Scenario
from tradecredit.models.solution import Baseline, Solution
from tradecredit.validation.formulas import credit_period, order_factor, steps

from . import style
from .answers import best_deal

K_LABEL = "Order factor K (order quantity / EOQ)"
NO_BASELINE = "There is no policy that meets the operating limits."
_MOST_SHIPMENTS = 1500  # drawn; more would only be a solid band


def stock_curves(chain: SupplyChain, n: int, Q: float, years: float) -> dict[str, tuple[Value, Value]]:
    """The corners of each party's stock, as (years, units), from the start of a production run to `years` or beyond.

    The first shipment leaves as soon as it is made, and the others follow every Q/D.
    """
    gap, lead = Q / chain.demand, Q / chain.production_rate
    count = math.ceil(years / gap) + 1
    arrivals = lead + gap * np.arange(-1, count)
    buyer = np.repeat(arrivals, 2), np.tile([0.0, Q], len(arrivals))
    corners = []
    for first in range(0, count, n):
        start, leaving = first * gap, arrivals[first + 1 : first + n + 1]
        finish = start + n * lead
        made = np.minimum((leaving - start) / lead, n) if lead else np.full(len(leaving), n)
        batch = [(when, (made[k] - k - gone) * Q) for k, when in enumerate(leaving) for gone in (0, 1)]
        if 0 < (shipped := int((leaving <= finish).sum())) < len(leaving):  # the corner where production stops
            batch.insert(2 * shipped, (finish, (n - shipped) * Q))
        corners += [(start, 0.0), *batch]
    return {"Manufacturer": tuple(np.array(corners).T), "Buyer": buyer}


def stock(chain: SupplyChain, ax: Axes | None = None, *, constraints: Iterable[Addition] = ()) -> Axes:
    """Stock over time at the manufacturer and at the buyer, without and with the deal."""
    s, ax, title = best_deal(chain, constraints), style.axis(ax), "Stock over time"
    if s.baseline is None:
        return style.nothing(ax, title, NO_BASELINE)
    policies = [(f"No deal (m = {s.baseline.m:,})", s.baseline.m, s.baseline.order_quantity, style.GREY, "--")]
    if s.is_deal and s.n and s.order_quantity:
        policies.append((f"Deal (n = {s.n:,})", s.n, s.order_quantity, style.BLUE, "-"))
    many = max(policy[1] for policy in policies) > 15
    cycle = max(n * Q for _, n, Q, _, _ in policies) * (1.05 if many else 2)
    years = min(cycle, _MOST_SHIPMENTS * min(policy[2] for policy in policies)) / chain.demand
    # With many shipments a batch, the buyer's panel shows only the first few, on a time axis of its own.
    spans = {"Manufacturer": years, "Buyer": min(years, 8 * policies[-1][2] / chain.demand) if many else years}
    ax.set_axis_off()
    panels = {"Manufacturer": ax.inset_axes((0, 0.6, 1, 0.4)), "Buyer": ax.inset_axes((0, 0, 1, 0.4))}
    for label, n, Q, colour, dash in policies:
        for party, (times, units) in stock_curves(chain, n, Q, years).items():
            width = 0.7 if many and party == "Manufacturer" else 1.4
            panels[party].plot(times * chain.days_per_year, units, dash, color=colour, linewidth=width, label=label)
    for party, panel in panels.items():
        panel.set(xlim=(0, spans[party] * chain.days_per_year), ylim=(0, None))
        top = party == "Manufacturer"
        heading = (title if s.is_deal else f"{title} (no deal)") if top else ""
        style.finish(panel, heading, "Time (days)", f"{party}\n(units)", legend=0 if top else 2)
    return ax


def _window(chain: SupplyChain, base: Baseline, n: int, K: Value) -> tuple[Value, Value]:
    Q = K * chain.Q0
    return chain.credit_window(
        base.cost.buyer - chain.buyer_operating(Q), base.cost.manufacturer - chain.manufacturer_operating(n, Q)
    )


def _orders(chain: SupplyChain, base: Baseline, n: int, marks: Sequence[float]) -> Value:
    """Values of K that span the deals with this n that both accept, and the marks, with a margin."""
    rates = chain.manufacturer_capital_rate / chain.buyer_capital_rate
    a, b = np.array(chain.manufacturer_terms(n, chain.Q0)) + rates * np.array(chain.buyer_terms(chain.Q0))
    ends = [*roots(a, b, base.cost.manufacturer + rates * base.cost.buyer), *marks]
    margin = max(max(ends) / min(ends), 1.3) ** 0.15
    return np.geomspace(min(ends) / margin, max(ends) * margin, 400)


def region(chain: SupplyChain, ax: Axes | None = None, *, constraints: Iterable[Addition] = ()) -> Axes:
    """The deals that both parties accept in the (K, T) plane at the best n, with the limits and the optimum."""
    added = extras(constraints)
    s, ax, year = best_deal(chain, added), style.axis(ax), chain.days_per_year
    if s.baseline is None:
        return style.nothing(ax, "Deals that both accept", NO_BASELINE)
    n, K0 = s.n or s.baseline.m, s.baseline.order_quantity / chain.Q0
    K = _orders(chain, s.baseline, n, [K0, s.K or K0])
    least, most = (T * year for T in _window(chain, s.baseline, n, K))
    both = most >= np.maximum(least, 0)
    top = 1.25 * max(most[both].max(initial=0), s.credit_days or 0) or max(np.abs(least).max(), 1e-9)
    ax.fill_between(K, np.maximum(least, 0), most, where=both, color=style.SKY, alpha=0.4, lw=0, label="Both accept")
    ax.plot(K, least, color=style.ORANGE, label="Least for the buyer, T_min")
    ax.plot(K, most, "--", color=style.BLUE, label="Most for the manufacturer, T_max")
    if added:
        _draw_limits(ax, s, added, n, np.geomspace(K[0], K[-1], 80), np.linspace(-0.04 * top, top, 70))
    ax.plot(K0, 0, "o", color=style.GREY, zorder=7, label="No deal")
    if s.is_deal:
        ax.plot(s.K or 0, s.credit_days or 0, **style.STAR, label="Best deal")
    ax.set(xlim=(K[0], K[-1]), ylim=(-0.04 * top, top))
    outcome = "" if s.is_deal else ": none saves" if s.cost else ": none fits"
    return style.finish(ax, f"Deals that both accept at n = {n:,}{outcome}", K_LABEL, "Credit period T (days)")


def _draw_limits(ax: Axes, s: Solution, added: Sequence[Extra], n: int, K: Value, days: Value) -> None:
    """Each constraint's edge, with what they rule out in grey. Those with variables of their own have no edge here."""
    from tradecredit.models.problem import pair_model
    from tradecredit.solvers.program.algebra import columns, term_values
    from tradecredit.solvers.program.reading import read

    assert s.baseline is not None
    program = read(pair_model(Scenario(s.chain, added), s.baseline))
    _, K_scale, u_scale, T_scale = program.scale[:4]
    points = [[(n, k / K_scale, n * k / u_scale, d / s.chain.days_per_year / T_scale) for k in K] for d in days]
    worst, named = np.full((len(days), len(K)), -1.0), dict[str, str]()

    def colour(name: str) -> str:
        if name not in named:
            named[name] = (style.RED, style.GREEN, style.PURPLE, "black")[len(named) % 4]
            ax.plot([], [], "-.", color=named[name], label=textwrap.shorten(name, 34) if " " in name else name[:34])
        return named[name]

    for row in program.rows:
        if row.added and columns(row.poly) <= {0, 1, 2, 3}:
            values = np.nan_to_num([[sum(term_values(row.poly, x)) for x in line] for line in points], nan=1.0)
            worst = worst if row.equality else np.maximum(worst, values)
            if values.min() < 0 < values.max():
                ax.contour(K, days, values, [0], colors=colour(row.name), linestyles="-.", linewidths=1.3)
    if worst.max() > 0:
        ax.contourf(K, days, worst, [1e-12, np.inf], colors=style.GREY, alpha=0.2)
        ax.fill_between([], [], color=style.GREY, alpha=0.2, lw=0, label="Ruled out by limits")
    for extra in added:
        if extra.name == "credit_menu_days":
            ax.hlines(extra.value, K[0], K[-1], colour(extra.name), "-.", linewidth=1.1)
        elif extra.name == "order_multiple" and (K[-1] - K[0]) / (step := extra.value / s.chain.Q0) < 60:
            pallets = np.arange(math.ceil(K[0] / step), K[-1] / step)
            ax.vlines(pallets * step, days[0], days[-1], colour(extra.name), "-.", linewidth=1.1)


def cost_curves(chain: SupplyChain, ax: Axes | None = None) -> Axes:
    """Total cost against K for neighbouring n, without limits, marking the printed n* and the true one."""
    base, ax = free_baseline(checked_chain(chain)), style.axis(ax)
    best, printed = int(steps(chain).n_star), int(steps(chain, "paper").n_star)
    counts = sorted({best, printed, *range(max(best - 1, 1), max(best + 2, 4))})
    K = _orders(chain, base, best, [order_factor(chain, n) for n in counts])

    def total(n: int, K: Value) -> Value:
        T, Q = credit_period(chain, *_window(chain, base, n, K)), K * chain.Q0
        return chain.buyer_cost(Q, T) + chain.manufacturer_cost(n, Q, T)

    for i, n in enumerate(counts):
        ax.plot(
            K, total(n, K), style.DASHES[i], color=style.COLOURS[i], lw=2.2 if n == best else 1.3, label=f"n = {n:,}"
        )
    ax.axhline(base.cost.total, color=style.GREY, lw=1, label="No deal")
    lows = {n: total(n, order_factor(chain, n)) for n in counts}
    ax.plot(order_factor(chain, best), lows[best], **style.STAR, label=f"True n* = {best:,}")
    ring: dict[str, Any] = {
        "markersize": 18,
        "markerfacecolor": "none",
        "markeredgewidth": 1.5,
        "color": style.RED,
        "zorder": 7,
    }
    ax.plot(order_factor(chain, printed), lows[printed], "o", label=f"Printed n* = {printed:,}", **ring)
    span = max(base.cost.total, *lows.values()) - lows[best] or 1e-3 * base.cost.total
    ax.set(xscale="log" if K[-1] > 12 * K[0] else "linear", ylim=(lows[best] - 0.15 * span, lows[best] + 1.5 * span))
    return style.finish(
        ax, "Total cost for neighbouring n, without limits", K_LABEL, "Total cost (money a year)", legend=3
    )
