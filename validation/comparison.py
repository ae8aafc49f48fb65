"""Set the formulas beside the solvers."""

import csv
import dataclasses
import importlib.resources
from collections.abc import Iterable
from typing import Any

from tradecredit.models.chain import REQUIRED, SupplyChain, checked_chain
from tradecredit.models.display import html_table, money
from tradecredit.models.errors import InputError
from tradecredit.models.solution import TOLERANCE, Solution, Status, strict
from tradecredit.solvers.adapters.registry import ADAPTERS, check_solver, installed

from .formulas import closed_form, order_factor

_HEADER = ["Route", "n", "K", "K - Eq. 14", "T (years)", "Total cost", "Error", "ms", "Verdict"]


@dataclasses.dataclass(frozen=True)
class Check:
    """One route on one scenario, against the corrected closed form.

    Attributes:
        K_error: K less Eq. 14 at the route's own n.
        error: the total less the corrected form's, over the larger of the baseline total and that total's size.
        money_lost: that difference in money a year.
        verdict: "agrees", "known erratum" (the printed Eq. 16 loses money) or "FAILS".
    """

    route: str
    solution: Solution
    K_error: float | None
    error: float | None
    money_lost: float | None
    verdict: str
    note: str = ""

    @property
    def ok(self) -> bool:
        return self.verdict != "FAILS"

    def cells(self) -> list[str]:
        s = self.solution
        values = [(s.n, "d"), (s.K, ".6f"), (self.K_error, ".0e"), (s.T, ".4f")]
        numbers = ["-" if value is None else format(value, spec) for value, spec in values]
        total, error = (money(s.cost.total), f"{self.error:.0e}") if s.cost else ("-", "-")
        return [self.route, *numbers, total, error, f"{1000 * s.seconds:.1f}", self.verdict]

    def to_dict(self) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key != "solution"}
        policy = {key: getattr(self.solution, key) for key in ("status", "n", "K", "T", "seconds")}
        return {**fields, **policy, "total_cost": self.solution.cost and self.solution.cost.total, "ok": self.ok}


@dataclasses.dataclass(frozen=True)
class Case:
    """One scenario. `printed` holds the paper's figures for a row of Table 1."""

    chain: SupplyChain
    checks: tuple[Check, ...]
    printed: dict[str, str] = dataclasses.field(default_factory=dict)

    def rows(self) -> list[list[str]]:
        """The checks as text, under a header."""
        return [_HEADER, *(check.cells() for check in self.checks)]

    def notes(self) -> list[str]:
        notes = [f"{check.route}: {check.note}" for check in self.checks if check.note]
        if self.printed and all(check.ok for check in self.checks):
            p = self.printed
            T = " or ".join(filter(None, (p["T"], p["T_alternative"])))
            savings = ", ".join(f"{p[f'{party}_percent']}%" for party in ("buyer", "manufacturer", "system"))
            notes.append(f"Every route gives the printed T* = {T} and savings {savings}.")
        return notes


@dataclasses.dataclass(frozen=True)
class Validation:
    """The result of `validate`. `ok` is False if any route fails; the known erratum is no failure."""

    cases: tuple[Case, ...]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return all(check.ok for case in self.cases for check in case.checks)

    def summary(self) -> str:
        checks = [check for case in self.cases for check in case.checks]
        if not self.ok:
            return f"Validation FAILED: {sum(not check.ok for check in checks)} of {len(checks)} checks disagree."
        table = f" All {len(self.cases)} rows of Table 1 are reproduced." if self.cases[0].printed else ""
        return f"Validation passed: every solver agrees with the corrected closed form.{table}"

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON values."""
        cases = [
            {"name": case.chain.name, "printed": case.printed, "checks": [check.to_dict() for check in case.checks]}
            for case in self.cases
        ]
        return dict(strict({"ok": self.ok, "cases": cases, "warnings": self.warnings}))

    def _repr_html_(self) -> str:
        tables = (html_table(case.chain.name or "Validation", case.rows(), case.notes()) for case in self.cases)
        return "".join(tables) + f"<p><b>{self.summary()}</b></p>"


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
        return Check(route, solution, None, None, None, "FAILS", solution.message or f"ended as {solution.status}.")
    lost = solution.cost.total - best.cost.total
    error = lost / max(best.baseline.cost.total, abs(best.cost.total))
    K_error = solution.K - order_factor(best.chain, solution.n)
    verdict, note = "FAILS", ""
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
            verdict, note = "FAILS", f"{', '.join(wrong)} differs from the printed figure."
    return Check(route, solution, K_error, error, lost, verdict, note)


def solver_names(solvers: Iterable[str] | None) -> list[str]:
    """The solvers asked for, checked; by default, all that are installed."""
    names = installed() if solvers is None else [solvers] if isinstance(solvers, str) else list(dict.fromkeys(solvers))
    for name in names or ["auto"]:
        check_solver(name)
    if not names:
        raise InputError("solvers is empty. Name at least one, or leave it out.")
    return names


def validate(
    chain: SupplyChain | None = None, solvers: Iterable[str] | None = None, time_limit: float | None = None
) -> Validation:
    """Run both closed forms and the solvers (all that are installed, by default) on a chain, or on Table 1."""
    from tradecredit.solvers.solve import solve

    names = solver_names(solvers)
    cases = []
    for each, printed in table1() if chain is None else [(checked_chain(chain), {})]:
        best = closed_form(each)
        answers = {"closed-form": best, "paper": closed_form(each, "paper")}
        answers |= {name: solve(each, name, time_limit=time_limit) for name in names}
        cases.append(Case(each, tuple(judge(route, s, best, printed) for route, s in answers.items()), printed))
    absent = [adapter.missing() for name, adapter in ADAPTERS.items() if solvers is None and name not in names]
    return Validation(tuple(cases), tuple(absent))
