"""Text that changes whenever a model does, so that a checkpoint is never reused for another."""

import contextlib
import functools
import hashlib
import io
import itertools
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.scenarios.constraints import AddedConstraint
from tradecredit.models.scenarios.extension import FIRST_TABLES, TABLES, Extension
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers.adapters.protocol import Adapter

_DEEPEST = 16
_BEFORE_RUNS: dict[str, str] = {}


def fingerprint(scenario: Scenario) -> str:
    """Its inputs and parts. A Python function counts by its code, the values it uses, and the model that it builds."""
    parts = [part for part in scenario.constraints if part.changes_problem]
    text = _describe([scenario.chain.inputs(), parts], 0)
    if scenario.has_functions:
        from tradecredit.models.formulation.assembly import pair_model

        built = io.StringIO()
        pair_model(scenario, free_baseline(scenario.chain)).pprint(built)
        text += built.getvalue()
    return hashlib.sha256(text.encode()).hexdigest()


@contextlib.contextmanager
def solver_fingerprint(adapter: Adapter | None) -> Iterator[list[str]]:
    """A registered solver counts by its functions, as any other Python function does. A built-in one adds nothing.

    What it changes itself while the block runs, such as a count of its calls, does not make it another solver.
    """
    if adapter is None:
        yield []
        return

    def digest() -> str:
        return hashlib.sha256(_describe([adapter.run, adapter.refusal], 0).encode()).hexdigest()

    before = _BEFORE_RUNS.get(now := digest(), now)
    try:
        yield [before]
    finally:
        _BEFORE_RUNS[digest()] = before


def _describe(value: Any, depth: int) -> str:
    """Where this falls back on an address, two runs never match, which is the safe side."""

    def inner(*values: Any) -> str:
        return f"[{', '.join(_describe(each, depth + 1) for each in values)}]"

    match value:
        case Extension():
            later = [(table, entries) for table in TABLES[len(FIRST_TABLES) :] if (entries := getattr(value, table))]
            return inner(*(getattr(value, table) for table in FIRST_TABLES), *later)
        case AddedConstraint() if not value.is_function:
            return inner(value.name, value.operating, value.value)
        case AddedConstraint():
            return inner(value.operating, value.add)
        case _ if depth > _DEEPEST:
            return repr(value)
        case types.FunctionType() if _is_users(value):
            scope = value.__globals__
            used = {name: scope[name] for name in _names(value.__code__) if scope.get(name, value) is not value}
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return inner(value.__code__, value.__defaults__, value.__kwdefaults__, cells, used)
        case types.FunctionType() | types.ModuleType():
            return value.__name__
        case types.CodeType():
            return inner(value.co_code, value.co_names, value.co_consts)
        case functools.partial():
            return inner(value.func, value.args, value.keywords)
        case types.MethodType():
            return inner(value.__func__, value.__self__)
        case Mapping():
            return inner(*itertools.chain(*value.items()))
        case list() | tuple():
            return inner(*value)
        case np.ndarray():
            return repr(value.tolist())
        case pd.DataFrame() | pd.Series():
            return value.to_csv()
        case _ if _is_users(kind := type(value)) and (methods := _methods(kind)) and hasattr(value, "__dict__"):
            return inner(kind.__name__, methods, vars(value))
    return repr(value)


def _methods(kind: type) -> dict[str, Any]:
    """Those of a class of the user's own, as opposed to one that is installed or comes with Python."""
    source = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    if source.startswith(tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))):
        return {}
    members = (item for base in reversed(kind.__mro__) for item in vars(base).items())
    functions = {name: each for name, each in members if isinstance(each, types.FunctionType)}
    return {name: each for name, each in functions.items() if name == "__call__" or not name.startswith("__")}


def _is_users(value: Any) -> bool:
    return not (value.__module__ or "").startswith(("pyomo.", "numpy.", "tradecredit."))


def _names(code: types.CodeType) -> list[str]:
    nested = (name for each in code.co_consts if isinstance(each, types.CodeType) for name in _names(each))
    return [*code.co_names, *nested]
