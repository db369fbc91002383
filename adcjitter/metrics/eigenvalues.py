"""The eigenvalues of an array's covariance, and the null depth. They need no truth.

At each frequency, the null depth is the strongest eigenvalue over the mean of those in the noise
subspace: how far below the strongest source a beam can get.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .score import ratio_db

_BLACKMAN_HARRIS = np.array([0.35875, -0.48829, 0.14128, -0.01168])
_CELLS = (256, 128, 64, 32, 16)
"""The most that leave enough snapshots."""
_SNAPSHOTS_PER_CHANNEL = 8
_OCCUPIED = 0.1
"""A cell counts if its strongest eigenvalue is at least this share of the strongest cell's."""
_UNEVEN_NOISE = 2.0
"""How far unequal channels may lift a noise eigenvalue past the spread of equal ones."""


@dataclass(frozen=True, eq=False)
class Eigenvalues:
    """Of the channels' covariance, as densities whose mean over the cells is a power."""

    frequency: np.ndarray
    """Of each cell as it appears in the samples, in cycles per sample and in rising order."""
    values: np.ndarray
    """``(cells, channels)``, strongest first."""
    is_occupied: np.ndarray
    rank: np.ndarray
    """In each cell, the dimension of the signal subspace."""

    @property
    def levels_db(self) -> np.ndarray:
        """Each eigenvalue over the strongest: the mean over the occupied cells, in dB."""
        return ratio_db(self.values, self.values[:, :1])[self.is_occupied].mean(axis=0)

    @property
    def null_depth_db(self) -> float:
        """The mean over the occupied cells, in dB."""
        is_noise = np.arange(self.values.shape[1]) >= self.rank[:, None]
        noise = np.mean(self.values, axis=1, where=is_noise)
        return float(ratio_db(self.values[:, 0], noise)[self.is_occupied].mean())


def eigenvalues(versions: Sequence[np.ndarray]) -> list[Eigenvalues] | None:
    """Return the eigenvalues of versions of the same ``(channels, samples)``, NaN where missing.

    The last version should be the cleanest: it settles the occupied cells and the subspaces'
    dimensions for all. Returns ``None`` for under two live channels, or too few samples.
    """
    live = np.all([is_live(each) for each in versions], axis=0) & ~_is_copy(versions[0])
    channels, is_complex = int(live.sum()), np.iscomplexobj(versions[-1])
    present = np.all([np.isfinite(each[live]).all(axis=0) for each in versions], axis=0)
    gaps = np.concatenate([[0], np.cumsum(~present)])
    for size in _CELLS:
        starts = np.arange(0, len(present) - size + 1, size // 2)
        starts = starts[gaps[starts + size] == gaps[starts]]
        if channels > 1 and len(starts) >= _SNAPSHOTS_PER_CHANNEL * channels:
            break
    else:
        return None
    # The window's sidelobes, at −92 dB, keep other frequencies' steering vectors out of a cell.
    window = _BLACKMAN_HARRIS @ np.cos(2 * np.pi * np.outer(range(4), np.arange(size)) / size)
    frequency = np.arange(-size // 2 if is_complex else 1, size // 2) / size
    bins, found = np.rint(frequency * size).astype(int), []
    for samples in versions:
        samples = samples[live] - samples[live][:, present].mean(axis=1, keepdims=True)
        segments = sliding_window_view(samples, size, axis=1)[:, starts] * window
        spectra = np.ascontiguousarray(scipy.fft.fft(segments)[..., bins].transpose(2, 0, 1))
        covariance = spectra @ spectra.conj().mT / (len(starts) * (window @ window))
        found.append(np.linalg.eigvalsh(covariance)[:, ::-1].clip(min=0))
    is_occupied = found[-1][:, 0] >= _OCCUPIED * found[-1][:, 0].max()
    rank = _signal_rank(found[-1], len(starts))
    return [Eigenvalues(frequency, values, is_occupied, rank) for values in found]


def is_live(samples: np.ndarray) -> np.ndarray:
    rows = (row[np.isfinite(row)] for row in samples)
    return np.array([(row != row[:1]).any() for row in rows], bool)


def _is_copy(samples: np.ndarray) -> np.ndarray:
    """A channel that repeats an earlier one cancels its noise too, and would fake a null."""
    digests = [hash(row.tobytes()) for row in samples]
    return np.array([each in digests[:index] for index, each in enumerate(digests)], bool)


def _signal_rank(values: np.ndarray, snapshots: int) -> np.ndarray:
    """Return how many eigenvalues stand out of the noise, from one to all but one.

    The noise subspace grows from the weakest one for as long as the next fits in: those of white
    noise reach ``(1 + √(channels / snapshots))²`` times their mean (Marchenko and Pastur, 1967).
    A wideband source can take several dimensions, since its steering vector changes across a cell.
    """
    channels, rising = values.shape[1], values[:, :0:-1]
    below = np.cumsum(rising, axis=1)[:, :-1] / np.arange(1, channels - 1)
    fits = rising[:, 1:] <= _UNEVEN_NOISE * (1 + np.sqrt(channels / snapshots)) ** 2 * below
    return channels - 1 - np.cumprod(fits, axis=1).sum(axis=1)
