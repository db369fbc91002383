"""The waveform that was sent: looped, at the capture's rate, and read a part at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....dsp.grid import LEAD, Grid, Sampling
from ....dsp.resample import interpolate
from ..payload.reference import SPACING
from ..payload.response import MARGIN, received

PART = 2**18
"""The most samples that are worked on at once, beside a block's own."""
_SEAM = 32
"""Samples at the waveform's ends, which the channel mixes with whatever was sent beyond them."""
_TRANSITION = 0.01
"""The width of the anti-alias filter's edge, over the capture's rate."""


@dataclass(frozen=True, eq=False)
class Waveform:
    """Times are in the capture's sample intervals, from the waveform's first sample."""

    read: Callable[[int, int], np.ndarray]
    """Returns the stored rows from one sample up to another. It can be pickled."""
    length: int
    row: int
    offset: complex
    scale: float
    step: float
    """Stored samples in one of the capture's."""

    @property
    def period(self) -> float:
        return self.length / self.step

    def _stored(self, first: int, count: int) -> np.ndarray:
        first %= self.length
        if count >= self.length:
            values = np.resize(np.roll(self.read(0, self.length)[self.row], -first), count)
        else:
            ends = (first, min(first + count, self.length)), (0, first + count - self.length)
            values = np.hstack([self.read(a, b)[self.row] for a, b in ends if a < b])
        return (values.astype(np.result_type(values, np.float32)) - self.offset) / self.scale

    def part(self, first: int, count: int) -> np.ndarray:
        """Return ``count`` samples from this time on, without what the capture's band lacks."""
        if self.step == 1:
            return self._stored(first, count)
        times, parts = self.step * (first + np.arange(count)), []
        margin = round(MARGIN * max(self.step, 1))
        for at in np.array_split(times, 1 + int(count * self.step / PART)):
            begin = int(at[0]) - margin
            stored = self._stored(begin, int(at[-1]) - begin + margin)
            grid = Grid(len(stored), Sampling(np.iscomplexobj(stored)))
            spectrum = grid.forward(grid.padded(stored[None]))
            inside = (0.5 - np.abs(grid.omega) * self.step / (2 * np.pi)) / _TRANSITION
            spectrum *= np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2
            parts.append(grid.observed(interpolate(grid, spectrum, (at - begin + LEAD)[None]))[0])
        return np.hstack(parts)

    def unknown(self, times: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Mark what is not ``known``, and the turns of the loop of which too little is to tell."""
        seams = self.period * np.arange(times[0] // self.period, times[-1] // self.period + 2)
        edges, unknown = np.searchsorted(times, seams).tolist(), ~known
        for start, stop in pairwise(edges):
            if np.count_nonzero(known[start:stop]) <= min(SPACING, self.period / 2):
                unknown[max(start - _SEAM, 0) : stop + _SEAM] = True
        return unknown

    def spectra(
        self, grid: Grid, times: np.ndarray, phase: np.ndarray, *, with_image: bool
    ) -> np.ndarray:
        """Return its spectrum at these times and with this phase, then the sender's I/Q image's."""
        first = int(times[0]) - MARGIN
        part = self.part(first, int(times[-1]) - first + 2 * MARGIN)
        grid.fade(part[None])
        parts = [part, part.conj()] if with_image and np.iscomplexobj(part) else [part]
        waves = np.array([received(grid, each, times - first, phase) for each in parts])
        return grid.forward(waves, overwrite=True)
