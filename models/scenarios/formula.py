"""A researcher's closed form, and the ranges over which it is to be tested."""

import dataclasses
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from tradecredit.models.errors import InputError, amount, quote, suggest, whole
from tradecredit.models.inputs.chain import SupplyChain
from tradecredit.models.language.names import DERIVED, INPUT_NAMES, check_name
from tradecredit.models.language.parser import FUNCTIONS, Built, Text, expression
from tradecredit.models.results.solution import Solution

from .extension import Extension, checked_table, finite
from .parts import ScenarioPart

_POLICY = ("n", "K", "order_quantity", "T", "credit_days")


class Policy(NamedTuple):
    """What a formula proposes. Whatever it leaves out is set at its best for the rest."""

    n: int
    K: float
    T: float | None
    values: dict[str, float]


class Inputs(dict[str, float]):
    """What a formula may use: inputs by key and by symbol, h1, h2, Q0, rho and the parameters. Also as attributes."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(f"inputs has no {name}. {suggest(name, self)}")
        return self[name]


class UndefinedError(Exception):
    """The formula has no answer for these inputs."""


class _Study(ScenarioPart):
    @property
    def changes_problem(self) -> bool:
        return False


@dataclasses.dataclass(frozen=True)
class Formula(_Study):
    """Lines of text, read from top to bottom, or a function of the `Inputs`."""

    source: Mapping[str, Any] | Callable[[Inputs], Any]
    name: str = "formula"

    def __post_init__(self) -> None:
        if callable(self.source):
            return
        for name in checked_table("formula", self.source):
            check_name("formula", name, {*INPUT_NAMES, *FUNCTIONS} - {*DERIVED})
        if problem := _incomplete(self._lines):
            raise InputError(f"formula {problem}")

    @cached_property
    def _lines(self) -> dict[str, Text]:
        lines = {}
        for name, entry in {}.items() if callable(self.source) else self.source.items():
            title = f"formula.{name}"
            lines[name] = expression(entry if isinstance(entry, str) else repr(finite(title, entry)), title)
        return lines

    def check_names(self, extension: Extension) -> None:
        """Refuse a line that uses what is not above it, or that sets nothing which counts."""
        known = [*INPUT_NAMES, *extension.parameters, *_constant_quantities(extension)]
        used = {name for line in self._lines.values() for name in line.names}
        for name, line in self._lines.items():
            if name in extension.parameters:
                line.refuse("shadows a parameter. Rename it.")
            for later in (each for each in line.names if each not in known and each in self._lines):
                line.refuse(f"uses {later} before it is defined. Move {later} above it.")
            line.require_names(known)
            known.append(name)
            if name not in {*_POLICY, *extension.decisions, *used}:
                warnings.warn(f"formula.{name} is not a decision, and no other line uses it.", stacklevel=2)

    def policy(self, chain: SupplyChain, extension: Extension) -> Policy:
        """The formula's answer. Raises UndefinedError where it has none."""
        inputs = Inputs({name: float(getattr(chain, key)) for name, key in INPUT_NAMES.items()}, **extension.parameters)
        if callable(self.source):
            return _policy(_answer(self.source, inputs, extension), chain, extension)
        try:
            for name, line in (*_constant_quantities(extension).items(), *self._lines.items()):
                inputs[name] = line.build(lambda used: Built(inputs[used]))[0].value
        except InputError as error:
            raise UndefinedError(str(error)) from None
        return _policy({name: inputs[name] for name in self._lines}, chain, extension)


def _constant_quantities(extension: Extension) -> dict[str, Text]:
    """The quantities that no decision enters."""
    found: dict[str, Text] = {}
    for name in extension.quantity_order():
        body = extension.amounts[name]
        if isinstance(body, Text) and set(body.names) <= {*INPUT_NAMES, *extension.parameters, *found}:
            found[name] = body
    return found


def _incomplete(names: Collection[str]) -> str:
    if "n" not in names or ("K" in names) == ("order_quantity" in names):
        return "must give n, and one of K and order_quantity. Give any other amount another name."
    return "gives both T and credit_days. Keep one." if "T" in names and "credit_days" in names else ""


def _answer(function: Callable[[Inputs], Any], inputs: Inputs, extension: Extension) -> Mapping[str, Any]:
    """A function's result by name. It may be a dict, a tuple (n, K) or (n, K, T), or an object such as a Solution."""
    try:
        with warnings.catch_warnings(action="ignore"):
            result = function(inputs)
    except (AttributeError, KeyError, NameError) as error:
        raise InputError(f"The formula failed ({error!r}). Mend that function.") from error
    except Exception as error:  # a root of a negative number, a division by 0, or the user's own refusal
        raise UndefinedError(f"The formula raised {error!r}.") from None
    if result is None:
        raise UndefinedError("The formula returned None.")
    if isinstance(result, Solution):
        result = {"n": result.n, "K": result.K, "T": result.T}
    elif isinstance(result, tuple | list) and not hasattr(result, "_asdict") and len(result) in (2, 3):
        result = dict(zip(("n", "K", "T"), result, strict=False))
    elif not isinstance(result, Mapping):
        result = {name: getattr(result, name) for name in (*_POLICY, *extension.decisions) if hasattr(result, name)}
    answer = {name: value for name, value in result.items() if value is not None}
    for name in answer.keys() - {*_POLICY, *extension.decisions}:
        raise InputError(f"The formula returned {quote(name)}. {suggest(str(name), [*_POLICY, *extension.decisions])}")
    if problem := _incomplete(answer):
        raise InputError(f'The formula {problem} Return a dict such as {{"n": 2, "K": 1.1}}.')
    return answer


def _policy(answer: Mapping[str, Any], chain: SupplyChain, extension: Extension) -> Policy:
    try:
        n = whole("n", answer["n"])
        K = amount("K", answer["K"]) if "K" in answer else amount("order_quantity", answer["order_quantity"]) / chain.Q0
        T = finite("T", answer["T"]) if "T" in answer else None
        if "credit_days" in answer:
            T = finite("credit_days", answer["credit_days"]) / chain.days_per_year
        values = {name: finite(name, answer[name]) for name in extension.decisions if name in answer}
        return Policy(n, finite("K", K), T, values)
    except InputError as error:
        raise UndefinedError(f"The formula's {error}") from None


@dataclasses.dataclass(frozen=True)
class Ranges(_Study):
    """The low and the high end for each input or parameter that a benchmark draws."""

    ends: Mapping[str, Sequence[float]]
    name: str = "ranges"

    def __post_init__(self) -> None:
        checked = {}
        for key, ends in checked_table("ranges", self.ends).items():
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise InputError(f"ranges.{key} is {quote(ends)}. Write it as [low, high].")
            low, high = checked[key] = tuple(finite(f"ranges.{key}", end) for end in ends)
            if low > high:
                raise InputError(f"ranges.{key} is [{low:g}, {high:g}]. Put the low end first.")
        object.__setattr__(self, "ends", checked)
