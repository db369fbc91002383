"""Decide QAM and PAM, and say how far each decision can be trusted. Alphabets have a power of 1."""

from dataclasses import dataclass

import numpy as np

from ....dsp.filling import sum_within, within

LOCKED = 0.45
"""The least mean `Alphabet.lock`. Noise of a fifth of the spacing, RMS on each axis, gives it."""
_NEIGHBOURS = 48
"""Symbols on either side that show the lock and the noise at one."""
_FOREIGN = 0.01
"""The share of symbols that is expected to be off the alphabet, such as a preamble's."""
_RUN, _ON_QPSK = 16, 0.03
"""So many symbols with this mean squared error are QPSK. Denser QAM has several times as much."""
_NARROWEST = 0.015
"""Of the squared spacing. What jitter leaves has long tails, which are not to pass for foreign."""


def local_mean(values: np.ndarray, reach: int = _NEIGHBOURS) -> np.ndarray:
    index = np.arange(len(values))
    counts = np.minimum(index, reach) + np.minimum(index[::-1], reach) + 1
    return sum_within(values[None], reach)[0] / counts


@dataclass(frozen=True, eq=False)
class Decided:
    points: np.ndarray
    trust: np.ndarray
    """The probability that each is right."""
    is_locked: np.ndarray
    """Marks the symbols among whose neighbours the eye is open."""
    values: np.ndarray
    """The points as far as they are trusted, and otherwise what was received."""


@dataclass(frozen=True)
class Alphabet:
    name: str
    axes: int
    levels: int
    """On each axis."""
    spacing: float

    @property
    def symmetry(self) -> int:
        """How many rotations leave it as it is."""
        return 2 * self.axes

    def _steps(self, values: np.ndarray) -> np.ndarray:
        """Return ``(symbols, axes)``, in spacings from the lowest level."""
        values = np.ascontiguousarray(values, np.complex64)
        parts = values.view(np.float32) if self.axes == 2 else values.real
        return parts.reshape(-1, self.axes) / self.spacing + (self.levels - 1) / 2

    def _on_grid(self, values: np.ndarray) -> np.ndarray:
        steps = np.rint(self._steps(values)).clip(0, self.levels - 1)
        parts = (steps - (self.levels - 1) / 2) * self.spacing
        return (parts.view(np.complex64) if self.axes == 2 else parts.astype(np.complex64))[:, 0]

    def _preamble(self, values: np.ndarray) -> np.ndarray:
        """Return the indices of the runs of QPSK among denser QAM."""
        if self.axes == 1 or self.levels == 2:
            return np.zeros(0, int)
        error = np.abs(values - QAM[0]._on_grid(values)) ** 2
        is_run = np.add.reduceat(error, np.arange(0, len(error), _RUN)) < _RUN * _ON_QPSK
        is_run[-1] &= len(error) % _RUN == 0
        is_run &= is_run.mean() < 0.5  # Or the payload itself is QPSK.
        near = np.flatnonzero(within(is_run[None], 1)[0].repeat(_RUN)[: len(error)])
        is_nearer = error[near] < np.abs(values[near] - self._on_grid(values[near])) ** 2
        return near[is_run[near // _RUN] | is_nearer]

    def nearest(self, values: np.ndarray) -> np.ndarray:
        points, at = self._on_grid(values), self._preamble(values)
        points[at] = QAM[0]._on_grid(values[at])
        return points

    def lock(self, values: np.ndarray) -> np.ndarray:
        """Return a lock detector: 1 on a point, and 0 on average where values fit no grid."""
        steps = self._steps(values).clip(-0.5, self.levels - 0.5)
        each = np.cos(np.float32(2 * np.pi) * steps)
        each[self._preamble(values)] = 1
        return (each[:, 0] + each[:, -1]) / 2

    def decide(self, values: np.ndarray) -> Decided:
        points = self.nearest(values)
        error = (values - points) / self.spacing
        parts = [np.abs(part) for part in (error.real, error.imag)[: self.axes]]
        power = sum(part**2 for part in parts)
        is_locked = local_mean(self.lock(values)) > LOCKED / 2
        width = (2 / self.axes * local_mean(np.minimum(power, 0.25)) + _NARROWEST).astype(
            np.float32
        )
        rivals = sum(np.exp(((2 * part - 1) / width).clip(-40, 0)) for part in parts)
        foreign = (np.pi * width) ** (self.axes / 2) * np.exp(np.minimum(power / width, 40))
        trust = is_locked / (1 + rivals + _FOREIGN * foreign)
        trust[trust > 0.95] = 1
        return Decided(points, trust, is_locked, values + trust * (points - values))


def _qam(name: str, levels: int, power: int) -> Alphabet:
    """``power`` is that of the points at odd whole numbers."""
    return Alphabet(name, 2, levels, 2 / power**0.5)


QAM = (
    _qam("QPSK", 2, 2),
    _qam("16-QAM", 4, 10),
    _qam("32-QAM", 6, 20),
    _qam("64-QAM", 8, 42),
    _qam("128-QAM", 12, 82),
    _qam("256-QAM", 16, 170),
)
PAM = tuple(Alphabet(f"{n}-PAM", 1, n, (12 / (n * n - 1)) ** 0.5) for n in range(2, 17))
