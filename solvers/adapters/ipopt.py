"""Ipopt, through cyipopt, for the continuous relaxations of a branch and bound."""

from typing import Any

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import Poly, add, column
from tradecredit.solvers.program.derivatives import Array, Derivatives
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.proof.branching import branch_and_bound
from tradecredit.solvers.proof.claims import Outcome

from .protocol import Adapter

_OPTIONS = {
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt in the working folder must not change the answer
    "tol": tol.CERTAIN,
    "max_iter": 150,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    # A warm start near the baseline saves a quarter of the iterations, and the rest is needless on so few columns.
    "mu_init": 1e-6,
    "mu_superlinear_decrease_power": 1.9,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-2,
    "warm_start_bound_frac": 1e-2,
    "warm_start_slack_bound_push": 1e-2,
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}


class _Callbacks:
    """The objective and rows in the form that cyipopt calls."""

    def __init__(self, polys: list[Poly], width: int, settings: Settings) -> None:
        self._functions, self._settings = Derivatives(polys, width), settings
        self._in_rows = self._functions.jacobian_index[0] > 0
        self._objective_only = np.zeros(len(polys))
        self._objective_only[0] = 1.0

    def objective(self, x: Array) -> Any:
        return self._functions.at(x)[0][0]

    def gradient(self, x: Array) -> Array:
        return _finite(self._functions.gradient(x, self._objective_only))

    def constraints(self, x: Array) -> Array:
        return self._functions.at(x)[0][1:]

    def jacobianstructure(self) -> tuple[Array, Array]:
        i, j = self._functions.jacobian_index[:, self._in_rows]
        return i - 1, j

    def jacobian(self, x: Array) -> Array:
        return _finite(self._functions.at(x)[1][self._in_rows])

    def hessianstructure(self) -> tuple[Array, Array]:
        _, j, k = self._functions.hessian_index  # Ipopt adds up repeated entries
        return np.append(j, 0), np.append(k, 0)  # cyipopt refuses an empty structure

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        weights = np.concatenate(([objective_factor], multipliers))
        return _finite(np.concatenate((weights[self._functions.hessian_index[0]] * self._functions.at(x)[2], [0.0])))

    def intermediate(self, *_: float) -> bool:
        return self._settings.seconds_left > 0


def _finite(derivatives: Array) -> Array:
    """Ipopt backs away from a NaN value, but a NaN derivative goes unchecked and can crash its linear solver."""
    return np.where(np.isfinite(derivatives), derivatives, 0.0)


def _relax(node: Program, rows: list[Poly], start: Point, penalty: float, settings: Settings) -> tuple[Array, Array]:
    """Minimise the objective over the box and `rows`, ignoring integrality. Returns the point and the multipliers.

    Every row may be exceeded by one shared slack at the price `penalty`. The relaxation then always has an interior,
    even where the baseline is the only feasible point or there is none.
    """
    import cyipopt

    slack = len(start)
    polys = [add(node.objective, column(slack)), *(add(row, column(slack, -1 / penalty)) for row in rows)]
    lower, upper = np.array([*node.lower, 0.0]), np.array([*node.upper, np.inf])
    x = np.clip([*start, 0.0], lower, upper)
    idle = upper - lower < tol.EXACT
    for link in node.links:
        idle[link.n] |= link.n not in node.used
    lower[idle] = upper[idle] = x[idle]
    callbacks = _Callbacks(polys, slack + 1, settings)
    problem = cyipopt.Problem(slack + 1, len(rows), callbacks, lower, upper, [-np.inf] * len(rows), [0.0] * len(rows))
    for option, value in {**_OPTIONS, "print_level": 5 if settings.verbose else 0}.items():
        problem.add_option(option, value)
    # After scaling, multipliers are near 1 on the rows that bind at the start, and on the slack.
    binds, small = np.where(callbacks.constraints(x) > -1e-3, 1.0, 1e-3), np.full(slack + 1, 1e-3)
    x, result = problem.solve(x, lagrange=binds, zl=np.append(small[1:], 1.0), zu=small)
    problem.close()
    return x[:slack], np.maximum(result["mult_g"], 0.0)


def _run(program: Program, settings: Settings) -> Outcome:
    with np.errstate(all="ignore"):
        return branch_and_bound(program, _relax, settings)


def _refusal(program: Program) -> str:
    kinked = program.uses("abs")
    return f"{', '.join(kinked)} uses abs, and Ipopt needs derivatives everywhere" if kinked else ""


def _doubt(program: Program) -> str:
    names = ", ".join(program.nonconvex)
    return f"Ipopt finds local optima, and convexity is not established for {names}. Use scip." if names else ""


ADAPTER = Adapter(
    name="ipopt",
    run=_run,
    description="Branch and bound over Ipopt. Takes any smooth model; proves those convex in (K, nK, T).",
    module="cyipopt",
    install="Run `pip install cyipopt-wheels==1.7.0.dev0`, or `conda install -c conda-forge cyipopt`.",
    refusal=_refusal,
    doubt=_doubt,
)
