"""Checks that each cost term has a meaning in the baseline, where there is no deal."""

from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.formulation.extended_costs import reaches
from tradecredit.models.formulation.notes import label, notes_of
from tradecredit.models.language.names import SAVINGS
from tradecredit.models.problem_a import Model
from tradecredit.models.scenarios.entries import Term
from tradecredit.models.scenarios.extension import Extension

from .program.algebra import columns
from .program.components import conditions
from .program.expressions import Translator


def check_terms(model: Model, extension: Extension) -> None:
    """Refuse a term that has no meaning without a deal."""
    notes, savings = notes_of(model), [model.component(name) for name in SAVINGS]
    for condition in conditions(model):
        if reaches(condition.body, savings) is not None:
            name = label(condition.component)
            raise InputError(f"{name} uses a saving, so it cannot help to set the baseline. Make it a deal term.")
    theirs = [notes.reported[name] for name, choice in extension.choices.items() if choice.by == "manufacturer"]
    for party, terms in notes.terms.items():
        for name, term in terms.items():
            title = _to_blame(term, extension.terms[party].get(name), model, extension, [*savings, model.n, *theirs])
            mend = f'If it arises only in a deal, write {title.partition(".")[2]} = {{ deal = "..." }}.'
            if reaches(term, savings) is not None:
                raise InputError(
                    f"{title} uses a saving, which is measured from the baseline that it would set. {mend}"
                )
            translator = Translator([], set())
            try:
                used = columns(translator.read(term, title))
            except InputError as error:
                if "cannot be computed" not in str(error):
                    raise
                raise InputError(f"{title} is undefined at the baseline, which has T = 0 and no deal. {mend}") from None
            for variable in (translator.variables[j] for j in used if party == "buyer"):
                if any(variable is other for other in (model.n, *theirs)):
                    raise InputError(
                        f"{title} makes the buyer's cost depend on {variable.local_name}, which without a deal the "
                        f"manufacturer chooses after the buyer has ordered. {mend}"
                    )


def _to_blame(term: Any, own: Term | None, model: Model, extension: Extension, banned: list[Any]) -> str:
    """The line that a fault in a term is put down to: an effective input in it that uses what is banned, or its own."""
    inputs = {extension.inputs[key].title: model.component(f"effective_{key}") for key in notes_of(model).effective}
    inside = [title for title, amount in inputs.items() if reaches(term, [amount]) is not None]
    guilty = [title for title in inside if reaches(inputs[title].expr, banned) is not None]
    if own and not own.deal_only and not guilty:
        return own.title
    return (guilty or inside or ["A built-in term"])[0]
