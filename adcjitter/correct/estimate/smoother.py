"""The paper's estimate of the jitter: band-pass the pilot, then run the Kalman smoother."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...dsp import fourier
from ...dsp.bands import Bands, group_sums
from ...dsp.grid import Grid, close_loop
from ...kalman.gains import steady_gains
from ...kalman.smoother import DirectModel, filter_states, smooth_states
from ...models.var1 import Var1Model
from ..evidence.readings import Readings
from .prior import fit_jointly, fit_separately

Tracker = Literal["rts", "siso", "kalman"]
_UNUSABLE = 1e6


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A state in sample intervals and radians. Densities are ``(rows, bands)``."""

    state: np.ndarray
    model: Var1Model
    bands: Bands
    prior: np.ndarray
    """The jitter's density matrices: the model's, mended where the readings contradict it."""
    error_density: np.ndarray
    """What the estimate misses."""
    unseen_density: np.ndarray
    """What could hide in the noise, beyond the prior."""
    noise_density: np.ndarray
    """Of the reading."""
    spurious_density: Callable[[], np.ndarray]
    """Returns what the estimate holds that no jitter backs; zero under the true model."""

    @property
    def prior_density(self) -> np.ndarray:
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
            error_density=squares @ self.error_density,
            unseen_density=mapping @ self.unseen_density,
            noise_density=squares @ self.noise_density,
            spurious_density=lambda: squares @ self.spurious_density(),
        )


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=1, axis2=2).real.T


