"""The solution that a picture or a worked example is about."""

from collections.abc import Iterable

from tradecredit.models.chain import SupplyChain
from tradecredit.models.extras import Addition, extras
from tradecredit.models.solution import Solution
from tradecredit.validation.formulas import closed_form


def best_deal(chain: SupplyChain, constraints: Iterable[Addition] = (), time_limit: float | None = None) -> Solution:
    """By the corrected closed form where it applies, which needs no solver, and otherwise by `solve`."""
    if not (added := extras(constraints)):
        return closed_form(chain)
    from tradecredit.solvers.solve import solve

    return solve(chain, constraints=added, time_limit=time_limit)
