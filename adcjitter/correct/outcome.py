"""A corrected block, put together from the estimates of its channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..dsp.filling import Gaps
from ..dsp.grid import LEAD
from ..models.var1 import Var1Model
from .check.accounting import Omitted, estimate_powers
from .check.powers import Powers, uncorrected_powers
from .configuration import Configuration
from .estimate.state import Estimate, variance
from .evidence.payload.template import Symbols
from .evidence.pilot.centre import MIXER_SHIFT
from .evidence.pilot.sharing import Sharing
from .impairments.impulses import Impulses
from .observation import InputBlock, Observation

_SHORTEST_MEASURED = 64
_MISMATCH_LEFT = 4e-3
"""Of its power, what may stay of a static mismatch that was fitted beside hard symbol edges."""


@dataclass(frozen=True, eq=False)
class Correction:
    """The estimate for some channels of a stretch. Arrays have a row for each of ``channels``."""

    channels: np.ndarray
    given: np.ndarray
    """The samples that it corrects, as they were before any filter that rolls off."""
    seen: Observation
    estimate: Estimate
    sharing: Sharing
    model: Var1Model
    method: str
    evidence: tuple[str, ...]
    unobserved_share: np.ndarray | float = 0.0
    """Of the samples, the share that is there and told the estimate nothing."""
    impulses: Impulses | None = None
    faded: np.ndarray | None = None
    """Marks the samples that are left as they came."""
    hidden_share: np.ndarray | float = 0.0
    """The most of the jitter's distortion that may have gone unseen."""
    ends: tuple[int, ...] = (0, 0)
    """How many samples at each end it could not read."""
    symbols: Sequence[Symbols | None] = ()

    @cached_property
    def payload(self) -> np.ndarray:
        return self.estimate.split.payload(self.seen)

    def applied_to(self, samples: np.ndarray) -> np.ndarray:
        """Return all channels' ``samples`` with these corrected, and without their pilots."""
        own, grid, floor = self.payload, self.seen.gaps.grid, self.seen.floor
        if floor.response is not None:
            # A filter after the converter has shaped what jitter did, and so shapes the correction.
            own = samples[self.channels] - floor.filtered(Gaps(grid), self.given - own)
        if self.faded is not None:
            own = own.copy()
            np.copyto(own[:, grid.inside], samples[self.channels, grid.inside], where=self.faded)
        if len(self.channels) < len(samples):
            own, rows = samples.copy(), own
            own[self.channels] = rows
        return own


