"""Tell whether a correction sharpens a payload.

Slow jitter smears a payload's lines and edges. Taking it out makes them sharper if the payload
shares it, and blurs them if not. Only a long, windowed spectrum resolves that.
"""

import numpy as np
import scipy.fft

from ...dsp.grid import Grid

_GROUP = 16
_CLEAR = np.log(12)
"""Two spectra of one noise differ this much in one group of 50000."""
_DECISIVE = 5.0


def usable_length(length: int) -> int:
    return _GROUP * scipy.fft.prev_fast_len(length // _GROUP)


def _window(length: int) -> np.ndarray:
    """Nearly Kaiser's for β = 14, at a fraction of its cost."""
    return np.exp(14 * (np.sqrt(1 - np.linspace(-1, 1, length) ** 2) - 1))


def log_spectrum(rows: np.ndarray) -> np.ndarray:
    """Return it in the FFT's order, for rows of a `usable_length`."""
    window = _window(rows.shape[-1]).astype(rows.real.dtype)
    power = np.abs(scipy.fft.fft(np.nan_to_num(rows) * window)) ** 2
    return np.log(power.reshape(*rows.shape[:-1], -1, _GROUP).mean(axis=-1, dtype=float) + 1e-300)


def vote(before: np.ndarray, after: np.ndarray) -> int:
    """Return 1 if these log spectra are clearly sharper afterwards, and −1 if clearly blurred."""
    change = before - after
    sharper, blurred = change[change > _CLEAR].sum(), -change[change < -_CLEAR].sum()
    return int(sharper > _DECISIVE + 2 * blurred) - int(blurred > _DECISIVE + 2 * sharper)


def sharpens(grid: Grid, before: np.ndarray, after: np.ndarray) -> int:
    """Return the `vote` on samples that lie on the grid."""
    record = slice(grid.inside.start, grid.inside.start + usable_length(grid.length))
    levels = (log_spectrum(each[:, record]) for each in (before, after))
    return vote(*(each[:, : each.shape[1] * grid.parts // 2] for each in levels))
