"""Pictures of the saving: its sources and shares, the frontier, its sensitivity, and its growth with a budget."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tradecredit.files.keys import require_key
from tradecredit.models.chain import FRACTIONS, LABELS, REQUIRED, SupplyChain, checked_chain
from tradecredit.models.display import money
from tradecredit.models.errors import InputError, amount, quote
from tradecredit.models.extras import Addition, Extra, extras

from . import style
from .answers import best_deal

if TYPE_CHECKING:
    import pandas as pd

SAVING = "Saving (money a year)"
NO_DEAL = "No deal saves anything here."


def saving(chain: SupplyChain, ax: Axes | None = None, *, constraints: Iterable[Addition] = ()) -> Axes:
    """Where the saving comes from, and who gets it before and after the side payment."""
    s, ax, title = best_deal(chain, constraints), style.axis(ax), "The saving: its sources and shares"
    if not (s.is_deal and s.saving and s.side_payment is not None):
        return style.nothing(ax, title, NO_DEAL)
    total, share = s.saving.total, s.chain.buyer_share * s.saving.total
    buyer = share - s.side_payment
    groups = {
        "Source": (
            style.GREEN,
            "",
            {"Operations": s.saving.operating, "Financing": s.saving.financing, "Total": total},
        ),
        "By credit alone": (style.ORANGE, "//", {"Buyer": buyer, "Manufacturer": total - buyer}),
        "After the side payment": (style.BLUE, "..", {"Buyer": share, "Manufacturer": total - share}),
    }
    place, ticks = 0.0, dict[float, str]()
    for group, (colour, hatch, bars) in groups.items():
        rows = place + np.arange(len(bars))
        values = [value if abs(value) > 1e-9 * abs(total) else 0.0 for value in bars.values()]
        ax.barh(rows, values, color=colour, hatch=hatch, edgecolor="white", label=group)
        for row, value in zip(rows, values, strict=True):
            ax.annotate(
                money(value), (max(value, 0), row), (4, 0), textcoords="offset points", va="center", size="small"
            )
        ticks |= dict(zip(rows, bars, strict=True))
        place += len(bars) + 0.5
    low, high = ax.get_xlim()
    ax.set_xlim(low, high + 0.3 * (high - low))
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.invert_yaxis()
    ax.axvline(0, color="black", lw=0.8)
    return style.finish(ax, title, SAVING, "", categories=True)


def frontier(chain: SupplyChain, ax: Axes | None = None, *, constraints: Iterable[Addition] = ()) -> Axes:
    """Each party's saving when credit is the only transfer, with the Nash point and the joint lot size."""
    from tradecredit.solvers.frontier import frontier as find_frontier

    added, ax, title = extras(constraints), style.axis(ax), "What credit alone can give each party"
    found = find_frontier(chain, added, points=15 if added else 2)
    best = found.best
    if not (found.nash and best.is_deal and best.saving and best.side_payment is not None):
        return style.nothing(ax, title, NO_DEAL)
    # Under limits the frontier can have gaps, so its points are not joined.
    line = [[point.buyer_saving for point in found.points], [point.manufacturer_saving for point in found.points]]
    ax.plot(*line, "." if added else "-", color=style.BLUE, lw=2, markersize=9, label="Frontier")
    ax.plot(
        found.nash.buyer_saving, found.nash.manufacturer_saving, "D", color=style.GREEN, label="Nash bargaining point"
    )
    share = best.chain.buyer_share * best.saving.total
    buyer = share - best.side_payment
    ax.plot(buyer, best.saving.total - buyer, **style.STAR, label="Least total cost")
    ax.plot(share, best.saving.total - share, "P", color=style.ORANGE, markersize=9, label="...after the side payment")
    if joint := found.joint:
        ax.plot(
            joint.buyer_saving, joint.manufacturer_saving, "s", color=style.PURPLE, label="Joint lot size, no credit"
        )
    ax.axhline(0, color=style.GREY, lw=0.8)
    ax.axvline(0, color=style.GREY, lw=0.8)
    return style.finish(ax, title, "Buyer's saving (money a year)", "Manufacturer's saving (money a year)")


def _outcome(chain: SupplyChain, key: str, value: float, added: Sequence[Extra]) -> tuple[float, float]:
    """The saving and n with one input changed; NaN where that input is not allowed or there is no deal."""
    try:
        s = best_deal(chain.replace(**{key: value}), added, time_limit=10)
    except InputError:
        return math.nan, math.nan
    return (s.saving.total, s.n) if s.saving and s.n else (math.nan, math.nan)


