"""Jitter as a first-order vector autoregression, ``ξ[n] = V ξ[n−1] + ε[n]``.

Equation numbers are those of Gerosa, Anttila and Eriksson, "Compensation of correlated
autoregressive clock jitter in arrays of Analog-to-Digital Converters".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kalman.steps import stationary_cov, symmetrised
from ..validation import as_covariance, as_real_array, as_square


@dataclass(frozen=True, eq=False, init=False)
class Var1Model:
    """A stable VAR(1) jitter process, ``ξ[n] = V ξ[n−1] + ε[n]``, with one step per sample.

    Parameters
    ----------
    transition : array_like
        V, ``(channels, channels)``, with every eigenvalue inside the unit circle.
    innovation_cov_s2 : array_like
        The covariance of ε in s². It may be singular: channels may share one jitter.

    Examples
    --------
    >>> import adcjitter
    >>> model = adcjitter.Var1Model([[0.8]], [[0.36e-24]])
    >>> (model.rms_s / 1e-12).round(6)
    array([1.])
    """

    transition: np.ndarray
    innovation_cov_s2: np.ndarray

    def __init__(self, transition: ArrayLike, innovation_cov_s2: ArrayLike) -> None:
        matrix = as_square(transition, "transition")
        cov = as_covariance(innovation_cov_s2, "innovation_cov_s2", len(matrix))
        radius = np.abs(np.linalg.eigvals(matrix)).max()
        if radius >= 1:
            raise InputError(
                f"the model is unstable: transition has spectral radius {radius:.6g}; "
                "every eigenvalue must lie inside the unit circle"
            )
        for name, value in (("transition", matrix), ("innovation_cov_s2", cov)):
            value.flags.writeable = False
            object.__setattr__(self, name, value)

    @property
    def channels(self) -> int:
        return len(self.transition)

    @property
    def covariance_s2(self) -> np.ndarray:
        """The steady-state covariance Ξ₀ = V Ξ₀ Vᵀ + Σε, equation (4)."""
        return stationary_cov(self.transition, self.innovation_cov_s2)

    @property
    def rms_s(self) -> np.ndarray:
        """Each channel's RMS jitter."""
        return np.sqrt(np.maximum(np.diag(self.covariance_s2), 0))

    def spectral_density(self, angular_frequency: ArrayLike) -> np.ndarray:
        """Return S(ω) of equation (3), ``(..., channels, channels)``, in s² per radian.

        ω is in radians per sample; S integrates to Ξ₀ over [−π, π].
        """
        delay = np.exp(-1j * np.asarray(angular_frequency, dtype=float))[..., None, None]
        response = np.linalg.inv(np.eye(self.channels) - self.transition * delay)
        return response @ self.innovation_cov_s2 @ response.conj().swapaxes(-1, -2) / (2 * np.pi)

    def select(self, channels: ArrayLike) -> "Var1Model":
        """Return the model of some channels: the one with their covariances at lags 0 and 1."""
        chosen = np.asarray(channels)
        if np.array_equal(chosen, np.arange(self.channels)):
            return self
        rows, cov = np.ix_(chosen, chosen), self.covariance_s2
        return self.from_covariances(cov[rows], (self.transition @ cov)[rows])

    @classmethod
    def from_poles(cls, covariance_s2: ArrayLike, poles: ArrayLike, seed: int = 0) -> "Var1Model":
        """Build ``V = L U A Uᵀ L⁻¹``: Ξ₀ = L Lᵀ, A = diag(poles), U a seeded random rotation.

        Where Ξ₀ has rank r below the channel count, the first r poles are used.
        """
        cov = as_covariance(covariance_s2, "covariance_s2")
        diagonal = as_real_array(poles, "poles")
        if diagonal.shape != (len(cov),):
            raise InputError(f"poles has shape {diagonal.shape}; give {len(cov)}, one per channel")
        values, vectors = np.linalg.eigh(cov)
        used = values > 1e-12 * values[-1]
        root = np.linalg.cholesky(cov) if used.all() else vectors[:, used] * np.sqrt(values[used])
        rank = root.shape[1]
        rotation = np.linalg.qr(np.random.default_rng(seed).standard_normal((rank, rank)))[0]
        modes, diagonal = root @ rotation, diagonal[:rank]
        return cls(modes * diagonal @ np.linalg.pinv(modes), modes * (1 - diagonal**2) @ modes.T)

    @classmethod
    def from_covariances(cls, lag0_s2: ArrayLike, lag1_s2: ArrayLike) -> "Var1Model":
        """Solve the Yule-Walker equations, given Ξ₀ and Ξ₁ = E[ξ[n] ξ[n−1]ᵀ]."""
        lag0 = as_covariance(lag0_s2, "lag0_s2")
        lag1 = as_square(lag1_s2, "lag1_s2", len(lag0))
        transition = lag1 @ np.linalg.pinv(lag0, rcond=1e-12, hermitian=True)
        innovation = symmetrised(lag0 - transition @ lag1.T)
        return cls(transition, as_covariance(innovation, "lag0_s2 − lag1_s2 lag0_s2⁻¹ lag1_s2ᵀ"))

    @classmethod
    def interleaved(cls, pole: float, innovation_cov_s2: ArrayLike) -> "Var1Model":
        """One clock with pole φ, read in turn by M sub-converters: equations (5) to (8).

        A step of the returned model is one frame of M samples.
        """
        cov = as_covariance(innovation_cov_s2, "innovation_cov_s2")
        size = len(cov)
        chain = np.linalg.inv(np.eye(size) - pole * np.eye(size, k=-1))
        return cls(pole * chain @ np.eye(size, k=size - 1), symmetrised(chain @ cov @ chain.T))
