"""Scenarios side by side."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from tradecredit.files.tables.row_reader import TEXT
from tradecredit.models.errors import InputError
from tradecredit.models.results.solution import TOLERANCE, Solution, mistakes_in_solution
from tradecredit.models.scenarios.entries import PARTIES
from tradecredit.models.scenarios.scenario import Problem, Scenario

from .mistake_warnings import MistakeWarnings
from .regimes import Regimes, solve_regimes
from .result_columns import profit_columns, result_frame, result_row

_FIGURES = ("buyer_cost", "manufacturer_cost", "side_payment", "system_percent")
MOST_COMPARED = 100


def compare(
    scenarios: Mapping[str, Problem] | Iterable[Problem] | Problem,
    solver: str = "auto",
    *,
    time_limit: float | None = None,
    goals: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Solve each scenario, and give it a row: its name and goal, the result columns of `sweep`, and its `values`.

    A scenario goes by its key in a dict, and otherwise by its name. With `goals`, one scenario gets a row for each.
    Those rows also have the baseline's figures, and `share_of_central`: the share of the centralised saving that
    the goal reaches, or NaN where that has no meaning.
    """
    if goals is None:
        solved = solve_each(scenarios, solver, time_limit)
    elif isinstance(scenarios, Problem):
        regimes = solve_regimes(Scenario(scenarios), goals, solver, time_limit)
        solved = list(regimes.solved.items())
    else:
        raise InputError("goals compares the regimes of one scenario. Pass that scenario, not a list.")
    mistake_warnings = MistakeWarnings()
    for name, solution in solved:
        mistake_warnings.say(mistakes_in_solution(solution), name)
    return comparison_table(solved) if goals is None else regime_table(regimes)


def solve_each(
    scenarios: Mapping[str, Problem] | Iterable[Problem] | Problem, solver: str, time_limit: float | None
) -> list[tuple[str, Solution]]:
    """Solve each scenario, and return its name and Solution. Warn if their baselines differ."""
    from tradecredit.solvers.solve import solve

    if isinstance(scenarios, Problem) or not isinstance(scenarios, Iterable):
        raise InputError("compare takes a list of scenarios, or a dict of them by name. For one, give goals.")
    if isinstance(scenarios, Mapping):
        named = [(str(name), Scenario(each)) for name, each in scenarios.items()]
    else:
        named = []
        for place, problem in enumerate(scenarios, 1):
            scenario = Scenario(problem)
            named.append((scenario.chain.name or f"scenario {place}", scenario))
    if not 0 < len(named) <= MOST_COMPARED:
        raise InputError(f"There are {len(named):,} scenarios to compare. Give 1 to {MOST_COMPARED}, or use sweep.")
    solved = []
    for name, scenario in named:
        try:
            solved.append((name, solve(scenario, solver, time_limit=time_limit)))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    totals = [solution.baseline.cost.total for _, solution in solved if solution.baseline]
    if totals and not math.isclose(min(totals), max(totals), rel_tol=TOLERANCE):
        warnings.warn("The scenarios have different baselines, and each saving is measured from its own.", stacklevel=3)
    return solved


def comparison_table(solved: Sequence[tuple[str, Solution]], more: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row of results for each named Solution, with the further columns in `more`."""
    values: list[str] = []
    for _, solution in solved:
        values.extend(solution.values)
        values.extend(profit_columns(solution.revenues))
    rows = [result_row(solution, figures=True) for _, solution in solved]
    table = result_frame(rows, list(dict.fromkeys([*_FIGURES, *more, *values])))
    table.insert(0, "goal", pd.Series([solution.goal for _, solution in solved], dtype=TEXT))
    table.insert(0, "name", pd.Series([name for name, _ in solved], dtype=TEXT))
    return table


def regime_table(regimes: Regimes, more: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row of results for each goal, with the baseline and the share of the centralised saving."""
    first = next(iter(regimes.solved.values()))
    before = [f"baseline_{name}" for name in ("m", "order_quantity", *first.values, *profit_columns(first.revenues))]
    table = comparison_table(list(regimes.solved.items()), [*more, *before])
    for party in PARTIES:
        table[f"baseline_{party}_cost"] = getattr(first.baseline.cost, party) if first.baseline else math.nan
    table.attrs["profits"] = [party for party in (*PARTIES, "total") if first.measure(party) == "profit"]
    return table.assign(share_of_central=[regimes.share(goal) for goal in regimes.solved])
