"""A scenario: inputs, limits and rules by key, as files and table rows give them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

from .chain import SupplyChain, checked_chain, make_chain
from .errors import InputError, quote
from .extras import Addition, Extra, extras, rule
from .limits import LIMITS, from_values

RULES = ("rules", "operating_rules")


class _Fields(NamedTuple):
    chain: SupplyChain
    constraints: tuple[Extra, ...]


class Scenario(_Fields):
    """What to solve: the inputs, and all that is added to them. It unpacks as `(chain, constraints)`."""

    __slots__ = ()

    def __new__(cls, chain: "Problem", constraints: Iterable[Addition] = ()) -> Self:
        """`chain` may be a scenario itself, to which the constraints are added."""
        if isinstance(chain, Scenario):
            return super().__new__(cls, chain.chain, (*chain.constraints, *extras(constraints)))
        return super().__new__(cls, checked_chain(chain), extras(constraints))


Problem: TypeAlias = SupplyChain | Scenario
"""Wherever a chain is taken, a scenario is too."""


def make_scenario(values: Mapping[str, Any]) -> Scenario:
    """Check values that are already under their proper keys."""
    chain = make_chain({key: value for key, value in values.items() if key not in LIMITS and key not in RULES})
    constraints = from_values({key: value for key, value in values.items() if key in LIMITS})
    for key in RULES:
        texts = values.get(key, [])
        if not isinstance(texts, list | str) or (isinstance(texts, list) and len(texts) > 1000):
            raise InputError(f'{key} is {quote(texts)}. Give a list of up to 1,000 texts, such as ["n <= 4"].')
        constraints += [rule(text, operating=key != "rules") for text in ([texts] if isinstance(texts, str) else texts)]
    return Scenario(chain, constraints)
