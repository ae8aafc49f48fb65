"""Sizes for the columns, the rows and the objective, so that the units that a user chose change nothing."""

import itertools
import math
from collections.abc import Mapping, Sequence

from tradecredit.models.results.solution import TOLERANCE

from .algebra import Atom, Monomial, Poly, add, columns, factors, is_linear, product, term_values, times
from .program import Link, Row

_LARGEST_SPREAD = 1e5  # between the sizes at which one variable matters in two places
_LEAST_EXPONENT = 0.5  # a weaker power of a variable says too little about its size


def lift(monomial: Monomial, links: Mapping[int, Link], scale: Sequence[float]) -> tuple[Monomial, float]:
    """Return the monomial with u written for nK, and the multiple that scaling its columns gives it.

    `links` holds each pair's link under its column n.
    """
    if len(monomial) > 1:
        powers = dict(monomial)
        for factor, n_exponent in powers.items():
            if not (isinstance(factor, int) and factor in links):
                continue
            link = links[factor]
            K_exponent = powers.get(link.K, 0.0)
            have_same_sign = n_exponent * K_exponent > 0
            if have_same_sign:
                shared = min(n_exponent, K_exponent, key=abs)
                monomial = product((*monomial, (link.n, -shared), (link.K, -shared), (link.u, shared)))
    multiple = math.prod([scale[j] ** exponent for j, exponent in monomial if isinstance(j, int)])
    return monomial, multiple


def natural_sizes(polys: list[Poly], own: list[int], box: list[tuple[float, float]]) -> dict[int, float]:
    """Return a scale for each of a user's continuous variables, whose columns are `own`.

    It is the least size at which the variable matches the other terms of a sum. It is raised if the variable would then
    vanish from another sum, and never passes the variable's bounds.
    """
    sizes = {}
    for j, matches in _matching_sizes(polys, own).items():
        low, high = box[j]
        size = max(min(matches), max(matches) / _LARGEST_SPREAD) if matches else math.inf
        size = min(size, max(-low, high))
        size = max(size, low, -high)
        sizes[j] = size if 0 < size < math.inf else 1.0
    return sizes


def _matching_sizes(polys: list[Poly], own: list[int]) -> dict[int, list[float]]:
    """Return, for each column in `own`, the sizes at which a term in it equals the largest term free of them all.

    The arguments of each atom count as one more sum.
    """
    sizes: dict[int, list[float]] = {j: [] for j in own}
    sums = list(polys)
    for factor in factors(itertools.chain(*polys)):
        if isinstance(factor, Atom):
            # Unequal weights keep the arguments of max(x, -x) from cancelling.
            weighted = [times(argument, 0.5**i) for i, argument in enumerate(factor.arguments)]
            sums.append(add(*weighted))
    for poly in sums:
        others = [abs(value) for monomial, value in poly.items() if not columns([monomial]) & sizes.keys()]
        largest_other = max(others, default=0.0)
        if not largest_other:
            continue
        for monomial, value in poly.items():
            own_powers = [(j, exponent) for j, exponent in monomial if isinstance(j, int) and j in sizes]
            if len(own_powers) != 1:
                continue
            j, exponent = own_powers[0]
            if abs(exponent) >= _LEAST_EXPONENT:
                sizes[j].append((largest_other / abs(value)) ** (1 / exponent))
    return sizes


def _term_sizes(poly: Poly, x: list[float]) -> list[float]:
    """Return the absolute value of each term at x, or 0 for a term that is not finite."""
    return [abs(value) if math.isfinite(value) else 0.0 for value in term_values(poly, x)]


def objective_size(objective: Poly, start: list[float], reference: list[float]) -> float:
    """Return the objective's size at the baseline: for Problem A, the baseline total.

    It is at most the spread: the sum of the terms that vary, each at its larger size of `start` and `reference`.
    """
    varying = {monomial: value for monomial, value in objective.items() if monomial}
    pairs = zip(_term_sizes(varying, reference), _term_sizes(varying, start), strict=True)
    spread = sum(max(pair) for pair in pairs) or 1.0
    terms = term_values(objective, start)
    at_start = abs(sum(terms))
    if at_start > TOLERANCE * spread:
        return min(at_start, spread)
    # The start's value is a cancellation, or the spread comes from a steep term; the start's own terms tell which.
    uncancelled = sum(abs(value) for value in terms if math.isfinite(value))
    return min(spread, uncancelled or spread)


def normalise(row: Row, start: list[float], reference: list[float], integer: list[bool]) -> Row:
    """Return the row divided by its largest term in the continuous columns, at the `reference` point.

    A steep term such as exp(T) can be astronomic at the reference point, and exp(-T) next to nothing. So a curved term
    counts as no more than the row's largest term at the start, and as no less than it is there itself beside the
    others.
    """
    at_start = _term_sizes(row.poly, start)
    ranked = sorted([*at_start, 0.0, 0.0], reverse=True)  # the zeros stand in if there are fewer than two terms
    ceiling = ranked[0] or math.inf
    runner_up = ranked[1]
    continuous = []
    for monomial, own, value in zip(row.poly, at_start, term_values(row.poly, reference), strict=True):
        if all(isinstance(factor, int) and integer[factor] for factor, _ in monomial):
            continue
        if is_linear(monomial):
            continuous.append(abs(value))
        else:
            least = max(min(own, runner_up or own), abs(row.poly.get((), 0.0)) / _LARGEST_SPREAD)
            capped = min(ceiling, abs(value))
            continuous.append(max(capped, least))
    size = max(filter(math.isfinite, continuous), default=0.0)
    if not size:
        coefficients = [abs(value) for monomial, value in row.poly.items() if monomial]
        size = max(coefficients, default=abs(row.poly.get((), 1.0)))
    return row._replace(poly=times(row.poly, 1 / size), unit=row.unit * size)
