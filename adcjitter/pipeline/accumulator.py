"""Add up what each block found, in memory that does not grow with the capture."""

from collections import Counter
from dataclasses import dataclass, fields, replace

import numpy as np

from ..correct.check.powers import Powers
from ..correct.configuration import Configuration
from ..correct.evidence.payload.template import Symbols
from ..metrics.score import Scores
from ..models.var1 import Var1Model

MOST_LISTED_GAPS = 100
NOISE_OFFSETS = np.geomspace(1e-6, 0.5, 200)
"""Cycles per sample."""


@dataclass(frozen=True, eq=False)
class Counts:
    """Samples of each channel."""

    absent: np.ndarray
    clipped: np.ndarray
    untracked: np.ndarray
    """Those that are there, and whose jitter was not estimated."""

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True, eq=False)
class Findings:
    """One block's share of the summary."""

    start: int
    stop: int
    margins: tuple[int, int]
    method: str
    evidence: tuple[str, ...]
    powers: Powers
    counts: Counts
    gaps: list[list[int]]
    """Channel, start and stop of each run of absent samples."""
    scores: Scores | None
    symbols: dict[int, Symbols]
    measurement_noise: np.ndarray
    """At `NOISE_OFFSETS`, in sample intervals squared."""
    model: Var1Model | None


class Accumulator:
    def __init__(self, channels: int, config: Configuration) -> None:
        self.length = 0
        self.config = config
        """That of the last record, as its blocks left it."""
        self.joins: list[int] = []
        self.covered = [0, 0]
        """How many samples at each end the capture does not reach, once large errors are undone."""
        self.margins = [0, 0]
        """How many further samples fall short of full accuracy."""
        self.methods: Counter[str] = Counter()
        self.evidence: dict[str, None] = {}
        self.counts = Counts(*np.zeros((3, channels), np.int64))
        self.scores: Scores | None = None
        self.gaps: list[list[int]] = []
        self.model: Var1Model | None = None
        """That of the first block in which the most channels were tracked."""
        self.measurement_noise = np.full((channels, len(NOISE_OFFSETS)), np.nan)
        """Of the same block."""
        self.symbols: dict[int, Symbols] = {}
        """By channel. Their points are those of the first block that had any."""
        self._most_tracked = 0
        empty = Powers.unknown(channels)
        self._sums = {f.name: np.zeros((2, *getattr(empty, f.name).shape)) for f in fields(Powers)}

    def add(self, found: Findings) -> None:
        size = found.stop - found.start
        self.margins = [self.margins[0] if self.length else found.margins[0], found.margins[1]]
        self.length += size
        self.methods[found.method] += size
        self.evidence |= dict.fromkeys(found.evidence)
        self.counts += found.counts
        present = size - found.counts.absent
        for name, (total, weight) in self._sums.items():
            values = getattr(found.powers, name)
            share = present * found.powers.payload[0] if name == "band" else present
            has = ~np.isnan(values) & (share > 0)
            total += np.where(has, values, 0) * np.where(has, share, 0)
            weight += np.where(has, share, 0)
        if found.scores is not None:
            self.scores = found.scores if self.scores is None else self.scores + found.scores
        tracked = int(np.count_nonzero(found.counts.untracked < present))
        if tracked > self._most_tracked:
            self.model, self._most_tracked = found.model, tracked
            self.measurement_noise = found.measurement_noise
        for channel, new in found.symbols.items():
            old = self.symbols.get(channel, replace(new, count=0))
            before, after = np.average(
                [[old.before, old.after], [new.before, new.after]], 0, [old.count, new.count]
            )
            count = old.count + new.count
            self.symbols[channel] = replace(old, count=count, before=before, after=after)
        for channel, start, stop in found.gaps:
            earlier = next((gap for gap in self.gaps if gap[::2] == [channel, start]), None)
            if earlier is not None:
                earlier[2] = stop
            elif len(self.gaps) < MOST_LISTED_GAPS:
                self.gaps.append([channel, start, stop])

    @property
    def powers(self) -> Powers:
        """The means over the capture; NaN for a channel that never had one."""
        pairs = self._sums.items()
        return Powers(**{name: a / np.where(b > 0, b, np.nan) for name, (a, b) in pairs})
