"""Run the formulas and the solvers on the same instances."""

import collections
import contextlib
import dataclasses
import functools
import importlib.metadata
import itertools
import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.files.tables.columns import checked_frame, survey, takes_one_number
from tradecredit.files.tables.indexes import with_keyed_index
from tradecredit.files.tables.matching import NO_BASE, Base
from tradecredit.models.errors import InputError, positive_number, whole
from tradecredit.models.inputs.chain import INPUTS
from tradecredit.models.language.names import RULES
from tradecredit.models.limits import LIMITS, limit_named
from tradecredit.models.results.display import html_table
from tradecredit.models.results.solution import TOLERANCE, Solution, Status, mistakes_in_solution
from tradecredit.models.scenarios.formula import FormulaError, Inputs
from tradecredit.models.scenarios.scenario import Problem, Scenario
from tradecredit.solvers.adapters.protocol import Adapter
from tradecredit.solvers.adapters.registry import ADAPTERS, registered
from tradecredit.solvers.clock import TIME_LIMIT
from tradecredit.validation.checks import FAILS, Check
from tradecredit.validation.closed_forms import ROUTES
from tradecredit.validation.comparison import check_scenario, solver_names, table1
from tradecredit.validation.formula_trial import BREAKS, OPTIMAL, REFUTED, UNDEFINED, UNPROVEN, share_of_gain

from .counterexamples import SEARCH_SECONDS, Counterexample, Hunt, Values
from .families import Space, checked_ranges
from .mistake_warnings import MistakeWarnings
from .sweep import check_options
from .workers import Answer, Job, Task, Workers

MOST_INSTANCES = 100_000
SHIFT = 0.01
"""Seconds added before the geometric mean is taken, so that the quickest instances do not dominate it."""


