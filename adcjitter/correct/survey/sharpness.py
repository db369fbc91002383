"""Tell whether a correction sharpens a payload.

Slow jitter smears a payload's lines and edges. Taking it out makes them sharper if the payload
shares it, and blurs them if not. Only a long, windowed spectrum resolves that, and the slowest
jitter shows only in the phase of a line.
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from ...dsp import fourier
from ...dsp.filling import within
from ...dsp.grid import Grid
from .carrier import CarrierSearch

_GROUP = 16
_CLEAR = np.log(12)
"""Two spectra of one noise differ this much in one group of 50000."""
_DECISIVE = 5.0
_LINE = np.log(100)
"""How far a line stands above the groups around it."""
_STEADIER = 0.6
WEAK_LINE = 0.005
"""A line with less of the payload's power may be a spur."""
_SLUGGISH, _SLUGGISH_CYCLES = 3e-4, 8
"""Cycles per sample, and per record."""


def sluggish_bins(spectrum: np.ndarray, length: int) -> int:
    """Return how many bins hold jitter too slow for any edge to show, if that is most of it.

    Faster jitter cannot vouch for that part, so it takes a line in the payload to confirm it.
    """
    count, power = min(int(_SLUGGISH * length), _SLUGGISH_CYCLES), np.abs(spectrum[:, 1:]) ** 2
    return 1 + count if 2 * power[:, :count].sum() > power.sum() else 0


def usable_length(length: int) -> int:
    return _GROUP * scipy.fft.prev_fast_len(length // _GROUP)


def group_aliases(length: int) -> np.ndarray:
    return np.fft.fftfreq(length // _GROUP) + _GROUP / 2 / length


@lru_cache(maxsize=1)
def _window(length: int, dtype: np.dtype) -> np.ndarray:
    """Nearly Kaiser's window for β = 14, at a fraction of its cost."""
    return np.exp(14 * (np.sqrt(1 - np.linspace(-1, 1, length) ** 2) - 1)).astype(dtype)


def _levels(rows: np.ndarray) -> np.ndarray:
    rows = rows * _window(rows.shape[1], rows.real.dtype)
    if not np.isfinite(rows.sum()):
        rows = np.nan_to_num(rows)
    groups = (
        fourier.fft(rows, overwrite=True).view(rows.real.dtype).reshape(len(rows), -1, 2 * _GROUP)
    )
    return np.log(np.einsum("cgn,cgn->cg", groups, groups).astype(float) / _GROUP + 1e-300)


def _by_line(before: np.ndarray, after: np.ndarray, level: np.ndarray) -> int:
    """Compare the phase of the strongest line in ``level``, if there is one."""
    peak = int(level.argmax())
    if level[peak] - beside(level)[peak] < _LINE:
        return 0
    alias, width = group_aliases(len(before))[peak], 2 * _GROUP / len(before)
    old, new = (CarrierSearch(each).near(alias, width, width) for each in (before, after))
    if old is None or new is None:
        return 0
    return int(new.wander < _STEADIER * old.wander) - int(old.wander < _STEADIER * new.wander)


def beside(level: np.ndarray) -> np.ndarray:
    """Return the highest level just outside a line at each place."""
    return np.maximum.reduce([np.roll(level, shift, axis=-1) for shift in (-4, -3, 3, 4)])


def _is_weak(level: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return np.exp(level) < WEAK_LINE * np.exp(counted).sum(axis=-1, keepdims=True)


def _beside_spurs(level: np.ndarray, change: np.ndarray, counts: np.ndarray | bool) -> np.ndarray:
    """Mark the blur around weak lines. A converter's own spurs have no jitter to take out."""
    spurs = (level - beside(level) > _CLEAR) & _is_weak(level, np.where(counts, level, -np.inf))
    ground = within(spurs | (change < -_CLEAR), 4)
    runs = np.cumsum(~np.pad(ground, ((0, 0), (1, 0)))).reshape(len(ground), -1)[:, 1:]
    return ground & np.isin(runs, runs[spurs])


def vote(before: np.ndarray, after: np.ndarray, counts: np.ndarray | bool = True) -> int:
    """Return 1 if these rows are clearly sharper afterwards, and −1 if clearly blurred.

    They have a `usable_length`, and ``counts`` marks those of the `group_aliases` that count.
    """
    counts = counts & (np.iscomplexobj(before) | (group_aliases(before.shape[1]) > 0))
    level = _levels(before)
    change = (level - _levels(after)) * counts
    change[(change < 0) & _beside_spurs(level, change, counts)] = 0
    sharper, blurred = change[change > _CLEAR].sum(), -change[change < -_CLEAR].sum()
    verdict = int(sharper > _DECISIVE + 2 * blurred) - int(blurred > _DECISIVE + 2 * sharper)
    counted = np.where(counts, level, level.min())[0]
    line = _by_line(before[0], after[0], counted)
    return verdict if line == 0 or (line < 0 and _is_weak(counted, counted).all()) else line


def sharpens(grid: Grid, before: np.ndarray, after: np.ndarray) -> int:
    """Return the `vote` on samples that lie on the grid."""
    record = slice(grid.inside.start, grid.inside.start + usable_length(grid.length))
    return vote(before[:, record], after[:, record])
