"""The protocol between `solve` and a solver."""

import contextlib
import dataclasses
import importlib
import importlib.metadata
from collections.abc import Callable, Sequence

from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.proof.claims import Claim


def first_importable(modules: Sequence[str]) -> str:
    """The first of these modules that loads; empty if none does."""
    for module in modules:
        with contextlib.suppress(ImportError, OSError):
            importlib.import_module(module)
            return module
    return ""


def _accepts(_: Program) -> str:
    return ""


@dataclasses.dataclass(frozen=True)
class Adapter:
    """A solver and what it can do.

    Attributes:
        run: solves a program whose box has been tightened, and is finite in K and n.
        modules: the Python modules that it can run through, in order of preference, if it needs one.
        install: how to get one.
        refusal: why it will not take a program; empty if it will.
        doubt: why it could not prove its answer to a program; empty if it could.
        certifies: whether its bound is worked out outside the solver, and so needs no second opinion.
        built_in: False for a user's function, which is checked like the others but gets no help.
    """

    name: str
    run: Callable[[Program, Settings], Claim]
    description: str
    modules: tuple[str, ...] = ()
    install: str = ""
    refusal: Callable[[Program], str] = _accepts
    doubt: Callable[[Program], str] = _accepts
    built_in: bool = True
    certifies: bool = False

    def missing(self) -> str:
        """Why the solver cannot run here, and how to get it; empty if it can."""
        if self.modules and not first_importable(self.modules):
            return (
                f"The solver {self.name} is not installed ({' or '.join(self.modules)} cannot be imported). "
                f"{self.install}"
            )
        return ""

    def version(self) -> str:
        """The package behind the solver, and its version."""
        packages = importlib.metadata.packages_distributions().get(first_importable(self.modules), [])
        return ", ".join(f"{name} {importlib.metadata.version(name)}" for name in dict.fromkeys(packages)) or "unknown"
