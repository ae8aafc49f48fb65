"""Write an extension onto a pair's block."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo

from tradecredit.models.errors import InputError, quote
from tradecredit.models.language.functions import constant_value
from tradecredit.models.language.hints import how_to_add_rule
from tradecredit.models.language.names import build_on
from tradecredit.models.language.parser import Built, Text
from tradecredit.models.problem_a import Model
from tradecredit.models.scenarios.entries import Body, Decision, Term, finite, written
from tradecredit.models.scenarios.extension import Extension, circular

from .effective import add_ranges, varying_inputs_as_numbers
from .notes import add_component, notes_of
from .user_functions import call


def extend(block: Model, extension: Extension, *, deal: bool) -> None:
    """Add the extension's names and put its terms among Problem A's. Without `deal`, as they are in the baseline."""
    notes = notes_of(block)
    notes.parts = (extension,)
    notes.has_deal = deal
    _add_parameters(block, extension)
    _add_decisions(block, extension)
    _add_amounts(block, extension)
    for party, terms in extension.terms.items():
        for name, term in terms.items():
            if deal or not term.deal_only:
                amount = _build(block, term.body, term.title).value
                notes.terms[party][name] = -amount if name in extension.revenues.get(party, ()) else amount
        block.component(f"{party}_cost").set_value(sum(notes.terms[party].values()))
    _check_circles(block, extension)
    with varying_inputs_as_numbers(block):
        for name, choice in extension.parsed_decisions.items():
            _bound_decision(block, name, choice, deal=deal)
    add_ranges(block)


def _add_parameters(block: Model, extension: Extension) -> None:
    notes = notes_of(block)
    for name, value in extension.parameters.items():
        parameter = add_component(block, name, pyo.Param(initialize=value, mutable=True, within=pyo.Reals))
        notes.names[name] = Built(value)
        notes.settled[parameter.local_name] = value


def _add_decisions(block: Model, extension: Extension) -> None:
    notes = notes_of(block)
    for name, choice in extension.parsed_decisions.items():
        variable = add_component(block, name, pyo.Var(domain=pyo.Integers if choice.integer else pyo.Reals))
        notes.names[name], notes.reported[name] = Built(variable), variable


def _bound_decision(block: Model, name: str, choice: Decision, *, deal: bool) -> None:
    def number(body: Body, title: str) -> float:
        if (value := constant_value(_build(block, body, title).value)) is None:
            raise InputError(f"{title} depends on a decision. {_mend_of_bound(name, choice, title, body)}")
        return finite(title, value)

    low, high, without_deal = choice.numbers(f"decisions.{name}", number)
    guess = (low + high) // 2 if choice.integer else (low + high) / 2
    start = block.baseline.values.get(name, guess) if without_deal is None else without_deal
    variable = notes_of(block).reported[name]
    variable.bounds, variable.fixed = (low, high), choice.by == "deal" and not deal
    variable.set_value(start, skip_validation=True)
    notes_of(block).start[variable.local_name] = start


def _mend_of_bound(name: str, decision: Decision, title: str, body: Body) -> str:
    """How to state a bound that depends on a decision. A party's own bound must hold in the baseline too."""
    key = title.rpartition(".")[2]
    if key == "without_deal":
        return "Give a number, or an amount that uses only parameters and inputs."
    comparison = f"{name} {'<=' if key == 'max' else '>='} {written(body)}"
    rule = how_to_add_rule(comparison, operating=decision.by != "deal")
    return f"Give {key} a number that {name} never passes, and {rule}."


def _add_amounts(block: Model, extension: Extension) -> None:
    """The quantities and effective inputs. All are declared first, so that a function can use one that comes later."""
    notes = notes_of(block)
    for name in extension.quantities:
        is_built_in = name == "receivables"
        declared = block.receivables if is_built_in else add_component(block, name, pyo.Expression(expr=math.nan))
        notes.reported[name], notes.names[name] = declared, Built(declared)
    notes.reported |= {f"effective_{key}": block.component(f"effective_{key}") for key in extension.parsed_effective}
    for built in notes.effective.values():
        built.value.set_value(math.nan)  # so that nothing takes the number for the effective value
    for name in extension.quantity_order():
        if name in extension.parsed_quantities:
            built = _build(block, extension.parsed_quantities[name], f"quantities.{name}")
            notes.names[name] = _defined(notes.reported[name], built)
        elif declared := notes.effective.pop(name, None):  # in its own line, an input means its number
            term = extension.parsed_effective[name]
            notes.effective[name] = _defined(declared.value, _build(block, term.body, term.title))


def _defined(expression: Any, built: Built) -> Built:
    """Give a named expression its value. Returns what its name then stands for in text."""
    expression.set_value(built.value)
    return built if isinstance(built.value, float) else built._replace(value=expression)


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


def depends_on(expression: Any, targets: Iterable[Any]) -> bool:
    """Whether the expression uses any of these components, at any depth."""
    return reaches(expression, targets) is not None


def amounts_by_line(block: Model, extension: Extension) -> list[tuple[Term, Any]]:
    """Each effective input and term that the block holds, with its expression. Each follows the inputs that it uses."""
    notes = notes_of(block)
    keys = [key for key in extension.quantity_order() if key in notes.effective]
    found = [(extension.parsed_effective[key], notes.effective[key].value) for key in keys]
    for party, terms in extension.terms.items():
        held = {name: term for name, term in terms.items() if notes.has_deal or not term.deal_only}
        found += [(term, notes.terms[party][name]) for name, term in held.items()]
    return found


def how_to_agree_on(names: Sequence[str]) -> str:
    """The words that tell a user how to settle a choice of the manufacturer's before the buyer orders."""
    steps = []
    if decisions := [name for name in names if name != "n"]:
        steps.append(f'give {" and ".join(decisions)} by = "deal", and without_deal for the value in the baseline')
    if "n" in names:
        steps.append(
            'declare shipments under [decisions] with by = "deal", integer = true, min, max, and without_deal for '
            "the n of the baseline, use it "
            f"in place of n (batch_size is n * Q), and {how_to_add_rule('n == shipments')}"
        )
    return f"To settle that first, {'; and '.join(steps)}."


def _check_circles(block: Model, extension: Extension) -> None:
    """Text was checked before. This finds the circles that pass through a built-in amount or a function."""
    notes = notes_of(block)
    amounts = {f"quantities.{name}": notes.reported[name] for name in extension.quantities}
    amounts |= {term.title: notes.reported[f"effective_{key}"] for key, term in extension.parsed_effective.items()}
    for title, amount in amounts.items():
        if reaches(amount.expr, [amount]) is not None:
            raise circular([title, "an amount that", title])
    for party, terms in extension.terms.items():
        for name, term in terms.items():
            if reaches(notes.terms[party].get(name), [block.component(f"{party}_cost")]) is not None:
                raise circular([term.title, f"{party}_cost", term.title])


def credit_is_linear(block: Model) -> bool:
    """Whether T enters the costs only as in Problem A, so that Eqs. 8 and 12 still give the window."""
    notes = notes_of(block)
    if any(reaches(built.value, [block.T]) is not None for built in notes.effective.values()):
        return False
    for extension in (part for part in notes.parts if isinstance(part, Extension)):
        for party, terms in extension.terms.items():
            own = (notes.terms[party].get(name) for name in terms)
            if "credit" in terms or any(reaches(term, [block.T]) is not None for term in own):
                return False
    return True
