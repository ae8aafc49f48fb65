"""Trade credit between a manufacturer and a buyer: Problem A of Hejazi, Arkan and Rezvan.

Each name loads on first use, so that the closed forms do not wait for Pyomo, pandas or Matplotlib.
"""

import importlib
import importlib.metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .models import limits
    from .models.chain import SupplyChain
    from .models.errors import InputError
    from .models.extras import operating, rule
    from .models.solution import Solution, Status
    from .reports import plots
    from .reports.explain import explain
    from .reports.page import report
    from .scenarios import read_scenario
    from .solvers.policies import evaluate, frontier
    from .solvers.registry import register_solver
    from .solvers.solve import build_model, solve
    from .studies.benchmark import benchmark
    from .studies.families import draw
    from .studies.portfolio import build_portfolio, solve_portfolio
    from .studies.sweep import sweep
    from .validation.comparison import validate
    from .validation.formulas import closed_form

__version__ = importlib.metadata.version("tradecredit")
__all__ = [
    "InputError",
    "Solution",
    "Status",
    "SupplyChain",
    "benchmark",
    "build_model",
    "build_portfolio",
    "closed_form",
    "draw",
    "evaluate",
    "explain",
    "frontier",
    "limits",
    "operating",
    "plots",
    "read_scenario",
    "register_solver",
    "report",
    "rule",
    "solve",
    "solve_portfolio",
    "sweep",
    "validate",
]

_MODULES = {"limits": "models.limits", "plots": "reports.plots"}
_HOMES = {
    "models.chain": ["SupplyChain"],
    "models.errors": ["InputError"],
    "models.extras": ["operating", "rule"],
    "models.solution": ["Solution", "Status"],
    "reports.explain": ["explain"],
    "reports.page": ["report"],
    "scenarios": ["read_scenario"],
    "solvers.policies": ["evaluate", "frontier"],
    "solvers.registry": ["register_solver"],
    "solvers.solve": ["build_model", "solve"],
    "studies.benchmark": ["benchmark"],
    "studies.families": ["draw"],
    "studies.portfolio": ["build_portfolio", "solve_portfolio"],
    "studies.sweep": ["sweep"],
    "validation.comparison": ["validate"],
    "validation.formulas": ["closed_form"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        home = _MODULES.get(name) or next((home for home, names in _HOMES.items() if name in names), None)
        if home is None:
            raise AttributeError(f"module 'tradecredit' has no attribute {name!r}")
        module = importlib.import_module(f".{home}", __name__)
        return globals().setdefault(name, module if name in _MODULES else getattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
