"""From Pyomo expressions, numeric and logical, to sums of power products."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logic
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations

from tradecredit.models.errors import InputError
from tradecredit.models.language import function_record as records
from tradecredit.models.language.functions import FUNCTIONS

from . import algebra
from .algebra import STEPS, Atom, Poly, add, apply, constant, multiply, subtract, times
from .on_paper import evaluate_on_paper
from .program import Domain

_FEW_TERMS = 3  # two longer sums stay whole in a product: multiplied out, two savings would cancel to rounding
_LAZY = (logic.AndExpression, logic.OrExpression)


class _Floor(NamedTuple):
    """A lower bound. An open one is never reached."""

    value: float
    is_open: bool


class Translator:
    """Numbers the variables as it meets them. A fixed variable that is not in `variables` is read as a constant.

    Attributes:
        roots: arguments of roots and logarithms, which must not be negative.
        domains: see `Domain`.
        conditions: what is being read applies only where each of these is 1, so only there does its domain count.
    """

    def __init__(
        self,
        variables: list[Any],
        nonnegative: set[int],
        positive: set[int] | None = None,
        *,
        others_fixed: bool = False,
    ) -> None:
        self.variables = variables
        self._positive = set() if positive is None else positive
        self._nonnegative, self._others_fixed = nonnegative, others_fixed
        self._columns = {id(variable): j for j, variable in enumerate(variables)}
        self._named: dict[tuple[int, str], Poly] = {}
        self._name = ""
        self.roots: list[Poly] = []
        self.domains: list[Domain] = []
        self.conditions: list[Poly] = []

    def read(self, expression: Any, name: str) -> Poly:
        """A logical expression is read as 1 where it holds, and 0 where it does not."""
        self._name = name
        try:
            poly = _with_x_log_x(self._read(expression))
        except InputError as error:
            raise InputError(f"{name} {error}") from None
        except (ArithmeticError, ValueError, TypeError, RecursionError) as error:
            reason = " ".join(str(error).split())[:200]
            raise InputError(f"{name} cannot be computed ({reason}). Check its numbers and parameters.") from None
        if not all(map(math.isfinite, poly.values())):
            raise InputError(f"{name} holds an infinite or NaN number. Give it finite ones.")
        return poly

    def _read(self, node: Any) -> Poly:
        if isinstance(node, int | float):
            return constant(float(node))
        if (j := self._columns.get(id(node))) is not None:
            return algebra.column(j)
        if isinstance(node, nodes.SumExpression):
            return add(*map(self._read, node.args))
        if isinstance(node, nodes.ProductExpression):
            return _product(*map(self._read, node.args))
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return constant(evaluate_on_paper(node))
        if node.is_named_expression_type():
            if (key := (id(node), repr(self.conditions))) not in self._named:
                self._named[key] = self._read(node.expr)
            return self._named[key]
        if node.is_variable_type():
            return self._variable(node)
        return self._truth(node) if node.is_logical_type() else self._operation(node)

    def _variable(self, node: Any) -> Poly:
        if node.is_logical_type() and node.get_associated_binary() is not None:
            return self._read(node.get_associated_binary())
        if node.fixed or self._others_fixed:
            return constant(float(pyo.value(node)))
        j = self._columns[id(node)] = len(self.variables)
        if limits_of(node)[0] >= 0:
            self._nonnegative.add(j)
        if limits_of(node)[0] > 0:
            self._positive.add(j)
        self.variables.append(node)
        return algebra.column(j)

    def _operation(self, node: Any) -> Poly:
        if isinstance(node, nodes.Expr_ifExpression):
            return self._choice(*node.args)
        arguments = [self._read(argument) for argument in node.args]
        if isinstance(node, nodes.NegationExpression):
            return times(arguments[0], -1.0)
        if isinstance(node, nodes.DivisionExpression):
            return multiply(arguments[0], self._power(arguments[1], -1.0))
        if isinstance(node, nodes.PowExpression):
            return self._raise(*arguments)
        if isinstance(node, nodes.UnaryFunctionExpression | nodes.MaxExpression | nodes.MinExpression):
            return self._function(node.getname(), *arguments)
        raise _unsupported(node.getname())

    def _function(self, name: str, *arguments: Poly) -> Poly:
        """Read a call as the function's record says. Raises InputError if there is no record."""
        match FUNCTIONS.get(name):
            case records.Composite(definition=definition):
                return algebra.from_formula(definition, arguments, self._function, self._power)
            case records.Smooth(domain=records.Domain.REALS) | records.Structural(name="max" | "ceil"):
                return apply(name, *arguments)
            case records.Smooth(domain=records.Domain.NONNEGATIVE):
                argument = self._guarded(arguments[0])
                self._require_nonnegative(argument)
                return self._log(argument) if name == "log" else apply(name, argument)
        raise _unsupported(name)

    def _log(self, argument: Poly) -> Poly:
        """log(c x^p) as log(c) + p log(x), whose curvature can be told."""
        match list(argument.items()):
            case [(((int(j), exponent),), value)] if value > 0 and j in self._nonnegative:
                return add(times(apply("log", algebra.column(j)), exponent), constant(math.log(value)))
        return apply("log", argument)

    def _raise(self, base: Poly, exponent: Poly) -> Poly:
        if algebra.is_constant(exponent):
            return self._power(base, exponent.get((), 0.0))
        floor = self._floor(base)
        if floor.value > 0 or (floor.value == 0 and floor.is_open):
            base = self._guarded(base)
        else:
            self.domains.append(Domain(base, self._name))
        return apply("exp", multiply(exponent, apply("log", base)))

    def _power(self, base: Poly, exponent: float) -> Poly:
        is_root = not exponent.is_integer()
        negated = times(base, -1.0)
        if exponent < 0 and not is_root and self._floor(negated).value >= 0:
            base = times(self._guarded(negated), -1.0)
        elif exponent < 0 or (is_root and not _has_sign_of(base, self._nonnegative)):
            base = self._guarded(base)
        if is_root:
            self._require_nonnegative(base)
        return algebra.power(base, exponent, self._nonnegative.__contains__)

    def _guarded(self, argument: Poly) -> Poly:
        """Return the argument of a root, logarithm or divisor, made harmless where its branch is not taken."""
        if not self.conditions or (argument and _has_sign_of(argument, self._positive)):
            return argument
        if not argument:  # such as a decision that is 0 in the baseline, which rules the branch out
            self.roots.append(times(functools.reduce(multiply, self.conditions), -1.0))
            return constant(1.0)
        floor = self._floor(argument).value
        return apply("guarded", argument, constant(floor) if floor >= 0 else argument, *self.conditions)

    def _floor(self, argument: Poly) -> _Floor:
        """Return the least value that the conditions leave to an expression: 1 to Q - 199, where Q > 200."""
        floor = _Floor(-math.inf, False)
        for step in itertools.chain(*map(_comparisons_in, self.conditions)):
            first = next(monomial for monomial in step.argument if monomial)
            multiple = argument.get(first, 0.0) / step.argument[first]
            rest = subtract(argument, times(step.argument, multiple))
            if multiple > 0 and algebra.is_constant(rest):
                floor = max(floor, _Floor(rest.get((), 0.0), step.kind == "above_0"))
        return floor

    def _require_nonnegative(self, argument: Poly) -> None:
        if not _has_sign_of(argument, self._nonnegative):
            self.roots.append(argument)

    def _read_where(self, conditions: list[Poly], node: Any) -> Poly:
        """Read an expression that applies only where each of these further conditions is 1."""
        outer = self.conditions
        self.conditions = [*outer, *(each for each in conditions if not algebra.is_constant(each))]
        try:
            return self._read(node)
        finally:
            self.conditions = outer

    def _choice(self, condition: Any, then: Any, otherwise: Any) -> Poly:
        holds = self._read(condition)
        if algebra.is_constant(holds):
            return self._read(then if holds else otherwise)
        if not condition.is_logical_type():  # as in Python, any number but 0 is true
            holds = _negate(_equal(holds, {}))
        fails = _negate(holds)
        where_it_holds = multiply(holds, self._read_where([holds], then))
        where_it_fails = multiply(fails, self._read_where([fails], otherwise))
        return add(where_it_holds, where_it_fails)

    def _truths_in_turn(self, node: Any) -> list[Poly]:
        """Read the tests of an `and` or an `or`. As in Python, each applies only if those before it settle nothing."""
        truths: list[Poly] = []
        unsettled: list[Poly] = []
        for test in node.args:
            truths.append(self._read_where(unsettled, test))
            unsettled.append(truths[-1] if isinstance(node, logic.AndExpression) else _negate(truths[-1]))
            if not unsettled[-1]:
                break
        return truths

    def _truth(self, node: Any) -> Poly:
        parts = self._truths_in_turn(node) if isinstance(node, _LAZY) else list(map(self._read, node.args))
        match node:
            case relations.InequalityExpression() | relations.RangedExpression():
                strict = node.strict if isinstance(node.strict, tuple) else (node.strict,)
                steps = zip(strict, itertools.pairwise(parts), strict=True)
                return _all([apply(STEPS[bool(s)], subtract(high, low)) for s, (low, high) in steps])
            case relations.EqualityExpression() | logic.EquivalenceExpression():
                return _equal(*parts)
            case relations.NotEqualExpression() | logic.XorExpression():
                return _negate(_equal(*parts))
            case logic.NotExpression():
                return _negate(parts[0])
            case logic.AndExpression():
                return _all(parts)
            case logic.OrExpression():
                return _at_least(add(*parts), constant(1.0))
            case logic.ImplicationExpression():
                return _at_least(parts[1], parts[0])
            case logic.AtLeastExpression():
                return _at_least(add(*parts[1:]), parts[0])
            case logic.AtMostExpression():
                return _at_least(parts[0], add(*parts[1:]))
            case logic.ExactlyExpression():
                return _equal(parts[0], add(*parts[1:]))
        raise _unsupported(node.getname())


