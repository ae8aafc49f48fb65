"""Find which variables and named expressions a Pyomo expression depends on."""

from collections.abc import Iterable
from typing import Any


def depends_on(expression: Any, targets: Iterable[Any]) -> bool:
    """Return whether an expression uses any of these variables or named expressions, at any depth."""
    return reaches(expression, targets) is not None


def reaches(expression: Any, targets: Iterable[Any]) -> Any:
    """Return the first of the `targets` that a search of the expression meets, at any depth; None if it uses none."""
    wanted = {id(target) for target in targets}
    pending = _used_directly(expression)
    seen = set()
    while pending:
        node = pending.pop()
        if id(node) in wanted:
            return node
        if id(node) not in seen and node.is_named_expression_type():
            seen.add(id(node))
            pending += _used_directly(node.expr)
    return None


def _used_directly(expression: Any) -> list[Any]:
    """Return the variables and named expressions that an expression holds, without looking inside the latter."""
    found = []
    pending = [expression]
    seen = set()
    while pending:
        node = pending.pop()
        if id(node) in seen or not hasattr(node, "is_expression_type"):
            continue
        seen.add(id(node))
        if node.is_named_expression_type() or node.is_variable_type():
            found.append(node)
        elif node.is_expression_type():
            pending += node.args
    return found