@dataclasses.dataclass(frozen=True)
class Benchmark:
    """`rows` has one row for each instance and route, and `summary` one for each route.

    Attributes:
        counterexample: where a formula of the user's failed, the simplest failure that was found.
        conclusion: in words, what became of that formula, and how hard it was tried.
        unsolved: for each reason why an instance has no proven solution, the number of such instances.
        inputs: the columns of `rows` that describe an instance.
    """

    rows: pd.DataFrame
    summary: pd.DataFrame
    environment: dict[str, Any]
    counterexample: Counterexample | None = None
    conclusion: str = ""
    inputs: tuple[str, ...] = ()
    unsolved: dict[str, int] = dataclasses.field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether no route failed. The printed formula's known error and a solver's honest "cannot" are no failure."""
        return self.counterexample is None and not self.rows["verdict"].isin([FAILS, UNPROVEN, *REFUTED]).any()

    def _repr_html_(self) -> str:
        routes = self.summary.to_dict("records")
        rows = [[row["route"], str(row["instances"]), f"{row['share_correct']:.1%}"] for row in routes]
        return html_table("Benchmark", [["Route", "Instances", "Correct"], *rows], [self.conclusion])


def benchmark(
    frame: pd.DataFrame | None = None,
    *,
    model: Problem | None = None,
    formula: Mapping[str, Any] | Callable[[Inputs], Any] | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    family: str = "typical",
    count: int = 100,
    seed: int = 0,
    solvers: Iterable[str] | None = None,
    search: float = SEARCH_SECONDS,
    jobs: int = 1,
    time_limit: float | None = None,
    progress: Callable[[int, int], object] | None = None,
    decimal: str | None = None,
    keep: Collection[str] = (),
) -> Benchmark:
    """Judge each route on a table, or on `count` draws of a family.

    A route is correct where its total is within 1e-6 of the larger of the baseline total and the optimum's size, and,
    for a solver, it has proven that. For Problem A the optimum is the corrected closed form's.

    Args:
        model: a scenario whose limits, extensions, formula and ranges apply to every instance.
        formula: your closed form, in place of the model's: a dict of text lines, or a function of the inputs that
            returns n, K or order_quantity, and perhaps T.
        ranges: [low, high] for the inputs and parameters to draw, in place of the model's.
        search: seconds to look for a failure of the formula, if the draws hold none.
        jobs: spawned worker processes.
    """
    names, search = solver_names(solvers), positive_number("search", search, zero=True)
    check_options("auto", time_limit, jobs, elsewhere=False)
    given = NO_BASE if model is None else Base(Scenario(model))
    scenario = Scenario(table1()[0][0].replace(name="") if model is None else model, formula=formula, ranges=ranges)
    if scenario.formula:
        scenario.formula.check_names(scenario.extension)
    base, space = Base(scenario), Space(family, checked_ranges(scenario), scenario.parameters)
    if frame is None:
        labels, instances = range(whole("count", count, 1, MOST_INSTANCES)), _draws(space, base, int(count), seed)
    else:
        labels, instances = frame.index, _from_table(frame, keep, decimal, given)  # type: ignore[assignment]
        if space.ranges and not scenario.formula:
            warnings.warn("The instances are the table's, so the ranges are not used.", stacklevel=2)

    job = Job("auto", time_limit, base=base, work=functools.partial(_check_each, names, registered(names)))
    slips = MistakeWarnings(None if any(key in values for values in instances for key in RULES) else scenario)
    rows, unsolved = _run(job, labels, instances, jobs, progress, slips)
    source = {"family": family, "seed": seed} if frame is None else {"family": None, "seed": None}
    facts = {**source, "count": len(instances), "time_limit": TIME_LIMIT if time_limit is None else time_limit}
    facts |= {"ranges": dict(space.ranges), "model": scenario.beyond_problem_a(), **environment()}
    limits = [key for key in LIMITS if limit_named(key, scenario.extension.names())]
    inputs = tuple(key for key in dict.fromkeys([*INPUTS, *scenario.parameters, *limits]) if key in rows)
    summary = _summary(rows)
    if scenario.formula and scenario.formula.leaves_n:  # its time is that of one n, not of the search
        summary.loc[summary["route"] == "formula", "speed_up"] = np.nan
    result = Benchmark(rows, summary, facts, inputs=inputs, unsolved=unsolved)
    return result if scenario.formula is None else _refute(result, instances, base, space, frame is None, search, seed)


def _draws(space: Space, base: Base, count: int, seed: int) -> list[Values]:
    """Draws that break a rule of the inputs, as a demand above the production rate does, are made again."""
    random, found, last = np.random.default_rng(whole("seed", seed, 0)), list[Values](), None
    tries = itertools.count()
    while len(found) < count:
        if next(tries) > 200 + 50 * len(found):
            raise InputError(f"The ranges give too few valid scenarios. Narrow them. In the last draw, {last}")
        values = space.at(random.random(space.width))
        try:
            base.make(values)
            found.append(values)
        except InputError as error:
            last = error
    return found


def _from_table(frame: pd.DataFrame, keep: Collection[str], decimal: str | None, base: Base) -> list[Values]:
    frame = with_keyed_index(checked_frame(frame), keep, base.parameters)
    layout = survey([frame], keep, decimal, base)
    if not 0 < len(frame) <= MOST_INSTANCES:
        raise InputError(f"The table has {len(frame):,} rows. Give 1 to {MOST_INSTANCES:,}.")
    return layout.checked_rows(frame)


def _run(
    job: Job,
    labels: Sequence[Any],
    instances: list[Values],
    jobs: int,
    progress: Callable[[int, int], object] | None,
    slips: MistakeWarnings,
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The rows, and how many instances have no solution for each reason."""
    done: dict[int, dict[str, Any]] = {}
    with contextlib.closing(Workers(job, jobs if jobs > 1 else 0)) as workers:
        for answers in workers.run([Task(position, values)] for position, values in enumerate(instances)):
            for position, answer in answers:
                if "error" in answer:
                    raise InputError(f"instance {labels[position]}: {answer['error']}")
                slips.say(answer["slips"], f"instance {labels[position]}")
                done[position] = answer
            if progress:
                progress(len(done), len(instances))
    if all(answer["is_refused"] for answer in done.values()):  # then the fault is the model's
        raise InputError(f"instance {labels[0]}: {done[0]['unsolved']}")
    table = pd.DataFrame([{"instance": labels[i], **row} for i in sorted(done) for row in done[i]["rows"]])
    numbers = ["relative_error", "K_error", "share_of_saving_lost", "money_lost"]
    numbers += ["raw_n", "raw_K_error", "raw_error", "raw_violation", "solver_seconds"]
    kinds: dict[str, Any] = {**dict.fromkeys(numbers, float), **dict.fromkeys(("n", "nodes", "iterations"), "Int64")}
    return table.astype(kinds), _count_reasons(done[i]["unsolved"] for i in sorted(done))


