"""Solve rows in this process or on workers, so that no row's failure costs another its answer."""

import collections
import concurrent.futures as futures
import itertools
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from tradecredit.files.tables.matching import NO_BASE, Base
from tradecredit.models.errors import InputError
from tradecredit.models.results.solution import Solution
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers.adapters.protocol import Adapter
from tradecredit.solvers.adapters.registry import ADAPTERS
from tradecredit.validation.closed_forms import ROUTES, closed_form

from .cluster import trouble
from .result_columns import failure, result_row

MOST_JOBS_ON_WINDOWS = 61
_BATCHES_ON_EXECUTOR = 256  # at once, since the number of its workers is not known
_BATCHES_PER_PROCESS = 2  # at once
_POLL_SECONDS = 2.0
_PATIENCE_SECONDS = 8.0  # with a cluster in trouble, since a worker that dies is often restarted


class Task(NamedTuple):
    """A row's place in the table and its values. One that `is_done` comes along only to keep its batch the same."""

    position: int
    values: dict[str, Any]
    is_done: bool = False


Answer: TypeAlias = tuple[int, dict[str, Any]]
"""A row's place in the table, and its results."""
_Queue: TypeAlias = collections.deque[Sequence[Task]]


class Job(NamedTuple):
    """What a worker needs besides the rows. A registered adapter travels with it.

    Attributes:
        figures: whether to work out the columns that a table has only on request.
        work: what to do with the rows, if not to solve each.
    """

    solver: str
    time_limit: float | None
    adapter: Adapter | None = None
    base: Base = NO_BASE
    figures: bool = False
    work: "Callable[[Job, Sequence[Task]], Iterator[Answer]] | None" = None


def each_answer(job: Job, tasks: Sequence[Task]) -> Iterator[Answer]:
    """Solve a batch of rows in this process, and yield the answer of each that is not done already.

    A row that fails gets an answer with its error. A job with its own `work` does that instead.
    """
    if job.work:
        yield from job.work(job, tasks)
        return
    scenarios = [job.base.make(task.values) for task in tasks]
    wanted = [not task.is_done for task in tasks]
    answers: Iterable[Solution | Exception]
    if job.solver in ROUTES:
        answers = (_by_formula(scenario, job.solver) for scenario in itertools.compress(scenarios, wanted))
    else:
        from tradecredit.solvers.repeated.batches import solve_batch

        if job.adapter:
            ADAPTERS[job.solver] = job.adapter
        answers = solve_batch(scenarios, wanted, job.solver, job.time_limit)
    for task, answer in zip(itertools.compress(tasks, wanted), answers, strict=True):
        if isinstance(answer, InputError):
            yield task.position, failure(str(answer))
        elif isinstance(answer, Exception):
            yield task.position, failure(repr(answer))
        else:
            yield task.position, result_row(answer, figures=job.figures)


def _by_formula(scenario: Scenario, route: str) -> Solution | Exception:
    """Solve a scenario by the closed form that `route` names, or return the InputError that refuses it."""
    try:
        return closed_form(scenario, ROUTES[route])
    except InputError as error:
        return error


def solve_rows(job: Job | bytes, tasks: Sequence[Task]) -> list[Answer]:
    """Solve a batch of rows on a worker. A pickled job is opened here, where a missing function can be named."""
    if isinstance(job, bytes):
        try:
            job = pickle.loads(job)
        except Exception as error:  # importing the user's module may raise anything
            raise _out_of_reach(error) from None
    assert isinstance(job, Job)
    return list(each_answer(job, tasks))


def _out_of_reach(error: Exception) -> InputError:
    """Make the error for a job that cannot be pickled here, or unpickled on a worker."""
    return InputError(
        f"A Python function of the model or the solver cannot reach the workers ({error}). Define it with def at the "
        "top level of a module that they can import, write it as text, or solve in this process with jobs=1."
    )


