"""A corrected block, with what was done to it and what can be claimed."""

from dataclasses import dataclass, replace

import numpy as np

from ..dsp.filling import Gaps
from ..dsp.grid import LEAD
from .check.claims import claims
from .check.last import Verdict
from .check.powers import Interval, Powers, each_array, uncorrected_powers
from .configuration import Configuration
from .estimate.state import variance
from .evidence.contract import Correction
from .observation import InputBlock, observe
from .survey.plan import Plan

_SHORTEST_MEASURED = 64
_MISMATCH_LEFT = 4e-3
"""Of its power, what may stay of a static mismatch that was fitted beside hard symbol edges."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """In the plan's scale and in sample intervals. Arrays are of the record, a row per channel."""

    block: InputBlock
    plan: Plan
    """As the block left it."""
    corrections: list[Correction]
    payload: np.ndarray
    """The corrected samples without the pilots."""
    jitter: np.ndarray
    corrected: np.ndarray
    """Marks the samples whose timing was corrected; it may have a single column."""
    withheld: np.ndarray
    """Marks the channels whose correction failed the last check."""
    remarks: dict[str, np.ndarray]
    """Each warning, and the channels that it concerns."""
    assumptions: tuple[str, ...]
    """What the better ends of the intervals rest on."""
    powers: Powers
    margins: tuple[int, int]
    """How many samples at each end fall short of full accuracy."""

    def pilots(self) -> np.ndarray:
        """Return the pilots that were removed, without their jitter."""
        tones = np.zeros_like(self.payload)
        for each in self.corrections[:1]:
            pilots = each.estimate.split.pilots
            own = pilots.observed(pilots.waveform())[:, self.block.grid.inside]
            tones[each.channels] = own if each.faded is None else own * ~each.faded
        return tones


def _margins(corrections: list[Correction], config: Configuration, length: int) -> tuple[int, int]:
    margins = np.full(2, 0 if config.mismatch is None else LEAD)
    for each in corrections:
        # The estimate draws on both sides, for as long as its error stays correlated.
        estimate = each.estimate
        memory = estimate.error_psd[:, :4].mean(axis=1) / (2 * estimate.error_var + 1e-300)
        matters = estimate.leftover_power > 0.1 * estimate.noise_power
        settling = min(3 * np.max(memory[: len(matters)] * matters), 1024 - LEAD)
        margins = np.maximum(margins, np.add(each.ends, LEAD + int(settling)))
    return tuple(np.minimum(margins, length // 3).tolist())


def _with_mismatch(
    powers: Powers, block: InputBlock, matched: np.ndarray, error: np.ndarray
) -> Powers:
    """``error`` is the power of the offsets that the signal covers."""
    change = matched - block.samples
    Gaps(block.grid, block.unreliable()).clear(change)
    removed = variance(block.grid, change)
    left = Interval.around(error, 0.05, 6).widened(up=_MISMATCH_LEFT * removed)
    return replace(powers, noise=powers.noise + left, mismatch=removed)


def assemble(
    block: InputBlock,
    matched: np.ndarray,
    verdict: Verdict,
    corrections: list[Correction],
    config: Configuration,
) -> Outcome:
    """``matched`` are the block's samples without static mismatch."""
    grid, count, band = block.grid, len(matched), config.request.band
    jitter, corrected = np.zeros((count, grid.length), grid.real_type), np.zeros((count, 1), bool)
    estimated = np.isin(range(count), [c for each in corrections for c in each.channels])
    plain = np.flatnonzero((verdict.withheld | ~estimated) & (grid.length >= _SHORTEST_MEASURED))
    powers = Powers.unknown(count)
    said, assumed = [list[str]() for _ in range(count)], list[str]()
    for number, each in enumerate(corrections):
        rows, is_out = each.channels, verdict.withheld[each.channels]
        lines = each_array(lambda values, rows=rows: values[rows], verdict.sharpness)
        found = claims(each, block, None if number else config.warp, band, is_out, lines)
        if each.coupling and number:  # The earlier figures hold, or are bettered.
            powers = powers.updated(rows, powers.select(rows).bettered(found.powers))
        else:
            powers = powers.updated(rows, found.powers.following(powers.select(rows)))
            for row, remarks in zip(rows, found.remarks, strict=True):
                said[row] = remarks  # Later evidence settles what earlier evidence left in doubt.
            assumed = found.assumptions
        if not (each.plan.has_mixer and each.estimate.split.parts == 1):
            jitter[rows] += each.estimate.split.state[: len(rows), grid.inside]
            jitter[rows[is_out]] = 0
        if each.impulses is not None:
            jitter[rows] += each.impulses.jitter[:, grid.inside]
        skipped = each.unknown if each.faded is None else each.faded
        if skipped is not None:
            corrected = corrected * np.ones(grid.length, bool)
        corrected[rows] |= ~is_out[:, None] & (True if skipped is None else ~skipped)
    if len(plain):
        seen = observe(replace(block, samples=verdict.samples, clipped=None), plain)
        psd = seen.psd(grid, grid.forward(seen.filled()))
        found_plain = uncorrected_powers(grid, psd, seen.floor, band)
        own = {name: getattr(found_plain, name) for name in ("payload", "noise", "floor", "band")}
        powers = powers.updated(plain, replace(powers.select(plain), **own))
    if config.mismatch is not None:
        powers = _with_mismatch(powers, block, matched, config.mismatch.offset_error)
    return Outcome(
        block=block,
        plan=corrections[-1].plan if corrections else block.plan,
        corrections=corrections,
        payload=verdict.samples[:, grid.inside],
        jitter=jitter,
        corrected=corrected,
        withheld=verdict.withheld,
        remarks={text: np.array([text in each for each in said]) for own in said for text in own},
        assumptions=tuple(assumed),
        powers=powers,
        margins=_margins(corrections, config, grid.length),
    )
