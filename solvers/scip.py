"""SCIP's spatial branch and bound, through PySCIPOpt."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

from .adapter import TIME_UP, Adapter, Outcome, Settings
from .algebra import Factor, Poly
from .program import Program

_PARAMETERS = {
    "numerics/feastol": 1e-8,  # tighter than this, SCIP stalls on many instances
    "limits/absgap": 1e-7,
    "limits/gap": 1e-7,
    "misc/catchctrlc": True,
}


@contextlib.contextmanager
def _muted(mute: bool) -> Iterator[None]:
    """SCIP's LP solver writes warnings straight to the process's standard error, whatever SCIP's own settings."""
    with contextlib.ExitStack() as stack:
        if mute and sys.__stderr__ is not None:
            sys.__stderr__.flush()
            kept = os.dup(2)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 2)
            os.dup2(stack.enter_context(open(os.devnull, "wb")).fileno(), 2)
        yield


def _run(program: Program, settings: Settings) -> Outcome:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput(not settings.verbose)
    x = [
        scip.addVar(vtype="I" if integer else "C", lb=low if low > -1e19 else None, ub=high if high < 1e19 else None)
        for integer, low, high in zip(program.integer, program.lower, program.upper, strict=True)
    ]

    def factor(f: Factor) -> Any:
        if isinstance(f, int):
            return x[f]
        inner = expression(f.argument)
        if f.kind == "sum":
            return pyscipopt.scip.buildGenExprObj(inner)  # so that its powers are not multiplied out
        return abs(inner) if f.kind == "abs" else getattr(pyscipopt, f.kind)(inner)

    def expression(poly: Poly) -> Any:
        terms = (
            math.prod((factor(f) if exponent == 1 else factor(f) ** exponent for f, exponent in monomial), start=value)
            for monomial, value in poly.items()
        )
        return sum(terms, start=pyscipopt.Expr())

    for row in program.rows:
        if not row.equality:
            scip.addCons(expression(row.poly) <= 0)
        elif row.unit > 0:
            scip.addCons(expression(row.poly) == 0)
    for link in program.links:
        scip.addCons(x[link.n] * x[link.K] / link.m == x[link.u])
    objective = scip.addVar(lb=None, obj=1.0)
    scip.addCons(expression(program.objective) <= objective)

    # Without a start, SCIP can lose a feasible set that is only the baseline.
    start = program.clip(program.start)
    if not program.broken(start) and math.isfinite(value := program.value(start)):
        solution = scip.createSol()
        for j, variable in enumerate(x):
            scip.setSolVal(solution, variable, start[j])
        scip.setSolVal(solution, objective, value)
        scip.addSol(solution)

    scip.setParams({**_PARAMETERS, "limits/time": min(settings.seconds_left, 1e9)})
    with _muted(not settings.verbose):
        scip.optimizeNogil()
    status, bound = scip.getStatus(), scip.getDualbound()
    point = [scip.getVal(variable) for variable in x] if scip.getNSols() else None
    scip.freeProb()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status == "infeasible":
        return Outcome(None, math.inf)
    notes = {"optimal": "", "gaplimit": "", "timelimit": TIME_UP}
    return Outcome(point, bound if abs(bound) < 1e19 else -math.inf, notes.get(status, f"SCIP ended as {status}."))


ADAPTER = Adapter(
    name="scip",
    run=_run,
    description="SCIP's spatial branch and bound. Takes and proves any model, nonconvex ones too.",
    module="pyscipopt",
    install="Run `pip install pyscipopt`.",
)
