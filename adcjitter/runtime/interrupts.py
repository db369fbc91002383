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
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from types import FrameType
from typing import Any, NoReturn

_SIGNALS = [signal.Signals[n] for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
_GRACE_S = 5
"""How long cleaning up may take. It can need a lock that the interrupted code holds."""
_SIGACTION_BYTES = 512
"""More than any system's ``struct sigaction``, which is only saved and put back."""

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


@cache
def _sigaction() -> Any:
    import ctypes

    return ctypes.CDLL(None).sigaction


def _set_python_handler(number: int, handler: Callable[[int, FrameType | None], object]) -> None:
    """Replace one Python handler by another, and keep what the system calls for the signal.

    `signal.signal` alone would also remove a handler that was installed from C, and its flags.
    """
    if os.name != "posix":
        signal.signal(number, handler)
        return
    import ctypes

    action = ctypes.create_string_buffer(_SIGACTION_BYTES)
    _sigaction()(number, None, action)
    try:
        signal.signal(number, handler)
    finally:
        _sigaction()(number, action, None)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off the signals' Python handlers until the block ends, which should be soon.

    A library's caller then gets a KeyboardInterrupt after the block, where it cannot be lost.
    A signal that has no Python handler acts as it always does.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # Handlers run in the main thread only.
        return
    handlers = {int(n): each for n in _SIGNALS if callable(each := signal.getsignal(n))}
    arrived: list[tuple[int, FrameType | None]] = []
    try:
        with ExitStack() as stack:
            for number, handler in handlers.items():
                stack.callback(_set_python_handler, number, handler)
                _set_python_handler(number, lambda *call: arrived.append(call))
            yield
    finally:
        for number, frame in arrived:
            handlers[number](number, frame)
