"""Readings of a linear plant at jittered times, with the truth to score a filter against."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kalman.steps import covariance_root
from ..validation import as_count
from .model import LinearModel
from .records import as_inputs


@dataclass(frozen=True, eq=False)
class SimulatedReadings:
    """Readings, ``(outputs, samples)``, and the true states, ``(states, samples)``."""

    readings: np.ndarray
    state: np.ndarray
    time_s: np.ndarray
    """When each reading was really taken; the initial state is at 0."""


def simulate_readings(
    model: LinearModel,
    count: int,
    *,
    jitter: Literal["step", "instant"] = "step",
    inputs: ArrayLike | None = None,
    seed: int = 0,
) -> SimulatedReadings:
    """Run the plant over exact jittered steps, from a draw of its initial state.

    Parameters
    ----------
    model : LinearModel
        The plant, its sensors and their jitter.
    count : int
        The number of readings.
    jitter : {"step", "instant"}
        With ``"step"`` the steps are independent draws, and the state is that at each reading.
        With ``"instant"`` the readings miss a fixed grid by AR(1) errors, and the state is on it.
    inputs : array_like, optional
        As for `track`.
    seed : int
        Draws the jitter and the noise.

    Returns
    -------
    SimulatedReadings
        With ``readings``, the true ``state``, and ``time_s``, when each reading was really taken.

    Examples
    --------
    >>> from adcjitter.tracking import polynomial_model, simulate_readings
    >>> model = polynomial_model(
    ...     interval_s=1, jitter_std_s=0.01, process_std=0.01, noise_std=0.1,
    ...     initial_state=[0, 0], initial_cov=[[1, 0], [0, 9]],
    ... )
    >>> run = simulate_readings(model, 100)
    >>> run.readings.shape, run.state.shape
    ((1, 100), (2, 100))
    """
    if jitter not in ("step", "instant"):
        raise InputError(f"jitter is {jitter!r}; choose step or instant")
    count = as_count(count, "count", 1, 2**27 // model.states**2)
    held = as_inputs(inputs, model.inputs, count)
    generator = np.random.default_rng(seed)

    def noise(cov: np.ndarray, length: int) -> np.ndarray:
        return generator.standard_normal((length, len(cov))) @ covariance_root(cov).T

    steps = model.draw_steps(count, generator) if jitter == "step" else [model.interval_s] * count
    lengths, which = np.unique(steps, return_inverse=True)
    advance, cov = model.discretise(lengths)
    if model.process_density is None or len(lengths) == 1:
        states = noise(cov[0], count)
    else:
        states = np.concatenate([noise(cov[each], 1) for each in which])
    states += np.matmul(advance[which, :, model.states :], held[:, :, None])[:, :, 0]
    state = model.initial_state + noise(model.initial_cov, 1)[0]
    for n, each in enumerate(which):
        state = states[n] = states[n] + advance[each, :, : model.states] @ state

    times, read = np.cumsum(steps), states
    if jitter == "instant":
        pole = model.jitter_correlation
        late = model.jitter_std_s * generator.standard_normal(count)
        for n in range(1, count):
            late[n] = pole * late[n - 1] + (1 - pole**2) ** 0.5 * late[n]
        shifts = model.discretise(late)[0]
        times, read = times + late, np.einsum("nij,nj->ni", shifts, np.hstack([states, held]))
    readings = read @ model.observation.T + noise(model.noise_cov, count)
    return SimulatedReadings(readings.T.copy(), states.T.copy(), times)
