"""Add up what each block found, in memory that does not grow with the capture."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..correct.evidence.timebase import RunningTimebase, Timebase
from ..models.var1 import Var1Model

MOST_LISTED_GAPS = 100


@dataclass(frozen=True, eq=False)
class Findings:
    """One block's share of the summary. Arrays have an entry per channel."""

    start: int
    stop: int
    method: str
    figures: dict[str, np.ndarray]
    counts: dict[str, np.ndarray]
    """Samples that were absent, clipped, or without a pilot."""
    gaps: list[list[int]]
    """Channel, start and stop of each run of absent samples."""
    truth_sums: dict[str, np.ndarray]
    model: Var1Model | None
    timebase: Timebase | RunningTimebase | None


@dataclass
class Tally:
    length: int = 0
    methods: Counter[str] = field(default_factory=Counter)
    counts: dict[str, np.ndarray] = field(default_factory=dict)
    truth_sums: dict[str, np.ndarray] = field(default_factory=dict)
    gaps: list[list[int]] = field(default_factory=list)
    model: Var1Model | None = None
    """That of the first block in which the most channels were tracked."""
    timebase: Timebase | RunningTimebase | None = None
    _most_tracked: int = 0
    _sums: dict[str, np.ndarray] = field(default_factory=dict)

    def add(self, found: Findings) -> None:
        size = found.stop - found.start
        self.length += size
        self.methods[found.method] += size
        self.timebase = found.timebase or self.timebase
        weight = size - found.counts["absent"]
        for name, values in found.figures.items():
            has = np.isfinite(values)
            share = np.stack([np.where(has, values, 0), has]) * weight
            self._sums[name] = self._sums.get(name, 0) + share
        for totals, parts in ((self.counts, found.counts), (self.truth_sums, found.truth_sums)):
            for name, values in parts.items():
                totals[name] = totals.get(name, 0) + values
        tracked = int(np.count_nonzero(found.counts["untracked"] < size))
        if tracked > self._most_tracked:
            self.model, self._most_tracked = found.model, tracked
        for channel, start, stop in found.gaps:
            earlier = next((gap for gap in self.gaps if gap[::2] == [channel, start]), None)
            if earlier is not None:
                earlier[2] = stop
            elif len(self.gaps) < MOST_LISTED_GAPS:
                self.gaps.append([channel, start, stop])

    def mean(self, name: str) -> np.ndarray:
        """Return a figure's mean over the capture; NaN for a channel that never had it."""
        if name not in self._sums:
            return np.full(len(self.counts["absent"]), np.nan)
        total, weight = self._sums[name]
        return total / np.where(weight > 0, weight, np.nan)
