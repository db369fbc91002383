"""Ctrl-C and SIGTERM: a command ends inside the signal's handler, after removing what it began.

An exception would not do. Python drops one that is raised in a finaliser or in a callback from C,
where h5py and Numba spend much time, and a second one would break off the cleaning up.
"""

import _thread
import atexit
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_SIGNALS = [signal.Signals[n] for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
_GRACE_S = 5
"""How long cleaning up may take. It can need a lock that the interrupted code holds."""

_cleanups: dict[object, Callable[[], object]] = {}
_stopping = threading.Lock()


@contextmanager
def on_stop(cleanup: Callable[[], object]) -> Iterator[None]:
    """Have `stop` call ``cleanup`` if it ends the process during the block."""
    key = object()
    _cleanups[key] = cleanup
    try:
        yield
    finally:
        del _cleanups[key]


def stop(number: int) -> None:
    """Clean up and end the process for signal ``number``. Return only if that is under way."""
    if not _stopping.acquire(blocking=False):
        return

    def leave(delay_s: float) -> NoReturn:
        time.sleep(delay_s)
        os._exit(128 + number)

    try:
        _thread.start_new_thread(leave, (_GRACE_S,))
        for cleanup in reversed([*_cleanups.values()]):
            with suppress(Exception):
                cleanup()
        atexit._run_exitfuncs()  # Libraries remove their temporary folders and semaphores here.
    finally:
        leave(0)


def stop_on_signals() -> None:
    """Make the signals call `stop`, except those that the process was told to ignore."""
    for number in _SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, lambda number, frame: stop(number))


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off the signals' handlers until the block ends, which should be soon.

    A library's caller then gets a KeyboardInterrupt after the block, where it cannot be lost.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # Handlers run in the main thread only.
        return
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    handlers = {n: each for n, each in handlers.items() if each not in (None, signal.SIG_IGN)}
    arrived: list[int] = []
    try:
        for each in handlers:
            signal.signal(each, lambda number, frame: arrived.append(number))
        yield
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
        for number in arrived:
            signal.raise_signal(number)
