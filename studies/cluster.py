"""Connect to a Dask cluster as an executor, and tell when it has stopped working."""

import concurrent.futures
import contextlib
import logging
from collections.abc import Iterator

from tradecredit.models.errors import InputError, quote

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 30
_ANSWER_SECONDS = 4
# These print tracebacks about a lost scheduler, which `trouble` reports.
_NOISY_LOGS = ("distributed.client", "tornado.application")


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[concurrent.futures.Executor | None]:
    """Connect to the Dask scheduler at this address for the block, and give its executor; None without an address.

    Raises:
        InputError: if Dask is not installed, or the scheduler cannot be reached or has no workers.
    """
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {quote(address)} cannot be reached ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from None
    logs = [log for log in map(logging.getLogger, _NOISY_LOGS) if not log.disabled]
    for log in logs:
        log.disabled = True
    try:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            advice = f"Start some with `dask worker {address}`."
            raise InputError(f"--scheduler {address} has no workers. {advice}") from None
        yield client.get_executor(pure=False)
    finally:
        with contextlib.suppress(Exception):  # a scheduler that has gone cannot be taken leave of
            client.close(timeout=_ANSWER_SECONDS)
        for log in logs:
            log.disabled = False


def trouble(executor: concurrent.futures.Executor | None) -> str:
    """Return why a Dask executor cannot make progress now; empty if it can, or is not Dask's."""
    client = getattr(executor, "_client", None)
    if client is None or not hasattr(client, "nthreads"):
        return ""
    try:
        if client.status == "running":
            threads_by_worker = client.nthreads(callback_timeout=_ANSWER_SECONDS)
            return "" if threads_by_worker else "The Dask cluster has no workers left"
    except Exception:  # a closed connection and a time-out each have several types
        pass
    return "The Dask scheduler no longer answers"
