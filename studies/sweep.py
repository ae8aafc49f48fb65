"""Solve one scenario a row."""

import collections
import concurrent.futures
import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from tradecredit.files.tables.columns import PROBLEM, choose_columns, with_results
from tradecredit.files.tables.indexes import without_copied_index
from tradecredit.files.tables.matching import NO_BASE, Base
from tradecredit.models.errors import InputError, whole
from tradecredit.models.language.names import FIGURES, RESULTS
from tradecredit.models.scenarios.scenario import Problem, Scenario
from tradecredit.solvers.adapters.registry import check_solver, registered
from tradecredit.solvers.clock import start_clock
from tradecredit.validation.closed_forms import ROUTES, refusal

from .checkpoint import Checkpoint, open_checkpoint
from .fingerprint import fingerprint, solver_fingerprint
from .grid import Grid
from .mistake_warnings import MistakeWarnings
from .result_columns import by_formula, failure, result_frame, value_columns
from .sources import Source
from .workers import Job, Task, Workers

MOST_JOBS = 256
_LARGEST_BATCH = 24  # rows that share a call of Ipopt, and go to a worker together
_FEWEST_BATCHES = 13  # so that a short table still keeps several workers busy


def sweep(
    frame: pd.DataFrame | Problem,
    solver: str = "auto",
    *,
    vary: Mapping[str, Sequence[float] | Sequence[str]] | None = None,
    model: Problem | None = None,
    columns: Sequence[str] | None = None,
    jobs: int = 1,
    executor: concurrent.futures.Executor | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
    decimal: str | None = None,
    keep: Collection[str] = (),
) -> pd.DataFrame:
    """Solve each row of a table, or each point of a grid around a scenario.

    Returns the input's columns and index with the results added, a model's `values` among them. A bad row gets the
    status `error`, and a message in the column `error` that names its index label and column; the others are solved.

    Args:
        frame: one scenario a row, with inputs, limits and `rules` as columns, or as named levels of its index.
            Or a chain or scenario, with `vary`.
        solver: a solver's name, "closed-form" or "paper".
        vary: the values to try for each input, limit or parameter, or for `goal`.
        model: a scenario that each row's columns override.
        columns: only these, in this order. They may include further figures, such as `system_percent`.
        jobs: spawned worker processes; 1 solves in this process.
        executor: any `concurrent.futures.Executor`, in place of `jobs`.
        time_limit: seconds for each row.
        checkpoint: a file for solved rows, from which the same call carries on. It is removed at the end.
        progress: called with the rows done and the rows in all.
        decimal: "." or ",", for numbers given as text whose decimal mark the table does not settle.
        keep: columns to pass through although their names are, or resemble, keys.
    """
    check_options(solver, time_limit, jobs, executor is not None)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}.")
    if isinstance(frame, Problem):
        if model is not None:
            raise InputError("model goes with a table. To vary a scenario, pass it alone, with vary.")
        scenario = Scenario(frame)
        grid = Grid({**scenario.chain.inputs(), **scenario.parameters}, vary or {}, scenario.parameters)
        frame, model = pd.concat(grid.chunks(), ignore_index=True), scenario if scenario.constraints else None
    elif vary:
        raise InputError("vary makes a grid around one scenario. Pass a chain or a scenario in place of the table.")
    source = Source.of_frame(frame, keep, decimal, NO_BASE if model is None else Base(Scenario(model)))
    path = None if checkpoint is None else Path(checkpoint)
    plan = Plan(source, solver, time_limit, columns)
    with run_sweep(plan, jobs if jobs > 1 else 0, executor, path, progress) as (pieces, _):
        ((inputs, results),) = pieces
    table = plan.table(inputs, results)
    return without_copied_index(table, frame) if columns is None else table


def check_options(solver: str, time_limit: float | None, jobs: int, elsewhere: bool) -> None:
    """Refuse bad options before any row is read."""
    check_solver(solver, formulas=True)
    start_clock(time_limit)
    if whole("jobs", jobs, 1, MOST_JOBS) > 1 and elsewhere:
        raise InputError("jobs starts local workers, so it does not go with an executor or --scheduler. Drop one.")


