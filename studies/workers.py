"""Solve rows in this process or on workers, so that no row's failure costs another its answer."""

import collections
import concurrent.futures as futures
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from tradecredit.models.errors import InputError
from tradecredit.models.scenario import make_scenario
from tradecredit.solvers.adapters.protocol import Adapter
from tradecredit.solvers.adapters.registry import ADAPTERS, BUILT_IN

from .results import failure, result_row

Task = tuple[int, dict[str, Any]]
"""A row's position in the table, and its values."""


class Job(NamedTuple):
    """What a worker needs besides the rows. A registered adapter travels with it."""

    solver: str
    time_limit: float | None
    adapter: Adapter | None


def make_job(solver: str, time_limit: float | None) -> Job:
    return Job(solver, time_limit, None if solver in BUILT_IN else ADAPTERS.get(solver))


def solve_rows(job: Job, tasks: Sequence[Task]) -> list[Task]:
    """Each row's position and results."""
    from tradecredit.solvers.solve import solve

    if job.adapter:
        ADAPTERS[job.solver] = job.adapter
    done = []
    for position, values in tasks:
        try:
            solution = solve(make_scenario(values), job.solver, time_limit=job.time_limit)
            done.append((position, result_row(solution)))
        except Exception as error:  # one row's fault must not stop the rest
            done.append((position, failure(str(error) if isinstance(error, InputError) else repr(error))))
    return done


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end with the parent even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers:
    """`jobs` spawned processes, or the user's executor, or with neither this process."""

    def __init__(self, jobs: int = 0, executor: futures.Executor | None = None) -> None:
        self._jobs, self._executor = jobs, executor
        self._own: futures.ProcessPoolExecutor | None = None

    def close(self) -> None:
        if self._own:
            self._own.shutdown(cancel_futures=True)
            self._own = None

    def _submit(self, job: Job, batch: Sequence[Task]) -> "futures.Future[list[Task]]":
        if self._executor:
            try:
                return self._executor.submit(solve_rows, job, batch)
            except Exception as error:  # a pool that is broken or shut down, or a scheduler that has gone
                warnings.warn(f"The executor stopped taking work ({error!r}). Carrying on locally.", stacklevel=2)
                self._executor = None
        if self._own is None:
            # Forked workers can deadlock on locks that the solvers' threads held.
            context = multiprocessing.get_context("spawn")
            self._own = futures.ProcessPoolExecutor(self._jobs or 1, context, _start_worker)
            try:
                self._own.submit(int).result()
            except futures.BrokenExecutor:
                self.close()
                raise InputError(
                    'Workers could not start. In a script, call sweep under `if __name__ == "__main__":`.'
                ) from None
        try:
            return self._own.submit(solve_rows, job, batch)
        except futures.BrokenExecutor:
            self.close()
            return self._submit(job, batch)

    def run(self, job: Job, tasks: Sequence[Task]) -> Iterator[list[Task]]:
        """Results in batches, as they finish.

        A dying worker takes every batch in its pool with it. Their rows are then run one at a time, and only a row
        that fails on its own is given an error.
        """
        if not self._jobs and not self._executor:
            yield from (solve_rows(job, [task]) for task in tasks)
            return
        size, width = min(8, len(tasks) // 64 + 1), 256 if self._executor else 2 * self._jobs
        batches = collections.deque(tasks[start : start + size] for start in range(0, len(tasks), size))
        running: dict[futures.Future[list[Task]], Sequence[Task]] = {}
        suspects: list[Task] = []
        try:
            while batches or running:
                while batches and len(running) < width and not suspects:
                    running[self._submit(job, batches[0])] = batches[0]
                    batches.popleft()
                for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    batch = running.pop(future)
                    if future.cancelled() or future.exception():
                        suspects += batch
                    else:
                        yield future.result()
                if not running:
                    yield from self._alone(job, suspects)
                    suspects = []
        finally:
            for future in running:
                future.cancel()

    def _alone(self, job: Job, tasks: Iterable[Task]) -> Iterator[list[Task]]:
        for task in tasks:
            try:
                result = self._submit(job, [task]).result()
            except InputError:
                raise
            except (Exception, futures.CancelledError) as error:
                result = [(task[0], failure(f"Its worker died or could not run it ({type(error).__name__}: {error})"))]
            yield result