def tornado(
    chain: SupplyChain, ax: Axes | None = None, *, change: float = 0.2, constraints: Iterable[Addition] = ()
) -> Axes:
    """The saving with each input in turn lower and higher by the share `change`.

    An input stops halfway to the end of its range where the change would pass it, and is then marked with a star.
    """
    added, ax, title = extras(constraints), style.axis(ax), "What moves the saving"
    if amount("change", change) >= 1:
        raise InputError(f"change is {change:g}. Give a share below 1, such as 0.2 for 20%.")
    base = best_deal(chain, added).saving
    if base is None:
        return style.nothing(ax, title, "No deal meets the constraints.")
    ranges = {"demand": (0, chain.production_rate), "production_rate": (chain.demand, math.inf)}
    bars = {}
    for key in REQUIRED:
        value, (low, high) = getattr(chain, key), ranges.get(key, (0, 1 if key in FRACTIONS else math.inf))
        if 0 < value < math.inf:
            wanted = [value * (1 - change), value * (1 + change)]
            ends = [
                end if low < end < high else (value + edge) / 2 for end, edge in zip(wanted, (low, high), strict=True)
            ]
            moves = [_outcome(chain, key, end, added)[0] - base.total for end in ends]
            bars[LABELS[key][0] + (" *" if ends != wanted else "")] = moves
    if not np.nan_to_num(list(bars.values())).any():
        return style.nothing(ax, title, "No one input changes the saving here.")
    order = sorted(bars, key=lambda name: np.ptp(np.nan_to_num([0, *bars[name]])))
    rows = np.arange(len(order))
    for side, (word, colour, hatch) in enumerate((("lower", style.ORANGE, "//"), ("higher", style.BLUE, ""))):
        moves = [bars[name][side] for name in order]
        look: dict[str, Any] = {"color": colour, "hatch": hatch, "edgecolor": "white", "label": f"{change:.0%} {word}"}
        ax.barh(rows + 0.2 - 0.4 * side, moves, 0.4, left=base.total, **look)
        if lost := [row + 0.2 - 0.4 * side for row in rows if math.isnan(moves[row])]:
            ax.plot([base.total] * len(lost), lost, "x", color=colour, label=f"No deal if {word}")
    if any(name.endswith("*") for name in order):
        ax.plot([], [], " ", label="* by less, to stay valid")
    ax.use_sticky_edges = False
    ax.set_yticks(rows, order, fontsize="small")
    ax.axvline(base.total, color="black", lw=0.8)
    return style.finish(ax, title, SAVING, "", categories=True)


def path(
    chain: SupplyChain,
    ax: Axes | None = None,
    *,
    key: str = "setup_cost",
    values: Sequence[float] | None = None,
    constraints: Iterable[Addition] = (),
) -> Axes:
    """The saving and n as one input runs over `values`: by default, from a quarter of its value to three times it."""
    added, key, chain = extras(constraints), require_key(key), checked_chain(chain)
    if key not in REQUIRED:
        raise InputError(f"key is {quote(key)}. Use one of: {', '.join(REQUIRED)}.")
    now, ax = getattr(chain, key), style.axis(ax)
    if values is None and not 0 < now < math.inf:
        raise InputError(f"{key} is {now:g}, which suggests no range. Give values.")
    x = np.linspace(now / 4, 3 * now, 45 if added else 500) if values is None else np.sort(np.array(values, float))
    savings, counts = np.array([_outcome(chain, key, value, added) for value in x]).reshape(-1, 2).T
    title = f"The saving and n as {LABELS[key][0].split()[-1]} changes"
    if np.isnan(savings).all():
        return style.nothing(ax, title, "No deal meets the constraints in this range.")
    ax.plot(x, savings, color=style.BLUE, label="Saving")
    ax.plot([], [], "--", color=style.RED, label="Best n (right axis)")
    if x[0] <= now <= x[-1]:
        ax.axvline(now, color=style.GREY, linestyle=":", label="This scenario")
    ax.axhline(0, color="black", lw=0.8)  # keeps 0 in view, so that a tiny ripple looks tiny
    right = ax.twinx()
    right.step(x, counts, "--", where="mid", color=style.RED, lw=1.1)
    right.set(ylabel="n (shipments a batch)", ylim=(np.nanmin(counts) - 0.6, np.nanmax(counts) + 0.6))
    right.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    right.spines["top"].set_visible(False)
    return style.finish(ax, title, "{} ({})".format(*LABELS[key]), SAVING, legend=3)


def budget(
    frame: "pd.DataFrame", total_receivables: float | None = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """A portfolio's saving against its budget, up to all that the buyers would use.

    `options` go to `solve_portfolio`. A time limit, 60 seconds by default, is shared among the 31 solves.
    """
    from tradecredit.solvers.clock import start_clock
    from tradecredit.studies.portfolio.solve import solve_portfolio

    ax, title = style.axis(ax), "The saving against the credit budget"
    options["time_limit"] = start_clock(options.get("time_limit")).seconds_left / 31
    slack = solve_portfolio(frame, 1e300, **options)
    if slack.receivables is None:
        return style.nothing(ax, title, "No allocation was found.")
    marked = [] if total_receivables is None else [amount("total_receivables", total_receivables, zero=True)]
    budgets = np.unique([*np.linspace(0, 1, 29) ** 2 * 1.1 * (slack.receivables or 1.0), *marked])
    results = [solve_portfolio(frame, each, **options) for each in budgets]
    savings = np.array([result.saving for result in results], float)
    ax.plot(budgets, savings, ".-", color=style.BLUE, label="Best allocation found")
    if any(result.status == "feasible" for result in results):
        ax.plot(budgets, np.array([result.bound for result in results], float), ":", color=style.RED, label="Bound")
    ax.axhline(slack.saving or 0, color=style.GREY, linestyle="--", label="With no budget")
    if marked:
        ax.plot(marked, savings[budgets == marked[0]], **style.STAR, label="This budget")
    return style.finish(ax, title, "Budget of receivables (money)", SAVING, legend=3)
