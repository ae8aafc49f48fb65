"""A column of numbers as the text of a paper's table."""

import math
import re

import numpy as np

from tradecredit.models.problem_a import Value

from .escaping import latex_text

_SIGNIFICANT = 4
_MOST_DECIMALS = 6


def rounded(numbers: Value, digits: int | None, *, is_result: bool = True) -> list[str]:
    """One number of decimals for the column. An input that was typed short stays as short."""
    finite = numbers[np.isfinite(numbers)]
    sizes = np.abs(finite[np.abs(finite) > 1e-9 * np.abs(finite).max(initial=0.0)])
    places = range(_MOST_DECIMALS + 1)
    exact = next((d for d in places if np.allclose(finite.round(d), finite, rtol=1e-12, atol=0)), None)
    if exact == 0 or (exact is not None and not is_result):
        decimals = exact
    elif digits is not None:
        decimals = digits
    else:
        largest, smallest = (math.floor(math.log10(size)) for size in (sizes.max(), sizes.min()))
        decimals = max(_SIGNIFICANT - 1 - largest, min(1 - smallest, _SIGNIFICANT + 1 - largest), 0)
        if decimals > _MOST_DECIMALS:
            return [f"{number:.{_SIGNIFICANT - 2}e}" for number in numbers]
    return [f"{round(number, decimals) + 0.0:,.{decimals}f}" for number in numbers]


def figures_or_dashes(numbers: Value, digits: int | None) -> list[str]:
    return ["-" if math.isnan(number) else text for number, text in zip(numbers, rounded(numbers, digits), strict=True)]


def latex_number(text: str) -> str:
    return "--" if text == "-" else re.sub(r"\binf\b", r"$\\infty$", latex_text(text).replace("-", "$-$"))
