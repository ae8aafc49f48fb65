"""A model's likely mistakes as Python warnings, for studies that hand on no Solution to carry them."""

import contextlib
import warnings
from collections.abc import Iterable

from tradecredit.models.errors import InputError
from tradecredit.models.scenarios.scenario import Scenario


class MistakeWarnings:
    """Warns of each likely mistake once, however many rows have it."""

    def __init__(self, model: Scenario | None = None) -> None:
        """Warn at once of the likely mistakes that the `model` shows before it is solved."""
        self._said: set[str] = set()
        if model and (model.beyond_problem_a() or model.formula):
            from tradecredit.models.formulation.likely_mistakes import mistakes_in_scenario

            with contextlib.suppress(InputError):  # a row may mend it, and any other row reports it
                self.say(mistakes_in_scenario(model))

    def say(self, mistakes: Iterable[str], where: str = "") -> None:
        """Warn of each of these likely mistakes that is new. `where` names the row or case that shows them."""
        for mistake in mistakes:
            if mistake in self._said:
                continue
            self._said.add(mistake)
            message = f"{mistake} (First seen in {where}.)" if where else str(mistake)
            warnings.warn(message, stacklevel=3)
