"""Pictures of a deal: its stock, the region that both parties accept, and the cost around it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tradecredit.models.inputs.chain import SupplyChain
from tradecredit.models.inputs.costs import Chains, Costs
from tradecredit.models.problem_a import Value
from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.scenarios.constraints import Addition
from tradecredit.models.scenarios.goals import goal_record
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.reports.solved_deal import Subject, deal_of
from tradecredit.validation.closed_forms import credit_period, order_factor, steps

from . import style
from .region_plot import K_LABEL, NO_BASELINE, orders_around, window_at

_MOST_SHIPMENTS = 1500  # drawn; more would only be a solid band


def stock_curves(chain: Costs, n: int, Q: float, years: float) -> dict[str, tuple[Value, Value]]:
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


def _flows(chain: SupplyChain, values: Mapping[str, float | None]) -> Costs:
    """The demand and the production rate under a policy, which may have effective values for them."""
    return Chains(**{key: values.get(f"effective_{key}", getattr(chain, key)) for key in ("demand", "production_rate")})


def has_plain_stock(scenario: Scenario) -> bool:
    return not any("holding" in terms for terms in scenario.extension.terms.values())


def stock(chain: Subject, ax: Axes | None = None, *, constraints: Iterable[Addition] = ()) -> Axes:
    """Stock over time at the manufacturer and at the buyer, without and with the deal."""
    deal, ax = deal_of(chain, constraints), style.axis(ax)
    if not has_plain_stock(deal.scenario):
        reason = "Left out: this model replaces a holding cost,\nso Problem A's stock curves do not describe it."
        return style.nothing(ax, "Stock over time", reason)
    s, chain = deal.solution, deal.chain
    title = "Stock over time, in Problem A's pattern" if s.extended else "Stock over time"
    if s.baseline is None:
        return style.nothing(ax, title, NO_BASELINE)
    policies = [(f"No deal (m = {s.baseline.m:,})", s.baseline.m, s.baseline.order_quantity, style.GREY, "--")]
    if s.is_deal and s.n and s.order_quantity:
        policies.append((f"Deal (n = {s.n:,})", s.n, s.order_quantity, style.BLUE, "-"))
    flows = [_flows(chain, values) for values in (s.baseline.values, s.values)[: len(policies)]]
    if not all(flow.demand > 0 for flow in flows):
        return style.nothing(ax, title, "Nothing is sold, so no stock moves.")
    many = max(policy[1] for policy in policies) > 15
    gaps = [policy[2] / flow.demand for policy, flow in zip(policies, flows, strict=True)]  # between deliveries
    cycle = max(policy[1] * gap for policy, gap in zip(policies, gaps, strict=True)) * (1.05 if many else 2)
    years = min(cycle, _MOST_SHIPMENTS * min(gaps))
    # With many shipments a batch, the buyer's panel shows only the first few, on a time axis of its own.
    spans = {"Manufacturer": years, "Buyer": min(years, 8 * gaps[-1]) if many else years}
    ax.set_axis_off()
    panels = {"Manufacturer": ax.inset_axes((0, 0.6, 1, 0.4)), "Buyer": ax.inset_axes((0, 0, 1, 0.4))}
    for (label, n, Q, colour, dash), flow in zip(policies, flows, strict=True):
        for party, (times, units) in stock_curves(flow, n, Q, years).items():
            width = 0.7 if many and party == "Manufacturer" else 1.4
            panels[party].plot(times * chain.days_per_year, units, dash, color=colour, linewidth=width, label=label)
    for party, panel in panels.items():
        panel.set(xlim=(0, spans[party] * chain.days_per_year), ylim=(0, None))
        top = party == "Manufacturer"
        heading = (title if s.is_deal else f"{title} (no deal)") if top else ""
        style.finish(panel, heading, "Time (days)", f"{party}\n(units)", legend=0 if top else 2)
    return ax


def cost_curves(chain: Subject, ax: Axes | None = None) -> Axes:
    """Total cost against K for neighbouring n, without limits, marking the printed n* and the true one."""
    deal, ax, title = deal_of(chain), style.axis(ax), "Total cost for neighbouring n"
    if deal.scenario.extension.changes_problem or not goal_record(deal.scenario.goal).is_default:
        reason = "Left out: these curves are Problem A's,\nand this model has other costs or another goal."
        return style.nothing(ax, title, reason)
    chain, base = deal.chain, free_baseline(deal.chain)
    best, printed = int(steps(chain).n_star), int(steps(chain, "paper").n_star)
    counts = sorted({best, printed, *range(max(best - 1, 1), max(best + 2, 4))})
    K = orders_around(chain, base, best, [order_factor(chain, n) for n in counts])

    def total(n: int, K: Value) -> Value:
        T, Q = credit_period(chain, *window_at(chain, base, n, K)), K * chain.Q0
        return chain.buyer_cost(Q, T) + chain.manufacturer_cost(n, Q, T)

    for i, n in enumerate(counts):
        width = 2.2 if n == best else 1.3
        ax.plot(K, total(n, K), style.DASHES[i], color=style.COLOURS[i], lw=width, label=f"n = {n:,}")
    ax.axhline(base.cost.total, color=style.GREY, lw=1, label="No deal")
    lows = {n: total(n, order_factor(chain, n)) for n in counts}
    ax.plot(order_factor(chain, best), lows[best], **style.STAR, label=f"True n* = {best:,}")
    ring: dict[str, Any] = {"ms": 18, "markerfacecolor": "none", "mew": 1.5, "color": style.RED, "zorder": 7}
    ax.plot(order_factor(chain, printed), lows[printed], "o", label=f"Printed n* = {printed:,}", **ring)
    span = max(base.cost.total, *lows.values()) - lows[best] or 1e-3 * base.cost.total
    ax.set(xscale="log" if K[-1] > 12 * K[0] else "linear", ylim=(lows[best] - 0.15 * span, lows[best] + 1.5 * span))
    return style.finish(ax, f"{title}, without limits", K_LABEL, "Total cost (money a year)", legend=3)
