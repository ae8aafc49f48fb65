"""Which column of a table gives which key, and a word about those that give none."""

import re
import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from tradecredit.files.spelling.keys import Title, advice_on_key, natural_key, near_key, read_heading
from tradecredit.files.spelling.numerals import is_blank, read_value
from tradecredit.files.spelling.units import currency, says_percent
from tradecredit.models.errors import InputError, bare, is_opposed, quote, typo_of
from tradecredit.models.inputs.chain import HOLDING, assign, require
from tradecredit.models.language.names import FIGURES, PROFITS, RESULTS, RULES
from tradecredit.models.limits import LIMITS, limit_named
from tradecredit.models.scenarios.formula import Formula
from tradecredit.models.scenarios.goals import GOALS
from tradecredit.models.scenarios.scenario import Scenario, make_scenario

from . import percentages


class Base(NamedTuple):
    """The scenario that each row's columns override, if there is one.

    Attributes:
        holding: h1 and h2 where its file gave them with capital, so that they stay put when a row changes a rate.
    """

    scenario: Scenario | None = None
    holding: Mapping[str, float] = {}

    @property
    def parameters(self) -> list[str]:
        return list(self.scenario.parameters) if self.scenario else []

    @property
    def small_parameters(self) -> list[str]:
        return percentages.small_parameters(self.scenario) if self.scenario else []

    def fallback(self, keys: Collection[str]) -> dict[str, float]:
        """The inputs and parameters for a row that leaves them out, in a table with these keys."""
        if self.scenario is None:
            return {}
        values = {**self.scenario.chain.inputs(), **self.scenario.parameters}
        for holding, (storage, _, _) in HOLDING.items():
            if holding in keys or (holding in self.holding and storage not in keys):
                assign(values, holding, getattr(self.scenario.chain, holding))
        return values

    def make(self, values: Mapping[str, Any]) -> Scenario:
        """The scenario for one row's values."""
        if self.scenario is None:
            return make_scenario(values)
        scenario = self.scenario.replace(**values)
        if any(key in values for key in RULES):
            parts = [part for part in scenario.constraints if not isinstance(part, Formula)]
            Scenario(scenario.chain, parts).check_names()
        return scenario


NO_BASE = Base()


def match_columns(frame: pd.DataFrame, keep: Collection[str], base: Base) -> dict[str, Hashable]:
    """The column for each key. Columns in `keep` are passed through whatever they are called."""
    names = [name for name in frame if isinstance(name, str) and name not in keep and not _is_ours(name, frame, base)]
    titles = [title for name in names if (title := read_heading(name, base.parameters))]
    own_columns = [title.text for title in titles if _only_looks_like_limit(title, frame, base)]
    titles = [title for title in titles if title.text not in own_columns]
    exact = {title.key for title in titles if title.text.strip() == title.key}
    titles = [each for each in titles if each.key not in exact & {*base.parameters} or each.text.startswith(each.key)]
    firm = {title.key for title in titles if not title.is_loose}
    found: dict[str, Hashable] = {}
    for title in (title for title in titles if not (title.is_loose and title.key in firm)):
        if title.key in found:
            both = f"The columns {quote(found[title.key])} and {quote(title.text)} both give {title.key}."
            raise InputError(f"{both} Remove one, or pass it through with --keep NAME.")
        if title.key in base.small_parameters:  # `survey` decides what its percent sign means
            title = title._replace(units=tuple(unit for unit in title.units if not says_percent(unit)))
        found[title.checked()] = title.text
    for name in (name for name in names if name.strip().casefold() == "goal"):
        if any(str(cell).strip() in GOALS for cell in frame[name].head(1000)):  # else it is someone's note
            found["goal"] = name
    unread = [name for name in names if name not in found.values()]
    _check_near_misses(unread, found, base)
    require([*found, *base.fallback(found)], "column")
    if base.scenario and not found:
        raise InputError("No column names an input, a limit or a parameter of the model. Check the header.")
    if len(currencies := {currency(unit) for title in titles for unit in title.units} - {""}) > 1:
        named = ", ".join(sorted(currencies))
        warnings.warn(f"The columns name several currencies ({named}), and none is converted.", stacklevel=2)
    _mention((name for name in unread if name.strip().casefold() != "name"), base.parameters, own_columns)
    return found


def _is_ours(name: str, frame: pd.DataFrame, base: Base) -> bool:
    """Whether a column is a result of an earlier run, or the reader's own."""
    plain = re.sub(r"^(input_)+", "", name)
    if plain in (*RESULTS, "receivables") or name.startswith("\0"):
        return True
    values = base.scenario.extension.reported_names() if base.scenario else []
    return "solver_message" in frame and (plain in FIGURES or plain.removeprefix("baseline_") in (*values, *PROFITS))


def _only_looks_like_limit(title: Title, frame: pd.DataFrame, base: Base) -> bool:
    """Decide whether a column is the user's own, although it is named like a limit that is not reserved.

    It is if the model has a decision, a quantity or a term of that name, or if it holds notes and no value.
    """
    limit = LIMITS.get(title.key)
    if limit is None or limit.is_reserved or title.is_own:
        return False
    if base.scenario and not limit_named(title.key, base.scenario.extension.names_with_terms()):
        return True
    cells = [str(cell) for cell in frame[title.text].head(1000).dropna()]
    filled = [cell for cell in cells if not is_blank(cell)]
    is_text = bool(filled) and not any(character.isdigit() for cell in filled for character in cell)
    return is_text and not any(_is_value(title.key, cell) for cell in filled)


def _is_value(key: str, text: str) -> bool:
    try:
        read_value(key, text)
    except InputError:
        return False
    return True


def _check_near_misses(unread: Iterable[str], found: Collection[str], base: Base) -> None:
    for name in unread:
        alike = [own for own in base.parameters if bare(own) == bare(name) and own not in found]
        if len(alike) > 1:
            raise InputError(f"The column {quote(name)} could be {' or '.join(alike)}. Spell it as the model does.")
        if (key := near_key(name)) and key not in found:
            mend = "Rename it, or pass it through with --keep NAME."
            raise InputError(f"The column {quote(name)} is not a key. {advice_on_key(name, key)} {mend}")


def _mention(unread: Iterable[str], own: Sequence[str], own_columns: Collection[str]) -> None:
    """Warn of the `unread` columns, with the key that each may mean. `own_columns` are known to mean none."""
    said = []
    for name in unread:
        if name in own_columns:
            said.append(quote(name))
            continue
        same = (each for each in own if bare(each) == bare(name))
        key = next(same, None) or typo_of(name, own) or near_key(name) or natural_key(name)
        said.append(f"{quote(name)} (to use it, name it {key})" if key and not is_opposed(name, key) else quote(name))
    if said:
        said.sort(key=lambda text: not text.endswith(")"))
        more = f" and {len(said) - 20:,} more" if len(said) > 20 else ""
        warnings.warn(f"Passed through unread: {', '.join(said[:20])}{more}. --keep NAME quiets this.", stacklevel=3)
