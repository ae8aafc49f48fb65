"""What must be known about a function of the language. The records themselves are in `functions.py`.

There are three kinds of record. A `Smooth` function gives the solvers its own derivative, range and curvature, as an
atom does in CVXPY (Diamond and Boyd, 2016). A `Composite` one is defined through other functions. A `Structural` one
has kinks, jumps or lists, and code of its own in each place that needs it.

A record imports no solver or printer. It names their functions, or is handed what it needs.
"""

import dataclasses
import enum
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from tradecredit.models.problem_a import Value

Formula: TypeAlias = Callable[..., Value]
"""An expression in other functions, such as `lambda f, x: -f("sin", x)`.

It takes `f`, which calls a function by its name, and then the arguments. It may use + - * / and a number as exponent.
"""


class Domain(enum.Enum):
    """The arguments for which a function has a value, or a limit as the logarithm has at 0."""

    REALS = enum.auto()
    NONNEGATIVE = enum.auto()


class Monotonicity(enum.Enum):
    """How a function's value moves as its argument rises, over its whole domain."""

    RISING = enum.auto()
    FALLING = enum.auto()
    NEITHER = enum.auto()


class Curvature(enum.Enum):
    """A function's shape over its whole domain. Each value is the sign of the second derivative."""

    CONVEX = 1
    CONCAVE = -1
    NEITHER = 0


class Arithmetic(NamedTuple):
    """The operations of interval arithmetic that differ between floats and arrays.

    None raises, and 0 times infinity is 0. `function(name, x)` is the value of the function of that name.
    """

    minimum: Callable[..., Value]
    maximum: Callable[..., Value]
    where: Callable[..., Value]
    times: Callable[..., Value]
    power: Callable[..., Value]
    function: Callable[[str, Value], Value]


class Unevaluated(NamedTuple):
    """Says that SymPy lacks a function, so `derive` keeps each call as it is written, with this derivative."""

    derivative: Formula


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Function:
    """What every function has: how it is called and how it is printed. Plain text prints it by its name.

    Attributes:
        name: in text, and of the Pyomo expression that `call` returns.
        call: takes numbers or Pyomo expressions, and returns the same. None if text cannot use the function.
        usage: its arguments, as an error lists them. One in square brackets is a list.
        latex: its typeset form, with %s for the arguments. None if it has no such form.
        meaning: the words with which a typeset model explains that form, if a reader may not know it.
        sympy: how `derive` writes it: as SymPy's function of this name, as a formula, or unevaluated. None if it
            cannot.
        takes_more: whether it takes any number of further arguments.
        jumps: whether its value jumps.
        rounds: whether it rounds to a whole number.
    """

    name: str
    call: Callable[..., Value] | None
    usage: str = "x"
    latex: str | None
    meaning: str = ""
    sympy: str | Formula | Unevaluated | None
    takes_more: bool = False
    jumps: bool = False
    rounds: bool = False


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Composite(Function):
    """A function that is defined through others, and takes its domain, derivative, range and curvature from them."""

    definition: Formula


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Structural(Function):
    """A function for which the parser, the translator or a printer has code of its own, which it reaches by name."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Smooth(Function):
    """A function of one argument that has derivatives of every order inside its domain.

    Attributes:
        value: at a number. It raises ValueError outside the domain.
        on_arrays: takes the module NumPy and an array. At the edge of the domain and at infinity it gives the limit.
        derivative: the first. The second follows from the records of the functions that this one uses.
        range_rule: takes an `Arithmetic` and the ends of an interval in the domain, and returns ends that hold every
            value there. A monotone function needs none.
        expansion: the formula that every solver is given in its place, if any.
        scip: the name of PySCIPOpt's function. None, here and below, if there is none.
        casadi: the name of CasADi's function, or a function of the module CasADi and the argument.
        pyomo: the name of Pyomo's function, for `export` and for the solvers that Pyomo reaches.
        gams: the name of GAMS's function, where Pyomo has none.
        refused_as: what a refusal calls it, if users also know it by another name.
    """

    value: Callable[[float], float]
    on_arrays: Callable[[Any, Value], Value]
    domain: Domain
    derivative: Formula
    monotonicity: Monotonicity
    range_rule: Callable[[Arithmetic, Value, Value], tuple[Value, Value]] | None = None
    curvature: Curvature
    expansion: Formula | None = None
    scip: str | None = None
    casadi: str | Callable[[Any, Value], Value] | None = None
    pyomo: str | None = None
    gams: str | None = None
    refused_as: str = ""

    def __post_init__(self) -> None:
        if self.monotonicity is Monotonicity.NEITHER and self.range_rule is None:
            raise TypeError(f"{self.name} neither rises nor falls, so its record needs a range_rule.")
