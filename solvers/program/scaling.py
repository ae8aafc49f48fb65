"""Sizes for the columns, the rows and the objective, so that the units that a user chose change nothing."""

import itertools
import math
from collections.abc import Mapping, Sequence

from tradecredit.models.results.solution import TOLERANCE

from .algebra import Atom, Monomial, Poly, add, columns, factors, is_linear, product, term_values, times
from .program import Link, Row

_LARGEST_SPREAD = 1e5  # between the sizes at which one variable matters in two places


def lift(monomial: Monomial, links: Mapping[int, Link], scale: Sequence[float]) -> tuple[Monomial, float]:
    """Write u for nK, and scale the columns. `links` are by their column n."""
    if len(monomial) > 1:
        powers = dict(monomial)
        for link in (links[factor] for factor in powers if isinstance(factor, int) and factor in links):
            a, b = powers[link.n], powers.get(link.K, 0.0)
            if a * b > 0:
                shared = min(a, b, key=abs)
                monomial = product((*monomial, (link.n, -shared), (link.K, -shared), (link.u, shared)))
    return monomial, math.prod([scale[j] ** exponent for j, exponent in monomial if isinstance(j, int)])


def natural_sizes(polys: list[Poly], own: list[int], box: list[tuple[float, float]]) -> dict[int, float]:
    """A scale for each user's continuous variable: the least size at which it matches the other terms of a sum.

    It is raised if the variable would then vanish from another sum, and never passes the variable's bounds.
    """
    sizes: dict[int, list[float]] = {j: [] for j in own}
    atoms = [factor for factor in factors(itertools.chain(*polys)) if isinstance(factor, Atom)]
    inner = [add(*(times(argument, 0.5**i) for i, argument in enumerate(atom.arguments))) for atom in atoms]
    for poly in (*polys, *inner):
        others = max((abs(c) for monomial, c in poly.items() if not columns([monomial]) & sizes.keys()), default=0.0)
        for monomial, value in poly.items() if others else ():
            match [(j, exponent) for j, exponent in monomial if j in sizes]:
                case [(int(j), exponent)] if abs(exponent) >= 0.5:
                    sizes[j].append((others / abs(value)) ** (1 / exponent))
    found = {}
    for j, matches in sizes.items():
        low, high = box[j]
        size = max(min(matches), max(matches) / _LARGEST_SPREAD) if matches else math.inf
        size = max(min(size, max(-low, high)), low, -high)
        found[j] = size if 0 < size < math.inf else 1.0
    return found


def objective_size(objective: Poly, start: list[float], reference: list[float]) -> float:
    """The objective's size at the baseline: for Problem A, the baseline total."""
    varying = {monomial: value for monomial, value in objective.items() if monomial}
    pairs = zip(term_values(varying, reference), term_values(varying, start), strict=True)
    spread = sum(max((abs(value) for value in pair if math.isfinite(value)), default=0.0) for pair in pairs) or 1.0
    at_start = abs(sum(term_values(objective, start)))
    if at_start > TOLERANCE * spread:
        return min(at_start, spread)
    # The start's value is a cancellation, or the spread comes from a steep term; the start's own terms tell which.
    return min(spread, sum(abs(value) for value in term_values(objective, start) if math.isfinite(value)) or spread)


def normalise(row: Row, start: list[float], reference: list[float], integer: list[bool]) -> Row:
    """Divide a row by its largest term in the continuous columns.

    A steep term such as exp(T) can be astronomic at the reference point, and exp(-T) next to nothing. So a curved term
    counts as no more than the row's largest term at the start, and as no less than it is there itself beside the
    others.
    """
    at_start = [abs(value) if math.isfinite(value) else 0.0 for value in term_values(row.poly, start)]
    ceiling, runner_up, *_ = *sorted(at_start, reverse=True), 0.0, 0.0
    continuous = []
    for monomial, own, value in zip(row.poly, at_start, term_values(row.poly, reference), strict=True):
        if all(isinstance(factor, int) and integer[factor] for factor, _ in monomial):
            continue
        if is_linear(monomial):
            continuous.append(abs(value))
        else:
            least = max(min(own, runner_up or own), abs(row.poly.get((), 0.0)) / _LARGEST_SPREAD)
            continuous.append(max(min(ceiling or math.inf, abs(value)), least))
    size = max(filter(math.isfinite, continuous), default=0.0)
    if not size:
        size = max((abs(value) for monomial, value in row.poly.items() if monomial), default=abs(row.poly.get((), 1.0)))
    return row._replace(poly=times(row.poly, 1 / size), unit=row.unit * size)
