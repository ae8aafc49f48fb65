"""A scenario's costs in SymPy, with its inputs and parameters as symbols."""

import ast
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import sympy as sp

from tradecredit.models import problem_a
from tradecredit.models.errors import InputError
from tradecredit.models.formulation.assembly import numbers_in_bounds
from tradecredit.models.inputs.chain import DERIVED, GREEK, HOLDING, INPUT_NAMES, SYMBOLS
from tradecredit.models.inputs.costs import Chains
from tradecredit.models.language.names import COSTS, SAVINGS
from tradecredit.models.language.parser import COMPARISONS, Text
from tradecredit.models.scenarios.entries import PARTIES, Body
from tradecredit.models.scenarios.scenario import Scenario

from .sympy_functions import Expr, ceil, choose, floor, name_in_language, sympy_call

_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_LARGEST_ROOT = 4
_MAY_BE_ZERO = ("manufacturer_storage_cost", "buyer_storage_cost", "buyer_share", "rho")


class Choice(NamedTuple):
    """A decision."""

    symbol: Expr
    low: Expr
    high: Expr
    is_integer: bool


class Term(NamedTuple):
    """One part of a party's cost in the deal. `title` is what the user knows it by."""

    party: str
    name: str
    title: str
    amount: Expr


class SymbolicCosts:
    """The terms of both costs, in Q, n, T and the decisions.

    Attributes:
        inputs: the symbol for the number of each input, and for h1, h2, rho and Q0.
        numbers: the scenario's own value for each input and parameter, and Q0 for Q.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._extension = scenario, scenario.extension
        self.Q = sp.Symbol("order_quantity" if "Q" in self._extension.names() else "Q", positive=True)
        self.n, self.T = sp.Symbol("n", positive=True), sp.Symbol("T", nonnegative=True)
        self.inputs = {key: _input_symbol(key) for key in dict.fromkeys(INPUT_NAMES.values())}
        self.numbers = {symbol: getattr(scenario.chain, key) for key, symbol in self.inputs.items()}
        self.parameters = {name: self._parameter(name, value) for name, value in scenario.parameters.items()}
        self.numbers |= {self.parameters[name]: value for name, value in scenario.parameters.items()}
        self.numbers |= {self.Q: scenario.chain.Q0, self.T: 0.0}
        self._known: dict[tuple[str, frozenset[str]], Expr] = {}
        self.decisions: dict[str, Choice] = {}
        as_numbers = numbers_in_bounds(scenario)
        for name, decision in self._extension.parsed_decisions.items():
            low, high = (self._amount(end, f"decisions.{name}", as_numbers) for end in (decision.low, decision.high))
            signs = {"positive": True} if low.is_positive else {"nonnegative" if low.is_nonnegative else "real": True}
            self.decisions[name] = Choice(sp.Symbol(name, **signs), low, high, decision.integer)
        self.terms = [term for party in PARTIES for term in self._terms(party)]

    @property
    def has_exponentials(self) -> bool:
        return any(call.has(self.Q, self.T) for term in self.terms for call in term.amount.atoms(sp.exp, sp.log))

    def _parameter(self, name: str, value: float) -> Expr:
        """It is taken to keep the sign that it has in the scenario and its ranges."""
        values = [value, *self.scenario.ranges.get(name, ())]
        if min(values) >= 0:
            return sp.Symbol(name, positive=True) if min(values) else sp.Symbol(name, nonnegative=True)
        return sp.Symbol(name, negative=True) if max(values) < 0 else sp.Symbol(name, real=True)

    def value(self, expression: Expr, n: int, share: float) -> float:
        """At `numbers`, with each decision this `share` of the way up its range; NaN where it is not a real number."""
        decided = {x: low + (high - low) * share for x, low, high, _ in self.decisions.values()}
        numbers = {symbol: sp.Float(value) for symbol, value in {**self.numbers, self.n: n}.items()}
        try:
            return float(expression.xreplace(decided).xreplace(numbers).evalf())
        except (TypeError, ValueError, ArithmeticError):
            return math.nan

    def text_of(self, symbol: Expr) -> str | None:
        """How a formula names an input's number; None for any other symbol."""
        for key in (key for key, each in self.inputs.items() if each == symbol):
            is_effective = any(each in self._extension.parsed_effective for each in DERIVED.get(key, (key,)))
            return f"base({symbol.name})" if is_effective else str(symbol.name)
        return None

    def _terms(self, party: str) -> Iterable[Term]:
        c = _Effective(self)
        built_in = problem_a.buyer_terms(c, self.Q, self.T)
        if party == "manufacturer":
            built_in = problem_a.manufacturer_terms(c, self.n, self.Q, self.T)
        own = self._extension.terms[party]
        for name in {**built_in, **own}:
            if name in own:
                sign = -1 if name in self._extension.revenues.get(party, ()) else 1
                yield Term(party, name, own[name].title, sign * self._amount(own[name].body, own[name].title))
            else:
                yield Term(party, name, f"the {party}'s {name} cost", built_in[name])

    def _amount(self, body: Body | float, title: str, as_numbers: frozenset[str] = frozenset()) -> Expr:
        def look_up(name: str) -> Expr:
            if name in (*COSTS, *SAVINGS):
                raise InputError(f"{title} uses {name}, which derive cannot write out. Put its terms in its place.")
            return self.look_up(name, as_numbers)

        if isinstance(body, float):
            return _exact(body)
        return _from_tree(body.sides[0], look_up) if isinstance(body, Text) else _from_function(body, title, look_up)

    def look_up(self, name: str, as_numbers: frozenset[str] = frozenset()) -> Expr:
        """What a name stands for, where the inputs in `as_numbers` mean their numbers, whatever is effective."""
        if (name, as_numbers) not in self._known:
            self._known[name, as_numbers] = self._meaning(name, as_numbers)
        return self._known[name, as_numbers]

    def _meaning(self, name: str, as_numbers: frozenset[str]) -> Expr:
        extension = self._extension
        if name in self.parameters or name in self.decisions:
            return self.parameters[name] if name in self.parameters else self.decisions[name].symbol
        if name in extension.parsed_quantities:
            return self._amount(extension.parsed_quantities[name], f"quantities.{name}", as_numbers)
        if name.startswith("base("):
            return self.inputs[INPUT_NAMES[name[5:-1]]]
        name = GREEK.get(name, name)
        if (key := INPUT_NAMES.get(name)) is None:
            return self._built_in(name)
        if key in extension.parsed_effective and key not in as_numbers:
            return self._amount(
                extension.parsed_effective[key].body, extension.parsed_effective[key].title, as_numbers | {key}
            )
        return self._derived(key, as_numbers) if DERIVED.get(key) else self.inputs[key]

    def _derived(self, key: str, as_numbers: frozenset[str]) -> Expr:
        """h1, h2 or rho, as the symbol for its number with whatever the effective inputs change."""
        now = [self.look_up(each, as_numbers) for each in DERIVED[key]]
        before = [self.inputs[each] for each in DERIVED[key]]
        if key in HOLDING:
            return self.inputs[key] + (now[0] - before[0]) + sp.factor_terms(now[1] * now[2] - before[1] * before[2])
        return self.inputs[key] * now[0] / before[0] if now[1] == before[1] else now[0] / now[1]

    def _built_in(self, name: str) -> Expr:
        Q, n, T, c = self.Q, self.n, self.T, _Effective(self)
        amounts: dict[str, Callable[[], Expr]] = {
            "K": lambda: Q / self.inputs["Q0"],
            "manufacturer_stock": lambda: Q / 2 * problem_a.stock_factor(c, n),
            "credit_days": lambda: c.days_per_year * T,
            "cycle_days": lambda: c.days_per_year * Q / c.demand,
            "receivables": lambda: c.unit_price * c.demand * T,
        }
        plain = {"Q": Q, "order_quantity": Q, "n": n, "T": T, "pi": sp.pi, "batch_size": n * Q, "buyer_stock": Q / 2}
        return plain[name] if name in plain else amounts[name]()


