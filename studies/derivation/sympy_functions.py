"""The functions of the language in SymPy, and SymPy's expressions as text in the language again."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from tradecredit.models.language import functions
from tradecredit.models.language.parser import MAX_EXPONENT

Expr: TypeAlias = Any
"""A SymPy expression. SymPy's own annotations are incomplete."""


def _function(name: str, slope: Callable[[Expr], Expr]) -> Any:
    """One that stays as it is written, and has a value and a derivative."""
    members = {"_imp_": staticmethod(getattr(functions, name)), "fdiff": lambda self, _=1: slope(self.args[0])}
    return type(name, (sp.Function,), members)


normal_pdf: Any = _function("normal_pdf", lambda k: -k * normal_pdf(k))
normal_cdf = _function("normal_cdf", normal_pdf)
normal_loss = _function("normal_loss", lambda k: normal_cdf(k) - 1)
ceil = _function("ceil", lambda _: sp.S.Zero)  # between its jumps
floor = _function("floor", lambda _: sp.S.Zero)
ROUGH = (ceil, floor, sp.Piecewise, sp.Max, sp.Min, sp.Abs)
"""Those with a jump or a kink."""


class Root(sp.Function):  # type: ignore[misc]
    """A square root that is only for printing. SymPy's own splits into one for each factor."""


def under_one_root(expression: Expr) -> Expr:
    """With each product of square roots as one."""

    def joined(product: Expr) -> Expr:
        roots, others = sp.sift(product.args, lambda each: each.is_Pow and (each.exp**2 == sp.S.One / 4), binary=True)
        return sp.Mul(*others) * Root(sp.Mul(*(each**2 for each in roots))) if len(roots) > 1 else product

    return expression.replace(lambda each: each.is_Mul, joined)


def choose(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    return sp.Piecewise((then, test), (otherwise, True))


def _steps(x: Expr, breaks: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    cases = [(value, x >= at) for at, value in zip(breaks[1:], values[1:], strict=True)]
    return sp.Piecewise(*reversed(cases), (values[0], True))


def _interpolate(x: Expr, xs: Sequence[Expr], ys: Sequence[Expr]) -> Expr:
    stretches = itertools.pairwise(zip(xs, ys, strict=True))
    lines = [(y1 + (y2 - y1) / (x2 - x1) * (x - x1), x <= x2) for (x1, y1), (x2, y2) in stretches]
    return sp.Piecewise((ys[0], x <= xs[0]), *lines, (ys[-1], True))


FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{"sqrt": sp.sqrt, "exp": sp.exp, "log": sp.log, "ln": sp.log, "abs": sp.Abs, "erf": sp.erf},
    **{"min": sp.Min, "max": sp.Max, "steps": _steps, "interpolate": _interpolate},
    **{each.__name__: each for each in (ceil, floor, normal_pdf, normal_cdf, normal_loss)},
}
_SPELT = {"Root": "sqrt", "log": "ln", "Abs": "abs", "Min": "min", "Max": "max"}


class Language(StrPrinter):  # type: ignore[misc]
    """Prints text that the language reads, but for ** in place of ^."""

    def __init__(self, names: Mapping[Expr, str]) -> None:
        super().__init__()
        self._names = names

    def _print_Symbol(self, symbol: Expr) -> str:
        return str(self._names.get(symbol, symbol.name))

    def _print_Function(self, call: Expr) -> str:
        name = type(call).__name__
        return f"{_SPELT.get(name, name)}({self.stringify(call.args, ', ')})"

    _print_Min = _print_Max = _print_Function

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        if power.exp.is_Number and abs(power.exp) > MAX_EXPONENT:
            return f"exp({self._print(power.exp)}*ln({self._print(power.base)}))"
        return str(super()._print_Pow(power, rational))

    def _print_ITE(self, test: Expr) -> str:
        return str(self._print(test.to_nnf()))

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, _: Expr) -> str:
        return self._names.get(sp.pi, "pi")

    def _print_Piecewise(self, cases: Expr) -> str:
        *tested, (last, _) = cases.args
        texts = [f"if({self._print(test)}, {self._print(value)}, " for value, test in tested]
        return "".join(texts) + str(self._print(last)) + ")" * len(texts)

    def _print_Relational(self, test: Expr) -> str:
        return f"{self._print(test.lhs)} {test.rel_op} {self._print(test.rhs)}"

    def _joined(self, word: str, tests: Expr) -> str:
        return f" {word} ".join(self.parenthesize(each, PRECEDENCE["And"]) for each in tests.args)

    _print_And = functools.partialmethod(_joined, "and")
    _print_Or = functools.partialmethod(_joined, "or")


def as_text(expression: Expr, names: Mapping[Expr, str] | None = None) -> str:
    """`names` are for symbols that go by another name than their own."""
    return str(Language(names or {}).doprint(under_one_root(expression))).replace("**", "^")
