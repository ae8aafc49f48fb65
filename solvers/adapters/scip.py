"""SCIP's spatial branch and bound, through PySCIPOpt."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.program.algebra import Poly, rebuild
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.proof.claims import Outcome

from .protocol import Adapter

_PARAMETERS = {
    "numerics/feastol": tol.FEASIBILITY,
    "limits/absgap": tol.SOLVER_GAP,
    "limits/gap": tol.SOLVER_GAP,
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
    x = _add_columns(scip, program)
    objective = _add_rows(scip, x, program)
    _add_start(scip, [*x, objective], program)
    scip.setParams({**_PARAMETERS, "limits/time": min(settings.seconds_left, tol.HUGE)})
    with _muted(not settings.verbose):
        scip.optimizeNogil()
    outcome = _outcome(scip, x)
    scip.freeProb()
    return outcome


def _add_columns(scip: Any, program: Program) -> list[Any]:
    return [
        scip.addVar(vtype="I" if integer else "C", lb=_finite(low), ub=_finite(high))
        for integer, low, high in zip(program.integer, program.lower, program.upper, strict=True)
    ]


def _finite(value: float) -> float | None:
    return value if abs(value) < tol.HUGE else None


def _add_rows(scip: Any, x: list[Any], program: Program) -> Any:
    """Returns the variable that stands for the objective, since SCIP's own must be linear."""
    for row in program.rows:
        if not row.equality:
            scip.addCons(_expression(row.poly, x) <= 0)
        elif row.unit > 0:
            scip.addCons(_expression(row.poly, x) == 0)
    for link in program.links:
        scip.addCons(x[link.n] * x[link.K] / link.m == x[link.u])
    objective = scip.addVar(lb=None, obj=1.0)
    scip.addCons(_expression(program.objective, x) <= objective)
    return objective


def _expression(poly: Poly, x: list[Any]) -> Any:
    import pyscipopt

    def function(kind: str, argument: Any) -> Any:
        if kind == "sum":
            return pyscipopt.scip.buildGenExprObj(argument)  # so that its powers are not multiplied out
        return abs(argument) if kind == "abs" else getattr(pyscipopt, kind)(argument)

    return rebuild(poly, x, function, pyscipopt.Expr)


def _add_start(scip: Any, variables: list[Any], program: Program) -> None:
    """Without a start, SCIP can lose a feasible set that is only the baseline."""
    start = program.clip(program.start)
    if program.broken(start) or not math.isfinite(objective := program.value(start)):
        return
    solution = scip.createSol()
    for variable, value in zip(variables, [*start, objective], strict=True):
        scip.setSolVal(solution, variable, value)
    scip.addSol(solution)


def _outcome(scip: Any, x: list[Any]) -> Outcome:
    status, bound = scip.getStatus(), _finite(scip.getDualbound())
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status == "infeasible":
        return Outcome(None, math.inf)
    point = [scip.getVal(variable) for variable in x] if scip.getNSols() else None
    notes = {"optimal": "", "gaplimit": "", "timelimit": TIME_UP}
    return Outcome(point, -math.inf if bound is None else bound, notes.get(status, f"SCIP ended as {status}."))


ADAPTER = Adapter(
    name="scip",
    run=_run,
    description="SCIP's spatial branch and bound. Takes and proves any model, nonconvex ones too.",
    module="pyscipopt",
    install="Run `pip install pyscipopt`.",
)
