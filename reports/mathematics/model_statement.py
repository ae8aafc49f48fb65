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
"""Problem A's cost terms as text, for display. A test holds them to `problem_a.py`."""
_DEFINED = {
    **{key: (text, "") for key, text in DERIVED_TEXT.items()},
    "Q0": ("sqrt(2 * base(A) * base(D) / base(h2))", "the economic order quantity"),
    "K": ("order_quantity / Q0", ""),
    "manufacturer_stock": ("order_quantity / 2 * ((n - 1) * (1 - rho) + rho)", "the manufacturer's average stock"),
    "T_min": ("T - buyer_saving / (P2 * D * i2)", "the least credit that the buyer accepts"),
    "T_max": ("T + manufacturer_saving / (P2 * D * i1)", "the most that the manufacturer can give"),
}
"""Each built-in quantity's definition and the note beside it, each after those that it uses."""
_LONGEST_ROW = 80  # characters of a sum, beyond which each of its terms has a row
_FUNCTION = Inline("(a Python function)", r"\text{(a Python function)}")


Row: TypeAlias = tuple[Inline, str]
"""A line of a display, and the note beside it."""


class Statement:
    """Writes one scenario's model as passages of mathematics, in both plain text and LaTeX."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._extension = scenario.extension
        self._symbols = Symbols(scenario)

    def passages(self) -> Iterator[Passage]:
        """Yield the notation, the definitions, each party's cost or profit, and then the problem."""
        # The built-in definitions come first on the page, but only the rest shows which of them are needed.
        own_definitions = list(self._own_definitions())
        costs = list(self._costs())
        problem = list(self._problem())
        yield Heading("Notation")
        yield Table(list(self._notation()), words=2)
        tilde = ", where a tilde marks an effective value" if self._extension.parsed_effective else ""
        yield f"The model uses these definitions{tilde}:"
        yield from self._built_in_definitions()
        yield from own_definitions
        for name, record in FUNCTIONS.items():
            if record.meaning and name in self._symbols.called:
                call = ast.Call(ast.Name(name), [ast.Name("z")], [])
                yield Prose([_inline(call), f" is {record.meaning}."])
        yield from costs
        yield from problem

    def _expression(self, body: Body | float, numbers: Iterable[str] = ()) -> Inline:
        """Typeset a number, parsed text or a Python function.

        The inputs in `numbers` stand for their own numbers, and not for their effective values.
        """
        if isinstance(body, float):
            return Inline(number(body), number(body, latex=True))
        if isinstance(body, Text):
            return _inline(self._symbols.tree(body.sides[0], frozenset(numbers)))
        return _FUNCTION

    def _text(self, text: str, numbers: Iterable[str] = ()) -> Inline:
        """Parse an expression and typeset it. `numbers` is as for `_expression`."""
        return self._expression(expression(text, text), numbers)

    def _notation(self) -> Iterator[list[str | Inline]]:
        """Yield the rows of the table of symbols: its heading, the inputs, the parameters and the decisions."""
        yield ["Symbol", "Meaning", "Value"]
        for key, (label, unit) in LABELS.items():
            meaning = f"{label.partition(',')[0]} ({unit})"
            yield [self._text(f"base({key})"), meaning, number(getattr(self._scenario.chain, key))]
        for name, value in self._extension.parameters.items():
            yield [self._text(name), "Parameter", number(value)]
        policy = {"order_quantity": "Order quantity (units)", "n": "Shipments a batch", "T": "Credit period (years)"}
        for name, meaning in policy.items():
            yield [self._text(name), meaning, "decision"]
        for name, decision in self._extension.parsed_decisions.items():
            kind = "integer decision" if decision.integer else "decision"
            yield [self._text(name), f"Set by the {decision.by}", kind]

    def _own_definitions(self) -> Iterator[Display]:
        """Yield an equation for each of the extension's quantities and effective inputs, each after those it uses."""
        extension = self._extension
        for name in extension.quantity_order():
            if name in extension.parsed_quantities:
                yield _equation(self._text(name), self._expression(extension.parsed_quantities[name]))
                continue
            term = extension.parsed_effective[name]
            label = LABELS[name][0].partition(",")[0]
            note = f"effective {label.lower()}"
            if term.deal_only:
                note += ", in a deal only"
            yield _equation(self._text(name), self._expression(term.body, [name]), note)

    def _built_in_definitions(self) -> list[Display]:
        """Return an equation for each built-in quantity that has been used, each after any that it uses itself."""
        found: dict[Use, Display] = {}
        while True:  # typesetting one definition may bring others into use
            pending = [use for use in self._symbols.used if use.key in _DEFINED and use not in found]
            if not pending:
                break
            for use in pending:
                text, note = _DEFINED[use.key]
                numbers = self._extension.parsed_effective if use.is_base else ()
                found[use] = _equation(self._text(use.key, numbers), self._text(text, numbers), note)
        keys = list(_DEFINED)
        in_order = sorted(found, key=lambda use: keys.index(use.key))
        return [found[use] for use in in_order]

    def _costs(self) -> Iterator[Passage]:
        """Yield the section that gives each party's cost, or its profit if it has revenues."""
        extension = self._extension
        subject = "cost or profit" if extension.revenues else "cost"
        yield Heading(f"Each party's {subject} per year")
        only_in_deal = [key for key, term in extension.parsed_effective.items() if term.deal_only]
        for party in PARTIES:
            rows = self._term_rows(party)
            measure = "profit" if party in extension.revenues else "cost"
            yield f"The {party}'s {measure} is"
            yield _display(_inline(self._symbols.of_party(party)), rows)
            for name, term in extension.terms[party].items():
                if term.deal_only and name in _TERMS[party]:
                    built_in = self._text(_TERMS[party][name], only_in_deal)
                    yield Prose([f"Without a deal, its {name} cost is ", built_in, "."])

    def _term_rows(self, party: str) -> list[Row]:
        """Return the rows of a party's cost or profit: its revenues, its built-in costs, and then its other costs."""
        own_terms = self._extension.terms[party]
        revenues = self._extension.revenues.get(party, ())
        rows: list[Row] = []
        for name in dict.fromkeys([*revenues, *_TERMS[party], *own_terms]):
            note = name
            if name in own_terms:
                body = own_terms[name].body
                if own_terms[name].deal_only:
                    note += ", in a deal only"
            else:
                body = expression(_TERMS[party][name], name)
            is_term_added = name in revenues or not revenues  # in a profit, the costs are subtracted
            for is_added, summand in self._summands(body, is_added=is_term_added):
                rows.append((_in_a_sum(summand, is_added=is_added, is_first=not rows), note))
        return rows

    def _summands(self, body: Body, *, is_added: bool) -> Iterator[tuple[bool, Inline]]:
        """Return the pieces of a term that each get a row, and whether each is added or subtracted."""
        if isinstance(body, Text):
            return _summands(self._symbols.tree(body.sides[0]), is_added=is_added)
        return iter([(is_added, _FUNCTION)])

    def _problem(self) -> Iterator[Passage]:
        """Yield the section that gives the objective, the constraints and what happens without a deal."""
        yield Heading("The problem")
        sense, objective = self._objective()
        yield Display(Inline(sense, rf"\text{{{sense}}}\quad"), [objective])
        rows = self._participation()
        for added in self._scenario.added_constraints:
            rows.append(self._constraint(added))
        rows.extend(self._ranges())
        yield _display(Inline("subject to", r"\text{subject to}\quad"), rows)
        buyer = _inline(self._symbols.of_party("buyer", baseline=True))
        manufacturer = _inline(self._symbols.of_party("manufacturer", baseline=True))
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
        is_profit = first in revenues
        total = self._symbols.of_party(first)
        for party in others:
            sign = ast.Add() if (party in revenues) == is_profit else ast.Sub()
            total = ast.BinOp(total, sign, self._symbols.of_party(party))
        sense = "maximise" if is_profit else "minimise"
        return sense, _inline(total)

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
        """Yield the bounds on the effective inputs, the extension's decisions, Q and n."""
        from tradecredit.models.formulation.assembly import numbers_in_bounds  # which imports Pyomo

        effective = self._extension.parsed_effective
        for key in effective:
            yield self._relation(f"{key} >= 0"), ""
        if "demand" in effective or "production_rate" in effective:
            yield self._relation("D <= P"), ""
        numbers = numbers_in_bounds(self._scenario)
        for name, decision in self._extension.parsed_decisions.items():
            low = self._expression(decision.low, numbers)
            high = self._expression(decision.high, numbers)
            symbol = self._text(name)
            notes = []
            if decision.integer:
                notes.append("integer")
            if decision.without_deal is not None:
                notes.append(f"{self._expression(decision.without_deal, numbers).text} without a deal")
            text = f"{low.text} <= {symbol.text} <= {high.text}"
            latex = rf"{low.latex} \le {symbol.latex} \le {high.latex}"
            yield Inline(text, latex), ", ".join(notes)
        yield Inline("Q > 0, n = 1, 2, ...", r"Q > 0, \quad n = 1, 2, \ldots"), ""

    def _relation(self, text: str) -> Inline:
        """Parse a comparison, such as "T >= 0", and typeset it."""
        rule = parse_rule(text).parsed
        left, *others = map(self._symbols.tree, rule.sides)
        return _inline(ast.Compare(left, rule.comparisons, others))

    def _constraint(self, added: AddedConstraint) -> Row:
        """Return the row for a rule, a ready-made limit or a user's function."""
        also = ["also without a deal"] if added.operating else []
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
    """Return the display "left = right", with a note beside it."""
    return Display(left, [Inline(f"= {right.text}", f"= {right.latex}")], note)


