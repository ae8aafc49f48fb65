"""Stop SymPy, which has no time limit of its own."""

import contextlib
import ctypes
import threading
from collections.abc import Iterator

_AGAIN_SECONDS = 0.5  # in case the code that was running swallowed the first attempt


class TimeUp(BaseException):
    """Not an Exception, so that SymPy's own handlers let it pass."""


@contextlib.contextmanager
def stopped_after(seconds: float) -> Iterator[None]:
    """Raise TimeUp in the block at that time. Unlike a signal, this works in any thread and on Windows."""
    thread, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def watch() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not done.wait(wait):
            with lock:
                if not done.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(TimeUp))
            wait = _AGAIN_SECONDS

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with lock:
            done.set()
