"""Any solver that Pyomo knows, as `pyomo:NAME`."""

import contextlib
import functools
import math
import re
import time
from collections.abc import Iterator
from typing import Any

from tradecredit.models.errors import InputError, quote
from tradecredit.models.formulation.user_functions import quiet_pyomo
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.search.claims import Claim, Work

from .protocol import Adapter, Kind, pyomo_refusal
from .scip import without_lp_chatter

PREFIX = "pyomo:"
_SCIP_EXECUTABLE = ("scip", "scipampl")
"""Pyomo reads its bound from its log, which must therefore stay on. Pyomo shows the log only if asked."""
_SCIPS = (*_SCIP_EXECUTABLE, "scip_direct", "scip_persistent")
_GLOBAL = ("baron", "couenne", *_SCIPS, "gurobi_direct_minlp", "appsi_maingo")
"""Those whose bound holds on a nonconvex model. Any other solver's word is never taken as a proof."""

_NORMAL_ENDINGS = ("optimal", "globallyOptimal", "locallyOptimal", "feasible", "infeasible")

_SCIP = {"limits/gap": tol.SOLVER_GAP, "limits/absgap": tol.SOLVER_GAP, "numerics/feastol": tol.FEASIBILITY}
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    # By how the name begins: the solver's own option for the time limit, and others that ask for our accuracy.
    "baron": ("MaxTime", {"EpsR": tol.SOLVER_GAP, "EpsA": tol.SOLVER_GAP}),
    "scip": ("limits/time", _SCIP),
    "gurobi": ("TimeLimit", {"MIPGap": tol.SOLVER_GAP, "FeasibilityTol": tol.FEASIBILITY}),
    "ipopt": ("max_cpu_time", {}),
    "bonmin": ("bonmin.time_limit", {}),
}


def pyomo_adapter(name: str) -> Adapter:
    """Return the adapter for "pyomo:NAME". Raise InputError if Pyomo cannot run that solver here."""
    import pyomo.environ as pyo

    inner = name.removeprefix(PREFIX)
    if not re.fullmatch(r"\w[\w.+-]{0,40}", inner):
        raise InputError(f"The solver {quote(name)} needs a Pyomo solver's name after the colon, as in pyomo:baron.")
    with quiet_pyomo():
        try:
            is_there = pyo.SolverFactory(inner).available(exception_flag=False)
        except Exception:  # each interface has its own way to say no
            is_there = False
    if not is_there:
        raise InputError(f"Pyomo cannot find the solver {inner}. Check its name, install it, and put it on the PATH.")
    return Adapter(
        name=name,
        run=functools.partial(_run, inner),
        description="A solver reached through Pyomo.",
        kind=Kind.GLOBAL if inner in _GLOBAL else Kind.LOCAL,
        method=f"the global solver {inner}",
        refusal=pyomo_refusal,
    )


def _run(name: str, program: Program, settings: Settings) -> Claim:
    """Restate a program as a Pyomo model, solve it with the solver `name`, and return the claim.

    Only a solver that is known to be global claims a bound.
    """
    import pyomo.environ as pyo

    from tradecredit.solvers.program.restating import restate

    model, variables = restate(program, own_units=False)
    began = time.perf_counter()
    with _uncaptured(), without_lp_chatter(not settings.verbose):
        results = pyo.SolverFactory(name).solve(model, tee=settings.verbose, **_arguments(name, settings))
    ending = str(results.solver.termination_condition)
    has_point = bool(len(results.solution)) or name.startswith("mindtpy")
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses the point that a time limit left
        model.solutions.load_from(results)
    x = None
    if has_point and "infeasible" not in ending.lower():
        values = [variable.value for variable in variables]
        if None not in values:
            x = values
    work = Work(x, time.perf_counter() - began)
    if ending == "maxTimeLimit":
        note = TIME_UP
    elif x or ending in _NORMAL_ENDINGS:
        note = ""
    else:
        note = f"{name} ended as {ending}."
    if name not in _GLOBAL:
        return Claim(x, note=note, work=work)
    if ending == "infeasible":
        return Claim(None, math.inf, work=work)
    return Claim(x, _bound(results, ending), note, work=work)


def _bound(results: Any, ending: str) -> float:
    """Return the dual bound in Pyomo's results, or minus infinity if they have none.

    The restated model always minimises, so that is the lower bound. A .sol file has none, only a status. Where SCIP's
    executable stops at a limit, even that on the gap, Pyomo gives its bound only as `dual_bound`.
    """
    bound = getattr(results.solver, "dual_bound", results.problem.lower_bound)
    if isinstance(bound, int | float) and abs(bound) < tol.HUGE and ending != "unbounded":
        return float(bound)
    return -math.inf


def _arguments(name: str, settings: Settings) -> dict[str, Any]:
    """Return the keyword arguments of Pyomo's `solve` that give a solver our time limit, accuracy and verbosity."""
    seconds = min(max(settings.seconds_left, 0.01), 1e6)
    if name.startswith("mindtpy"):  # it drives Ipopt's executable and a MILP solver, and loads its own answer
        return {"time_limit": math.ceil(seconds), "mip_solver": "appsi_highs"}
    options: dict[str, Any] = {}
    has_own_clock = False
    for start, (time_option, accuracy) in _OPTIONS.items():
        if name.startswith(start):
            options = {**accuracy, time_option: seconds}
            has_own_clock = True
            break
    if not settings.verbose and name not in _SCIP_EXECUTABLE:
        if name.startswith("scip"):
            options["display/verblevel"] = 0
        elif name.startswith("guro"):
            options["OutputFlag"] = 0
    arguments: dict[str, Any] = {"options": options, "load_solutions": False}
    # Pyomo ends a solver's process at `timelimit`, which loses its point, so a solver's own clock comes first.
    if not has_own_clock:
        arguments["timelimit"] = math.ceil(seconds)
    return arguments


@contextlib.contextmanager
def _uncaptured() -> Iterator[None]:
    """Stop Pyomo from capturing a solver's output at the level of file descriptors.

    It pipes that output to a thread, so a solver that holds the GIL can block on the full pipe for ever.
    """
    from pyomo.common import tee
    from pyomo.common.enums import CaptureOutputMode

    before = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before