class Plan:
    """What a sweep is to work out, and which columns it is to have."""

    def __init__(self, source: Source, solver: str, time_limit: float | None, columns: Sequence[str] | None) -> None:
        self.source, layout = source, source.layout
        model = layout.base.scenario
        if solver in ROUTES and model and (beyond := model.beyond_problem_a()):
            raise InputError(refusal(beyond))
        self.likely_mistakes = MistakeWarnings(layout.whole_model)
        self.values = value_columns(model)
        given = [name for name in next(iter(source.chunks())).columns if name != PROBLEM] if columns is not None else []
        self._chosen = choose_columns(columns, [*given, *RESULTS, *self.values, *FIGURES], layout.columns)
        figures = [name for name in FIGURES if name in (self._chosen or ())]
        self.more = [*self.values, *figures]
        self.job = Job(solver, time_limit, registered([solver]).get(solver), layout.base, bool(figures))

    def identity(self) -> list[object]:
        """All that a row's answer depends on."""
        layout, job = self.source.layout, self.job
        columns = {key: str(name) for key, name in layout.columns.items()}
        facts = [self.source.digest(), columns, layout.decimal, sorted(layout.percent), job.solver, job.time_limit]
        model = [fingerprint(job.base.scenario), sorted(job.base.holding)] if job.base.scenario else []
        return [*facts, *self.source.options, *model, *["figures"] * job.figures]

    def table(self, frame: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
        joined = with_results(frame, results)
        return joined if self._chosen is None else joined[self._chosen]


@contextlib.contextmanager
def run_sweep(
    plan: Plan,
    jobs: int,
    executor: concurrent.futures.Executor | None,
    checkpoint: Path | None,
    progress: Callable[[int, int], object] | None,
) -> Iterator[tuple[Iterator[tuple[pd.DataFrame, pd.DataFrame]], int]]:
    """Gives each piece of the table with its results as they come, and how many rows the checkpoint held.

    The checkpoint is removed only if the block finishes.
    """

    def advance(done: int) -> None:
        if progress:
            progress(done, max(plan.source.size, done))

    with contextlib.ExitStack() as stack:
        store = None
        if checkpoint is not None and plan.job.solver not in ROUTES:
            solver = stack.enter_context(solver_fingerprint(plan.job.adapter))
            store = stack.enter_context(open_checkpoint(checkpoint, [*plan.identity(), *solver]))
        workers = stack.enter_context(contextlib.closing(Workers(plan.job, jobs, executor)))
        yield _pieces(plan, workers, store, advance), store.count() if store else 0


def _pieces(
    plan: Plan, workers: Workers, store: Checkpoint | None, advance: Callable[[int], object]
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    def solve(frame: pd.DataFrame, start: int) -> pd.DataFrame:
        """`start` is the place of the piece's first row in the whole table."""
        done = store.solved(start, start + len(frame)) if store else {}
        size = min(_LARGEST_BATCH, plan.source.size // _FEWEST_BATCHES + 1)
        batches: dict[int, list[Task]] = collections.defaultdict(list)
        for position, row in enumerate(plan.source.layout.rows(frame), start):
            if isinstance(row, dict):
                batches[position // size].append(Task(position, row, position in done))
            else:
                done[position] = failure(str(row))
        advance(start + len(done))
        for answers in workers.run(batch for batch in batches.values() if not all(task.is_done for task in batch)):
            if store:
                store.save(answers)
            for position, result in answers:
                error = result.get("error")
                done[position] = {**result, "error": error and f"row {frame.index[position - start]}: {error}"}
            advance(start + len(done))
        for position, label in enumerate(frame.index, start):
            plan.likely_mistakes.say(done[position].get("slips", ()), f"row {label}")
        return result_frame([done[position] for position in range(start, start + len(frame))], plan.more)

    start = 0
    for frame in plan.source.chunks():
        if plan.job.solver in ROUTES and not plan.more:
            yield frame, by_formula(frame, plan.source.layout, ROUTES[plan.job.solver])
            advance(start + len(frame))
        else:
            yield frame, solve(frame, start)
        start += len(frame)