def _display(left: Inline, rows: Sequence[Row]) -> Display:
    """Return a display with `left` in front of the first of its rows."""
    return Display(left, [row for row, _ in rows], [note for _, note in rows])


def _summands(tree: ast.expr, *, is_added: bool) -> Iterator[tuple[bool, Inline]]:
    """Yield a term, or each of its own terms if it is a long sum, with whether it is added or subtracted."""
    unsigned = _without_minus(tree)
    if unsigned is not None:
        tree = unsigned
        is_added = not is_added
    term = _inline(tree)
    if isinstance(tree, ast.BinOp) and is_sum(tree) and len(term.text) > _LONGEST_ROW:
        is_right_added = is_added if isinstance(tree.op, ast.Add) else not is_added
        yield from _summands(tree.left, is_added=is_added)
        yield from _summands(tree.right, is_added=is_right_added)
        return
    needs_brackets = term.text.startswith("-") or (is_sum(tree) and not is_added)
    if needs_brackets:
        term = Inline(f"({term.text})", rf"\left({term.latex}\right)")
    yield is_added, term


def _in_a_sum(term: Inline, *, is_added: bool, is_first: bool) -> Inline:
    """Return a term as one row of a sum: after "=" if it is the first, and otherwise after its sign."""
    if is_first:
        sign = "" if is_added else "-"
        return Inline(f"= {sign}{term.text}", f"= {sign}{term.latex}")
    sign = "+" if is_added else "-"
    return Inline(f"  {sign} {term.text}", rf"\quad {{}} {sign} {term.latex}")


def _inline(tree: ast.expr) -> Inline:
    """Typeset a syntax tree in both plain text and LaTeX."""
    return Inline(typeset(tree, latex=False), typeset(tree, latex=True))


def _among(quantity: Inline, values: Sequence[float], *, goes_on: bool) -> Inline:
    """Typeset that a quantity is in a set of values, which ends in dots if it `goes_on`."""
    texts = [number(value) for value in values]
    latexes = [number(value, latex=True) for value in values]
    if goes_on:
        texts.append("...")
        latexes.append(r"\ldots")
    text = ", ".join(texts)
    latex = ", ".join(latexes)
    return Inline(f"{quantity.text} in {{{text}}}", rf"{quantity.latex} \in \{{{latex}\}}")


def _without_minus(tree: ast.expr) -> ast.expr | None:
    """Return a product without the minus sign that it begins with, or None if it begins with none."""
    if isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.USub):
        return tree.operand
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Mult | ast.Div):
        rest = _without_minus(tree.left)
        return None if rest is None else ast.BinOp(rest, tree.op, tree.right)
    return None