def _start_worker() -> None:
    """Set a worker process to leave Ctrl-C to its parent, and to end with the parent even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers:
    """Runs batches of rows on the user's executor, or on `jobs` spawned processes, or with neither in this process."""

    def __init__(self, job: Job, jobs: int = 0, executor: futures.Executor | None = None) -> None:
        if sys.platform == "win32" and jobs > MOST_JOBS_ON_WINDOWS:
            warnings.warn(f"Windows allows {MOST_JOBS_ON_WINDOWS} workers, so that many are used.", stacklevel=2)
            jobs = MOST_JOBS_ON_WINDOWS
        self._job = job
        self._jobs = jobs
        self._executor = executor
        self._own_pool: futures.ProcessPoolExecutor | None = None
        self._troubled_since = math.inf

    def close(self) -> None:
        """Shut down the processes that were spawned, if any. The user's executor is left running."""
        if self._own_pool:
            self._own_pool.shutdown(cancel_futures=True)
            self._own_pool = None

    @cached_property
    def _packed(self) -> bytes:
        """The job as a pickle, which is made once for all batches."""
        try:
            return pickle.dumps(self._job)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise _out_of_reach(error) from None

    def _leave_executor(self, reason: str) -> None:
        """Give up the user's executor with a warning, so that later batches run on this machine."""
        warnings.warn(f"{reason}. Carrying on locally.", stacklevel=2)
        self._executor = None

    def _submit(self, batch: Sequence[Task]) -> "futures.Future[list[Answer]]":
        """Send a batch to the user's executor, or failing that to the spawned processes, which are replaced if dead."""
        if self._executor:
            # Threads need no pickle, and Dask has its own, which takes lambdas.
            job = self._packed if isinstance(self._executor, futures.ProcessPoolExecutor) else self._job
            try:
                return self._executor.submit(solve_rows, job, batch)
            except Exception as error:  # a pool that is broken or shut down, or a scheduler that has gone
                self._leave_executor(f"The executor stopped taking work ({error!r:.200})")
        packed = self._packed
        try:
            return self._pool().submit(solve_rows, packed, batch)
        except futures.BrokenExecutor:
            self.close()
            return self._submit(batch)

    def _pool(self) -> futures.ProcessPoolExecutor:
        """Return the pool of spawned processes, and start it if need be. Raises InputError if they cannot start."""
        if self._own_pool is None:
            # Forked workers can deadlock on locks that the solvers' threads held.
            context = multiprocessing.get_context("spawn")
            self._own_pool = futures.ProcessPoolExecutor(self._jobs or 1, context, _start_worker)
            try:
                self._own_pool.submit(int).result()  # a trivial task, to see that a worker starts
            except futures.BrokenExecutor:
                self.close()
                raise InputError(
                    'Workers could not start. In a script, call sweep under `if __name__ == "__main__":`.'
                ) from None
        return self._own_pool

    def _wait(self, running: Collection["futures.Future[list[Answer]]"]) -> set["futures.Future[list[Answer]]"]:
        """Wait for a batch to end, and return all that have; none if the cluster that they were on is given up."""
        while True:
            done = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done
            has_failures = any(future.cancelled() or future.exception() for future in done)
            is_going_well = bool(done) and not has_failures
            reason = "" if is_going_well else trouble(self._executor)
            if reason:
                self._troubled_since = min(self._troubled_since, time.monotonic())
                if has_failures or time.monotonic() - self._troubled_since > _PATIENCE_SECONDS:
                    self._leave_executor(reason)
                    return set()
            else:
                self._troubled_since = math.inf
            if done:
                return done

    def run(self, batches: Iterable[Sequence[Task]]) -> Iterator[list[Answer]]:
        """Run the batches, and yield lists of answers as they finish, in any order.

        A dying worker takes every batch in its pool with it. Their rows are then run one at a time, and only a row
        that fails on its own is given an error.
        """
        if not self._jobs and not self._executor:
            for batch in batches:
                for answer in each_answer(self._job, batch):
                    yield [answer]
            return
        waiting = collections.deque(batches)
        suspects: _Queue = collections.deque()
        while waiting or suspects:
            if suspects:
                yield from self._run_alone(suspects)
            else:
                yield from self._run_together(waiting, suspects)

    def _most_pending_batches(self) -> int:
        """Return how many batches may be submitted and unfinished at once.

        That is a few per process, or a fixed number on the user's executor.
        """
        if self._executor:
            return _BATCHES_ON_EXECUTOR
        return _BATCHES_PER_PROCESS * max(self._jobs, 1)

    def _run_together(self, waiting: _Queue, suspects: _Queue) -> Iterator[list[Answer]]:
        """Run waiting batches side by side until they run out, or one fails and those in flight have ended.

        The rows of a batch that fails join `suspects`, each as a batch of its own.
        """
        running: dict[futures.Future[list[Answer]], Sequence[Task]] = {}
        try:
            while running or (waiting and not suspects):
                while waiting and not suspects and len(running) < self._most_pending_batches():
                    running[self._submit(waiting[0])] = waiting[0]
                    waiting.popleft()
                done = self._wait(running)
                if not done:  # the cluster was given up
                    waiting.extendleft(running.values())
                    return
                for future in done:
                    batch = running.pop(future)
                    if _failure(future) is None:
                        yield future.result()
                    else:
                        suspects.extend([task] for task in batch if not task.is_done)
        finally:
            for future in running:
                future.cancel()

    def _run_alone(self, suspects: _Queue) -> Iterator[list[Answer]]:
        """Run the first suspect row with nothing beside it, so that a failure is surely its own."""
        future = self._submit(suspects[0])
        if not self._wait([future]):  # the cluster was given up, and the row stays in the queue
            return
        (task,) = suspects.popleft()
        error = _failure(future)
        if error is None:
            yield future.result()
        else:
            message = f"Its worker died or could not run it ({type(error).__name__}: {error})"
            yield [(task.position, failure(message))]


def _failure(future: "futures.Future[list[Answer]]") -> BaseException | None:
    """Return what went wrong with a finished batch, or None. An InputError is about the whole job, and is raised."""
    error = futures.CancelledError() if future.cancelled() else future.exception()
    if isinstance(error, InputError):
        raise InputError(str(error))
    return error
