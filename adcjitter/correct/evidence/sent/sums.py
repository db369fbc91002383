"""The normal equations for a delay and a phase at each knot, and what they show of the fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....dsp.filling import within
from .search import QUIET

_FRAME = 16
"""Samples over which even fast jitter is nearly constant."""
_COHERENT = 0.2
"""Of the whitened power at a knot, the share that the waveform has to explain."""
_UNUSUAL = 10
"""Where another signal merely resembles the waveform, so many times more is left than usual."""
_CLOSE = 0.03
"""A knot that leaves less of the waveform's power fits, however well the others do."""
_DAMPING = 0.02
_LONGEST_PAUSE = 2**14


def _normal(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return gram[..., :2, :2].real, gram[..., :2, 2].real


def _solved(normal: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Solve 2 x 2 systems, which may be singular."""
    (a, b), (_, d) = np.moveaxis(normal * (1 + 1e-4 * np.eye(2)), (-2, -1), (0, 1))
    u, v = np.moveaxis(pull, -1, 0)
    return np.stack([d * u - b * v, a * v - b * u], axis=-1) / (a * d - b * b + 1e-100)[..., None]


@dataclass(frozen=True, eq=False)
class Sums:
    gram: np.ndarray
    """At each knot, the products of the waveform's slopes by delay and by phase, and the rest."""
    parts: np.ndarray
    """Of the rest's power, what a fast delay explains, and what no delay or phase does."""
    spacing: int
    moments: np.ndarray
    """The mean products of those two slopes before whitening, for a power of 1."""

    @classmethod
    def of(cls, rows: np.ndarray, knots: np.ndarray, moments: np.ndarray) -> "Sums":
        """``rows`` are those three, analytic and whitened, and ``knots`` are indices into them."""
        first, count, spacing = int(knots[0]), len(knots), int(knots[1] - knots[0])
        rows = np.pad(rows, ((0, 0), (spacing, spacing)))[:, first:][:, : (count + 1) * spacing]
        frames = rows.reshape(3, count + 1, -1, _FRAME).transpose(1, 2, 0, 3)
        gram = np.vecdot(frames[..., None, :], frames[..., None, :, :]).astype(complex)
        normal, pull = _normal(gram)
        by_both = np.vecdot(pull, _solved(normal, pull))
        by_delay = pull[..., 0] ** 2 / (normal[..., 0, 0] + 1e-100)
        parts = np.stack([by_delay, gram[..., 2, 2].real - by_both], axis=-1)
        rising = np.sin(np.pi / 2 * np.arange(_FRAME / 2, spacing, _FRAME) / spacing) ** 2

        def at_knots(values: np.ndarray) -> np.ndarray:
            values = np.moveaxis(values, 1, -1)
            return values[:-1] @ rising + values[1:] @ (1 - rising)

        return cls(at_knots(gram), at_knots(parts), spacing, moments)

    @property
    def strength(self) -> np.ndarray:
        return self.gram[:, 1, 1].real

    @property
    def left(self) -> np.ndarray:
        return self.gram[:, 2, 2].real

    @cached_property
    def is_coherent(self) -> np.ndarray:
        common = self.strength + 1j * self.gram[:, 1, 2]
        total = 2 * common.real - self.strength + self.left
        is_pause = self.strength < QUIET * self.strength.mean()
        return ~is_pause & (np.abs(common) ** 2 > _COHERENT * self.strength * total)

    def shares(self, knots: np.ndarray) -> np.ndarray:
        """Return the `parts` at these knots, over the rest's power."""
        return self.parts[knots].sum(axis=0) / (self.left[knots].sum() + 1e-100)

    def fitting(self, trusted: np.ndarray) -> np.ndarray:
        """Mark the knots at which the waveform fits about as well as at the ``trusted`` ones."""
        if not (sound := trusted & self.is_coherent).any():
            return sound
        usual = np.quantile(
            self.left[sound], 0.5, weights=self.strength[sound], method="inverted_cdf"
        )
        fits = self.is_coherent & (self.left < np.maximum(_UNUSUAL * usual, _CLOSE * self.strength))
        # A pause in the waveform is no mismatch, if the capture is as quiet there.
        is_near = within(fits[None], _LONGEST_PAUSE // 2 // self.spacing)[0]
        return fits | (is_near & (self.left < 2 * usual))

    def along_lines(self, knots: np.ndarray, has_mixer: bool) -> np.ndarray:
        """Return the step of delay and phase that is best at these knots, of all straight ones."""
        basis, count = np.vander(np.linspace(-1, 1, len(knots)), 2).T, 2 + 2 * has_mixer
        normal, pull = _normal(self.gram * knots[:, None, None])
        normal = np.einsum("kab,ik,jk->aibj", normal, basis, basis).reshape(4, 4)[:count, :count]
        pull = np.einsum("ka,ik->ai", pull, basis).ravel()[:count]
        step = np.linalg.solve(normal + np.diag(1e-7 * np.diag(normal) + 1e-30), pull)
        return (np.pad(step, (0, 4 - count)).reshape(2, 2) @ basis).T

    def at_each_knot(self, has_mixer: bool) -> np.ndarray:
        """Return each knot's own step, damped as by Levenberg and Marquardt."""
        normal, pull = _normal(self.gram)
        kept = np.array([1, has_mixer])
        damping = _DAMPING * (normal + _DAMPING * normal.mean(axis=0)) * np.eye(2)
        return _solved(normal * np.outer(kept, kept) + damping, pull * kept)

    def angle(self, step: np.ndarray, knots: np.ndarray) -> float:
        """Return the RMS angle by which a step moves the waveform at these knots."""
        moved = np.abs(np.vecdot(step, step @ self.moments))
        return float(np.sqrt(np.average(moved, weights=self.strength * knots)))
