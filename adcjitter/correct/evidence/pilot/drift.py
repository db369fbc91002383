"""Decide whether the pilots' slow wander is the clock's, and so the payload's too."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from ....capture.types import Source
from ....dsp.grid import Grid
from ... import request
from ...decisions import DRIFT, GENERATOR_DRIFT
from ...survey.plan import Plan
from ...survey.sharpness import compare_sharpness, group_aliases
from ...sync.track import TimingTrack
from ...sync.warp import LARGE_PHASE, Warp, read_moved

_log = logging.getLogger(__name__)

_LARGEST_WANDER = 0.5
"""RMS phase, at the top of the payload, that the blocks are asked to undo."""
_EXCERPT = 2**20
_SLOW_TERMS, _TERMS = 7, 21
_OPENING = "the pilot's phase drifts slowly"
_UNDECIDED = f"{_OPENING}, and the payload cannot show whose drift that is. It was taken for the"


@dataclass(frozen=True)
class Drift:
    """What became of a record's slow wander."""

    is_large: bool = False
    """Whether it is the clock's, and better undone before the blocks are corrected."""
    variance: float = 0.0
    """Of wander whose cause had to be assumed, as a timing error."""
    remark: str = ""

    @classmethod
    def live(cls) -> "Drift":
        return cls(
            remark=f"{_OPENING}. A live stream leaves that in the payload, and out of its figures"
        )


def wander_limit(plan: Plan, most: float = _LARGEST_WANDER) -> np.ndarray:
    """Return the RMS phase of each pilot that turns its payload by ``most``."""
    return most / np.maximum(plan.leverage, 1e-9)


def _polynomial(track: TimingTrack, terms: int) -> np.ndarray:
    """Return the part of the wander that a polynomial with so many terms holds."""
    at = 2 * track.spacing * np.arange(track.wander.shape[1]) / track.length - 1
    weight = np.sqrt(track.counts.max(axis=0))
    order = min(terms - 1, int(np.count_nonzero(weight)) // 4 + 1)
    return legendre.legval(at, legendre.legfit(at, track.wander.T, order, w=weight, full=True)[0])


def _smooth_terms(track: TimingTrack) -> tuple[int, float]:
    """Return how many polynomial terms stand out from a random walk, and the largest one's ratio.

    A line has 2 terms. The test is the same at any length, since it compares a record with itself.
    """
    known = track.counts[track.is_found].all(axis=0)
    at = 2 * track.spacing * np.flatnonzero(known) / track.length - 1
    if len(at) < 3 * _TERMS or np.diff(at).max() > 0.1:
        return 2, 0.0
    basis = np.linalg.qr(legendre.legvander(at, _TERMS - 1))[0]
    wander = track.wander[:, known]
    energy = np.sum((wander @ basis) ** 2, axis=0) + 1e-300
    terms, highest = 2, 0.0
    for order in range(2, _SLOW_TERMS):
        # The next six terms predict this one; in a random walk it is up to seven times their mean.
        near, far = energy[order + 1 : order + 7].mean(), energy[order + 7 :].mean()
        if energy[order] > DRIFT.threshold * np.clip(near, far, 7 * far) * near / far:
            terms, highest = order + 1, max(highest, energy[order] / near)
    return terms, highest


def _excess(track: TimingTrack, wander: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Return the slowest part of each row that must go for the rest to stay within its limit."""
    slow = np.zeros(wander.shape)
    for row, own, most in zip(wander, slow, limit, strict=True):
        half = len(row) // 2
        while np.std(row - own) > most and half * track.spacing > 1024:
            window = np.hanning(2 * half + 1)
            extended = np.pad(row, half, mode="reflect", reflect_type="odd")
            own[:], half = np.convolve(extended, window / window.sum(), "valid"), half // 2
    return slow


def _sharpens(source: Source, plan: Plan, track: TimingTrack, slow: np.ndarray) -> int:
    """Compare the middle of one payload, with all the wander undone and with all but ``slow``."""
    has_pilot, lines = np.isin(range(source.channels), plan.lines.channel), plan.lines
    channels = np.flatnonzero(
        (plan.is_timed if plan.is_reference.any() else has_pilot) & plan.has_payload
    )
    if not len(channels):
        return 0
    channel, grid = channels[0], Grid(min(source.length, _EXCERPT), plan.sampling)
    line, start = int(np.argmax(lines.channel == channel)), (source.length - grid.length) // 2

    def read(first: int, stop: int) -> np.ndarray:
        spans = ((at, min(at + 2**16, stop)) for at in range(first, stop, 2**16))
        return np.hstack([source.read(*span)[[channel]] for span in spans]) - plan.offset[channel]

    def undone(phase: np.ndarray) -> np.ndarray:
        warp = Warp(track.spacing, phase[[line]] / (2 * np.pi * lines.analog[line]), source.length)
        moved = read_moved(
            replace(source, read=read), warp, start, start + grid.length, grid.sampling
        )
        return grid.padded(np.nan_to_num(moved))

    # A pilot and its harmonics share the wander whatever its cause.
    aliases, orders = (
        group_aliases(grid),
        np.array([1] if source.is_complex else [1, 2, 3, -1, -2, -3]),
    )
    spread = np.abs(np.diff(track.wander)).max() / track.spacing
    reach = 4 * aliases[1] + spread + 0.003 * (orders**2 == 1)
    apart = aliases[:, None, None] - np.outer(lines.alias[lines.channel == channel], orders)
    counts = np.all(np.abs(apart - np.rint(apart)) > reach, axis=(1, 2))
    pair = undone(track.wander - slow), undone(track.wander)
    return int(compare_sharpness(grid, *pair, counts).verdict[0])


def choose_drift(
    source: Source, plan: Plan, track: TimingTrack, asked: request.Drift
) -> tuple[np.ndarray, Drift]:
    """Return the part of the wander that the blocks are to leave alone, and why.

    In question is what is too smooth or too large to pass as jitter.
    """
    terms, ratio = (2, 0.0) if asked == "apply" else _smooth_terms(track)
    if asked == "ignore" and terms == 2:
        terms = _SLOW_TERMS
    smooth = _polynomial(track, terms) if terms > 2 else 0 * track.wander
    excess = _excess(track, track.wander - smooth, wander_limit(plan))
    slow, remark, verdict = smooth + excess, "", {"apply": 1, "ignore": -1}.get(asked, 0)
    variance = 0.0
    if not verdict and slow.any():
        verdict = _sharpens(source, plan, track, slow)
        if verdict < 0:
            remark = f"{_OPENING}, and the payload does not; that is the generator's drift"
        elif not verdict:
            variance = np.max(np.var(slow, axis=1) / (2 * np.pi * plan.lines.analog) ** 2)
            verdict = -1 if excess.any() or ratio > GENERATOR_DRIFT.threshold else 1
            remark = _UNDECIDED + (
                " clock's and corrected; if it is the generator's, give --drift ignore"
                if verdict > 0
                else " generator's and left; if it is the clock's, give --drift apply"
            )
        _log.info("drift: %s", "left" if verdict < 0 else "applied")
    if verdict < 0:
        return slow, Drift(False, variance, remark)
    # Without a payload there are still the tone's own harmonics.
    comfortable = np.minimum(wander_limit(plan, LARGE_PHASE), 2 * _LARGEST_WANDER)
    left = _excess(track, track.wander, wander_limit(plan))
    return left, Drift(bool(np.any(track.wander.std(axis=1) > comfortable)), variance, remark)
