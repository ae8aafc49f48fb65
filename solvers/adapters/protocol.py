"""The protocol between `solve` and a solver."""

import dataclasses
import importlib
import importlib.metadata
from collections.abc import Callable

from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.program import Program
from tradecredit.solvers.proof.claims import Outcome


def _accepts(_: Program) -> str:
    return ""


@dataclasses.dataclass(frozen=True)
class Adapter:
    """A solver and what it can do.

    Attributes:
        run: solves a program whose box has been tightened, and is finite in K and n.
        module: the Python module that it needs, if any.
        install: how to get that module.
        refusal: why it will not take a program; empty if it will.
        doubt: why it could not prove its answer to a program; empty if it could.
        built_in: False for a user's function, which is checked like the others but gets no help.
    """

    name: str
    run: Callable[[Program, Settings], Outcome]
    description: str
    module: str = ""
    install: str = ""
    refusal: Callable[[Program], str] = _accepts
    doubt: Callable[[Program], str] = _accepts
    built_in: bool = True

    def missing(self) -> str:
        """Why the solver cannot run here, and how to get it; empty if it can."""
        try:
            if self.module:
                importlib.import_module(self.module)
        except (ImportError, OSError) as error:
            return f"The solver {self.name} is not installed ({error}). {self.install}"
        return ""

    def version(self) -> str:
        """The package behind the solver, and its version."""
        packages = importlib.metadata.packages_distributions().get(self.module, [])
        return ", ".join(f"{name} {importlib.metadata.version(name)}" for name in dict.fromkeys(packages)) or "unknown"
