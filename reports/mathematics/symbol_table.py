"""The symbol for each name in a model, chosen so that no two look alike."""

import ast
import copy
from typing import NamedTuple

from tradecredit.models.inputs.chain import DERIVED, GREEK, INPUT_NAMES, SYMBOLS
from tradecredit.models.language.parser import Text, expression
from tradecredit.models.scenarios.entries import PARTIES
from tradecredit.models.scenarios.scenario import Scenario

from .formula_printer import SymbolNode
from .notation import Mark, MarkedName, latex_name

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
_BUILT_IN_SYMBOLS = (
    *_LETTERS.values(),
    "n",
    "T",
    "K",
    "h1",
    "h2",
    "Q0",
    "rho",
    "F_b",
    "F_M",
    "Pi_b",
    "Pi_M",
    "Phi",
    "Psi",
)


class Use(NamedTuple):
    """A built-in name that the mathematics holds, and whether it stands for the numbers in the file."""

    key: str
    is_base: bool


class Symbols:
    """The symbols in which one scenario's model is typeset, and a record of those that have been used.

    An effective input has a tilde, and its plain symbol is the number in the file.

    Attributes:
        used: the built-in names so far, in order, which may need a definition.
        called: likewise the functions.
        own: the symbol for each name that the user has defined.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._days = int(scenario.chain.days_per_year)
        self._extension = scenario.extension
        self.used: dict[Use, None] = {}
        self.called: dict[str, None] = {}
        self.own: dict[str, MarkedName] = {}
        taken = set(map(latex_name, _BUILT_IN_SYMBOLS))
        for name in sorted(self._extension.names(), key=str.isascii):
            self.own[name] = _distinct_symbol(name, taken)
            taken.add(self.own[name].latex())

    def of_party(self, party: str, *, baseline: bool = False) -> ast.expr:
        """Return the symbol for a party's cost, or for its profit if it has revenues, in the deal or the baseline."""
        letter = "Pi" if party in self._extension.revenues else "F"
        subscript = "_b" if party == "buyer" else "_M"
        mark = Mark.BASELINE if baseline else Mark.NONE
        return SymbolNode(MarkedName(letter + subscript, mark))

    def tree(self, node: ast.expr, numbers: frozenset[str] = frozenset()) -> ast.expr:
        """Return a copy of a parsed expression with each name replaced by its symbol.

        The inputs in `numbers` stand for their numbers in the file, even if they have effective values.
        """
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
        """Return the symbol for a name, or its definition in symbols if it has none. `numbers` is as for `tree`."""
        quantity = self._extension.parsed_quantities.get(name)
        if isinstance(quantity, Text) and self._inputs_behind(quantity) & numbers:
            return self.tree(quantity.sides[0], numbers)  # its symbol would stand for the effective values
        if name in self.own:
            return SymbolNode(self.own[name])
        if name in WRITTEN_OUT:
            return self.tree(expression(WRITTEN_OUT[name], name).sides[0], numbers)
        party, _, kind = name.partition("_")
        if party in PARTIES and kind in ("cost", "saving"):
            return self._cost_or_saving(party, kind)
        if name.startswith("base("):
            inner_name = name.removeprefix("base(").removesuffix(")")
            return self._built_in(inner_name, frozenset(self._extension.parsed_effective))
        return self._built_in(name, numbers)

    def _built_in(self, name: str, numbers: frozenset[str]) -> ast.expr:
        """Return the symbol for an input or another built-in name, with a tilde if it is effective, and note it."""
        name = GREEK.get(name, name)
        key = INPUT_NAMES.get(name, name)
        if key == "days_per_year":
            return ast.Constant(self._days)
        changed_inputs = set(DERIVED.get(key, (key,))) & set(self._extension.parsed_effective)
        uses_base = bool(changed_inputs & numbers)
        uses_effective = bool(changed_inputs - numbers)
        if uses_base and uses_effective:  # neither its plain symbol nor its tilde is right
            return self.tree(expression(DERIVED_TEXT[key], key).sides[0], numbers)
        self.used[Use(key, is_base=uses_base)] = None
        letter = _LETTERS.get(key, key)
        mark = Mark.EFFECTIVE if uses_effective else Mark.NONE
        return SymbolNode(MarkedName(letter, mark))

    def _inputs_behind(self, text: Text) -> set[str]:
        """Return the keys of the effective inputs that an expression uses, itself or through quantities."""
        found = set()
        for name in self._extension.uses(text):
            if name in self._extension.parsed_effective:
                found.add(name)
            elif isinstance(quantity := self._extension.parsed_quantities[name], Text):
                found |= self._inputs_behind(quantity)
        return found

    def _cost_or_saving(self, party: str, kind: str) -> ast.expr:
        """Return a party's "cost" or "saving" in terms of its own symbol, which may stand for a profit."""
        in_deal = self.of_party(party)
        in_baseline = self.of_party(party, baseline=True)
        is_profit = party in self._extension.revenues
        if kind == "cost":
            return ast.UnaryOp(ast.USub(), in_deal) if is_profit else in_deal
        if is_profit:
            return ast.BinOp(in_deal, ast.Sub(), in_baseline)
        return ast.BinOp(in_baseline, ast.Sub(), in_deal)


def _distinct_symbol(name: str, taken: set[str]) -> MarkedName:
    """Return the name, marked if need be so that its LaTeX is none of those `taken`."""
    unmarked = MarkedName(name)
    if unmarked.latex() not in taken:
        return unmarked
    # A word shows what sets two names apart. A single letter has nothing to show, and so gets a hat.
    as_word = MarkedName(name, Mark.AS_WORD)
    if len(name) > 1 and as_word.latex() not in taken:
        return as_word
    hats = 1
    while MarkedName(name, Mark.HAT, hats).latex() in taken:
        hats += 1
    return MarkedName(name, Mark.HAT, hats)