class _Effective(Chains):
    """The inputs as Problem A's formulas ask for them. Each is worked out only if it is asked for."""

    def __init__(self, costs: SymbolicCosts) -> None:
        self._costs = costs

    def __getattribute__(self, name: str) -> Any:
        return self._costs.look_up(name) if name in INPUT_NAMES else super().__getattribute__(name)


def _input_symbol(key: str) -> Expr:
    return sp.Symbol(SYMBOLS.get(key, key), **{"nonnegative" if key in _MAY_BE_ZERO else "positive": True})


def _exact(number: float) -> Expr:
    """As it was typed: 0.1 is 1/10."""
    return sp.Rational(repr(number))


def _power(base: Expr, exponent: Expr) -> Expr:
    """As an exact fraction, an exponent such as 0.322 would have SymPy factor polynomials of degree 500."""
    return base ** (sp.Float(exponent) if exponent.is_Rational and exponent.q > _LARGEST_ROOT else exponent)


def _from_tree(node: ast.expr, look_up: Callable[[str], Expr]) -> Expr:
    read = functools.partial(_from_tree, look_up=look_up)
    match node:
        case ast.Name(id=name):
            return look_up(name)
        case ast.UnaryOp():
            return -read(node.operand) if isinstance(node.op, ast.USub) else read(node.operand)
        case ast.BinOp():
            return _ARITHMETIC.get(type(node.op), _power)(read(node.left), read(node.right))
        case ast.Call(func=ast.Name(id=name)):
            return sympy_call(name, *map(read, node.args))
        case ast.List():
            return list(map(read, node.elts))
        case ast.IfExp():
            return choose(read(node.test), read(node.body), read(node.orelse))
        case ast.BoolOp():
            return (sp.And if isinstance(node.op, ast.And) else sp.Or)(*map(read, node.values))
        case ast.Compare():
            tests = zip(node.ops, itertools.pairwise(map(read, (node.left, *node.comparators))), strict=True)
            return sp.And(*((sp.Eq if isinstance(op, ast.Eq) else COMPARISONS[type(op)])(*ab) for op, ab in tests))
    return _exact(ast.literal_eval(node))


