"""The master problem of the decomposition: one option a buyer, under tangents to their concave savings.

Where the receivables are fixed, as a menu's are, that is a multiple-choice knapsack.
"""

import math

import numpy as np

from tradecredit.models.problem_a import Value
from tradecredit.solvers.adapters.milp import Milp
from tradecredit.solvers.clock import Settings

from .pricing import Options


def choose(
    options: Options, prices: list[float], budget: float, saving: float, gap: float, settings: Settings
) -> tuple[Value, float]:
    """Each buyer's option (None if there is no answer), and a bound on the saving.

    `prices` are the tangents' slopes, and `saving` is that of an allocation among these options.
    """
    picks = np.flatnonzero(np.diff(options.buyer, prepend=-1))
    open_buyer = np.bincount(options.buyer) > 1
    positions = np.flatnonzero(open_buyer[options.buyer])
    free, settled = options.take(positions), options.take(picks[~open_buyer])
    most = np.minimum(free.reply(0.0).receivables, budget)
    unit = budget / math.sqrt(len(picks))  # of receivables
    money = (saving or prices[1] * budget) / math.sqrt(len(picks))
    milp = Milp(settings, mip_rel_gap=0.0, mip_abs_gap=0.3 * gap * saving / money)

    # The settled buyers together are one concave function of what the others leave them.
    rest_saving = milp.column(-math.inf, math.inf, cost=-1.0)
    rest = milp.column(settled.least_receivables().sum() / unit, budget / unit)
    for p in prices:
        milp.row({rest_saving: 1.0, rest: -p * unit / money}, high=settled.worth(p).sum() / money)

    kink = np.maximum(free.i2 - free.i1, 0.0)  # the price at which an option's saving is a straight line
    tangents = [(np.broadcast_to(p, kink.shape), free.worth(p)) for p in (*prices, kink)]
    spent, choices, switches = {rest: 1.0}, dict[int, dict[int, float]](), []
    savings = free.reply(0.0).saving
    for i, least in enumerate(free.least_receivables()):
        is_point = free.floor[i] == free.cap[i]
        chosen = milp.column(0, 1, cost=-savings[i] / money if is_point else 0.0, integer=True)
        choices.setdefault(free.buyer[i], {})[chosen] = 1.0
        switches.append(chosen)
        if is_point:
            spent[chosen] = least / unit
            continue
        used, saved = milp.column(0, most[i] / unit), milp.column(-math.inf, math.inf, cost=-1.0)
        milp.row({used: 1.0, chosen: -most[i] / unit}, high=0)
        milp.row({used: 1.0, chosen: -least / unit}, low=0)
        for slopes, worths in tangents:
            milp.row({saved: 1.0, used: -slopes[i] * unit / money, chosen: -worths[i] / money}, high=0)
        spent[used] = 1.0
    for choice in choices.values():
        milp.row(choice, 1, 1)
    milp.row(spent, high=budget / unit)

    claim = milp.solve()
    if claim.x is None:  # a failure of the master proves nothing
        return None, math.inf
    trial = picks.copy()
    taken = positions[np.array(claim.x)[switches] > 0.5]
    trial[options.buyer[taken]] = taken
    limit = -claim.bound * money
    return trial, limit if limit >= saving * (1 - 1e-7) else math.inf
