"""Check the correction on data that the smoother did not use: the payload's own sidebands.

Jitter of the sampling clock puts sidebands on the payload too, and they reach past its edges. Phase
noise of the pilot's generator does not, and "correcting" it would put them there. How their size
changes from one edge to the other shows at what frequency the jitter acted.
"""

from dataclasses import dataclass

import numpy as np

from ...dsp import fourier
from ..estimate.sidebands import Slopes, sidebands
from ..estimate.smoother import Smoothed
from ..estimate.state import Estimate, Split, variance
from ..stretch import Observation
from .sharpness import sharpens

_CONFIDENCE = 4.0
_CONFIRMING = 0.7
"""Of the margin. A pilot is rarely wrong, so it takes less to confirm it than to doubt it."""
_MOST_RISE = 1.2
_AUDIBLE = 0.05
_SLUGGISH, _SLUGGISH_BINS, _MOSTLY = 3e-4, 8, 0.6
"""Cycles per sample, cycles per stretch, and a share of the jitter's power."""
_SHARED = (0.75, 1.5)
_ALLOWANCE = 1.15
"""For the error in the predicted effect of the estimate's own noise."""
_BLIND_CELLS = 2
"""Jitter slower than this many cells stays hidden under the payload's edge."""
_NOTICEABLE = 0.015
"""The relative error of the correction from which another frequency is taken for the jitter's."""
_LEAST_SHIFT = 0.2
"""A smaller change of the centre frequency is more likely the effect of very large jitter."""
_WELL_READ = 20.0
_SHARE_BIAS = 0.04
"""How far the share may be off at every frequency alike, through errors of the prior."""
MIXER_SHIFT = 1e4
"""A mixer's phase noise acts like jitter at a centre frequency far above the band."""


@dataclass(frozen=True, eq=False)
class CarryOver:
    """How a pilot's phase reaches the payload, where that is not as assumed."""

    shift: float
    """The analog frequency at 0 Hz in the samples, in cycles per sample."""
    error: float


@dataclass(frozen=True, eq=False)
class Sharing:
    share: np.ndarray
    """Per channel, the sidebands found over those that the pilot predicts."""
    margin: np.ndarray
    """Its standard error."""
    doubtful: np.ndarray
    """Where the share clearly differs from 1."""
    confirmed: np.ndarray
    """Where the sidebands are clearly there."""
    carry_over: CarryOver | None


