"""Why there is no deal, or no baseline: a minimal set of constraints that clash."""

import dataclasses
from collections.abc import Callable, Collection, Sequence

from tradecredit.models.errors import InputError
from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.formulation.slips import scenario_slips
from tradecredit.models.results.solution import Baseline, Solution, Status
from tradecredit.models.scenarios.scenario import Scenario

from .baseline import NoBaselineError, creditless, find_baseline, switch_off
from .building import deal_model
from .clock import Settings
from .program.program import Program
from .proof.attempts import BRIEF, optimise
from .reading import read
from .verdict import Evidence


def explain_failure(evidence: Evidence, scenario: Scenario | None, settings: Settings) -> tuple[tuple[str, ...], str]:
    """The constraints that clash, if that is why there is no point, and the reason in words."""
    if evidence.status != Status.INFEASIBLE:
        return (), evidence.message
    program = evidence.program
    names = list(dict.fromkeys(row.name for row in program.rows if row.added))
    clash, minimal = _minimal(names, lambda off: _status_without(off, program, scenario, settings))
    is_central = notes_of(program.model).goal == "central"
    return tuple(clash), _sentence(clash, has_baseline=True, minimal=minimal, is_central=is_central)


def _feasibility(program: Program, settings: Settings) -> Status:
    return optimise(program.minimising({}), "auto", settings, BRIEF).status


def _status_without(off: Collection[str], program: Program, scenario: Scenario | None, settings: Settings) -> Status:
    if scenario and any(added.operating for added in scenario.constraints):
        try:
            model = deal_model(scenario, find_baseline(scenario, settings, off))
        except NoBaselineError as error:
            return error.status
        switch_off(model, off)
        return _feasibility(read(model), settings)
    return _feasibility(program.change(rows=[row for row in program.rows if row.name not in off]), settings)


def baseline_or_reason(scenario: Scenario, settings: Settings, solver: str = "auto") -> Baseline | Solution:
    """The baseline, or the Solution that says why there is none."""

    def status_without(off: Collection[str]) -> Status:
        try:
            find_baseline(scenario, settings, off)
        except NoBaselineError as failure:
            return failure.status
        return Status.OPTIMAL

    try:
        return find_baseline(scenario, settings)
    except NoBaselineError as error:
        slips = tuple(scenario_slips(scenario))
        failed = Solution(status=error.status, proof=error.proof, solver=solver, chain=scenario.chain, warnings=slips)
        if error.status != Status.INFEASIBLE:
            return dataclasses.replace(failed, message=f"No baseline was found. {error}")
    rows = read(creditless(scenario)).rows
    clash, minimal = _minimal(list(dict.fromkeys(row.name for row in rows if row.name != "T.fixed")), status_without)
    return dataclasses.replace(
        failed, message=_sentence(clash, has_baseline=False, minimal=minimal), conflict=tuple(clash)
    )


def required_baseline(scenario: Scenario, settings: Settings) -> Baseline:
    """The baseline, or an InputError that says why there is none."""
    if isinstance(found := baseline_or_reason(scenario, settings), Solution):
        raise InputError(found.message)
    return found


def _minimal(names: Sequence[str], status_without: Callable[[Collection[str]], Status]) -> tuple[list[str], bool]:
    """A set of names that clash, and whether every one of them was shown to be needed.

    Dropping an operating limit moves the baseline, which can make a dropped constraint's neighbours unnecessary, so
    the passes repeat until one drops nothing.
    """
    kept = list(names)
    while True:
        before, minimal = len(kept), True
        for name in list(kept):
            status = status_without({*names} - {*kept} | {name})
            if status == Status.INFEASIBLE:
                kept.remove(name)
            elif status not in (Status.OPTIMAL, Status.FEASIBLE):
                minimal = False
        if len(kept) == before:
            return kept, minimal


def _sentence(names: Sequence[str], *, has_baseline: bool, minimal: bool, is_central: bool = False) -> str:
    """The conflict in plain words."""
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    mend = "Loosen or drop it." if len(names) == 1 else "Loosen or drop one of them."
    together = "" if len(names) == 1 else " together"
    if not names:
        return "No deal leaves both parties as well off as they are without one, at these costs."
    if has_baseline:
        participation = "" if is_central else " and leave both parties as well off as they are now"
        text = f"No deal can meet {listed}{together}{participation}. {mend}"
    else:
        text = f"There is no baseline: no order and batch can meet {listed}{together}, with or without a deal. {mend}"
    return text if minimal else f"{text} (The search for a shorter list did not finish.)"
