"""Expressions as sums of power products: the form in which they are scaled, classified and differentiated.

A `Poly` maps each monomial to its coefficient. A monomial is a sorted tuple of (factor, exponent), and a factor is a
column number or an `Atom`, which wraps what does not multiply out. The empty monomial holds the constant.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from tradecredit.models.errors import InputError
from tradecredit.models.language.function_record import Formula
from tradecredit.models.language.functions import ceil, smooth_function
from tradecredit.solvers import tolerances as tol

MOST_WEIGHT = 5_000
"""Factors in one atom, at any depth. Past this its second derivatives would take minutes."""
_MOST_TERMS = 200  # a product with more terms is not multiplied out


class Atom:
    """A function of sums. Its `kind` is one of `STRUCTURAL_KINDS`, or the name of a smooth function of the language.

    The kind "sum" is the sum itself, kept whole under a power or in a product.
    """

    __slots__ = ("_hash", "arguments", "key", "kind", "weight")

    def __init__(self, kind: str, *arguments: "Poly") -> None:
        self.kind, self.arguments = kind, arguments
        inner = (factor for argument in arguments for monomial in argument for factor, _ in monomial)
        self.weight: int = 1 + sum(1 if isinstance(factor, int) else factor.weight for factor in inner)
        if self.weight > MOST_WEIGHT:
            raise InputError(f"has over {MOST_WEIGHT:,} parts once it is multiplied out. Simplify it.")
        self.key = f"{kind}{arguments}"
        self._hash = hash(self.key)

    @property
    def argument(self) -> "Poly":
        return self.arguments[0]

    @property
    def rounding(self) -> float:
        """The share of its terms by which an argument may miss a jump and still be on it.

        It is less where the terms differ hugely, so that the largest cannot drown the smallest.
        """
        sizes = [abs(value) for monomial, value in self.argument.items() if monomial and value] or [1.0]
        return min(tol.NOISE, tol.NEGLIGIBLE * min(sizes) / max(sizes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Atom) and self.key == other.key

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return self.key


Factor: TypeAlias = int | Atom
Monomial: TypeAlias = tuple[tuple[Factor, float], ...]
Poly: TypeAlias = dict[Monomial, float]
Values: TypeAlias = Sequence[float] | Mapping[int, float]
"""A value for each column that is needed."""

STRUCTURAL_KINDS: dict[str, Callable[..., Any]] = {
    "sum": lambda value: value,
    "max": max,
    "guarded": lambda value, floor, *conditions: value if all(conditions) or 0 < value >= floor else 1.0,
    "ceil": ceil,
    "at_least_0": lambda value: value >= 0,
    "above_0": lambda value: value > 0,
}
"""What each kind of atom computes, of those that have code of their own wherever a smooth function has its record.

