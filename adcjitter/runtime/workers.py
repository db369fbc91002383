"""Where independent tasks run: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing.connection
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NoReturn, TypeVar

from ..errors import InputError
from ..validation import as_count
from .allocator import keep_freed_memory
from .cluster import Call, connected
from .cores import usable_cores
from .interrupts import on_stop, stop, stop_on_signals, uninterrupted

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
IfFatal = Callable[[Task, InputError], Outcome]

_POLL_S = 1.0
_DIED = (
    "a worker process ended unexpectedly; if memory ran out, use fewer --workers (a script must "
    "start its work under `if __name__ == '__main__':`)"
)


def _give_up(task: object, error: InputError) -> NoReturn:
    raise error from None


def check_one_place(workers: int | None, scheduler: str | None) -> None:
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes; leave it out with --scheduler")


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    if_fatal: IfFatal[Task, Outcome] = _give_up,
) -> Iterator[tuple[int, Outcome]]:
    """Yield ``(index, function(task))`` for each task, as they finish.

    ``workers`` is the number of local processes, by default one per usable core; ``scheduler``
    is a Dask address. ``function`` must be importable and should use one thread: BLAS is held to
    one while it runs. A task whose cluster worker is lost runs again. The first exception is
    raised here and ends the rest, so return failures that should not. ``if_fatal(task, error)``
    gives the outcome of a task that kills its worker.
    """
    pending = list(tasks)
    check_one_place(workers, scheduler)
    count = usable_cores() if workers is None else as_count(workers, "workers", 1, 4096)
    call = partial(with_one_thread, function)
    if scheduler is not None and pending:
        return _on_cluster(call, pending, scheduler, if_fatal)
    if min(count, len(pending)) <= 1:
        return enumerate(map(call, pending))
    return _on_cores(call, pending, min(count, len(pending)), if_fatal)


def with_one_thread(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    from .threads import one_blas_thread

    with one_blas_thread():
        return function(task)


def _start_worker(parent: Any) -> None:
    """Leave Ctrl-C to the parent, and end when it closes its pipe or dies."""

    def watch() -> None:
        multiprocessing.connection.wait([parent])
        # The main thread knows when it is safe to stop, but may be deep in a computation.
        signal.raise_signal(signal.SIGTERM)
        time.sleep(1)
        stop(signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    stop_on_signals()
    keep_freed_memory()
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _spawning() -> Iterator[None]:
    """Start a process whole, and deaf to Ctrl-C, which would give a traceback from its imports."""
    mask = getattr(signal, "pthread_sigmask", lambda how, signals: ())
    with uninterrupted():
        before = mask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            mask(signal.SIG_SETMASK, before)


def _on_cores(
    call: Callable[[Task], Outcome], tasks: list[Task], count: int, if_fatal: IfFatal[Task, Outcome]
) -> Iterator[tuple[int, Outcome]]:
    # A forked child would inherit the locks of the parent's threads, BLAS and HDF5.
    context = multiprocessing.get_context("spawn")
    parent, alive = context.Pipe(duplex=False)
    # A pool for each process, since a pool fails all its tasks when one of its processes dies.
    new_pool = partial(ProcessPoolExecutor, 1, context, _start_worker, (parent,))
    pools: list[ProcessPoolExecutor] = []
    running: dict[Future[Outcome], tuple[int, int]] = {}
    waiting = enumerate(tasks)

    def start_next(slot: int) -> None:
        for index, task in islice(waiting, 1):
            with _spawning():
                running[pools[slot].submit(call, task)] = index, slot

    def end_workers() -> None:
        alive.close()
        children = multiprocessing.active_children()
        for child in children:
            child.terminate()
        for child in children:
            child.join()

    with parent, alive, on_stop(end_workers):
        try:
            for slot in range(count):
                with uninterrupted():
                    pools.append(new_pool())
                start_next(slot)
            while running:
                for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                    index, slot = running.pop(future)
                    try:
                        outcome = future.result()
                    except BrokenProcessPool:
                        outcome = if_fatal(tasks[index], InputError(_DIED))
                        pools[slot].shutdown()
                        pools[slot] = new_pool()
                    yield index, outcome
                    start_next(slot)
        except BrokenProcessPool:  # It died between two tasks.
            raise InputError(_DIED) from None
        finally:
            if running:
                alive.close()
            for pool in pools:
                pool.shutdown(cancel_futures=True)


def _on_cluster(
    call: Callable[[Task], Outcome],
    tasks: list[Task],
    address: str,
    if_fatal: IfFatal[Task, Outcome],
) -> Iterator[tuple[int, Outcome]]:
    with connected(address) as cluster:
        calls = (Call(partial(call, task)) for task in tasks)
        yield from cluster.as_finished(calls, lambda index, error: if_fatal(tasks[index], error))
