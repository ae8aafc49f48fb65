"""A mixed-integer linear program in HiGHS."""

import concurrent.futures
import math
import time
from typing import Any

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.search.claims import Claim

_FEASIBLE_POINT = 2  # HiGHS's kSolutionStatusFeasible
_OPTIONS = {
    "mip_rel_gap": tol.FEASIBILITY,
    "mip_abs_gap": tol.FEASIBILITY,
    "mip_feasibility_tolerance": tol.NEGLIGIBLE,
    "primal_feasibility_tolerance": tol.NEGLIGIBLE,
    "dual_feasibility_tolerance": tol.NEGLIGIBLE,
    "small_matrix_value": tol.EXACT,
    "mip_heuristic_run_feasibility_jump": False,
    "presolve": "off",
}


class Milp:
    """A HiGHS model to minimise, built a column and a row at a time.

    `seconds`, `nodes` and `iterations` add up the effort of all its solves.
    """

    def __init__(self, settings: Settings, **options: Any) -> None:
        import highspy

        self._highs = highspy.Highs()
        self._settings = settings
        self._integer = highspy.HighsVarType.kInteger
        self._has_integers = False
        self.seconds = 0.0
        self.nodes = 0
        self.iterations = 0
        self._highs.HandleUserInterrupt = True
        for option, value in {"output_flag": settings.verbose, **_OPTIONS, **options}.items():
            self._highs.setOptionValue(option, value)

    def column(self, low: float, high: float, *, cost: float = 0.0, integer: bool = False) -> int:
        """Add a column with these bounds and this coefficient in the objective, and return its index."""
        index: int = self._highs.getNumCol()
        self._highs.addCol(cost, low, high, 0, [], [])
        if integer:
            self._highs.changeColIntegrality(index, self._integer)
            self._has_integers = True
        return index

    def row(self, entries: dict[int, float], low: float = -math.inf, high: float = math.inf) -> None:
        """Add the row `low <= sum of entries[j] x[j] <= high`. Raise ArithmeticError if HiGHS refuses it."""
        status = self._highs.addRow(low, high, len(entries), list(entries), list(entries.values()))
        if status.name == "kError":
            raise ArithmeticError("a coefficient is too large for HiGHS")

    def _run_in_thread(self) -> None:
        """Run HiGHS in the calling thread, and then stop its scheduler.

        On Windows, a thread that ends while that scheduler lives can deadlock.
        highspy's `startSolve` stops the scheduler too, but its locks allow only one solve at a time in a process.
        """
        try:
            self._highs.run()
        finally:
            stop = getattr(self._highs, "resetThreadScheduler", None) or self._highs.resetGlobalScheduler
            stop(False)

    def _run_until_interrupted(self) -> None:
        """Run HiGHS to its end, or cancel it on Ctrl-C.

        Python handles Ctrl-C only between its own steps, so HiGHS runs in a thread while this one waits.
        """
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            running = pool.submit(self._run_in_thread)
            try:
                while concurrent.futures.wait([running], timeout=0.1).not_done:
                    pass
            except BaseException:
                self._highs.cancelSolve()
                raise
            running.result()

    def solve(self) -> Claim:
        """Solve the model as it stands, in the time that is left, and return HiGHS's point and dual bound."""
        self._highs.setOptionValue("time_limit", self._settings.seconds_left)
        began = time.perf_counter()
        self._run_until_interrupted()
        status = self._highs.getModelStatus().name
        info = self._highs.getInfo()
        x = list(self._highs.getSolution().col_value) if info.primal_solution_status == _FEASIBLE_POINT else None
        self.seconds += time.perf_counter() - began
        self.nodes += max(info.mip_node_count, 0)
        self.iterations += max(info.simplex_iteration_count, 0)
        if status == "kInfeasible":
            return Claim(None, math.inf)
        if status == "kOptimal":
            x = list(self._highs.getSolution().col_value)
            return Claim(x, info.mip_dual_bound if self._has_integers else info.objective_function_value)
        if status == "kTimeLimit":
            return Claim(x, info.mip_dual_bound if self._has_integers else -math.inf, TIME_UP)
        return Claim(x, note=f"HiGHS ended as {status[1:]}.")
