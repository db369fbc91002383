"""One Kalman step for ``x' = F x + w``, ``y = H x + v``, with cov(w) = Q and cov(v) = R."""

import numpy as np


def symmetrised(matrix: np.ndarray) -> np.ndarray:
    """Return the symmetric part of a matrix, or of each in a stack."""
    return (matrix + matrix.swapaxes(-1, -2)) / 2


def covariance_root(cov: np.ndarray) -> np.ndarray:
    """Return L with ``L Lᵀ = cov``, also where ``cov`` is singular or badly scaled."""
    scale = np.sqrt(np.maximum(np.diag(cov), 0))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
    values[values < 1e-14 * values[-1]] = 0
    return scale[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def predict_cov(cov: np.ndarray, transition: np.ndarray, process_cov: np.ndarray) -> np.ndarray:
    """Return ``F P Fᵀ + Q``."""
    return symmetrised(transition @ cov @ transition.T + process_cov)


def update_cov(
    cov: np.ndarray, observation: np.ndarray, noise_cov: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gain K and the covariance after a reading, in Joseph's form."""
    cross = observation @ cov
    innovation_cov = cross @ observation.T + noise_cov
    try:
        gain = np.linalg.solve(innovation_cov, cross).T
    except np.linalg.LinAlgError:  # Exact readings of a state that is already known.
        gain = (np.linalg.pinv(innovation_cov, hermitian=True) @ cross).T
    keep = np.eye(len(cov)) - gain @ observation
    return gain, symmetrised(keep @ cov @ keep.T + gain @ noise_cov @ gain.T)


def update(
    state: np.ndarray,
    cov: np.ndarray,
    reading: np.ndarray,
    observation: np.ndarray,
    noise_cov: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the state and covariance after ``reading``. Its NaN entries alone are skipped."""
    seen = np.isfinite(reading)
    if not seen.any():
        return state, cov
    rows = observation[seen]
    gain, cov = update_cov(cov, rows, noise_cov[np.ix_(seen, seen)])
    return state + gain @ (reading[seen] - rows @ state), cov


def stationary_cov(transition: np.ndarray, process_cov: np.ndarray) -> np.ndarray:
    """Solve ``P = F P Fᵀ + Q`` for a stable F by doubling, which keeps P semi-definite."""
    cov, power = process_cov, transition
    for _ in range(64):
        cov = predict_cov(cov, power, cov)
        power = power @ power
        if np.vdot(power, power) < 1e-20:
            break
    return cov
