"""The RMS of a jitter record within a band of offsets, in bounded memory."""

import numpy as np
import scipy.fft

_MOST_VALUES = 2**22
_SHORTEST_RECORD = 2**16


class BandJitter:
    """Takes consecutive blocks, and transforms them in records of equal length.

    The cosine transform weighs all samples alike, so the bands add up to the variance, and a
    record's two ends make no step that would leak. Offsets are in cycles per sample.
    """

    def __init__(self, channels: int, length: int, band: tuple[float, float]) -> None:
        records = -(-length // max(_MOST_VALUES // channels, _SHORTEST_RECORD))
        self._record = np.empty((channels, length // records))
        self._filled = self._count = 0
        self._energy = np.zeros(channels)
        self.band = (max(band[0], 1 / self._record.shape[1]), min(band[1], 0.5))
        """Its part from one cycle a record to half the rate. The edges cross if there is none."""

    def add(self, jitter_s: np.ndarray) -> None:
        size = self._record.shape[1]
        while jitter_s.size:
            taken, jitter_s = np.split(jitter_s, [size - self._filled], axis=1)
            self._record[:, self._filled : self._filled + taken.shape[1]] = taken
            self._filled = (self._filled + taken.shape[1]) % size
            if not self._filled:
                low, high = 2 * size * np.array(self.band)
                share = np.diff(np.clip(np.arange(size + 1) - 0.5, low, high))
                self._energy += scipy.fft.dct(self._record, norm="ortho") ** 2 @ share
                self._count += size

    def rms_s(self) -> np.ndarray:
        return np.sqrt(self._energy / self._count)
