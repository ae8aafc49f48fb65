"""Call a user's function on a model, so that neither a failure nor a likely mistake passes in silence."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.language.functions import ArgumentError
from tradecredit.models.problem_a import Model

_LOCK = threading.Lock()
_levels: list[int] = []  # the logger's level at each open `quiet_pyomo`; the last to close restores the first level
_LONGEST_REASON = 300  # characters of a user's exception that a message shows


@contextlib.contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Hold back Pyomo's log lines. What they would say is raised, or is a warning on the Solution."""
    logger = logging.getLogger("pyomo")
    with _LOCK:
        _levels.append(logger.level)
        if len(_levels) == 1:
            logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        with _LOCK:
            level = _levels.pop()
            if not _levels:
                logger.setLevel(level)


def call(function: Callable[[Model], Any], model: Model, title: str) -> Any:
    """Call a user's function on a model and return its result. A failure becomes an InputError that names `title`."""
    from .blocks import with_names

    try:
        with quiet_pyomo(), with_names(model):
            return function(model)
    except ArgumentError as error:
        raise InputError(f"{title} {error.problem}") from None
    except InputError:
        raise
    except Exception as error:  # a user's code, and Pyomo under it, may raise anything
        reason = " ".join(str(error).split())[:_LONGEST_REASON].rstrip(".") or type(error).__name__
        if "to bool" in reason:  # Pyomo has no exception class of its own for this
            reason = "it asks whether a variable is true. For if, min and max, use tc.functions or text"
        raise InputError(f"{title} failed: {reason}. Mend that function.") from error


def state(model: Model) -> list[Any]:
    """Return a snapshot of a model's components. Two snapshots differ if a function changed the model between them."""
    found: list[Any] = []
    for component in model.component_objects():
        found.append(id(component))
        if component.ctype.__name__ in ("Var", "Param", "Expression", "Objective", "Constraint", "Block"):
            found += map(_item_state, component.values())
    return found


def _item_state(item: Any) -> Any:
    """Return what a function could change about one entry of a component."""
    if not hasattr(item, "ctype"):  # the entry of an immutable parameter is a plain value
        return item
    if item.ctype.__name__ == "Var":
        return item.bounds, item.fixed, item.value, item.is_integer()
    expression_id = id(getattr(item, "expr", None))
    attributes = [getattr(item, name, None) for name in ("active", "sense", "value")]
    return expression_id, *attributes


def stray_comparisons(model: Model) -> list[str]:
    """Return warnings for attributes like `model.cap = model.K <= 2`, which Pyomo keeps but does not read."""
    from pyomo.core.expr.relational_expr import RelationalExpression

    return [
        f"model.{name} is a bare comparison, so it constrains nothing. Write model.{name} = pyo.Constraint(expr=...)."
        for name, value in vars(model).items()
        if isinstance(value, RelationalExpression)
    ]
