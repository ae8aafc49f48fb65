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

# What a rise in an atom can do to the objective or a row, both of which should be small.
_RAISES = 1.0
_LOWERS = -1.0
_BOTH_WAYS = {_RAISES, _LOWERS}


class RangeError(InputError):
    """A reformulation needs a bound on an expression, and the box gives none."""


def reformulate(program: Program) -> Program:
    """Return a smooth mixed-integer program, without `ROUGH` atoms, whose first columns are this one's.

    A program with no atom and no switched row is returned as it is.

    Raises:
        RangeError: if a big M is needed for an expression that the box does not bound.
    """
    has_atoms = any(isinstance(factor, Atom) for _, poly in program.parts() for m in poly for factor, _ in m)
    if not has_atoms and not any(_switches(program, row.poly) for row in program.rows):
        return program
    return _Reformulation(program).result()


def reformulate_near(program: Program, x: Point) -> tuple[Program, Point]:
    """Return the smooth program over a box around x, and x in its columns.

    That box is finite, whatever the program's own is. If it gives no big M, one within 1% of x is tried.
    """
    box = {}
    for j, value in enumerate(x):
        reach = value / 2 if j in program.positive_columns else 1 + abs(value)
        box[j] = (value - reach, value + reach)
    near = program.restrict(box)
    try:
        smooth = reformulate(near)
    except RangeError:
        small_box = {j: (value - abs(value) / 100, value + abs(value) / 100) for j, value in enumerate(x)}
        smooth = reformulate(program.restrict(small_box))
    if smooth is near:
        return program, x
    return smooth, smooth.complete(x)


def is_switched_off(program: Program, row: Row, x: Point) -> bool:
    """Return whether a binary that multiplies the whole row is 0 at x, so that the row requires nothing there."""
    return any(x[j] == 0 for j in _switches(program, row.poly))


def _switches(program: Program, poly: Poly) -> list[int]:
    """Return the binary columns that are a factor of every term, if some term has another factor too."""
    if not poly or () in poly:
        return []
    plain_factors = [{factor for factor, exponent in monomial if exponent == 1} for monomial in poly]
    shared = set.intersection(*plain_factors)
    binaries = [j for j in shared if isinstance(j, int) and _is_binary(program, j)]
    has_other_factor = any(len(monomial) > len(binaries) for monomial in poly)
    return binaries if has_other_factor else []


def _is_binary(program: Program, j: int) -> bool:
    return program.integer[j] and program.lower[j] >= 0 and program.upper[j] <= 1


