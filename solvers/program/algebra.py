"""Expressions as sums of power products: the form in which they are scaled, classified and differentiated.

A `Poly` maps each monomial to its coefficient. A monomial is a sorted tuple of (factor, exponent), and a factor is a
column number or an `Atom`, which wraps what does not multiply out. The empty monomial holds the constant.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from tradecredit.solvers import tolerances as tol


class Atom(NamedTuple):
    """A function of a sum. The kind "sum" is the sum itself, kept whole under a power."""

    kind: str
    terms: "tuple[tuple[Monomial, float], ...]"

    @property
    def argument(self) -> "Poly":
        return dict(self.terms)


Factor: TypeAlias = int | Atom
Monomial: TypeAlias = tuple[tuple[Factor, float], ...]
Poly: TypeAlias = dict[Monomial, float]

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sum": lambda value: value,
    "log": math.log,
    "exp": math.exp,
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
}
_MOST_TERMS = 200  # a product with more terms is not multiplied out


def constant(value: float) -> Poly:
    return {(): value} if value else {}


def column(index: int, coefficient: float = 1.0) -> Poly:
    return {((index, 1.0),): coefficient}


def is_constant(poly: Poly) -> bool:
    return not any(poly)


def is_linear(monomial: Monomial) -> bool:
    """Whether this is the constant, or one column to the first power."""
    return not monomial or (len(monomial) == 1 and monomial[0][1] == 1 and isinstance(monomial[0][0], int))


def add(*polys: Poly) -> Poly:
    """The sum, without the terms that cancel to rounding."""
    total: Poly = {}
    for poly in polys:
        for monomial, value in poly.items():
            new = total.get(monomial, 0.0) + value
            if abs(new) <= tol.ROUNDING * abs(value) < math.inf:
                total.pop(monomial, None)
            else:
                total[monomial] = new
    return total


def times(poly: Poly, factor: float) -> Poly:
    return {monomial: value * factor for monomial, value in poly.items()} if factor else {}


def product(factors: Iterable[tuple[Factor, float]]) -> Monomial:
    """The monomial of these powers."""
    powers: dict[Factor, float] = {}
    for factor, exponent in factors:
        powers[factor] = powers.get(factor, 0.0) + exponent
    kept = [item for item in powers.items() if item[1]]
    if len(kept) > 1:
        kept.sort(key=lambda item: (item[0], "") if isinstance(item[0], int) else (-1, repr(item[0])))
    return tuple(kept)


def multiply(left: Poly, right: Poly) -> Poly:
    if is_constant(left):
        return times(right, left.get((), 0.0))
    if is_constant(right):
        return times(left, right.get((), 0.0))
    if min(len(left), len(right)) > 1 and len(left) * len(right) > _MOST_TERMS:
        left, right = apply("sum", left), apply("sum", right)
    return add(*({product(a + b): x * y for b, y in right.items()} for a, x in left.items()))


def apply(kind: str, poly: Poly) -> Poly:
    """One of `FUNCTIONS` of a sum."""
    if is_constant(poly):
        return constant(FUNCTIONS[kind](poly.get((), 0.0)))
    return {((Atom(kind, tuple(poly.items())), 1.0),): 1.0}


def power(poly: Poly, exponent: float, nonnegative: Callable[[Factor], bool]) -> Poly:
    """A power. A root is spread over a product only where every factor is known to be `nonnegative`."""
    if is_constant(poly) or exponent == 0:
        return constant(math.pow(poly.get((), 0.0), exponent))
    if exponent == 1:
        return poly
    if len(poly) == 1:
        ((monomial, value),) = poly.items()
        if exponent.is_integer() or (value > 0 and all(nonnegative(factor) for factor, _ in monomial)):
            return {tuple((factor, old * exponent) for factor, old in monomial): math.pow(value, exponent)}
    return {((Atom("sum", tuple(poly.items())), exponent),): 1.0}


def rewrite(poly: Poly, change: Callable[[Monomial], tuple[Monomial, float]]) -> Poly:
    """Replace every monomial, inside atoms too, by a multiple of another."""
    parts = []
    for monomial, value in poly.items():
        if monomial and isinstance(monomial[0][0], Atom):  # atoms sort first
            monomial = product(
                (f if isinstance(f, int) else Atom(f.kind, tuple(rewrite(f.argument, change).items())), exponent)
                for f, exponent in monomial
            )
        monomial, factor = change(monomial)
        parts.append({monomial: value * factor})
    return add(*parts)


def factors(monomials: Iterable[Monomial]) -> set[Factor]:
    """Every column and atom that occurs, at any depth."""
    found: set[Factor] = set()
    for monomial in monomials:
        for factor, _ in monomial:
            found.add(factor)
            if isinstance(factor, Atom):
                found |= factors(factor.argument)
    return found


def columns(monomials: Iterable[Monomial]) -> set[int]:
    return {factor for factor in factors(monomials) if isinstance(factor, int)}


def gradient(poly: Poly) -> dict[int, Poly]:
    """The exact derivative in each column that occurs."""
    result: dict[int, Poly] = {}
    for monomial, value in poly.items():
        for position, (factor, exponent) in enumerate(monomial):
            lowered = ((factor, exponent - 1),) if exponent != 1 else ()
            outer = {monomial[:position] + lowered + monomial[position + 1 :]: value * exponent}
            if isinstance(factor, int):
                parts = {factor: outer}
            else:
                outer = multiply(outer, _slope(factor))
                parts = {index: multiply(outer, inner) for index, inner in gradient(factor.argument).items()}
            for index, part in parts.items():
                total = result.setdefault(index, {})
                for key, coefficient in part.items():
                    total[key] = total.get(key, 0.0) + coefficient
    return result


def _slope(atom: Atom) -> Poly:
    def of(kind: str, exponent: float = 1.0) -> Poly:
        return {((Atom(kind, atom.terms), exponent),): 1.0}

    return {
        "sum": constant(1.0),
        "log": of("sum", -1.0),
        "exp": of("exp"),
        "abs": multiply(of("sum"), of("abs", -1.0)),
        "sin": of("cos"),
        "cos": times(of("sin"), -1.0),
    }[atom.kind]


def factor_value(factor: Factor, x: Sequence[float]) -> float:
    """A factor at the point x; NaN outside its domain."""
    if isinstance(factor, int):
        return x[factor]
    try:
        return float(FUNCTIONS[factor.kind](sum(term_values(factor.argument, x))))
    except (ArithmeticError, ValueError):
        return math.nan


def term_values(poly: Poly, x: Sequence[float]) -> list[float]:
    """Each term at the point x; NaN outside its domain."""
    values = []
    for monomial, value in poly.items():
        try:
            for factor, exponent in monomial:
                value *= math.pow(x[factor] if isinstance(factor, int) else factor_value(factor, x), exponent)
        except (ArithmeticError, ValueError):
            value = math.nan
        values.append(value)
    return values


def rebuild(poly: Poly, x: Sequence[Any], function: Callable[[str, Any], Any], zero: Callable[[], Any] = float) -> Any:
    """The same expression in a solver's own variables `x`. `function(kind, argument)` makes an atom."""
    total = zero()
    for monomial, term in poly.items():
        for factor, exponent in monomial:
            if isinstance(factor, int):
                base = x[factor]
            else:
                base = function(factor.kind, rebuild(factor.argument, x, function, zero))
            term = term * (base if exponent == 1 else base**exponent)
        total = total + term
    return total
