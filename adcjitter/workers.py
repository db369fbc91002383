"""Where independent tasks run: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from .cores import usable_cores
from .errors import InputError
from .validation import as_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_CONNECT_S = 10
_WORKER_WAIT_S = 60
_CLUSTER_BACKLOG = 4096


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Outcome]]:
    """Yield ``(index, function(task))`` for each task, as they finish.

    ``workers`` is the number of local processes, by default one per usable core; ``scheduler``
    is a Dask address. ``function`` must be importable and should use one thread: BLAS is held to
    one while it runs. A task whose cluster worker is lost runs again. The first exception is
    raised here and ends the rest, so return failures that should not.
    """
    pending = list(tasks)
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes; leave it out with --scheduler")
    count = usable_cores() if workers is None else as_count(workers, "workers", 1, 4096)
    call = partial(_with_one_thread, function)
    if scheduler is not None and pending:
        return _on_cluster(call, pending, scheduler)
    if min(count, len(pending)) <= 1:
        return enumerate(map(call, pending))
    return _on_cores(call, pending, min(count, len(pending)))


def _with_one_thread(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    # SciPy brings a BLAS of its own, and only a loaded library can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return function(task)


def _leave(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


def _start_worker(stop: Any) -> None:
    """Leave Ctrl-C to the parent, and end when it closes ``stop`` or dies."""

    def watch() -> None:
        multiprocessing.connection.wait([stop])
        # An exception first, so that a running task removes its unfinished output.
        signal.raise_signal(signal.SIGTERM)
        threading.Event().wait(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=watch, daemon=True).start()


def _on_cores(
    call: Callable[[Task], Outcome], tasks: list[Task], count: int
) -> Iterator[tuple[int, Outcome]]:
    # A forked child would inherit the locks of the parent's threads, BLAS and HDF5.
    context = multiprocessing.get_context("spawn")
    stop, alive = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, initializer=_start_worker, initargs=(stop,))
    waiting = enumerate(tasks)
    running: dict[Any, int] = {}
    try:
        while True:
            for index, task in islice(waiting, count - len(running)):
                running[pool.submit(call, task)] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool:
        raise InputError(
            "a worker process ended unexpectedly; if memory ran out, use fewer --workers (a "
            "script must start its work under `if __name__ == '__main__':`)"
        ) from None
    finally:
        if running:
            alive.close()
        pool.shutdown(cancel_futures=True)
        alive.close()
        stop.close()


def _on_cluster(
    call: Callable[[Task], Outcome], tasks: list[Task], address: str
) -> Iterator[tuple[int, Outcome]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install it with: pip install 'adcjitter[cluster]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"no Dask scheduler answers at {address!r}; start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None
    waiting = enumerate(tasks)
    running: dict[Any, int] = {}
    with client:
        finished = distributed.as_completed(loop=client.loop)
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
        except TimeoutError:
            raise InputError(
                f"the scheduler has no workers; start some with `dask worker {address}`"
            ) from None
        try:
            while True:
                for index, task in islice(waiting, _CLUSTER_BACKLOG - len(running)):
                    # Bound in a partial, so that Dask takes no part of a task for its own syntax.
                    future = client.submit(partial(call, task), pure=False)
                    running[future] = index
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield running.pop(future), future.result()
        except distributed.KilledWorker:
            raise InputError(
                "one task ended several Dask workers in a row; give them more memory, and the "
                "same version of adcjitter"
            ) from None
        except (distributed.CancelledError, distributed.comm.CommClosedError):
            raise InputError(
                f"lost the Dask scheduler at {address}; restart it and run the command again"
            ) from None
