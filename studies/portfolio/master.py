"""The master problem of the decomposition: one option a buyer, under tangents to their concave savings.

Where the receivables are fixed, as a menu's are, that is a multiple-choice knapsack.
"""

import math
from typing import NamedTuple

import numpy as np

from tradecredit.models.problem_a import Value
from tradecredit.solvers.adapters.milp import Milp
from tradecredit.solvers.clock import Settings

from .pricing import Options

_SHARE_OF_GAP = 0.3  # of the search's gap, which the master may leave open
_BOUND_SLACK = 1e-7  # a bound that is below a known saving by more than this share is wrong


class _Units(NamedTuple):
    """What counts as 1 in the master problem, so that its numbers are well scaled."""

    receivables: float
    money: float


def solve_master(
    options: Options, prices: list[float], budget: float, saving: float, gap: float, settings: Settings
) -> tuple[Value, float]:
    """Choose one option for each buyer by a mixed-integer linear program that overestimates their savings.

    Args:
        prices: the slopes of the tangents, in rising order from 0.
        saving: that of a known allocation among these options.
        gap: the relative gap that the whole search is to close.

    Returns:
        The position of each buyer's option, or None if HiGHS gave no answer; and a bound on the saving, which is
        infinite if none was proven.
    """
    picks = options.first_of_each_buyer()
    has_choice = np.bincount(options.buyer) > 1
    open_positions = np.flatnonzero(has_choice[options.buyer])
    typical_saving = saving or prices[1] * budget
    units = _Units(receivables=budget / math.sqrt(len(picks)), money=typical_saving / math.sqrt(len(picks)))

    milp = Milp(settings, mip_rel_gap=0.0, mip_abs_gap=_SHARE_OF_GAP * gap * saving / units.money)
    settled_receivables = _add_settled_buyers(milp, options.take(picks[~has_choice]), prices, budget, units)
    binaries, spent = _add_open_options(milp, options.take(open_positions), prices, budget, units)
    milp.row({settled_receivables: 1.0, **spent}, high=budget / units.receivables)

    claim = milp.solve()
    if claim.x is None:  # a failure of the master proves nothing
        return None, math.inf
    taken = open_positions[np.array(claim.x)[binaries] > 0.5]
    picks[options.buyer[taken]] = taken
    bound = -claim.bound * units.money
    is_credible = bound >= saving * (1 - _BOUND_SLACK)
    return picks, bound if is_credible else math.inf


def _add_settled_buyers(milp: Milp, settled: Options, prices: list[float], budget: float, units: _Units) -> int:
    """Add the buyers that have only one option, and return the column of their receivables.

    Together they save one concave function of what the others leave them.
    """
    saved = milp.column(-math.inf, math.inf, cost=-1.0)
    used = milp.column(settled.least_receivables().sum() / units.receivables, budget / units.receivables)
    for price in prices:
        slope = price * units.receivables / units.money
        milp.row({saved: 1.0, used: -slope}, high=settled.worth(price).sum() / units.money)
    return used


def _add_open_options(
    milp: Milp, options: Options, prices: list[float], budget: float, units: _Units
) -> tuple[list[int], dict[int, float]]:
    """Add the options of the buyers that have several, of which each buyer takes exactly one.

    Returns each option's binary column, and the options' terms in the budget's row as coefficients by column.
    """
    unpriced = options.reply(0.0)
    most = np.minimum(unpriced.receivables, budget)
    kink = np.maximum(options.i2 - options.i1, 0.0)  # the price at which an option's saving is a straight line
    tangents = [(np.broadcast_to(price, kink.shape), options.worth(price)) for price in (*prices, kink)]
    binaries = []
    spent: dict[int, float] = {}
    choice_rows: dict[int, dict[int, float]] = {}
    for i, least in enumerate(options.least_receivables()):
        has_fixed_receivables = options.floor[i] == options.cap[i]
        if has_fixed_receivables:
            chosen = milp.column(0, 1, cost=-unpriced.saving[i] / units.money, integer=True)
            spent[chosen] = least / units.receivables
        else:
            chosen = milp.column(0, 1, cost=0.0, integer=True)
            used = milp.column(0, most[i] / units.receivables)
            saved = milp.column(-math.inf, math.inf, cost=-1.0)
            milp.row({used: 1.0, chosen: -most[i] / units.receivables}, high=0)
            milp.row({used: 1.0, chosen: -least / units.receivables}, low=0)
            for slopes, worths in tangents:
                slope = slopes[i] * units.receivables / units.money
                milp.row({saved: 1.0, used: -slope, chosen: -worths[i] / units.money}, high=0)
            spent[used] = 1.0
        binaries.append(chosen)
        choice_rows.setdefault(options.buyer[i], {})[chosen] = 1.0
    for row in choice_rows.values():
        milp.row(row, 1, 1)
    return binaries, spent
