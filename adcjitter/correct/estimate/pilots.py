"""The pilots in one stretch: their slow phase and amplitude, and their waveform under a state.

A *state* has a row of jitter for each channel. Where a mixer's phase noise is estimated too, a row
of phase for each channel follows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...dsp.grid import Grid, Sampling
from ..sync.narrowband import narrowband, trend, usable


@dataclass(frozen=True, eq=False)
class Pilots:
    """``amplitude · exp(j (2π alias n + phase + omega ξ))`` at index n of the grid.

    Arrays have a row per pilot, in the order of their channels. A channel may have any number.
    """

    grid: Grid
    channels: int
    channel: np.ndarray
    alias: np.ndarray
    omega: np.ndarray
    """The signed analog angular frequency, through which jitter acts."""
    hop: int
    known: np.ndarray
    """Which slow points were measured."""
    phase: np.ndarray
    amplitude: np.ndarray

    @classmethod
    def none(cls, grid: Grid, channels: int) -> "Pilots":
        empty, slow = np.zeros(0), np.zeros((0, grid.size // 64 + 2))
        return cls(grid, channels, empty.astype(int), empty, empty, 64, slow > 0, slow, slow)

    def __len__(self) -> int:
        return len(self.channel)

    @cached_property
    def _one_each(self) -> bool:
        return np.array_equal(self.channel, np.arange(self.channels))

    @property
    def mean_omega(self) -> float:
        return float(np.average(self.omega, weights=self.power))

    @property
    def cell_offset(self) -> np.ndarray:
        """Each cell's analog angular frequency, less the pilots'."""
        return self.grid.cell_omega - self.mean_omega * self.grid.cell_side

    def beside(self, rows: np.ndarray) -> np.ndarray:
        """Return, for each pilot, its channel's row."""
        return rows if self._one_each or len(rows) < self.channels else rows[self.channel]

    def total(self, rows: np.ndarray) -> np.ndarray:
        """Add up the pilots' rows in each channel."""
        if self._one_each:
            return rows
        sums = np.zeros((self.channels, *rows.shape[1:]), rows.dtype)
        for channel, row in zip(self.channel, rows, strict=True):
            sums[channel] += row
        return sums

    def observed(self, waveform: np.ndarray) -> np.ndarray:
        """Return what each channel sees of the pilots' analytic waveforms."""
        rows = self.grid.observed(waveform)
        if not len(self):
            return np.broadcast_to(rows.dtype.type(0), (self.channels, rows.shape[1]))
        return self.total(rows)

    def sensitivities(self, parts: int) -> np.ndarray:
        """Return how far each part of the state turns each pilot, ``(parts, pilots)``."""
        return np.array([self.omega, np.ones(len(self))][:parts])

    def waveform(self, state: np.ndarray | None = None) -> np.ndarray:
        """Return the analytic pilots under ``state``, or without jitter."""
        from ..sync.kernels import series, synthesise

        grid, omega, row = self.grid, self.omega, self.channel
        if state is None:
            state, row = np.zeros((1, grid.size), grid.real_type), 0 * row
        elif len(state) > self.channels:
            state = omega[:, None].astype(state.dtype) * state[row] + state[self.channels + row]
            omega, row = np.ones(len(self)), np.arange(len(self))
        out = np.empty((len(self), grid.size), grid.complex_type)
        slow, terms = (self.phase, self.amplitude, self.hop), series(grid.real_type)
        synthesise(self.alias, *slow, omega, state, row, terms, out.view(grid.real_type))
        return out

    def slopes(self, state: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the derivative of what each channel sees of the pilots, by each part of a state."""
        for sensitivity in self.sensitivities(len(state) // self.channels):
            amplitude = self.amplitude * sensitivity[:, None]
            ahead = replace(self, amplitude=amplitude, phase=self.phase + np.pi / 2)
            yield self.observed(ahead.waveform(state))

    @cached_property
    def power(self) -> np.ndarray:
        return np.mean(self.amplitude**2, axis=1, where=self.known) * self.grid.parts / 2

    def select(self, names: np.ndarray, wanted: np.ndarray) -> "Pilots":
        """Return the pilots of the ``wanted`` channels; the present ones have these ``names``."""
        kept = np.isin(names[self.channel], wanted)
        rows = {
            name: getattr(self, name)[kept]
            for name in ("alias", "omega", "known", "phase", "amplitude")
        }
        return replace(
            self,
            channels=len(wanted),
            channel=np.searchsorted(wanted, names[self.channel[kept]]),
            **rows,
        )

    def shifted(self, shift: float) -> "Pilots":
        """Return these pilots where a frequency of 0 in the samples is this analog one."""
        grid, change = self.grid, shift - self.grid.sampling.shift
        moved = replace(grid, sampling=Sampling(grid.sampling.is_complex, shift))
        return replace(self, grid=moved, omega=self.omega + 2 * np.pi * change)

    def refitted(self, residual: np.ndarray, waveform: np.ndarray, *, phase: bool) -> "Pilots":
        """Take in the slow trace that subtracting ``waveform`` left in ``residual``."""
        # Mixing with the jittered waveform itself would bring part of the payload down too.
        left, own = (
            narrowband(each, self.hop, self.alias) for each in (self.beside(residual), waveform)
        )
        error = left * np.exp(-1j * np.angle(own)) * (2 / self.grid.parts)
        amplitude = trend(self.amplitude + error.real, self.known)
        drift = trend(error.imag / self.amplitude, self.known) if phase else 0
        return replace(self, amplitude=usable(amplitude), phase=self.phase + drift)
