"""The picture of the deals that both parties accept."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tradecredit.models.formulation.derived_bounds import roots
from tradecredit.models.formulation.user_functions import quiet_pyomo
from tradecredit.models.inputs.chain import SupplyChain
from tradecredit.models.language.names import PARTICIPATION
from tradecredit.models.limit_record import MultipleOf, OneOf
from tradecredit.models.limits import limit_of
from tradecredit.models.problem_a import DEFAULT_GOAL, Value
from tradecredit.models.results.solution import Baseline, Solution
from tradecredit.models.scenarios.constraints import Addition
from tradecredit.models.scenarios.goals import goal_record
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.reports.solved_deal import Deal, Subject, deal_of
from tradecredit.solvers.program.algebra import columns, rebuild
from tradecredit.solvers.program.intervals import ARRAYS
from tradecredit.solvers.program.program import Row

from . import style

K_LABEL = "Order factor K (order quantity / EOQ)"
NO_BASELINE = "There is no baseline to measure a deal against."
_EDGES = ((style.ORANGE, "-", "Least for the buyer, T_min"), (style.BLUE, "--", "Most for the manufacturer, T_max"))
_BOTH: dict[str, Any] = {"color": style.SKY, "alpha": 0.4, "lw": 0, "label": "Both accept"}


def window_at(chain: SupplyChain, base: Baseline, n: int, K: Value) -> tuple[Value, Value]:
    Q = K * chain.Q0
    buyer, manufacturer = chain.buyer_operating(Q), chain.manufacturer_operating(n, Q)
    return chain.credit_window(base.cost.buyer - buyer, base.cost.manufacturer - manufacturer)


def orders_around(chain: SupplyChain, base: Baseline, n: int, marks: Sequence[float]) -> Value:
    """Values of K that span the deals with this n that both accept, and the marks, with a margin."""
    rates = chain.manufacturer_capital_rate / chain.buyer_capital_rate
    a, b = np.array(chain.manufacturer_terms(n, chain.Q0)) + rates * np.array(chain.buyer_terms(chain.Q0))
    return _spanning([*roots(a, b, base.cost.manufacturer + rates * base.cost.buyer), *marks])


def _spanning(ends: Sequence[float]) -> Value:
    margin = max(max(ends) / min(ends), 1.3) ** 0.15
    return np.geomspace(min(ends) / margin, max(ends) * margin, 400)


def region(chain: Subject, ax: Axes | None = None, *, constraints: Iterable[Addition] = ()) -> Axes:
    """The deals that both parties accept in the (K, T) plane, with the limits and the optimum.

    n and a model's own decisions are held at their best values.
    """
    deal, ax = deal_of(chain, constraints), style.axis(ax)
    s = deal.solution
    if s.baseline is None:
        return style.nothing(ax, "Deals that both accept", NO_BASELINE)
    n, K0 = s.n or s.baseline.m, s.baseline.order_quantity / deal.chain.Q0
    plane = _Plane(deal, n) if s.extended or deal.scenario.added_constraints else None
    if plane and s.extended:
        K, top = _draw_contours(ax, plane, [K0, s.K or K0], s.credit_days or 0)
    else:
        K, top = _draw_window(ax, s, n, [K0, s.K or K0])
    if plane:
        _draw_limits(ax, plane, deal.scenario, np.geomspace(K[0], K[-1], 80), np.linspace(0, top, 70))
    ax.plot(K0, 0, "o", color=style.GREY, zorder=7, label="No deal")
    if s.is_deal:
        label = "Best deal" if goal_record(s.goal).is_default else f"Goal: {s.goal}"
        ax.plot(s.K or 0, s.credit_days or 0, **style.STAR, label=label)
    ax.set(xlim=(K[0], K[-1]), ylim=(-0.04 * top, top))
    title = f"Deals that both accept at n = {n:,}"
    if not s.is_deal:
        title += ": none saves" if s.cost else ": none fits"
    elif deal.scenario.extension.decisions:
        title += ",\nwith the other decisions as in the best"
    return style.finish(ax, title, K_LABEL, "Credit period T (days)")


def _draw_window(ax: Axes, s: Solution, n: int, marks: list[float]) -> tuple[Value, float]:
    """At Problem A's costs. Returns the K that it spans, and the most days."""
    assert s.baseline is not None
    K = orders_around(s.chain, s.baseline, n, marks)
    least, most = (T * s.chain.days_per_year for T in window_at(s.chain, s.baseline, n, K))
    both = most >= np.maximum(least, 0)
    top = 1.25 * max(most[both].max(initial=0), s.credit_days or 0)
    ax.fill_between(K, np.maximum(least, 0), most, where=both, **_BOTH)
    for days, (colour, dash, label) in zip((least, most), _EDGES, strict=True):
        ax.plot(K, days, dash, color=colour, label=label)
    return K, top or max(np.abs(least).max(), 1e-9)


