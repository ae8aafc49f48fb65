"""Rewrite kinks, jumps and switched constraints with further columns, once the box is final.

| written | becomes |
|---|---|
| ceil(g) | an integer z with z - 1 <= g <= z |
| a step in g | a binary that is 1 where g > 0, and 0 where g < 0 |
| max(g, h) | w >= g and w >= h, with a binary for each if a larger w could help |
| the argument g of a root, logarithm or divisor in a branch | w = g where the branch is taken, and otherwise 1 |
| y g <= 0 for a binary y | g <= M (1 - y) |
| log(g) or a root of g, where more is better | the same of w <= g, which keeps an NLP solver inside the domain |
| g h for long sums, such as two savings | v w with v = g and w = h, whose ranges are far narrower |

Each M is the expression's range over the box. At a jump itself either value is admitted, so the result is a relaxation
and its dual bound is valid. `sides` then tells which of the two values the rows truly admit.
"""

import collections
import functools
import itertools
import math

from tradecredit.models.errors import InputError
from tradecredit.solvers import tolerances as tol

from .algebra import (
    JUMPS,
    Atom,
    Factor,
    Poly,
    add,
    apply,
    column,
    columns,
    constant,
    factors,
    multiply,
    power,
    subtract,
    times,
)
from .intervals import Interval, factor_range, poly_range
from .program import Point, Program, Row
from .scaling import normalise

_BOTH_WAYS = {1.0, -1.0}


class RangeError(InputError):
    """A reformulation needs a bound on an expression, and the box gives none."""


def reformulate(program: Program) -> Program:
    """The program without `ROUGH` atoms, whose first columns are this one's."""
    has_atoms = any(isinstance(factor, Atom) for _, poly in program.parts() for m in poly for factor, _ in m)
    if not has_atoms and not any(_switches(program, row.poly) for row in program.rows):
        return program
    return _Reformulation(program).result()


def reformulate_near(program: Program, x: Point) -> tuple[Program, Point]:
    """The smooth program over a box around x, which is finite whatever the program's own is, and x in its columns."""
    reach = [value / 2 if j in program.positive_columns else 1 + abs(value) for j, value in enumerate(x)]
    near = program.restrict({j: (value - reach[j], value + reach[j]) for j, value in enumerate(x)})
    try:
        smooth = reformulate(near)
    except RangeError:
        smooth = reformulate(program.restrict({j: (v - abs(v) / 100, v + abs(v) / 100) for j, v in enumerate(x)}))
    return (program, x) if smooth is near else (smooth, smooth.complete(x))


def is_switched_off(program: Program, row: Row, x: Point) -> bool:
    return any(x[j] == 0 for j in _switches(program, row.poly))


def _switches(program: Program, poly: Poly) -> list[int]:
    """The binary columns that are a factor of every term, if something else is too."""
    if not poly or () in poly:
        return []
    shared = set.intersection(*({factor for factor, exponent in monomial if exponent == 1} for monomial in poly))
    binaries = [
        j
        for j in shared
        if isinstance(j, int) and program.integer[j] and program.lower[j] >= 0 and program.upper[j] <= 1
    ]
    return binaries if any(len(monomial) > len(binaries) for monomial in poly) else []


