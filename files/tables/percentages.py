"""Tell from a model whether a parameter is a fraction (0.05) or a number of percentage points (5)."""

import ast
import contextlib
from collections.abc import Iterator, Mapping

from tradecredit.models.errors import InputError
from tradecredit.models.language.parser import Text
from tradecredit.models.language.rules import Rule
from tradecredit.models.scenarios.scenario import Scenario


def small_parameters(scenario: Scenario) -> list[str]:
    """List the parameters below 1 in size, which may be fractions."""
    return [name for name, value in scenario.parameters.items() if 0 < abs(value) < 1]


def fractions(scenario: Scenario) -> list[str]:
    """List the parameters that seem to be fractions: below 1 in size, and not divided by 100 in the model."""
    small = small_parameters(scenario)
    if not small:  # which spares building the model
        return []
    in_points = percentage_points(scenario)
    return [name for name in small if name not in in_points]


def percentage_points(scenario: Scenario) -> set[str]:
    """Find the parameters that the model itself may divide by 100, as in `loss / 100 * Q` or `0.01 * loss * Q`."""
    return set().union(*_parameters_divided_by_100(scenario))


def sure_percentage_points(scenario: Scenario) -> set[str]:
    """Find the parameters that the model surely divides by 100.

    Each is alone in its product, so the 100 cannot be meant for another parameter.
    """
    sure: set[str] = set()
    for names in _parameters_divided_by_100(scenario):
        if len(names) == 1:
            sure |= names
    return sure


def _parameters_divided_by_100(scenario: Scenario) -> Iterator[set[str]]:
    """Yield the parameters of each product that has the divisor 100, or the factor 0.01."""
    quantities = {
        name: body.sides[0] for name, body in scenario.extension.parsed_quantities.items() if isinstance(body, Text)
    }
    for tree in _expressions(scenario):
        for product in _products_over_100(tree):
            yield scenario.parameters.keys() & _scaled_names(product, quantities)


def _expressions(scenario: Scenario) -> Iterator[ast.expr]:
    """Yield the syntax tree of each expression in the model."""
    rules = [added.add.parsed for added in scenario.added_constraints if isinstance(added.add, Rule)]
    for body in (*scenario.extension.bodies(), *rules):
        if isinstance(body, Text):
            yield from body.sides
    if scenario.has_functions:
        with contextlib.suppress(InputError):  # solving the model reports it
            yield from _built_expressions(scenario)


def _built_expressions(scenario: Scenario) -> Iterator[ast.expr]:
    """Yield the trees of the built model as Pyomo prints it, which is the only way to see inside a Python function."""
    import pyomo.environ as pyo

    from tradecredit.models.formulation.assembly import pair_model
    from tradecredit.models.formulation.user_functions import quiet_pyomo
    from tradecredit.models.results.accounting import free_baseline

    with quiet_pyomo():
        model = pair_model(scenario, free_baseline(scenario.chain))
    for component in model.component_data_objects((pyo.Expression, pyo.Constraint)):
        with contextlib.suppress(SyntaxError, RecursionError):
            yield ast.parse(str(component.expr), mode="eval").body


def _products_over_100(tree: ast.expr) -> Iterator[ast.expr]:
    """Yield each product within an expression that has the divisor 100, or the factor 0.01."""
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp):
            factors, divisors = _split_product(node)
            if 100 in _numbers(divisors) or 0.01 in _numbers(factors):
                yield node


def _split_product(node: ast.expr) -> tuple[list[ast.expr], list[ast.expr]]:
    """Split a product into its factors and its divisors. Anything else is its own only factor."""
    if isinstance(node, ast.UnaryOp):
        return _split_product(node.operand)
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div)):
        return [node], []
    factors, divisors = _split_product(node.left)
    above, below = _split_product(node.right)
    if isinstance(node.op, ast.Div):
        return [*factors, *below], [*divisors, *above]
    return [*factors, *above], [*divisors, *below]


def _split_sum(node: ast.expr) -> list[ast.expr]:
    """Split a sum or difference into its terms, without their signs. Anything else is its own only term."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return [*_split_sum(node.left), *_split_sum(node.right)]
    return [node]


def _numbers(nodes: list[ast.expr]) -> set[object]:
    """Return the values of those nodes that are constants."""
    return {node.value for node in nodes if isinstance(node, ast.Constant)}


def _scaled_names(product: ast.expr, quantities: Mapping[str, ast.expr]) -> Iterator[str]:
    """Yield the names that multiply a product, looking inside its sums and named quantities."""
    factors, _ = _split_product(product)
    for factor in factors:
        terms = _split_sum(factor)
        if isinstance(factor, ast.Name) and factor.id in quantities:
            others = {name: tree for name, tree in quantities.items() if name != factor.id}
            yield from _scaled_names(quantities[factor.id], others)
        elif isinstance(factor, ast.Name):
            yield factor.id
        elif len(terms) > 1 and 1 not in _numbers(terms):  # 1 - loss shows that loss is a fraction
            for term in terms:
                yield from _scaled_names(term, quantities)
