"""Check each line of an extension on its own, so that a refusal names that line and a mend that fits it."""

from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.formulation.extended_costs import amounts_by_line, depends_on, how_to_agree_on
from tradecredit.models.formulation.notes import label, notes_of
from tradecredit.models.language.hints import CYCLE_TIME, TO_DEAL_TERM
from tradecredit.models.language.names import SAVINGS
from tradecredit.models.problem_a import Model
from tradecredit.models.scenarios.entries import Term, written
from tradecredit.models.scenarios.extension import Extension
from tradecredit.solvers.program.algebra import columns
from tradecredit.solvers.program.components import conditions
from tradecredit.solvers.program.intervals import poly_range
from tradecredit.solvers.program.program import DomainError
from tradecredit.solvers.program.translator import Translator, limits_of

from .model_reader import read


def check_terms(model: Model, extension: Extension) -> None:
    """Refuse a term, an effective input or an operating limit that has no meaning without a deal."""
    savings = [model.component(name) for name in SAVINGS]
    for term, amount in _lines(model, extension):
        if depends_on(amount, savings):
            problem = "uses a saving, which is measured from the baseline that it would set"
            mend = (
                _only_in_deal(term, amount, model, extension)
                or "Put that part in a term of its own, as { deal = ... }."
            )
            raise InputError(f"{term.title} {problem}. {mend}")
        _check_defined(term, amount, model, extension)
    for condition in conditions(model):
        if depends_on(condition.body, savings):
            name = label(condition.component)
            raise InputError(f"{name} uses a saving, so it cannot help to set the baseline. {TO_DEAL_TERM}")
    _check_order_of_play(model, extension)
    check_readable(model, extension)


def check_readable(model: Model, extension: Extension) -> None:
    """Refuse by name a line that cannot be read. In the whole model, it would be only a part of the objective."""
    doubtful = []
    for term, amount in _lines(model, extension):
        translator = Translator([model.T], {0})  # the whole model has T as a column, even where it is fixed
        translator.read(amount, term.title)
        lower = [limits_of(variable)[0] for variable in translator.variables]
        upper = [limits_of(variable)[1] for variable in translator.variables]
        for domain in translator.domains:
            if not poly_range(domain.poly, lower, upper)[0] > 0:
                doubtful.append(term.title)
    if not doubtful:
        return
    try:
        read(model)  # a constraint may keep the base of a variable power positive, although its bounds do not
    except DomainError:
        raise DomainError(doubtful[0]) from None


def _lines(model: Model, extension: Extension) -> list[tuple[Term, Any]]:
    """The lines to read. The production rate alone may be infinite."""
    rate = extension.parsed_effective.get("production_rate")
    lines = amounts_by_line(model, extension)
    return [(term, amount) for term, amount in lines if not (term is rate and isinstance(amount, float))]


def _can_be_read(amount: Any, free: list[Any]) -> bool:
    """Whether it has a value, if these fixed variables are set free."""
    try:
        Translator(list(free), set()).read(amount, "")
    except InputError:
        return False
    return True


def _check_defined(term: Term, amount: Any, model: Model, extension: Extension) -> None:
    """Refuse a line that is undefined only at the values that the baseline fixes."""
    reported = notes_of(model).reported
    agreed = {name: reported[name] for name, decision in extension.parsed_decisions.items() if decision.by == "deal"}
    if _can_be_read(amount, []):
        return
    if not _can_be_read(amount, [model.T, *agreed.values()]):
        Translator([model.T, *agreed.values()], set()).read(amount, term.title)  # which says why
    if _can_be_read(amount, [model.T]):
        cause = f"T = 0. {CYCLE_TIME} Otherwise give it a value there, as with (1 + T) in place of T."
    else:
        used = [name for name, variable in agreed.items() if depends_on(amount, [variable])]
        names = [name for name in used if _can_be_read(amount, [model.T, agreed[name]])] or used
        values = " and ".join(f"{name} = {agreed[name].value:g}" for name in names)
        cause = f"{values}. Give it a value there, or change decisions.{names[0]}.without_deal."
    mend = _only_in_deal(term, amount, model, extension)
    raise InputError(f"{term.title} is undefined at the baseline, which has {cause} {mend}".strip())


def _check_order_of_play(model: Model, extension: Extension) -> None:
    """Refuse a buyer's cost that depends on what the manufacturer chooses after it."""
    notes = notes_of(model)
    theirs = [name for name, decision in extension.parsed_decisions.items() if decision.by == "manufacturer"]
    later = {"n": model.n} | {name: notes.reported[name] for name in theirs}
    for cost in notes.terms["buyer"].values():
        if not (names := _among_columns(cost, later)):
            continue
        lines = _lines(model, extension)
        inside = [(term, amount) for term, amount in lines if amount is cost or depends_on(cost, [amount])]
        term, amount = next(line for line in inside if depends_on(line[1], [later[name] for name in names]))
        names = [name for name in names if depends_on(amount, [later[name]])]
        raise InputError(
            f"{term.title} makes the buyer's cost depend on {' and '.join(names)}, which without a deal the "
            f"manufacturer chooses after the buyer has ordered. {how_to_agree_on(names)} "
            f"{_only_in_deal(term, amount, model, extension)}".strip()
        )


def _among_columns(cost: Any, variables: dict[str, Any]) -> list[str]:
    """The names of those variables that are left in a cost once it is multiplied out."""
    if not depends_on(cost, variables.values()):
        return []
    translator = Translator([], set())
    left = {id(translator.variables[j]) for j in columns(translator.read(cost, "The buyer's cost"))}
    return [name for name, variable in variables.items() if id(variable) in left]


def _only_in_deal(term: Term, amount: Any, model: Model, extension: Extension) -> str:
    """How to leave a line out of the baseline. An input that a party decides must stay in, or that choice is free."""
    table, _, name = term.title.partition(".")
    reported = notes_of(model).reported
    owned = [reported[name] for name, decision in extension.parsed_decisions.items() if decision.by != "deal"]
    if table == "effective" and depends_on(amount, owned):
        return ""
    return f'If all of it arises only in a deal, change its line to {name} = {{ deal = "{written(term.body)}" }}.'