class _Names:
    """Stands for the model in a Python function. Each name is a Pyomo variable without a value."""

    def __init__(self, variable: Callable[[str], Any], form: str = "{}") -> None:
        self._variable, self._form = variable, form

    def __getattr__(self, name: str) -> Any:
        return _Names(self._variable, "base({})") if name == "chain" else self._variable(self._form.format(name))

    def base(self, name: str) -> Any:
        return self._variable(f"base({name})")


def _from_function(function: Callable[[Any], Any], title: str, look_up: Callable[[str], Expr]) -> Expr:
    import pyomo.environ as pyo
    from pyomo.core.expr.sympy_tools import sympyify_expression

    from tradecredit.models.formulation.user_functions import quiet_pyomo

    meanings = pyo.ComponentMap()

    @functools.cache
    def variable(name: str) -> Any:
        made = pyo.Var(name=name)
        made.construct()
        meanings[made] = look_up(name)
        return made

    try:
        with quiet_pyomo():
            symbols, amount = sympyify_expression(function(_Names(variable)))
        amount = sp.sympify(amount).replace(sp.ceiling, ceil).replace(sp.floor, floor)
        exact = {number: _exact(float(number)) for number in amount.atoms(sp.Float)}
        if any(name_in_language(call) is None for call in amount.atoms(sp.Function) - amount.atoms(sp.Piecewise)):
            raise ValueError(amount)
        exact |= {each: _power(each.base.xreplace(exact), each.exp.xreplace(exact)) for each in amount.atoms(sp.Pow)}
        return amount.xreplace(exact).xreplace(
            {each: meanings[symbols.getPyomoSymbol(each)] for each in amount.free_symbols}
        )
    except InputError:
        raise
    except Exception as error:  # it asks for a number, or uses what has no symbol
        raise InputError(
            f"{title} is a Python function that derive cannot read in symbols. Write it as text."
        ) from error
