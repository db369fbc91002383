"""The part of a payload that is known: tones beside a pilot, a sent waveform or decided symbols."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...dsp.grid import Grid


@dataclass(frozen=True, eq=False)
class Symbols:
    """One channel's decided symbols, for its EVM and constellation, at a power of 1."""

    modulation: str
    count: int
    before: float
    """The mean squared error."""
    after: float
    points: np.ndarray
    """Some received symbols, before and after."""
    cpe_removed_before: float = np.nan
    """The same errors without each OFDM symbol's common phase error; NaN for a single carrier."""
    cpe_removed_after: float = np.nan
    others: Counter[str] = field(default_factory=Counter)
    """How many of the symbols lay in blocks in which another modulation was the commonest."""

    @property
    def _counts(self) -> Counter[str]:
        return self.others + Counter({self.modulation: self.count - self.others.total()})

    def uncorrected(self) -> "Symbols":
        same = replace(self, after=self.before, cpe_removed_after=self.cpe_removed_before)
        return replace(same, points=self.points[[0, 0]])

    def __add__(self, other: "Symbols") -> "Symbols":
        count = self.count + other.count
        means = {
            name: (getattr(self, name) * self.count + getattr(other, name) * other.count) / count
            for name in ("before", "after", "cpe_removed_before", "cpe_removed_after")
        }
        counts = self._counts + other._counts
        modulation = counts.most_common(1)[0][0]
        del counts[modulation]
        return replace(self, modulation=modulation, count=count, others=counts, **means)


@dataclass(frozen=True, eq=False)
class Known:
    """A waveform at the ideal instants, on the grid. It stays in the output."""

    grid: Grid
    spectrum: np.ndarray
    sets_time: ClassVar[bool] = False
    """Whether its delay, and not the pilots' phase, is what jitter is measured against."""

    @property
    def wave(self) -> np.ndarray:
        return self.grid.inverse(self.spectrum, overwrite=False)

    @cached_property
    def psd(self) -> np.ndarray:
        return self.grid.psd(self.spectrum)

    @property
    def smooth(self) -> np.ndarray:
        """The spectrum that gives its derivatives."""
        return self.spectrum

    @property
    def share(self) -> np.ndarray | float:
        """Per cell, the share of the payload that it predicts, rather than copies."""
        return 1.0

    @property
    def lasting(self) -> np.ndarray | float:
        """Per cell, the density of the distortion in it, which is error and not payload."""
        return 0.0

    @property
    def absorbed(self) -> float:
        """The share of what was left beside it that its last fit has taken up."""
        return 0.0

    def refitted(self, payload: np.ndarray, weight: np.ndarray) -> "Known | None":
        """Return a better fit, to the corrected ``payload``; ``None`` if it is fixed."""
        return None

    def symbols(
        self, before: np.ndarray, after: np.ndarray, kept: np.ndarray | float
    ) -> list[Symbols | None]:
        """Return each channel's decided symbols in these samples, if it has any."""
        return []