def limits_of(variable: Any) -> tuple[float, float]:
    """A variable's bounds, infinite where it has none."""
    low, high = (0, 1) if variable.is_logical_type() else variable.bounds
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _comparisons_in(condition: Poly) -> Iterator[Atom]:
    """Yield the steps that are 1 where a condition holds: its own, and those of each test of an `and`."""
    match list(condition.items()):
        case [(((Atom(kind=kind) as step, _),), 1.0)] if kind in STEPS:
            yield step
            tests = {monomial: value for monomial, value in step.argument.items() if monomial}
            if set(tests.values()) == {1.0} and step.argument.get(()) == -len(tests) and all(map(_is_step, tests)):
                for test in tests:
                    yield from _comparisons_in({test: 1.0})


def _is_step(monomial: algebra.Monomial) -> bool:
    return all(isinstance(factor, Atom) and factor.kind in STEPS for factor, _ in monomial)


def _has_sign_of(poly: Poly, signed: set[int]) -> bool:
    """Return whether every term is a positive multiple of a product of these columns."""
    return all(value > 0 and all(factor in signed for factor, _ in monomial) for monomial, value in poly.items())


def _with_x_log_x(poly: Poly) -> Poly:
    """A power of x outweighs log(x) at 0, which the product of their ranges cannot show."""
    if not any(isinstance(factor, Atom) for monomial in poly for factor, _ in monomial):
        return poly
    terms = []
    for monomial, value in poly.items():
        powers = dict(monomial)
        for j in (j for j, exponent in powers.items() if isinstance(j, int) and exponent >= 1):
            if powers.get(log := Atom("log", algebra.column(j))) == 1:
                monomial = algebra.product((*monomial, (log, -1.0), (j, -1.0), (Atom("x_log_x", log.argument), 1.0)))
        terms.append({monomial: value})
    return add(*terms)


def _product(left: Poly, right: Poly) -> Poly:
    if min(len(left), len(right)) > _FEW_TERMS:
        left, right = apply("sum", left), apply("sum", right)
    return multiply(left, right)


def _at_least(left: Poly, right: Poly) -> Poly:
    return apply("at_least_0", subtract(left, right))


def _all(truths: list[Poly]) -> Poly:
    return truths[0] if len(truths) == 1 else _at_least(add(*truths), constant(float(len(truths))))


def _equal(left: Poly, right: Poly) -> Poly:
    return _all([_at_least(left, right), _at_least(right, left)])


def _negate(truth: Poly) -> Poly:
    """As a step of its own, not as 1 less the truth, so that a product with it keeps its sign over a box."""
    match list(truth.items()):
        case [(((Atom(kind=kind) as step, _),), 1.0)] if kind in STEPS:
            return apply(STEPS[1 - STEPS.index(kind)], times(step.argument, -1.0))
    return _at_least({}, truth)


def _unsupported(name: str) -> InputError:
    return InputError(
        f"uses {name}, which no route supports. Write it with arithmetic, powers, sqrt, log, exp, abs, sin, cos, ceil, "
        "floor, Expr_if, tc.functions and integer variables."
    )
