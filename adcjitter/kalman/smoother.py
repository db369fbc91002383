"""Exact Kalman filtering and smoothing of a stationary state that is read directly.

The model is ``x[n] = F x[n−1] + w[n]``, ``y[n] = x[n] + v[n]``; arrays are ``(states, steps)`` and
NaN marks a missing reading.

The smoother cuts the record into runs with one pattern of missing readings and uses fixed gains
on each. That would be exact if a run began with the steady covariance P. It begins with P + Δ,
which is the same as beginning with P and an unknown shift δ ~ N(0, Δ) of the first prediction.
So δ is estimated and added, and the result is exact at the ends and around gaps, with no
covariance computed or stored per step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .frames import FrameSmoother
from .gains import start_up, steady_gains
from .steps import predict_cov, stationary_cov, symmetrised, update_cov


@dataclass(frozen=True, eq=False)
class DirectModel:
    """F, cov(w) and a positive definite cov(v). F must be stable."""

    transition: np.ndarray
    process_cov: np.ndarray
    noise_cov: np.ndarray

    def scaled(self) -> "DirectModel":
        """Return this model in a unit near 1. Gains do not depend on the unit."""
        unit = np.trace(self.noise_cov)
        return DirectModel(self.transition, self.process_cov / unit, self.noise_cov / unit)


def _runs(readings: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int, np.ndarray]]]:
    """Return the readings with zeros where missing, and each run's start, stop and pattern."""
    if readings.dtype not in (np.float32, np.float64):
        readings = readings.astype(np.float64)
    seen = np.isfinite(readings)
    if seen.all():
        return readings, [(0, readings.shape[1], seen[:, 0])]
    changes = np.flatnonzero((seen[:, 1:] != seen[:, :-1]).any(axis=0)) + 1
    edges = pairwise([0, *changes.tolist(), readings.shape[1]])
    return np.where(seen, readings, 0), [(start, stop, seen[:, start]) for start, stop in edges]


def _framed_runs(
    model: DirectModel, runs: list[tuple[int, int, np.ndarray]]
) -> Iterator[tuple[int, int, FrameSmoother]]:
    """Split each long run into whole frames and a rest, each with its smoother."""
    frame = 2 ** max(6 - (len(model.transition) - 1).bit_length(), 0)
    known: dict[tuple[bytes, int], FrameSmoother] = {}
    gains = {}
    for start, stop, seen in runs:
        middle = stop - (stop - start) % frame if stop - start > 4 * frame else start
        pattern = seen.tobytes()
        if pattern not in gains:
            gains[pattern] = steady_gains(
                model.transition, model.process_cov, model.noise_cov, seen
            )
        for first, last, size in ((start, middle, frame), (middle, stop, 1)):
            if last > first:
                if (pattern, size) not in known:
                    known[pattern, size] = FrameSmoother(gains[pattern], size)
                yield first, last, known[pattern, size]


def smooth_states(model: DirectModel, readings: np.ndarray) -> np.ndarray:
    """Return the mean of every state given all readings."""
    model = model.scaled()
    readings, runs = _runs(readings)
    size = len(readings)
    zero = np.zeros(size)
    mean, cov = zero, stationary_cov(model.transition, model.process_cov)

    passed = []
    for start, stop, smoother in _framed_runs(model, runs):
        memory, carried, information = start_up(smoother.gains, stop - start)
        memory = min(max(memory, smoother.frame), stop - start)
        excess = cov - smoother.gains.predicted_cov
        shift_cov = symmetrised(np.linalg.solve(np.eye(size) + excess @ information, excess))
        after, evidence = smoother.run(readings[:, start : start + memory], mean, zero)
        shift = shift_cov @ evidence
        passed.append((start, stop, smoother, mean + shift, shift_cov @ carried.T))
        if start + memory < stop < readings.shape[1]:
            after = smoother.run(readings[:, stop - memory : stop], zero, zero)[0]
        mean = after + carried @ shift
        cov = smoother.gains.predicted_cov + carried @ shift_cov @ carried.T

    smoothed, adjoint = np.empty(readings.shape), zero
    for start, stop, smoother, first, pull in reversed(passed):
        run = np.s_[:, start:stop]
        adjoint = smoother.run(readings[run], first + pull @ adjoint, adjoint, smoothed[run])[1]
    return smoothed


def _settled(before: np.ndarray, after: np.ndarray) -> bool:
    scale = np.sqrt(np.abs(np.diag(before)))
    return bool((np.abs(after - before) <= 1e-13 * np.outer(scale, scale)).all())


def _filter_steps(
    model: DirectModel, runs: list[tuple[int, int, np.ndarray]]
) -> Iterator[tuple[int, int, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield start, stop, pattern, predicted covariance and gain: step by step until they settle."""
    identity = np.eye(len(model.transition))
    cov = stationary_cov(model.transition, model.process_cov)
    for start, stop, seen in runs:
        rows, noise_cov = identity[seen], model.noise_cov[np.ix_(seen, seen)]
        while start < stop:
            gain, updated = update_cov(cov, rows, noise_cov)
            following = predict_cov(updated, model.transition, model.process_cov)
            end = stop if _settled(cov, following) else start + 1
            yield start, end, seen, cov, gain @ rows
            start, cov = end, following


def filter_states(model: DirectModel, readings: np.ndarray) -> np.ndarray:
    """Return the mean of every state given the readings up to its own."""
    from .kernels import recurse

    readings, runs = _runs(readings)
    filtered, state = np.empty(readings.shape), np.zeros(len(readings))
    for start, stop, _, _, gain in _filter_steps(model.scaled(), runs):
        rows = np.ascontiguousarray(readings[:, start:stop].T @ gain.T)
        recurse(model.transition - gain @ model.transition, state, rows, False)
        filtered[:, start : stop - 1], filtered[:, stop - 1] = rows[1:].T, state
    return filtered


def smoothed_variances(model: DirectModel, readings: np.ndarray) -> np.ndarray:
    """Return the variance of every smoothed state."""
    variances = np.empty(readings.shape)
    adjoint_cov = np.zeros_like(model.transition)
    for start, stop, seen, cov, gain in reversed(list(_filter_steps(model, _runs(readings)[1]))):
        rows = np.ix_(seen, seen)
        precision = np.zeros_like(cov)
        precision[rows] = np.linalg.inv(cov[rows] + model.noise_cov[rows])
        closed_loop = model.transition - model.transition @ gain
        for n in reversed(range(start, stop)):
            before, adjoint_cov = adjoint_cov, predict_cov(adjoint_cov, closed_loop.T, precision)
            variances[:, n] = np.diag(cov - cov @ adjoint_cov @ cov)
            if _settled(before, adjoint_cov):
                variances[:, start:n] = variances[:, n, None]
                break
    return np.maximum(variances, 0)