def _count_reasons(reasons: Iterable[str]) -> dict[str, int]:
    """The commonest first. Those that differ only in their numbers count as one, in the words of the first."""
    first: dict[str, str] = {}
    alike = (first.setdefault(re.sub(r"-?[0-9][0-9.,e+-]*", "", reason), reason) for reason in reasons if reason)
    return dict(collections.Counter(alike).most_common())


_warmed_up: set[tuple[str, ...]] = set()


def _check_each(
    names: Sequence[str], adapters: Mapping[str, Adapter], job: Job, tasks: Sequence[Task]
) -> Iterator[Answer]:
    ADAPTERS.update(adapters)
    for task in tasks:
        scenario = job.base.make(task.values)
        try:
            checks, refusal = _checks(scenario, names, job.time_limit)
        except InputError as error:
            yield task.position, {"error": str(error)}
            continue
        best = next((check.solution for check in checks if check.verdict == "agrees"), None)
        failures = (check.solution.message for check in checks if check.verdict in (UNPROVEN, "agrees"))
        unsolved = "" if best and best.cost else next(filter(None, failures), "No solver proved an optimum.")
        checks = [
            dataclasses.replace(check, verdict=UNPROVEN) if unsolved and check.route == "formula" else check
            for check in checks
        ]
        limits = {key: value for key, value in task.values.items() if key in LIMITS and takes_one_number(key, ())}
        rows = [{**_row(check, scenario, best), **scenario.parameters, **limits} for check in checks]
        slips = [slip for check in checks for slip in mistakes_in_solution(check.solution)]
        yield task.position, {"rows": rows, "unsolved": unsolved, "is_refused": refusal, "slips": slips}


def _checks(scenario: Scenario, names: Sequence[str], time_limit: float | None) -> tuple[Sequence[Check], bool]:
    """Each route's check, and whether the model cannot even be stated for these inputs."""
    try:
        if tuple(names) not in _warmed_up:  # so that no route is timed while it loads
            _warmed_up.add(tuple(names))
            check_scenario(scenario, names, time_limit)
        return check_scenario(scenario, names, time_limit).checks, False
    except FormulaError:
        raise
    except InputError as error:
        refused = Solution(status=Status.ERROR, solver="", chain=scenario.chain, message=str(error))
        routes = [*names, *["formula"] * bool(scenario.formula)]
        return [Check(route, refused, None, None, None, UNPROVEN, str(error)) for route in routes], True


def _row(check: Check, scenario: Scenario, best: Solution | None) -> dict[str, Any]:
    s, is_close = check.solution, check.error is not None and abs(check.error) <= TOLERANCE
    share = None
    if check.money_lost is not None and best is not None:
        share = 0.0 if is_close else share_of_gain(check.money_lost, best)
    return {
        "route": check.route,
        "status": str(s.status),
        "correct": check.verdict in ("agrees", OPTIMAL) or (check.route == "paper" and is_close),
        "n": s.n,
        "K": s.K,
        "T": s.T,
        "total_cost": s.cost and s.cost.total,
        "relative_error": check.error,
        "K_error": check.K_error,
        "share_of_saving_lost": share,
        "seconds": s.seconds,
        **scenario.chain.inputs(),
        "verdict": check.verdict,
        "money_lost": check.money_lost,
        "note": check.note,
        **check.raw_figures(),
    }


