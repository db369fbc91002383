"""Put one block of raw samples on the grid: centred, scaled, with its faults marked."""

from dataclasses import dataclass

import numpy as np

from ..dsp.filling import Gaps, within
from ..dsp.grid import LEAD, Grid
from .evidence.pilot import complete_points, narrowband, unwrapped_phase
from .evidence.timebase import PhaseTrace
from .survey.plan import Plan

_MOST_CLIPPED = 0.2
"""With a larger share clipped, too little is left to bridge those samples from."""
_FADED = 0.3
"""A pilot below this share of its usual amplitude has dropped out."""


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
class Stretch:
    grid: Grid
    start: int
    """The capture's sample number of the block's first sample."""
    samples: np.ndarray
    """On the grid, less the plan's offset and divided by its scale; zero where absent."""
    absent: np.ndarray | None
    """NaN or infinite in the input."""
    clipped: np.ndarray | None

    def unreliable(self) -> np.ndarray | None:
        """Mark the samples that the estimate must not rest on."""
        if self.clipped is None:
            return self.absent
        bridged = self.clipped & (self.clipped.mean(axis=1, keepdims=True) < _MOST_CLIPPED)
        return bridged if self.absent is None else bridged | self.absent


def prepare(raw: np.ndarray, start: int, plan: Plan) -> Stretch:
    grid = Grid(raw.shape[1], plan.sampling, plan.single)
    dtype = grid.complex_type if plan.sampling.is_complex else grid.real_type
    samples = np.zeros((len(raw), grid.size), dtype)
    inside = samples[:, grid.inside]
    centred = raw - plan.offset[:, None] if plan.offset.any() else raw
    with np.errstate(invalid="ignore"):
        np.multiply(centred, 1 / plan.scale[:, None], out=inside, casting="same_kind")
        is_whole = np.isfinite(samples.sum())
    absent = None if is_whole else ~np.isfinite(inside)
    if absent is not None:
        raw = np.where(absent, np.nan, raw)
        inside[absent] = 0
    return Stretch(grid, start, samples, absent, clipped_samples(raw))


@dataclass(frozen=True, eq=False)
class Sighting:
    """The pilots that one block shows. Arrays have a row for each of ``channels``."""

    channels: np.ndarray
    trace: PhaseTrace
    magnitude: np.ndarray
    faded: np.ndarray | None
    """Marks the samples around which the pilot dropped out."""


def sight_pilots(block: Stretch, plan: Plan) -> Sighting:
    """Follow the slow phase of each pilot that is present in this block."""
    grid, hop, channels = block.grid, plan.hop, plan.piloted
    samples = block.samples if len(channels) == len(block.samples) else block.samples[channels]
    points = narrowband(samples, hop, plan.alias[channels]) * (2 / grid.parts)
    gaps = Gaps(grid, None if block.absent is None else block.absent[channels])
    known = np.broadcast_to(complete_points(gaps, hop), points.shape)
    if gaps.mask is not None:
        points /= np.maximum(1 - narrowband(gaps.mask.astype(np.float32), hop), 0.1)
    weak = known & (np.abs(points) < _FADED * plan.amplitude[channels, None])
    weak &= np.roll(weak, 1, axis=1) | np.roll(weak, -1, axis=1)  # One weak point is noise.
    for _ in range(2):
        weak |= np.roll(weak, 1, axis=1) | np.roll(weak, -1, axis=1)
    known = known & ~weak
    seen = known.sum(axis=1) >= 4
    channels, points, known, weak = channels[seen], points[seen], known[seen], weak[seen]

    first = block.start - LEAD
    turns = -plan.alias[channels, None] * first
    phase = unwrapped_phase(points, known) + 2 * np.pi * (turns - np.rint(turns))
    trace = PhaseTrace(first + hop * np.arange(points.shape[1]), phase, known)
    faded = None
    if weak.any():
        faded = weak[:, (np.arange(grid.size)[grid.inside] + hop // 2) // hop]
        # Where a recorder filled a dropout with a constant, its ends are known to the sample.
        changes = np.diff(block.samples[channels, grid.inside], append=np.nan) != 0
        stuck = ~within(changes, hop // 4)
        stuck = within(stuck, hop // 4) & ~changes
        stuck[:, 1:] |= stuck[:, :-1]
        faded = np.where(within(stuck, 4 * hop), stuck, faded)
    return Sighting(channels, trace, np.abs(points), faded)