class _Reformulation:
    """The rewriting of one program, with the columns and rows that it has added so far."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._lower = list(program.lower)
        self._upper = list(program.upper)
        self._integer = list(program.integer)
        self._definitions: list[Poly] = []
        self._rows: list[Row] = []
        self._rewritten: dict[Atom, Poly] = {}
        self._name = "the objective"  # of the part that is being rewritten
        self._effects: dict[Factor, set[float]] = collections.defaultdict(set)  # of a rise in each atom
        self._in_products: set[Atom] = set()  # long sums that multiply each other
        for _, poly in program.parts():
            self._note_effects(poly)

    def result(self) -> Program:
        """Rewrite the objective and each row, and return the new program."""
        program = self._program
        objective = self._poly(program.objective)
        rows = []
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

    def _note_effects(self, poly: Poly) -> None:
        """Note which way each atom moves this expression, and which long sums multiply each other in it."""
        for monomial, value in poly.items():
            sums = []
            for position, (atom, exponent) in enumerate(monomial):
                if not isinstance(atom, Atom):
                    continue
                if atom.kind == "sum" and exponent == 1:
                    sums.append(atom)
                rest = {monomial[:position] + monomial[position + 1 :]: value}
                self._effects[atom] |= self._effect(atom, exponent, rest)
                for inner in factors(itertools.chain(*atom.arguments)):
                    self._effects[inner] |= _BOTH_WAYS
            if len(sums) > 1:
                self._in_products.update(sums)

    def _effect(self, atom: Atom, exponent: float, rest: Poly) -> set[float]:
        """Return which ways a rise in the atom can move the term `rest * atom ** exponent`, over the box."""
        if atom.kind == "sum":
            is_monotone = not exponent.is_integer()  # only then is the sum known not to be negative
        else:
            is_monotone = exponent == 1 or factor_range(atom, self._lower, self._upper)[0] >= 0
        low, high = self._range(times(rest, exponent))
        if not is_monotone or low < 0 < high:
            return _BOTH_WAYS
        return {_RAISES if high > 0 else _LOWERS}

    def _row(self, row: Row) -> Row:
        """Return a row without kinks and jumps, and in big-M form if binaries switch it."""
        switches = _switches(self._program, row.poly)
        if not switches:
            return row._replace(poly=self._poly(row.poly))
        unswitched: Poly = {}
        for monomial, value in row.poly.items():
            rest = tuple((factor, exponent) for factor, exponent in monomial if factor not in switches)
            unswitched[rest] = value
        body = self._poly(unswitched)
        number_off = add(constant(float(len(switches))), *(column(j, -1.0) for j in switches))
        return row._replace(poly=self._unless(number_off, body), equality=False)

    def _unless(self, off: Poly, body: Poly) -> Poly:
        """Return `body - M * off`, whose row requires `body <= 0` where `off` is 0, and nothing where `off >= 1`."""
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
        """Return an expression with each of its atoms rewritten."""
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
        """Return the smooth form of an atom. It is made once, so all of the atom's uses share its columns."""
        if atom not in self._rewritten:
            self._rewritten[atom] = self._rewrite(atom)
        return self._rewritten[atom]

    def _rewrite(self, atom: Atom) -> Poly:
        """Add the columns and rows that an atom needs, as in the module's table, and return what stands for it."""
        arguments = [self._poly(argument) for argument in atom.arguments]
        if atom.kind == "above_0":
            opposite = Atom("at_least_0", times(atom.argument, -1.0))
            return subtract(constant(1.0), self._atom(opposite))
        if atom.kind in JUMPS:
            return self._jump(atom.kind, arguments[0])
        if atom.kind == "guarded":
            return self._guarded(*arguments)
        if atom.kind == "max":
            return self._max(arguments, may_rise=_LOWERS in self._effects[atom])
        more_is_better = self._effects[atom] == {_LOWERS}
        if atom.kind in ("log", "sum") and more_is_better and self._leaves_domain(arguments[0]):
            under = self._under(arguments[0])
            return apply("log", under) if atom.kind == "log" else under
        if atom in self._in_products:
            return self._equal_to(arguments[0], self._range(arguments[0]))
        return apply(atom.kind, *arguments)

    def _leaves_domain(self, argument: Poly) -> bool:
        """Return whether the argument of a logarithm or root is a sum that may reach 0 in the box."""
        return len(argument) > 1 and self._range(argument)[0] <= 0

    def _column(self, definition: Poly, ends: Interval, *, integer: bool = False) -> Poly:
        """Add a column with these bounds, and return it. `definition` gives its value at a point of the model."""
        self._definitions.append(definition)
        self._lower.append(ends[0])
        self._upper.append(ends[1])
        self._integer.append(integer)
        return column(len(self._lower) - 1)

    def _require(self, poly: Poly, *, at_jump: bool = False) -> None:
        """Add the row `poly <= 0`. `at_jump` marks it as tying the newest column to a jump."""
        newest = len(self._lower) - 1
        row = Row(poly, self._name, math.inf, jump=newest if at_jump else None)
        ones = [1.0] * len(self._lower)
        self._rows.append(normalise(row, ones, ones, self._integer))

    def _strictness(self, poly: Poly) -> float:
        """Return how far below 0 `poly < 0` is sure to be: 1 if it takes whole values only, and otherwise 0."""
        for monomial, value in poly.items():
            if not value.is_integer():
                return 0.0
            for j, exponent in monomial:
                is_integer_column = isinstance(j, int) and self._integer[j]
                if not is_integer_column or exponent != 1:
                    return 0.0
        return 1.0

    def _jump(self, kind: str, argument: Poly) -> Poly:
        """Return an integer column for a ceil or a step; or a number, if it has one value all over the box."""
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

    def _guarded(self, argument: Poly, lower_bound: Poly, *conditions: Poly) -> Poly:
        """Return a column that equals the argument where the conditions hold, and 1 where they do not."""
        low, high = self._range(argument)
        if low > 0:
            return argument
        is_taken = functools.reduce(multiply, conditions)
        definition = add(multiply(is_taken, subtract(argument, constant(1.0))), constant(1.0))
        low_where_taken = max(low, self._range(lower_bound)[0])
        return self._equal_to(definition, (min(low_where_taken, 1.0), max(high, 1.0)))

    def _max(self, arguments: list[Poly], *, may_rise: bool) -> Poly:
        """Return a column that is at least each argument, or the one argument that is largest all over the box.

        `may_rise` says that a solver could gain by raising the column, so binaries must hold it down.
        """
        ranges = list(map(self._range, arguments))
        lows = [low for low, _ in ranges]
        leader = max(range(len(lows)), key=lows.__getitem__)
        contenders = []
        for i, (_, high) in enumerate(ranges):
            if i == leader or high > lows[leader]:
                contenders.append(arguments[i])
        if len(contenders) == 1:
            return contenders[0]
        definition = apply("max", *contenders)
        w = self._column(definition, self._range(definition))
        for argument in contenders:
            self._require(subtract(argument, w))
        if may_rise:
            self._cap_by_some_argument(w, contenders)
        return w

    def _cap_by_some_argument(self, w: Poly, arguments: list[Poly]) -> None:
        """Require `w <= argument` for some argument, with a binary for each. In a tie, the first is defined as 1."""
        earlier: Poly = {}
        for argument in arguments:
            is_largest = apply("at_least_0", subtract(argument, w))
            is_first_largest = multiply(is_largest, subtract(constant(1.0), earlier))
            chosen = self._column(is_first_largest, (0.0, 1.0), integer=True)
            self._require(self._unless(subtract(constant(1.0), chosen), subtract(w, argument)))
            earlier = add(earlier, chosen)
        self._require(subtract(constant(1.0), earlier))

    def _under(self, argument: Poly) -> Poly:
        """Return a new column w with `0 <= w <= argument`."""
        w = self._column(argument, (0.0, max(self._range(argument)[1], 0.0)))
        self._require(subtract(w, argument))
        return w

    def _equal_to(self, argument: Poly, ends: Interval) -> Poly:
        """Return a new column with these bounds, which two rows hold equal to the argument."""
        w = self._column(argument, ends)
        self._require(subtract(w, argument))
        self._require(subtract(argument, w))
        return w
