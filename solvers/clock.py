"""The time limit that all the steps of one call share."""

import dataclasses
import math
import time
from typing import Self

from tradecredit.models.errors import InputError, real

TIME_UP = "The time limit was reached."
NODE_LIMIT = "The node limit was reached."


@dataclasses.dataclass(frozen=True)
class Settings:
    """How a solver is to run.

    Attributes:
        deadline: when to stop, on the monotonic clock.
        verbose: whether it may print.
        audit: whether its own point is wanted.
        nodes: how many nodes its branch and bound may take.
        second_run: whether to take another path than usual, to confirm its bound.
    """

    deadline: float
    verbose: bool = False
    audit: bool = False
    nodes: float = math.inf
    second_run: bool = False

    @property
    def seconds_left(self) -> float:
        """The time until the deadline; 0, and so false, once it has passed."""
        return max(self.deadline - time.monotonic(), 0.0)

    def within(self, seconds: float) -> Self:
        """Return these settings for a step that may take no longer than `seconds`."""
        return dataclasses.replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def quiet(self) -> Self:
        """Return these settings with no log and no audit, for side calculations whose logs would only confuse."""
        return dataclasses.replace(self, verbose=False, audit=False)


TIME_LIMIT = 60.0


def start_clock(time_limit: float | None, verbose: bool = False) -> Settings:
    """Return settings whose deadline is `time_limit` seconds from now.

    None means the default, and infinity means never.

    Raises:
        InputError: if the limit is not a number above 0.
    """
    seconds = TIME_LIMIT if time_limit is None else real("time_limit", time_limit)
    if seconds <= 0:
        raise InputError(f"time_limit is {seconds:g}. Give a number of seconds above 0.")
    return Settings(time.monotonic() + seconds, verbose)
