"""A scenario: the inputs, with the limits, rules, extensions and goal that go with them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.inputs.chain import (
    HOLDING,
    INPUTS,
    SupplyChain,
    assign,
    by_key,
    checked_chain,
    make_chain,
    require,
)
from tradecredit.models.language.names import RULES, usable_names
from tradecredit.models.language.parser import Text
from tradecredit.models.language.rules import Rule
from tradecredit.models.limits import LIMITS, from_values, limit_named, limit_of
from tradecredit.models.problem_a import DEFAULT_GOAL

from .constraints import AddedConstraint, Addition, as_parts, operating, rule
from .entries import with_plain_names
from .extension import TABLES, Extension, combine
from .formula import Formula, Inputs, Ranges
from .goals import Goal
from .parts import ScenarioPart
from .placement import check_placement

STUDY_TABLES = ("formula", "ranges")


class _Fields(NamedTuple):
    chain: SupplyChain
    constraints: tuple[ScenarioPart, ...]


class Scenario(_Fields):
    """What to solve. It unpacks as `(chain, constraints)`, where the constraints carry all but the inputs.

    Args:
        chain: the inputs, or a scenario to add to.
        constraints: limits, rules as text, functions of the model, and extensions.
        goal: "total", "buyer", "manufacturer", "nash" or "central", in place of the one that it has.
        formula: a closed form for `validate` and `benchmark`: a dict of text lines, or a function of the inputs.
        ranges: the low and high end of each input or parameter that `benchmark` should draw.
    """

    def __new__(
        cls,
        chain: "Problem",
        constraints: Iterable[Addition] = (),
        *,
        goal: str | None = None,
        formula: Mapping[str, Any] | Callable[[Inputs], Any] | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
    ) -> Self:
        inputs, parts = chain if isinstance(chain, Scenario) else (checked_chain(chain), ())
        parts = (*parts, *as_parts(constraints))
        for kind, given in ((Goal, goal), (Formula, formula), (Ranges, ranges)):
            if given is not None:
                parts = (*(part for part in parts if not isinstance(part, kind)), kind(given))  # type: ignore[arg-type]
        return super().__new__(cls, inputs, parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """A ready-made limit travels to a worker as its key and value."""
        keyed = [{part.name: part.value} if limit_of(part) else part for part in self.constraints]
        return _from_keyed, (self.chain, keyed, [part.operating for part in self.constraints])

    @cached_property
    def extension(self) -> Extension:
        """All its extensions as one. Raises InputError if they clash with each other or with a limit."""
        extensions = [part for part in self.constraints if isinstance(part, Extension)]
        if not extensions:
            return _NO_EXTENSION
        extension = combine(extensions)
        _check_no_hidden_limit(self.constraints, extension)
        return extension

    @property
    def added_constraints(self) -> list[AddedConstraint]:
        """Its limits, rules and functions."""
        return [part for part in self.constraints if isinstance(part, AddedConstraint)]

    extras = added_constraints  # its name in version 0.1.0

    @property
    def has_functions(self) -> bool:
        """Whether any constraint or amount is a user's Python function."""
        is_added = any(added.is_function for added in self.added_constraints)
        return is_added or any(map(callable, self.extension.bodies()))

    @property
    def goal(self) -> str:
        return next((part.goal for part in reversed(self.constraints) if isinstance(part, Goal)), DEFAULT_GOAL)

    @property
    def formula(self) -> Formula | None:
        return next((part for part in reversed(self.constraints) if isinstance(part, Formula)), None)

    @property
    def ranges(self) -> dict[str, Sequence[float]]:
        return {key: ends for part in self.constraints if isinstance(part, Ranges) for key, ends in part.ends.items()}

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self.extension.parameters)

    def beyond_problem_a(self) -> list[str]:
        """The names of the parts that the closed forms know nothing of."""
        parts = [part for part in self.constraints if not isinstance(part, Goal)] + [Goal(self.goal)]
        return [part.name or "your own function" for part in parts if part.changes_problem]

    def check_names(self) -> None:
        """Refuse an unknown or circular name, without building a model."""
        extension = self.extension
        known = usable_names(extension.names())
        rules = [added.add.parsed for added in self.added_constraints if isinstance(added.add, Rule)]
        for body in (*extension.bodies(), *rules):
            if isinstance(body, Text):
                _check_no_term(body, known, extension)
                body.require_names(known)
        extension.quantity_order()
        if self.formula:
            self.formula.check_names(extension)

    def replace(self, /, **changes: Any) -> "Scenario":
        """A copy with other inputs (by key or symbol), parameters, limits or `goal`.

        None removes a limit, and `rules` are added.
        """
        changes = with_plain_names("replace", changes)
        parameters = {name: changes.pop(name) for name in self.extension.parameters if name in changes}
        limits = {key: changes.pop(key) for key in list(changes) if key in LIMITS}
        added = [*from_values({key: value for key, value in limits.items() if value is not None})]
        added += _rules({key: changes.pop(key) for key in RULES if key in changes})
        goal, changes = changes.pop("goal", None), by_key(changes)
        values: dict[str, Any] = {**self.chain.inputs(), "name": self.chain.name}
        for key, value in changes.items():
            if key not in (*INPUTS, *HOLDING, "name"):
                raise InputError(f"Unknown key {quote(key)}. {suggest(key, [*values, *self.parameters, *LIMITS])}")
            assign(values, key, value)
        require({*changes, *values})
        unchanged = [part for part in self.constraints if not (limit_of(part) and part.name in limits)]
        kept = [_with_parameters(part, parameters) for part in unchanged]
        return Scenario(make_chain(values), [*kept, *added], goal=goal)


