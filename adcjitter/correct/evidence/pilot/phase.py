"""Follow the slow phase and amplitude of each pilot through one stretch."""

from dataclasses import dataclass

import numpy as np

from ....dsp.filling import Gaps, within
from ....dsp.grid import LEAD
from ...observation import InputBlock
from ...sync.narrowband import complete_points, narrowband, unwrapped_phase
from ...sync.track import Trace

_FADED = 0.3
"""A pilot below this share of its usual amplitude has dropped out."""


@dataclass(frozen=True, eq=False)
class PilotPhase:
    """The pilots that one block shows. Arrays have a row for each."""

    trace: Trace
    """Its rows are the pilots' places in the plan."""
    magnitude: np.ndarray
    faded: np.ndarray | None
    """Marks the samples around which the pilot dropped out."""
    spurs: np.ndarray | None = None
    """Each channel's analytic sum of the spurs that were kept out of the trace."""


def track_pilots(block: InputBlock) -> PilotPhase:
    """Follow the slow phase of each pilot that is present in this stretch."""
    plan = block.plan
    grid, hop, channels, alias = block.grid, plan.hop, plan.lines.channel, plan.lines.alias
    one_each = np.array_equal(channels, np.arange(len(block.samples)))
    samples = block.samples if one_each else block.samples[channels]
    points = narrowband(samples, hop, alias) * (2 / grid.parts)
    gaps = Gaps(grid, None if block.absent is None else block.absent[channels])
    known = np.broadcast_to(complete_points(gaps, hop), points.shape)
    if gaps.mask is not None:
        points /= np.maximum(1 - narrowband(gaps.mask.astype(np.float32), hop), 0.1)
    weak = known & (np.abs(points) < _FADED * plan.amplitude[:, None])
    weak &= np.roll(weak, 1, axis=1) | np.roll(weak, -1, axis=1)  # One weak point is noise.
    for _ in range(2):
        weak |= np.roll(weak, 1, axis=1) | np.roll(weak, -1, axis=1)
    known = known & ~weak
    seen = np.flatnonzero(known.sum(axis=1) >= 4)
    channels, points, known, weak = (each[seen] for each in (channels, points, known, weak))

    first = block.start - LEAD
    turns = -alias[seen, None] * first
    phase = unwrapped_phase(points, known) + 2 * np.pi * (turns - np.rint(turns))
    trace = Trace(seen, first + hop * np.arange(points.shape[1]), phase, known)
    faded = None
    if weak.any():
        faded = weak[:, (np.arange(grid.size)[grid.inside] + hop // 2) // hop]
        # Where a recorder filled a dropout with a constant, its ends are known to the sample.
        changes = np.diff(block.samples[channels, grid.inside], append=np.nan) != 0
        stuck = ~within(changes, hop // 4)
        stuck = within(stuck, hop // 4) & ~changes
        stuck[:, 1:] |= stuck[:, :-1]
        faded = np.where(within(stuck, 4 * hop), stuck, faded)
    return PilotPhase(trace, np.abs(points), faded)
