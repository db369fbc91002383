"""Put one block of raw samples on the grid: centred, scaled, with its faults marked."""

from dataclasses import dataclass, replace

import numpy as np

from ..capture.types import Source
from ..dsp.filling import Gaps
from ..dsp.grid import Grid
from .impairments.mismatch import Mismatch, remove_mismatch
from .spans import Span, spans_of
from .survey.floor import Floor
from .survey.plan import Plan

_RINGING = 16
"""Samples at each end that undoing a filter spoils, since it lacks those beyond."""
_MOST_CLIPPED = 0.2
"""With a larger share clipped, too little is left to bridge those samples from."""


def clipped_samples(samples: np.ndarray) -> np.ndarray | None:
    """Mark the samples that pile up at a channel's extremes, or return None if there are none."""
    parts = np.ascontiguousarray(samples)
    parts = parts.view(parts.real.dtype)
    marks = None
    for channel, row in enumerate(parts):
        low, high = np.fmin.reduce(row), np.fmax.reduce(row)
        for rail in (low, high) if low < high else ():
            at_rail = row == rail
            count = np.count_nonzero(at_rail)
            if count < 4:
                continue
            # A tone lingers near its peaks too, but never three times as long as one step inside.
            distance = np.abs(row[~at_rail].astype(np.float64) - rail)
            step = max(1.01 * np.nanmin(distance), (float(high) - float(low)) / 256)
            if count > 3 + 3 * np.count_nonzero(distance <= step):
                marks = np.zeros(samples.shape, bool) if marks is None else marks
                marks[channel] |= at_rail.reshape(samples.shape[1], -1).any(axis=1)
    return marks


@dataclass(frozen=True, eq=False)
class InputBlock:
    plan: Plan
    grid: Grid
    start: int
    """The record's sample number of the block's first sample."""
    stop: int
    """The one at which the next block's results take over."""
    samples: np.ndarray
    """On the grid, less the plan's offset and divided by its scale; zero where absent."""
    absent: np.ndarray | None
    """NaN or infinite in the input."""
    clipped: np.ndarray | None
    is_whole: bool = False
    """Whether it is all of its record, so that no other block shares its origin of time."""

    def under(self, plan: Plan) -> "InputBlock":
        return replace(self, plan=plan, grid=replace(self.grid, sampling=plan.sampling))

    def less(self, channels: np.ndarray, part: np.ndarray, plan: Plan) -> "InputBlock":
        """Return the block with ``part`` taken out of these channels. It takes up ``part``."""
        if len(channels) == len(self.samples):
            return replace(self.under(plan), samples=np.subtract(self.samples, part, out=part))
        samples = self.samples.copy()
        samples[channels] -= part
        return replace(self.under(plan), samples=samples)

    def matched(self, mismatch: Mismatch) -> np.ndarray:
        """Return the samples without a static mismatch."""
        return remove_mismatch(
            self.samples, Gaps(self.grid, self.unreliable()), self.start, mismatch
        )

    def unreliable(self) -> np.ndarray | None:
        """Mark the samples that the estimate must not rest on."""
        if self.clipped is None:
            return self.absent
        bridged = self.clipped & (self.clipped.mean(axis=1, keepdims=True) < _MOST_CLIPPED)
        return bridged if self.absent is None else bridged | self.absent


def prepare(span: Span, plan: Plan, *, finds_clipping: bool = True) -> InputBlock:
    raw = span.read()
    grid = Grid(raw.shape[1], plan.sampling, plan.single, bool(plan.is_reference.any()))
    dtype = grid.complex_type if plan.sampling.is_complex else grid.real_type
    samples = np.empty((len(raw), grid.size), dtype)
    Gaps(grid).clear(samples)
    inside, parts = samples[:, grid.inside], samples.view(grid.real_type)
    centred = raw - plan.offset[:, None] if plan.offset.any() else raw
    with np.errstate(invalid="ignore", over="ignore"):
        np.multiply(centred, 1 / plan.scale[:, None], out=inside, casting="same_kind")
        is_whole = np.isfinite(np.vdot(parts, parts))
    absent = None if is_whole or np.isfinite(inside).all() else ~np.isfinite(inside)
    if absent is not None:
        raw = np.where(absent, np.nan, raw)
        inside[absent] = 0
    clipped = clipped_samples(raw) if finds_clipping else None
    return InputBlock(plan, grid, span.first, span.stop, samples, absent, clipped)


def without_mismatch(source: Source, plan: Plan, mismatch: Mismatch) -> Source:
    def read(start: int, stop: int) -> np.ndarray:
        part = prepare(span := next(spans_of(source, (start, stop))), plan)
        matched = part.matched(mismatch)[:, part.grid.inside]
        matched = matched * plan.scale[:, None] + plan.offset[:, None]
        matched = matched if part.absent is None else np.where(part.absent, np.nan, matched)
        return matched[:, span.core]

    return replace(source, read=read)


@dataclass(frozen=True, eq=False)
class Observation:
    """The channels of a stretch whose jitter is estimated, and how far each sample is trusted."""

    samples: np.ndarray
    gaps: Gaps
    floor: Floor

    def psd(self, grid: Grid, spectrum: np.ndarray) -> np.ndarray:
        """Return the density of the samples that are there."""
        return grid.psd(spectrum) / self.gaps.share[:, None]

    def filled(self) -> np.ndarray:
        """Return a copy of the samples, continued into their gaps and the padding."""
        samples = self.samples.copy()
        self.gaps.fill(samples)
        return samples

    def select(self, rows: list[int]) -> "Observation":
        mask, grid = self.gaps.mask, self.gaps.grid
        gaps = Gaps(grid, None if mask is None else mask[rows, grid.inside])
        return Observation(self.samples[rows], gaps, self.floor.select(np.array(rows)))


def observe(
    block: InputBlock, channels: np.ndarray, left_out: np.ndarray | None = None
) -> Observation:
    """Return some channels of a block, as they were before any filter that rolls off."""
    samples, plan, missing = block.samples, block.plan, block.unreliable()
    gaps = Gaps(block.grid, None if missing is None else missing[channels])
    gaps = gaps if left_out is None else gaps.including(left_out)
    samples = samples if len(channels) == len(samples) else samples[channels]
    samples = plan.floor.filtered(gaps, samples, undo=True)
    if plan.floor.response is not None:
        ends = np.ones((len(channels), block.grid.length), bool)
        ends[:, _RINGING:-_RINGING] = False
        gaps = gaps.including(ends)
    return Observation(samples, gaps, plan.floor.select(channels))
