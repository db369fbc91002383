"""Tell whether a correction sharpens a payload or blurs it.

Jitter smears a payload's lines and edges. Taking it out makes them sharper if the payload carries
it, and blurs them if not. Only a long, windowed spectrum resolves that, and the slowest jitter
shows only in the phase of a line. No estimate uses either.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...dsp.grid import Grid
from ..decisions import BLUR, LINE
from ..sync.narrowband import narrowband

_GROUP = 16
"""Bins that are averaged. Under the window they have 14 degrees of freedom."""
_LINE_POINTS = 32
_STEADY = 0.1
"""Squared radians. A line that wanders more both before and after is a modulated carrier."""
WEAK_LINE = 0.005
"""A line with less of the payload's power may be a converter's own spur, which has no jitter."""


@dataclass(frozen=True, eq=False)
class Sharpness:
    """Arrays have an entry per channel."""

    verdict: np.ndarray
    """1 where it is clearly sharper afterwards, −1 where clearly blurred, and otherwise 0."""
    line_alias: np.ndarray
    line_var: np.ndarray
    """Of the phase of the strongest line afterwards; infinite without one."""


def group_aliases(grid: Grid) -> np.ndarray:
    return np.fft.fftfreq(grid.size // _GROUP)[: grid.size // _GROUP * grid.parts // 2]


def beside(level: np.ndarray) -> np.ndarray:
    """Return the highest level just outside a line at each place."""
    return np.maximum.reduce([np.roll(level, shift, axis=-1) for shift in (-4, -3, 3, 4)])


@lru_cache(maxsize=1)
def _window(grid: Grid) -> np.ndarray:
    """Nearly Kaiser's window for β = 14, at a fraction of its cost."""
    return grid.padded(np.exp(14 * (np.sqrt(1 - np.linspace(-1, 1, grid.length) ** 2) - 1))[None])


def _spectrum(grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the windowed spectrum as ``(rows, groups, bins)``, and the power of each group."""
    spectrum = grid.forward(rows * _window(grid), overwrite=True)
    groups = spectrum[:, : spectrum.shape[1] // _GROUP * _GROUP].reshape(len(rows), -1, _GROUP)
    floats = groups.view(grid.real_type)
    return groups, np.einsum("cgn,cgn->cg", floats, floats).astype(float) + 1e-300


def _phase_var(grid: Grid, row: np.ndarray, alias: float) -> float:
    """Return the variance of a line's slow phase about a straight line."""
    hop = grid.length // _LINE_POINTS
    points = narrowband(row[None, grid.inside], hop, np.array([alias]))[0, 1:_LINE_POINTS]
    phase, index = np.unwrap(np.angle(points)), np.arange(len(points))
    return float(np.var(phase - np.polyval(np.polyfit(index, phase, 1), index)))


def compare_sharpness(
    grid: Grid, before: np.ndarray, after: np.ndarray, counts: np.ndarray | bool = True
) -> Sharpness:
    """Compare samples on the grid, in those of the `group_aliases` that ``counts`` marks."""
    spectra, (old, new) = zip(*(_spectrum(grid, each) for each in (before, after)), strict=True)
    total, change = np.sum(old * counts, axis=1, keepdims=True), np.log(old / new) * counts
    clear = np.log(BLUR.threshold)
    sharper, blurred = np.sum(change * (change > clear), 1), -np.sum(change * (change < -clear), 1)
    # One group in thousands passes by chance, so it takes two more than the other side outweighs.
    verdict = 1 * (sharper > 2 * (clear + blurred)) - 1 * (blurred > 2 * (clear + sharper))

    alias, line_var = np.zeros(len(old)), np.full(len(old), np.inf)
    for row, powers in enumerate(np.stack([old * counts, new * counts], axis=1)):
        side, peak = np.unravel_index(powers.argmax(), powers.shape)
        around = (old, new)[side][row].take(peak + np.array([-4, -3, 3, 4]), mode="wrap").max()
        if powers[side, peak] > max(BLUR.threshold**2 * around, WEAK_LINE * total[row, 0]):
            cycles = (peak * _GROUP + np.abs(spectra[side][row, peak]).argmax()) / grid.size
            alias[row] = cycles - round(cycles)
            was, line_var[row] = (_phase_var(grid, each[row], cycles) for each in (before, after))
            least, most = sorted([was, line_var[row]])
            if least < _STEADY and most > LINE.threshold * least:
                verdict[row] = 1 if line_var[row] < was else -1
    return Sharpness(verdict, alias, line_var)
