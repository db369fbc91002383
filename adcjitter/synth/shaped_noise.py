"""Gaussian noise of a given spectrum over any number of decades, in bounded memory.

A filter shapes white noise down to about 1/256 of the rate. What lies below comes from the same
construction at an eighth of the rate, and so on down to the spectrum's lowest frequency.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from .seeds import stream

_TAPS = 8192
_RATIO = 8
_CROSSOVER = 1 / 256
_CHUNK = 4096


def _slow_share(frequency: np.ndarray) -> np.ndarray:
    """Return the share of the power that is left to the next slower level."""
    return np.cos(np.pi / 2 * np.clip(2 * frequency / _CROSSOVER - 1, 0, 1)) ** 2


def _spline_weights() -> np.ndarray:
    """Return the cubic B-spline's four weights at each of the positions between two points."""
    u = np.arange(_RATIO) / _RATIO
    return np.array([(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, 1 + 3 * (u + u**2 - u**3), u**3]) / 6


class ShapedNoise:
    """Independent rows with the one-sided ``density``, which is zero below ``lowest``.

    Frequencies are in cycles per sample. Any stretch can be read, in any order.
    """

    def __init__(
        self,
        density: Callable[[np.ndarray], np.ndarray],
        lowest: float,
        rows: int,
        seed: int,
        purpose: str = "shaped",
        level: int = 0,
    ) -> None:
        self._rows, self._seed, self._purpose, self._level = rows, seed, purpose, level
        frequency = scipy.fft.rfftfreq(_TAPS)
        power = density(frequency)
        self._slower = None
        if lowest < _CROSSOVER:
            power = power * (1 - _slow_share(frequency))
            self._slower = ShapedNoise(
                lambda f: density(f / _RATIO) * _slow_share(f / _RATIO) / _RATIO,
                lowest * _RATIO,
                rows,
                seed,
                purpose,
                level + 1,
            )
        response = scipy.fft.fftshift(scipy.fft.irfft(np.sqrt(power / 2)))
        # Without a window, a steep spectrum would leak over its own floor.
        edge = np.minimum(np.arange(_TAPS), _TAPS - np.arange(_TAPS)) / (_TAPS / 4)
        self._response = response * np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2

    def _white(self, start: int, stop: int) -> np.ndarray:
        chunks = range(start // _CHUNK, (stop - 1) // _CHUNK + 1)
        streams = (stream(self._seed, self._purpose, self._level, chunk) for chunk in chunks)
        white = np.hstack([each.standard_normal((self._rows, _CHUNK)) for each in streams])
        return white[:, start % _CHUNK :][:, : stop - start]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return ``(rows, stop - start)`` values."""
        white = self._white(start - _TAPS, stop)
        size = scipy.fft.next_fast_len(white.shape[1], real=True)
        spectrum = scipy.fft.rfft(white, size) * scipy.fft.rfft(self._response, size)
        result = scipy.fft.irfft(spectrum, size)[:, _TAPS : white.shape[1]]
        if self._slower is not None:
            slow = self._slower.read(start // _RATIO - 1, (stop - 1) // _RATIO + 3)
            fine = np.lib.stride_tricks.sliding_window_view(slow, 4, axis=1) @ _spline_weights()
            result += fine.reshape(self._rows, -1)[:, start % _RATIO :][:, : stop - start]
        return result
