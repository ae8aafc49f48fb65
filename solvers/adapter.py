"""The protocol between `solve` and a solver."""

import dataclasses
import importlib
import importlib.metadata
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from tradecredit.models.errors import InputError, real

from .program import Point, Program


@dataclasses.dataclass(frozen=True)
class Settings:
    """When to stop, on the monotonic clock, and whether the solver may print."""

    deadline: float
    verbose: bool = False

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


TIME_LIMIT = 60.0


def start_clock(time_limit: float | None, verbose: bool = False) -> Settings:
    """Settings that end `time_limit` seconds from now. None means the default, and infinity means never."""
    seconds = TIME_LIMIT if time_limit is None else real("time_limit", time_limit)
    if seconds <= 0:
        raise InputError(f"time_limit is {seconds:g}. Give a number of seconds above 0.")
    return Settings(time.monotonic() + seconds, verbose)


class Outcome(NamedTuple):
    """What a solver claims, before any check.

    Attributes:
        x: its best point.
        bound: no point has a lower objective. Infinity claims that there is no point; minus infinity claims nothing.
        note: why it proved less than it was asked to. Empty if it finished.
        certified: whether the bound was computed outside the solver, and the point is already polished.
    """

    x: Point | None = None
    bound: float = -math.inf
    note: str = ""
    certified: bool = False


TIME_UP = "The time limit was reached."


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
    """

    name: str
    run: Callable[[Program, Settings], Outcome]
    description: str
    module: str = ""
    install: str = ""
    refusal: Callable[[Program], str] = _accepts
    doubt: Callable[[Program], str] = _accepts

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
