"""Learn how a sender fades each OFDM symbol into the next, as most do to keep their band clean."""

from dataclasses import dataclass

import numpy as np

_OUTSTANDING = 5.0
"""What a taper has to explain, over what fitting it to noise would."""
_FEWEST_EDGES = 4


@dataclass(frozen=True, eq=False)
class Edges:
    """The samples around the edges between decided symbols. Arrays are ``(edges, places)``."""

    index: np.ndarray
    """Into the hard-edged waveform."""
    sides: np.ndarray
    """The earlier symbol and the later one, each continued cyclically."""

    @classmethod
    def of(
        cls, wave: np.ndarray, bodies: np.ndarray, is_known: np.ndarray, size: int, reach: int
    ) -> "Edges":
        """``bodies`` are where consecutive whole symbols' bodies begin in ``wave``."""
        starts = np.stack([bodies[:-1], bodies[1:]])[:, is_known[:-1] & is_known[1:], None]
        index = starts[0] + size + np.arange(-reach, reach)
        return cls(index, wave[starts + (index - starts) % size])

    def shaped(self, taper: np.ndarray) -> np.ndarray:
        return np.sum(taper[:, None] * self.sides, axis=0)

    def fitted(self, rest: np.ndarray, taper: np.ndarray | None) -> np.ndarray | None:
        """Return both sides' weights at each place, given what ``taper`` leaves at `index`.

        ``None`` stands for hard edges. What it had is kept, unless a change explains much more.
        """
        if len(self.index) < _FEWEST_EDGES:
            return taper
        normal = np.einsum("aep,bep->pab", self.sides.conj(), self.sides).real
        normal += 1e-6 * normal.mean(axis=0) * np.eye(2) + 1e-30 * np.eye(2)
        pull = np.einsum("aep,ep->pa", self.sides.conj(), rest).real
        change = np.linalg.solve(normal, pull[..., None])[..., 0].T
        place = np.arange(rest.shape[1]) - rest.shape[1] // 2
        by_chance = len(place) * np.median(np.mean(np.abs(rest) ** 2, axis=0))
        if np.sum(change.T * pull) <= _OUTSTANDING * by_chance:
            return taper
        return change + (np.stack([place < 0, place >= 0]) if taper is None else taper)
