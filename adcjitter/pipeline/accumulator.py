"""Add up what each block found, in memory that does not grow with the capture."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..correct.check.powers import Interval, Powers, each_array
from ..correct.configuration import Configuration
from ..correct.estimate.known import Symbols
from ..correct.survey.plan import Plan
from ..metrics.score import Scores
from ..models.var1 import Var1Model
from .array_figures import ArrayFigures

MOST_LISTED_RUNS = 100
NOISE_OFFSETS = np.geomspace(1e-6, 0.5, 200)
"""Cycles per sample."""
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Counts:
    """Samples of each channel."""

    absent: np.ndarray
    clipped: np.ndarray
    active: np.ndarray
    """Those that hold a signal, and lie in the valid range."""
    corrected: np.ndarray
    """Of the active ones."""


@dataclass(frozen=True, eq=False)
class Findings:
    """One block's share of the summary. A *run* is a channel, a start and a stop."""

    size: int
    plan: Plan
    margins: tuple[int, int]
    method: str
    evidence: tuple[str, ...]
    powers: Powers
    counts: Counts
    gaps: list[list[int]]
    uncorrected: list[list[int]]
    remarks: dict[str, np.ndarray]
    """Each warning, and the channels that it concerns."""
    assumptions: tuple[str, ...]
    scores: Scores | None
    array: ArrayFigures
    symbols: dict[int, Symbols]
    measurement_noise: np.ndarray
    """At `NOISE_OFFSETS`, in sample intervals squared."""
    model: Var1Model | None


def _extend(runs: list[list[int]], new: list[list[int]]) -> None:
    for channel, start, stop in new:
        if earlier := next((run for run in runs if run[::2] == [channel, start]), None):
            earlier[2] = stop
        elif len(runs) < MOST_LISTED_RUNS:
            runs.append([channel, start, stop])


class _Mean(Generic[T]):
    """The weighted mean of each array in a dataclass, over the blocks in which it is finite."""

    def __init__(self, like: T) -> None:
        self.sums = self.weights = each_array(np.zeros_like, like)

    def add(self, values: T, weights: T) -> None:
        weights = each_array(lambda each, weight: np.isfinite(each) * weight, values, weights)
        self.sums = each_array(lambda a, b, c: a + np.nan_to_num(b) * c, self.sums, values, weights)
        self.weights = each_array(np.add, self.weights, weights)

    @property
    def value(self) -> T:
        return each_array(lambda a, b: a / np.where(b > 0, b, np.nan), self.sums, self.weights)


class Accumulator:
    def __init__(self, channels: int, config: Configuration) -> None:
        self.length = 0
        self.config, self.plan = config, config.plan
        """Of the last record, and as its last block left it."""
        self.joins: list[int] = []
        self.margins = [0, 0]
        """How many samples at each end fall short of full accuracy."""
        self.methods: Counter[str] = Counter()
        self.evidence: dict[str, None] = {}
        self.counts = Counts(*np.zeros((4, channels), np.int64))
        self.scores: Scores | None = None
        self.gaps: list[list[int]] = []
        self.uncorrected: list[list[int]] = []
        self.remarks: dict[str, np.ndarray] = {}
        self.assumptions: dict[str, None] = {}
        self.model: Var1Model | None = None
        """That of the first block in which the most channels were tracked."""
        self.measurement_noise = np.full((channels, len(NOISE_OFFSETS)), np.nan)
        """Of the same block."""
        self.symbols: dict[int, Symbols] = {}
        """By channel. Their points are those of the first block that had any."""
        self._most_tracked = 0
        self.array = _Mean(ArrayFigures.zeros(channels))
        self._powers = _Mean(Powers.unknown(channels))
        self._untracked = np.zeros(channels)
        """The payload's energy in the blocks that have no estimate of the jitter."""

    def add(self, found: Findings) -> None:
        self.margins = [self.margins[0] if self.length else found.margins[0], found.margins[1]]
        self.length, self.plan = self.length + found.size, found.plan
        self.methods[found.method] += found.size
        self.evidence |= dict.fromkeys(found.evidence)
        self.assumptions |= dict.fromkeys(found.assumptions)
        self.counts = each_array(np.add, self.counts, found.counts)
        _extend(self.gaps, found.gaps)
        _extend(self.uncorrected, found.uncorrected)
        for text, channels in found.remarks.items():
            self.remarks[text] = self.remarks.get(text, False) | channels
        self._add_powers(found.powers, found.size - found.counts.absent)
        energy = np.nansum(found.powers.payload[0]) * found.size + 1e-30
        self.array.add(found.array, each_array(lambda _: energy, found.array))
        if found.scores is not None:
            self.scores = found.scores if self.scores is None else self.scores + found.scores
        if (tracked := np.isfinite(found.measurement_noise[:, 0]).sum()) > self._most_tracked:
            self.model, self._most_tracked = found.model, tracked
            self.measurement_noise = found.measurement_noise
        for channel, new in found.symbols.items():
            self.symbols[channel] = self.symbols[channel] + new if channel in self.symbols else new

    def _add_powers(self, powers: Powers, present: np.ndarray) -> None:
        energy = np.nan_to_num(present * powers.payload[0])
        self._powers.add(powers, replace(each_array(lambda _: present, powers), band=energy))
        self._untracked += energy * np.isnan(powers.jitter_before.value)

    @property
    def powers(self) -> Powers:
        """The means over the whole capture; NaN for a channel that never had one.

        Where the jitter was not estimated, it is taken to be as it is elsewhere, and to stay.
        """
        means, weights = self._powers.value, self._powers.weights
        samples, energy = weights.floor, self._powers.sums.payload[0]
        tracked = weights.jitter_before.value / np.maximum(samples, 1)
        rest = self._untracked / np.maximum(energy - self._untracked, 1e-300)

        def whole(before: Interval, after: Interval) -> tuple[Interval, Interval]:
            missed = (before * rest).widened(before.value * rest, before.value * rest)
            return (before + missed) * tracked, (after + missed) * tracked

        before, after = whole(means.before, means.after)
        jitter_before, jitter_after = whole(means.jitter_before, means.jitter_after)
        return replace(
            means,
            before=before,
            after=after,
            jitter_before=jitter_before,
            jitter_after=jitter_after,
        )
