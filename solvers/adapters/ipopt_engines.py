"""Ipopt itself: through cyipopt where that is installed, and otherwise through CasADi."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tradecredit.models.errors import InputError
from tradecredit.models.language.functions import smooth_function
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import Poly, rebuild
from tradecredit.solvers.program.derivatives import Array, table_for

from .protocol import first_importable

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
_SMALL_MULTIPLIER = 1e-3
MODULES = ("cyipopt", "casadi")


class Nlp(NamedTuple):
    """Minimise the first of the `polys` over the box, with the others at most 0. The last column is a slack."""

    polys: list[Poly]
    lower: Array
    upper: Array
    start: Array


class NlpSolutions(NamedTuple):
    """A row of `points` and of `multipliers` for each problem."""

    points: Array
    multipliers: Array
    iterations: int
    converged: bool


def run_ipopt(problems: Sequence[Nlp], settings: Settings) -> NlpSolutions:
    """Solve problems of one shape side by side, in one call: most of Ipopt's time on one so small is overhead."""
    lower, upper, start = (np.concatenate(each) for each in list(zip(*problems, strict=True))[1:])
    functions = _Callbacks(problems, settings)
    # After scaling, multipliers are near 1 on the rows that bind at the start, and on the slack.
    on_rows = np.where(functions.constraints(start) > -_SMALL_MULTIPLIER, 1.0, _SMALL_MULTIPLIER)
    on_upper = np.full(len(start), _SMALL_MULTIPLIER)
    on_lower = on_upper.copy()
    on_lower.reshape(len(problems), -1)[:, -1] = 1.0
    options = {**_OPTIONS, "print_level": 5 if settings.verbose else 0}
    if first_importable(MODULES) == "cyipopt":
        import cyipopt

        nlp = cyipopt.Problem(
            len(start), len(on_rows), functions, lower, upper, np.full_like(on_rows, -np.inf), 0 * on_rows
        )
        for option, value in options.items():
            nlp.add_option(option, value)
        x, result = nlp.solve(start, lagrange=on_rows, zl=on_lower, zu=on_upper)
        nlp.close()
        multipliers, iterations, converged = result["mult_g"], functions.iterations, result["status"] == 0
    else:
        solver = _casadi_solver(problems, {**options, "max_wall_time": min(max(settings.seconds_left, 1e-3), tol.HUGE)})
        result = solver(x0=start, lbx=lower, ubx=upper, ubg=0, lam_g0=on_rows, lam_x0=-on_lower)
        x, multipliers = (result[name].full().ravel() for name in ("x", "lam_g"))
        iterations, converged = solver.stats()["iter_count"], solver.stats()["return_status"] == "Solve_Succeeded"
    count = len(problems)
    multipliers = np.maximum(multipliers, 0.0).reshape(count, len(on_rows) // count)
    return NlpSolutions(x.reshape(count, -1), multipliers, iterations, converged)


def _casadi_solver(problems: Sequence[Nlp], options: dict[str, Any]) -> Any:
    import casadi

    def function(kind: str, argument: Any) -> Any:
        if kind == "sum":
            return argument
        form = smooth_function(kind).casadi
        if form is None:
            raise InputError(f"ipopt cannot solve this model through CasADi: it has no {kind}. Install cyipopt.")
        if isinstance(form, str):
            return getattr(casadi, form)(argument)
        return form(casadi, argument)

    variables, objective, rows = list[Any](), casadi.SX(0), list[Any]()
    for problem in problems:
        x = [casadi.SX.sym("x") for _ in problem.start]
        own, *more = (rebuild(poly, x, function, lambda: casadi.SX(0)) for poly in problem.polys)
        variables, objective, rows = variables + x, objective + own, rows + more
    nlp = {"x": casadi.vertcat(*variables), "f": objective, "g": casadi.vertcat(*rows)}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    return casadi.nlpsol("relaxation", "ipopt", nlp, {"ipopt": options, **quiet})


class _Callbacks:
    """The problems as one, in the form that cyipopt calls."""

    def __init__(self, problems: Sequence[Nlp], settings: Settings) -> None:
        self._count, self._width, self._rows = len(problems), len(problems[0].start), len(problems[0].polys) - 1
        table = self._table = table_for(problems[0].polys, self._width)
        self._coefficients = np.array([table.coefficients(problem.polys) for problem in problems])
        self._each = np.arange(self._count)[:, None]
        self._outputs = (table.outputs + table.ends[2] * self._each).ravel()
        self._in_rows = table.jacobian_index[0] > 0
        self._objective_columns = table.jacobian_index[1][~self._in_rows]
        self._settings, self._key, self.iterations = settings, b"", 0

    def _at(self, x: Array) -> tuple[Array, Array, Array]:
        if (key := x.tobytes()) != self._key:
            terms = self._coefficients * self._table.terms_at(x.reshape(self._count, -1))
            a, b, c = self._table.ends
            sums = np.bincount(self._outputs, terms.ravel(), c * self._count).reshape(self._count, c)
            # Ipopt backs away from a NaN value, but a NaN derivative goes unchecked and can crash its linear solver.
            slopes = np.where(np.isfinite(sums), sums, 0.0)
            self._key, self._result = key, (sums[:, :a], slopes[:, a:b], slopes[:, b:])
        return self._result

    def objective(self, x: Array) -> Any:
        return self._at(x)[0][:, 0].sum()

    def gradient(self, x: Array) -> Array:
        dense = np.zeros((self._count, self._width))
        dense[:, self._objective_columns] = self._at(x)[1][:, ~self._in_rows]
        return dense.ravel()

    def constraints(self, x: Array) -> Array:
        return self._at(x)[0][:, 1:].ravel()

    def jacobianstructure(self) -> tuple[Array, Array]:
        i, j = self._table.jacobian_index[:, self._in_rows]
        return (i - 1 + self._rows * self._each).ravel(), (j + self._width * self._each).ravel()

    def jacobian(self, x: Array) -> Array:
        return self._at(x)[1][:, self._in_rows].ravel()

    def hessianstructure(self) -> tuple[Array, Array]:
        j, k = ((index + self._width * self._each).ravel() for index in self._table.hessian_index[1:])
        return np.append(j, 0), np.append(k, 0)  # Ipopt adds up repeated entries; cyipopt refuses an empty structure

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        weights = np.empty((self._count, 1 + self._rows))
        weights[:, 0], weights[:, 1:] = objective_factor, multipliers.reshape(self._count, self._rows)
        return np.concatenate(((weights[:, self._table.hessian_index[0]] * self._at(x)[2]).ravel(), [0.0]))

    def intermediate(self, _: int, iteration: int, *__: float) -> bool:
        self.iterations = iteration
        return self._settings.seconds_left > 0
