"""What can be claimed of a correction: its powers, widened to the worst case, and the doubts."""

from dataclasses import dataclass, replace

import numpy as np

from ...dsp.grid import close_loop
from ..estimate.state import variance
from ..evidence.contract import Correction
from ..observation import InputBlock
from ..survey.sharpness import Sharpness
from ..sync.warp import Warp, error_share
from .accounting import Account
from .last import NOTICEABLE
from .powers import MOST_REMOVED, Interval, Powers, each_array
from .worst_case import WorstCase, worst_case

_BETTER = "The better end of each interval holds if"
_MISLEADING = 0.1
"""A known payload that leaves more unexplained, over what was taken for jitter, is suspect."""


@dataclass(frozen=True, eq=False)
class Claims:
    """Arrays have an entry for each of the correction's channels."""

    powers: Powers
    remarks: list[list[str]]
    assumptions: list[str]
    """What the better ends of the intervals rest on."""


def _with_large_errors(correction: Correction, start: int, warp: Warp | None) -> np.ndarray:
    split = correction.estimate.split
    if warp is None:
        return split.state
    grid, state = split.grid, split.state.copy()
    late = warp.late_at(start + np.arange(-grid.inside.start, grid.length, dtype=float))
    state[: len(correction.channels), : grid.inside.stop] += late[correction.channels % len(late)]
    close_loop(state, grid.inside.stop)
    return state


def _worst(
    correction: Correction, account: Account, start: int, warp: Warp | None, lines: Sharpness
) -> WorstCase:
    if correction.share is not None:
        state = _with_large_errors(correction, start, warp)
        return worst_case(correction.estimate, state, correction.share, lines)
    unexplained = account.unexplained()
    misfit = np.where(correction.is_ambiguous, unexplained.high[0], unexplained.value[0])
    return WorstCase(account.removed * (misfit > _MISLEADING * account.removed), 0 * misfit)


def claims(
    correction: Correction,
    block: InputBlock,
    warp: Warp | None,
    band: tuple[float, float] | None,
    withheld: np.ndarray,
    lines: Sharpness,
) -> Claims:
    channels, account = correction.channels, Account(correction, block, band)
    powers, signal = account.powers(), account.spectrum.signal
    worst = _worst(correction, account, block.start, warp, lines)

    def cost(late_var: np.ndarray | float, phase_var: np.ndarray | float = 0.0) -> np.ndarray:
        swing = np.multiply.outer(late_var, correction.seen.gaps.grid.cell_omega**2).T + phase_var
        return account.spectrum.power(signal * error_share(swing.T))

    removed, in_band = account.removed, account.spectrum.shares(signal)
    if warp is not None:
        late_var, phase_var = (
            np.resize(each, len(block.samples))[channels]
            for each in (warp.variance, warp.phase_var)
        )
        large = cost(late_var, phase_var)
        removed = removed + large[0]
        powers = replace(
            powers,
            before=powers.before + Interval.around(large, 0.7, 1.4),
            jitter_before=powers.jitter_before + Interval.around(large[0], 0.7, 1.4),
            jitter_var=powers.jitter_var + Interval.around(late_var, 0.95, 1.05),
            phase_var=np.where(phase_var > 0, phase_var, np.nan),
        )

    # The part that the payload is shown not to carry was never there, and has now been put there.
    is_short = correction.share.is_short if correction.share else withheld
    found = correction.share.value.clip(0, 1) if correction.share else 0
    false = removed * np.where(is_short, 1 - found, withheld)
    worst = replace(
        worst, by_generator=np.maximum(worst.by_generator, np.where(withheld, removed, false))
    )
    drift = 1.5 * cost(correction.drift_var * np.ones(len(channels)))[0]
    left = np.where(withheld, removed - false, false)
    after = Interval(left, 0 * left, MOST_REMOVED * worst.power + drift)
    doubt = np.minimum(worst.by_generator / (removed + 1e-300), 1)
    before = Interval(-false, -doubt * powers.jitter_before.low, worst.by_mixer + drift)
    is_confirmed = ~withheld & (doubt < 0.3) & (removed > 0)
    unsure = doubt * powers.jitter_var.value
    least = np.where(is_confirmed, unsure, np.inf)
    powers = replace(
        powers,
        before=powers.before + before * in_band,
        after=powers.after + after * in_band,
        jitter_before=powers.jitter_before + before,
        jitter_after=powers.jitter_after + after,
        jitter_var=powers.jitter_var.widened(least, 1.2 * correction.drift_var),
        error_var=powers.error_var.widened(up=unsure),
    )
    # The floor of a withheld channel is measured on its samples, and holds any fast jitter.
    powers = replace(powers, after=replace(powers.after, low=powers.after.low * ~withheld))
    # Nothing was gained where nothing was applied.
    for name in ("", "jitter_"):
        was, now = (getattr(powers, name + when) for when in ("before", "after"))
        was = each_array(lambda a, b: np.maximum(a + withheld * (b - a), 0), was, now)
        powers = replace(powers, **{name + "before": was})

    noise = powers.noise.value[0] + powers.after.value[0] - left
    matters = removed > NOTICEABLE * noise
    shared = np.where(withheld, np.where(matters, 0, np.nan), np.where(is_confirmed, 1, np.nan))
    may_harm = matters & (doubt > 0.4)
    is_doubtful = ~withheld & (may_harm | (worst.power > 3 * noise))
    shown, suspects = f"the jitter that the {correction.name} show", correction.suspects
    shown += "s" * (not correction.name.endswith("s"))
    sentences = {
        f"the payload does not carry {shown}, so that was not corrected. Suspect {suspects}": (
            withheld & matters
        ),
        f"the payload cannot confirm all of {shown}, and the intervals allow for that. Suspect "
        f"{suspects}": is_doubtful,
        correction.remark: np.full(len(channels), bool(correction.remark)),
    }
    assumptions = {
        f"{_BETTER} none of these is present: {suspects}.": np.any(
            ~withheld & (worst.power > 0.25 * noise)
        ),
        f"{_BETTER} the withheld correction was not needed.": withheld.any(),
        f"{_BETTER} the slow drift was assigned to the right source.": np.any(drift > 0),
        f"{_BETTER} no more jitter hides in the noise than was predicted.": True,
    }
    return Claims(
        _with_mixer(replace(powers, shared=shared), correction),
        [[text for text, rows in sentences.items() if rows[row]] for row in range(len(channels))],
        [text for text, holds in assumptions.items() if holds],
    )


def _with_mixer(powers: Powers, correction: Correction) -> Powers:
    """Tell the clock's jitter from a mixer's phase in the state."""
    split, count, plan = correction.estimate.split, len(correction.channels), correction.plan
    if split.parts == 2:
        omega = 2 * np.pi * (split.grid.sampling.shift - plan.sampling.shift * (not plan.has_mixer))
        phase_var = variance(split.grid, split.state[count:] + omega * split.state[:count])
        phase_var += correction.estimate.error_var[count:]
    elif plan.has_mixer:
        phase_var = powers.jitter_var.value * (2 * np.pi * plan.sampling.shift) ** 2
        unknown = powers.jitter_var * np.nan
        powers = replace(powers, jitter_var=unknown, error_var=unknown)
    else:
        return powers
    return replace(powers, phase_var=phase_var + np.nan_to_num(powers.phase_var))