def measure_sharing(
    seen: Observation, raw: Split, estimate: Estimate, smoothed: Smoothed, *, is_shifted: bool
) -> Sharing:
    """Regress the uncorrected spectrum of ``raw`` on the distortion that ``estimate`` found."""
    grid, slopes, bands = raw.grid, estimate.slopes, smoothed.bands
    of_payload, of_pilot = (
        slopes.spread(each, bands, smoothed.prior_density)
        for each in (slopes.payload, slopes.tones)
    )
    # Near the pilot, its removal has taken some of the payload's sidebands along.
    left_by_pilot = 1 - of_pilot / (2 * of_pilot + raw.density + 1e-300)
    weight = (np.minimum(raw.density, of_payload) > 2 * of_pilot) * seen.floor.weight(
        raw.density, seen.floor.level(raw.density)
    )
    # Under the payload, jitter only moves power about, whether it is real or not.
    moved = Slopes(raw.pilots, raw.parts, raw.density).payload * variance(grid, raw.state)[:, None]
    weight *= (of_payload > 4 * slopes.per_channel(moved)) * (grid.length * grid.parts / grid.cells)
    distortion = raw.spectrum - estimate.split.spectrum
    predicted, found = (
        weight * grid.density(distortion),
        weight * grid.density(distortion, raw.spectrum),
    )
    predicted *= left_by_pilot
    telling = _beyond_white(slopes, smoothed, of_payload)
    weight *= telling
    information, evidence = (np.sum(each * telling, axis=1) for each in (predicted, found))
    expected = np.ones(len(evidence))
    # Where the pilot was read poorly, the estimate is cautious and the payload shows more than it.
    missed = slopes.spread(slopes.payload, bands, estimate.error_density)
    is_cautious = (
        np.sum(predicted * telling * (missed > 0.3 * of_payload), axis=1) > 0.3 * information
    )

    def judge(rows: np.ndarray) -> tuple[float, bool, float]:
        """Return the share in these channels, whether it is clearly off, and its margin."""
        known = max(information[rows] @ expected[rows] ** 2, 1e-300)
        share, margin = evidence[rows] @ expected[rows] / known, _CONFIDENCE / np.sqrt(known)
        most = _SHARED[1] * (information[rows] @ expected[rows]) / known
        most = np.inf if is_cautious[rows].any() else most
        return share, margin < 1 and not _SHARED[0] - margin < share < most + margin, margin

    singles = np.arange(len(evidence))[:, None]
    if any(judge(rows)[1] for rows in (singles.ravel(), *singles)):
        spurious = slopes.per_channel(sidebands(slopes.payload, bands, smoothed.spurious_density()))
        spurious = np.sum(weight * np.maximum(spurious, 0), axis=1)
        expected[:] = np.maximum(1 - _ALLOWANCE * spurious / np.maximum(information, 1e-300), 0)
    share, doubtful, margin = map(np.array, zip(*map(judge, singles), strict=True))
    # Channels too noisy to tell alone are judged together.
    unclear = ~doubtful & (share - margin <= 0.5)
    share[unclear], doubtful[unclear], margin[unclear] = judge(unclear)
    doubtful |= (
        (share + margin / _CONFIDENCE < _SHARED[0]) & (margin < 1) & judge(singles.ravel())[1]
    )
    # Moving samples in time keeps their power. A correction that adds to it has gone wrong.
    has_failed = estimate.split.density.sum(axis=1) > _MOST_RISE * raw.density.sum(axis=1)
    has_failed &= slopes.signal.mean(axis=1) > 10 * estimate.noise_power
    share, doubtful = share * ~has_failed, doubtful | has_failed
    confirmed = ~doubtful & (share > _CONFIRMING * margin)
    silent = ~doubtful & (
        variance(grid, estimate.split.distortion) > _AUDIBLE * estimate.noise_power
    )
    if silent.any():
        verdict, is_sluggish = _ask_fine_spectrum(raw, estimate.split, np.flatnonzero(silent)[:2])
        share[silent & ~confirmed] *= verdict >= 0
        confirmed[silent] = verdict > 0 or confirmed[silent] & (verdict == 0 and not is_sluggish)
        doubtful[silent] = verdict < 0
    carry_over = None
    if slopes.parts == 1:
        # Weighted by what is left, the slow jitter counts most, which is read best.
        left = slopes.spread(slopes.payload + slopes.tones, bands, estimate.error_density)
        left += estimate.noise_power[:, None]
        sharper = np.maximum(raw.density / (estimate.split.density + 1e-300), 1)
        sharper *= of_payload / (of_payload + _WELL_READ * left) * (of_payload > 30 * of_pilot)
        carry_over = _carry_over(
            estimate, smoothed, sharper * predicted, sharper * found, is_shifted
        )
    return Sharing(share, margin / _CONFIDENCE, doubtful, confirmed, carry_over)


def _beyond_white(slopes: Slopes, smoothed: Smoothed, of_payload: np.ndarray) -> np.ndarray:
    """Mark the cells that speak for most of the jitter. A white floor cannot vouch for the rest."""
    density, bands = smoothed.prior_density, smoothed.bands
    white = density.min(axis=1, keepdims=True)
    white = white * (2 * white < (density @ bands.share)[:, None])
    return of_payload >= 2 * slopes.spread(slopes.payload, bands, white + 0 * density)


def _ask_fine_spectrum(raw: Split, corrected: Split, channels: np.ndarray) -> tuple[int, bool]:
    """Return the vote on the jitter that is too slow to leave the payload's edges.

    Also tell whether most of it is so slow that the faster part cannot vouch for it.
    """
    grid, rows = raw.grid, raw.state.reshape(raw.parts, -1, raw.grid.size)[:, channels]
    spectrum = fourier.rfft(rows.reshape(-1, grid.size))
    power = np.abs(spectrum[..., 1:]) ** 2
    is_sluggish = (
        power[..., : min(int(_SLUGGISH * grid.size), _SLUGGISH_BINS)].sum() > _MOSTLY * power.sum()
    )
    spectrum[:, _BLIND_CELLS * grid.width :] = 0
    slow = fourier.irfft(spectrum).reshape(rows.shape)
    after = corrected.spectrum[channels]
    levers = (1j * grid.omega, 1j)[: raw.parts]
    change = sum(
        grid.inverse(after * lever) * part for lever, part in zip(levers, slow, strict=True)
    )
    wave = grid.inverse(after)
    return sharpens(grid, wave + change, wave), bool(is_sluggish)


