"""Why an answer is what it is: the constraints that bind, and their shadow prices."""

import math

import numpy as np

from tradecredit.models.results.solution import TOLERANCE
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.algebra import columns
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.program.reformulation import is_switched_off, reformulate_near
from tradecredit.solvers.search.newton import newton

_LEAST_ROW_SIZE = 0.01  # so that a hair is still well above rounding on a row such as T <= 0


def binding(program: Program, x: Point) -> list[int]:
    """The rows that hold with equality."""
    rows = ((i, row) for i, row in enumerate(program.rows) if math.isfinite(row.unit))
    return [i for i, row in rows if program.excess(row, x) > -tol.ACTIVE and not is_switched_off(program, row, x)]


def shadow_prices(program: Program, x: Point) -> dict[str, float]:
    """For each added constraint, the change in the objective per unit of its limit, with the integers fixed.

    The price is the row's multiplier once the limit is loosened by a hair, or for an equality raised by one (lowered,
    if it cannot rise). That is the derivative wherever there is one. At a corner, where multipliers are not unique, it
    is the one-sided derivative, and so does not depend on the solver. NaN where Newton's method finds none.
    """
    prices = {row.name: 0.0 for row in program.rows if row.added and math.isfinite(row.unit)}
    if not prices:
        return prices
    program, x = reformulate_near(program, x)
    for i in binding(program, x):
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
    size = max(program.size(program.rows[i], x), _LEAST_ROW_SIZE)
    slopes = []
    for hair in (tol.ACTIVE, tol.NEGLIGIBLE):
        solved = newton(program, x, relax=way * hair * size * direction)
        slopes.append(-float(solved.multipliers @ direction) if solved else math.nan)
    wide, narrow = slopes
    # The saving grows as the square root of a first day of credit, so that day has no finite price.
    if abs(narrow) > 8 * abs(wide) > TOLERANCE:
        return math.copysign(math.inf, narrow)
    return wide if math.isnan(narrow) else narrow
