"""Call Ipopt (Wächter and Biegler, 2006): through cyipopt where that is installed, and otherwise through CasADi."""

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
_VERBOSE_PRINT_LEVEL = 5
_LEAST_SECONDS = 1e-3  # Ipopt's time limit must be above 0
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


class _Stacked(NamedTuple):
    """The problems' bounds and starts end to end, with first guesses at the multipliers of the rows and bounds."""

    lower: Array
    upper: Array
    start: Array
    on_rows: Array
    on_lower: Array
    on_upper: Array


def run_ipopt(problems: Sequence[Nlp], settings: Settings) -> NlpSolutions:
    """Solve problems of one shape side by side, in one call: most of Ipopt's time on one so small is overhead.

    Raises:
        InputError: if Ipopt is reached through CasADi, and that lacks one of the problems' functions.
    """
    callbacks = _Callbacks(problems, settings)
    stacked = _stack(problems, callbacks)
    options = {**_OPTIONS, "print_level": _VERBOSE_PRINT_LEVEL if settings.verbose else 0}
    if first_importable(MODULES) == "cyipopt":
        flat = _run_cyipopt(callbacks, stacked, options)
    else:
        options["max_wall_time"] = min(max(settings.seconds_left, _LEAST_SECONDS), tol.HUGE)
        flat = _run_casadi(problems, stacked, options)
    count = len(problems)
    points = flat.points.reshape(count, -1)
    multipliers = np.maximum(flat.multipliers, 0.0).reshape(count, len(stacked.on_rows) // count)
    return NlpSolutions(points, multipliers, flat.iterations, flat.converged)


def _stack(problems: Sequence[Nlp], callbacks: "_Callbacks") -> _Stacked:
    """Join the problems' bounds and starts, and guess the multipliers for a warm start."""
    lower = np.concatenate([problem.lower for problem in problems])
    upper = np.concatenate([problem.upper for problem in problems])
    start = np.concatenate([problem.start for problem in problems])
    # After scaling, multipliers are near 1 on the rows that bind at the start, and on the slack.
    binds = callbacks.constraints(start) > -_SMALL_MULTIPLIER
    on_rows = np.where(binds, 1.0, _SMALL_MULTIPLIER)
    on_upper = np.full(len(start), _SMALL_MULTIPLIER)
    on_lower = on_upper.copy()
    on_lower.reshape(len(problems), -1)[:, -1] = 1.0
    return _Stacked(lower, upper, start, on_rows, on_lower, on_upper)


def _run_cyipopt(callbacks: "_Callbacks", stacked: _Stacked, options: dict[str, Any]) -> NlpSolutions:
    """Solve the stacked problems through cyipopt. The points and multipliers are returned end to end."""
    import cyipopt

    row_lower = np.full_like(stacked.on_rows, -np.inf)
    row_upper = np.zeros_like(stacked.on_rows)
    nlp = cyipopt.Problem(
        len(stacked.start), len(stacked.on_rows), callbacks, stacked.lower, stacked.upper, row_lower, row_upper
    )
    for option, value in options.items():
        nlp.add_option(option, value)
    x, result = nlp.solve(stacked.start, lagrange=stacked.on_rows, zl=stacked.on_lower, zu=stacked.on_upper)
    nlp.close()
    return NlpSolutions(x, result["mult_g"], callbacks.iterations, converged=result["status"] == 0)


def _run_casadi(problems: Sequence[Nlp], stacked: _Stacked, options: dict[str, Any]) -> NlpSolutions:
    """Solve the stacked problems through CasADi. The points and multipliers are returned end to end."""
    solver = _casadi_solver(problems, options)
    result = solver(
        x0=stacked.start, lbx=stacked.lower, ubx=stacked.upper, ubg=0, lam_g0=stacked.on_rows, lam_x0=-stacked.on_lower
    )
    x = result["x"].full().ravel()
    multipliers = result["lam_g"].full().ravel()
    stats = solver.stats()
    return NlpSolutions(x, multipliers, stats["iter_count"], converged=stats["return_status"] == "Solve_Succeeded")


def _casadi_solver(problems: Sequence[Nlp], options: dict[str, Any]) -> Any:
    """Return CasADi's Ipopt solver for the sum of the problems' objectives, under all of their rows."""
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

    variables: list[Any] = []
    objective = casadi.SX(0)
    rows: list[Any] = []
    for problem in problems:
        x = [casadi.SX.sym("x") for _ in problem.start]
        expressions = [rebuild(poly, x, function, lambda: casadi.SX(0)) for poly in problem.polys]
        variables += x
        objective = objective + expressions[0]
        rows += expressions[1:]
    nlp = {"x": casadi.vertcat(*variables), "f": objective, "g": casadi.vertcat(*rows)}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    return casadi.nlpsol("relaxation", "ipopt", nlp, {"ipopt": options, **quiet})


class _Evaluation(NamedTuple):
    """The values of the objective and rows at a point, and their derivatives, with one array row a problem."""

    values: Array
    jacobian: Array
    hessian: Array


class _Callbacks:
    """Several problems of one shape as a single block-diagonal problem, with the methods that cyipopt calls.

    Attributes:
        iterations: how many Ipopt has made so far.
    """

    def __init__(self, problems: Sequence[Nlp], settings: Settings) -> None:
        self._count = len(problems)
        self._width = len(problems[0].start)  # columns in each problem
        self._rows = len(problems[0].polys) - 1
        table = table_for(problems[0].polys, self._width)
        self._table = table
        self._coefficients = np.array([table.coefficients(problem.polys) for problem in problems])
        self._problem_index = np.arange(self._count)[:, None]
        self._outputs = (table.outputs + table.ends[2] * self._problem_index).ravel()
        self._in_rows = table.jacobian_index[0] > 0  # which first derivatives are a row's, not the objective's
        self._objective_columns = table.jacobian_index[1][~self._in_rows]
        self._settings = settings
        self._last_point = b""
        self.iterations = 0

    def _at(self, x: Array) -> _Evaluation:
        """Return all values and derivatives at x. They are kept, since Ipopt asks for them one at a time."""
        point = x.tobytes()
        if point != self._last_point:
            terms = self._coefficients * self._table.terms_at(x.reshape(self._count, -1))
            values_end, jacobian_end, total = self._table.ends
            sums = np.bincount(self._outputs, terms.ravel(), total * self._count).reshape(self._count, total)
            # Ipopt backs away from a NaN value, but a NaN derivative goes unchecked and can crash its linear solver.
            finite = np.where(np.isfinite(sums), sums, 0.0)
            self._last = _Evaluation(sums[:, :values_end], finite[:, values_end:jacobian_end], finite[:, jacobian_end:])
            self._last_point = point
        return self._last

    def objective(self, x: Array) -> Any:
        """Return the sum of the problems' objectives."""
        return self._at(x).values[:, 0].sum()

    def gradient(self, x: Array) -> Array:
        """Return the objective's gradient, as a dense vector."""
        dense = np.zeros((self._count, self._width))
        dense[:, self._objective_columns] = self._at(x).jacobian[:, ~self._in_rows]
        return dense.ravel()

    def constraints(self, x: Array) -> Array:
        """Return the value of each row, problem by problem."""
        return self._at(x).values[:, 1:].ravel()

    def jacobianstructure(self) -> tuple[Array, Array]:
        """Return the row and the column of each entry that `jacobian` gives."""
        i, j = self._table.jacobian_index[:, self._in_rows]
        rows = i - 1 + self._rows * self._problem_index
        return rows.ravel(), self._stacked_columns(j)

    def jacobian(self, x: Array) -> Array:
        """Return the entries of the rows' sparse Jacobian."""
        return self._at(x).jacobian[:, self._in_rows].ravel()

    def hessianstructure(self) -> tuple[Array, Array]:
        """Return the two columns of each entry that `hessian` gives.

        cyipopt refuses an empty structure, so a last entry of 0 is put at (0, 0). Ipopt adds up repeated entries.
        """
        j, k = self._table.hessian_index[1:]
        return np.append(self._stacked_columns(j), 0), np.append(self._stacked_columns(k), 0)

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        """Return the entries of the Lagrangian's sparse Hessian."""
        weights = np.empty((self._count, 1 + self._rows))
        weights[:, 0] = objective_factor
        weights[:, 1:] = multipliers.reshape(self._count, self._rows)
        entries = weights[:, self._table.hessian_index[0]] * self._at(x).hessian
        return np.concatenate((entries.ravel(), [0.0]))

    def intermediate(self, _: int, iteration: int, *__: float) -> bool:
        """Note the iteration that Ipopt has reached, and return whether there is time to go on."""
        self.iterations = iteration
        return self._settings.seconds_left > 0

    def _stacked_columns(self, columns: Array) -> Array:
        """Return where these columns of each problem, in turn, lie in the stacked problem."""
        return (columns + self._width * self._problem_index).ravel()
