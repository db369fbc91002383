"""The loop of the four Kalman trackers."""

import numpy as np

from ..jit.compiled import kernel
from ..kalman.step_kernels import add_sandwich, update, update_space


@kernel
def _apply(matrix: np.ndarray, state: np.ndarray, held: np.ndarray, out: np.ndarray) -> None:
    """Set ``out`` to ``matrix @ [state, held]``."""
    size = len(state)
    for i in range(len(matrix)):
        total = 0.0
        for j in range(size):
            total += matrix[i, j] * state[j]
        for j in range(len(held)):
            total += matrix[i, size + j] * held[j]
        out[i] = total


@kernel
def run_kalman(
    belief: tuple[np.ndarray, ...],
    dynamics: tuple[np.ndarray, ...],
    sensor: tuple[np.ndarray, ...],
    jitter: tuple[float, float, bool],
    readings: np.ndarray,
    inputs: np.ndarray,
    phases: tuple[bool, bool],
    out: np.ndarray,
) -> float:
    """Predict and update, as ``phases`` asks, once per row; return the summed surprise.

    ``belief`` is changed in place, and each row of ``out`` takes the state and its variances.
    `KalmanTracker` describes the other tuples.
    """
    state, cov, held, previous = belief
    advances, process_covs, step_jitter = dynamics
    observation, noise_cov, reading_rate, rate_of_state, earlier, earlier_cov = sensor
    variance, pole, as_state = jitter
    count, size = observation.shape
    space = update_space(size, count)
    square, prior = np.empty((size, size)), np.empty((size, size))
    moved, shift = np.empty(size), np.empty(size)
    rows, noise, spread = observation.copy(), noise_cov.copy(), noise_cov.copy()
    innovation, rate, before, poles = np.zeros((4, count))
    surprise = 0.0

    for n in range(len(out)):
        if phases[0]:
            which = n if len(advances) > 1 else 0
            for j in range(len(held)):
                held[j] = inputs[n, j]
            _apply(step_jitter, state, held, shift)
            _apply(advances[which], state, held, moved)
            for i in range(size):
                state[i] = moved[i]
                for j in range(size):
                    square[i, j] = advances[which, i, j]
                    prior[i, j] = cov[i, j]
                    cov[i, j] = process_covs[which, i, j] + shift[i] * shift[j]
            add_sandwich(square, prior, cov)
            if pole != 0:  # Only the reading of the step before may be subtracted.
                for i in range(count):
                    previous[0, i] = previous[1, i]
                    previous[1, i] = np.nan

        if phases[1]:
            for i in range(count):
                innovation[i] = readings[n, i]
                for j in range(size):
                    innovation[i] -= observation[i, j] * state[j]
            if variance != 0:
                # A timing error shows in a reading times its rate, which is itself uncertain.
                _apply(reading_rate, state, held, rate)
                for i in range(count):
                    for j in range(count):
                        spread[i, j] = 0.0 if as_state else rate[i] * rate[j]
                add_sandwich(rate_of_state, cov, spread)
            if variance != 0 and as_state:
                for i in range(count):
                    rows[i, size - 1] = rate[i]
                    innovation[i] -= rate[i] * state[size - 1]
                    for j in range(count):
                        noise[i, j] = noise_cov[i, j] + cov[size - 1, size - 1] * spread[i, j]
            elif variance != 0:
                _apply(earlier, state, held, before)
                for i in range(count):
                    poles[i] = 0.0 if np.isnan(previous[0, i]) else pole
                    if poles[i] != 0:
                        innovation[i] -= pole * (previous[0, i] - before[i])
                    previous[1, i] = readings[n, i]
                    for j in range(size):
                        rows[i, j] = observation[i, j] - poles[i] * earlier[i, j]
                for i in range(count):
                    for j in range(count):
                        both = poles[i] * poles[j]
                        left = variance * (1 - pole * (poles[i] + poles[j]) + both)
                        noise[i, j] = (
                            noise_cov[i, j] + both * earlier_cov[i, j] + left * spread[i, j]
                        )
            surprise += update(state, cov, innovation, rows, noise, space)

        for i in range(size):
            out[n, i] = state[i]
            out[n, size + i] = cov[i, i]
    return surprise
