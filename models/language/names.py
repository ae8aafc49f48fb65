"""The names that text can use, and those that a user's own must stay clear of."""

import functools
import keyword
import unicodedata
from collections.abc import Collection

from tradecredit.models.errors import InputError, quote
from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.inputs.chain import INPUTS, SYMBOLS
from tradecredit.models.problem_a import Model

from .parser import FUNCTIONS, USABLE_KEYWORDS, Built, Text

SAVINGS = ("buyer_saving", "manufacturer_saving", "T_min", "T_max")
"""What is measured against the baseline, and so cannot help to set it."""
COSTS = ("buyer_cost", "manufacturer_cost", "total_cost")
MODEL_NAMES = (
    *("K", "T", "n", "order_quantity", "batch_size", "credit_days", "cycle_days", "receivables"),
    *("buyer_stock", "manufacturer_stock", *COSTS, *SAVINGS),
)
DERIVED = ("h1", "h2", "Q0", "rho")
INPUT_NAMES = {key: key for key in (*INPUTS, *DERIVED)} | {symbol: key for key, symbol in SYMBOLS.items()}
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
_ON_THE_MODEL = (*PARTICIPATION, "objective", "chain", "baseline", "name", "goal")
MOST_NAME_LENGTH = 60


def check_name(table: str, name: object, taken: Collection[str] = ()) -> str:
    """Refuse a key that text could not use, or that is among `taken`."""
    is_word = isinstance(name, str) and name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    if not is_word or str(name).startswith("_") or len(str(name)) > MOST_NAME_LENGTH:
        raise InputError(
            f"{table} has the key {quote(name)}. Use up to {MOST_NAME_LENGTH} letters, digits and underscores, "
            "starting with a letter."
        )
    if name in taken or (keyword.iskeyword(str(name)) and name not in USABLE_KEYWORDS):
        raise InputError(f"{table}.{name} shadows a built-in name. Rename it, as in my_{name}.")
    return str(name)


BUILT_IN_NAMES = frozenset({*MODEL_NAMES, *INPUT_NAMES, *FUNCTIONS, *RULES, *RESULTS, *FIGURES, *_ON_THE_MODEL})


def look_up(block: Model, name: str) -> Built:
    """What a name stands for on a pair's block."""
    if name in (own := notes_of(block).names):
        return own[name]
    if name in INPUT_NAMES:
        return Built(float(getattr(block.chain, INPUT_NAMES[name])))
    return Built(getattr(block, name))


def build_on(block: Model, text: Text) -> list[Built]:
    """The text's sides, in the block's own variables."""
    text.require_names([*MODEL_NAMES, *INPUT_NAMES, *notes_of(block).names])
    for name in text.names:
        if name in ("T_min", "T_max") and block.component(name) is None:
            text.refuse(f"uses {name}, which has no formula here. Use buyer_saving or manufacturer_saving instead.")
    return text.build(functools.partial(look_up, block))
