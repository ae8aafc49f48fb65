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
    if is_diagonal:
        curvature = H.diagonal()
        axes = np.eye(len(g))
    else:
        curvature, axes = np.linalg.eigh(H)
    if working and not is_diagonal and curvature.min() < 0:
        H, g = _along_active_rows(H, g, A[working], b[working])
        curvature, axes = np.linalg.eigh(H)
    curvature = np.maximum(np.abs(curvature), tol.NEGLIGIBLE)
    if is_diagonal and len(b) == 2 * len(g):  # the box alone, so each column is on its own
        low, high = -b[len(g) :], b[: len(g)]
        step = np.minimum(np.maximum(-g / curvature, low), high)
        return step, np.zeros(len(b))
    H = (axes * curvature) @ axes.T
    tries = 2 if working else 1  # from the guess, and then from no active rows
    for _ in range(tries):
        with contextlib.suppress(np.linalg.LinAlgError):
            if solved := _dual_active_set(H, g, A, b, working):
                return solved
        working.clear()  # the last step's active rows may have become dependent
    return None


def _along_active_rows(H: Array, g: Array, A: Array, b: Array) -> tuple[Array, Array]:
    """Return an H and g that give the same step if the rows Ad = b stay active, and curve upward across them.

    Only the curvature along them then has to be changed, and near a local minimum it is positive already.
    """
    inverse = np.linalg.pinv(A)
    across = inverse @ A
    along = np.eye(len(g)) - across
    return along @ H @ along + np.abs(H).max() * across, g + along @ H @ inverse @ b


def _dual_active_set(H: Array, g: Array, A: Array, b: Array, working: list[int]) -> tuple[Array, Array] | None:
    """Solve a strictly convex quadratic program by the dual active-set method of Goldfarb and Idnani (1983).

    It keeps the working rows independent, so it copes where many rows meet. The arguments and the result are those of
    `solve_quadratic`; the result is also None if the method does not end.
    """
    width = len(g)

    def solve(top: Array, bottom: Array) -> tuple[Array, Array]:
        """Solve the KKT system of the working rows for this right-hand side: the primal part, and the dual."""
        size = width + len(working)
        matrix = np.zeros((size, size))
        matrix[:width, :width] = H
        matrix[width:, :width] = A[working]
        matrix[:width, width:] = matrix[width:, :width].T
        answer = np.linalg.solve(matrix, np.concatenate([top, bottom]))
        return answer[:width], answer[width:]

    d, working_multipliers = solve(-g, b[working])
    while working and working_multipliers.min() < 0:  # make the guess dual feasible
        del working[int(working_multipliers.argmin())]
        d, working_multipliers = solve(-g, b[working])
    for _ in range(10 * len(b)):
        excess = A @ d - b - tol.NOISE * (10 * np.abs(A) @ np.abs(d) + 2)
        excess[working] = 0.0
        new = int(excess.argmax())  # the most violated row
        if excess[new] <= 0:
            multipliers = np.zeros(len(b))
            multipliers[working] = working_multipliers
            return d, multipliers
        while True:  # move towards the new row, and drop each working row whose multiplier reaches 0 on the way
            direction, change = solve(-A[new], np.zeros(len(working)))
            slope = A[new] @ direction
            independent = len(working) < width and np.abs(H @ direction).max() > tol.CERTAIN * np.abs(A[new]).max()
            full_step = (b[new] - A[new] @ d) / slope if independent and slope < 0 else np.inf
            ratios = np.append(np.where(change < -tol.NOISE, -working_multipliers / change, np.inf), np.inf)
            leaving = int(ratios.argmin())
            if min(full_step, ratios[leaving]) == np.inf:
                return None
            if full_step <= ratios[leaving]:
                break
            d = d + ratios[leaving] * direction
            working_multipliers = np.delete(working_multipliers + ratios[leaving] * change, leaving)
            del working[leaving]
        working.append(new)
        d, working_multipliers = solve(-g, b[working])
        working_multipliers = np.maximum(working_multipliers, 0.0)
    return None
