"""Medians of wall time, and how they are printed."""

import time
from collections.abc import Callable

import numpy as np


def median_seconds(*jobs: Callable[[], object], rounds: int = 3) -> np.ndarray:
    """Time the jobs in turn, so that a busy spell of the machine falls on all alike."""
    seconds = np.empty((rounds, len(jobs)))
    for index in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[index[1]]()
        seconds[index] = time.perf_counter() - start
    return np.median(seconds, axis=0)


def row(name: str, seconds: float, remark: str = "") -> None:
    print(f"  {name:<40}{1e3 * seconds:>10.1f} ms   {remark}".rstrip(), flush=True)
