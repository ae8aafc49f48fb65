"""A scenario: inputs, limits and rules by key, as files and table rows give them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .chain import SupplyChain, make_chain
from .errors import InputError, quote
from .extras import Extra, rule
from .keys import RULES
from .limits import LIMITS, from_values


class Scenario(NamedTuple):
    """What to solve: `solve(scenario.chain, constraints=scenario.constraints)`."""

    chain: SupplyChain
    constraints: tuple[Extra, ...]


def make_scenario(values: Mapping[str, Any]) -> Scenario:
    """Check values that are already under their proper keys."""
    chain = make_chain({key: value for key, value in values.items() if key not in LIMITS and key not in RULES})
    constraints = from_values({key: value for key, value in values.items() if key in LIMITS})
    for key in RULES:
        texts = values.get(key, [])
        if not isinstance(texts, list | str) or (isinstance(texts, list) and len(texts) > 1000):
            raise InputError(f'{key} is {quote(texts)}. Give a list of up to 1,000 texts, such as ["n <= 4"].')
        constraints += [rule(text, operating=key != "rules") for text in ([texts] if isinstance(texts, str) else texts)]
    return Scenario(chain, tuple(constraints))
