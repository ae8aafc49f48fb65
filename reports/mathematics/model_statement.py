"""A model as mathematics: its notation, each party's cost or profit, and the problem with its constraints."""

import ast
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias, assert_never

from tradecredit.models.inputs.chain import LABELS
from tradecredit.models.language.functions import FUNCTIONS
from tradecredit.models.language.parser import Text, expression
from tradecredit.models.language.rules import Rule, parse_rule
from tradecredit.models.limit_record import Form, MultipleOf, OneOf, Relation
from tradecredit.models.limits import limit_of
from tradecredit.models.scenarios.constraints import AddedConstraint
from tradecredit.models.scenarios.entries import PARTIES, Body
from tradecredit.models.scenarios.goals import goal_record
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.reports.documents.document import Display, Heading, Inline, Passage, Prose, Table

from .formula_printer import is_sum, typeset
from .notation import number
from .symbol_table import DERIVED_TEXT, Symbols, Use

_TERMS = {
    "buyer": {"ordering": "D * A / order_quantity", "holding": "h2 * order_quantity / 2", "credit": "-P2 * D * i2 * T"},
    "manufacturer": {"setup": "D * S / batch_size", "holding": "h1 * manufacturer_stock", "credit": "P2 * D * i1 * T"},
}
"""Problem A's, for display. A test holds them to `problem_a.py`."""
_DEFINED = {
    **{key: (text, "") for key, text in DERIVED_TEXT.items()},
    "Q0": ("sqrt(2 * base(A) * base(D) / base(h2))", "the economic order quantity"),
    "K": ("order_quantity / Q0", ""),
    "manufacturer_stock": ("order_quantity / 2 * ((n - 1) * (1 - rho) + rho)", "the manufacturer's average stock"),
    "T_min": ("T - buyer_saving / (P2 * D * i2)", "the least credit that the buyer accepts"),
    "T_max": ("T + manufacturer_saving / (P2 * D * i1)", "the most that the manufacturer can give"),
}
_LONGEST_ROW = 80  # characters of a sum, beyond which each of its terms has a row
_FUNCTION = Inline("(a Python function)", r"\text{(a Python function)}")


Row: TypeAlias = tuple[Inline, str]
"""A line of a display, and the note beside it."""


