"""The fixed gains that a Kalman filter settles to when it reads its state directly."""

from dataclasses import dataclass

import numpy as np

from .steps import symmetrised

_FORGOTTEN = 1e-14
"""A start-up error that has shrunk by this factor is gone."""


@dataclass(frozen=True, eq=False)
class SteadyGains:
    """The steady state of the filter for ``x' = F x + w``, ``y = x + v``."""

    predicted_cov: np.ndarray
    """P, the covariance before a reading."""
    precision: np.ndarray
    """The inverse of the innovation covariance, zero in the rows and columns not read."""
    input_gain: np.ndarray
    """F K, which takes a reading into the next prediction."""
    closed_loop: np.ndarray
    """Φ = F (I − K), which takes one prediction into the next."""


def steady_gains(
    transition: np.ndarray, process_cov: np.ndarray, noise_cov: np.ndarray, seen: np.ndarray
) -> SteadyGains:
    """Solve the Riccati equation by doubling, for the channels marked in ``seen``."""
    identity = np.eye(len(transition))
    rows = np.ix_(seen, seen)
    information = np.zeros_like(identity)
    information[rows] = np.linalg.inv(noise_cov[rows])
    power, cov = transition, process_cov
    for _ in range(64):
        damping = np.linalg.inv(identity + cov @ information)
        step = power @ damping
        cov = symmetrised(cov + step @ cov @ power.T)
        information = symmetrised(information + power.T @ information @ damping @ power)
        power = step @ power
        if np.vdot(power, power) < 1e-20:
            break
    precision = np.zeros_like(identity)
    precision[rows] = symmetrised(np.linalg.inv(cov[rows] + noise_cov[rows]))
    input_gain = transition @ cov @ precision
    return SteadyGains(cov, precision, input_gain, transition - input_gain)


def start_up(gains: SteadyGains, length: int) -> tuple[int, np.ndarray, np.ndarray]:
    """Describe how an error in the first prediction shows in a run of ``length`` readings.

    Returns the number of steps after which it is forgotten (at most ``length``), Φ to the power
    of ``length``, and the information ``Σ (Φⁿ)ᵀ S⁻¹ Φⁿ`` that the run holds about it.
    """
    power, block = gains.closed_loop, gains.precision
    carried, information = np.eye(len(power)), np.zeros_like(power)
    span = 1
    while span <= length:
        if np.vdot(power, power) < _FORGOTTEN**2:
            return span, np.zeros_like(power), block
        if length & span:
            information = information + carried.T @ block @ carried
            carried = power @ carried
        block = block + power.T @ block @ power
        power = power @ power
        span *= 2
    return length, carried, information
