"""Write a smooth program as a Pyomo model again, for a solver or a file format that Pyomo reaches."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from tradecredit.models.errors import InputError
from tradecredit.models.formulation.notes import add_component, add_constraint
from tradecredit.models.language.functions import smooth_function
from tradecredit.models.problem_a import Model
from tradecredit.solvers import tolerances as tol

from .algebra import rebuild, times
from .program import Program
from .safe_names import SafeNames

_ROW_SIZE = 100.0  # other solvers allow a row 1e-6 by default, and this makes that our 1e-8


class _GamsFunction(UnaryFunctionExpression):  # type: ignore[misc]
    """A call of a function that GAMS has and Pyomo lacks.

    Pyomo's writer checks the names of its own functions only, and does not know that GAMS has `errorf`.
    """

    __slots__ = ()


def _function(kind: str, argument: Any) -> Any:
    """Return an atom as Pyomo's function, or as GAMS's where Pyomo has none."""
    if kind == "sum":
        return argument
    record = smooth_function(kind)
    if record.pyomo is not None:
        return getattr(pyo, record.pyomo)(argument)
    if record.gams is not None:
        return _GamsFunction((argument,), record.gams, record.value)
    raise InputError(f"Neither Pyomo nor GAMS has {kind}, so this model cannot be written for them.")


def restate(program: Program, *, own_units: bool, names: SafeNames | None = None) -> tuple[Model, list[Any]]:
    """Return a Pyomo model of a smooth program, and its variable for each column.

    Args:
        own_units: whether the variables and the objective are as in the user's model, for a person to read the answer.
            Otherwise they stay scaled, and the objective is minimised.
        names: hands out the components' names, and remembers the originals.

    Raises:
        InputError: if the program has a function that neither Pyomo nor GAMS has.
    """
    model = pyo.ConcreteModel(name="tradecredit")
    safe = names or SafeNames()
    variables, x = _add_variables(model, program, safe, own_units=own_units)
    _add_constraints(model, program, safe, x)
    factor = program.objective_scale if own_units else 1.0
    sense = pyo.minimize if factor > 0 else pyo.maximize
    objective = rebuild(times(program.objective, factor), x, _function)
    add_component(model, safe("objective"), pyo.Objective(expr=objective, sense=sense))
    return model, variables


def _add_variables(model: Model, program: Program, safe: SafeNames, *, own_units: bool) -> tuple[list[Any], list[Any]]:
    """Add a variable for each column. Return the variables, and each scaled column as an expression in its own."""
    variables = []
    x = []
    start = program.clip(program.start)
    for j, name in enumerate(_names(program)):
        unit = program.scale[j] if own_units else 1.0
        bounds = [end * unit if abs(end) < tol.HUGE else None for end in (program.lower[j], program.upper[j])]
        domain = pyo.Integers if program.integer[j] else pyo.Reals
        variable = pyo.Var(domain=domain, bounds=tuple(bounds))
        variables.append(add_component(model, safe(name), variable))
        variable.set_value(start[j] * unit, skip_validation=True)
        x.append(variable if unit == 1 else variable / unit)
    return variables, x


def _add_constraints(model: Model, program: Program, safe: SafeNames, x: list[Any]) -> None:
    """Add the rows, with each equality once, and the links u = nK."""
    for row in program.rows:
        is_mirror_image = row.equality and row.unit < 0
        if is_mirror_image:
            continue
        body = rebuild(times(row.poly, _ROW_SIZE), x, _function)
        relation = body == 0 if row.equality else body <= 0
        add_constraint(model, safe(row.name), relation)
    for link in program.links:
        add_constraint(model, safe("batch"), _ROW_SIZE / link.m * x[link.n] * x[link.K] == _ROW_SIZE * x[link.u])


def _names(program: Program) -> Iterator[str]:
    """Yield a name for each column: its variable's, or else one that says what kind of column it is."""
    batches = {link.u for link in program.links}
    for j, variable in enumerate(program.variables):
        if variable is not None:
            yield variable.name
        else:
            yield "nK" if j in batches else "auxiliary"
