"""Write an extension onto a pair's block."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from tradecredit.models.errors import InputError, quote
from tradecredit.models.language.names import build_on
from tradecredit.models.language.parser import Built, Text
from tradecredit.models.problem_a import Model
from tradecredit.models.scenarios.extension import Body, Extension, circular, finite

from .notes import add_component, notes_of
from .user_functions import call


def extend(block: Model, extension: Extension, *, deal: bool) -> None:
    """Add the extension's names and put its terms among Problem A's. Without `deal`, as they are in the baseline."""
    notes = notes_of(block)
    notes.parts = (extension,)
    _add_parameters(block, extension)
    _add_decisions(block, extension, deal=deal)
    _add_quantities(block, extension)
    for party, terms in extension.terms.items():
        for name, term in terms.items():
            if deal or not term.deal_only:
                notes.terms[party][name] = _build(block, term.body, f"{party}_costs.{name}").value
        block.component(f"{party}_cost").set_value(sum(notes.terms[party].values()))
    _check_circles(block)


def _add_parameters(block: Model, extension: Extension) -> None:
    notes = notes_of(block)
    for name, value in extension.parameters.items():
        parameter = add_component(block, name, pyo.Param(initialize=value, mutable=True, within=pyo.Reals))
        notes.names[name] = Built(value)
        notes.settled[parameter.local_name] = value


def _add_decisions(block: Model, extension: Extension, *, deal: bool) -> None:
    notes = notes_of(block)
    for name, choice in extension.choices.items():
        guess = (choice.low + choice.high) // 2 if choice.integer else (choice.low + choice.high) / 2
        start = block.baseline.values.get(name, guess) if choice.without_deal is None else choice.without_deal
        domain = pyo.Integers if choice.integer else pyo.Reals
        variable = add_component(block, name, pyo.Var(domain=domain, bounds=(choice.low, choice.high)))
        variable.set_value(start, skip_validation=True)
        variable.fixed = choice.by == "deal" and not deal
        notes.names[name], notes.reported[name], notes.start[variable.local_name] = Built(variable), variable, start


def _add_quantities(block: Model, extension: Extension) -> None:
    """All are declared first, so that a function can use one that comes later."""
    notes = notes_of(block)
    for name in extension.quantities:
        is_built_in = name == "receivables"
        declared = block.receivables if is_built_in else add_component(block, name, pyo.Expression(expr=math.nan))
        notes.reported[name], notes.names[name] = declared, Built(declared)
    for name in extension.quantity_order():
        built = _build(block, extension.amounts[name], f"quantities.{name}")
        notes.reported[name].set_value(built.value)
        notes.names[name] = built if isinstance(built.value, float) else built._replace(value=notes.reported[name])


def _build(block: Model, body: Body, title: str) -> Built:
    if isinstance(body, Text):
        return build_on(block, body)[0]
    value = call(body, block, title)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Built(finite(title, value))
    if not (hasattr(value, "is_numeric_type") and value.is_numeric_type()):
        raise InputError(f"{title} returned {quote(value)}. Return an amount, such as 2 * model.order_quantity.")
    return Built(value)


def used_by(expression: Any) -> list[Any]:
    """The variables and named expressions that an expression holds itself, without looking inside the latter."""
    found, pending, seen = [], [expression], set()
    while pending:
        node = pending.pop()
        if id(node) in seen or not hasattr(node, "is_expression_type"):
            continue
        seen.add(id(node))
        if node.is_named_expression_type() or node.is_variable_type():
            found.append(node)
        elif node.is_expression_type():
            pending += node.args
    return found


def reaches(expression: Any, targets: Iterable[Any]) -> Any:
    """The first of these components that the expression uses, at any depth; None if it uses none."""
    wanted, pending, seen = set(map(id, targets)), used_by(expression), set()
    while pending:
        node = pending.pop()
        if id(node) in wanted:
            return node
        if id(node) not in seen and node.is_named_expression_type():
            seen.add(id(node))
            pending += used_by(node.expr)
    return None


def _check_circles(block: Model) -> None:
    """Text was checked before. This finds the circles that pass through a party's cost or a function."""
    notes = notes_of(block)
    amounts = {f"quantities.{name}": each for name, each in notes.reported.items() if not each.is_variable_type()}
    for title, quantity in amounts.items():
        if reaches(quantity.expr, [quantity]) is not None:
            raise circular([title, "an amount that", title])
    for party, terms in notes.terms.items():
        for name, term in terms.items():
            if reaches(term, [block.component(f"{party}_cost")]) is not None:
                raise circular([f"{party}_costs.{name}", f"{party}_cost", f"{party}_costs.{name}"])


def credit_is_linear(block: Model) -> bool:
    """Whether T enters the costs only as in Problem A, so that Eqs. 8 and 12 still give the window."""
    notes = notes_of(block)
    for extension in (part for part in notes.parts if isinstance(part, Extension)):
        for party, terms in extension.terms.items():
            own = (notes.terms[party].get(name) for name in terms)
            if "credit" in terms or any(reaches(term, [block.T]) is not None for term in own):
                return False
    return True
