"""The spectrum of a jitter sequence, grouped into bands that widen with frequency."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy.fft

_FEW_ROWS = 16
"""With more, a call of BLAS for each band is faster than one loop over all of them."""


def _floats(spectrum: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(spectrum).view(spectrum.real.dtype)


class Bands:
    """Splits the bins of a real FFT of ``size`` samples. Arrays are ``(channels, bins)``."""

    def __init__(self, size: int, narrowest: int, rows: int = 1) -> None:
        bins = size // 2 + 1
        # Each band has a matrix between the rows. With many rows, those would take all the time.
        widest = max(size // 256, 16, 6 * narrowest, min(12 * rows, size // 48))
        edges = [0]
        while edges[-1] < bins:
            edges.append(edges[-1] + min(max(edges[-1] // 5, narrowest), widest))
        edges[-1] = bins
        if len(edges) > 2 and bins - edges[-2] < narrowest:
            del edges[-2]
        self.edges = np.array(edges)
        self.counts = np.diff(self.edges)
        self.frequency = (self.edges[:-1] + self.edges[1:] - 1) / (2 * size)
        """Each band's centre, in cycles per sample."""
        self.share = self.counts / bins
        """The weights that turn a density per band into a variance."""
        self._lags: dict[int, np.ndarray] = {}
        self._pairs = [slice(2 * start, 2 * stop) for start, stop in pairwise(edges)]

    def __len__(self) -> int:
        return len(self.counts)

    def cross(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the mean of ``Re(first · conj(second))``, ``(channels, bands)``."""
        from .kernels import dot_runs

        rows = np.arange(len(first)).repeat(2).reshape(-1, 2)
        return dot_runs(_floats(first), _floats(second), rows, 2 * self.edges) / self.counts

    def covariance(self, spectrum: np.ndarray, count: int | None = None) -> np.ndarray:
        """Return the real covariance between channels in the first ``count`` bands."""
        from .kernels import dot_runs

        values, size, counts = _floats(spectrum), len(spectrum), self.counts[:count]
        sums = np.empty((len(counts), size, size))
        if size > _FEW_ROWS:
            sums[:] = [values[:, band] @ values[:, band].T for band in self._pairs[:count]]
        else:
            i, j = np.nonzero(np.tri(size))
            edges = 2 * self.edges[: len(counts) + 1]
            sums[:, i, j] = sums[:, j, i] = dot_runs(values, values, np.stack([i, j], 1), edges).T
        return sums / counts[:, None, None]

    def apply(self, matrices: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        """Multiply the bins of each band by that band's real matrix."""
        from .kernels import mix_runs

        result = np.empty(spectrum.shape, spectrum.dtype)
        source, target = _floats(spectrum), _floats(result)
        mix_runs(source, np.ascontiguousarray(matrices, source.dtype), 2 * self.edges, target)
        return result

    def scale(self, gain: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        """Multiply by a gain per channel and band."""
        from .kernels import scale_runs

        result = np.empty(spectrum.shape, spectrum.dtype)
        gain = np.broadcast_to(gain, (len(result), len(self))).astype(result.real.dtype, order="C")
        scale_runs(_floats(spectrum), gain, 2 * self.edges, _floats(result))
        return result

    def lags(self, cells: int) -> np.ndarray:
        """Return the matrix from a density to the FFT of its power at each whole-cell offset."""
        if cells in self._lags:
            return self._lags[cells]
        limits = np.append(0, np.minimum(np.arange(cells // 2 + 1) + 0.5, cells / 2)) * 2 / cells
        edges = self.edges / self.edges[-1]
        overlap = np.minimum.outer(edges[1:], limits[1:]) - np.maximum.outer(
            edges[:-1], limits[:-1]
        )
        overlap[:, 1:-1] /= 2
        # That power is even, so its FFT is the DCT of one side.
        return self._lags.setdefault(cells, scipy.fft.dct(np.maximum(overlap, 0), type=1))

    def regrouped(self, densities: np.ndarray, new: "Bands") -> np.ndarray:
        """Average ``(bands, ...)`` densities over other bands."""
        overlap = np.minimum.outer(new.edges[1:], self.edges[1:])
        overlap = np.maximum(overlap - np.maximum.outer(new.edges[:-1], self.edges[:-1]), 0)
        return np.tensordot(overlap / new.counts[:, None], densities, 1)

    def octaves(self, least_bins: int, step: float = 2.0) -> np.ndarray:
        """Return a group number per band: the first ``least_bins``, then one group an octave."""
        level = np.log(np.maximum(self.edges[:-1], least_bins / step) / least_bins) / np.log(step)
        return np.unique(np.floor(level + 1e-9), return_inverse=True)[1]


@lru_cache(maxsize=16)
def bands_for(size: int, narrowest: int = 4, rows: int = 1) -> Bands:
    return Bands(size, narrowest, rows)


def group_sums(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Sum the last axis over runs of equal group numbers."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(groups, prepend=-1)), axis=-1)
