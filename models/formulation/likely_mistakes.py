"""The check of a model for what is valid but was probably not meant. `placement.py` refuses what cannot have been."""

import functools
import math
from collections.abc import Iterator, Mapping

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.gdp import Disjunct

from tradecredit.models.errors import InputError, bare, typo_of
from tradecredit.models.inputs.chain import FRACTIONS, INPUT_NAMES, REQUIRED
from tradecredit.models.language.names import MODEL_NAMES
from tradecredit.models.language.parser import Built, Text
from tradecredit.models.limits import LIMITS, RESERVED_LIMITS
from tradecredit.models.problem_a import Model
from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.results.solution import Baseline, LikelyMistake, Solution
from tradecredit.models.scenarios.entries import BUILT_IN_TERMS, written
from tradecredit.models.scenarios.extension import Extension
from tradecredit.models.scenarios.placement import key_named
from tradecredit.models.scenarios.scenario import Scenario

from .assembly import pair_model
from .baseline_warnings import baseline_warnings
from .lot_size_warnings import lot_size_warnings
from .notes import notes_of
from .user_functions import quiet_pyomo, stray_comparisons

_ROUNDING = 1e-9  # of a party's terms
_OURS = [name for name in (*INPUT_NAMES, *RESERVED_LIMITS, *MODEL_NAMES) if len(name) > 1]
_LIMIT_WORDS = {"max", "min", "maximum", "minimum", "limit", "moq"}
_ALSO_CALLED = {"order": "ordering", "hold": "holding", "carrying": "holding", "inventory": "holding"}


def mistakes_in_scenario(scenario: Scenario) -> list[LikelyMistake]:
    if not (scenario.extension.changes_problem or scenario.added_constraints or scenario.formula):
        return []
    with quiet_pyomo():
        return mistakes_in_model(pair_model(scenario, free_baseline(scenario.chain)))


def mistakes_in_model(block: Model) -> list[LikelyMistake]:
    """What a built pair shows before it is solved."""
    notes = notes_of(block)
    found = [*notes.likely_mistakes, *stray_comparisons(block)]
    for extension in (part for part in notes.parts if isinstance(part, Extension)):
        found += [doubt for body in extension.bodies() if isinstance(body, Text) for doubt in body.ambiguities]
        found += [*_near_terms(extension), *_near_inputs(extension), *_unused(block, extension), *_cancelled(extension)]
        found += [*lot_size_warnings(block, extension), *baseline_warnings(block, extension)]
    return [LikelyMistake(text) for text in dict.fromkeys(found)]


@functools.lru_cache(maxsize=1024)
def _near(name: str) -> str | None:
    return typo_of(name, _OURS)


def _near_terms(extension: Extension) -> Iterator[str]:
    for party, terms in extension.terms.items():
        kept = [name for name in BUILT_IN_TERMS[party] if name not in terms]
        for name, term in terms.items():
            if name in BUILT_IN_TERMS[party]:
                continue
            stem = bare(name).removeprefix(party).removesuffix("s").removesuffix("cost")
            is_constant = isinstance(term.body, Text) and not term.body.names
            near = _near(name)
            meant = typo_of(_ALSO_CALLED.get(stem, stem), kept)
            is_like_input = is_constant and near in INPUT_NAMES  # as order_cost = 150 is
            if meant and not is_like_input:
                yield (
                    f"{term.title} replaces nothing: the built-in {meant} cost still counts too. To replace that, "
                    f"name it {meant} in {party}_costs; to keep both, choose a name unlike it."
                )
            elif is_constant and name in extension.parameters:
                yield f"{term.title} is a fixed amount a year, and does not set the parameter {name}. Check its table."
            elif (
                near
                and near not in MODEL_NAMES
                and (is_constant or name in extension.revenues.get(party, ()) or "cost" not in near)
            ):
                mend = _not_the_input(near, term.title, is_number=is_constant)
                yield f"{term.title} is an amount of money a year. {mend}"
            elif (key := key_named(term.title.partition(".")[0], name)) and (is_constant or key in LIMITS):
                mend = _not_the_input(key, term.title, is_number=is_constant)
                yield f"{term.title} is an amount of money a year. {mend}"
            elif is_constant and name in LIMITS:  # one that is not reserved, whose line may have slid under the costs
                yield f"{term.title} is an amount of money a year. {_not_the_input(name, term.title, is_number=True)}"
            elif is_constant and _LIMIT_WORDS.intersection(name.casefold().split("_")):
                yield f"{term.title} is a fixed amount a year, not a limit. Use [limits] or operating_rules."


def _near_inputs(extension: Extension) -> Iterator[str]:
    for table in ("parameters", "decisions", "quantities"):
        for name in getattr(extension, table):
            near = _near(name)
            feeds = extension.parsed_effective.get(INPUT_NAMES.get(near or "", ""))
            if near and near != name and not feeds:
                title = f"{table}.{name}"
                yield f"{title} is a name of your own. {_not_the_input(near, title, is_number=table == 'parameters')}"


