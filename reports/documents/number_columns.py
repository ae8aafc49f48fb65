"""A column of numbers as the text of a paper's table."""

import math
import re

import numpy as np

from tradecredit.models.problem_a import Value

from .escaping import latex_text

_SIGNIFICANT = 4
_MOST_DECIMALS = 6
_NEGLIGIBLE = 1e-9  # as a share of the column's largest number
_ROUNDING_ERROR = 1e-12


def rounded(numbers: Value, digits: int | None, *, is_result: bool = True) -> list[str]:
    """Format a column of numbers, all to the same number of decimals.

    Args:
        digits: the decimals; by default, enough for about four significant digits. Whole numbers get none.
        is_result: False for an input, which stays as short as it was typed.
    """
    finite = numbers[np.isfinite(numbers)]
    exact = _exact_decimals(finite)
    if exact == 0 or (exact is not None and not is_result):
        decimals = exact
    elif digits is not None:
        decimals = digits
    else:
        decimals = _significant_decimals(finite)
        if decimals > _MOST_DECIMALS:
            return [f"{number:.{_SIGNIFICANT - 2}e}" for number in numbers]
    # Adding 0.0 turns -0.0 into 0.0.
    return [f"{round(number, decimals) + 0.0:,.{decimals}f}" for number in numbers]


def _exact_decimals(numbers: Value) -> int | None:
    """Return the fewest decimals that show every number exactly, or None if that takes too many."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.allclose(numbers.round(decimals), numbers, rtol=_ROUNDING_ERROR, atol=0):
            return decimals
    return None


def _significant_decimals(numbers: Value) -> int:
    """Return the decimals that give the largest number four digits, or up to six if the smallest needs them for two."""
    sizes = np.abs(numbers)
    sizes = sizes[sizes > _NEGLIGIBLE * sizes.max(initial=0.0)]
    largest_exponent = math.floor(math.log10(sizes.max()))
    smallest_exponent = math.floor(math.log10(sizes.min()))
    for_largest = _SIGNIFICANT - 1 - largest_exponent
    for_smallest = min(1 - smallest_exponent, for_largest + 2)
    return max(for_largest, for_smallest, 0)


def figures_or_dashes(numbers: Value, digits: int | None) -> list[str]:
    """Format a column of results as `rounded` does, with a dash for each NaN."""
    return ["-" if math.isnan(number) else text for number, text in zip(numbers, rounded(numbers, digits), strict=True)]


def latex_number(text: str) -> str:
    """Typeset a formatted number, with true signs for minus and infinity. A lone hyphen becomes a dash."""
    if text == "-":
        return "--"
    signed = latex_text(text).replace("-", "$-$")
    return re.sub(r"\binf\b", r"$\\infty$", signed)
