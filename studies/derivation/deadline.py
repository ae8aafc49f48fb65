"""Stop SymPy, which has no time limit of its own."""

import contextlib
import ctypes
import threading
from collections.abc import Iterator

_AGAIN_SECONDS = 0.5  # in case the code that was running swallowed the first attempt


class TimeUp(BaseException):
    """The signal that a block's time has run out. It is not an Exception, so that SymPy's own handlers let it pass."""


@contextlib.contextmanager
def stopped_after(seconds: float) -> Iterator[None]:
    """Raise TimeUp inside the block after `seconds`. Unlike a signal, this works in any thread and on Windows."""
    thread = ctypes.c_ulong(threading.get_ident())
    done = threading.Event()
    lock = threading.Lock()

    def watch() -> None:
        """Wait for the deadline, and then interrupt the block's thread until the block has ended."""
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