def _rescaled(matrices: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    root = np.sqrt(ratio.T)
    return matrices * root[:, :, None] * root[:, None, :]


def _noise_cov(readings: Readings) -> np.ndarray:
    """Return the noise's covariance in each band up to the last usable one."""
    count = np.flatnonzero(readings.usable.any(axis=0))[-1] + 1
    measured = readings.bands.covariance(readings.amplitude, count)
    correlation = _rescaled(measured, 1 / np.maximum(_diagonal(measured), 1e-60))
    # A common payload or spur correlates the channels; chance does too, less.
    identity = np.eye(len(readings.phase))
    chance = 3 / np.sqrt(readings.bands.counts[:count, None, None])
    strength = np.sqrt(np.sum((correlation - identity) ** 2, axis=(1, 2), keepdims=True))
    trust = np.clip(1 - (chance * len(identity) / 3) ** 2 / np.maximum(strength**2, 1e-30), 0, 0.98)
    return _rescaled(identity + trust * (correlation - identity), readings.noise_density[:, :count])


def _marginal(model: Var1Model) -> Var1Model:
    """Return the AR(1) processes with each channel's variance and first correlation."""
    cov = model.covariance_s2
    variance = np.diag(cov)
    poles = np.diag(model.transition @ cov) / np.where(variance > 0, variance, 1)
    return Var1Model(np.diag(poles), np.diag(variance * (1 - poles**2)))


def _measured_density(readings: Readings, modelled: np.ndarray) -> np.ndarray:
    """Return each channel's jitter density: ``modelled``, unless an octave clearly differs."""
    bands, noise = readings.bands, readings.noise_density
    groups = bands.octaves(32)
    shape = np.maximum(modelled, 1e-6 * noise.min(axis=1, keepdims=True))
    weight = bands.counts * readings.usable * shape / (shape + noise) ** 2
    information = np.maximum(group_sums(weight * shape, groups), 1e-300)
    ratio = group_sums(weight * (readings.phase_density - noise), groups) / information
    # However many bins there are, the noise is known to a few percent only.
    spread = np.sqrt(2 / information) + 0.03 * group_sums(weight * noise, groups) / information
    unit = group_sums(weight * shape**2, groups) / information
    ceiling = np.where(unit > 0, (np.maximum(ratio, 0) + 3 * spread) * unit, np.inf)
    ratio = np.where(np.abs(ratio - 1) > 3 * spread, np.maximum(ratio, spread), 1)
    density = shape * ratio[:, groups]
    # Past the last octave that could tell, a shortfall persists and an excess is a white floor.
    for channel, (ratios, spreads) in enumerate(zip(ratio, spread, strict=True)):
        telling = np.flatnonzero(spreads < 0.3 * ratios)
        if len(telling):
            last, beyond = telling[-1], groups > telling[-1]
            floor = max(ratios[last] - 1 - 3 * spreads[last], 0) * unit[channel, last]
            floor = min(floor, ceiling[channel, last:].min())
            density[channel, beyond] = min(ratios[last], 1) * shape[channel, beyond] + floor
    return density


def _white_floor(readings: Readings, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the white jitter that all bands together show beyond ``actual``, and what could hide.

    It may lie far below the noise in every band, and yet hold most of the jitter's power.
    """
    noise = readings.noise_density
    weight = readings.bands.counts * readings.usable / (actual + noise) ** 2
    total = weight.sum(axis=1, keepdims=True)
    excess = np.sum(weight * (readings.phase_density - noise - actual), axis=1)[:, None] / total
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


def smooth_readings(
    readings: Readings,
    grid: Grid,
    unseen: np.ndarray | None,
    tracker: Tracker,
    model: Var1Model | None,
    least_noise: np.ndarray,
) -> Smoothed:
    """Estimate the jitter, fitting a model unless one is given (in sample intervals).

    ``unseen`` marks the samples of the record at which a row has no reading.
    """
    bands, noise = readings.bands, readings.noise_density
    channels = len(noise)
    separate = tracker == "siso" or channels == 1
    noise_cov = np.eye(channels) * noise.T[:, None] if separate else _noise_cov(readings)
    if model is None:
        model = fit_separately(readings) if separate else fit_jointly(readings, noise_cov)
    used = _marginal(model) if separate else model
    prior = 2 * np.pi * used.spectral_density(2 * np.pi * bands.frequency)
    modelled = np.maximum(_diagonal(prior), 0)

    # The smoother takes the noise for white, at the level it has where that matters most. The
    # band-pass rolls off wherever the noise is higher, just enough to make up for it.
    signal = np.maximum(modelled, 1e-6 * noise.min(axis=1, keepdims=True))
    weight = bands.counts * readings.usable * (signal / (signal + noise)) ** 2
    white = np.maximum(np.sum(weight, axis=1) / np.sum(weight / noise, axis=1), least_noise)
    passed = readings.usable * np.minimum((signal + white[:, None]) / (signal + noise), 1)
    correlations = _rescaled(noise_cov, 1 / _diagonal(noise_cov))
    correlation = np.average(correlations, axis=0, weights=weight.sum(axis=0)[: len(noise_cov)])
    direct = DirectModel(
        used.transition, used.innovation_cov_s2, correlation * np.sqrt(np.outer(white, white))
    )

    measured = fourier.irfft(bands.scale(passed * readings.scale, readings.phase))
    measured = measured[:, grid.inside]
    if unseen is not None:
        measured[unseen] = np.nan
    jitter = grid.padded(
        (filter_states if tracker == "kalman" else smooth_states)(direct, measured)
    )
    jitter[:, : grid.inside.start] = jitter[:, grid.inside.start, None]
    close_loop(jitter, grid.inside.stop)

    response = _response(direct, prior, bands, tracker == "kalman") * passed.T[:, None, :]
    actual = _measured_density(readings, modelled)
    floor, hidden = _white_floor(readings, actual)
    actual += floor
    prior = _rescaled(prior, np.minimum(actual / np.maximum(modelled, 1e-300), 1))
    prior = prior + np.eye(channels) * np.maximum(actual - modelled, 0).T[:, None]
    missed = np.eye(channels) - response
    error = np.sum((missed @ prior * missed.conj()).real, axis=2)
    leak = response @ _rescaled(correlation, noise)
    error += np.sum((leak * response.conj()).real, axis=2)

    phase_cov = readings.phase_cov

    def spurious_density() -> np.ndarray:
        crossed = response @ phase_cov
        return _diagonal(crossed @ response.conj().mT - crossed + leak)

    return Smoothed(
        state=jitter,
        model=model,
        bands=bands,
        prior=prior.real,
        error_density=np.maximum(error.T, 0),
        unseen_density=hidden * np.ones(len(bands)),
        noise_density=np.where(readings.usable, noise, noise.max() * _UNUSABLE),
        spurious_density=spurious_density,
    )
