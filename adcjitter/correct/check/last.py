"""The last check: the input against the very samples that are returned.

Each test rests on data that the estimate under test did not use. A channel that fails one keeps
its timing, and loses only its pilots.
"""

import logging
from dataclasses import dataclass

import numpy as np

from ...capture.types import Source
from ...dsp.resample import resample
from ...dsp.spectrum import around, outstanding
from ...errors import name_channels
from ..estimate.state import variance
from ..evidence.contract import Correction
from ..observation import InputBlock, prepare
from ..spans import spans_of
from ..survey.sharpness import Sharpness, compare_sharpness
from ..sync.warp import Warp

_log = logging.getLogger(__name__)

NOTICEABLE = 0.05
"""Of the noise. A smaller change moves no figure by more than 0.2 dB."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Arrays have a row for each channel of the block."""

    samples: np.ndarray
    """What is returned, on the grid and without the pilots."""
    withheld: np.ndarray
    sharpness: Sharpness


def _as_it_came(block: InputBlock, pilots: np.ndarray, warp: Warp, source: Source) -> np.ndarray:
    """Return the part of the record's input that became this block, less its ``pilots``."""
    grid, times = block.grid, np.arange(block.grid.length, dtype=float)
    shift = 0 if block.is_whole else -round(warp.late_at(block.start + times[::64]).mean())
    first = min(max(block.start + shift, 0), source.length - grid.length)
    samples = prepare(next(spans_of(source, (first, first + grid.length), 0)), block.plan).samples
    if pilots.any():
        late, phase = warp.late_at(first + times), warp.phase_at(first + times)
        moved = resample(pilots, times + first - block.start, late, grid.sampling, phase)
        samples[:, grid.inside] -= moved
    return samples


def _fits_only_noise(correction: Correction) -> np.ndarray:
    """Mark where a known payload, by cross-validation, fits no better than it did uncorrected."""
    split, seen = correction.estimate.split, correction.seen
    if split.known is None or not split.known.sets_time:
        return np.zeros(len(correction.channels), bool)
    distortion = split.distortion.copy()
    seen.gaps.clear(distortion)
    before = seen.psd(split.grid, split.spectrum + split.grid.forward(distortion)) / split.share**2
    after = split.psd / np.minimum(correction.estimate.kept, split.share) ** 2
    own = outstanding(split.known.psd)  # Lines count only where the known payload has them.
    after, before = (np.minimum(each, around(each) * own).mean(axis=1) for each in (after, before))
    return after > before


def last_check(
    output: InputBlock,
    given: np.ndarray,
    corrections: list[Correction],
    warp: Warp | None,
    unwarped: Source | None,
) -> Verdict:
    """``output`` is the ``given`` samples with all ``corrections``."""
    grid, after, count = output.grid, output.samples, len(given)
    before, (withheld, changed, estimated) = after.copy(), np.zeros((3, count), bool)
    for each in corrections:
        distortion, rows = each.distortion(), each.channels
        before[rows if len(rows) < count else slice(None)] += distortion
        changed[rows] |= variance(grid, distortion) > NOTICEABLE * each.estimate.noise_power
        # Later evidence mends what earlier evidence got wrong, unless it sees only differences.
        withheld[rows] = each.is_contradicted | (withheld[rows] & bool(each.coupling))
        estimated[rows] = True
    fallback = before
    if warp is not None and unwarped is not None:
        before = _as_it_came(output, (given - before)[:, grid.inside], warp, unwarped)
        # One block cannot give up large errors without a jump from its neighbours.
        fallback = before if output.is_whole else fallback
        changed |= warp.moves
    # A pilot's harmonics share its phase, whatever moved it.
    changed &= output.plan.has_payload | np.array([any(e.share is None for e in corrections)])
    sharpness = Sharpness(np.zeros(count, int), np.zeros(count), np.full(count, np.inf))
    if changed.any():
        if output.absent is not None:
            for rows in (before, after):
                rows[:, grid.inside][output.absent] = 0
        sharpness = compare_sharpness(grid, before, after, changed[:, None])
    for each in [e for e in corrections if not e.coupling][-1:] or corrections:
        if not np.all(each.is_ambiguous) and np.any(sharpness.verdict < 0):
            # Whatever it blurs, a correction has gained if it leaves far less than it changes.
            change = variance(grid, (before - after)[each.channels])
            sharpness.verdict[
                each.channels[~each.is_ambiguous & (each.misfit() < 0.1 * change)]
            ] = 1
    if warp is None and len(corrections) == 1 and changed.any():
        withheld[corrections[0].channels] |= _fits_only_noise(corrections[0])
    if warp is not None:  # What is left after large errors is partly their own noise.
        withheld &= sharpness.verdict <= 0
        withheld |= output.is_whole & warp.moves & ~estimated
    withheld |= sharpness.verdict < 0
    for each in corrections:
        if each.coupling and len(corrections) == 1:  # Correcting part of an array restores no null.
            withheld[each.channels] = withheld[each.channels].mean() >= 0.5
    if withheld.any():
        names = name_channels(np.flatnonzero(withheld))
        _log.info("sample %d: correction withheld in %s", output.start, names)
        after = np.where(withheld[:, None], fallback, after)
    return Verdict(after, withheld, sharpness)
