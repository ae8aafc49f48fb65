"""Set the formulas beside the solvers."""

import csv
import dataclasses
import importlib.resources
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.inputs.chain import REQUIRED, SupplyChain
from tradecredit.models.results.display import money
from tradecredit.models.results.solution import TOLERANCE, Solution, Status, mistakes_in_solution
from tradecredit.models.scenarios.formula import Inputs
from tradecredit.models.scenarios.scenario import Problem, Scenario
from tradecredit.solvers.adapters.registry import ADAPTERS, RefusalError, check_solver, installed
from tradecredit.solvers.clock import start_clock

from .checks import FAILS, Case, Check, Validation
from .closed_forms import closed_form, order_factor
from .formula_trial import UNPROVEN, shortfall, try_formula


def table1() -> list[tuple[SupplyChain, dict[str, str]]]:
    """The nine scenarios of the paper's Table 1, each with its printed figures."""
    text = importlib.resources.files(__package__).joinpath("table1.csv").read_text(encoding="utf-8")
    cases = []
    for number, row in enumerate(csv.DictReader(text.splitlines()), 1):
        rates = f"i1 = {row['manufacturer_capital_rate']}, i2 = {row['buyer_capital_rate']}"
        inputs: dict[str, Any] = {key: float(row.pop(key)) for key in REQUIRED}
        chain = SupplyChain(**inputs, name=f"Table 1, row {number} (A = {inputs['order_cost']:g}, {rates})")
        cases.append((chain, {key.removeprefix("printed_"): value for key, value in row.items()}))
    return cases


def judge(route: str, solution: Solution, best: Solution, printed: dict[str, str] | None = None) -> Check:
    """Compare a route's answer with the corrected closed form `best`, and with the paper's figures if there are any."""
    if not (solution.cost and solution.K and best.cost and best.baseline):
        return Check(route, solution, None, None, None, FAILS, solution.message or f"ended as {solution.status}.")
    lost = solution.cost.total - best.cost.total
    error = lost / max(best.baseline.cost.total, abs(best.cost.total))
    K_error = solution.K - order_factor(best.chain, solution.n)
    verdict, note = FAILS, ""
    if route == "paper" and solution.status != Status.OPTIMAL:
        verdict, note = "known erratum", solution.message
    elif abs(error) > TOLERANCE:
        note = f"the total differs from the corrected closed form by {money(lost)} a year."
    elif solution.status != Status.OPTIMAL:
        note = f"the optimum is not proven. {solution.message}"
    else:
        verdict = "agrees"
    if printed and solution.saving:
        ours = {"T": solution.T, "T_alternative": solution.T_max, **vars(solution.saving)}
        if wrong := [key for key, text in printed.items() if text and f"{ours[key]:.3f}" != text]:
            verdict, note = FAILS, f"{', '.join(wrong)} differs from the printed figure."
    return _with_raw(Check(route, solution, K_error, error, lost, verdict, note), best)


def _with_raw(check: Check, best: Solution) -> Check:
    raw = check.solution.raw
    if raw is None or raw.K is None or raw.objective is None or best.K is None:
        return check
    return dataclasses.replace(check, raw_K_error=raw.K - best.K, raw_error=shortfall(raw.objective, best)[1])


def judge_solver(route: str, solution: Solution, best: Solution) -> Check:
    """Compare a solver's answer with the `best` of all, where there is no closed form."""
    is_proven = solution.status in (Status.OPTIMAL, Status.INFEASIBLE)
    if best.status not in (Status.OPTIMAL, Status.INFEASIBLE):
        return Check(route, solution, None, None, None, UNPROVEN, solution.message)
    if solution.objective is None or solution.K is None or best.K is None:
        if solution.status == best.status:
            return Check(route, solution, None, None, None, "agrees", "no deal meets the constraints.")
        verdict = FAILS if is_proven or solution.cost else "cannot prove"
        note = solution.message or "it finds a deal that another rules out."
        return Check(route, solution, None, None, None, verdict, note)
    lost, error = shortfall(solution.objective, best)
    if error < -TOLERANCE or (is_proven and error > TOLERANCE):
        verdict, note = FAILS, f"its objective differs from {best.solver}'s proven optimum by {money(lost)} a year."
    else:
        verdict, note = ("agrees", "") if is_proven else ("cannot prove", solution.message)
    return _with_raw(Check(route, solution, solution.K - best.K, error, lost, verdict, note), best)


