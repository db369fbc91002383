"""Decide whether the pilots' slow wander is the clock's, and so the payload's too."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.fft

from ....capture.types import Source
from ...survey.plan import Plan
from ...survey.sharpness import group_aliases, sluggish_bins, usable_length, vote
from ...sync.track import Wander
from ...sync.warp import Warp, read_moved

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
    is_confirmed: bool | None = None
    """What `is_borne_out` says of the large wander."""


def wander_limit(plan: Plan, most: float = LARGEST_WANDER) -> np.ndarray:
    """Return the RMS phase of each pilot that turns its payload by ``most``."""
    return most / np.maximum(plan.leverage, 1e-9)


class _Excerpt:
    """The middle of two payloads, to compare them under different timings."""

    def __init__(self, source: Source, plan: Plan, spread: float) -> None:
        """``spread`` is how far the wander moves the pilots, in cycles per sample."""
        self._source, self._plan, self._spread = source, plan, spread
        self._start = max(source.length - _EXCERPT, 0) // 2
        self._size = usable_length(min(source.length, _EXCERPT))
        has_pilot = np.isin(range(source.channels), plan.lines.channel)
        timed = plan.is_timed if plan.is_reference.any() else has_pilot | ~has_pilot.any()
        self._channels = np.flatnonzero(timed & plan.has_payload)[:2].tolist()

    def _row(self, channel: int, warp: Warp) -> np.ndarray:
        source, plan = self._source, self._plan

        def read(first: int, stop: int) -> np.ndarray:
            spans = ((at, min(at + 2**16, stop)) for at in range(first, stop, 2**16))
            return (
                np.hstack([source.read(*span)[[channel]] for span in spans]) - plan.offset[channel]
            )

        own = replace(warp, late=warp.late[[channel % len(warp.late)]])
        offset = own.offsets(self._start, self._start + self._size)
        return read_moved(replace(source, read=read), self._start, offset, plan.sampling)[0]

    def _rows(self, warp: Warp) -> np.ndarray:
        """Return the payloads with these errors undone."""
        return np.array([self._row(channel, warp) for channel in self._channels])

    def _is_payload(self, channel: int) -> np.ndarray:
        """A pilot and its harmonics share the wander whatever its cause."""
        lines, aliases = self._plan.lines, group_aliases(self._size)
        orders = np.array([1] if self._source.is_complex else [1, 2, 3, -1, -2, -3])[:, None]
        reach = 4 * (aliases[1] - aliases[0]) + self._spread + 0.003 * (orders**2 == 1)
        apart = aliases[:, None, None] - orders * lines.alias[lines.channel == channel]
        return np.all(np.abs(apart - np.rint(apart)) > reach, axis=(1, 2))

    def vote(self, before: Warp, after: Warp) -> int:
        """Compare the payloads with each of these errors undone."""
        if not self._channels:
            return 0
        counts = np.array([*map(self._is_payload, self._channels)])
        return vote(self._rows(before), self._rows(after), counts)

    def vote_on(self, warp: Warp) -> int:
        """Compare the payloads as they came with those in which these errors are undone."""
        return self.vote(Warp(warp.length, np.zeros((1, 2)), warp.length), warp)


def is_borne_out(warp: Warp, source: Source, plan: Plan) -> bool | None:
    """Whether the payload confirms the large errors that the pilots show.

    ``None`` where it cannot tell, and the check of the faster jitter may speak for them.
    """
    middle = warp.late[:, max(warp.late.shape[1] - _EXCERPT // int(warp.spacing), 0) // 2 :]
    steepest = np.abs(np.diff(middle[:, : _EXCERPT // int(warp.spacing)])).max() / warp.spacing
    excerpt = _Excerpt(source, plan, steepest * np.abs(plan.lines.analog).max())
    stride = 1 + warp.late.shape[1] // 4096
    late = warp.late[:, ::stride]
    terms = scipy.fft.dct(late)  # Two for each bin of an FFT, which would see a step at the ends.
    if sluggish := sluggish_bins(np.hypot(terms[:, :-1:2], terms[:, 1::2]), source.length):
        terms[:, 2 * sluggish :] = 0
        warp = Warp(warp.spacing * stride, scipy.fft.idct(terms), source.length)
    if excerpt.vote_on(warp) > 0:
        return True
    return False if sluggish else None


def blurs(warp: Warp, source: Source, plan: Plan) -> bool:
    """Whether undoing these errors smears the payload's lines or edges, so that they are false."""
    return _Excerpt(source, plan, 0.0).vote_on(warp) < 0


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
    lines = [int(np.argmax(plan.lines.channel == each)) for each in range(source.channels)]
    none, unbent, whole = (
        Warp(
            wander.knots[1],
            (phase / (2 * np.pi * plan.lines.analog[:, None]))[lines],
            source.length,
        )
        for phase in (0 * bend, wander.rest - bend, wander.rest)
    )
    excerpt = _Excerpt(source, plan, np.abs(np.diff(wander.rest)).max() / wander.knots[1])
    if verdict := excerpt.vote(unbent, whole):
        return DriftChoice(verdict > 0, False, bend, is_large and verdict > 0)
    # Slow wander that is no more than unusual goes with the faster part, if that is the clock's.
    is_applied = not (wander.is_extreme or excess.any())
    is_applied = is_applied and excerpt.vote(none, unbent) >= 0
    return DriftChoice(is_applied, True, bend, is_large and is_applied)
