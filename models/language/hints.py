"""Advice on a name that is unknown or taken. It never guesses at a name with another meaning."""

import itertools
import re
from collections.abc import Collection

from tradecredit.models.errors import bare, typo_of
from tradecredit.models.inputs.chain import HOLDING, INPUT_NAMES, LABELS, REQUIRED, SYMBOLS

from .pasted import greek_name

CYCLE_TIME = "T is the credit period: for the time between orders, write (Q / D)."
TO_DEAL_TERM = "Make it a deal term: move it from operating_rules to rules, or in Python do not mark it as operating."

_DEFINE = "define it under [parameters], [decisions] or [quantities]"
_MEANINGS = {"Q": "the order quantity", "T": "the credit period", "n": "the shipments a batch", "K": "Q / Q0"}
_POLICY = ("K", "T", "n", "order_quantity", "batch_size", "credit_days", "cycle_days")
_MOST_FACTORS = 4


def advice_on_name(name: str, known: Collection[str]) -> str:
    if name == "e":
        return f"For the exponential, write exp(x) in place of e^x. For an amount of your own, {_DEFINE}."
    if same := [each for each in known if each != name and spelt_out(each) == spelt_out(name)]:
        return f"Did you mean {same[0]}? Write it the same way everywhere."
    if factors := _factors(name, known):
        return f"If it is a product, write {' * '.join(factors)}, in brackets where it divides. Otherwise {_DEFINE}."
    if len(bare(name)) > 2 and (meant := typo_of(name, known)):
        return f"Did you mean {meant}? Otherwise {_DEFINE}."
    alike = [f"{each} is {_meaning(each)}" for each in known if bare(each) == bare(name)]
    others = f"Names are case-sensitive: {'; '.join(alike)}." if alike else f"The known names are {', '.join(known)}."
    return f"{_DEFINE.capitalize()}. {others}"


def advice_on_taken_name(table: str, name: str) -> str:
    """What to do with a line whose key is a built-in name. Renamed and no more, it would leave ours in force."""
    rename = f"rename it wherever you use it, as in my_{name}"
    key = INPUT_NAMES.get(name)
    if table == "decisions" and key in REQUIRED:
        return f'To make that input a decision, {rename}, and write {name} = "my_{name}" under [effective].'
    if table == "quantities" and key in REQUIRED:
        return f"To replace that input everywhere, move the line under [effective]. Otherwise {rename}."
    if table in ("decisions", "quantities") and key in HOLDING:
        return (
            f"To replace that holding cost, {rename}, and write {holding_line(name, f'my_{name}')} under [effective]."
        )
    if table == "decisions" and name in _POLICY:
        cycle = f" {CYCLE_TIME}" if name == "T" else ""
        return (
            f"The model already decides {name}: to use that, remove the line, and give any bounds as limits or "
            f"rules.{cycle} For another amount, {rename}."
        )
    return f"{rename[0].upper()}{rename[1:]}."


def holding_line(holding: str, amount: str) -> str:
    """The line of [effective] that makes h1 or h2 equal this amount, in which that name means its number."""
    storage, price, rate = (SYMBOLS[key] for key in HOLDING[holding])
    amount = re.sub(rf"(?<!base\()\b{holding}\b(?!')", f"base({holding})", amount)
    return f'{storage} = "({amount}) - {price} * {rate}"'


def how_to_add_rule(comparison: str, *, operating: bool = True) -> str:
    """The words that tell a user where a rule goes. Only an operating rule holds in the baseline too."""
    return f'write {"operating_rules" if operating else "rules"} = ["{comparison}"] above the first [table] line'


def spelt_out(name: str) -> str:
    """With each small Greek letter as its name, and without underscores."""
    letters = ((greek_name(c) or c) if c.islower() else c for c in name)
    return "".join(letters).replace("_", "").replace("lamda", "lambda")


def _meaning(name: str) -> str:
    label = LABELS.get(INPUT_NAMES.get(name, ""))
    return f"the {label[0].partition(',')[0].lower()}" if label else _MEANINGS.get(name, "another name")


def _factors(name: str, known: Collection[str]) -> list[str] | None:
    """The known names that it runs together, as AD does."""
    for count in range(1, _MOST_FACTORS if len(name) <= 20 else 1):
        for cuts in itertools.combinations(range(1, len(name)), count):
            parts = [name[start:stop] for start, stop in itertools.pairwise((0, *cuts, len(name)))]
            if all(part in known for part in parts):
                return parts
    return None
