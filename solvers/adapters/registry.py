"""The solvers by name, and the door for a researcher's own."""

import functools
import math
import re
from collections.abc import Callable, Iterator

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.record import Model
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.proof.claims import Outcome

from . import highs, ipopt, scip
from .protocol import Adapter

BUILT_IN = ("ipopt", "scip", "highs")
FORMULAS = ("closed-form", "paper")
"""Names that `sweep` and the command line take besides the solvers'."""

ADAPTERS = {adapter.name: adapter for adapter in (ipopt.ADAPTER, scip.ADAPTER, highs.ADAPTER)}


def check_solver(name: str, *, formulas: bool = False) -> None:
    """Refuse an unknown name, or a solver that is not installed."""
    known = ["auto", *ADAPTERS, *(FORMULAS if formulas else ())]
    if name not in known:
        hint = "For the formulas, call tc.closed_form." if str(name) in FORMULAS else suggest(str(name), known)
        raise InputError(f"Unknown solver {quote(name)}. {hint}")
    if name == "auto" and all(ADAPTERS[each].missing() for each in BUILT_IN):
        raise InputError(f"No solver is installed. {ADAPTERS['scip'].install}")
    if name in ADAPTERS and (reason := ADAPTERS[name].missing()):
        raise InputError(reason)


def installed() -> list[str]:
    """The adapters that can run here."""
    return [name for name, adapter in ADAPTERS.items() if not adapter.missing()]


def routes(name: str, program: Program) -> Iterator[Adapter]:
    """The adapters to try in turn. For `auto`: those that can prove this program, fastest first, then the rest."""
    # Ipopt's plain branch and bound is the quickest while there are few integers to branch on.
    fastest = BUILT_IN if sum(program.integer) <= 8 else ("scip", "highs", "ipopt")
    order = fastest if name == "auto" else (name,)
    reasons = []
    for adapter in sorted((ADAPTERS[each] for each in order), key=lambda adapter: bool(adapter.doubt(program))):
        if refusal := adapter.refusal(program):
            reasons.append(f"{adapter.name} cannot solve this model: {refusal}. Use scip.")
        elif missing := adapter.missing():
            reasons.append(missing)
        else:
            yield adapter
    if len(reasons) == len(order):
        raise InputError(" ".join(reasons))


def register_solver(
    name: str,
    run: Callable[[Model, float], float | None],
    *,
    refuses: Callable[[Model], str | None] | None = None,
    description: str = "A registered solver.",
) -> None:
    """Add a solver that `solve`, `validate`, `sweep` and `benchmark` can use by name.

    Args:
        run: called as `run(model, seconds)`. It leaves its best point in the Pyomo model's variables, and returns a
            proven bound on the objective: None if it has none, or `math.inf` if it has proven that no point exists.
        refuses: gives the reason why a model is beyond the solver, or None.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]{1,40}", name) or name in ("auto", *BUILT_IN, *FORMULAS):
        raise InputError(f"The solver name {quote(name)} is taken or unusable. Choose another single word.")
    if not callable(run):
        raise InputError("run must be a function, called as run(model, seconds).")
    refusal = functools.partial(_refusal, refuses)
    ADAPTERS[name] = Adapter(name, functools.partial(_run_on_model, run), description, refusal=refusal, built_in=False)


def _refusal(refuses: Callable[[Model], str | None] | None, program: Program) -> str:
    return (refuses and refuses(program.model)) or ""


def _run_on_model(run: Callable[[Model, float], float | None], program: Program, settings: Settings) -> Outcome:
    """Lend the model the program's box, since its own derived bounds may be void, and clear its old values."""
    columns = [(j, v) for j, v in enumerate(program.variables) if v is not None and not v.fixed]
    kept = [(variable, variable.lower, variable.upper) for _, variable in columns]
    try:
        for j, variable in columns:
            variable.bounds = (program.lower[j] * program.scale[j], program.upper[j] * program.scale[j])
            variable.set_value(None)
        bound = run(program.model, settings.seconds_left)
    finally:
        for variable, low, high in kept:
            variable.bounds = (low, high)
    values = [0.0 if variable is None else variable.value for variable in program.variables]
    x = None if None in values else [value / scale for value, scale in zip(values, program.scale, strict=True)]
    if bound is None:
        return Outcome(x, note="The solver gave no bound.")
    return Outcome(x, math.inf if bound == math.inf else bound / program.objective_scale)
