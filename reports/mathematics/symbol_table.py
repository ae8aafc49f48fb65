"""The symbol for each name in a model, chosen so that no two look alike."""

import ast
import copy
import itertools
from typing import NamedTuple

from tradecredit.models.inputs.chain import DERIVED, GREEK, INPUT_NAMES, SYMBOLS
from tradecredit.models.language.parser import Text, expression
from tradecredit.models.scenarios.entries import PARTIES
from tradecredit.models.scenarios.scenario import Scenario

from .notation import AS_WORD, BASELINE, EFFECTIVE, HAT, latex_name

WRITTEN_OUT = {
    "batch_size": "n * order_quantity",
    "buyer_stock": "order_quantity / 2",
    "credit_days": "days_per_year * T",
    "cycle_days": "days_per_year * order_quantity / D",
    "receivables": "P2 * D * T",
    "total_cost": "buyer_cost + manufacturer_cost",
}
DERIVED_TEXT = {"h2": "h2_prime + P2 * i2", "h1": "h1_prime + P1 * i1", "rho": "D / P"}
_LETTERS = {"order_quantity": "Q", "manufacturer_stock": "I_M", **SYMBOLS}
_OURS = (*_LETTERS.values(), "n", "T", "K", "h1", "h2", "Q0", "rho", "F_b", "F_M", "Pi_b", "Pi_M", "Phi", "Psi")


class Use(NamedTuple):
    """A built-in name that the mathematics holds, and whether it stands for the numbers in the file."""

    key: str
    is_base: bool


class Symbols:
    """An effective input has a tilde, and its plain symbol is the number in the file.

    Attributes:
        used: the built-in names so far, in order, which may need a definition.
        called: likewise the functions.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._days, self._extension = int(scenario.chain.days_per_year), scenario.extension
        self.used: dict[Use, None] = {}
        self.called: dict[str, None] = {}
        self.own: dict[str, str] = {}
        taken = set(map(latex_name, _OURS))
        for name in sorted(self._extension.names(), key=str.isascii):
            # A word shows what sets two names apart. A single letter has nothing to show, and so gets a hat.
            marks = ["", *[AS_WORD] * (len(name) > 1)]
            choices = itertools.chain(marks, (HAT * count for count in itertools.count(1)))
            self.own[name] = next(name + mark for mark in choices if latex_name(name + mark) not in taken)
            taken.add(latex_name(self.own[name]))

    def of_party(self, party: str, *, baseline: bool = False) -> ast.expr:
        """Its cost, or its profit if it has revenues."""
        letter = ("Pi" if party in self._extension.revenues else "F") + ("_b" if party == "buyer" else "_M")
        return ast.Name(letter + BASELINE * baseline)

    def tree(self, node: ast.expr, numbers: frozenset[str] = frozenset()) -> ast.expr:
        """Checked text in these symbols. The inputs in `numbers` stand for their numbers, whatever is effective."""
        symbols = self

        class Renamed(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> ast.expr:
                return symbols.of(node.id, numbers)

            def visit_Call(self, node: ast.Call) -> ast.expr:
                symbols.called[getattr(node.func, "id", "")] = None
                return ast.Call(node.func, list(map(self.visit, node.args)), [])

            def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
                operand: ast.expr = self.visit(node.operand)
                return operand if isinstance(node.op, ast.UAdd) else ast.UnaryOp(node.op, operand)

        renamed: ast.expr = Renamed().visit(copy.deepcopy(node))
        return renamed

    def of(self, name: str, numbers: frozenset[str] = frozenset()) -> ast.expr:
        quantity = self._extension.parsed_quantities.get(name)
        if isinstance(quantity, Text) and self._inputs_behind(quantity) & numbers:
            return self.tree(quantity.sides[0], numbers)  # its symbol would stand for the effective values
        if name in self.own:
            return ast.Name(self.own[name])
        if name in WRITTEN_OUT:
            return self.tree(expression(WRITTEN_OUT[name], name).sides[0], numbers)
        party, _, kind = name.partition("_")
        if party in PARTIES and kind in ("cost", "saving"):
            return self._measured(party, kind)
        if name.startswith("base("):
            name, numbers = name[5:-1], frozenset(self._extension.parsed_effective)
        name = GREEK.get(name, name)
        key = INPUT_NAMES.get(name, name)
        if key == "days_per_year":
            return ast.Constant(self._days)
        changed = set(DERIVED.get(key, (key,))) & set(self._extension.parsed_effective)
        if changed & numbers and changed - numbers:  # neither its plain symbol nor its tilde is right
            return self.tree(expression(DERIVED_TEXT[key], key).sides[0], numbers)
        self.used[Use(key, is_base=bool(changed) and changed <= numbers)] = None
        return ast.Name(_LETTERS.get(key, key) + EFFECTIVE * bool(changed - numbers))

    def _inputs_behind(self, text: Text) -> set[str]:
        """The keys of the effective inputs that text uses, itself or through quantities."""
        found = set()
        for name in self._extension.uses(text):
            if name in self._extension.parsed_effective:
                found.add(name)
            elif isinstance(quantity := self._extension.parsed_quantities[name], Text):
                found |= self._inputs_behind(quantity)
        return found

    def _measured(self, party: str, kind: str) -> ast.expr:
        """A party's cost or saving, in terms of its cost or its profit."""
        now, before = self.of_party(party), self.of_party(party, baseline=True)
        is_profit = party in self._extension.revenues
        if kind == "cost":
            return ast.UnaryOp(ast.USub(), now) if is_profit else now
        return ast.BinOp(now, ast.Sub(), before) if is_profit else ast.BinOp(before, ast.Sub(), now)
