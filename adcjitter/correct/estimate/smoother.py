"""The paper's estimate of the jitter: band-pass the pilot, then run the Kalman smoother."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...dsp import fourier
from ...dsp.bands import Bands, group_sums
from ...dsp.grid import Grid, close_loop
from ...kalman.gains import steady_gains
from ...kalman.smoother import DirectModel, filter_states, smooth_states
from ...models.var1 import Var1Model
from ..observation import Observation
from ..request import Smoother
from .measurement import Measurement
from .prior import fit_jointly, fit_separately

_UNUSABLE = 1e6


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A state in sample intervals and radians. Densities are ``(rows, bands)``."""

    state: np.ndarray
    model: Var1Model
    bands: Bands
    prior: np.ndarray
    """The jitter's density matrices: the model's, mended where the readings contradict it."""
    error_psd: np.ndarray
    """What the estimate misses."""
    unobserved_psd: np.ndarray
    """What could hide in the noise, beyond the prior."""
    noise_psd: np.ndarray
    """Of the measurement."""
    spurious_psd: Callable[[], np.ndarray]
    """Returns what the estimate holds that no jitter backs; zero under the true model."""

    @property
    def prior_psd(self) -> np.ndarray:
        return _diagonal(self.prior)

    def carried(self, mapping: np.ndarray) -> "Smoothed":
        """Return the estimate of ``mapping @ state``, for channels that have no reading."""
        if mapping.shape[0] == mapping.shape[1]:
            return self
        own = (mapping == 1) & (np.cumsum(mapping == 1, axis=0) == 1)
        model, squares = self.model, mapping**2
        return Smoothed(
            state=np.einsum("ij,jn->in", mapping.astype(self.state.dtype), self.state),
            model=Var1Model(
                mapping @ model.transition @ own.T, mapping @ model.innovation_cov_s2 @ mapping.T
            ),
            bands=self.bands,
            prior=mapping @ self.prior @ mapping.T,
            error_psd=squares @ self.error_psd,
            unobserved_psd=mapping @ self.unobserved_psd,
            noise_psd=squares @ self.noise_psd,
            spurious_psd=lambda: squares @ self.spurious_psd(),
        )


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=1, axis2=2).real.T


