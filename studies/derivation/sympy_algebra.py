"""Collect terms, and solve a first-order condition, in forms that a reader would write."""

import itertools
from collections.abc import Iterator

import sympy as sp

from .sympy_functions import Expr

ONE = sp.S.One
_MOST_TO_FACTOR = 80  # operations; beyond them, factoring is slow and rarely shorter
_MOST_MULTIPLIED_OUT = 4


def split(expression: Expr, *variables: Expr) -> dict[Expr, Expr]:
    """Write an expression as a sum of coefficient * part, and return the coefficients by part.

    No coefficient holds any of the variables: in x, a*x + b*x + c/x gives {x: a + b, 1/x: c}.
    SymPy's `expand` and `collect` would multiply the coefficients out too, and would file a term under the constant
    if a variable sat inside a sum in its denominator.
    """
    found: dict[Expr, Expr] = {}
    for part, coefficient in _terms(expression, variables):
        factor, part = part.as_independent(*variables, as_Add=False)
        found[part] = found.get(part, 0) + factor * coefficient
    return {part: coefficient for part, coefficient in found.items() if not is_zero(coefficient)}


def _terms(expression: Expr, variables: tuple[Expr, ...]) -> Iterator[tuple[Expr, Expr]]:
    """Yield (part, coefficient) pairs whose products add up to the expression. A part may come more than once."""
    if not expression.has(*variables):
        yield ONE, expression
    elif expression.is_Add:
        for term in expression.args:
            yield from _terms(term, variables)
    elif expression.is_Mul:
        factors = [split(factor, *variables).items() for factor in expression.args]
        for picks in itertools.product(*factors):
            parts, coefficients = zip(*picks, strict=True)
            yield sp.Mul(*parts), sp.Mul(*coefficients)
    elif expression.is_Pow and not expression.exp.has(*variables):
        yield from _power_terms(expression, variables)
    elif isinstance(expression, sp.log):
        yield from _log_terms(expression, variables)
    else:
        yield expression, ONE


def _log_terms(logarithm: Expr, variables: tuple[Expr, ...]) -> Iterator[tuple[Expr, Expr]]:
    """Yield the (part, coefficient) pairs of a logarithm, using log(c x^p) = p log(x) + log(c)."""
    inside = split(logarithm.args[0], *variables)
    if len(inside) != 1:
        yield logarithm, ONE
        return
    ((part, coefficient),) = inside.items()
    multiple, log_of_part = sp.expand_log(sp.log(part)).as_independent(*variables, as_Add=False)
    yield log_of_part, multiple
    yield ONE, sp.log(coefficient)


def _power_terms(power: Expr, variables: tuple[Expr, ...]) -> Iterator[tuple[Expr, Expr]]:
    """Yield the (part, coefficient) pairs of a power with a constant exponent. A low power of a sum is expanded."""
    base = split(power.base, *variables)
    exponent = power.exp
    if len(base) == 1 and (exponent.is_integer or next(iter(base)).is_positive):
        ((part, coefficient),) = base.items()
        yield sp.powdenest(part**exponent), coefficient**exponent
    elif exponent.is_Integer and 1 < exponent <= _MOST_MULTIPLIED_OUT:
        yield from _terms(sp.Mul(*[power.base] * int(exponent), evaluate=False), variables)
    else:
        yield power, ONE


def is_zero(expression: Expr) -> bool:
    """Return whether the expression is 0 as it stands, or is a sum that cancels once it is multiplied out."""
    return bool(expression == 0 or (expression.is_Add and sp.expand(expression) == 0))


def tidy(expression: Expr) -> Expr:
    """Return the shortest of a few equal forms of an expression, factored or multiplied out."""
    if cases := expression.atoms(sp.Piecewise):  # which SymPy cannot factor around
        stand_ins = {each: sp.Dummy() for each in cases}
        originals = {new: old for old, new in stand_ins.items()}
        return tidy(expression.xreplace(stand_ins)).xreplace(originals)
    forms = [expression, sp.factor_terms(expression)]
    if sp.count_ops(expression) <= _MOST_TO_FACTOR:
        forms += [sp.factor(expression), sp.factor_terms(sp.expand_mul(expression))]
    return min(forms, key=sp.count_ops)


def exponent_of(part: Expr, variable: Expr) -> Expr | None:
    """Return p if the part is variable^p for a constant p, and otherwise None."""
    if part == 1:
        return sp.S.Zero
    base, exponent = part.as_base_exp()
    if base == variable and not exponent.has(variable):
        return exponent
    return None


def slope_of(expression: Expr, variable: Expr) -> Expr:
    """Differentiate term by term, which keeps each coefficient in one piece."""
    parts = split(expression, variable).items()
    return sp.Add(*(tidy(coefficient) * sp.diff(part, variable) for part, coefficient in parts))


def roots_of(slope: Expr, variable: Expr) -> list[Expr]:
    """Solve slope = 0 for the variable, and return the roots that have a closed form in the language's functions."""
    parts = split(slope, variable)
    powers: dict[Expr, Expr] = {exponent_of(part, variable): tidy(coefficient) for part, coefficient in parts.items()}
    is_sum_of_powers = None not in powers
    if is_sum_of_powers and len(powers) == 1 and next(iter(powers)).is_positive:
        return [sp.S.Zero]
    if is_sum_of_powers and len(powers) == 2:
        return _roots_of_two_powers(powers, variable)
    if is_sum_of_powers and len(powers) == 3 and all(exponent.is_Rational for exponent in powers):
        return _roots_of_three_powers(powers)
    if len(parts) == 2:
        return _roots_by_sympy(parts, variable)
    return []


def _roots_of_two_powers(powers: dict[Expr, Expr], variable: Expr) -> list[Expr]:
    """Solve a x^p + b x^q = 0, given the coefficients by exponent."""
    p, q = sorted(powers, key=sp.default_sort_key)
    root = tidy(-powers[p] / powers[q]) ** tidy(1 / (q - p))
    if (q - p).is_even and not variable.is_nonnegative:
        return [root, -root]
    return [root]


def _roots_of_three_powers(powers: dict[Expr, Expr]) -> list[Expr]:
    """Solve a sum of three powers of x = 0 by the quadratic formula. Unevenly spaced exponents give no roots."""
    low, middle, high = sorted(powers)
    step = middle - low
    if high - middle != step:
        return []
    a = powers[high]
    b = powers[middle]
    c = powers[low]
    radical = sp.sqrt(b**2 - 4 * a * c)
    return [((sign * radical - b) / (2 * a)) ** (1 / step) for sign in (1, -1)]


def _roots_by_sympy(parts: dict[Expr, Expr], variable: Expr) -> list[Expr]:
    """Solve a f(x) + b g(x) = 0, such as S exp(-x) = c, by having SymPy invert f/g.

    A root is kept only if it is real in form, and calls nothing but exp, log and the functions in f and g.
    """
    f, g = sorted(parts, key=lambda part: -sp.count_ops(part))
    ratio = sp.Dummy(positive=True)
    try:
        roots = sp.solve(f / g - ratio, variable, check=False, simplify=False)
    except (NotImplementedError, ValueError):
        return []
    known_functions = (sp.exp, sp.log, *map(type, (f / g).atoms(sp.Function)))
    usable = []
    for root in roots:
        has_known_functions = all(isinstance(call, known_functions) for call in root.atoms(sp.Function))
        if has_known_functions and not root.has(sp.I, sp.RootOf, variable):
            usable.append(root.subs(ratio, tidy(-parts[g] / parts[f])))
    return usable