"guarded" wraps the argument of a root, a logarithm or a division in a branch. It also holds a floor that the argument
keeps to in that branch, and the branch's conditions. Where they fail, the whole branch is multiplied by 0. So any
positive number may stand in, and a reformulation need not choose the same one.
"""
STEPS = ("at_least_0", "above_0")
JUMPS = ("ceil", *STEPS)
ROUGH = ("max", "guarded", *JUMPS)
"""The kinds with a kink or a jump. No solver sees them: `reformulation` writes them with further columns."""
_WITH_EDGE = ("sum", *ROUGH)  # an argument of these may miss a jump, a kink or the edge of a domain by rounding


def value_function(kind: str) -> Callable[..., Any]:
    """Return the function of numbers that an atom of this kind computes."""
    if kind in STRUCTURAL_KINDS:
        return STRUCTURAL_KINDS[kind]
    return smooth_function(kind).value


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
    total: Poly = dict(polys[0]) if polys else {}
    for poly in polys[1:]:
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
        kept.sort(key=lambda item: (item[0], "") if isinstance(item[0], int) else (-1, item[0].key))
    return tuple(kept)


def multiply(left: Poly, right: Poly) -> Poly:
    if is_constant(left):
        return times(right, left.get((), 0.0))
    if is_constant(right):
        return times(left, right.get((), 0.0))
    if min(len(left), len(right)) > 1 and len(left) * len(right) > _MOST_TERMS:
        left, right = apply("sum", left), apply("sum", right)
    return add(*({product(a + b): x * y for b, y in right.items()} for a, x in left.items()))


def subtract(left: Poly, right: Poly) -> Poly:
    return add(left, times(right, -1.0))


def apply(kind: str, *polys: Poly) -> Poly:
    """Return the atom of this kind with these arguments, or its value if they are constant."""
    if all(map(is_constant, polys)):
        return constant(float(value_function(kind)(*(poly.get((), 0.0) for poly in polys))))
    return {((Atom(kind, *polys), 1.0),): 1.0}


def power(poly: Poly, exponent: float, nonnegative: Callable[[Factor], bool]) -> Poly:
    """A power. A root is spread over a product only where every factor is known to be `nonnegative`."""
    if is_constant(poly) or exponent == 0:
        return constant(math.pow(poly.get((), 0.0), exponent))
    if exponent == 1:
        return poly
    if len(poly) == 1:
        ((monomial, value),) = poly.items()
        (first, order), *others = monomial
        is_one_sum = isinstance(first, Atom) and first.kind == "sum" and order == 1 and not others
        if exponent.is_integer() or (value > 0 and (is_one_sum or all(nonnegative(factor) for factor, _ in monomial))):
            return {tuple((factor, old * exponent) for factor, old in monomial): math.pow(value, exponent)}
    return {((Atom("sum", poly), exponent),): 1.0}


def rewrite(
    poly: Poly,
    change: Callable[[Monomial], tuple[Monomial, float]],
    known: Callable[[Atom], float | None] = lambda _: None,
) -> Poly:
    """Replace the columns of every monomial, inside atoms too, by a multiple of others; `known` atoms by numbers."""
    parts = []
    for monomial, value in poly.items():
        atoms = [item for item in monomial if isinstance(item[0], Atom)]  # atoms sort first
        plain, factor = change(monomial[len(atoms) :])
        part = {plain: value * factor} if factor else {}
        for atom, exponent in atoms:
            assert isinstance(atom, Atom)
            if (number := known(atom)) is None:
                base = _scaled(atom.kind, [rewrite(each, change, known) for each in atom.arguments], exponent)
            else:
                base = constant(number)
            part = multiply(part, power(base, exponent, lambda _: False))
        parts.append(part)
    return add(*parts)


def _scaled(kind: str, arguments: list[Poly], exponent: float) -> Poly:
    """The atom with its argument's largest coefficient near 1, where a factor can be taken out of it."""
    if all(map(is_constant, arguments)):
        return constant(_atom_value(Atom(kind, *arguments), []))
    amounts = arguments[:2] if kind == "guarded" else arguments
    size = 2.0 ** round(math.log2(max((abs(value) for each in amounts for value in each.values()), default=1.0)))
    if kind == "guarded":
        return times(apply(kind, *(times(each, 1 / size) for each in amounts), *arguments[2:]), size)
    unit = apply(kind, *(times(argument, 1 / size) for argument in arguments))
    if kind in ("sum", "max"):
        return times(unit, size)
    if kind == "log" and exponent == 1:
        return add(unit, constant(math.log(size)))
    return apply(kind, *arguments)


def substitute(poly: Poly, values: Mapping[int, float]) -> Poly:
    """The expression with these columns at these values. Raises ArithmeticError or ValueError outside its domain."""

    def fill_in(monomial: Monomial) -> tuple[Monomial, float]:
        known = (math.pow(values[j], exponent) for j, exponent in monomial if isinstance(j, int) and j in values)
        return tuple(item for item in monomial if item[0] not in values), math.prod(known)

    def atom_value(atom: Atom) -> float | None:
        """Evaluate an atom from its terms, since their sum would no longer show what is only rounding."""
        if not columns(itertools.chain(*atom.arguments)) <= values.keys():
            return None
        if math.isnan(value := _atom_value(atom, values)):
            raise ValueError("The point is outside a function's domain.")
        return value

    return rewrite(poly, fill_in, atom_value)


def factors(monomials: Iterable[Monomial]) -> set[Factor]:
    """Every column and atom that occurs, at any depth."""
    found: set[Factor] = set()
    for monomial in monomials:
        for factor, _ in monomial:
            found.add(factor)
            if isinstance(factor, Atom):
                found |= factors(itertools.chain(*factor.arguments))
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
    """Return the derivative of a smooth atom with respect to its argument."""
    if atom.kind == "sum":
        return constant(1.0)
    return from_formula(smooth_function(atom.kind).derivative, [atom.argument], apply, _power_of_whole)


