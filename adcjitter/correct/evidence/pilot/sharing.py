"""Judge whether the payload shares the jitter that the pilots show.

Jitter of the sampling clock puts sidebands on the payload too. Phase noise of the pilot's generator
does not, and "correcting" it would put them there. There are three witnesses: all the sidebands,
those nearest to the payload, and for jitter too slow to leave its edges, its sharpness.
"""

from dataclasses import dataclass

import numpy as np

from ....dsp import fourier
from ...estimate.smoother import Smoothed
from ...estimate.state import Estimate, Split, variance
from ...survey.sharpness import sharpens, sluggish_bins
from .comparison import Comparison

_CONFIDENCE = 4.0
"""Standard errors that it takes to doubt a pilot. It is rarely wrong, so fewer confirm it."""
_SHARED = (0.75, 1.5)
_HARMFUL = 0.4
"""Correcting jitter of which the payload shares less does harm."""
_NEAREST = 50.0
"""The information that is gathered from the nearest cells: a standard error of 0.14."""
_HUMP, _RISE = 10.0, 2.2
"""Ratios of densities: of a hump to the offset that was checked, and over an octave of a flank."""
_MOST_RISE = 1.2
_AUDIBLE = 0.05
_BLIND_CELLS = 2
"""Jitter slower than this many cells stays hidden under the payload's edge."""


@dataclass(frozen=True, eq=False)
class Sharing:
    share: np.ndarray
    """Per channel, the sidebands found over those that the pilot predicts."""
    margin: np.ndarray
    """Its standard error."""
    doubtful: np.ndarray
    """Where the share clearly differs from 1."""
    confirmed: np.ndarray
    """Where the payload speaks for most of the jitter."""


def judge_sharing(compared: Comparison) -> Sharing:
    raw, estimate = compared.raw, compared.estimate
    share, margin, doubtful = _by_all_sidebands(compared)
    has_failed = _adds_power(raw, estimate)
    share, doubtful = share * ~has_failed, doubtful | has_failed
    confirmed = ~doubtful & (share > 0.7 * _CONFIDENCE * margin)
    power = variance(raw.grid, estimate.split.distortion)
    if (audible := ~doubtful & (power > _AUDIBLE * estimate.noise_power)).any():
        nearest, near_share = _by_nearest_sidebands(compared, audible)
        sharper, is_sluggish = _by_sharpness(raw, estimate.split, np.flatnonzero(audible)[:2])
        doubtful[audible] = is_off = min(nearest, sharper) < 0
        confirmed[audible] = not is_off and (sharper > 0 or (nearest > 0 and not is_sluggish))
        if is_off:
            share[audible] = min(near_share, 0 if sharper < 0 else 1)
    return Sharing(share, margin, doubtful, confirmed)


def _by_all_sidebands(compared: Comparison) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each channel's share, its standard error, and whether it is clearly off."""
    information, evidence = compared.predicted.sum(axis=1), compared.found.sum(axis=1)
    expected = np.ones(len(evidence))
    # Where the pilot was read poorly, the estimate is cautious and the payload shows more than it.
    is_poor = compared.spread(compared.estimate.error_psd) > 0.3 * compared.of_payload
    is_cautious = np.sum(compared.predicted * is_poor, axis=1) > 0.3 * information

    def judge(rows: np.ndarray) -> tuple[float, float, bool]:
        known = max(information[rows] @ expected[rows] ** 2, 1e-300)
        share, reach = evidence[rows] @ expected[rows] / known, _CONFIDENCE / np.sqrt(known)
        most = _SHARED[1] * (information[rows] @ expected[rows]) / known
        most = np.inf if is_cautious[rows].any() else most
        return share, known**-0.5, reach < 1 and not _SHARED[0] - reach < share < most + reach

    everyone = np.arange(len(evidence))
    if any(judge(rows)[2] for rows in (everyone, *everyone[:, None])):
        spurious = compared.spurious.sum(axis=1)
        expected[:] = np.maximum(1 - spurious / np.maximum(information, 1e-300), 0)
    share, margin, is_off = map(np.array, zip(*map(judge, everyone[:, None]), strict=True))
    # Channels too noisy to tell alone are judged together.
    unclear = ~is_off & (share - _CONFIDENCE * margin <= 0.5)
    share[unclear], margin[unclear], is_off[unclear] = judge(unclear)
    is_low = (share + margin < _SHARED[0]) & (_CONFIDENCE * margin < 1)
    return share, margin, is_off | (is_low & judge(everyone)[2])


