"""Every small number that the solvers' work rests on, from the loosest to the tightest.

They apply to the scaled program, in which the baseline's cost, its order and each row's largest term are near 1.
The promise that they serve is `models.results.solution.TOLERANCE`.
"""

GROSS = 1e-4
"""No solver's tolerance explains a violation this large, so the point is wrong rather than rough."""

SMALL_TERM = 1e-5
"""A column counts as at least this large when a row is sized, so that rounding does not break a row like T <= 0."""

NEARLY_WHOLE = 1e-6
"""A relaxed integer this close to a whole number is rounded, and not branched on."""

SOLVER_GAP = 1e-7
"""The gap that a solver is asked to close: a tenth of the promise, which leaves room for the polish."""

ACTIVE = 1e-7
"""A row this close to its limit binds, and a policy that was copied to eight digits still meets it."""

FEASIBILITY = 1e-8
"""The most that a returned point may break a row by. SCIP is held to it too, and stalls if asked for more."""

NEGLIGIBLE = 1e-9
"""What an LP or NLP solver cannot tell from 0: a residual, a slope, a curvature, a distance from a whole number."""

CERTAIN = 1e-10
"""A difference beyond what rounding can build up. It takes this much to call a box empty, or to close a node."""

EXACT = 1e-12
"""The violation allowed to a point that was not polished. Where rows touch, a violation of e can be worth sqrt(e)."""

NOISE = 1e-14
"""The rounding error of a short calculation. Two costs this close are tied."""

FEW_ROUNDINGS = 8e-15
"""By how much a sum of receivables may pass its budget. A search that fills the budget stops `NOISE` short of that."""

ROUNDING = 2e-15
"""The rounding error of one sum. Terms that cancel to this are gone, and computed bounds move outward by it."""

HUGE = 1e19
"""Solvers read a number beyond this as infinity."""
