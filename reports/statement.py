"""A model as mathematics: its notation, each party's cost or profit, and the problem with its constraints."""

import ast
import copy
from collections.abc import Iterable, Iterator

from tradecredit.models.inputs.chain import DERIVED, GREEK, INPUT_NAMES, LABELS, SYMBOLS
from tradecredit.models.language.parser import Text, expression
from tradecredit.models.language.rules import Rule, parse_rule
from tradecredit.models.limits import LIMITS
from tradecredit.models.scenarios.constraints import AddedConstraint
from tradecredit.models.scenarios.entries import PARTIES, Body
from tradecredit.models.scenarios.scenario import Scenario

from .document import Display, Heading, Inline, Passage, Prose, Table
from .notation import number
from .typesetting import is_sum, typeset

_TERMS = {
    "buyer": {"ordering": "D * A / order_quantity", "holding": "h2 * order_quantity / 2", "credit": "-P2 * D * i2 * T"},
    "manufacturer": {"setup": "D * S / batch_size", "holding": "h1 * manufacturer_stock", "credit": "P2 * D * i1 * T"},
}
"""Problem A's, for display. A test holds them to `problem_a.py`."""
_WRITTEN_OUT = {
    "batch_size": "n * order_quantity",
    "buyer_stock": "order_quantity / 2",
    "credit_days": "days_per_year * T",
    "cycle_days": "days_per_year * order_quantity / D",
    "receivables": "P2 * D * T",
    "total_cost": "buyer_cost + manufacturer_cost",
}
_DEFINED = {
    "manufacturer_stock": ("order_quantity / 2 * ((n - 1) * (1 - rho) + rho)", "the manufacturer's average stock"),
    "K": ("order_quantity / Q0", ""),
    "Q0": ("sqrt(2 * base(A) * base(D) / base(h2))", "the economic order quantity"),
    "h1": ("h1_prime + P1 * i1", ""),
    "h2": ("h2_prime + P2 * i2", ""),
    "rho": ("D / P", ""),
}
_LIMITS = {
    "max_order": "order_quantity <= {}",
    "min_order": "order_quantity >= {}",
    "max_batch": "batch_size <= {}",
    "max_shipments": "n <= {}",
    "max_credit_days": "credit_days <= {}",
    "max_receivables": "receivables <= {}",
    "credit_within_cycle": "T <= order_quantity / D",
    "min_buyer_saving": "buyer_saving >= {}",
    "min_manufacturer_saving": "manufacturer_saving >= {}",
}
_FUNCTION = Inline("(a Python function)", r"\text{(a Python function)}")


