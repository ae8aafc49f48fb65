"""The small quadratic program inside each Newton step."""

import contextlib

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.program.derivatives import Array


def solve_quadratic(H: Array, g: Array, A: Array, b: Array, working: list[int]) -> tuple[Array, Array] | None:
    """Minimise d'Hd/2 + g'd subject to Ad <= b. Returns the step and the multipliers, or None if the rows clash.

    Every curvature is first made positive, so that the step leads downhill. The last rows of A are the sides of the
    box, upper and then lower. `working` is a guess at the active rows, and is updated in place.
    """
    is_diagonal = np.count_nonzero(H) == np.count_nonzero(H.diagonal())
    curvature, axes = (H.diagonal(), np.eye(len(g))) if is_diagonal else np.linalg.eigh(H)
    if working and not is_diagonal and curvature.min() < 0:
        H, g = _along_active_rows(H, g, A[working], b[working])
        curvature, axes = np.linalg.eigh(H)
    curvature = np.maximum(np.abs(curvature), tol.NEGLIGIBLE)
    if is_diagonal and len(b) == 2 * len(g):  # the box alone, so each column is on its own
        return np.minimum(np.maximum(-g / curvature, -b[len(g) :]), b[: len(g)]), np.zeros(len(b))
    H = (axes * curvature) @ axes.T
    for _ in range(2 if working else 1):
        with contextlib.suppress(np.linalg.LinAlgError):
            if solved := _dual_active_set(H, g, A, b, working):
                return solved
        working.clear()  # the last step's active rows may have become dependent
    return None


def _along_active_rows(H: Array, g: Array, A: Array, b: Array) -> tuple[Array, Array]:
    """A problem with the same step if these rows stay active, whose curvature across them is positive.

    Only the curvature along them then has to be changed, and near a local minimum it is positive already.
    """
    inverse = np.linalg.pinv(A)
    across = inverse @ A
    along = np.eye(len(g)) - across
    return along @ H @ along + np.abs(H).max() * across, g + along @ H @ inverse @ b


def _dual_active_set(H: Array, g: Array, A: Array, b: Array, working: list[int]) -> tuple[Array, Array] | None:
    """Goldfarb and Idnani's method. It keeps the working rows independent, so it copes with the many that meet."""
    width = len(g)

    def solve(top: Array, bottom: Array) -> tuple[Array, Array]:
        matrix = np.zeros((width + len(working),) * 2)
        matrix[:width, :width], matrix[width:, :width] = H, A[working]
        matrix[:width, width:] = matrix[width:, :width].T
        answer = np.linalg.solve(matrix, np.concatenate([top, bottom]))
        return answer[:width], answer[width:]

    d, prices = solve(-g, b[working])
    while working and prices.min() < 0:
        del working[int(prices.argmin())]
        d, prices = solve(-g, b[working])
    for _ in range(10 * len(b)):
        excess = A @ d - b - tol.NOISE * (10 * np.abs(A) @ np.abs(d) + 2)
        excess[working] = 0.0
        new = int(excess.argmax())
        if excess[new] <= 0:
            multipliers = np.zeros(len(b))
            multipliers[working] = prices
            return d, multipliers
        while True:
            direction, change = solve(-A[new], np.zeros(len(working)))
            slope = A[new] @ direction
            independent = len(working) < width and np.abs(H @ direction).max() > tol.CERTAIN * np.abs(A[new]).max()
            full = (b[new] - A[new] @ d) / slope if independent and slope < 0 else np.inf
            ratios = np.append(np.where(change < -tol.NOISE, -prices / change, np.inf), np.inf)
            leaving = int(ratios.argmin())
            if min(full, ratios[leaving]) == np.inf:
                return None
            if full <= ratios[leaving]:
                break
            d, prices = d + ratios[leaving] * direction, np.delete(prices + ratios[leaving] * change, leaving)
            del working[leaving]
        working.append(new)
        d, prices = solve(-g, b[working])
        prices = np.maximum(prices, 0.0)
    return None
