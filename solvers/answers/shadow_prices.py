"""Why an answer is what it is: the constraints that bind, and their shadow prices."""

import math

import numpy as np

from tradecredit.models.results.solution import TOLERANCE
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.algebra import columns
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.program.reformulation import is_switched_off, reformulate_near
from tradecredit.solvers.search.newton import newton

_LEAST_ROW_SIZE = 0.01  # so that a small step is still well above rounding on a row such as T <= 0
_DIVERGENCE = 8  # a slope that grows by more than this factor as the step shrinks is taken to be infinite


def binding(program: Program, x: Point) -> list[int]:
    """Return the indices of the rows that hold with equality at x, among those that have a limit to move."""
    indices = []
    for i, row in enumerate(program.rows):
        if not math.isfinite(row.unit):
            continue
        if program.excess(row, x) > -tol.ACTIVE and not is_switched_off(program, row, x):
            indices.append(i)
    return indices


def shadow_prices(program: Program, x: Point) -> dict[str, float]:
    """Return, for each added constraint, the change in the objective per unit of its limit, with the integers fixed.

    The price is the row's Lagrange multiplier once the limit is loosened by a small step, or for an equality raised by
    one (lowered, if it cannot rise). That is the derivative wherever there is one. At a corner, where multipliers are
    not unique, it is the one-sided derivative, and so does not depend on the solver. It is NaN where Newton's method
    finds none.
    """
    prices = {row.name: 0.0 for row in program.rows if row.added and math.isfinite(row.unit)}
    if not prices:
        return prices
    program, x = reformulate_near(program, x)
    for i in binding(program, x):
        row = program.rows[i]
        is_mirror_row = row.equality and row.unit < 0  # an equality is two rows, and is priced once
        if not row.added or is_mirror_row:
            continue
        if all(program.integer[j] for j in columns(row.poly)):
            continue
        slope = _slope(program, x, i, 1.0)
        if math.isnan(slope) and row.equality:
            slope = _slope(program, x, i, -1.0)
        if row.multiplier is not None:
            slope *= row.multiplier.value
        prices[row.name] += slope * program.objective_scale / row.unit + 0.0
    return prices


def _slope(program: Program, x: Point, i: int, side: float) -> float:
    """Return the objective's derivative in the relaxation of row i, taken above (`side` 1) or below (-1) its limit."""
    direction = np.zeros(len(program.rows))
    direction[i] = 1.0
    if program.rows[i].equality:
        direction[i + 1] = -1.0  # its mirror row moves with it
    size = max(program.size(program.rows[i], x), _LEAST_ROW_SIZE)
    slopes = []
    for step in (tol.ACTIVE, tol.NEGLIGIBLE):
        solved = newton(program, x, relax=side * step * size * direction)
        slopes.append(-float(solved.multipliers @ direction) if solved else math.nan)
    wide, narrow = slopes
    # The saving grows as the square root of a first day of credit, so that day has no finite price.
    if abs(narrow) > _DIVERGENCE * abs(wide) > TOLERANCE:
        return math.copysign(math.inf, narrow)
    return wide if math.isnan(narrow) else narrow
