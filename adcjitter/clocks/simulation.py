"""Time errors drawn from clock models, with the exact noise of every step."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kalman.steps import covariance_root
from ..validation import as_count, as_number, as_real_array
from .model import ClockModel, GaussMarkov, check_members, process_cov, transition

Seed = int | np.random.SeedSequence | np.random.Generator


class ClockSimulator:
    """One clock's time error at a fixed interval, in consecutive blocks.

    The clock starts with no phase, frequency or drift error one step before the first value.
    A seed gives the same record, to rounding, however it is cut into blocks.

    Parameters
    ----------
    model : ClockModel
        The clock's noise.
    interval_s : float
        The time between values.
    seed : int, SeedSequence or Generator
        Draws the noise.

    Examples
    --------
    >>> from adcjitter.clocks import ClockModel, ClockSimulator
    >>> clock = ClockSimulator(ClockModel(white_phase_s=1e-12), interval_s=1e-9)
    >>> print(f"{clock.draw(10_000).std():.1e}")
    1.0e-12
    """

    def __init__(self, model: ClockModel, interval_s: float, seed: Seed = 0) -> None:
        self._interval = as_number(interval_s, "interval_s", positive=True)
        self._root = np.zeros((4, 4))
        self._root[:3, :3] = covariance_root(process_cov([model], self._interval))
        self._root[3, 3] = model.white_phase_s
        self._generator = np.random.default_rng(seed)
        self._state = np.zeros(3)

    def draw(self, count: int) -> np.ndarray:
        """Return the next ``count`` time errors in seconds."""
        count = as_count(count, "count", 0, 2**40)
        noise = self._root @ self._generator.standard_normal((count, 4)).T
        step = self._interval
        phase, frequency, drift = np.column_stack([self._state, noise[:3]])
        np.cumsum(drift, out=drift)
        frequency[1:] += step * drift[:-1]
        np.cumsum(frequency, out=frequency)
        phase[1:] += step * frequency[:-1] + step**2 / 2 * drift[:-1]
        np.cumsum(phase, out=phase)
        self._state = np.array([phase[-1], frequency[-1], drift[-1]])
        return phase[1:] + noise[3]


def simulate_clocks(
    clocks: Sequence[ClockModel],
    time_s: ArrayLike,
    *,
    links: Sequence[GaussMarkov] = (),
    correlation: ArrayLike | None = None,
    seed: Seed = 0,
) -> np.ndarray:
    """Draw the time errors of clocks and links at any increasing times.

    Parameters
    ----------
    clocks : sequence of ClockModel
        They start with no error, and their rows include white phase noise.
    time_s : array_like
        The times, which may be uneven.
    links : sequence of GaussMarkov
        They start in their steady state.
    correlation : array_like, optional
        As for `process_cov`.
    seed : int, SeedSequence or Generator
        Draws the noise.

    Returns
    -------
    ndarray
        Time errors in seconds: a row per clock, then one per link.

    Examples
    --------
    >>> from adcjitter.clocks import ClockModel, simulate_clocks
    >>> simulate_clocks([ClockModel(sigma1=1e-11)] * 2, [0, 1, 10, 100]).shape
    (2, 4)
    """
    check_members(clocks, links)
    times = as_times(time_s)
    generator = np.random.default_rng(seed)
    size = 3 * len(clocks)

    @lru_cache(maxsize=64)
    def matrices(step: float) -> tuple[np.ndarray, np.ndarray]:
        cov = process_cov(clocks, step, links=links, correlation=correlation)
        return transition(clocks, step, links=links), covariance_root(cov)

    state = np.zeros(size + len(links))
    if links:
        settled = 40 * max(link.time_constant_s for link in links)
        steady = process_cov(clocks, settled, links=links, correlation=correlation)[size:, size:]
        state[size:] = covariance_root(steady) @ generator.standard_normal(len(links))
    shown = np.r_[0:size:3, size : len(state)]
    errors = np.empty((len(shown), len(times)))
    errors[:, 0] = state[shown]
    for n, step in enumerate(np.diff(times), 1):
        advance, root = matrices(step)
        state = advance @ state + root @ generator.standard_normal(len(state))
        errors[:, n] = state[shown]
    for row, clock in zip(errors, clocks, strict=False):
        row += clock.white_phase_s * generator.standard_normal(len(times))
    return errors


def as_times(time_s: ArrayLike) -> np.ndarray:
    """Return ``time_s`` as a list of increasing times."""
    times = as_real_array(time_s, "time_s")
    if times.ndim != 1 or not times.size:
        raise InputError(f"time_s has shape {times.shape}; give a list of times")
    backward = np.flatnonzero(np.diff(times) <= 0)
    if backward.size:
        raise InputError(
            f"the time of reading {backward[0] + 2} is not after the one before; "
            "sort the readings and remove repeats"
        )
    return times
