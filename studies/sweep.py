"""Solve one scenario a row."""

import concurrent.futures
import contextlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tradecredit.files.columns import Layout, with_results
from tradecredit.models.chain import SupplyChain
from tradecredit.models.errors import InputError, whole
from tradecredit.solvers.adapters.registry import check_solver
from tradecredit.solvers.clock import start_clock
from tradecredit.validation.formulas import ROUTES

from .checkpoint import Checkpoint
from .grid import Grid
from .results import by_formula, failure, result_frame
from .sources import Source
from .workers import Job, Workers, make_job

MOST_JOBS = 256


def sweep(
    frame: pd.DataFrame | SupplyChain,
    solver: str = "auto",
    *,
    vary: Mapping[str, Sequence[float]] | None = None,
    jobs: int = 1,
    executor: concurrent.futures.Executor | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
    decimal: str | None = None,
    keep: Collection[str] = (),
) -> pd.DataFrame:
    """Solve each row of a table, or each point of a grid around a chain.

    Returns the input's columns and index with the results added. A bad row gets the status `error`, and a message
    in the column `error` that names its index label and column; the other rows are solved.

    Args:
        frame: one scenario a row, with inputs, limits and `rules` as columns. Or a chain, with `vary`.
        solver: a solver's name, "closed-form" or "paper".
        vary: the values to try for each key.
        jobs: spawned worker processes; 1 solves in this process.
        executor: any `concurrent.futures.Executor`, in place of `jobs`.
        time_limit: seconds for each row.
        checkpoint: a file for solved rows, from which the same call carries on. It is removed at the end.
        progress: called with the rows done and the rows in all.
        decimal: "." or ",", for numbers given as text whose decimal mark the table does not settle.
        keep: columns to pass through although their names are, or resemble, keys.
    """
    job = checked_job(solver, time_limit, jobs, executor is not None)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}.")
    if isinstance(frame, SupplyChain):
        frame = pd.concat(Grid(frame.inputs(), vary or {}).chunks(), ignore_index=True)
    elif vary:
        raise InputError("vary makes a grid around one SupplyChain. Pass a chain in place of the table.")
    source = Source.of_frame(frame, keep, decimal)
    path = None if checkpoint is None else Path(checkpoint)
    with run_sweep(source, job, jobs if jobs > 1 else 0, executor, path, progress) as run:
        ((_, results),) = run.pieces
    return with_results(frame, results)


class Run(NamedTuple):
    """A sweep under way: each piece of the table with its results, and how many rows the checkpoint held."""

    pieces: Iterator[tuple[pd.DataFrame, pd.DataFrame]]
    resumed: int


@contextlib.contextmanager
def run_sweep(
    source: Source,
    job: Job,
    jobs: int,
    executor: concurrent.futures.Executor | None,
    checkpoint: Path | None,
    progress: Callable[[int, int], object] | None,
) -> Iterator[Run]:
    """Open the checkpoint and the workers. The checkpoint is removed only if the block finishes."""

    def advance(done: int) -> None:
        if progress:
            progress(done, max(source.size, done))

    with contextlib.ExitStack() as stack:
        store = None
        if checkpoint is not None and job.solver not in ROUTES:
            store = Checkpoint(checkpoint, [*identity(source.digest(), source.layout, job), *source.options])
            stack.callback(store.close)
        workers = stack.enter_context(contextlib.closing(Workers(jobs, executor)))
        pieces = solve_chunks(source.chunks(), source.layout, job, workers, store, advance)
        yield Run(pieces, store.count() if store else 0)
    if store:
        store.close(finished=True)


def checked_job(solver: str, time_limit: float | None, jobs: int, elsewhere: bool) -> Job:
    """Refuse bad options before any row is read."""
    check_solver(solver, formulas=True)
    start_clock(time_limit)
    if whole("jobs", jobs, 1, MOST_JOBS) > 1 and elsewhere:
        raise InputError("jobs starts local workers, so it does not go with an executor or --scheduler. Drop one.")
    return make_job(solver, time_limit)


def identity(digest: str, layout: Layout, job: Job) -> list[object]:
    """All that a row's answer depends on."""
    columns = {key: str(name) for key, name in layout.columns.items()}
    return [digest, columns, layout.decimal, sorted(layout.percent), job.solver, job.time_limit]


def solve_chunks(
    chunks: Iterable[pd.DataFrame],
    layout: Layout,
    job: Job,
    workers: Workers,
    store: Checkpoint | None,
    advance: Callable[[int], object],
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Each piece of a table with its results. `advance` is told how many rows are done."""
    start = 0
    for frame in chunks:
        stop = start + len(frame)
        if job.solver in ROUTES:
            results = by_formula(frame, layout, ROUTES[job.solver])
            advance(stop)
        else:
            done = store.solved(start, stop) if store else {}
            tasks = []
            for position, row in enumerate(layout.rows(frame), start):
                if not isinstance(row, dict):
                    done[position] = failure(str(row))
                elif position not in done:
                    tasks.append((position, row))
            advance(start + len(done))
            for batch in workers.run(job, tasks):
                if store:
                    store.save(batch)
                for position, result in batch:
                    error = result.get("error")
                    done[position] = {**result, "error": error and f"row {frame.index[position - start]}: {error}"}
                advance(start + len(done))
            results = result_frame([done[position] for position in range(start, stop)])
        yield frame, results
        start = stop