def _rescaled(matrices: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    root = np.sqrt(ratio.T)
    return matrices * root[:, :, None] * root[:, None, :]


def _noise_cov(measurement: Measurement) -> np.ndarray:
    """Return the noise's covariance in each band up to the last usable one."""
    count = np.flatnonzero(measurement.usable.any(axis=0))[-1] + 1
    measured = measurement.bands.covariance(measurement.am, count)
    correlation = _rescaled(measured, 1 / np.maximum(_diagonal(measured), 1e-60))
    # A common payload or spur correlates the channels; chance does too, less.
    identity = np.eye(len(measurement.pm))
    chance = 3 / np.sqrt(measurement.bands.counts[:count, None, None])
    strength = np.sqrt(np.sum((correlation - identity) ** 2, axis=(1, 2), keepdims=True))
    trust = np.clip(1 - (chance * len(identity) / 3) ** 2 / np.maximum(strength**2, 1e-30), 0, 0.98)
    return _rescaled(identity + trust * (correlation - identity), measurement.noise_psd[:, :count])


def _marginal(model: Var1Model) -> Var1Model:
    """Return the AR(1) processes with each channel's variance and first correlation."""
    cov = model.covariance_s2
    variance = np.diag(cov)
    poles = np.diag(model.transition @ cov) / np.where(variance > 0, variance, 1)
    return Var1Model(np.diag(poles), np.diag(variance * (1 - poles**2)))


def _measured_psd(measurement: Measurement, modelled: np.ndarray) -> np.ndarray:
    """Return each channel's jitter density: ``modelled``, unless an octave clearly differs."""
    bands, noise = measurement.bands, measurement.noise_psd
    groups = bands.octaves(32)
    shape = np.maximum(modelled, 1e-6 * noise.min(axis=1, keepdims=True))
    weight = bands.counts * measurement.usable * shape / (shape + noise) ** 2
    information = np.maximum(group_sums(weight * shape, groups), 1e-300)
    ratio = group_sums(weight * (measurement.pm_psd - noise), groups) / information
    # However many bins there are, the noise is known to a few percent only.
    spread = np.sqrt(2 / information) + 0.03 * group_sums(weight * noise, groups) / information
    unit = group_sums(weight * shape**2, groups) / information
    ceiling = np.where(unit > 0, (np.maximum(ratio, 0) + 3 * spread) * unit, np.inf)
    # A shortfall, as where a pilot has AM of its own, must never raise the prior.
    ratio = np.where(np.abs(ratio - 1) > 3 * spread, np.maximum(ratio, np.minimum(spread, 1)), 1)
    psd = shape * ratio[:, groups]
    # Past the last octave that could tell, a shortfall persists and an excess is a white floor.
    for channel, (ratios, spreads) in enumerate(zip(ratio, spread, strict=True)):
        telling = np.flatnonzero(spreads < 0.3 * ratios)
        if len(telling):
            last, beyond = telling[-1], groups > telling[-1]
            floor = max(ratios[last] - 1 - 3 * spreads[last], 0) * unit[channel, last]
            floor = min(floor, ceiling[channel, last:].min())
            psd[channel, beyond] = min(ratios[last], 1) * shape[channel, beyond] + floor
    return psd


def _white_floor(measurement: Measurement, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the white jitter that all bands together show beyond ``actual``, and what could hide.

    It may lie far below the noise in every band, and yet hold most of the jitter's power.
    """
    noise = measurement.noise_psd
    weight = measurement.bands.counts * measurement.usable / (actual + noise) ** 2
    total = weight.sum(axis=1, keepdims=True)
    excess = np.sum(weight * (measurement.pm_psd - noise - actual), axis=1)[:, None] / total
    spread = np.sqrt(2 / total) + 0.005 * np.sum(weight * noise, axis=1)[:, None] / total
    floor = np.where(excess > 3.5 * spread, excess, 0)
    return floor, np.maximum(excess - floor, 0) + 2 * spread


def _response(direct: DirectModel, prior: np.ndarray, bands: Bands, causal: bool) -> np.ndarray:
    """Return the steady frequency response of the smoother or the filter."""
    identity = np.eye(len(direct.transition))
    if not causal:
        return identity - direct.noise_cov @ np.linalg.inv(prior + direct.noise_cov)
    gains = steady_gains(**vars(direct.scaled()), seen=np.ones(len(identity), bool))
    gain = gains.predicted_cov @ gains.precision
    delay = np.exp(-2j * np.pi * bands.frequency)[:, None, None]
    return np.linalg.inv(identity - (identity - gain) @ direct.transition * delay) @ gain


def smooth_measurement(
    measurement: Measurement,
    seen: Observation,
    smoother: Smoother,
    model: Var1Model | None,
    noise_power: np.ndarray | None,
) -> Smoothed:
    """Estimate the state in the measured channels, and carry it to the others of ``seen``.

    A model of the jitter, in sample intervals, is fitted unless one is given.
    """
    own, count, unseen = measurement.channels, len(seen.samples), seen.gaps.long_runs()
    parts, least_noise = len(measurement.pm) // len(own), np.zeros(len(measurement.pm))
    model = model if parts == 1 else None
    if noise_power is not None and measurement.slope_power is not None:
        least_noise = noise_power[own] / (seen.gaps.grid.parts * measurement.slope_power)
    mapping = np.full((count, len(own)), 1 / len(own))
    if model is not None and len(own) < count:
        mapping = model.covariance_s2[:, own] @ np.linalg.pinv(
            model.covariance_s2[np.ix_(own, own)]
        )
    mapping[own] = np.eye(len(own))
    unseen = None if unseen is None else np.tile(unseen[own], (parts, 1))
    model = None if model is None else model.select(own)
    smoothed = _smooth(measurement, seen.gaps.grid, unseen, smoother, model, least_noise)
    return smoothed.carried(np.kron(np.eye(parts), mapping))


def _smooth(
    measurement: Measurement,
    grid: Grid,
    unseen: np.ndarray | None,
    smoother: Smoother,
    model: Var1Model | None,
    least_noise: np.ndarray,
) -> Smoothed:
    """``unseen`` marks the samples of the record at which a row has no measurement."""
    bands, noise = measurement.bands, measurement.noise_psd
    channels = len(noise)
    separate = smoother == "siso" or channels == 1
    noise_cov = np.eye(channels) * noise.T[:, None] if separate else _noise_cov(measurement)
    if model is None:
        model = fit_separately(measurement) if separate else fit_jointly(measurement, noise_cov)
    used = _marginal(model) if separate else model
    prior = 2 * np.pi * used.spectral_density(2 * np.pi * bands.frequency)
    modelled = np.maximum(_diagonal(prior), 0)

    # The smoother takes the noise for white, at the level it has where that matters most. The
    # band-pass rolls off wherever the noise is higher, just enough to make up for it.
    signal = np.maximum(modelled, 1e-6 * noise.min(axis=1, keepdims=True))
    weight = bands.counts * measurement.usable * (signal / (signal + noise)) ** 2
    white = np.maximum(np.sum(weight, axis=1) / np.sum(weight / noise, axis=1), least_noise)
    passed = measurement.usable * np.minimum((signal + white[:, None]) / (signal + noise), 1)
    correlations = _rescaled(noise_cov, 1 / _diagonal(noise_cov))
    correlation = np.average(correlations, axis=0, weights=weight.sum(axis=0)[: len(noise_cov)])
    direct = DirectModel(
        used.transition, used.innovation_cov_s2, correlation * np.sqrt(np.outer(white, white))
    )

    measured = fourier.irfft(bands.scale(passed * measurement.scale, measurement.pm))
    measured = measured[:, grid.inside]
    if unseen is not None:
        measured[unseen] = np.nan
    jitter = grid.padded(
        (filter_states if smoother == "kalman" else smooth_states)(direct, measured)
    )
    jitter[:, : grid.inside.start] = jitter[:, grid.inside.start, None]
    close_loop(jitter, grid.inside.stop)

    response = _response(direct, prior, bands, smoother == "kalman") * passed.T[:, None, :]
    actual = _measured_psd(measurement, modelled)
    floor, hidden = _white_floor(measurement, actual)
    actual += floor
    prior = _rescaled(prior, np.minimum(actual / np.maximum(modelled, 1e-300), 1))
    prior = prior + np.eye(channels) * np.maximum(actual - modelled, 0).T[:, None]
    missed = np.eye(channels) - response
    error = np.sum((missed @ prior * missed.conj()).real, axis=2)
    leak = response @ _rescaled(correlation, noise)
    error += np.sum((leak * response.conj()).real, axis=2)

    def spurious_psd() -> np.ndarray:
        crossed = response @ measurement.pm_cov
        return _diagonal(crossed @ response.conj().mT - crossed + leak)

    return Smoothed(
        state=jitter,
        model=model,
        bands=bands,
        prior=prior.real,
        error_psd=np.maximum(error.T, 0),
        unobserved_psd=hidden * np.ones(len(bands)),
        noise_psd=np.where(measurement.usable, noise, noise.max() * _UNUSABLE),
        spurious_psd=spurious_psd,
    )
