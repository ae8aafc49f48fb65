"""Relax a program so that no term is lost in a solver's tolerances.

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

_WIDE = 1e5  # values of one integer
LARGEST = 1e12  # a row with a larger coefficient is kept from the solver, and only its point is held to it
_NARROW = 0.1
_FEW = 100  # values of an integer that a solver may keep even though a step in it is tiny


def condition(program: Program, *, integers: bool, narrow: bool) -> tuple[Program, list[float]]:
    """The program for a solver, and what to multiply each of its columns by to get this one's.

    With `integers`, one with a huge range or a tiny cost becomes a scaled real number. With `narrow`, a user's column
    whose whole range is small is scaled up to 1: SCIP has proven false bounds on such.
    """
    stretch = [1.0] * len(program.lower)
    program = _without_huge_rows(program)
    if len(stretch) == len(program.pair_columns):
        return _without_tiny_terms(program), stretch
    for j, size in _wide_integers(program).items() if integers else ():
        stretch[j] = size
    for j in program.curved - program.pair_columns if narrow else ():
        if tol.SMALL_TERM < (reach := max(-program.lower[j], program.upper[j])) < _NARROW:
            stretch[j] = reach

    def stretched(monomial: Monomial) -> tuple[Monomial, float]:
        return monomial, math.prod(stretch[j] ** exponent for j, exponent in monomial if isinstance(j, int))

    if any(size != 1 for size in stretch):
        start = [value / size for value, size in zip(program.start, stretch, strict=True)]
        integer = [flag and size == 1 for flag, size in zip(program.integer, stretch, strict=True)]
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
    return _without_tiny_terms(_without_huge_rows(program)), stretch


def _without_huge_rows(program: Program) -> Program:
    usable = [row for row in program.rows if all(abs(value) < LARGEST for value in row.poly.values())]
    return program if len(usable) == len(program.rows) else program.change(rows=usable)


def _wide_integers(program: Program) -> dict[int, float]:
    """A scale for each integer that is better treated as continuous, and rounded or branched on afterwards."""
    polys = [poly for _, poly in program.parts()]
    polys += [atom.argument for atom in factors(itertools.chain(*polys)) if isinstance(atom, Atom)]
    found = {}
    for j in program.used - program.pair_columns:
        if program.integer[j] and (width := program.upper[j] - program.lower[j]) > _FEW:
            reach = max(-program.lower[j], program.upper[j])
            terms = [(abs(c), e) for poly in polys for m, c in poly.items() if abs(e := dict(m).get(j, 0)) >= 0.5]
            matters_at = max((c ** (-1 / e) for c, e in terms), default=1.0)
            drowns_others_at = min(((_WIDE / c) ** (1 / e) for c, e in terms if e > 0), default=math.inf)
            if _WIDE < width < math.inf or matters_at > 10 * _WIDE:
                size = matters_at if reach == math.inf else max(matters_at, reach / _WIDE)
                found[j] = max(min(size, reach, drowns_others_at), 2.0)
    return found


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
