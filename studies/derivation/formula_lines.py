"""A derivation's definitions as the lines of a `[formula]` table."""

import graphlib

import sympy as sp

from tradecredit.models.errors import InputError
from tradecredit.models.language.parser import MAX_LENGTH
from tradecredit.models.scenarios.formula import Formula

from .sympy_functions import Expr, as_text
from .working import NoClosedFormError, Working


def formula_lines(w: Working) -> dict[str, str]:
    """Those that the policy needs, each after the lines that it uses."""
    c, definitions = w.costs, dict(w.definitions)
    names = {symbol: c.text_of(symbol) or symbol.name for symbol in c.inputs.values()}
    names |= {symbol: symbol.name.removesuffix("(n)") for symbol in definitions}
    if "pi" in c.scenario.extension.names():
        names[sp.pi] = repr(float(sp.pi))
    needed = [each for each in (c.n, c.Q, *(choice.symbol for choice in c.decisions.values())) if each in definitions]
    uses: dict[Expr, list[Expr]] = {}
    for symbol in needed:  # which grows on the way
        while len(as_text(definitions[symbol], names)) > MAX_LENGTH:
            part, helper = _largest_part(definitions[symbol]), w.symbol("part")
            definitions |= {helper: part, symbol: definitions[symbol].xreplace({part: helper})}
        uses[symbol] = [each for each in definitions if definitions[symbol].has(each)]
        needed += [each for each in uses[symbol] if each not in needed]
    order = graphlib.TopologicalSorter(uses).static_order()
    lines = {names.get(symbol, symbol.name): as_text(definitions[symbol], names) for symbol in order}
    try:
        Formula(lines)
    except InputError as error:
        raise NoClosedFormError(f"the result cannot be written as a formula. {error}") from None
    return lines


def _largest_part(expression: Expr) -> Expr:
    """The amount inside it that best takes a line of its own."""
    parts = [each for each in sp.preorder_traversal(expression) if isinstance(each, sp.Expr) and each != expression]
    return max(parts, key=lambda each: (len(text := as_text(each)) <= MAX_LENGTH / 2) * len(text))
