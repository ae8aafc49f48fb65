"""The solvers by name, a researcher's own among them."""

import functools
import math
import operator
import re
import time
from collections.abc import Callable, Iterable, Iterator

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.problem_a import Model
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.search.claims import Claim, Work

from . import highs, ipopt, scip
from .protocol import Adapter, Kind, no_normal
from .through_pyomo import PREFIX, pyomo_adapter

BUILT_IN = ("ipopt", "scip", "highs")
FORMULAS = ("closed-form", "paper")
"""Names that `sweep` and the command line take besides the solvers'."""

ADAPTERS = {adapter.name: adapter for adapter in (ipopt.ADAPTER, scip.ADAPTER, highs.ADAPTER)}


class RefusalError(InputError):
    """The model is sound, but beyond the solver that was named."""


def check_solver(name: str, *, formulas: bool = False) -> None:
    """Refuse an unknown name, or a solver that is not installed."""
    if isinstance(name, str) and name.startswith(PREFIX):
        pyomo_adapter(name)
        return
    known = ["auto", *ADAPTERS, *(FORMULAS if formulas else ())]
    if name not in known:
        hint = "For the formulas, call tc.closed_form." if str(name) in FORMULAS else suggest(str(name), known)
        raise InputError(f"Unknown solver {quote(name)}. {hint}")
    if name == "auto" and all(ADAPTERS[each].missing() for each in BUILT_IN):
        raise InputError(f"No solver is installed. {ADAPTERS['scip'].install}")
    if name in ADAPTERS and (reason := ADAPTERS[name].missing()):
        raise InputError(reason)


def adapter_named(name: str) -> Adapter:
    return pyomo_adapter(name) if name.startswith(PREFIX) else ADAPTERS[name]


def registered(names: Iterable[str]) -> dict[str, Adapter]:
    """Those of these solvers that a user added, which a worker must be sent."""
    return {name: ADAPTERS[name] for name in names if name in ADAPTERS and name not in BUILT_IN}


def installed() -> list[str]:
    """The adapters that can run here."""
    return [name for name, adapter in ADAPTERS.items() if not adapter.missing()]


def routes(name: str, program: Program) -> Iterator[Adapter]:
    """The adapters to try in turn. For `auto`: those that can prove this program, fastest first, then the rest."""
    # Ipopt's plain branch and bound is the quickest while there are few integers to branch on.
    fastest = BUILT_IN if sum(program.integer) <= 8 else ("scip", "highs", "ipopt")
    order = fastest if name == "auto" else (name,)
    reasons = []
    for adapter in sorted(map(adapter_named, order), key=lambda adapter: bool(adapter.limitation(program))):
        if refusal := adapter.refusal(program):
            reasons.append(
                f"{adapter.name} cannot solve this model: {refusal}. Use {'auto' if no_normal(program) else 'scip'}."
            )
        elif missing := adapter.missing():
            reasons.append(missing)
        else:
            yield adapter
    if len(reasons) == len(order):
        raise RefusalError(" ".join(reasons))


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
            Where the model maximises, that is an upper bound: Pyomo's `upper_bound`, not its `lower_bound`.
        refuses: gives the reason why a model is beyond the solver, or None.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]{1,40}", name) or name in ("auto", *BUILT_IN, *FORMULAS):
        raise InputError(f"The solver name {quote(name)} is taken or unusable. Choose another single word.")
    if not callable(run):
        raise InputError("run must be a function, called as run(model, seconds).")
    ADAPTERS[name] = Adapter(
        name=name,
        run=functools.partial(_run_on_model, run),
        description=description,
        kind=Kind.REGISTERED,
        method=f"the registered solver {name}, and checked only against neighbouring policies",
        refusal=functools.partial(_refusal, refuses),
    )


def _refusal(refuses: Callable[[Model], str | None] | None, program: Program) -> str:
    return (refuses and refuses(program.model)) or ""


def _run_on_model(run: Callable[[Model, float], float | None], program: Program, settings: Settings) -> Claim:
    """Lend the model the program's box, since its own derived bounds may be void, and clear its old values."""
    columns = [(j, v) for j, v in enumerate(program.variables) if v is not None and v.is_numeric_type() and not v.fixed]
    began = time.perf_counter()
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
    x = None if None in values else program.complete(list(map(operator.truediv, values, program.scale)))
    work = Work(x, time.perf_counter() - began)
    if bound is None:
        return Claim(x, note="The solver gave no bound.", work=work)
    return Claim(x, math.inf if bound == math.inf else bound / program.objective_scale, work=work)