class Statement:
    """Typesets one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._extension, self._symbols = scenario, scenario.extension, Symbols(scenario)

    def passages(self) -> Iterator[Passage]:
        # The built-in definitions come first on the page, but only the rest shows which of them are needed.
        own, costs, problem = list(self._own_definitions()), list(self._costs()), list(self._problem())
        yield Heading("Notation")
        yield Table(list(self._notation()), words=2)
        tilde = ", where a tilde marks an effective value" if self._extension.parsed_effective else ""
        yield f"The model uses these definitions{tilde}:"
        yield from (*self._built_in_definitions(), *own)
        for name, record in FUNCTIONS.items():
            if record.meaning and name in self._symbols.called:
                yield Prose([_inline(ast.Call(ast.Name(name), [ast.Name("z")], [])), f" is {record.meaning}."])
        yield from (*costs, *problem)

    def _amount(self, body: Body | float, numbers: Iterable[str] = ()) -> Inline:
        if isinstance(body, float):
            return Inline(number(body), number(body, latex=True))
        return _inline(self._symbols.tree(body.sides[0], frozenset(numbers))) if isinstance(body, Text) else _FUNCTION

    def _text(self, text: str, numbers: Iterable[str] = ()) -> Inline:
        return self._amount(expression(text, text), numbers)

    def _notation(self) -> Iterator[list[str | Inline]]:
        yield ["Symbol", "Meaning", "Value"]
        for key, (label, unit) in LABELS.items():
            meaning = f"{label.partition(',')[0]} ({unit})"
            yield [self._text(f"base({key})"), meaning, number(getattr(self._scenario.chain, key))]
        for name, value in self._extension.parameters.items():
            yield [self._text(name), "Parameter", number(value)]
        policy = {"order_quantity": "Order quantity (units)", "n": "Shipments a batch", "T": "Credit period (years)"}
        for name, meaning in policy.items():
            yield [self._text(name), meaning, "decision"]
        for name, choice in self._extension.parsed_decisions.items():
            yield [self._text(name), f"Set by the {choice.by}", "integer decision" if choice.integer else "decision"]

    def _own_definitions(self) -> Iterator[Display]:
        extension = self._extension
        for name in extension.quantity_order():
            if name in extension.parsed_quantities:
                yield _equation(self._text(name), self._amount(extension.parsed_quantities[name]))
            else:
                term, note = extension.parsed_effective[name], f"effective {LABELS[name][0].partition(',')[0].lower()}"
                note += ", in a deal only" * term.deal_only
                yield _equation(self._text(name), self._amount(term.body, [name]), note)

    def _built_in_definitions(self) -> list[Display]:
        """Those that are used, each after any that it uses itself."""
        found: dict[Use, Display] = {}
        while pending := [use for use in self._symbols.used if use.key in _DEFINED and use not in found]:
            for use in pending:
                (text, note), numbers = _DEFINED[use.key], self._extension.parsed_effective if use.is_base else ()
                found[use] = _equation(self._text(use.key, numbers), self._text(text, numbers), note)
        return [found[use] for use in sorted(found, key=lambda use: list(_DEFINED).index(use.key))]

    def _costs(self) -> Iterator[Passage]:
        yield Heading("Each party's " + ("cost or profit" if self._extension.revenues else "cost") + " per year")
        only_in_deal = [key for key, term in self._extension.parsed_effective.items() if term.deal_only]
        for party in PARTIES:
            own, revenues = self._extension.terms[party], self._extension.revenues.get(party, ())
            rows: list[Row] = []
            for name in dict.fromkeys([*revenues, *_TERMS[party], *own]):
                body = own[name].body if name in own else expression(_TERMS[party][name], name)
                note = name + ", in a deal only" * (name in own and own[name].deal_only)
                for is_added, amount in self._summands(body, is_added=name in revenues or not revenues):
                    rows.append((_in_a_sum(amount, is_added=is_added, is_first=not rows), note))
            yield f"The {party}'s {'profit' if revenues else 'cost'} is"
            yield _display(_inline(self._symbols.of_party(party)), rows)
            for name in (name for name, term in own.items() if term.deal_only and name in _TERMS[party]):
                yield Prose(
                    [f"Without a deal, its {name} cost is ", self._text(_TERMS[party][name], only_in_deal), "."]
                )

    def _summands(self, body: Body, *, is_added: bool) -> Iterator[tuple[bool, Inline]]:
        if isinstance(body, Text):
            return _summands(self._symbols.tree(body.sides[0]), is_added=is_added)
        return iter([(is_added, _FUNCTION)])

    def _problem(self) -> Iterator[Passage]:
        yield Heading("The problem")
        sense, objective = self._objective()
        yield Display(Inline(sense, rf"\text{{{sense}}}\quad"), [objective])
        added = map(self._constraint, self._scenario.added_constraints)
        rows = [*self._participation(), *added, *self._ranges()]
        yield _display(Inline("subject to", r"\text{subject to}\quad"), rows)
        buyer, manufacturer = (_inline(self._symbols.of_party(party, baseline=True)) for party in PARTIES)
        order = "the buyer does what is best for itself, and then the manufacturer does"
        ending = f". In that decentralised baseline there is no credit: {order}."
        yield Prose(["Without a deal the two have ", buyer, " and ", manufacturer, ending])

    def _objective(self) -> tuple[str, Inline]:
        """Return the word "minimise" or "maximise", and the goal's objective. Raises InputError if it has no form."""
        goal = goal_record(self._scenario.goal)
        objective = goal.objective
        if objective.text is not None:
            return objective.sense.value, self._text(objective.text)
        if goal.minimises_total_cost:
            return self._least_cost(PARTIES)
        if objective.cost_of is not None:
            return self._least_cost([objective.cost_of])
        raise goal.lacks("typeset form", "written as mathematics")

    def _least_cost(self, parties: Sequence[str]) -> tuple[str, Inline]:
        """Return the sense and the sum of these parties' costs, which is a profit if any of them has revenues."""
        revenues = self._extension.revenues
        first, *others = sorted(parties, key=lambda party: party not in revenues)
        is_profit, total = first in revenues, self._symbols.of_party(first)
        for party in others:
            sign = ast.Add() if (party in revenues) == is_profit else ast.Sub()
            total = ast.BinOp(total, sign, self._symbols.of_party(party))
        return "maximise" if is_profit else "minimise", _inline(total)

    def _participation(self) -> list[Row]:
        """Return the goal's own constraints: any on participation, and the range of the credit period."""
        goal = goal_record(self._scenario.goal)
        rows: list[Row] = []
        if goal.has_participation:
            for party in PARTIES:
                rows.append((self._relation(f"{party}_saving >= 0"), f"the {party}'s participation"))
        if goal.has_credit:
            rows.append((self._relation("T >= 0"), ""))
        else:
            rows.append((self._relation("T == 0"), "one owner needs no credit"))
        return rows

    def _ranges(self) -> Iterator[Row]:
        """Of the effective inputs, the decisions and the policy."""
        from tradecredit.models.formulation.assembly import numbers_in_bounds  # which imports Pyomo

        yield from ((self._relation(f"{key} >= 0"), "") for key in self._extension.parsed_effective)
        if self._extension.parsed_effective.keys() & {"demand", "production_rate"}:
            yield self._relation("D <= P"), ""
        numbers = numbers_in_bounds(self._scenario)
        for name, choice in self._extension.parsed_decisions.items():
            low, high = (self._amount(end, numbers) for end in (choice.low, choice.high))
            texts, latex = zip(low, self._text(name), high, strict=True)
            notes = ["integer"] * choice.integer
            if choice.without_deal is not None:
                notes.append(f"{self._amount(choice.without_deal, numbers).text} without a deal")
            yield Inline(" <= ".join(texts), r" \le ".join(latex)), ", ".join(notes)
        yield Inline("Q > 0, n = 1, 2, ...", r"Q > 0, \quad n = 1, 2, \ldots"), ""

    def _relation(self, text: str) -> Inline:
        rule = parse_rule(text).parsed
        left, *others = map(self._symbols.tree, rule.sides)
        return _inline(ast.Compare(left, rule.comparisons, others))

    def _constraint(self, added: AddedConstraint) -> Row:
        also = ["also without a deal"] * added.operating
        if isinstance(added.add, Rule):
            return self._relation(added.add.text), ", ".join(also)
        note = ", ".join([added.title, *also])
        limit = limit_of(added)
        if limit is None:
            return _FUNCTION, note
        return self._limit(limit.form, added.value), note

    def _limit(self, form: Form, value: Any) -> Inline:
        """Typeset a ready-made limit at this value."""
        if isinstance(form, Relation):
            return self._relation(form.text.format(value))
        if isinstance(form, MultipleOf):
            return _among(self._text(form.quantity), [value, 2 * value], goes_on=True)
        if isinstance(form, OneOf):
            return _among(self._text(form.quantity), value, goes_on=False)
        assert_never(form)