Problem: TypeAlias = SupplyChain | Scenario
"""Wherever a chain is taken, a scenario is too."""

_NO_EXTENSION = Extension()


def _check_no_hidden_limit(parts: Iterable[ScenarioPart], extension: Extension) -> None:
    """Refuse a limit whose name the extension has taken, since `replace` and a column could then mean either."""
    for part in parts:
        if limit_of(part) and not limit_named(part.name, extension.names_with_terms()):
            raise InputError(f"{part.name} is both a limit and a name of your own. To use the limit, rename yours.")


def _check_no_term(text: Text, known: Sequence[str], extension: Extension) -> None:
    """A parameter that has slid under a table of costs is a term, whose name no text can use."""
    for terms in extension.terms.values():
        for name in (name for name in text.names if name in terms and name not in known):
            table = terms[name].title.partition(".")[0]
            text.refuse(f"uses {name}, which stands under [{table}]. Define it under [parameters] or [quantities].")


def _from_keyed(chain: SupplyChain, keyed: list[Any], physical: list[bool]) -> Scenario:
    parts = [from_values(part)[0] if isinstance(part, dict) else part for part in keyed]
    return Scenario(chain, [operating(part) if flag else part for part, flag in zip(parts, physical, strict=True)])


def _with_parameters(part: ScenarioPart, parameters: Mapping[str, float]) -> ScenarioPart:
    if not isinstance(part, Extension) or not parameters.keys() & part.parameters.keys():
        return part
    return part.with_parameters(parameters)


def _rules(values: Mapping[str, Any]) -> list[AddedConstraint]:
    found = []
    for key in RULES:
        texts = values.get(key, [])
        if not isinstance(texts, list | str) or (isinstance(texts, list) and len(texts) > 1000):
            raise InputError(f'{key} is {quote(texts)}. Give a list of up to 1,000 texts, such as ["n <= 4"].')
        for text in [texts] if isinstance(texts, str) else texts:
            if not (isinstance(text, str) and text.strip()):
                raise InputError(f'{key} holds {quote(text)}. A rule must be text, such as "n <= 4".')
            found.append(rule(text, operating=key != "rules"))
    return found


def make_scenario(values: Mapping[str, Any]) -> Scenario:
    """Check values that are already under their proper keys, as a file or a table row gives them."""
    others = {*LIMITS, *RULES, *TABLES, *STUDY_TABLES, "goal"}
    for table in (*TABLES, *STUDY_TABLES):  # first, since an input that has slid is also missing
        check_placement(table, values.get(table), given=values)
    chain = make_chain({key: value for key, value in values.items() if key not in others})
    parts: list[ScenarioPart] = [
        *from_values({key: value for key, value in values.items() if key in LIMITS}),
        *_rules(values),
    ]
    if tables := {key: values[key] for key in TABLES if key in values}:
        parts.append(Extension(**tables))
    scenario = Scenario(chain, parts, **{key: values.get(key) for key in (*STUDY_TABLES, "goal")})
    scenario.check_names()
    return scenario
