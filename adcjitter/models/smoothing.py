"""The RTS estimate of VAR(1) jitter from direct, noisy readings of it."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kalman.smoother import DirectModel, smooth_states, smoothed_variances
from ..validation import as_covariance, as_real_array
from .var1 import Var1Model


@overload
def smooth(
    measured_s: ArrayLike,
    model: Var1Model,
    noise_cov_s2: ArrayLike,
    *,
    return_variance: Literal[False] = False,
) -> np.ndarray: ...


@overload
def smooth(
    measured_s: ArrayLike,
    model: Var1Model,
    noise_cov_s2: ArrayLike,
    *,
    return_variance: Literal[True],
) -> tuple[np.ndarray, np.ndarray]: ...


def smooth(
    measured_s: ArrayLike,
    model: Var1Model,
    noise_cov_s2: ArrayLike,
    *,
    return_variance: bool = False,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Return the Rauch-Tung-Striebel estimate of ξ from ``measured_s = ξ + white noise``.

    The prior is the model's steady state, and the estimate is exact up to both ends.

    Parameters
    ----------
    measured_s : array_like
        ``(channels, samples)`` in seconds, with NaN for a missing reading.
    model : Var1Model
    noise_cov_s2 : array_like
        The noise's covariance matrix, or one variance per channel.
    return_variance : bool
        Whether the posterior variance is returned too.

    Returns
    -------
    estimate_s : ndarray
        ``(channels, samples)``.
    variance_s2 : ndarray
        Of every sample; only with ``return_variance``.

    Examples
    --------
    White jitter under noise of the same variance is best estimated as half of each reading:

    >>> import adcjitter
    >>> white = adcjitter.Var1Model([[0.0]], [[1e-24]])
    >>> (adcjitter.smooth([[2e-12, -4e-12]], white, [1e-24]) / 1e-12).round(6)
    array([[ 1., -2.]])
    """
    if not isinstance(model, Var1Model):
        raise InputError(f"model is a {type(model).__name__}; give an adcjitter.Var1Model")
    readings = np.atleast_2d(np.asarray(measured_s))
    if readings.dtype.kind not in "iuf":
        raise InputError(f"measured_s must hold real numbers, not {readings.dtype.name} values")
    if readings.ndim != 2 or len(readings) != model.channels or readings.size == 0:
        raise InputError(
            f"measured_s has shape {readings.shape}; the model needs ({model.channels}, samples)"
        )
    noise = as_real_array(noise_cov_s2, "noise_cov_s2")
    if noise.ndim < 2 and noise.size == model.channels:
        noise = np.diag(noise.ravel())
    noise = as_covariance(noise, "noise_cov_s2", model.channels)
    scale = np.sqrt(np.diag(noise))
    if not scale.all() or np.linalg.eigvalsh(noise / np.outer(scale, scale))[0] < 1e-12:
        # Exact readings, as the limit of very precise ones.
        size = np.diag(noise + model.innovation_cov_s2)
        noise = noise + 1e-11 * np.diag(np.where(size > 0, size, size.max() or 1.0))
    direct = DirectModel(model.transition, model.innovation_cov_s2, noise)
    estimate = smooth_states(direct, readings)
    return (estimate, smoothed_variances(direct, readings)) if return_variance else estimate
