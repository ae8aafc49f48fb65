"""A researcher's closed form, and the ranges over which it is to be tested."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from tradecredit.models.errors import InputError, positive_number, quote, suggest, whole
from tradecredit.models.inputs.chain import DERIVED, GREEK, INPUT_NAMES, SupplyChain
from tradecredit.models.language.names import check_name, look_up_input
from tradecredit.models.language.parser import RESERVED_FUNCTIONS, Built, Text, expression
from tradecredit.models.results.solution import Solution

from .entries import Body, checked_table, finite
from .extension import Extension
from .parts import ScenarioPart
from .placement import check_placement

_POLICY = ("n", "K", "order_quantity", "Q", "T", "credit_days")
_ORDER, _CREDIT = ("K", "order_quantity", "Q"), ("T", "credit_days")


class Policy(NamedTuple):
    """What a formula proposes. Whatever it leaves out is set at its best for the rest.

    `is_searched` says that it left n out, so that this n is only one to try.
    """

    n: int
    K: float
    T: float | None
    values: dict[str, float]
    is_searched: bool = False


class Inputs(dict[str, float]):
    """What a formula may use: inputs by key and by symbol, h1, h2, Q0, rho and the parameters. Also as attributes."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(f"inputs has no {name}. {suggest(name, self)}")
        return self[name]


class UndefinedError(Exception):
    """The formula has no answer for these inputs."""


class FormulaError(InputError):
    """A function that serves as a formula is at fault, whatever the inputs."""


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
        object.__setattr__(self, "source", checked_table("formula", self.source))
        check_placement("formula", self.source)
        for name in self.source:
            check_name("formula", name, {*INPUT_NAMES, *RESERVED_FUNCTIONS} - {*DERIVED})
        if problem := _incomplete(self._lines):
            raise InputError(f"formula {problem}")

    @cached_property
    def _lines(self) -> dict[str, Text]:
        lines = {}
        for name, entry in {}.items() if callable(self.source) else self.source.items():
            title = f"formula.{name}"
            lines[name] = expression(entry if isinstance(entry, str) else repr(finite(title, entry)), title)
        return lines

    @property
    def leaves_n(self) -> bool:
        """Whether its lines leave n to a search. They may then use n."""
        return not callable(self.source) and "n" not in self._lines

    @property
    def ambiguities(self) -> list[str]:
        return [doubt for line in self._lines.values() for doubt in line.ambiguities]

    def names(self, extension: Extension) -> set[str]:
        """Those that it uses. A function may use any parameter."""
        in_lines = {name for line in self._lines.values() for name in line.names}
        return set(extension.parameters) if callable(self.source) else in_lines

    def check_names(self, extension: Extension) -> None:
        """Refuse a line that uses what is not above it, or that sets nothing which counts."""
        known, used = [*INPUT_NAMES, "pi", *extension.parameters], self.names(extension)
        known += ["n"] * self.leaves_n
        own = [*extension.names(), *self._lines]
        known += [letter for letter, name in GREEK.items() if {letter, name}.isdisjoint(own)]
        for name, line in self._lines.items():
            usable = [*known, *extension.quantities]
            if name in extension.parameters:
                line.refuse("shadows a parameter. Rename it.")
            for later in (each for each in line.names if each not in usable and each in self._lines):
                line.refuse(f"uses {later} before it is defined. Move {later} above it.")
            line.require_names(usable)
            if missing := _decisions_behind(line, extension, known):
                line.refuse(f"depends on {missing[0]}, through a quantity or an effective input. Define that above it.")
            known.append(name)
            if name not in {*_policy_names(self._lines), *extension.decisions, *used}:
                warnings.warn(f"formula.{name} is not a decision, and no other line uses it.", stacklevel=2)

    def policy(self, chain: SupplyChain, extension: Extension, n: int = 1) -> Policy:
        """The formula's answer, for this n if it gives none. Raises UndefinedError where it has no answer."""
        values = _Values(chain, extension)
        values.given |= {"n": float(n)} if self.leaves_n else {}
        try:
            for name, line in self._lines.items():
                values.given[name] = line.build(values.look_up)[0].value
            inputs = values.constants() if callable(self.source) else Inputs()
        except InputError as error:
            raise UndefinedError(str(error)) from None
        if not callable(self.source):
            return _policy(values.given, chain, extension)._replace(is_searched=self.leaves_n)
        answer = _answer(self.source, Inputs(inputs, n=n), extension)
        return _policy({"n": n, **answer}, chain, extension)._replace(is_searched="n" not in answer)


