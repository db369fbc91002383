"""Correct consecutive blocks, some at once, and deliver them in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from typing import TypeVar

import scipy.fft
from threadpoolctl import ThreadpoolController

_MOST_BLOCKS_AT_ONCE = 2
S = TypeVar("S")
T = TypeVar("T")


@cache
def _libraries() -> ThreadpoolController:
    # SciPy brings a BLAS of its own, and only a loaded library can be limited.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


class _BlasLimit:
    """The limit is the whole process's, so the first to enter sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.RLock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.close()


_BLAS_LIMIT = _BlasLimit()


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices here are too small for BLAS threads to do more than spin."""
    return _BLAS_LIMIT


def in_order(
    job: Callable[[S], T], spans: Iterable[S], threads: int, *, serial: bool
) -> Iterator[T]:
    """Yield ``job(span)`` for each span. With ``serial``, none begins before the last has ended."""
    at_once = 1 if serial else min(threads, _MOST_BLOCKS_AT_ONCE)

    def work(span: S) -> T:
        with scipy.fft.set_workers(threads // at_once):
            return job(span)

    if at_once == 1:
        yield from map(work, spans)
        return
    pool, waiting = ThreadPoolExecutor(at_once - 1), deque[tuple[S, Future[T]]]()

    def first_result() -> T:
        # This thread works while it waits. A further one would keep a block's worth of memory.
        for place in range(1, len(waiting)):
            span, future = waiting[place]
            if not waiting[0][1].done() and future.cancel():
                waiting[place] = span, _done_here(work, span)
        return waiting.popleft()[1].result()

    try:
        for span in spans:
            waiting.append((span, pool.submit(work, span)))
            if len(waiting) > at_once:
                yield first_result()
        while waiting:
            yield first_result()
    finally:
        pool.shutdown(cancel_futures=True)


def _done_here(job: Callable[[S], T], span: S) -> Future[T]:
    future = Future[T]()
    try:
        future.set_result(job(span))
    except Exception as error:  # The blocks before it are delivered first.
        future.set_exception(error)
    return future