def _not_the_input(name: str, title: str, *, is_number: bool) -> str:
    """What the line `title` does not do to the built-in `name` that it resembles, and how to do that."""
    if name in LIMITS:
        return f"It does not set the limit {name}. To set that, give {name} under [limits] instead; or rename yours."
    if INPUT_NAMES.get(name) not in REQUIRED:
        return f"It does not change the built-in {name}. To show that it is another amount, rename it."
    table, _, own = title.partition(".")
    if table == "decisions":
        mend = f'write {name} = "{own}" under [effective]'
    elif is_number:
        mend = f"give its number to {name}, above the first [table] line, and use only that name"
    else:
        mend = f"move the line under [effective], and spell it {name} wherever you use it"
    return f"The built-in terms still use {name}. To change that everywhere, {mend}; or rename yours."


def _unused(block: Model, extension: Extension) -> Iterator[str]:
    """Text counts as using a name even in a case that does not arise at these numbers."""
    notes = notes_of(block)
    for name in extension.quantities:
        if name not in notes.used and any(name in names for names in BUILT_IN_TERMS.values()):
            yield f"quantities.{name} is only reported. To replace that cost, give it under the party's costs."
    terms = (term.body for table in (extension.parsed_effective, *extension.terms.values()) for term in table.values())
    in_terms = {name for body in terms if isinstance(body, Text) for name in body.names}
    unasked = [name for name in extension.parameters if name not in notes.used]
    if not (unasked or extension.decisions):
        return
    kinds = (pyo.Constraint, pyo.Objective, pyo.LogicalConstraint)
    stated = block.component_data_objects(kinds, descend_into=(pyo.Block, Disjunct))
    amounts = [block.total_cost, *(each.expr for each in stated)]
    present = {id(each) for amount in amounts for each in identify_variables(amount)}
    present |= {id(each) for amount in amounts if unasked for each in identify_mutable_parameters(amount)}
    for name in unasked:
        if id(block.component(name)) not in present:
            yield f"parameters.{name} is used by nothing, so its value has no effect. Use it, or remove it."
    for name in extension.decisions:
        if id(notes.reported[name]) not in present and name not in in_terms:
            yield (
                f"decisions.{name} is in no cost, effective input or rule, so the value shown for it means nothing. "
                "Use it, or remove it."
            )


def _cancelled(extension: Extension) -> Iterator[str]:
    """Warn of text such as ln(S / s) where the effective S is s, so that the two cancel."""
    lines = {f"quantities.{name}": body for name, body in extension.parsed_quantities.items()}
    lines |= {term.title: term.body for terms in extension.terms.values() for term in terms.values()}
    for key, effective in extension.parsed_effective.items():
        own = written(effective.body)
        for title, body in lines.items():
            if not isinstance(body, Text) or own not in body.names:
                continue
            spellings = [name for name in body.names if INPUT_NAMES.get(name) == key]
            if spellings and _is_constant_in(body, {own, *spellings}):
                name = spellings[0]
                yield (
                    f"In {title}, {name} means its effective value {own}, so the two cancel. For the input's own "
                    f"number, write base({name})."
                )


def _is_constant_in(text: Text, names: set[str]) -> bool:
    """Whether text has one value at a few trial values that these names share."""

    def value_at(shared: float) -> float:
        return float(text.build(lambda name: Built(shared if name in names else 0.7))[0].value)

    try:
        first, *others = map(value_at, (0.3, 1.9, 470.0))
    except InputError:
        return False
    return all(math.isclose(first, other, abs_tol=_ROUNDING) for other in others)


def mistakes_in_answer(solution: Solution) -> list[LikelyMistake]:
    """Amounts in an answer, with or without the deal, that no supply chain can have."""
    found = []
    sides: list[Baseline | Solution] = [solution.baseline, solution] if solution.baseline else [solution]
    for side in sides:
        found += [*_negative_costs(side.terms), *_high_rates(side.values)]
    return [LikelyMistake(text) for text in dict.fromkeys(found)]


def _negative_costs(terms: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    for party, amounts in terms.items():
        for name in (name for name in BUILT_IN_TERMS[party] if name != "credit"):
            if amounts.get(name, 0.0) < -_ROUNDING * sum(map(abs, amounts.values())):
                cause = "Check its sign, and bound the decisions that can take it below 0."
                if (party, name) == ("manufacturer", "holding"):
                    cause = (
                        "The usual cause is sales that pass the production rate P. Give them as demand under "
                        "[effective], which keeps them within P."
                    )
                yield f"The {party}'s {name} cost is negative in the answer. {cause}"


def _high_rates(values: Mapping[str, float | None]) -> Iterator[str]:
    for key in FRACTIONS:
        if (values.get(f"effective_{key}") or 0.0) > 1 + _ROUNDING:
            yield f"effective.{key} is above 1 in the answer, which is over 100% a year. Write 5% as 0.05."
