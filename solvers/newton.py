"""Newton's method on the optimality conditions, with the integers held fixed.

The cost is flat near its minimum, so a solver that has the total to 1e-8 has K only to 1e-4, and its point breaks
constraints by up to its tolerance. A few Newton steps from there reach rounding error, and give the multipliers.
"""

import numpy as np

from .derivatives import Array, derivatives
from .program import FEASIBILITY, Point, Program
from .tightening import tighten

MOST_COLUMNS = 320
"""The linear algebra is dense, so larger programs keep the solver's own point."""


def polish(program: Program, x: Point) -> Point | None:
    """A feasible point with the integers of x: the local optimum next to it, or failing that x itself."""
    x = program.clip(x)
    fixed = tighten(program.fix({j: x[j] for j, integer in enumerate(program.integer) if integer}))
    if fixed is None:
        return None if program.broken(x, 1e-12) else x
    x = fixed.clip(x)
    found = [fixed.clip(result[0].tolist())] if (result := newton(fixed, x)) else []
    found = [point for point in found if not program.broken(point)]
    # Where constraints touch at one point, breaking them by 1e-8 can be worth 1e-4, so x itself must be exact.
    if not program.broken(x, 1e-13 if len(x) <= MOST_COLUMNS else FEASIBILITY):
        found.append(x)
    found = [point for point in found if np.isfinite(program.value(point))]
    if len(found) == 2 and program.value(found[0]) > program.value(x) + 1e-7 * max(1.0, abs(program.value(x))):
        return x  # Newton's method left a nonconvex program's valley
    return found[0] if found else None


def newton(
    program: Program, start: Point, *, weights: Array | None = None, relax: Array | None = None
) -> tuple[Array, Array] | None:
    """The point and the rows' multipliers, or None if the steps do not settle.

    With `weights`, minimise that sum of the objective and the rows over the box alone. `relax` loosens each row.
    """
    if len(start) > MOST_COLUMNS:
        return None
    functions, x = derivatives(program), np.array(start)
    tied = {link.u for link in program.links}
    free = [
        j for j, flag in enumerate(program.integer) if not (flag or j in tied) and program.lower[j] < program.upper[j]
    ]
    rows = len(program.rows) if weights is None else 0
    if not free:
        return x, np.zeros(rows)
    basis = np.zeros((len(x), len(free)))  # a step in the free columns moves u with K
    basis[free, range(len(free))] = 1.0
    for link in program.links:
        basis[link.u] = basis[link.K] * x[link.n] / link.m
    still = ~basis.any(axis=1)
    orders = [link.K for link in program.links]
    lower, upper = np.array(program.lower)[free], np.array(program.upper)[free]
    sides = np.vstack([basis[free], -basis[free]])
    if weights is None:
        weights = np.zeros(1 + rows)
        weights[0] = 1.0
    goal, weights = weights, weights.copy()
    working: list[int] = []

    with np.errstate(all="ignore"):
        for _ in range(40):
            jacobian, hessian = functions.jacobian(x), functions.hessian(x, weights)
            jacobian[:, still] = hessian[still] = hessian[:, still] = 0.0
            jacobian, hessian = jacobian @ basis, basis.T @ hessian @ basis
            values = functions.at(x)[0][1 : 1 + rows] - (0.0 if relax is None else relax)
            if not np.isfinite(jacobian.sum() + hessian.sum() + values.sum()):
                return None
            curvature, axes = np.linalg.eigh(hessian)
            hessian = (axes * np.maximum(np.abs(curvature), 1e-9)) @ axes.T
            room = np.concatenate([-values, upper - x[free], x[free] - lower])
            try:
                solved = _quadratic(hessian, goal @ jacobian, np.vstack([jacobian[1 : 1 + rows], sides]), room, working)
            except np.linalg.LinAlgError:
                solved = None
            if solved is None:
                if not working:
                    return None
                working.clear()  # the last step's active rows may have become dependent
                continue
            step, multipliers = basis @ solved[0], solved[1][:rows]
            weights[1 : 1 + rows] = multipliers
            x = x + step / max(1.0, (-2 * step[orders] / x[orders]).max())  # K at most halves, so 1/K stays finite
            if (np.abs(step) <= 1e-8 * np.abs(x) + 1e-11).all():
                return x, multipliers
    return None


def _quadratic(H: Array, g: Array, A: Array, b: Array, working: list[int]) -> tuple[Array, Array] | None:
    """Minimise d'Hd/2 + g'd subject to Ad <= b by Goldfarb and Idnani's dual method.

    It keeps the `working` rows independent, so it copes with the many rows that meet at the baseline. `working` is
    the first guess, and is updated in place. Returns the step and the multipliers, or None if the rows clash.
    """
    width = len(g)

    def solve(top: Array, bottom: Array) -> tuple[Array, Array]:
        matrix = np.zeros((width + len(working),) * 2)
        matrix[:width, :width], matrix[width:, :width] = H, A[working]
        matrix[:width, width:] = matrix[width:, :width].T
        answer = np.linalg.solve(matrix, np.concatenate([top, bottom]))
        return answer[:width], answer[width:]

    warm = bool(working)
    d, prices = solve(-g, b[working])
    while working and prices.min() < 0:
        del working[int(prices.argmin())]
        d, prices = solve(-g, b[working])
    for _ in range(10 * len(b)):
        excess = A @ d - b - 1e-13 * (np.abs(A) @ np.abs(d)) - 2e-14
        excess[working] = 0.0
        new = int(excess.argmax())
        if excess[new] <= 0:
            multipliers = np.zeros(len(b))
            multipliers[working] = prices
            return d, multipliers
        while True:
            direction, change = solve(-A[new], np.zeros(len(working)))
            slope = A[new] @ direction
            independent = len(working) < width and np.abs(H @ direction).max() > 1e-11 * np.abs(A[new]).max()
            full = (b[new] - A[new] @ d) / slope if independent and slope < 0 else np.inf
            ratios = np.append(np.where(change < -1e-14, -prices / change, np.inf), np.inf)
            leaving = int(ratios.argmin())
            if min(full, ratios[leaving]) == np.inf:
                working[:] = working if warm else []
                return None
            if full <= ratios[leaving]:
                break
            d, prices = d + ratios[leaving] * direction, np.delete(prices + ratios[leaving] * change, leaving)
            del working[leaving]
        working.append(new)
        d, prices = solve(-g, b[working])
        prices = np.maximum(prices, 0.0)
    working.clear()
    return None