def _equation(left: Inline, right: Inline, note: str = "") -> Display:
    return Display(left, [Inline(f"= {right.text}", f"= {right.latex}")], note)


def _display(left: Inline, rows: Sequence[Row]) -> Display:
    return Display(left, [row for row, _ in rows], [note for _, note in rows])


def _summands(tree: ast.expr, *, is_added: bool) -> Iterator[tuple[bool, Inline]]:
    """A term as amounts to add or subtract: itself, or if it is a long sum, its own terms."""
    if (rest := _without_minus(tree)) is not None:
        tree, is_added = rest, not is_added
    amount = _inline(tree)
    if isinstance(tree, ast.BinOp) and is_sum(tree) and len(amount.text) > _LONGEST_ROW:
        yield from _summands(tree.left, is_added=is_added)
        yield from _summands(tree.right, is_added=is_added == isinstance(tree.op, ast.Add))
    elif amount.text.startswith("-") or (is_sum(tree) and not is_added):
        yield is_added, Inline(f"({amount.text})", rf"\left({amount.latex}\right)")
    else:
        yield is_added, amount


def _in_a_sum(amount: Inline, *, is_added: bool, is_first: bool) -> Inline:
    if is_first:
        return Inline(*(f"= {'' if is_added else '-'}{each}" for each in amount))
    sign = "+" if is_added else "-"
    return Inline(f"  {sign} {amount.text}", rf"\quad {{}} {sign} {amount.latex}")


def _inline(tree: ast.expr) -> Inline:
    return Inline(typeset(tree, latex=False), typeset(tree, latex=True))


def _among(amount: Inline, values: Iterable[float], *, goes_on: bool) -> Inline:
    text = ", ".join([*map(number, values), *["..."] * goes_on])
    latex = ", ".join([*(number(value, latex=True) for value in values), *[r"\ldots"] * goes_on])
    return Inline(f"{amount.text} in {{{text}}}", rf"{amount.latex} \in \{{{latex}\}}")


def _without_minus(tree: ast.expr) -> ast.expr | None:
    """The product without the minus sign that it begins with, if it has one."""
    if isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.USub):
        return tree.operand
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Mult | ast.Div):
        rest = _without_minus(tree.left)
        return None if rest is None else ast.BinOp(rest, tree.op, tree.right)
    return None
