"""Read and check the entries of an extension's tables: expressions, terms and decisions."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from tradecredit.models.errors import InputError, quote, real, suggest
from tradecredit.models.language.functions import ceil, floor
from tradecredit.models.language.parser import Text, expression
from tradecredit.models.language.pasted import plain_name
from tradecredit.models.problem_a import Model

PARTIES = ("buyer", "manufacturer")
BUILT_IN_TERMS = {"buyer": ("ordering", "holding", "credit"), "manufacturer": ("setup", "holding", "credit")}
MOST_ENTRIES = 200
_DECISION_KEYS = ("by", "min", "max", "integer", "without_deal")

Body: TypeAlias = Text | Callable[[Model], Any]
"""An expression as the user gave it: parsed text, or a function of the model."""


class Term(NamedTuple):
    """A cost, a revenue or an effective input. `title` is its table and key."""

    body: Body
    deal_only: bool
    title: str


class Decision(NamedTuple):
    """A decision variable that the user declared under [decisions].

    Attributes:
        by: who chooses it: "buyer", "manufacturer" or "deal".
        low: its lower bound, the user's `min`.
        high: its upper bound, the user's `max`.
        integer: whether it must be a whole number.
        without_deal: its value in the baseline if the deal chooses it, and otherwise None.
    """

    by: str
    low: float | Body
    high: float | Body
    integer: bool
    without_deal: float | Body | None

    @property
    def bodies(self) -> list[Body]:
        """The decision's bounds and its value without a deal, where those are not plain numbers."""
        return [each for each in (self.low, self.high, self.without_deal) if not isinstance(each, float | None)]

    def numbers(self, title: str, evaluate: Callable[[Body, str], float]) -> tuple[float, float, float | None]:
        """Return the decision's checked bounds and its value without a deal, as numbers.

        `evaluate(body, title)` gives the number for any of them that is text or a function. The bounds of an integer
        decision are rounded inwards.
        """

        def number(entry: float | Body, key: str) -> float:
            return entry if isinstance(entry, float) else evaluate(entry, f"{title}.{key}")

        low = number(self.low, "min")
        high = number(self.high, "max")
        if self.integer:
            low, high = ceil(low), floor(high)
        if low > high:
            raise InputError(f"{title} has no value from min to max ({low:g} to {high:g}). Raise max, or lower min.")
        if self.without_deal is None:
            return low, high, None
        value = number(self.without_deal, "without_deal")
        if not low <= value <= high or (self.integer and not value.is_integer()):
            raise InputError(
                f"{title}.without_deal is {value:g}, which the decision cannot be. Change it, or widen min and max and "
                "narrow the deal with a rule."
            )
        return low, high, value


def checked_table(table: str, entries: object) -> dict[str, Any]:
    """Return a table's entries by their plain names, refusing what is not a table or has too many entries."""
    if not isinstance(entries, Mapping):
        raise InputError(f"{table} is {quote(entries)}, but must be a table. In TOML, put its keys under [{table}].")
    if len(entries) > MOST_ENTRIES:
        raise InputError(f"{table} has {len(entries):,} entries, past the limit of {MOST_ENTRIES}. Merge some.")
    return with_plain_names(table, entries)


def with_plain_names(table: str, entries: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the entries with each name spelt as parsed text spells it, refusing two names that become the same."""
    found = {}
    for name, entry in entries.items():
        plain = plain_name(name) if isinstance(name, str) else name
        if plain in found:
            raise InputError(f"{table} gives {plain} twice, in two forms of the same letter. Keep one.")
        found[plain] = entry
    return found


def finite(field: str, value: object) -> float:
    """Return `value` as a float, refusing all but a finite number of at most 1e30 in size."""
    number = real(field, value)
    if abs(number) > 1e30:
        raise InputError(f"{field} is {number:g}. Give a finite number, of at most 1e30 in size.")
    return number


def read_body(title: str, entry: object) -> Body:
    """Read an expression that is given as text, a number or a function of the model. `title` names it in messages."""
    if isinstance(entry, str):
        return expression(entry, title)
    if callable(entry) and not hasattr(entry, "is_expression_type"):  # Pyomo's expressions are callable too
        return entry
    if isinstance(entry, int | float) and not isinstance(entry, bool):
        return expression(repr(finite(title, entry)), title)
    raise InputError(f'{title} is {quote(entry)}. Give text such as "2 * order_quantity", or a function of the model.')


def written(body: Body) -> str:
    """Return an expression as a message quotes it: its text on one line, or dots for a function."""
    return " ".join(body.text.split()) if isinstance(body, Text) else "..."


def read_term(title: str, entry: object) -> Term:
    """Read a cost, a revenue or an effective input. One that is written as { deal = ... } counts only in a deal."""
    if not isinstance(entry, Mapping):
        return Term(read_body(title, entry), deal_only=False, title=title)
    if list(entry) != ["deal"]:
        raise InputError(f'{title} has the keys {quote(list(entry))}. Give text, or {{ deal = "..." }}.')
    return Term(read_body(title, entry["deal"]), deal_only=True, title=title)


def read_decision(title: str, entry: object) -> Decision:
    """Read and check one entry of [decisions], such as { by = "buyer", min = 0, max = 1 }."""
    if not isinstance(entry, Mapping):
        raise InputError(f'{title} is {quote(entry)}. Write it as {{ by = "buyer", min = 0, max = 1 }}.')
    if unknown := entry.keys() - set(_DECISION_KEYS):
        key = next(iter(unknown))
        raise InputError(f"{title} has the unknown key {quote(key)}. {suggest(str(key), _DECISION_KEYS)}")
    by = entry.get("by")
    integer = entry.get("integer", False)
    if by not in (*PARTIES, "deal"):
        raise InputError(f'{title}.by is {quote(by)}. Say who decides: by = "buyer", "manufacturer" or "deal".')
    if not isinstance(integer, bool):
        raise InputError(f"{title}.integer is {quote(integer)}. Write true or false.")
    for key in ("min", "max"):
        if entry.get(key) in (None, math.inf, -math.inf):
            raise InputError(f"{title} is unbounded. Give it a finite {key}.")
    if by != "deal" and "without_deal" in entry:
        raise InputError(f'{title} has without_deal, but the {by} chooses it. Drop that, or set by = "deal".')
    if by == "deal" and "without_deal" not in entry:
        raise InputError(f"{title} belongs to the deal. Add without_deal, its value in the baseline.")

    low = _number_or_body(f"{title}.min", entry["min"])
    high = _number_or_body(f"{title}.max", entry["max"])
    without_deal = None
    if by == "deal":
        without_deal = _number_or_body(f"{title}.without_deal", entry["without_deal"])
    decision = Decision(by, low, high, integer, without_deal)
    if not decision.bodies:  # plain numbers can be checked at once
        decision.numbers(title, lambda *_: math.nan)
    return decision


def _number_or_body(title: str, entry: object) -> float | Body:
    """Read a decision's min, max or without_deal. A plain number stays a number."""
    if isinstance(entry, str) or callable(entry):
        return read_body(title, entry)
    return finite(title, entry)
