"""Rescale and relax a program so that no term is lost in a solver's tolerances.

A solver reads a coefficient under 1e-9 as 0, although on an integer that runs to 1e7 it can decide the answer.
Whatever is done here only widens the feasible set or lowers the objective, so the solver's bound stays a bound.
"""

import itertools
import math

from tradecredit.solvers import tolerances as tol

from .algebra import Atom, Monomial, Poly, add, constant, factors, is_linear, rewrite, subtract
from .intervals import poly_range
from .program import Program, Row
from .scaling import normalise

_WIDE = 1e5  # values of one integer, or the most that one term may outweigh another
_FEW = 100  # values of an integer that a solver may keep even though a step in it is tiny
_NARROW = 0.1  # a continuous column is left as it is if its size is between this and its reciprocal
_LEAST_EXPONENT = 0.5  # a weaker power of an integer says too little about its size
_LEAST_INTEGER_SIZE = 2.0
_LARGEST = 1e9  # a row with a larger coefficient is kept from the solver, and only its point is held to it


def condition(program: Program, sizes: dict[int, float]) -> tuple[Program, list[float]]:
    """Rescale and relax a program, so that a solver can take it without losing terms.

    Args:
        program: the program to hand to a solver.
        sizes: what to divide some of the columns by. An integer among them becomes continuous.

    Returns:
        The relaxed program, and what to multiply each of its columns by to get a point of the original.
    """
    stretch = [sizes.get(j, 1.0) for j in range(len(program.lower))]
    if sizes:
        integer = [is_integer and j not in sizes for j, is_integer in enumerate(program.integer)]
        program = _rescaled(program, stretch, integer)
    usable = [row for row in program.rows if all(abs(value) < _LARGEST for value in row.poly.values())]
    if len(usable) != len(program.rows):
        program = program.change(rows=usable)
    return _without_tiny_terms(program), stretch


def _rescaled(program: Program, stretch: list[float], integer: list[bool]) -> Program:
    """Return the program with each column divided by its `stretch`, and its rows normalised again."""

    def stretched(monomial: Monomial) -> tuple[Monomial, float]:
        return monomial, math.prod(stretch[j] ** exponent for j, exponent in monomial if isinstance(j, int))

    def divided(values: list[float]) -> list[float]:
        return [value / size for value, size in zip(values, stretch, strict=True)]

    start = divided(program.start)
    reference = [value or 1.0 for value in start]
    rows = [row._replace(poly=rewrite(row.poly, stretched)) for row in program.rows]
    return program.change(
        integer=integer,
        lower=divided(program.lower),
        upper=divided(program.upper),
        start=start,
        definitions=(),
        objective=rewrite(program.objective, stretched),
        rows=[normalise(row, start, reference, integer) for row in rows],
    )


def real_sizes(program: Program, *, at_start: bool) -> dict[int, float]:
    """Return a size for each of a user's continuous columns whose range, or `at_start` whose value, is far from 1.

    Its first scale was chosen before its bounds were tightened. SCIP has proven false bounds where that was far off.
    """
    sizes = {}
    for j in program.used - program.pair_columns:
        reach = max(-program.lower[j], program.upper[j])
        size = min(reach, 1.0)
        start = abs(program.start[j])
        if at_start and start > tol.NEGLIGIBLE * size:
            size = start
        is_near_1 = _NARROW <= size <= 1 / _NARROW
        if not program.integer[j] and size > tol.EXACT and not is_near_1:
            sizes[j] = size
    return sizes


def integer_sizes(program: Program) -> dict[int, float]:
    """Return a size for each integer that is better treated as continuous, and rounded or branched on afterwards."""
    sizes = {}
    for j in program.used - program.pair_columns:
        width = program.upper[j] - program.lower[j]
        has_many_values = program.integer[j] and width > _FEW
        if not has_many_values:
            continue
        reach = max(-program.lower[j], program.upper[j])
        terms = _terms_in_column(program, j)
        # The values of the integer at which its weakest term reaches 1, and its strongest reaches _WIDE.
        matters_at = max((value ** (-1 / exponent) for value, exponent in terms), default=1.0)
        rising = [(value, exponent) for value, exponent in terms if exponent > 0]
        drowns_others_at = min(((_WIDE / value) ** (1 / exponent) for value, exponent in rising), default=math.inf)
        if _WIDE < width < math.inf or matters_at > 10 * _WIDE:
            size = matters_at if reach == math.inf else max(matters_at, reach / _WIDE)
            sizes[j] = max(min(size, reach, drowns_others_at), _LEAST_INTEGER_SIZE)
    return sizes


def _terms_in_column(program: Program, j: int) -> list[tuple[float, float]]:
    """Return the absolute coefficient and the exponent of column j, for each term that depends enough on it."""
    polys = [poly for _, poly in program.parts()] + _arguments(program)
    terms = []
    for poly in polys:
        for monomial, value in poly.items():
            exponent = dict(monomial).get(j, 0)
            if abs(exponent) >= _LEAST_EXPONENT:
                terms.append((abs(value), exponent))
    return terms


def _arguments(program: Program) -> list[Poly]:
    """Return the first argument of every atom in the objective and the rows, at any depth."""
    monomials = itertools.chain(*(poly for _, poly in program.parts()))
    return [atom.argument for atom in factors(monomials) if isinstance(atom, Atom)]


def loses_terms(program: Program) -> bool:
    """Return whether a function's argument has a term that a solver would read as 0.

    No relaxation can make up for such a term.
    """
    return any(0 < abs(value) < tol.NEGLIGIBLE for argument in _arguments(program) for value in argument.values())


def _without_tiny_terms(program: Program) -> Program:
    """Return the program with each linear term that a solver would drop replaced by its least value over the box."""

    def is_tiny(monomial: Monomial, value: float) -> bool:
        return abs(value) < tol.FEASIBILITY and bool(monomial) and is_linear(monomial)

    def relaxed(poly: Poly) -> Poly:
        tiny = {monomial: value for monomial, value in poly.items() if is_tiny(monomial, value)}
        least = poly_range(tiny, program.lower, program.upper)[0]
        if not math.isfinite(least):
            return poly
        return add(subtract(poly, tiny), constant(least))

    def relaxed_row(row: Row) -> Row:
        poly = relaxed(row.poly)
        if poly == row.poly:
            return row
        return row._replace(poly=poly, equality=False)

    if not any(is_tiny(*term) for _, poly in program.parts() for term in poly.items()):
        return program
    rows = [relaxed_row(row) for row in program.rows]
    return program.change(objective=relaxed(program.objective), rows=rows)