class _Reformulation:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._lower, self._upper, self._integer = list(program.lower), list(program.upper), list(program.integer)
        self._definitions: list[Poly] = []
        self._rows: list[Row] = []
        self._done: dict[Atom, Poly] = {}
        self._name = "the objective"
        self._pushes: dict[Factor, set[float]] = collections.defaultdict(set)
        self._in_products: set[Atom] = set()
        for _, poly in program.parts():
            self._note_pushes(poly)

    def result(self) -> Program:
        program = self._program
        objective, rows = self._poly(program.objective), []
        for row in program.rows:
            self._name = row.name
            rows.append(self._row(row))
        more = len(self._definitions)
        smooth = program.change(
            variables=[*program.variables, *[None] * more],
            scale=[*program.scale, *[1.0] * more],
            integer=self._integer,
            lower=self._lower,
            upper=self._upper,
            objective=objective,
            rows=rows + self._rows,
            definitions=self._definitions,
        )
        return smooth.change(start=smooth.complete(program.clip(program.start)))

    def _range(self, poly: Poly) -> Interval:
        return poly_range(poly, self._lower, self._upper)

    def _note_pushes(self, poly: Poly) -> None:
        for monomial, value in poly.items():
            sums = [f for f, exponent in monomial if isinstance(f, Atom) and f.kind == "sum" and exponent == 1]
            self._in_products.update(sums if len(sums) > 1 else ())
            for position, (atom, exponent) in enumerate(monomial):
                if isinstance(atom, Atom):
                    rest = {monomial[:position] + monomial[position + 1 :]: value}
                    self._pushes[atom] |= self._push(atom, exponent, rest)
                    for inner in factors(itertools.chain(*atom.arguments)):
                        self._pushes[inner] |= _BOTH_WAYS

    def _push(self, atom: Atom, exponent: float, rest: Poly) -> set[float]:
        """Whether the atom's rise raises (1) or lowers (-1) this term of something that should be small."""
        if atom.kind == "sum":
            is_monotone = not exponent.is_integer()  # only then is the sum known not to be negative
        else:
            is_monotone = exponent == 1 or factor_range(atom, self._lower, self._upper)[0] >= 0
        low, high = self._range(times(rest, exponent))
        if not is_monotone or low < 0 < high:
            return _BOTH_WAYS
        return {1.0 if high > 0 else -1.0}

    def _row(self, row: Row) -> Row:
        if not (switches := _switches(self._program, row.poly)):
            return row._replace(poly=self._poly(row.poly))
        body = self._poly({tuple(item for item in m if item[0] not in switches): c for m, c in row.poly.items()})
        off = add(constant(float(len(switches))), *(column(j, -1.0) for j in switches))
        return row._replace(poly=self._unless(off, body), equality=False)

    def _unless(self, off: Poly, body: Poly) -> Poly:
        """`body <= 0` where `off` is 0, and nothing where it is 1 or more."""
        most = self._range(body)[1]
        if not most < tol.HUGE:
            raise RangeError(
                f"In {self._name}, a disjunction, condition, min, max or abs holds an expression in "
                f"{self._variable_names(body)} whose range passes 1e19. Bound that more closely, and away from where "
                "the expression is undefined."
            )
        return subtract(body, times(off, max(most, 0.0)))

    def _variable_names(self, poly: Poly) -> str:
        """Return the names of the model's variables behind an expression, through the columns that were added."""
        program = self._program
        first_added = len(program.lower)
        used = columns(poly)
        for j in reversed(range(first_added, len(self._lower))):
            if j in used:
                used |= columns(self._definitions[j - first_added])
        own = columns(program.without_u(add(*(column(j) for j in used if j < first_added))))
        return ", ".join(program.variables[j].name for j in sorted(own))

    def _poly(self, poly: Poly) -> Poly:
        parts = []
        for monomial, value in poly.items():
            part: Poly = {tuple(item for item in monomial if isinstance(item[0], int)): value}
            for atom, exponent in monomial:
                if isinstance(atom, Atom):
                    part = multiply(part, power(self._base(atom, exponent), exponent, self._is_nonnegative))
            parts.append(part)
        return add(*parts)

    def _base(self, atom: Atom, exponent: float) -> Poly:
        """Return the atom without kinks and jumps. A divisor that is negative all over the box needs no guard."""
        if atom.kind == "guarded" and exponent < 0 and self._range(atom.argument)[1] < 0:
            return self._poly(atom.argument)
        return self._atom(atom)

    def _is_nonnegative(self, factor: Factor) -> bool:
        return isinstance(factor, int) and self._lower[factor] >= 0

    def _atom(self, atom: Atom) -> Poly:
        if atom not in self._done:
            arguments = [self._poly(argument) for argument in atom.arguments]
            if atom.kind == "above_0":
                made = subtract(constant(1.0), self._atom(Atom("at_least_0", times(atom.argument, -1.0))))
            elif atom.kind in JUMPS:
                made = self._jump(atom.kind, arguments[0])
            elif atom.kind == "guarded":
                made = self._guarded(*arguments)
            elif atom.kind == "max":
                made = self._max(arguments, may_rise=-1.0 in self._pushes[atom])
            elif atom.kind in ("log", "sum") and self._pushes[atom] == {-1.0} and self._leaves_domain(arguments[0]):
                under = self._under(arguments[0])
                made = apply("log", under) if atom.kind == "log" else under
            elif atom in self._in_products:
                made = self._equal_to(arguments[0], self._range(arguments[0]))
            else:
                made = apply(atom.kind, *arguments)
            self._done[atom] = made
        return self._done[atom]

    def _leaves_domain(self, argument: Poly) -> bool:
        return len(argument) > 1 and self._range(argument)[0] <= 0

    def _column(self, definition: Poly, ends: Interval, *, integer: bool = False) -> Poly:
        self._definitions.append(definition)
        self._lower.append(ends[0])
        self._upper.append(ends[1])
        self._integer.append(integer)
        return column(len(self._lower) - 1)

    def _require(self, poly: Poly, *, at_jump: bool = False) -> None:
        """Add the row `poly <= 0`. `at_jump` marks it as tying the newest column to a jump."""
        ones, jump = [1.0] * len(self._lower), len(self._lower) - 1 if at_jump else None
        self._rows.append(normalise(Row(poly, self._name, math.inf, jump=jump), ones, ones, self._integer))

    def _strictness(self, poly: Poly) -> float:
        """How far below 0 `poly < 0` is sure to be: 1 if it takes whole values only, and otherwise nothing."""
        return float(
            all(
                value.is_integer() and all(isinstance(j, int) and self._integer[j] and e == 1 for j, e in monomial)
                for monomial, value in poly.items()
            )
        )

    def _jump(self, kind: str, argument: Poly) -> Poly:
        """An integer column for a ceil or a step; or a number, if it has one value all over the box."""
        definition = apply(kind, argument)
        low, high = self._range(definition)
        if low == high:
            return constant(low)
        z = self._column(definition, (low, high), integer=True)
        strictness = self._strictness(argument)
        if kind == "ceil":
            self._require(subtract(argument, z), at_jump=True)
            self._require(add(subtract(z, argument), constant(strictness - 1)), at_jump=True)
        else:
            self._require(self._unless(subtract(constant(1.0), z), times(argument, -1.0)), at_jump=True)
            self._require(self._unless(z, add(argument, constant(strictness))), at_jump=True)
        return z

    def _guarded(self, argument: Poly, floor: Poly, *conditions: Poly) -> Poly:
        """Return a column that equals the argument where the conditions hold, and 1 where they do not."""
        low, high = self._range(argument)
        if low > 0:
            return argument
        is_taken = functools.reduce(multiply, conditions)
        definition = add(multiply(is_taken, subtract(argument, constant(1.0))), constant(1.0))
        return self._equal_to(definition, (min(max(low, self._range(floor)[0]), 1.0), max(high, 1.0)))

    def _max(self, arguments: list[Poly], *, may_rise: bool) -> Poly:
        ranges = list(map(self._range, arguments))
        leader, floor = max(enumerate(low for low, _ in ranges), key=lambda each: each[1])
        arguments = [each for i, each in enumerate(arguments) if i == leader or ranges[i][1] > floor]
        if len(arguments) == 1:
            return arguments[0]
        definition = apply("max", *arguments)
        w = self._column(definition, self._range(definition))
        for argument in arguments:
            self._require(subtract(argument, w))
        earlier: Poly = {}
        for argument in arguments if may_rise else ():
            is_largest = apply("at_least_0", subtract(argument, w))
            chosen = self._column(multiply(is_largest, subtract(constant(1.0), earlier)), (0.0, 1.0), integer=True)
            self._require(self._unless(subtract(constant(1.0), chosen), subtract(w, argument)))
            earlier = add(earlier, chosen)
        if may_rise:
            self._require(subtract(constant(1.0), earlier))
        return w

    def _under(self, argument: Poly) -> Poly:
        w = self._column(argument, (0.0, max(self._range(argument)[1], 0.0)))
        self._require(subtract(w, argument))
        return w

    def _equal_to(self, argument: Poly, ends: Interval) -> Poly:
        w = self._column(argument, ends)
        self._require(subtract(w, argument))
        self._require(subtract(argument, w))
        return w
