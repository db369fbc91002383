"""Static offset, gain and skew of a time-interleaved converter.

Sub-converter m takes the samples n with ``n mod M = m`` and gives
``gain[m] · x(n + skew[m]) + offset[m]``. Mismatch puts images of the signal at multiples of 1/M
from it. The fit takes the values that clear those images from wherever the spectrum is quiet.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from ...dsp.filling import Gaps
from ...dsp.grid import LEAD, Grid
from ...dsp.spectrum import noise_floor
from .clicks import find_clicks

_STRONGEST_IMAGE = 0.05
"""Nothing this close to the strongest of its M − 1 possible sources is an image."""
_LARGEST_OFFSET_POWER = 0.01
_LOOSEST = 3e-3
"""A standard error, in gain or in radians, beyond which the mismatch counts as unidentified."""


@dataclass(frozen=True, eq=False)
class Mismatch:
    """``(channels, M)`` arrays; skew in sample intervals, offset in the plan's scale."""

    offset: np.ndarray
    gain: np.ndarray
    skew: np.ndarray
    identified: np.ndarray
    """Per channel, whether gain and skew could be found. Where not, they are 1 and 0."""
    offset_hidden: np.ndarray
    """Per channel, whether a tone sits where the offsets would show."""
    offset_error: np.ndarray
    """Per channel, the expected power of the offsets that the signal covers."""

    def from_sample(self, first: int) -> "Mismatch":
        """Return this mismatch for samples that are numbered from ``first`` on."""
        names = ("offset", "gain", "skew")
        return replace(self, **{name: np.roll(getattr(self, name), -first, 1) for name in names})


def _analog_bins(grid: Grid, size: int) -> np.ndarray:
    return grid.sampling.analog(np.fft.fftfreq(size))