class _Values:
    """The numbers that a formula's names stand for. Quantities and effective inputs follow from its lines so far."""

    def __init__(self, chain: SupplyChain, extension: Extension) -> None:
        self._chain, self._extension = chain, extension
        self.given: dict[str, float] = {}

    def look_up(self, name: str, own_key: str = "") -> Built:
        extension, known = self._extension, {**self._extension.parameters, **self.given}
        if name in known:
            return Built(known[name])
        if name in extension.parsed_quantities:
            return self._build(extension.parsed_quantities[name])
        if source := _stands_for(name, known):
            unit = {"K": self._chain.Q0, "T": self._chain.days_per_year}
            return Built(known[source] * unit.get(source, 1.0) / unit.get(name, 1.0))
        key = INPUT_NAMES.get(GREEK.get(name, name), "")
        needed = (each for each in DERIVED.get(key, (key,)) if each in extension.parsed_effective and each != own_key)
        return look_up_input(
            self._chain, {each: self._build(extension.parsed_effective[each].body, each) for each in needed}, name
        )

    def _build(self, body: Body, own_key: str = "") -> Built:
        assert isinstance(body, Text)  # as `_decisions_behind` has checked
        return body.build(functools.partial(self.look_up, own_key=own_key))[0]

    def constants(self) -> Inputs:
        """For a function: the parameters, each input that no decision enters, and the numbers as `base_D` and so on."""
        extension, found = self._extension, Inputs(self._extension.parameters)
        for name in INPUT_NAMES:
            found.setdefault(f"base_{name}", self.look_up(f"base({name})").value)
            if not _decisions_behind(expression(name, name), extension, list(extension.parameters)):
                found[name] = self.look_up(name).value
        return found


def _decisions_behind(line: Text, extension: Extension, known: Collection[str]) -> list[str]:
    """What the quantities and effective inputs in a line need, beyond the inputs and the `known` names."""
    missing, pending = [], extension.uses(line)
    for name in pending:  # which grows on the way
        if name in extension.parsed_quantities and name in known:  # an earlier line has taken this quantity's name
            continue
        body = (
            extension.parsed_quantities[name]
            if name in extension.parsed_quantities
            else extension.parsed_effective[name].body
        )
        if not isinstance(body, Text):
            return ["what a Python function uses"]
        pending += [each for each in extension.uses(body, name) if each not in pending]
        others = (each for each in body.names if each not in (*INPUT_NAMES, "pi", *extension.quantities))
        missing += [each for each in others if each not in known and not _stands_for(each, known)]
    return missing


def _stands_for(name: str, known: Collection[str]) -> str | None:
    """The known name that gives the same order or credit period, perhaps in another unit."""
    return next((each for group in (_ORDER, _CREDIT) if name in group for each in group if each in known), None)


def _policy_names(given: Collection[str]) -> list[str]:
    """Beside K or order_quantity, Q is a name like any other."""
    return [name for name in _POLICY if name != "Q" or _stands_for(name, given) in ("Q", None)]


def _incomplete(names: Collection[str]) -> str:
    if {"K", "order_quantity"} <= set(names) or {"K", "order_quantity", "Q"}.isdisjoint(names):
        return "must give one of K and order_quantity (or Q). Give any other amount another name."
    return "gives both T and credit_days. Keep one." if "T" in names and "credit_days" in names else ""


def _answer(function: Callable[[Inputs], Any], inputs: Inputs, extension: Extension) -> Mapping[str, Any]:
    """A function's result by name. It may be a dict, a tuple (n, K) or (n, K, T), or an object such as a Solution."""
    try:
        with warnings.catch_warnings(action="ignore"):
            result = function(inputs)
    except (AttributeError, KeyError, NameError) as error:
        raise FormulaError(f"The formula failed ({error!r}). Mend that function.") from error
    except Exception as error:  # a root of a negative number, a division by 0, or the user's own refusal
        raise UndefinedError(f"The formula raised {error!r}.") from None
    if result is None:
        raise UndefinedError("The formula returned None.")
    if isinstance(result, Solution):
        result = {"n": result.n, "K": result.K, "T": result.T}
    elif isinstance(result, tuple | list) and not hasattr(result, "_asdict") and len(result) in (2, 3):
        result = dict(zip(("n", "K", "T"), result, strict=False))
    elif not isinstance(result, Mapping):
        names = (*_policy_names(dir(result)), *extension.decisions)
        result = {name: getattr(result, name) for name in names if hasattr(result, name)}
    answer = {name: value for name, value in result.items() if value is not None}
    allowed = [*_policy_names(answer), *extension.decisions]
    for name in answer.keys() - set(allowed):
        raise FormulaError(f"The formula returned {quote(name)}. {suggest(str(name), allowed)}")
    if problem := _incomplete(answer):
        raise FormulaError(f'The formula {problem} Return a dict such as {{"n": 2, "K": 1.1}}.')
    return answer


def _policy(answer: Mapping[str, Any], chain: SupplyChain, extension: Extension) -> Policy:
    try:
        n = whole("n", answer["n"])
        order = answer.get("order_quantity", answer.get("Q"))
        K = positive_number("K", answer["K"]) if "K" in answer else positive_number("order_quantity", order) / chain.Q0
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
        check_placement("ranges", self.ends)
        for key, ends in checked_table("ranges", self.ends).items():
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise InputError(f"ranges.{key} is {quote(ends)}. Write it as [low, high].")
            low, high = checked[key] = tuple(finite(f"ranges.{key}", end) for end in ends)
            if low > high:
                raise InputError(f"ranges.{key} is [{low:g}, {high:g}]. Put the low end first.")
        object.__setattr__(self, "ends", checked)
