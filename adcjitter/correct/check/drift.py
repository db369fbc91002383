"""Decide whether the pilots' slow wander is the clock's, and so the payload's too."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...capture.types import Source
from ..apply.warp import Warp, read_moved
from ..evidence.timebase import Wander
from ..survey.plan import Plan
from .sharpness import log_spectrum, usable_length, vote

Drift = Literal["auto", "apply", "ignore"]

LARGEST_WANDER = 0.5
"""RMS phase, at the top of the payload, that the fine estimate is asked to undo."""
_COMFORTABLE_WANDER = 0.15
"""Beyond this, wander that is known to be the clock's is better undone first."""
_EXCERPT = 2**20


@dataclass(frozen=True, eq=False)
class DriftChoice:
    is_applied: bool
    is_assumed: bool
    """Whether neither the user nor the payload settled it."""
    bend: np.ndarray | float
    """The wander that was in question, as each pilot's phase at the knots."""
    is_large: bool = False
    """Whether it is applied, and too large for the fine estimate alone."""


def wander_limit(plan: Plan, most: float = LARGEST_WANDER) -> np.ndarray:
    """Return the RMS phase of each pilot that turns its payload by ``most``."""
    return most / np.maximum(plan.leverage, 1e-9)


def _levels(source: Source, plan: Plan, wander: Wander, phase: np.ndarray) -> np.ndarray:
    """Return the log spectrum of two payloads, once this phase of the pilots is taken out."""
    start = max(source.length - _EXCERPT, 0) // 2
    size = usable_length(min(source.length, _EXCERPT))
    lines, levels = plan.lines, []
    timed = (
        plan.is_timed if plan.is_reference.any() else np.isin(range(source.channels), lines.channel)
    )
    for channel in np.flatnonzero(timed & plan.has_payload)[:2]:
        line = int(np.argmax(lines.channel == channel))
        late = phase[[line]] / (2 * np.pi * lines.analog[line])

        def read(first: int, stop: int, channel: int = channel) -> np.ndarray:
            spans = ((at, min(at + 2**16, stop)) for at in range(first, stop, 2**16))
            return np.hstack(
                [source.read(*span)[[channel]] - plan.offset[channel] for span in spans]
            )

        offset = Warp(wander.knots[1], late, source.length).offsets(start, start + size)
        level = log_spectrum(read_moved(replace(source, read=read), start, offset, plan.sampling)[0])
        # A pilot and its harmonics share the wander whatever its cause.
        spread = 4 / len(level) + np.abs(np.diff(wander.rest[line])).max() / wander.knots[1]
        for order in (1,) if source.is_complex else (1, 2, 3, -1, -2, -3):
            apart = (
                np.fft.fftfreq(len(level))[:, None] - order * lines.alias[lines.channel == channel]
            )
            level[
                (np.abs(apart - np.rint(apart)) < spread + 0.003 * (order**2 == 1)).any(axis=1)
            ] = 0
        levels.append(level[: len(level) // (2 - source.is_complex)])
    return np.concatenate([np.zeros(0), *levels])


def choose_drift(source: Source, plan: Plan, wander: Wander, drift: Drift) -> DriftChoice:
    """Settle what becomes of the wander that is too smooth or too large to pass as jitter."""
    # Without a payload there are still the tone's own harmonics.
    comfortable = np.minimum(wander_limit(plan, _COMFORTABLE_WANDER), LARGEST_WANDER * 2)
    is_large = bool(wander.excess(0 * wander.rest, comfortable).any())
    if drift == "apply":
        return DriftChoice(True, False, 0.0, is_large)
    smooth = wander.slow if drift == "ignore" and not wander.drift.any() else wander.drift
    excess = wander.excess(smooth, wander_limit(plan))
    bend = smooth + excess
    if drift == "ignore" or not bend.any():
        return DriftChoice(False, False, bend)
    whole, unbent = (
        _levels(source, plan, wander, each) for each in (wander.rest, wander.rest - bend)
    )
    if verdict := vote(unbent, whole):
        return DriftChoice(verdict > 0, False, bend, is_large and verdict > 0)
    # Slow wander that is no more than unusual goes with the faster part, if that is the clock's.
    is_applied = not (wander.is_extreme or excess.any())
    is_applied = is_applied and vote(_levels(source, plan, wander, 0 * bend), unbent) >= 0
    return DriftChoice(is_applied, True, bend, is_large and is_applied)