def _deskewed(grid: Grid, samples: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """Resample one periodic row, whose sample i is ``skew[i mod M]`` late, exactly.

    Each bin of a sub-converter's own spectrum is the sum of M bins of the signal, with phases that
    tell them apart. That is one M × M system per bin, and nearly all share their matrix.
    """
    count, size = len(skew), len(samples)
    frequency = _analog_bins(grid, size).reshape(count, -1)
    times = np.arange(count) + skew
    parts = scipy.fft.fft(samples.reshape(-1, count).T)
    parts = parts * np.exp(-2j * np.pi * times[:, None] * frequency[0])
    steps = np.rint((frequency - frequency[0]) * count)
    changes = np.flatnonzero(np.diff(steps).any(axis=0)) + 1
    for start, stop in zip([0, *changes], [*changes, steps.shape[1]], strict=True):
        mixing = np.exp(2j * np.pi * times[:, None] * steps[:, start] / count) / count
        parts[:, start:stop] = np.linalg.solve(mixing, parts[:, start:stop])
    restored = scipy.fft.ifft(parts.ravel(), overwrite_x=True)
    return restored if grid.sampling.is_complex else restored.real


def remove_mismatch(samples: np.ndarray, gaps: Gaps, start: int, mismatch: Mismatch) -> np.ndarray:
    """Return ``samples``, a block on the grid that begins at sample ``start``, corrected."""
    grid, count = gaps.grid, mismatch.gain.shape[1]
    size = count * scipy.fft.next_fast_len(-(-grid.size // count))
    which = (np.arange(grid.size) + start - LEAD) % count
    levelled = ((samples - mismatch.offset[:, which]) / mismatch.gain[:, which]).astype(
        samples.dtype
    )
    gaps.fill(levelled)
    for row, skew in zip(levelled, mismatch.skew, strict=True):
        if skew.any():
            extended = np.pad(row, (0, size - grid.size))
            row[:] = _deskewed(grid, extended, skew[which[:count]])[: grid.size]
    return levelled


def _taper(present: np.ndarray) -> np.ndarray:
    """Return a window that falls smoothly to zero at the ends and towards long gaps."""
    ramp = min(len(present) // 3, 4096)
    index = np.arange(len(present))
    before = np.maximum.accumulate(np.where(present, -1, index))
    after = np.minimum.accumulate(np.where(present, len(present), index)[::-1])[::-1]
    curve = np.append(0, np.cumsum(np.kaiser(ramp, 12)))
    return (curve / curve[-1])[np.minimum(np.minimum(index - before, after - index), ramp)]


def _smoothed(power: np.ndarray, width: int) -> np.ndarray:
    padded = np.pad(power, width // 2, mode="wrap")
    return np.convolve(padded, np.ones(width) / width, "valid")


def _fit_offset(
    spectrum: np.ndarray, window: np.ndarray, so_far: np.ndarray
) -> tuple[np.ndarray, bool, float]:
    """Read what is left of the offsets off the multiples of 1/M, as far as the signal allows.

    Also return whether a tone hides one of those lines, and the power of the error to expect.
    """
    size, count = len(spectrum), len(so_far)
    comb = np.arange(count) * (size // count)
    side = 8 + np.arange(min(48, size // 16))
    around = np.abs(spectrum.take(comb[:, None] + np.r_[side, -side], mode="wrap")) ** 2
    noise = np.median(around, axis=1) / np.log(2) / window.sum() ** 2
    taken = scipy.fft.fft(so_far) / count
    lines = taken + spectrum[comb] / window.sum()
    power = np.abs(lines) ** 2
    is_signal = power > _LARGEST_OFFSET_POWER
    is_signal[0] = False
    gain, error = (power > 9 * noise).astype(float), 0.0
    # The lines in quiet bands show how large those under the signal are likely to be.
    covered = noise > 100 * noise.min()
    covered[0] = False
    seen = np.flatnonzero(~covered & ~is_signal)[1:]
    if len(seen) and covered.any():
        usual = max(np.mean((power - noise)[seen]), 0)
        trust = usual / (usual + noise[covered])
        gain[covered], error = np.maximum(gain[covered], trust), float(trust @ noise[covered])
    return scipy.fft.ifft(lines * gain * ~is_signal - taken) * count, bool(is_signal.any()), error


def _fit_gain_and_skew(
    grid: Grid, spectrum: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """Return the gain error and skew left in ``spectrum``, and their standard error."""
    size = len(spectrum)
    psd = _smoothed(np.abs(spectrum) ** 2, min(2 * (size // max(256, 32 * count)) + 9, 129))
    floor = noise_floor(psd[None])[0]
    psd = np.maximum(psd, floor).reshape(count, -1)
    weight = (psd < _STRONGEST_IMAGE * psd.max(axis=0)) / psd
    omega = 2 * np.pi * _analog_bins(grid, size).reshape(count, -1)
    spectrum = spectrum.reshape(count, -1)
    signal = spectrum * (psd > 30 * floor) * (psd > 1e-4 * psd.max())
    if not (signal.any() and weight.any()):
        return None
    speed = np.sqrt(np.average(omega**2, weights=np.abs(signal) ** 2))
    sources = np.stack([signal, 1j * omega / speed * signal])

    # Harmonic k of the gains, or of the skews, moves the signal, or its slope, by k rows.
    gram = np.zeros((2 * count - 2,) * 2, complex)
    moment = np.zeros(len(gram), complex)
    for row in np.flatnonzero(weight.any(axis=1)):
        images = sources[:, row - np.arange(1, count)].reshape(len(gram), -1)
        weighted = images.conj() * weight[row]
        gram += weighted @ images.T
        moment += weighted @ spectrum[row]
    patterns = np.linalg.qr(np.eye(count) - 1 / count)[0][:, :-1] * np.sqrt(count)
    harmonics = np.kron(np.eye(2), scipy.fft.fft(patterns, axis=0)[1:] / count)
    gram = (harmonics.conj().T @ gram @ harmonics).real * grid.parts
    error = (count * max(np.linalg.eigvalsh(gram)[0], 1e-30)) ** -0.5
    if error > 10 * _LOOSEST:  # Images not yet removed count as noise, so early fits are looser.
        return None
    solution = np.linalg.solve(gram, (harmonics.conj().T @ moment).real * grid.parts)
    gain, skew = solution.reshape(2, -1) @ patterns.T
    return gain, skew / speed, error


def fit_mismatch(samples: np.ndarray, gaps: Gaps, start: int, count: int) -> Mismatch:
    """Estimate the mismatch from a block on the grid that begins at sample ``start``."""
    grid, channels = gaps.grid, len(samples)
    mismatch = Mismatch(
        np.zeros((channels, count), np.result_type(samples, np.float64)),
        np.ones((channels, count)),
        np.zeros((channels, count)),
        np.ones(channels, bool),
        np.zeros(channels, bool),
        np.zeros(channels),
    )
    first = LEAD + -start % count
    stop = first + count * scipy.fft.prev_fast_len((grid.inside.stop - first) // count)
    unseen = gaps.long_runs()
    present = np.ones((channels, grid.length), bool) if unseen is None else ~unseen
    windows = [_taper(row[first - LEAD : stop - LEAD]) for row in present]

    for _ in range(8):
        corrected, largest = remove_mismatch(samples, gaps, start, mismatch), 0.0
        # A symbol's edge fills the quiet band, in step with the signal, just as images do.
        clicks = find_clicks(corrected, gaps)
        if clicks.any():
            gaps.including(clicks).fill(corrected)
        for channel, window in enumerate(windows):
            if not window.any():
                mismatch.identified[channel] = False
                continue
            spectrum = scipy.fft.fft(corrected[channel, first:stop] * window)
            offset, mismatch.offset_hidden[channel], mismatch.offset_error[channel] = _fit_offset(
                spectrum, window, mismatch.offset[channel]
            )
            offset = grid.observed(offset)
            mismatch.offset[channel] += offset * mismatch.gain[channel]
            spectrum -= scipy.fft.fft(np.resize(offset, len(window)) * window)
            left = _fit_gain_and_skew(grid, spectrum, count)
            mismatch.identified[channel] = left is not None and left[2] < _LOOSEST
            if left is not None:
                mismatch.gain[channel] *= 1 + left[0]
                mismatch.gain[channel] /= mismatch.gain[channel].mean()
                mismatch.skew[channel] += left[1]
                largest = max(largest, np.abs(left[:2]).max())
        if largest < 1e-5:
            break
    mismatch.identified[:] &= np.abs(mismatch.skew).max(axis=1) < 0.5
    mismatch.gain[~mismatch.identified], mismatch.skew[~mismatch.identified] = 1, 0
    return mismatch
