"""Why an answer is what it is: the constraints that bind, their shadow prices, and the constraints that clash."""

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from tradecredit.models.solution import Status

from .algebra import columns
from .newton import newton
from .program import Point, Program


def binding(program: Program, x: Point) -> list[int]:
    """The rows that hold with equality."""
    return [i for i, row in enumerate(program.rows) if math.isfinite(row.unit) and program.excess(row, x) > -1e-7]


def shadow_prices(program: Program, x: Point) -> dict[str, float]:
    """For each added constraint, the change in the objective per unit of its limit, with the integers fixed.

    The price is the row's multiplier once the limit is loosened by a hair, or for an equality raised by one (lowered,
    if it cannot rise). That is the derivative wherever there is one. At a corner, where multipliers are not unique, it
    is the one-sided derivative, and so does not depend on the solver. NaN where Newton's method finds none.
    """
    prices = {row.name: 0.0 for row in program.rows if row.added and math.isfinite(row.unit)}
    for i in binding(program, x) if prices else ():
        row = program.rows[i]
        if not row.added or (row.equality and row.unit < 0) or all(program.integer[j] for j in columns(row.poly)):
            continue
        slope = _slope(program, x, i, 1.0)
        if math.isnan(slope) and row.equality:
            slope = _slope(program, x, i, -1.0)
        if row.multiplier is not None:
            slope *= row.multiplier.value
        prices[row.name] += slope * program.objective_scale / row.unit + 0.0
    return prices


def _slope(program: Program, x: Point, i: int, way: float) -> float:
    """The objective's derivative in the relaxation of row i, taken on the side `way`."""
    direction = np.zeros(len(program.rows))
    direction[i] = 1.0
    if program.rows[i].equality:
        direction[i + 1] = -1.0
    size = max(program.size(program.rows[i], x), 1e-2)
    slopes = []
    for hair in (1e-7, 1e-9):
        solved = newton(program, x, relax=way * hair * size * direction)
        slopes.append(-float(solved[1] @ direction) if solved else math.nan)
    wide, narrow = slopes
    # The saving grows as the square root of a first day of credit, so that day has no finite price.
    if abs(narrow) > 8 * abs(wide) > 1e-6:
        return math.copysign(math.inf, narrow)
    return wide if math.isnan(narrow) else narrow


def conflict(names: Sequence[str], status_without: Callable[[Collection[str]], Status]) -> tuple[list[str], bool]:
    """A set of names that clash, and whether every one of them was shown to be needed.

    Dropping an operating limit moves the baseline, which can make a dropped constraint's neighbours unnecessary, so
    the passes repeat until one drops nothing.
    """
    kept = list(names)
    while True:
        before, minimal = len(kept), True
        for name in list(kept):
            status = status_without({*names} - {*kept} | {name})
            if status == Status.INFEASIBLE:
                kept.remove(name)
            elif status not in (Status.OPTIMAL, Status.FEASIBLE):
                minimal = False
        if len(kept) == before:
            return kept, minimal


def conflict_sentence(names: Sequence[str], *, has_baseline: bool, minimal: bool) -> str:
    """The conflict in plain words."""
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    mend = "Loosen or drop it." if len(names) == 1 else "Loosen or drop one of them."
    together = "" if len(names) == 1 else " together"
    if not names:
        return "No deal leaves both parties as well off as they are without one, at the costs as edited."
    if has_baseline:
        text = f"No deal can meet {listed}{together} and leave both parties as well off as they are now. {mend}"
    else:
        text = f"There is no baseline: no order and batch can meet {listed}{together}, with or without a deal. {mend}"
    return text if minimal else f"{text} (The search for a shorter list did not finish.)"
