"""Measure the jitter between an array's channels, along the slope of their shared sources."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ....dsp import fourier
from ....dsp.bands import Bands, bands_for
from ...estimate.across import Coupling
from ...estimate.covariance import Covariance, centring
from ...estimate.derivative import correct_by_derivative
from ...estimate.measurement import Measurement, as_measurement, stands_out
from ...estimate.pilots import Pilots
from ...estimate.restart import Restart
from ...estimate.smoother import Smoothed
from ...estimate.state import Split, split_up
from ...observation import InputBlock, Observation
from ..contract import Correction

_log = logging.getLogger(__name__)

_RIDGE = 0.02
"""Of a row's information. It keeps out what all channels share, of which there is next to none."""
_AFTER_PILOT_DB, _ALONE_DB, _AFTER_PAYLOAD_DB = 0.1, 0.6, 1.0
"""Gains in null depth that are kept. Alone, the first estimate can gain half a decibel from noise.
Making the channels agree can move each one off the instants that a known payload had found."""
_COMMON = (
    "only the jitter between the channels was corrected. Jitter that they have in common fills no "
    "null, and stays; a pilot shows it"
)


@dataclass(frozen=True, eq=False)
class ArrayFit:
    block: InputBlock
    channels: np.ndarray
    seen: Observation
    measurement: Measurement
    raw: Split
    coupling: Coupling
    is_alone: bool
    """Whether no other evidence has corrected the block."""

    def refit(self, smoothed: Smoothed) -> Correction | None:
        if not smoothed.model.innovation_cov_s2.any():
            return None
        raw = replace(self.raw, state=smoothed.state, window=None, windowed=None)
        return Correction(
            name="array",
            suspects="a source that moves, or a channel whose gain or response drifts",
            plan=self.block.plan,
            channels=self.channels,
            given=self.seen.samples,
            seen=self.seen,
            smoothed=smoothed,
            estimate=correct_by_derivative(self.seen, raw, smoothed),
            coupling=self.coupling,
            is_ambiguous=np.zeros(len(self.channels), bool),
            remark=_COMMON * self.is_alone,
        )


def _measure(
    raw: Split, covariance: Covariance, whitened: np.ndarray, rows: list[tuple[float, float]]
) -> tuple[Bands, np.ndarray, np.ndarray]:
    """Return PM and AM along the slopes ``j (a ω + b)``, for each (a, b) in ``rows``."""
    grid, count = raw.grid, len(whitened)
    bands = bands_for(grid.size, rows=count * len(rows))
    information = covariance.information(
        np.array(rows) @ covariance.sensitivities(grid, 2), bands, np.ones(len(covariance.matrices))
    )
    ridge = _RIDGE * information * np.eye(information.shape[1]) + 1e-30 * np.eye(
        information.shape[1]
    )
    apart = centring(len(rows), information)
    gain = (
        apart @ np.linalg.inv(information + ridge) @ apart.mT * (grid.parts / np.sqrt(grid.length))
    )
    signal = raw.fitted
    if len(raw.pilots):
        signal = signal + grid.forward(raw.pilots.observed(raw.waveform()) * raw.window)
    slopes = (
        grid.analytic(signal * (1j * (a * grid.omega + b)).astype(grid.complex_type))
        for a, b in rows
    )
    product = np.vstack([each.conj() * whitened for each in slopes])
    pm, am = (bands.apply(gain, fourier.rfft(each)) for each in (product.real, product.imag))
    return bands, pm, am


def _is_worth_restarting(earlier: Correction, channels: np.ndarray) -> bool:
    """A known payload shows more than the array does, so only a pilot's estimate is redone."""
    is_of_pilots = earlier.share is not None and earlier.estimate.is_joint
    is_of_pilots &= earlier.estimate.split.known is None  # A spur would pass for their jitter.
    return is_of_pilots and bool(np.isin(channels, earlier.channels).all())


def fit_array(
    block: InputBlock,
    channels: np.ndarray,
    seen: Observation,
    coupling: Coupling,
    earlier: Correction | None,
) -> ArrayFit:
    grid, count = block.grid, len(channels)
    state = np.zeros(seen.samples.shape, grid.real_type)
    raw = split_up(seen, Pilots.none(grid, count), None, state).through(coupling.window, seen)
    covariance = coupling.alignment.focused(raw.fitted)
    # Where the sources fill the band, only the noise subspace shows what noise is.
    floor = replace(seen.floor, ceiling=np.median(covariance.unexplained, axis=0))
    seen = replace(seen, floor=floor)
    least_db = _ALONE_DB if not earlier else _AFTER_PILOT_DB if earlier.share else _AFTER_PAYLOAD_DB
    coupling = replace(coupling, uncorrected=covariance, least_db=least_db)
    if earlier and _is_worth_restarting(earlier, channels):
        own = np.searchsorted(earlier.channels, channels)
        restart = Restart.of(seen, raw, earlier.estimate.split, own)
        raw = split_up(restart.seen, restart.pilots, None, state).through(coupling.window, seen)
        tones = grid.forward(raw.pilots.observed(raw.waveform()) * coupling.window)
        alignment = replace(
            coupling.alignment, pilots=coupling.alignment.covariance(tones).matrices
        )
        coupling = replace(coupling, alignment=alignment, restart=restart)
        covariance = coupling.alignment.focused(raw.fitted)
    whitened = grid.inverse(covariance.whiten(raw.fitted, np.ones(len(covariance.matrices))))

    def measurement(bands: Bands, pm: np.ndarray, am: np.ndarray) -> Measurement:
        scale = np.full((len(pm), 1), np.sqrt(grid.length))
        return as_measurement(bands, pm, am, scale, np.arange(count))

    # Beside the time: a phase, less the timing error that would explain most of it.
    power, omega = raw.psd.sum(axis=0) + 1e-300, grid.cell_omega * grid.cell_side
    rows = [(1.0, 0.0), (-float(power @ omega / (power @ omega**2)), 1.0)]
    bands, pm, am = _measure(raw, covariance, whitened, rows)
    found = measurement(bands, pm[:count], am[:count])
    phase = measurement(bands, pm[count:], am[count:])
    # The ridge lets a little of the time into the phase.
    phase.noise_psd[:] *= 1 + _RIDGE * found.pm_psd / found.noise_psd
    if stands_out(phase).any():
        _log.info("sample %d: the channels' phases move by themselves too", block.start)
        pilots = raw.pilots.shifted(-float(np.average(grid.cell_folded, weights=power)))
        raw = replace(raw, pilots=pilots)
        found = measurement(*_measure(raw, covariance, whitened, [(1.0, 0.0), (0.0, 1.0)]))
    return ArrayFit(block, channels, seen, found, raw, coupling, earlier is None)
