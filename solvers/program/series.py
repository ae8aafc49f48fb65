"""Write out an exponential or a logarithm as its series, where its first terms cancel against others.

The holding cost of deteriorating stock, (exp(g) - 1 - g) / theta^2 with a small g, is the small difference of large
terms, which no relaxation can bound closely. Its series has no such terms, and agrees with it to rounding on the box.
"""

import itertools
import math

from tradecredit.solvers import tolerances as tol

from .algebra import Atom, Factor, Poly, add, constant, multiply, term_values, times
from .intervals import poly_range
from .program import Program
from .scaling import normalise

_SMALL_ARGUMENT = 0.5
_WORTH_IT = 20  # how many times smaller the largest term must become


def expand_series(program: Program) -> Program:
    """The same program, to rounding, without the cancellations that a series removes."""
    if not any(_series(factor, program) for _, poly in program.parts() for monomial in poly for factor, _ in monomial):
        return program
    objective, *polys = (_expanded(poly, program) for _, poly in program.parts())
    reference = [value or 1.0 for value in program.start]
    rows = [
        row if poly is row.poly else normalise(row._replace(poly=poly), program.start, reference, program.integer)
        for row, poly in zip(program.rows, polys, strict=True)
    ]
    return (
        program
        if objective is program.objective and rows == program.rows
        else program.change(objective=objective, rows=rows)
    )


def _expanded(poly: Poly, box: Program) -> Poly:
    parts = []
    for monomial, value in poly.items():
        series = _series(monomial[0][0], box) if monomial and monomial[0][1] == 1 else None
        parts.append(multiply({monomial[1:]: value}, series) if series else {monomial: value})
    expanded = add(*parts)
    before, after = (max(map(abs, term_values(each, box.clip(box.start))), default=0.0) for each in (poly, expanded))
    return expanded if _WORTH_IT * after < before else poly


def _series(factor: Factor, box: Program) -> Poly | None:
    """For exp(c + g) or log(c + g), where g is one term that stays small."""
    if not (isinstance(factor, Atom) and factor.kind in ("exp", "log")):
        return None
    offset = factor.argument.get((), 0.0)
    if factor.kind == "log" and offset <= 0:
        return None
    g = times(
        {monomial: value for monomial, value in factor.argument.items() if monomial},
        1 / offset if factor.kind == "log" else 1.0,
    )
    size = max(map(abs, poly_range(g, box.lower, box.upper)))
    if len(g) != 1 or not size <= _SMALL_ARGUMENT or (factor.kind == "exp" and abs(offset) > 1):
        return None
    terms, raised = [constant(math.exp(offset) if factor.kind == "exp" else math.log(offset))], g
    for k in itertools.count(1):
        weight = math.exp(offset) / math.factorial(k) if factor.kind == "exp" else (-1) ** (k + 1) / k
        if k > 2 and abs(weight) * size ** (k - 2) < tol.NOISE:  # against the square, which may be the first term left
            break
        terms.append(times(raised, weight))
        raised = multiply(raised, g)
    return add(*terms)