def _power_of_whole(poly: Poly, exponent: float) -> Poly:
    return power(apply("sum", poly), exponent, lambda _: False)


def from_formula(
    formula: Formula, arguments: Sequence[Poly], call: Callable[..., Poly], raise_to: Callable[[Poly, float], Poly]
) -> Poly:
    """Return a formula from a function's record, at these arguments.

    `call(name, *arguments)` makes each function that the formula uses, and `raise_to(base, exponent)` each power.
    """

    def call_on_operands(name: str, *operands: _Operand | float) -> _Operand:
        return _Operand(call(name, *map(_as_poly, operands)), raise_to)

    return _as_poly(formula(call_on_operands, *(_Operand(each, raise_to) for each in arguments)))


@dataclasses.dataclass(slots=True)
class _Operand:
    """A `Poly` with Python's operators, for a record's formula to work on."""

    poly: Poly
    raise_to: Callable[[Poly, float], Poly]

    def __add__(self, other: "_Operand | float") -> "_Operand":
        return _Operand(add(self.poly, _as_poly(other)), self.raise_to)

    def __mul__(self, other: "_Operand | float") -> "_Operand":
        return _Operand(multiply(self.poly, _as_poly(other)), self.raise_to)

    def __pow__(self, exponent: float) -> "_Operand":
        return _Operand(self.raise_to(self.poly, float(exponent)), self.raise_to)

    def __neg__(self) -> "_Operand":
        return self * -1.0

    def __sub__(self, other: "_Operand | float") -> "_Operand":
        return self + -other

    def __rsub__(self, other: float) -> "_Operand":
        return -self + other

    def __truediv__(self, other: "_Operand | float") -> "_Operand":
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> "_Operand":
        return self**-1 * other

    __radd__ = __add__
    __rmul__ = __mul__


def _as_poly(operand: _Operand | float) -> Poly:
    return operand.poly if isinstance(operand, _Operand) else constant(float(operand))


def factor_value(factor: Factor, x: Values) -> float:
    """A factor at the point x; NaN outside its domain."""
    if isinstance(factor, int):
        return x[factor]
    try:
        return _atom_value(factor, x)
    except (ArithmeticError, ValueError):
        return math.nan


def _atom_value(atom: Atom, x: Values) -> float:
    """An argument that misses a jump, a kink at 0 or the edge of a root's domain only by rounding counts as on it."""
    kind, values = atom.kind, []
    for argument in atom.arguments:
        terms = term_values(argument, x)
        if math.isnan(value := sum(terms)):
            return math.nan
        if kind in _WITH_EDGE:
            edge = round(value) if kind == "ceil" else 0.0
            slack = (atom.rounding if kind in JUMPS else tol.NOISE) * sum(map(abs, terms))
            value = edge if abs(value - edge) <= slack < math.inf else value
        values.append(value)
    return float(value_function(kind)(*values))


def term_values(poly: Poly, x: Values) -> list[float]:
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


def rebuild(poly: Poly, x: Sequence[Any], function: Callable[..., Any], zero: Callable[[], Any] = float) -> Any:
    """The same expression in a solver's own variables `x`. `function(kind, argument)` makes an atom."""
    total = zero()
    for monomial, term in poly.items():
        for factor, exponent in monomial:
            if isinstance(factor, int):
                base = x[factor]
            else:
                base = _in_basic_functions(
                    factor.kind, function, *(rebuild(each, x, function, zero) for each in factor.arguments)
                )
            term = term * (base if exponent == 1 else base**exponent)
        total = total + term
    return total


def _in_basic_functions(kind: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return an atom as `function` makes it, or as its expansion if its record has one."""
    expansion = None if kind in STRUCTURAL_KINDS else smooth_function(kind).expansion
    if expansion is None:
        return function(kind, *arguments)
    return expansion(lambda name, *inner: _in_basic_functions(name, function, *inner), *arguments)


def basic_functions(kind: str) -> set[str]:
    """Return the smooth functions that `rebuild` asks a solver for, to make an atom of this kind."""
    asked: set[str] = set()

    def note(name: str, *_: float) -> float:
        asked.add(name)
        return math.nan  # which no arithmetic refuses

    _in_basic_functions(kind, note, math.nan)
    return asked - STRUCTURAL_KINDS.keys()
