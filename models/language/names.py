"""The names that text can use, and those that a user's own must stay clear of."""

import functools
import keyword
import math
import unicodedata
from collections.abc import Collection, Mapping

from tradecredit.models.errors import InputError, quote
from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.inputs.chain import GREEK, INPUT_NAMES, SupplyChain
from tradecredit.models.inputs.costs import Chains, Costs
from tradecredit.models.problem_a import Model

from .hints import advice_on_taken_name
from .parser import RESERVED_FUNCTIONS, Built, Text
from .pasted import USABLE_KEYWORDS

SAVINGS = ("buyer_saving", "manufacturer_saving", "T_min", "T_max")
"""What is measured against the baseline, and so cannot help to set it."""
COSTS = ("buyer_cost", "manufacturer_cost", "total_cost")
MODEL_NAMES = (
    *("K", "T", "n", "order_quantity", "batch_size", "credit_days", "cycle_days", "receivables"),
    *("buyer_stock", "manufacturer_stock", *COSTS, *SAVINGS),
)
SHORT_NAMES = ("Q", "pi", *GREEK)
"""The order quantity, the constant and three Greek letters, unless the user has a name that is spelt so."""
PARTICIPATION = ("buyer_participation", "manufacturer_participation")
RULES = ("rules", "operating_rules")
RESULTS = (
    *("status", "n", "K", "T", "order_quantity", "credit_days"),
    *("total_cost", "baseline_total_cost", "saving", "financing_saving", "solver_message", "error"),
)
"""The columns of every result table."""
FIGURES = (
    *("T_min", "T_max", "batch_size", "buyer_cost", "manufacturer_cost", "baseline_m", "baseline_order_quantity"),
    *("operating_saving", "side_payment", "buyer_percent", "manufacturer_percent", "system_percent"),
)
"""The further columns that a result table has on request."""
PROFITS = ("buyer_profit", "manufacturer_profit", "total_profit")
"""Those that it has for a model with revenues."""
_ON_THE_MODEL = (*PARTICIPATION, "objective", "chain", "baseline", "name", "goal")
MOST_NAME_LENGTH = 60


def check_name(table: str, name: object, taken: Collection[str] = ()) -> str:
    """Refuse a key that text could not use, or that is among `taken`."""
    is_word = (
        isinstance(name, str) and name.isidentifier() and "·" not in name and unicodedata.is_normalized("NFKC", name)
    )
    if not is_word or str(name).startswith("_") or len(str(name)) > MOST_NAME_LENGTH:
        raise InputError(
            f"{table} has the key {quote(name)}. Use up to {MOST_NAME_LENGTH} letters, digits and underscores, "
            "starting with a letter."
        )
    if name in taken or (keyword.iskeyword(str(name)) and name not in USABLE_KEYWORDS):
        raise InputError(f"{table}.{name} shadows a built-in name. {advice_on_taken_name(table, str(name))}")
    return str(name)


BUILT_IN_NAMES = frozenset(
    {*MODEL_NAMES, *INPUT_NAMES, *RESERVED_FUNCTIONS, *RULES, *RESULTS, *FIGURES, *_ON_THE_MODEL}
)


def usable_names(own: Collection[str]) -> list[str]:
    """Beside a pi of the user's own, the letter π would have two meanings."""
    return [*MODEL_NAMES, *(name for name in SHORT_NAMES if GREEK.get(name) not in own), *INPUT_NAMES, *own]


def with_effective(chain: SupplyChain, effective: Mapping[str, Built]) -> Costs:
    """The inputs as the costs see them. Q0 stays that of the numbers."""
    values = {key: built.value for key, built in effective.items()}
    return Chains(**{**chain.inputs(), **values}, Q0=chain.Q0) if effective else chain


def look_up_input(chain: SupplyChain, effective: Mapping[str, Built], name: str) -> Built:
    """What an input, `base(input)` or pi stands for."""
    name = GREEK.get(name, name)
    if name == "pi":
        return Built(math.pi)
    if name.startswith("base("):
        return Built(float(getattr(chain, INPUT_NAMES[name[5:-1]])))
    key = INPUT_NAMES[name]
    return effective[key] if key in effective else Built(getattr(with_effective(chain, effective), key))


def look_up(block: Model, name: str) -> Built:
    """What a name stands for on a pair's block."""
    notes = notes_of(block)
    if name in notes.names:
        return notes.names[name]
    if name == "Q" or name in MODEL_NAMES:
        return Built(getattr(block, "order_quantity" if name == "Q" else name))
    return look_up_input(block.chain, notes.effective, name)


def build_on(block: Model, text: Text) -> list[Built]:
    """The text's sides, in the block's own variables."""
    text.require_names(usable_names(notes_of(block).names))
    for name in text.names:
        if name in ("T_min", "T_max") and block.component(name) is None:
            text.refuse(f"uses {name}, which has no formula here. Use buyer_saving or manufacturer_saving instead.")
    notes_of(block).used.update(text.names)
    return text.build(functools.partial(look_up, block))
