"""Collect terms, and solve a first-order condition, in forms that a reader would write."""

import itertools
from collections.abc import Iterator

import sympy as sp

from .sympy_functions import Expr

ONE = sp.S.One
_MOST_TO_FACTOR = 80  # operations; beyond them, factoring is slow and rarely shorter
_MOST_MULTIPLIED_OUT = 4


def split(expression: Expr, *variables: Expr) -> dict[Expr, Expr]:
    """The expression as a sum of coefficient * part, by part. No coefficient holds any of the variables.

    SymPy's `expand` and `collect` would multiply the coefficients out too, and would file a term under the constant
    if a variable sat inside a sum in its denominator.
    """
    found: dict[Expr, Expr] = {}
    for part, coefficient in _terms(expression, variables):
        factor, part = part.as_independent(*variables, as_Add=False)
        found[part] = found.get(part, 0) + factor * coefficient
    return {part: coefficient for part, coefficient in found.items() if not is_zero(coefficient)}


def _terms(expression: Expr, variables: tuple[Expr, ...]) -> Iterator[tuple[Expr, Expr]]:
    if not expression.has(*variables):
        yield ONE, expression
    elif expression.is_Add:
        for term in expression.args:
            yield from _terms(term, variables)
    elif expression.is_Mul:
        for picks in itertools.product(*(split(factor, *variables).items() for factor in expression.args)):
            yield sp.Mul(*(part for part, _ in picks)), sp.Mul(*(coefficient for _, coefficient in picks))
    elif expression.is_Pow and not expression.exp.has(*variables):
        yield from _power(split(expression.base, *variables), expression, variables)
    elif isinstance(expression, sp.log) and len(inside := split(expression.args[0], *variables)) == 1:
        ((part, coefficient),) = inside.items()
        times, logarithm = sp.expand_log(sp.log(part)).as_independent(*variables, as_Add=False)
        yield from ((logarithm, times), (ONE, sp.log(coefficient)))
    else:
        yield expression, ONE


def _power(base: dict[Expr, Expr], power: Expr, variables: tuple[Expr, ...]) -> Iterator[tuple[Expr, Expr]]:
    exponent = power.exp
    if len(base) == 1 and (exponent.is_integer or next(iter(base)).is_positive):
        ((part, coefficient),) = base.items()
        yield sp.powdenest(part**exponent), coefficient**exponent
    elif exponent.is_Integer and 1 < exponent <= _MOST_MULTIPLIED_OUT:
        yield from _terms(sp.Mul(*[power.base] * int(exponent), evaluate=False), variables)
    else:
        yield power, ONE


def is_zero(expression: Expr) -> bool:
    return bool(expression == 0 or (expression.is_Add and sp.expand(expression) == 0))


def tidy(expression: Expr) -> Expr:
    """The shortest of a few forms."""
    if cases := expression.atoms(sp.Piecewise):  # which SymPy cannot factor around
        stand_ins = {each: sp.Dummy() for each in cases}
        return tidy(expression.xreplace(stand_ins)).xreplace({new: old for old, new in stand_ins.items()})
    forms = [expression, sp.factor_terms(expression)]
    if sp.count_ops(expression) <= _MOST_TO_FACTOR:
        forms += [sp.factor(expression), sp.factor_terms(sp.expand_mul(expression))]
    return min(forms, key=sp.count_ops)


def exponent_of(part: Expr, variable: Expr) -> Expr | None:
    """p, if the part is variable^p."""
    base, exponent = (variable, sp.S.Zero) if part == 1 else part.as_base_exp()
    return exponent if base == variable and not exponent.has(variable) else None


def slope_of(expression: Expr, variable: Expr) -> Expr:
    """The derivative, term by term."""
    parts = split(expression, variable).items()
    return sp.Add(*(tidy(coefficient) * sp.diff(part, variable) for part, coefficient in parts))


def roots_of(slope: Expr, variable: Expr) -> list[Expr]:
    """Where it is 0, as far as that has a closed form in the language's functions."""
    parts = split(slope, variable)
    powers: dict[Expr, Expr] = {exponent_of(part, variable): tidy(coefficient) for part, coefficient in parts.items()}
    if None not in powers and len(powers) == 1 and next(iter(powers)).is_positive:
        return [sp.S.Zero]
    if None not in powers and len(powers) == 2:
        (p, a), (q, b) = sorted(powers.items(), key=lambda item: sp.default_sort_key(item[0]))
        root = tidy(-a / b) ** tidy(1 / (q - p))
        return [root, -root] if (q - p).is_even and not variable.is_nonnegative else [root]
    if None not in powers and len(powers) == 3 and all(p.is_Rational for p in powers):
        (low, c), (middle, b), (high, a) = sorted(powers.items())
        if high - middle == (step := middle - low):
            root = sp.sqrt(b**2 - 4 * a * c)
            return [((sign * root - b) / (2 * a)) ** (1 / step) for sign in (1, -1)]
    return _by_sympy(parts, variable) if len(parts) == 2 else []


def _by_sympy(parts: dict[Expr, Expr], variable: Expr) -> list[Expr]:
    """For one function of the variable against another, as in S exp(-x) = c. Their ratio is a plain unknown."""
    (one, a), (other, b) = sorted(parts.items(), key=lambda item: -sp.count_ops(item[0]))
    ratio = sp.Dummy(positive=True)
    try:
        roots = sp.solve(one / other - ratio, variable, check=False, simplify=False)
    except (NotImplementedError, ValueError):
        return []
    known = (sp.exp, sp.log, *map(type, (one / other).atoms(sp.Function)))
    usable = (root for root in roots if all(isinstance(call, known) for call in root.atoms(sp.Function)))
    return [root.subs(ratio, tidy(-b / a)) for root in usable if not root.has(sp.I, sp.RootOf, variable)]
