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
from .protocol import Adapter, Kind
from .through_pyomo import PREFIX, pyomo_adapter

BUILT_IN = ("ipopt", "scip", "highs")
FORMULAS = ("closed-form", "paper")
"""Names that `sweep` and the command line take besides the solvers'."""

_FEW_INTEGERS = 8  # up to which Ipopt's plain branch and bound is the quickest

ADAPTERS = {adapter.name: adapter for adapter in (ipopt.ADAPTER, scip.ADAPTER, highs.ADAPTER)}


class RefusalError(InputError):
    """The model is sound, but beyond the solver that was named."""


def check_solver(name: str, *, formulas: bool = False) -> None:
    """Raise InputError for an unknown solver, or one that is not installed. `formulas` admits `FORMULAS` too."""
    if isinstance(name, str) and name.startswith(PREFIX):
        pyomo_adapter(name)
        return
    known = ["auto", *ADAPTERS]
    if formulas:
        known += FORMULAS
    if name not in known:
        hint = "For the formulas, call tc.closed_form." if str(name) in FORMULAS else suggest(str(name), known)
        raise InputError(f"Unknown solver {quote(name)}. {hint}")
    if name == "auto" and all(ADAPTERS[each].missing() for each in BUILT_IN):
        raise InputError(f"No solver is installed. {ADAPTERS['scip'].install}")
    if name in ADAPTERS:
        reason = ADAPTERS[name].missing()
        if reason:
            raise InputError(reason)


def adapter_named(name: str) -> Adapter:
    """Return the adapter of a built-in or registered solver, or a new one for `pyomo:NAME`."""
    return pyomo_adapter(name) if name.startswith(PREFIX) else ADAPTERS[name]


def registered(names: Iterable[str]) -> dict[str, Adapter]:
    """Return the adapters of those of these solvers that a user has registered. A worker must be sent them."""
    return {name: ADAPTERS[name] for name in names if name in ADAPTERS and name not in BUILT_IN}


def installed() -> list[str]:
    """Return the names of the solvers that can run here."""
    return [name for name, adapter in ADAPTERS.items() if not adapter.missing()]


def routes(name: str, program: Program) -> Iterator[Adapter]:
    """Yield the adapters to try on a program, in turn.

    For `auto` they are those that can prove it, fastest first, and then the rest. Any other name gives its own.

    Raises:
        RefusalError: if each of them refuses the program or is not installed.
    """
    order: tuple[str, ...]
    if name != "auto":
        order = (name,)
    elif sum(program.integer) <= _FEW_INTEGERS:
        order = BUILT_IN
    else:
        order = ("scip", "highs", "ipopt")
    adapters = [adapter_named(each) for each in order]
    adapters.sort(key=lambda adapter: bool(adapter.limitation(program)))
    reasons = []
    for adapter in adapters:
        if refusal := adapter.refusal(program):
            instead = "auto" if scip.ADAPTER.refusal(program) else "scip"
            reasons.append(f"{adapter.name} cannot solve this model: {refusal}. Use {instead}.")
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
    is_word = isinstance(name, str) and re.fullmatch(r"[\w.+-]{1,40}", name)
    if not is_word or name in ("auto", *BUILT_IN, *FORMULAS):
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
    """Return the reason that a user's `refuses` gives against a program's model; empty if there is none."""
    if not refuses:
        return ""
    return refuses(program.model) or ""


def _run_on_model(run: Callable[[Model, float], float | None], program: Program, settings: Settings) -> Claim:
    """Call a registered solver on the program's Pyomo model, and return its point and bound in the program's scale.

    For the call, the model's variables lose their old values and get the program's box, since the bounds that were
    derived for the model may no longer hold.
    """
    columns = []
    for j, variable in enumerate(program.variables):
        if variable is not None and variable.is_numeric_type() and not variable.fixed:
            columns.append((j, variable))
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
    x = None
    if None not in values:
        scaled = list(map(operator.truediv, values, program.scale))
        x = program.complete(scaled)
    work = Work(x, time.perf_counter() - began)
    if bound is None:
        return Claim(x, note="The solver gave no bound.", work=work)
    return Claim(x, math.inf if bound == math.inf else bound / program.objective_scale, work=work)
