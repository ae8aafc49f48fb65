"""Rescale and relax a program so that no term is lost in a solver's tolerances.

A solver reads a coefficient under 1e-9 as 0, although on an integer that runs to 1e7 it can decide the answer.
Whatever is done here only widens the feasible set or lowers the objective, so the solver's bound stays a bound.
"""

import itertools
import math

from tradecredit.solvers import tolerances as tol

from .algebra import Atom, Monomial, Poly, add, constant, factors, is_linear, rewrite, subtract
from .intervals import poly_range
from .program import Program
from .scaling import normalise

_WIDE = 1e5  # values of one integer, or the most that one term may outweigh another
_FEW = 100  # values of an integer that a solver may keep even though a step in it is tiny
_NARROW = 0.1
_LARGEST = 1e9  # a row with a larger coefficient is kept from the solver, and only its point is held to it


def condition(program: Program, sizes: dict[int, float]) -> tuple[Program, list[float]]:
    """The program with these columns divided by these sizes, and what to multiply each of its columns by again."""
    stretch = [sizes.get(j, 1.0) for j in range(len(program.lower))]

    def stretched(monomial: Monomial) -> tuple[Monomial, float]:
        return monomial, math.prod(stretch[j] ** exponent for j, exponent in monomial if isinstance(j, int))

    if sizes:
        start = [value / size for value, size in zip(program.start, stretch, strict=True)]
        integer = [flag and j not in sizes for j, flag in enumerate(program.integer)]
        rows = [row._replace(poly=rewrite(row.poly, stretched)) for row in program.rows]
        program = program.change(
            integer=integer,
            lower=[low / size for low, size in zip(program.lower, stretch, strict=True)],
            upper=[high / size for high, size in zip(program.upper, stretch, strict=True)],
            start=start,
            definitions=(),
            objective=rewrite(program.objective, stretched),
            rows=[normalise(row, start, [value or 1.0 for value in start], integer) for row in rows],
        )
    usable = [row for row in program.rows if all(abs(value) < _LARGEST for value in row.poly.values())]
    return _without_tiny_terms(program if len(usable) == len(program.rows) else program.change(rows=usable)), stretch


def real_sizes(program: Program, *, at_start: bool) -> dict[int, float]:
    """A size for each of a user's continuous columns whose range, or `at_start` whose value, is far from 1 in size.

    Its first scale was chosen before its bounds were tightened. SCIP has proven false bounds where that was far off.
    """
    found = {}
    for j in program.used - program.pair_columns:
        reach, value = max(-program.lower[j], program.upper[j]), abs(program.start[j])
        size = value if at_start and value > tol.NEGLIGIBLE * min(reach, 1.0) else min(reach, 1.0)
        if not program.integer[j] and size > tol.EXACT and not _NARROW <= size <= 1 / _NARROW:
            found[j] = size
    return found


def integer_sizes(program: Program) -> dict[int, float]:
    """A size for each integer that is better treated as continuous, and rounded or branched on afterwards."""
    found = {}
    for j in program.used - program.pair_columns:
        if program.integer[j] and (width := program.upper[j] - program.lower[j]) > _FEW:
            reach = max(-program.lower[j], program.upper[j])
            polys = (*(poly for _, poly in program.parts()), *_arguments(program))
            terms = [(abs(c), e) for poly in polys for m, c in poly.items() if abs(e := dict(m).get(j, 0)) >= 0.5]
            matters_at = max((c ** (-1 / e) for c, e in terms), default=1.0)
            drowns_others_at = min(((_WIDE / c) ** (1 / e) for c, e in terms if e > 0), default=math.inf)
            if _WIDE < width < math.inf or matters_at > 10 * _WIDE:
                size = matters_at if reach == math.inf else max(matters_at, reach / _WIDE)
                found[j] = max(min(size, reach, drowns_others_at), 2.0)
    return found


def _arguments(program: Program) -> list[Poly]:
    monomials = itertools.chain(*(poly for _, poly in program.parts()))
    return [atom.argument for atom in factors(monomials) if isinstance(atom, Atom)]


def loses_terms(program: Program) -> bool:
    """Whether a function's argument has a term that a solver would read as 0, which no relaxation can make up for."""
    return any(0 < abs(value) < tol.NEGLIGIBLE for argument in _arguments(program) for value in argument.values())


def _without_tiny_terms(program: Program) -> Program:
    """Each linear term that a solver would drop becomes its least value over the box."""

    def is_tiny(monomial: Monomial, value: float) -> bool:
        return abs(value) < tol.FEASIBILITY and bool(monomial) and is_linear(monomial)

    def relaxed(poly: Poly) -> Poly:
        tiny = {monomial: value for monomial, value in poly.items() if is_tiny(monomial, value)}
        least = poly_range(tiny, program.lower, program.upper)[0]
        return add(subtract(poly, tiny), constant(least)) if math.isfinite(least) else poly

    if not any(is_tiny(*term) for _, poly in program.parts() for term in poly.items()):
        return program
    rows = [
        row if (poly := relaxed(row.poly)) == row.poly else row._replace(poly=poly, equality=False)
        for row in program.rows
    ]
    return program.change(objective=relaxed(program.objective), rows=rows)
