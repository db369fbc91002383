"""Take turns with other processes at an output."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..runtime.interrupts import on_stop, uninterrupted

_PATIENCE_S = 60


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Hold the lock of ``target``: a hidden sibling, which a killed holder leaves unlocked."""
    path = target.with_name(f".{target.name[:50]}.lock")
    deadline = time.monotonic() + _PATIENCE_S
    with ExitStack() as stack:
        while not _acquire(path, stack):
            if time.monotonic() > deadline:
                raise InputError(
                    f"another run is stuck writing {target}; end it, or choose another output"
                )
            time.sleep(0.02)
        yield


@uninterrupted()
def _acquire(path: Path, stack: ExitStack) -> bool:
    """Try once, and leave the release to ``stack``."""
    file = path.open("ab")

    @uninterrupted()
    def release() -> None:
        if file.closed:
            return
        if sys.platform == "win32":  # An open file cannot be removed there.
            file.close()
        with file, suppress(OSError):
            path.unlink()

    with suppress(FileNotFoundError):
        # The last holder may have removed the file that was opened here.
        if _lock(file.fileno()) and os.path.samestat(os.fstat(file.fileno()), path.stat()):
            stack.enter_context(on_stop(release))
            stack.callback(release)
            return True
    file.close()
    return False


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # Some network file systems have no locks, and must still be writable.
    return True
