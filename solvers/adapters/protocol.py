"""The protocol between `solve` and a solver."""

import contextlib
import dataclasses
import enum
import functools
import importlib
import importlib.metadata
import threading
from collections.abc import Callable, Sequence

from tradecredit.models.language.function_record import Smooth
from tradecredit.models.language.functions import smooth_function
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import basic_functions
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.search.claims import Claim

ONE_AT_A_TIME = threading.RLock()  # the solvers' linear algebra is not safe in threads


class Kind(enum.Enum):
    """What a solver's bound is worth."""

    CONVEX = "computed outside the solver, and valid on a convex program"
    GLOBAL = "the solver's word, on any program"
    LOCAL = "none"
    REGISTERED = "the word of a user's function"


def first_importable(modules: Sequence[str]) -> str:
    """Return the name of the first of these modules that loads; empty if none does."""
    for module in modules:
        with contextlib.suppress(ImportError, OSError):
            importlib.import_module(module)
            return module
    return ""


def missing_functions(program: Program, has: Callable[[Smooth], bool]) -> str:
    """Return the refusal of a solver or a format that lacks some of a program's functions; empty if it lacks none.

    `has` says from a function's record whether the solver or format has that function.
    """
    missing = []
    for kind in sorted(program.functions):
        if not all(has(smooth_function(name)) for name in basic_functions(kind)):
            missing.append(smooth_function(kind).refused_as or kind)
    return f"it has no {' or '.join(missing)}" if missing else ""


def pyomo_refusal(program: Program) -> str:
    """Return the refusal of a solver or a format that has only Pyomo's functions, and so no normal distribution."""
    return missing_functions(program, lambda record: record.pyomo is not None)


def _accepts(_: Program) -> str:
    """Return no refusal, for a solver that takes any program."""
    return ""


@dataclasses.dataclass(frozen=True)
class Adapter:
    """A solver and what it can do.

    Attributes:
        run: solves a program whose box has been tightened, and is finite in K and n.
        method: what its bound was proven by, and `second_method` the same for its second run, if it has one.
        modules: the Python modules that it can run through, in order of preference, if it needs one.
        install: how to get one.
        refusal: why it will not take a program; empty if it will.
    """

    name: str
    run: Callable[[Program, Settings], Claim]
    description: str
    kind: Kind
    method: str
    second_method: str = ""
    modules: tuple[str, ...] = ()
    install: str = ""
    refusal: Callable[[Program], str] = _accepts

    def limitation(self, program: Program) -> str:
        """Return why the solver could not prove its answer to a program; empty if it could."""
        if self.kind is Kind.CONVEX and program.nonconvex:
            names = ", ".join(program.nonconvex)
            return f"{self.name.capitalize()} finds local optima, and convexity is not established for {names}."
        if self.kind is Kind.LOCAL:
            return f"{self.name} is not known to be a global solver, so its word is no proof."
        return ""

    def missing(self) -> str:
        """Return why the solver cannot run here, and how to get it; empty if it can."""
        if self.modules and not first_importable(self.modules):
            return (
                f"The solver {self.name} is not installed ({' or '.join(self.modules)} cannot be imported). "
                f"{self.install}"
            )
        return ""

    def version(self) -> str:
        """Return the name and version of the package behind the solver, or "unknown"."""
        providers = _packages_by_module()
        packages = providers.get(first_importable(self.modules), [])
        if not packages:
            return "unknown"
        return ", ".join(f"{name} {importlib.metadata.version(name)}" for name in dict.fromkeys(packages))


@functools.cache
def _packages_by_module() -> dict[str, list[str]]:
    """Return the installed packages that provide each module. Listing them takes seconds, so it is done once."""
    return dict(importlib.metadata.packages_distributions())