def _adds_power(raw: Split, estimate: Estimate) -> np.ndarray:
    """Moving samples in time keeps their power. A correction that adds to it has gone wrong."""
    has_risen = estimate.split.psd.sum(axis=1) > _MOST_RISE * raw.psd.sum(axis=1)
    return has_risen & (estimate.slopes.signal.mean(axis=1) > 10 * estimate.noise_power)


def _by_nearest_sidebands(compared: Comparison, channels: np.ndarray) -> tuple[int, float]:
    """Return a vote, 1 for and −1 against, and the share in the cells nearest to the payload.

    Most of the jitter's power lies close in, and so does a generator's noise. Further out, a
    clock's white floor would vouch for both.
    """
    smoothed, bands = compared.smoothed, compared.smoothed.bands
    tracked = smoothed.prior_psd**2 / (smoothed.prior_psd + smoothed.noise_psd)
    offset = compared.spread(tracked * bands.frequency) / (compared.spread(tracked) + 1e-300)
    cells = np.flatnonzero(compared.predicted * channels[:, None] > 0)
    cells = cells[np.argsort(offset.take(cells))]
    cells = cells[: np.searchsorted(np.cumsum(compared.predicted.take(cells)), _NEAREST) + 1]
    if not len(cells):
        return 0, 1.0
    predicted = compared.predicted.take(cells)
    share, margin = compared.found.take(cells).sum() / predicted.sum(), predicted.sum() ** -0.5
    if share - 1.5 * margin > _HARMFUL:
        checked = np.average(offset.take(cells), weights=predicted)
        return int(_reaches_the_bulk(smoothed, int(channels.argmax()), checked)), share
    if share + 2 * margin > _HARMFUL + 0.2:
        return 0, share
    expected = 1 - compared.spurious.take(cells).sum() / predicted.sum()
    return -int(share + _CONFIDENCE * margin < _SHARED[0] * expected), share


def _reaches_the_bulk(smoothed: Smoothed, row: int, checked: float) -> bool:
    """Whether this offset lies on the flank of most of the jitter, and not on a floor beside it."""
    bands, psd = smoothed.bands, smoothed.prior_psd[row]
    total = np.cumsum(psd * bands.share)
    middle = bands.frequency[np.searchsorted(total, total[-1] / 2)]
    read = np.interp([checked, checked / 2, middle], bands.frequency, psd)
    read += np.interp(checked, bands.frequency, smoothed.noise_psd[row])
    return bool(read[2] < _HUMP * read[0] or read[1] > _RISE * read[0])


def _by_sharpness(raw: Split, corrected: Split, channels: np.ndarray) -> tuple[int, bool]:
    """Return the vote on the jitter that is too slow to leave the payload's edges.

    Also tell whether most of it is sluggish. The vote is then on that part alone.
    """
    grid, rows = raw.grid, raw.state.reshape(raw.parts, -1, raw.grid.size)[:, channels]
    spectrum = fourier.rfft(rows.reshape(-1, grid.size))
    sluggish = sluggish_bins(spectrum, grid.size)
    spectrum[:, sluggish or _BLIND_CELLS * grid.width :] = 0
    slow, after = fourier.irfft(spectrum).reshape(rows.shape), corrected.spectrum[channels]
    sensitivities = (1j * grid.omega, 1j)[: raw.parts]
    change = sum(
        grid.inverse(after * sensitivity) * part
        for sensitivity, part in zip(sensitivities, slow, strict=True)
    )
    wave = grid.inverse(after)
    return sharpens(grid, wave + change, wave), bool(sluggish)


def shared_state(compared: Comparison, sharing: Sharing) -> np.ndarray:
    """Return the part of the estimate that is safe to apply to the payload."""
    raw, bands, spectrum = (
        compared.raw,
        compared.smoothed.bands,
        fourier.rfft(compared.smoothed.state),
    )
    least = np.minimum(sharing.share, _by_nearest_sidebands(compared, sharing.doubtful)[1])
    share, doubtful = (
        np.tile(each, raw.parts)[:, None] for each in (least - 2 * sharing.margin, sharing.doubtful)
    )
    psd = np.maximum(bands.cross(spectrum, spectrum), 1e-300)
    # Nothing vouches for slow components, so they are held near the level of those that were seen.
    edge = np.searchsorted(bands.frequency, _BLIND_CELLS / raw.grid.cells)
    gain = np.clip(share, 0, 1) * np.minimum(
        4 * psd[:, edge : edge + 3].mean(axis=1, keepdims=True) / psd, 1
    )
    return fourier.irfft(bands.scale(np.where(doubtful, gain, 1), spectrum))
