"""A researcher's own parameters, decisions, quantities and cost terms."""

import copy
import dataclasses
import graphlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

from tradecredit.models.errors import InputError, quote, real, suggest
from tradecredit.models.language.names import BUILT_IN_NAMES, check_name
from tradecredit.models.language.parser import Text, expression
from tradecredit.models.limits import LIMITS
from tradecredit.models.problem_a import Model

from .parts import ScenarioPart

PARTIES = ("buyer", "manufacturer")
TABLES = ("parameters", "decisions", "quantities", "buyer_costs", "manufacturer_costs")
MOST_ENTRIES = 200
_DECISION_KEYS = ("by", "min", "max", "integer", "without_deal")

Body: TypeAlias = Text | Callable[[Model], Any]
"""An amount: parsed text, or a function of the model."""


class Decision(NamedTuple):
    """`by` is "buyer", "manufacturer" or "deal"; only the deal's have a value `without_deal`."""

    by: str
    low: float
    high: float
    integer: bool
    without_deal: float | None


class Term(NamedTuple):
    body: Body
    deal_only: bool


@dataclasses.dataclass(frozen=True, kw_only=True)
class Extension(ScenarioPart):
    """Costs and decisions to add to Problem A. Pass it among the `constraints`, or put it in a `Scenario`.

    An amount is text, a number, or a function of the model, on which each name below is an attribute.

    Attributes:
        parameters: numbers by name, which sweeps can vary.
        decisions: for each name a dict with `by` ("buyer", "manufacturer" or "deal"), `min`, `max`, perhaps
            `integer`, and for the deal's its value `without_deal`.
        quantities: named amounts, for use in other amounts and in rules. They are reported in `values`.
        buyer_costs: money a year by the term's name. A new name adds a term; `ordering`, `holding` or `credit`
            replaces one. `{"deal": amount}` counts only in the deal.
        manufacturer_costs: likewise, where `setup`, `holding` and `credit` are built in.
    """

    parameters: Mapping[str, float] = dataclasses.field(default_factory=dict)
    decisions: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    quantities: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    buyer_costs: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    manufacturer_costs: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    name: str = "an extension"

    def __new__(cls, *positional: Any, **tables: Any) -> Self:
        # Runs before the generated __init__, whose TypeError would not say how to mend a key.
        if positional:
            raise InputError("Give an extension's tables by name, as in Extension(parameters={...}).")
        for key in tables.keys() - {*TABLES, "name"}:
            raise InputError(f"An extension has no table {quote(key)}. {suggest(key, TABLES)}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for table in TABLES:
            object.__setattr__(self, table, checked_table(table, getattr(self, table)))
        taken = {*BUILT_IN_NAMES, *LIMITS}
        seen: dict[str, str] = {}
        for table in ("parameters", "decisions", "quantities"):
            for name in getattr(self, table):
                check_name(table, name, taken - {"receivables"} if table == "quantities" else taken)
                if seen.setdefault(name, table) != table:
                    raise InputError(f"{table}.{name} is also in {seen[name]}. Rename one of the two.")
        numbers = {name: finite(f"parameters.{name}", value) for name, value in self.parameters.items()}
        object.__setattr__(self, "parameters", numbers)
        _ = self.choices, self.amounts, self.terms  # so that a mistake shows where it was made

    def __call__(self, model: Model) -> None:
        raise InputError("An extension moves the baseline, so it cannot join a built model. Pass it to build_model.")

    @property
    def changes_problem(self) -> bool:
        return any(getattr(self, table) for table in TABLES)

    @cached_property
    def choices(self) -> dict[str, Decision]:
        return {name: _decision(f"decisions.{name}", entry) for name, entry in self.decisions.items()}

    @cached_property
    def amounts(self) -> dict[str, Body]:
        return {name: _body(f"quantities.{name}", entry) for name, entry in self.quantities.items()}

    @cached_property
    def terms(self) -> dict[str, dict[str, Term]]:
        """By party, then by name."""
        found: dict[str, dict[str, Term]] = {}
        for party in PARTIES:
            table = f"{party}_costs"
            entries = getattr(self, table).items()
            found[party] = {check_name(table, name): _term(f"{table}.{name}", entry) for name, entry in entries}
        return found

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        """A copy with these values for its parameters. Its text is not parsed again."""
        changed = copy.copy(self)
        numbers = {name: finite(name, values.get(name, old)) for name, old in self.parameters.items()}
        object.__setattr__(changed, "parameters", numbers)
        return changed

    def bodies(self) -> list[Body]:
        return [*self.amounts.values(), *(term.body for terms in self.terms.values() for term in terms.values())]

    def names(self) -> list[str]:
        return [*self.parameters, *self.decisions, *self.quantities]

    def quantity_order(self) -> list[str]:
        """The quantities, each after those that its text uses."""
        uses = {
            name: [used for used in body.names if used in self.amounts] if isinstance(body, Text) else []
            for name, body in self.amounts.items()
        }
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            raise circular([f"quantities.{name}" for name in reversed(error.args[1])]) from None


def circular(path: Sequence[str]) -> InputError:
    return InputError(f"{path[0]} is circular: {' uses '.join(path)}. Write one of them without the next.")


def combine(extensions: Sequence[Extension]) -> Extension:
    """All as one. They may share a parameter, a decision or a quantity if they define it alike."""
    if len(extensions) == 1:
        return extensions[0]
    tables: dict[str, Any] = {table: {} for table in TABLES}
    for extension, table in itertools.product(extensions, TABLES):
        for name, entry in getattr(extension, table).items():
            if name in tables[table] and (table.endswith("costs") or tables[table][name] != entry):
                raise InputError(f"{table}.{name} is defined by two extensions. Rename or drop one of the two.")
            tables[table][name] = entry
    return Extension(**tables)


def checked_table(table: str, entries: object) -> dict[str, Any]:
    if not isinstance(entries, Mapping):
        raise InputError(f"{table} is {quote(entries)}, but must be a table. In TOML, put its keys under [{table}].")
    if len(entries) > MOST_ENTRIES:
        raise InputError(f"{table} has {len(entries):,} entries, past the limit of {MOST_ENTRIES}. Merge some.")
    return dict(entries)


def finite(field: str, value: object) -> float:
    if not abs(number := real(field, value)) <= 1e30:
        raise InputError(f"{field} is {number:g}. Give a finite number, of at most 1e30 in size.")
    return number


def _body(title: str, entry: object) -> Body:
    if isinstance(entry, str):
        return expression(entry, title)
    if callable(entry) and not hasattr(entry, "is_expression_type"):
        return entry
    if isinstance(entry, int | float) and not isinstance(entry, bool):
        return expression(repr(finite(title, entry)), title)
    raise InputError(f'{title} is {quote(entry)}. Give text such as "2 * order_quantity", or a function of the model.')


def _term(title: str, entry: object) -> Term:
    if not isinstance(entry, Mapping):
        return Term(_body(title, entry), deal_only=False)
    if list(entry) != ["deal"]:
        raise InputError(f'{title} has the keys {quote(list(entry))}. Give text, or {{ deal = "..." }}.')
    return Term(_body(title, entry["deal"]), deal_only=True)


def _decision(title: str, entry: object) -> Decision:
    if not isinstance(entry, Mapping):
        raise InputError(f'{title} is {quote(entry)}. Write it as {{ by = "buyer", min = 0, max = 1 }}.')
    for key in entry.keys() - set(_DECISION_KEYS):
        raise InputError(f"{title} has the unknown key {quote(key)}. {suggest(str(key), _DECISION_KEYS)}")
    by, integer = entry.get("by"), entry.get("integer", False)
    if by not in (*PARTIES, "deal"):
        raise InputError(f'{title}.by is {quote(by)}. Say who decides: by = "buyer", "manufacturer" or "deal".')
    if not isinstance(integer, bool):
        raise InputError(f"{title}.integer is {quote(integer)}. Write true or false.")
    for key in ("min", "max"):
        if entry.get(key) in (None, math.inf, -math.inf):
            raise InputError(f"{title} is unbounded. Give it a finite {key}.")
    low, high = finite(f"{title}.min", entry["min"]), finite(f"{title}.max", entry["max"])
    if integer:
        low, high = float(math.ceil(low)), float(math.floor(high))
    if low > high:
        raise InputError(f"{title} has no value from min to max. Raise max, or lower min.")
    return Decision(by, low, high, integer, _without_deal(title, entry, low, high))


def _without_deal(title: str, entry: Mapping[str, Any], low: float, high: float) -> float | None:
    if entry["by"] != "deal":
        if "without_deal" in entry:
            raise InputError(
                f'{title} has without_deal, but the {entry["by"]} chooses it. Drop that, or set by = "deal".'
            )
        return None
    if "without_deal" not in entry:
        raise InputError(f"{title} belongs to the deal. Add without_deal, its value in the baseline.")
    value = finite(f"{title}.without_deal", entry["without_deal"])
    if not low <= value <= high or (entry.get("integer") and not value.is_integer()):
        raise InputError(
            f"{title}.without_deal is {value:g}, which the decision cannot be. Change it, or widen min and max and "
            "narrow the deal with a rule."
        )
    return value