def solver_names(solvers: Iterable[str] | None) -> list[str]:
    """The solvers asked for, checked; by default, all that are installed."""
    names = installed() if solvers is None else [solvers] if isinstance(solvers, str) else list(dict.fromkeys(solvers))
    for name in names or ["auto"]:
        check_solver(name)
    if not names:
        raise InputError("solvers is empty. Name at least one, or leave it out.")
    return names


def validate(
    chain: Problem | None = None,
    solvers: Iterable[str] | None = None,
    time_limit: float | None = None,
    *,
    formula: Mapping[str, Any] | Callable[[Inputs], Any] | None = None,
) -> Validation:
    """Run the solvers (all that are installed, by default) on a scenario, or on Table 1.

    For Problem A they are set beside both closed forms, and otherwise beside each other. The scenario's formula, or
    `formula` in its place, is set beside the proven optimum.
    """
    names = solver_names(solvers)
    given: Sequence[tuple[Problem, dict[str, str]]] = table1() if chain is None else [(chain, {})]
    scenarios = [(Scenario(each, formula=formula), printed) for each, printed in given]
    if (mine := scenarios[0][0].formula) is not None:
        mine.check_names(scenarios[0][0].extension)
    cases = [check_scenario(scenario, names, time_limit, printed) for scenario, printed in scenarios]
    absent = [adapter.missing() for name, adapter in ADAPTERS.items() if solvers is None and name not in names]
    slips = (slip for case in cases for check in case.checks for slip in mistakes_in_solution(check.solution))
    return Validation(tuple(cases), (*dict.fromkeys(slips), *absent))


def check_scenario(
    scenario: Scenario, names: Sequence[str], time_limit: float | None, printed: dict[str, str] | None = None
) -> Case:
    answers = {name: _audited(scenario, name, time_limit) for name in names}
    solved = {name: answer for name, answer in answers.items() if isinstance(answer, Solution)}
    is_plain = not scenario.beyond_problem_a()
    proven = [each for each in solved.values() if each.status in (Status.OPTIMAL, Status.INFEASIBLE)]
    if not proven and "auto" not in solved and (scenario.formula or not is_plain):
        from tradecredit.solvers.solve import solve

        solved["auto"] = solve(scenario, time_limit=time_limit)
    best = proven[0] if proven else solved.get("auto")
    if is_plain:
        exact = closed_form(scenario)
        routes = {"closed-form": exact, "paper": closed_form(scenario, "paper"), **solved}
        checks = [judge(route, solution, exact, printed) for route, solution in routes.items()]
    else:
        assert best is not None
        checks = [judge_solver(route, solution, best) for route, solution in solved.items()]
    for name in (name for name in names if name not in solved):
        refused = Solution(status=Status.ERROR, solver=name, chain=scenario.chain, message=str(answers[name]))
        checks.append(Check(name, refused, None, None, None, "refuses", refused.message))
    if scenario.formula and best:
        verdict, followed, note, lost, error = try_formula(scenario, best, time_limit)
        K_error = followed.K - best.K if followed.K and best.K else None
        checks.append(Check("formula", followed, K_error, error, lost, verdict, note))
    return Case(scenario.chain, tuple(checks), printed or {})


def _audited(scenario: Scenario, solver: str, time_limit: float | None) -> Solution | RefusalError:
    from tradecredit.solvers.solve import solve_scenario

    try:
        return solve_scenario(scenario, solver, dataclasses.replace(start_clock(time_limit), audit=True), brief=True)
    except RefusalError as error:
        if solver == "auto":
            raise
        return error
