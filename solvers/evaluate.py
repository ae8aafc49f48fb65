"""What a proposed policy costs, and which constraints it breaks."""

import time
from collections.abc import Iterable

from tradecredit.models.accounts import account
from tradecredit.models.errors import InputError, amount, whole
from tradecredit.models.extras import Addition
from tradecredit.models.scenario import Problem
from tradecredit.models.solution import Solution, Status
from tradecredit.solvers import tolerances as tol

from .clock import start_clock
from .optimise import optimise
from .program.algebra import columns, constant
from .program.program import Program, Row
from .program.reading import read
from .proof.checking import load, read_cost
from .solve import build_model


def evaluate(chain: Problem, n: int, K: float, T: float, constraints: Iterable[Addition] = ()) -> Solution:
    """The costs of the policy (n, K, T), with T in years.

    The status is `feasible` if the policy meets every constraint, both parties' consent included. Otherwise it is
    `infeasible`, the costs are still given, and `violated` names what it breaks.
    """
    began = time.perf_counter()
    n, K, T = whole("n", n), amount("K", K), amount("T", T, zero=True)
    if not (1e-30 < K < 1e30 and T < 1e30):
        raise InputError("K and T must lie within 1e-30 to 1e30. K is a multiple of the EOQ, and T is in years.")
    model = build_model(chain, constraints)
    program, settings = read(model), start_clock(None)
    link = program.links[0]
    held = program.within(program.lower, program.upper)
    for j, value in zip(link.columns, (n, K, n * K, T), strict=True):
        held.lower[j] = held.upper[j] = value / program.scale[j]
    x = held.clip(held.start)
    own = [row for row in held.rows if columns(row.poly) <= set(link.columns)]
    violated = [row.name for row in own if held.excess(row, x) > tol.ACTIVE]

    # A constraint with variables of its own, such as a count of pallets, holds if some values of them satisfy it.
    kept: list[Row] = []
    others = [row for row in held.rows if row not in own]
    for name in dict.fromkeys(row.name for row in others):
        rows = kept + [row for row in others if row.name == name]
        result = optimise(_loosened(held).change(rows=rows, objective=constant(0.0), is_open=False), "auto", settings)
        kept, violated = (rows, violated) if result.x else (kept, [*violated, name])
    if len(x) > 4:
        rest = optimise(_loosened(held).change(rows=kept, is_open=False), "auto", settings).x or x
        x[4:] = rest[4:]
    load(held, x)
    names = tuple(dict.fromkeys(violated))
    return account(
        model.chain,
        model.baseline,
        n,
        K,
        T,
        read_cost(model),
        status=Status.INFEASIBLE if names else Status.FEASIBLE,
        solver="evaluate",
        violated=names,
        message=f"The policy breaks {', '.join(names)}." if names else "",
        seconds=time.perf_counter() - began,
    )


def _loosened(held: Program) -> Program:
    """Let K and T move by the tolerance, so that a policy copied to eight digits still counts as whole pallets."""
    loose = held.within(held.lower, held.upper)
    link = held.links[0]
    for j in (link.K, link.u, link.T):
        loose.lower[j], loose.upper[j] = held.lower[j] * (1 - tol.ACTIVE), held.upper[j] * (1 + tol.ACTIVE)
    return loose