def _carry_over(
    estimate: Estimate,
    smoothed: Smoothed,
    predicted: np.ndarray,
    found: np.ndarray,
    is_shifted: bool,
) -> CarryOver | None:
    """Fit ``share = α + b · tilt`` over the cells, where α is the share at the pilot's frequency.

    A noisy generator lowers α. Another centre frequency leaves it at 1, and b says which.
    """
    pilots, signal = estimate.slopes.pilots, estimate.slopes.signal
    grid, is_complex = pilots.grid, pilots.grid.sampling.is_complex
    omega = float(np.average(pilots.omega, weights=pilots.power))
    if np.ptp(pilots.omega) > 0.01 * abs(omega):
        return None
    at_pilot = omega * grid.cell_side
    mixed, squared = (
        sidebands(signal * each, smoothed.bands, smoothed.prior_density)
        for each in (grid.cell_omega * at_pilot, grid.cell_omega**2)
    )
    tilt = 1 - mixed / np.maximum(squared, 1e-9 * squared.max() + 1e-300)
    basis = np.stack([np.ones(tilt.size), tilt.ravel()])
    normal, pull = basis * predicted.ravel() @ basis.T, basis @ (found - predicted).ravel()
    if not normal[1, 1] > 0:
        return None
    # Twice the log-likelihood that each explanation gains over a share of 1.
    lower = np.clip(pull[0] / normal[0, 0], -1, 0)
    by_generator, by_centre = (
        lower * (2 * pull[0] - lower * normal[0, 0]),
        pull[1] ** 2 / normal[1, 1],
    )
    if not is_shifted and by_centre < max(by_generator + _CONFIDENCE**2, 1.05 * by_generator):
        return None
    cov = np.linalg.inv(normal + np.diag([_SHARE_BIAS**-2, 0]))
    b = (cov @ pull)[1]
    reach = np.sum(signal * (grid.cell_omega - at_pilot) ** 2) / np.sum(signal * grid.cell_omega**2)
    spread = np.hypot(np.sqrt(cov[1, 1]), _NOTICEABLE / 4 / np.sqrt(reach))
    if abs(b) < (1 if is_shifted and grid.sampling.shift != MIXER_SHIFT else _CONFIDENCE) * spread:
        return None
    analog = omega / (2 * np.pi)
    if abs(1 + b) < max(2 * spread, abs(analog) / MIXER_SHIFT):
        return None if grid.sampling.shift == MIXER_SHIFT else CarryOver(MIXER_SHIFT, np.inf)
    shift = float(grid.sampling.shift + analog / (1 + b) - analog)
    error = float(abs(analog) * spread / (1 + b) ** 2)
    if not is_complex and grid.sampling.shift % 1 == 0:  # Real samples lie in a Nyquist zone.
        if abs(shift - round(shift)) > 3 * error + 0.05 * abs(shift):
            return None
        shift = round(shift)
    is_another = is_shifted or abs(shift - grid.sampling.shift) > _LEAST_SHIFT
    return CarryOver(shift, error) if is_another and shift != grid.sampling.shift else None


def shared_state(raw: Split, smoothed: Smoothed, sharing: Sharing) -> np.ndarray:
    """Return the part of the estimate that is safe to apply to the payload."""
    bands, spectrum = smoothed.bands, fourier.rfft(smoothed.state)
    share, doubtful = (
        np.tile(each, raw.parts)[:, None]
        for each in (sharing.share - 2 * sharing.margin, sharing.doubtful)
    )
    density = np.maximum(bands.cross(spectrum, spectrum), 1e-300)
    # Nothing vouches for slow components, so they are held near the level of those that were seen.
    edge = np.searchsorted(bands.frequency, _BLIND_CELLS / raw.grid.cells)
    gain = np.clip(share, 0, 1) * np.minimum(
        4 * density[:, edge : edge + 3].mean(axis=1, keepdims=True) / density, 1
    )
    return fourier.irfft(bands.scale(np.where(doubtful, gain, 1), spectrum))
