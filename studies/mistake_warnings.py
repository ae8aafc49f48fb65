"""A model's slips as Python warnings, for studies that hand on no Solution to carry them."""

import contextlib
import warnings
from collections.abc import Iterable

from tradecredit.models.errors import InputError
from tradecredit.models.scenarios.scenario import Scenario


class MistakeWarnings:
    """Gives each slip once, however many rows have it."""

    def __init__(self, model: Scenario | None = None) -> None:
        """Those that the `model` shows before it is solved come at once."""
        self._said: set[str] = set()
        if model and (model.beyond_problem_a() or model.formula):
            from tradecredit.models.formulation.likely_mistakes import mistakes_in_scenario

            with contextlib.suppress(InputError):  # a row may mend it, and any other row reports it
                self.say(mistakes_in_scenario(model))

    def say(self, slips: Iterable[str], where: str = "") -> None:
        for slip in slips:
            if slip not in self._said:
                self._said.add(slip)
                warnings.warn(f"{slip} (First seen in {where}.)" if where else str(slip), stacklevel=3)
