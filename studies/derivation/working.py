"""The record of a derivation: what it says, the symbols that it defines, and the signs that it rests on."""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import sympy as sp

from tradecredit.models.inputs.chain import HOLDING
from tradecredit.models.language.hints import spelt_out
from tradecredit.models.language.names import BUILT_IN_NAMES

from .symbolic_costs import SymbolicCosts
from .sympy_functions import Expr

_MOST_TO_PROVE = 150  # operations
_SOME_POINTS = ((1, 0.5), (2, 0.01), (5, 0.99), (20, 0.1), (100, 0.5))  # n, and the decisions' place in their ranges


class Section(NamedTuple):
    title: str


class Sentence(NamedTuple):
    """Words, with an expression in place of each {}. Users' text goes among the `parts`, as a string."""

    words: str
    parts: tuple[Expr | str, ...]


class Line(NamedTuple):
    """A displayed equation, whose `sides` are all equal."""

    sides: tuple[Expr, ...]
    note: str = ""


Step: TypeAlias = Section | Sentence | Line


class NoClosedFormError(Exception):
    """The method stops here. The message names the term in the way."""


def label(name: str) -> Expr:
    """A symbol that is only shown, such as Q*(n)."""
    return sp.Symbol(name)


class Working:
    """A derivation in progress.

    Attributes:
        definitions: what each symbol of the closed form stands for, the policy's own among them.
        proven: amounts that are above 0 for all inputs in their ranges. The `assumed` are only taken to be.
        slack: bounds and constraints that are taken not to bind.
    """

    def __init__(self, costs: SymbolicCosts) -> None:
        self.costs = costs
        self.steps: list[Step] = []
        self.definitions: dict[Expr, Expr] = {}
        self.proven: list[Expr] = []
        self.assumed: list[Expr] = []
        self.slack: list[str] = []
        self.second_order: list[Step] = []
        self._names: dict[str, Expr] = {}
        self._taken = set(map(spelt_out, [*BUILT_IN_NAMES, "Q", *costs.scenario.extension.names()]))

    def section(self, title: str) -> None:
        self.steps.append(Section(title))

    def say(self, words: str, *parts: Expr | str) -> None:
        self.steps.append(Sentence(words, parts))

    def show(self, *sides: Expr, note: str = "") -> None:
        self.steps.append(Line(tuple(dict.fromkeys(map(sp.sympify, sides))), note))

    def symbol(self, name: str, of: str = "") -> Expr:
        """A new symbol that clashes with none of the user's. `of` is shown after it, as the (n) of H(n)."""
        names = (name if copy == 1 else f"{name}_{copy}" for copy in itertools.count(1))
        free = next(each for each in names if spelt_out(each) not in self._taken)
        self._taken.add(spelt_out(free))
        return sp.Symbol(free + of, real=True)

    def name(self, letter: str) -> Expr:
        """The one symbol that this letter stands for throughout, such as G."""
        if letter not in self._names:
            self._names[letter] = self.symbol(letter)
        return self._names[letter]

    def define(self, name: str, value: Expr, note: str = "") -> Expr:
        """Name a group, and show it."""
        symbol = self.symbol(name, "(n)" if self.written_out(value).has(self.costs.n) else "")
        self._names.setdefault(name, symbol)
        self.definitions[symbol] = value
        self.show(symbol, value, note=note)
        return symbol

    def written_out(self, expression: Expr) -> Expr:
        """Without any symbol that was defined here, but for Q and n."""
        groups = {key: value for key, value in self.definitions.items() if key not in (self.costs.Q, self.costs.n)}
        while expression.free_symbols & groups.keys():
            expression = expression.xreplace(groups)
        return expression

    def opened(self, expression: Expr, form: Callable[[Expr], Expr] = sp.sympify) -> Expr:
        """With its groups written out by one level, brought into a `form`, and with the ratio r written out too."""
        inner = form(expression.xreplace(self.definitions))
        if (r := self._names.get("r")) is None:
            return inner
        return sp.collect(inner, 1 / r).xreplace({r: self.definitions[r]})

    def is_positive_somewhere(self, *expressions: Expr) -> bool:
        """Whether all are above 0 at the scenario's own numbers, for some policy."""
        whole = [self.written_out(each) for each in expressions]
        return any(all(self.costs.value(each, *point) > 0 for each in whole) for point in _SOME_POINTS)

    def is_positive_throughout(self, expression: Expr) -> bool:
        """Whether it is above 0 at the scenario's own numbers for some n, wherever the decisions are."""
        whole = self.written_out(expression)
        return any(all(self.costs.value(whole, n, share) > 0 for _, share in _SOME_POINTS) for n, _ in _SOME_POINTS)

    def proves(self, expression: Expr, *, strictly: bool = True) -> bool:
        """Whether it is above 0, or not below, for all inputs in their ranges and every n >= 1."""
        for candidate in (expression, self.written_out(expression)):
            if _has_sign(candidate, strictly):
                return True
        if sp.count_ops(candidate) > _MOST_TO_PROVE:
            return False
        return _has_sign(sp.factor(candidate.xreplace(self._ranges())), strictly)

    def _ranges(self) -> dict[Expr, Expr]:
        """Each input as an expression whose symbols need only be positive, or not negative."""
        inputs, (busy, more) = self.costs.inputs, sp.symbols("u v", cls=sp.Dummy, nonnegative=True)
        spare = sp.Dummy(positive=True)
        found = {inputs["rho"]: busy / (1 + busy), self.costs.n: 1 + more}
        found[inputs["production_rate"]] = inputs["demand"] * (1 + spare)
        return found | {inputs[h]: inputs[own] + inputs[p] * inputs[i] for h, (own, p, i) in HOLDING.items()}

    def require_positive(self, expression: Expr) -> None:
        """Note the sign as proven or as assumed."""
        noted = self.proven if self.proves(expression) else self.assumed
        if not expression.is_Number and expression not in noted:
            noted.append(expression)


def _has_sign(expression: Expr, strictly: bool) -> bool:
    return bool(expression.is_positive if strictly else expression.is_nonnegative)