class _Plane:
    """The model's own rows over K and the days of credit, with every other column held."""

    def __init__(self, deal: Deal, n: int) -> None:
        from tradecredit.solvers.answers.figures import reported
        from tradecredit.solvers.preparation.deal_model import deal_model
        from tradecredit.solvers.preparation.model_reader import read

        s = deal.solution
        assert s.baseline is not None
        with quiet_pyomo():
            self._program = program = read(deal_model(Scenario(deal.scenario, goal=DEFAULT_GOAL), s.baseline))
        self._link, self._year = program.links[0], s.chain.days_per_year
        self._held = {self._link.n: float(n)}
        values = {id(each): (s.values or s.baseline.values).get(name) for name, each in reported(program.model).items()}
        for j, variable in enumerate(program.variables):
            if (value := values.get(id(variable))) is not None:
                self._held[j] = value / program.scale[j]
        known = {*self._held, *self._link.columns}
        self.participation = [row for row in program.rows if row.name in PARTICIPATION]
        self.limits = [row for row in program.rows if row.added and columns(row.poly) <= known]

    def values(self, row: Row, K: Value, days: Value) -> Value:
        """With a line for each number of days. Above 0 the row is broken, as it is where it is undefined."""
        program, link = self._program, self._link
        x: list[Any] = [np.float64(self._held.get(j, value)) for j, value in enumerate(program.start)]
        x[link.K], x[link.T] = np.meshgrid(K / program.scale[link.K], days / self._year / program.scale[link.T])
        x[link.u] = x[link.n] * x[link.K] / link.m
        with np.errstate(all="ignore"):
            values = rebuild(row.poly, x, _atom_on_arrays)
        return np.nan_to_num(values + 0 * x[link.K], nan=1.0, posinf=1.0, neginf=-1.0)

    def losses(self, K: Value, days: Value) -> list[Value]:
        return [self.values(row, K, days) for row in self.participation]


def _atom_on_arrays(kind: str, value: Value, *others: Value) -> Value:
    """Return an atom's values on a grid. Any kind that is not named here is computed as interval arithmetic does."""
    match kind:
        case "sum":
            return value
        case "max":
            return ARRAYS.maximum(value, *others)
        case "guarded":
            conditions = others[1:]
            return np.where(ARRAYS.minimum(*conditions) > 0, value, 1.0)
        case "at_least_0":
            return 1.0 * (value >= 0)
        case "above_0":
            return 1.0 * (value > 0)
    return ARRAYS.function(kind, value)


def _draw_contours(ax: Axes, plane: _Plane, marks: list[float], best_days: float) -> tuple[Value, float]:
    """At the model's own costs. The view closes in on what both accept, up to four times the best deal's credit."""
    K, top = np.geomspace(min(marks) / 8, max(marks) * 8, 400), 4 * best_days if best_days else 120.0
    for _ in range(2):
        days = np.linspace(0, top, 300)
        both = np.max(plane.losses(K, days), axis=0) <= 0
        K = _spanning([*K[both.any(axis=0)], *marks])
        top = 1.25 * max(days[both.any(axis=1)].max(initial=0), best_days) or top / 4
    days = np.linspace(0, top, 300)
    losses = plane.losses(K, days)
    ax.contourf(K, days, np.max(losses, axis=0), [-np.inf, 0], colors=style.SKY, alpha=0.4)
    ax.fill_between([], [], **_BOTH)
    for loss, (colour, dash, label) in zip(losses, _EDGES, strict=False):
        if loss.min() < 0 < loss.max():
            ax.contour(K, days, loss, [0], colors=colour, linestyles=dash, linewidths=1.5)
            ax.plot([], [], dash, color=colour, label=label)
    return K, top


def _draw_limits(ax: Axes, plane: _Plane, scenario: Scenario, K: Value, days: Value) -> None:
    """Each constraint's edge, with what they rule out in grey. Those with variables of their own have no edge here."""
    worst, named = np.full((len(days), len(K)), -1.0), dict[str, str]()

    def colour(name: str) -> str:
        if name not in named:
            named[name] = (style.RED, style.GREEN, style.PURPLE, "black")[len(named) % 4]
            ax.plot([], [], "-.", color=named[name], label=textwrap.shorten(name, 34) if " " in name else name[:34])
        return named[name]

    for row in plane.limits:
        values = plane.values(row, K, days)
        worst = worst if row.equality else np.maximum(worst, values)
        if values.min() < 0 < values.max():
            ax.contour(K, days, values, [0], colors=colour(row.name), linestyles="-.", linewidths=1.3)
    if worst.max() > 0:
        ax.contourf(K, days, worst, [1e-12, np.inf], colors=style.GREY, alpha=0.2)
        ax.fill_between([], [], color=style.GREY, alpha=0.2, lw=0, label="Ruled out by limits")
    for added in scenario.added_constraints:
        limit = limit_of(added)
        form = limit.form if limit else None
        if form == OneOf("credit_days"):
            ax.hlines(added.value, K[0], K[-1], colour(added.name), "-.", linewidth=1.1)
        elif form == MultipleOf("order_quantity") and (K[-1] - K[0]) / (step := added.value / scenario.chain.Q0) < 60:
            pallets = np.arange(math.ceil(K[0] / step), K[-1] / step)
            ax.vlines(pallets * step, days[0], days[-1], colour(added.name), "-.", linewidth=1.1)
