"""The six power-law noises of a clock, and how far they make a measured variance scatter.

Each noise is given by the generalised autocovariance of its phase, as in Greenhall and Riley,
"Uncertainty of stability variances based on finite differences".
"""

from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..validation import as_real_array
from .deviations import running_sum
from .model import hadamard_terms

_REACH = 4
"""Terms more than this many averaging times apart are as good as independent."""


@dataclass(frozen=True)
class ClockNoise:
    """The noises of a `ClockModel`, and the two flicker noises that have no place in it."""

    white_phase_s: float
    sigma1: float
    sigma2: float
    sigma3: float
    flicker_phase_s: float
    """The time error's one-sided spectrum is this squared, over the frequency."""
    flicker_frequency: float
    """The floor of the Allan deviation."""
    interval_s: float
    """Between the readings, which sets the bandwidth of flicker phase noise."""

    @property
    def levels(self) -> np.ndarray:
        """The six noises, in the order of the fields."""
        return np.array(astuple(self)[:6])

    def hadamard_dev(self, tau_s: ArrayLike) -> np.ndarray:
        """Return the Hadamard deviation that the noises imply."""
        return np.sqrt(noise_terms(tau_s, self.interval_s) @ self.levels**2)


def noise_terms(tau_s: ArrayLike, interval_s: float) -> np.ndarray:
    """Return the Hadamard variance per unit square of each of `ClockNoise.levels`."""
    tau = as_real_array(tau_s, "tau_s")[..., None]
    lags, weights = tau * np.arange(4), np.array([20, -30, 12, -2]) / (6 * tau**2)
    flicker = [_flicker_phase(lags / interval_s), _flicker_frequency(lags)]
    columns = [np.sum(weights * each, axis=-1, keepdims=True) for each in flicker]
    return np.concatenate([hadamard_terms(tau_s), *columns], axis=-1)


def _flicker_phase(intervals: np.ndarray) -> np.ndarray:
    from scipy.special import digamma

    return -digamma(intervals + 0.5)


def _flicker_frequency(lag_s: np.ndarray) -> np.ndarray:
    return lag_s**2 * np.log(np.where(lag_s > 0, lag_s, 1)) / (4 * np.log(2))


def _autocovariance(noise: ClockNoise, intervals: np.ndarray) -> np.ndarray:
    white, sigma1, sigma2, sigma3, phase, frequency = noise.levels**2
    lag = intervals * noise.interval_s
    total = white * (intervals == 0) - lag * (
        sigma1 / 2 - lag**2 * (sigma2 / 12 - lag**2 * sigma3 / 240)
    )
    if phase:
        total += phase * _flicker_phase(intervals)
    if frequency:
        total += frequency * _flicker_frequency(lag)
    return total


def degrees_of_freedom(
    noise: ClockNoise, factor: int, terms: int, *, order: int, modified: bool = False
) -> float:
    """Return those of an overlapping variance of ``terms`` consecutive terms.

    A term is the phase's difference of this ``order`` over ``factor`` intervals: 2 for Allan, 3
    for Hadamard. If ``modified``, it is the mean of ``factor`` such differences.
    """
    if not terms or not noise.levels.any():
        return np.nan
    if order < 3:  # σ3 has no finite Allan variance; an equal random walk of frequency stands in.
        walk = noise.sigma3 * factor * noise.interval_s * (11 / 20) ** 0.5
        noise = replace(noise, sigma2=float(np.hypot(noise.sigma2, walk)), sigma3=0.0)
    count = min(terms, _REACH * factor + 1)
    margin = order * factor + modified * (factor - 1)
    one_side = _autocovariance(noise, np.arange(count + margin, dtype=float))
    covariance = np.concatenate([one_side[margin:0:-1], one_side])
    for _ in range(2 * order):
        covariance = covariance[factor:] - covariance[:-factor]
    if modified:
        covariance = running_sum(running_sum(covariance, factor), factor)
    shared = (1 - np.arange(count) / terms) @ (covariance / covariance[0]) ** 2
    return float(terms / (2 * shared - 1))


def confidence_interval(deviation: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Return a row of ``[low, high]`` for each deviation, which holds the truth 95 times in 100."""
    from scipy.special import chdtri

    return (deviation * np.sqrt(freedom / chdtri(freedom, [[0.025], [0.975]]))).T
