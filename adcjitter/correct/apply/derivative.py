"""A block's payload as currently estimated, and the paper's way of getting there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...dsp.filling import Gaps
from ...dsp.resample import derivatives, displacement, needed_order
from ...dsp.spectrum import noise_floor, signal_gain
from ..check.sharing import Sharing, measure_sharing, shared_jitter
from ..estimate.sidebands import payload_slope_density, pilot_slope_density, sidebands
from ..estimate.smoother import Smoothed
from ..evidence.pilot import Pilot


@dataclass(frozen=True, eq=False)
class Estimate:
    """``samples = pilot + payload + distortion``, on the grid."""

    pilot: Pilot
    jitter: np.ndarray
    waveform: np.ndarray
    """The analytic pilot under ``jitter``."""
    distortion: np.ndarray
    """What jitter did to the payload, as far as it was corrected."""
    payload: np.ndarray
    """With the noise. Its gaps and padding hold filling."""
    density: np.ndarray
    """Of the payload and the noise, per cell."""
    noise_power: np.ndarray
    error_var: np.ndarray
    """Of what ``jitter`` misses."""
    leftover_power: np.ndarray
    """What that error adds to the noise in ``payload``."""

    @cached_property
    def slope_power(self) -> np.ndarray:
        """The power of the payload's derivative."""
        return payload_slope_density(self.pilot.grid, self.density).mean(axis=1)


def variance(gaps: Gaps, jitter: np.ndarray) -> np.ndarray:
    """Return each channel's mean square within the record."""
    inside = jitter[:, gaps.grid.inside]
    return np.vecdot(inside, inside).astype(np.float64) / gaps.grid.length


def remove_pilot(
    samples: np.ndarray, gaps: Gaps, pilot: Pilot, jitter: np.ndarray, *, refit_phase: bool
) -> tuple[Pilot, np.ndarray, np.ndarray]:
    """Return the refitted pilot, its waveform under ``jitter``, and the samples without it."""
    observed = gaps.grid.observed
    waveform = pilot.waveform(jitter)
    rest = samples - observed(waveform)
    if gaps.mask is not None:
        gaps.fill(rest)
    pilot = pilot.refitted(rest, waveform, phase=refit_phase)
    waveform = pilot.waveform(jitter)
    np.subtract(samples, observed(waveform), out=rest)
    gaps.fill(rest)
    return pilot, waveform, rest


def correct_by_derivative(
    samples: np.ndarray, gaps: Gaps, pilot: Pilot, track: Smoothed
) -> tuple[Estimate, Sharing]:
    """Remove the jittered pilot, then move the payload back along its derivatives."""
    grid, jitter = gaps.grid, track.jitter
    pilot, waveform, rest = remove_pilot(samples, gaps, pilot, jitter, refit_phase=True)
    spectrum = grid.forward(rest)
    density = grid.density(spectrum) / gaps.share[:, None]
    floor, gain = noise_floor(density), signal_gain(density)
    slope = payload_slope_density(grid, density)

    error_var = track.error_density @ track.bands.share
    negligible = 0.05 * (floor + slope.mean(axis=1) * error_var)
    order = needed_order(grid, gain * density, variance(gaps, jitter), negligible)
    slopes = derivatives(grid, grid.weighted(spectrum, gain), order)
    distortion = displacement(slopes, -jitter)
    distortion *= -1
    sharing = measure_sharing(pilot, track, spectrum, density, distortion)
    if sharing.doubtful.any():
        distortion = -displacement(slopes, -shared_jitter(grid, track, sharing))
    rest -= distortion

    # The floor holds sidebands too. Where they dominate it, the noise is only bounded.
    spread = sidebands(slope, track.bands, np.diagonal(track.prior, axis1=1, axis2=2).T)
    spread += sidebands(pilot_slope_density(pilot), track.bands, track.error_density)
    quiet = density < 2.5 * floor[:, None]
    noise = np.maximum(floor - np.mean(spread, axis=1, where=quiet), 0.1 * floor)
    noise = np.where(sharing.doubtful, floor, noise)
    leftover = error_var * (slope.mean(axis=1) + pilot.power * pilot.omega**2)
    found = Estimate(pilot, jitter, waveform, distortion, rest, density, noise, error_var, leftover)
    return found, sharing