class Statement:
    """Typesets one scenario. An effective input has a tilde, and its plain symbol is the number in the file."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._extension = scenario, scenario.extension
        self._own, self._used = set(self._extension.names()), dict[str, None]()

    def passages(self) -> Iterator[Passage]:
        costs, problem = list(self._costs()), list(self._problem())  # first, to learn which names need defining
        yield Heading("Notation")
        yield Table(list(self._notation()), words=2)
        yield from self._definitions()
        yield from costs
        yield from problem

    # Names

    def _name(self, name: str, own_key: str = "") -> ast.expr:
        """What stands for a name in the mathematics."""
        if name in self._own:
            return ast.Name(name)
        if name in _WRITTEN_OUT:
            return self._tree(expression(_WRITTEN_OUT[name], name).sides[0], own_key)
        party, _, kind = name.partition("_")
        if party in PARTIES and kind in ("cost", "saving"):
            return ast.parse(self._measured(party, kind), mode="eval").body
        is_base = name.startswith("base(")
        name = name[5:-1] if is_base else GREEK.get(name, name)
        key = INPUT_NAMES.get(name, name)
        if key == "days_per_year":
            return ast.Constant(int(self._scenario.chain.days_per_year))
        changed = (each for each in DERIVED.get(key, (key,)) if each in self._extension.inputs and each != own_key)
        is_effective = not is_base and any(changed)
        self._used[
            key
            if is_effective or not any(each in self._extension.inputs for each in DERIVED.get(key, ()))
            else f"base({key})"
        ] = None
        return ast.Name(self._symbol(key) + "~" * is_effective)

    def _symbol(self, key: str) -> str:
        ours = {"order_quantity": "Q", "Q": "Q", "manufacturer_stock": "I_M", **SYMBOLS}.get(key, key)
        return key if ours in self._own and key != "Q" else ours

    def _letter(self, party: str) -> str:
        is_profit = party in self._extension.revenues
        letter = ("Pi" if is_profit else "F") + ("_b" if party == "buyer" else "_M")
        return f"{party}_{'profit' if is_profit else 'cost'}" if letter in self._own else letter

    def _measured(self, party: str, kind: str) -> str:
        """A party's cost or saving, in terms of its cost or its profit."""
        now, is_profit = self._letter(party), party in self._extension.revenues
        if kind == "cost":
            return f"-{now}" if is_profit else now
        return f"{now} - {now}_baseline" if is_profit else f"{now}_baseline - {now}"

    def _tree(self, node: ast.expr, own_key: str = "") -> ast.expr:
        statement = self

        class Renamed(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> ast.expr:
                return statement._name(node.id, own_key)

            def visit_Call(self, node: ast.Call) -> ast.expr:
                return ast.Call(node.func, list(map(self.visit, node.args)), [])

        renamed: ast.expr = Renamed().visit(copy.deepcopy(node))
        return renamed

    def _amount(self, body: Body | float, own_key: str = "") -> Inline:
        if isinstance(body, float):
            return Inline(number(body), number(body, latex=True))
        return _inline(self._tree(body.sides[0], own_key)) if isinstance(body, Text) else _FUNCTION

    # Sections

    def _notation(self) -> Iterator[list[str | Inline]]:
        chain = self._scenario.chain
        yield ["Symbol", "Meaning", "Value"]
        for key, (label, unit) in LABELS.items():
            yield [
                _inline(ast.Name(self._symbol(key))),
                f"{label.partition(',')[0]} ({unit})",
                number(getattr(chain, key)),
            ]
        for name, value in self._extension.parameters.items():
            yield [_inline(ast.Name(name)), "Parameter", number(value)]
        policy = {"order_quantity": "Order quantity (units)", "n": "Shipments a batch", "T": "Credit period (years)"}
        for name, meaning in policy.items():
            yield [_inline(ast.Name(self._symbol(name))), meaning, "decision"]
        for name, choice in self._extension.choices.items():
            yield [
                _inline(ast.Name(name)),
                f"Set by the {choice.by}",
                "integer decision" if choice.integer else "decision",
            ]

    def _definitions(self) -> Iterator[Passage]:
        extension, shown = self._extension, []
        for name in extension.quantity_order():
            if name in extension.amounts:
                shown.append(self._equation(ast.Name(name), extension.amounts[name]))
            else:
                term, note = extension.inputs[name], f"effective {LABELS[name][0].partition(',')[0].lower()}"
                left = ast.Name(f"{self._symbol(name)}~")
                shown.append(self._equation(left, term.body, name, note + ", in a deal only" * term.deal_only))
        done: set[str] = set()
        while pending := [
            name for name in self._used if name not in done and name.removeprefix("base(").rstrip(")") in _DEFINED
        ]:
            done.add(name := pending[0])
            text, note = _DEFINED[key := name.removeprefix("base(").rstrip(")")]
            body = expression(text, key)
            if name != key:  # the number behind an effective value
                body.sides = [_on_numbers(body.sides[0])]
            shown.append(self._equation(self._name(name), body, note=note))
        if shown:
            yield "With these definitions" + (", where a tilde marks an effective value:" if extension.inputs else ":")
            yield from shown

    def _equation(self, left: ast.expr, body: Body, own_key: str = "", note: str = "") -> Display:
        right = self._amount(body, own_key)
        return Display(_inline(left), [Inline(f"= {right.text}", f"= {right.latex}")], note)

    def _costs(self) -> Iterator[Passage]:
        yield Heading("Each party's " + ("cost or profit" if self._extension.revenues else "cost") + " per year")
        for party in PARTIES:
            own, revenues = self._extension.terms[party], self._extension.revenues.get(party, ())
            rows: list[tuple[Inline, str]] = []
            for name in dict.fromkeys([*revenues, *_TERMS[party], *own]):
                body = own[name].body if name in own else expression(_TERMS[party][name], name)
                is_added = name in revenues or not revenues
                note = name + ", in a deal only" * (name in own and own[name].deal_only)
                rows.append((self._signed(body, is_added=is_added, is_first=not rows), note))
            yield f"The {party}'s {'profit' if revenues else 'cost'} is"
            yield Display(_inline(ast.Name(self._letter(party))), [row for row, _ in rows], [note for _, note in rows])
            for name in (name for name, term in own.items() if term.deal_only and name in _TERMS[party]):
                yield Prose(
                    [f"Without a deal, its {name} cost is ", self._amount(expression(_TERMS[party][name], name)), "."]
                )

    def _signed(self, body: Body, *, is_added: bool, is_first: bool) -> Inline:
        """A term as a row of a sum."""
        if not isinstance(body, Text):
            amount = _FUNCTION
        else:
            tree = self._tree(body.sides[0])
            if (rest := _without_minus(tree)) is not None:
                tree, is_added = rest, not is_added
            amount = _inline(tree)
            if is_sum(tree) and (not is_added or amount.text.startswith("-")):
                amount = Inline(f"({amount.text})", rf"\left({amount.latex}\right)")
        if is_first:
            return Inline(*(f"= {'' if is_added else '-'}{each}" for each in amount))
        sign = "+" if is_added else "-"
        return Inline(f"  {sign} {amount.text}", rf"\quad {{}} {sign} {amount.latex}")

    def _problem(self) -> Iterator[Passage]:
        yield Heading("The problem")
        is_central = self._scenario.goal == "central"
        rows = [(self._relation(f"{party}_saving >= 0"), f"the {party}'s participation") for party in PARTIES]
        rows = [(self._relation("T == 0"), "one owner needs no credit")] if is_central else rows
        rows += [self._constraint(added) for added in self._scenario.added_constraints]
        rows += [(self._relation(f"{key} >= 0"), "") for key in self._extension.inputs]
        if self._extension.inputs.keys() & {"demand", "production_rate"}:
            rows.append((self._relation("D <= P"), ""))
        for name, choice in self._extension.choices.items():
            low, high, middle = self._amount(choice.low), self._amount(choice.high), _inline(ast.Name(name))
            fixed = choice.without_deal
            note = "integer" * choice.integer + (
                f"{', ' * choice.integer}{self._amount(fixed).text} without a deal" if fixed is not None else ""
            )
            rows.append(
                (
                    Inline(
                        f"{low.text} <= {middle.text} <= {high.text}",
                        rf"{low.latex} \le {middle.latex} \le {high.latex}",
                    ),
                    note,
                )
            )
        Q = _inline(ast.Name(self._symbol("order_quantity")))
        rows.append(
            (
                Inline(
                    f"{Q.text} > 0, T >= 0, n = 1, 2, ...", rf"{Q.latex} > 0, \quad T \ge 0, \quad n = 1, 2, \ldots"
                ),
                "",
            )
        )
        sense, objective = self._objective()
        yield Display(Inline(sense, rf"\text{{{sense}}}\quad"), [objective])
        yield Display(
            Inline("subject to", r"\text{subject to}\quad"), [row for row, _ in rows], [note for _, note in rows]
        )
        before = [_inline(ast.Name(f"{self._letter(party)}_baseline")) for party in PARTIES]
        yield Prose(
            [
                *("Without a deal the two have ", before[0], " and ", before[1], ". In that decentralised baseline "),
                "there is no credit: the buyer does what is best for itself, and then the manufacturer does.",
            ]
        )

    def _objective(self) -> tuple[str, Inline]:
        goal, revenues = self._scenario.goal, self._extension.revenues
        if goal == "nash":
            text = "buyer_saving^base(alpha) * manufacturer_saving^(1 - base(alpha))"
            return "maximise", self._amount(expression(text, goal))
        parties = [goal] if goal in PARTIES else sorted(PARTIES, key=lambda party: party not in revenues)
        is_profit = parties[0] in revenues
        others = "".join(
            f" {'+' if (party in revenues) == is_profit else '-'} {self._letter(party)}" for party in parties[1:]
        )
        return "maximise" if is_profit else "minimise", _inline(
            ast.parse(self._letter(parties[0]) + others, mode="eval").body
        )

    def _relation(self, text: str) -> Inline:
        return self._rule(parse_rule(text))

    def _rule(self, rule: Rule) -> Inline:
        left, *others = map(self._tree, rule.parsed.sides)
        return _inline(ast.Compare(left, rule.parsed.comparisons, others))

    def _constraint(self, added: AddedConstraint) -> tuple[Inline, str]:
        also = ["also without a deal"] * added.operating
        if isinstance(added.add, Rule):
            return self._rule(added.add), ", ".join(also)
        note = ", ".join([added.title, *also])
        if added.name not in LIMITS:
            return _FUNCTION, note
        if added.name in _LIMITS:
            return self._relation(_LIMITS[added.name].format(added.value)), note
        if added.name == "order_multiple":
            return _among(
                self._amount(expression("order_quantity", "")), [added.value, 2 * added.value], goes_on=True
            ), note
        return _among(self._amount(expression("credit_days", "")), added.value, goes_on=False), note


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


def _on_numbers(tree: ast.expr) -> ast.expr:
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in INPUT_NAMES:
            node.id = f"base({node.id})"
    return tree