@dataclass(frozen=True, eq=False)
class Outcome:
    """In the plan's scale and in sample intervals. Arrays are of the record, a row per channel."""

    stretch: InputBlock
    config: Configuration
    """As the block left it."""
    corrections: list[Correction]
    payload: np.ndarray
    """The corrected samples without the pilots."""
    jitter: np.ndarray
    untracked: np.ndarray
    """Marks the samples whose jitter was not estimated; it may have a single column."""
    powers: Powers

    @property
    def margins(self) -> tuple[int, int]:
        """How many samples at each end fall short of full accuracy."""
        margins = np.zeros(2, int)
        for each in self.corrections:
            # The estimate draws on both sides, for as long as its error stays correlated.
            estimate = each.estimate
            memory = estimate.error_psd[:, :4].mean(axis=1) / (2 * estimate.error_var + 1e-300)
            matters = estimate.leftover_power > 0.1 * estimate.noise_power
            settling = min(3 * np.max(memory[: len(matters)] * matters), 1024 - LEAD)
            margins = np.maximum(margins, np.add(each.ends, LEAD + int(settling)))
        if self.config.mismatch is not None:
            margins = np.maximum(margins, LEAD)
        return tuple(np.minimum(margins, self.payload.shape[1] // 3).tolist())

    def pilots(self) -> np.ndarray:
        """Return the pilots that were removed, without their jitter."""
        grid, tones = self.stretch.grid, np.zeros_like(self.payload)
        for each in self.corrections[:1]:
            pilots = each.estimate.split.pilots
            tones[each.channels] = pilots.observed(pilots.waveform())[:, grid.inside]
        return tones * ~self.untracked


def _omitted(
    stretch: InputBlock, config: Configuration, correction: Correction, payload: np.ndarray
) -> Omitted:
    grid, channels, plan = stretch.grid, correction.channels, config.plan
    found = Omitted(
        unobserved_share=correction.unobserved_share, hidden_share=correction.hidden_share
    )
    if config.is_whole:
        state = correction.estimate.split.state[:, grid.inside]
        ramp = np.linspace(-np.sqrt(3), np.sqrt(3), grid.length, dtype=state.dtype)
        found = replace(found, line_var=state.mean(axis=1) ** 2 + (state @ ramp / grid.length) ** 2)
    if correction.impulses is not None:
        # A converter's first samples are often strays, which would outweigh all the rest.
        undone, left = (
            np.mean(np.abs(each[:, grid.length // 64 : -grid.length // 64]) ** 2, axis=1)
            for each in (correction.impulses.distortion[:, grid.inside], correction.impulses.left)
        )
        found = replace(found, impulse_power=undone, lasting_power=left)
    if stretch.clipped is not None:
        split = correction.estimate.split
        filled = grid.inverse(split.spectrum, overwrite=False) + (
            split.known.wave if split.known else 0
        )
        cut_off = (payload - filled)[:, grid.inside] * stretch.clipped[channels]
        cut_power = np.mean(np.abs(cut_off) ** 2, axis=1)
        found = replace(found, lasting_power=found.lasting_power + cut_power)
    if config.warp is not None:
        found = replace(
            found, coarse_var=np.resize(config.warp.variance, len(plan.scale))[channels]
        )
        found = replace(found, is_vouched=config.drift is None or config.drift.is_confirmed)
    if config.drift is not None and config.drift.is_assumed:
        late = np.mean(np.square(config.drift.bend), axis=1) / (2 * np.pi * plan.lines.analog) ** 2
        own = [late[plan.is_timed[each] | (plan.lines.channel == each)] for each in channels]
        found = replace(found, undecided_var=np.array([each.max(initial=0) for each in own]))
    return found


def _jitter_and_powers(
    stretch: InputBlock, config: Configuration, correction: Correction, payload: np.ndarray
) -> tuple[np.ndarray, Powers]:
    """Tell the clock's jitter from a mixer's phase in the state."""
    split, count = correction.estimate.split, len(correction.channels)
    omitted = _omitted(stretch, config, correction, payload)
    powers = estimate_powers(
        correction.seen, correction.estimate, correction.sharing, omitted, config.request.band
    )
    jitter = (
        split.state[:count]
        if correction.impulses is None
        else split.state[:count] + correction.impulses.jitter
    )
    shift = config.plan.sampling.shift
    if split.parts == 2:
        turn = 2 * np.pi * (split.grid.sampling.shift - shift * (shift != MIXER_SHIFT))
        phase_var = variance(split.grid, split.state[count:] + turn * jitter)
        return jitter, replace(powers, phase_var=phase_var + correction.estimate.error_var[count:])
    if shift == MIXER_SHIFT:
        phase_var = powers.jitter_var[0] * (2 * np.pi * shift) ** 2
        unknown = np.full(powers.jitter_var.shape, np.nan)
        return 0 * jitter, replace(
            powers, phase_var=phase_var, jitter_var=unknown, error_var=unknown
        )
    return jitter, powers


def assemble(
    stretch: InputBlock,
    samples: np.ndarray,
    payload: np.ndarray,
    config: Configuration,
    corrections: list[Correction],
) -> Outcome:
    """``samples`` are the stretch's without static mismatch, and ``payload`` is them corrected."""
    grid, count = stretch.grid, len(samples)
    jitter = np.zeros((count, grid.length), grid.real_type)
    untracked, powers = np.ones((count, 1), bool), Powers.unknown(count)
    for each in corrections:
        late, measured = _jitter_and_powers(stretch, config, each, each.payload)
        jitter[each.channels] += late[:, grid.inside]
        powers.put(each.channels, measured.following(powers.select(each.channels)))
        untracked[each.channels] = False
        if each.faded is not None:
            untracked = untracked * np.ones(grid.length, bool)
            untracked[each.channels] = each.faded

    others = np.flatnonzero(np.isnan(powers.floor))
    if len(others) and grid.length >= _SHORTEST_MEASURED:
        rows, absent = samples[others], stretch.absent
        seen = Observation(
            rows,
            Gaps(grid, None if absent is None else absent[others]),
            config.plan.floor.select(others),
        )
        seen.gaps.fill(rows)
        psd = seen.psd(grid, grid.forward(rows))
        powers.put(others, uncorrected_powers(grid, psd, seen.floor, config.request.band))
    if config.mismatch is not None:
        change = samples - stretch.samples
        Gaps(grid, stretch.unreliable()).clear(change)
        width = np.stack([np.ones(count), np.ptp(powers.band, axis=0) * 2 / grid.parts])
        powers.before[:] += np.multiply.outer([1, 0.7, 1.4], variance(grid, change) * width)
        is_bridged = powers.unobserved > 0.01
        powers.after[2] += _MISMATCH_LEFT * is_bridged * variance(grid, change) * width
        left = np.outer([1, 0.05, 6], config.mismatch.offset_error)
        powers.noise[:] += left[:, None]
    return Outcome(stretch, config, corrections, payload[:, grid.inside], jitter, untracked, powers)