def _summary(rows: pd.DataFrame) -> pd.DataFrame:
    def worst(values: "pd.Series[float]") -> float:
        return float(values.abs().max())

    def share_of(verdict: str) -> Callable[["pd.Series[str]"], float]:
        return lambda verdicts: (verdicts[verdicts != UNPROVEN] == verdict).mean()

    # A formula is judged only where there is an optimum to set it beside.
    is_unjudged = (rows["route"] == "formula") & (rows["verdict"] == UNPROVEN)
    rows = rows.assign(correct=rows["correct"].astype(float).mask(is_unjudged), unjudged=is_unjudged)
    summary = rows.groupby("route", sort=False, as_index=False).agg(
        instances=("correct", "count"),
        share_correct=("correct", "mean"),
        worst_error=("relative_error", worst),
        median_seconds=("seconds", "median"),
        shifted_geometric_mean_seconds=("seconds", lambda times: np.exp(np.log(times + SHIFT).mean()) - SHIFT),
        share_infeasible=("verdict", share_of(BREAKS)),
        share_undefined=("verdict", share_of(UNDEFINED)),
        mean_loss=("share_of_saving_lost", "mean"),
        worst_loss=("share_of_saving_lost", "max"),
        mean_money_lost=("money_lost", "mean"),
        worst_money_lost=("money_lost", "max"),
        worst_raw_K_error=("raw_K_error", worst),
        worst_raw_error=("raw_error", worst),
        worst_raw_violation=("raw_violation", "max"),
        median_solver_seconds=("solver_seconds", "median"),
        median_nodes=("nodes", "median"),
        median_iterations=("iterations", "median"),
    )
    solvers = summary[~summary["route"].isin([*ROUTES, "formula"])]
    quickest = solvers.loc[solvers["share_correct"] == solvers["share_correct"].max(), "median_seconds"].min()
    return summary.assign(
        speed_up=quickest / summary["median_seconds"].where(summary["median_seconds"] > 0),
        not_judged=summary["route"].map(rows.groupby("route")["unjudged"].sum()),
    )


def _refute(
    result: Benchmark, instances: list[Values], base: Base, space: Space, is_drawn: bool, seconds: float, seed: int
) -> Benchmark:
    """Shrink the formula's worst failure, after searching the space for one if need be."""
    trials = result.rows[result.rows["route"] == "formula"].reset_index(drop=True)
    failed, limit = trials[trials["verdict"].isin(REFUTED)], result.environment["time_limit"]
    judged = int((trials["verdict"] != UNPROVEN).sum())
    opening = f"The formula is optimal on {trials['correct'].sum():,} of {judged:,} instances."
    if not judged:
        return dataclasses.replace(result, conclusion="No instance has a proven solution, so the formula is untested.")
    if judged < len(trials):
        opening += f" Another {len(trials) - judged:,} had no proven solution to set it beside."
    within = space if is_drawn or (space.ranges and failed.empty) else None  # a table's own failure may lie anywhere
    hunt, began = Hunt(base, within, seed, limit), time.perf_counter()
    if len(failed):
        failure: Values | None = instances[failed.index[int(failed["relative_error"].fillna(0.0).argmax())]]
    elif within is None or not seconds:
        why = "search is 0" if within else "a table gives no ranges to search"
        return dataclasses.replace(result, conclusion=f"{opening} No others were tried, since {why}. That is no proof.")
    else:
        failure = hunt.search(seconds)
        opening += f" A search tried {hunt.tried:,} more in {time.perf_counter() - began:.0f} s."
    if failure is None:
        found, ending = None, "No failure was found. That is evidence, not a proof."
    elif (found := hunt.shrink(failure)) is None:
        ending = "A solver did not confirm its failure."
    else:
        ending = f"It is refuted by a counterexample. {found.note[:1].upper()}{found.note[1:]}"
    return dataclasses.replace(result, counterexample=found, conclusion=f"{opening} {ending}")


def environment() -> dict[str, Any]:
    """The versions and hardware that timings depend on."""
    versions = {name: importlib.metadata.version(name) for name in ("tradecredit", "pyomo", "numpy", "pandas")}
    versions |= {name: adapter.version() for name, adapter in ADAPTERS.items() if not adapter.missing()}
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    hardware = {"processor": models[0] if models else platform.processor(), "cores": os.cpu_count()}
    hardware |= {"machine": platform.machine(), "system": platform.system()}
    return {"versions": {"python": platform.python_version(), **versions}, "hardware": hardware}
