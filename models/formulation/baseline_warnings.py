"""Warnings for a model whose baseline is valid, but is no fair measure of the deal."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tradecredit.models.errors import InputError
from tradecredit.models.problem_a import Model
from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.scenarios.entries import PARTIES, written
from tradecredit.models.scenarios.extension import Extension
from tradecredit.models.scenarios.scenario import Scenario

from .assembly import pair_model
from .extended_costs import amounts_by_line, depends_on, how_to_agree_on
from .notes import notes_of

_SAMPLES = 9  # values of a decision at which its owner's cost is compared
_ROUNDING = 1e-9


def baseline_warnings(block: Model, extension: Extension) -> list[str]:
    """Say where the baseline sells nothing, or lets a party choose without the cost that a deal puts on its choice."""
    try:
        return [*_no_demand(block, extension), *_free_choices(block, extension)]
    except InputError:  # the search for the baseline refuses it, with the reason
        return []


def _fresh_model(block: Model, extension: Extension, *, deal: bool) -> Model:
    """The same costs on a model of their own: at Q0, without credit, and with each party's decisions at mid-range."""
    return pair_model(Scenario(block.chain, [extension]), free_baseline(block.chain), deal=deal)


def _value(amount: Any) -> float:
    """NaN where it is undefined."""
    try:
        return float(pyo.value(amount))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def _no_demand(block: Model, extension: Extension) -> Iterator[str]:
    """Warn of a demand that only credit brings, such as D * T^0.1."""
    demand = extension.parsed_effective.get("demand")
    if demand is None or demand.deal_only or not depends_on(notes_of(block).effective["demand"].value, [block.T]):
        return
    if _value(_fresh_model(block, extension, deal=False).effective_demand) == 0:
        yield (
            f"{demand.title} is 0 without credit, so the baseline sells nothing and has no best order. Write it so "
            "that it is above 0 at T = 0, as with (1 + T) in place of T."
        )


def _free_choices(block: Model, extension: Extension) -> Iterator[str]:
    """Warn of each deal-only line without which a party pushes a decision of its own to a bound."""
    notes = notes_of(block)
    owned = [name for name, decision in extension.parsed_decisions.items() if decision.by in PARTIES]
    for term, amount in amounts_by_line(block, extension):
        if not term.deal_only:
            continue
        used = [name for name in owned if depends_on(amount, [notes.reported[name]])]
        free = [name for name in used if _is_pushed_to_bound(name, block, extension)]
        if not free:
            continue
        mend = f'To count it there too, change its line to {term.title.partition(".")[2]} = "{written(term.body)}".'
        theirs = [name for name in used if extension.parsed_decisions[name].by == "manufacturer"]
        if theirs and (term.title.startswith("buyer") or depends_on(block.buyer_cost, [amount])):
            mend += f" The buyer's cost then depends on {' and '.join(theirs)}. {how_to_agree_on(theirs)}"
        yield (
            f"{term.title} counts only in the deal, so the baseline chooses {' and '.join(free)} free of that "
            f"consequence, and the saving is measured from there. {mend}"
        )


def _is_pushed_to_bound(name: str, block: Model, extension: Extension) -> bool:
    """Whether without a deal a decision is best at a bound, where the deal's terms would cost its owner more.

    One that only costs money without a deal, such as an investment that only a deal rewards, is best at the bound
    where the deal's terms change nothing.
    """
    owner = extension.parsed_decisions[name].by
    without_deal = _fresh_model(block, extension, deal=False)
    variable = notes_of(without_deal).reported[name]
    low, high = variable.bounds
    costs = {}
    for value in np.linspace(low, high, _SAMPLES).tolist():
        variable.set_value(value, skip_validation=True)
        if not math.isnan(total := _value(without_deal.total_cost)):
            costs[value] = (_value(without_deal.component(f"{owner}_cost")), total)  # the total settles a tie
    best = min(costs, key=costs.__getitem__, default=None)
    if best not in (low, high) or len(set(costs.values())) == 1:
        return False

    with_deal = _fresh_model(block, extension, deal=True)
    twin = notes_of(with_deal).reported[name]
    for each in (variable, twin):
        each.set_value(best, skip_validation=True)
    affected = {key: cost for key, cost in notes_of(with_deal).terms[owner].items() if depends_on(cost, [twin])}
    before = sum(_value(notes_of(without_deal).terms[owner].get(key, 0.0)) for key in affected)
    after = sum(map(_value, affected.values()))
    return math.isnan(after) or after - before > _ROUNDING * abs(before)
