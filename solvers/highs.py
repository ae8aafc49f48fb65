"""Outer approximation over HiGHS's MILP solver.

n is written in binary digits, which makes u = nK linear without error. Each convex power of one variable, such as
1/K, becomes a column of its own that tangents hold up from below. The MILP is thus a relaxation and gives the bound;
tangents are added at its answer, and at the best point with the same integers, until bound and cost meet.
"""

import math
from typing import Any

import numpy as np

from .adapter import TIME_UP, Adapter, Outcome, Settings
from .algebra import Monomial, Poly, is_linear
from .intervals import is_convex
from .newton import polish
from .program import Link, Point, Program

_GAP = 1e-7
_OPTIONS = {
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-8,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_heuristic_run_feasibility_jump": False,
    "presolve": "off",
}


class Milp:
    """A HiGHS model, built a column and a row at a time."""

    def __init__(self, settings: Settings, **options: Any) -> None:
        import highspy

        self._highs, self._settings = highspy.Highs(), settings
        self._integer, self._has_integers = highspy.HighsVarType.kInteger, False
        for option, value in {"output_flag": settings.verbose, **_OPTIONS, **options}.items():
            self._highs.setOptionValue(option, value)

    def column(self, low: float, high: float, *, cost: float = 0.0, integer: bool = False) -> int:
        index: int = self._highs.getNumCol()
        self._highs.addCol(cost, low, high, 0, [], [])
        if integer:
            self._highs.changeColIntegrality(index, self._integer)
            self._has_integers = True
        return index

    def row(self, entries: dict[int, float], low: float = -math.inf, high: float = math.inf) -> None:
        status = self._highs.addRow(low, high, len(entries), list(entries), list(entries.values()))
        if status.name == "kError":
            raise ArithmeticError("a coefficient is too large for HiGHS")

    def solve(self) -> Outcome:
        self._highs.setOptionValue("time_limit", max(self._settings.seconds_left, 1e-6))
        self._highs.run()
        status, info = self._highs.getModelStatus().name, self._highs.getInfo()
        x = list(self._highs.getSolution().col_value) if info.primal_solution_status == 2 else None
        if status == "kInfeasible":
            return Outcome(None, math.inf)
        if status == "kOptimal":
            x = list(self._highs.getSolution().col_value)
            return Outcome(x, info.mip_dual_bound if self._has_integers else info.objective_function_value)
        if status == "kTimeLimit":
            return Outcome(x, info.mip_dual_bound if self._has_integers else -math.inf, TIME_UP)
        return Outcome(x, note=f"HiGHS ended as {status[1:]}.")


def _multiply(milp: Milp, link: Link, program: Program) -> None:
    """m u = n K, with n = lo + sum of 2^j b_j and w_j = b_j (K - K_lo)."""
    n, K, u, _, m = link
    (n_low, n_high), K_low, width = (
        (program.lower[n], program.upper[n]),
        program.lower[K],
        program.upper[K] - program.lower[K],
    )
    count, batch = {n: -1.0}, {u: -1.0, K: n_low / m}
    for digit in range(int(n_high - n_low).bit_length()):
        b, w = milp.column(0, 1, integer=True), milp.column(0, width)
        milp.row({w: 1, b: -width}, high=0)
        milp.row({w: 1, K: -1}, high=-K_low)
        milp.row({w: 1, K: -1, b: -width}, low=-K_low - width)
        count[b], batch[w], batch[b] = 2.0**digit, 2.0**digit / m, 2.0**digit * K_low / m
    milp.row(count, -n_low, -n_low)
    milp.row(batch, 0, 0)
    milp.row({u: 1, K: -n_high / m}, high=0)


def _run(program: Program, settings: Settings) -> Outcome:
    milp = Milp(settings)
    for j, integer in enumerate(program.integer):
        milp.column(program.lower[j], program.upper[j], integer=integer)
    for link in program.links:
        _multiply(milp, link, program)
    powers: dict[Monomial, int] = {}

    def linear(poly: Poly) -> dict[int, float]:
        for monomial in poly:
            if not is_linear(monomial) and monomial not in powers:
                powers[monomial] = milp.column(0, math.inf)
        return {_base(m)[0] if is_linear(m) else powers[m]: value for m, value in poly.items() if m}

    def tangent(monomial: Monomial, at: float) -> None:
        j, p = _base(monomial)
        milp.row({powers[monomial]: 1, j: -p * at ** (p - 1)}, low=(1 - p) * at**p)

    for row in program.rows:
        milp.row(linear(row.poly), high=-row.poly.get((), 0.0))
    objective = milp.column(-math.inf, math.inf, cost=1.0)
    milp.row({**linear(program.objective), objective: -1}, high=-program.objective.get((), 0.0))
    for monomial in powers:
        j, _ = _base(monomial)
        for at in np.unique(np.geomspace(max(program.lower[j], min(program.upper[j], 1e-3)), program.upper[j], 24)):
            tangent(monomial, at)

    best: Point | None = None
    best_value, bound, note = math.inf, -math.inf, "The outer approximation did not converge."
    for _ in range(200):
        master = milp.solve()
        bound = max(bound, master.bound)
        point = master.x and polish(program, master.x[: len(program.lower)])
        if point and program.value(point) < best_value:
            best, best_value = point, program.value(point)
        if master.x is None or master.note or (best and best_value - bound <= _GAP * max(1.0, abs(best_value))):
            note = master.note
            break
        loose = [m for m, z in powers.items() if master.x[_base(m)[0]] ** _base(m)[1] - master.x[z] > 2e-9]
        if not loose:
            return Outcome(master.x[: len(program.lower)] if point is None else best, bound)
        for monomial in loose:
            tangent(monomial, master.x[_base(monomial)[0]])
        for monomial in powers if point else ():
            tangent(monomial, (point or master.x)[_base(monomial)[0]])
    return Outcome(best, bound, note)


def _base(monomial: Monomial) -> tuple[int, float]:
    ((j, exponent),) = monomial
    assert isinstance(j, int)
    return j, exponent


def _refusal(program: Program) -> str:
    own = {j for link in program.links for j in (link.n, link.K, link.u)}

    def fits(monomial: Monomial, value: float) -> bool:
        single = len(monomial) == 1 and monomial[0][0] in own
        return is_linear(monomial) or (
            single and value > 0 and is_convex({monomial: value}, program.lower, program.upper)
        )

    names = dict.fromkeys(name for name, poly in program.parts() if not all(map(fits, poly, poly.values())))
    return f"{', '.join(names)} is neither linear nor a sum of convex powers of K, nK and n" if names else ""


ADAPTER = Adapter(
    name="highs",
    run=_run,
    description="Outer approximation over HiGHS. Takes and proves linear rows, and convex powers of K, nK and n.",
    module="highspy",
    install="Run `pip install highspy`.",
    refusal=_refusal,
)
