"""Correct consecutive blocks, some at once, and deliver them in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

import numpy as np
import scipy.fft
from threadpoolctl import ThreadpoolController

_MOST_BLOCKS_AT_ONCE = 2
S = TypeVar("S")
T = TypeVar("T")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices here are too small for BLAS threads to do more than spin."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def keep_freed_memory() -> None:
    """Stop glibc from returning each block's arrays to the system, only to fault them in again.

    It keeps twice the largest array that it has freed, and counts those below 32 MiB.
    """
    np.empty(2**25 - 2**16, np.uint8)


def in_order(
    job: Callable[[S], T], spans: Iterable[S], threads: int, *, serial: bool
) -> Iterator[T]:
    """Yield ``job(span)`` for each span. With ``serial``, none begins before the last has ended."""
    keep_freed_memory()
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
