"""Follow a sent waveform through a capture, by Gauss-Newton steps from a rough start.

Delay and phase are kept to straight lines for as long as those serve. Only wander that is too large
for the fine estimate is followed from knot to knot.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....dsp.filling import within
from ....dsp.grid import Grid
from ...observation import Observation
from ...sync.warp import LARGE_PHASE
from ..payload.reference import SPACING, Timing
from .comparison import Comparison
from .search import Match, Search, whitened
from .windows import Windows, through

_TRIES = 16, 3
"""The excerpts that are searched for: of the first block, and of any other."""
_FEW_TAPS, _MANY_TAPS = 16, 128
"""On either side. Until the delay has settled, a long filter would take up part of its wander."""
_CLOSE = 0.01
"""A smaller misfit calls for no further step, and for no I/Q image."""
_POOREST = 0.1
"""A waveform that leaves more of its band unexplained is not the right one, or is misplaced."""
_FEWEST = 4
"""Knots. Fewer are no evidence of a match, or of a mismatch."""
_FAST = 0.2
"""RMS radians of delay between the knots, beyond which the fine estimate falls short."""
_MOST_STEPS = 14
_SETTLED = 0.03
"""RMS radians by which a step still moves the payload."""


@dataclass(frozen=True, eq=False)
class _Lock:
    """A block's timing, with the fields of a `Synchroniser` that go with it."""

    timing: Timing
    taps: np.ndarray
    omega: float
    misfit: float
    wander: float
    """RMS radians that the timing leaves at the knots."""
    fast: float
    """Those that it leaves of the delay, at all samples."""


def _longest_run(fits: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Keep, of the knots that fit, the most that have no break between them."""
    runs = np.cumsum(breaks)
    return fits & (runs == np.bincount(runs, fits).argmax())


class SentSynchroniser:
    def __init__(self, search: Search, grid: Grid) -> None:
        self.waveform, self._search = search.waveform, search
        self.taps, self.omega, self.misfit = np.zeros(1), 0.0, 1.0
        self.spacing = SPACING
        """That of the knots which the errors call for."""
        self._is_mixed = grid.sampling.is_complex or bool(grid.sampling.shift)
        self._last: Match | None = None

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Timing | None:
        grid, is_complex = seen.gaps.grid, seen.gaps.grid.sampling.is_complex
        if len(knots) < 3:
            return None
        signal = whitened(seen.filled()[0, grid.inside], is_complex)
        lock, likeliest = None, None
        for match in self._matches(signal, start, is_complex):
            windows = Windows(self.waveform, signal, start, knots, match, is_complex=is_complex)
            if windows.matched.sum() > 1:
                # In real baseband samples the phase goes with the delay.
                has_mixer, likeliest = self._is_mixed or match.cfo != 0, windows
                if lock := self._locked(seen, start, knots, windows, has_mixer):
                    break
        if likeliest and (lock is None or lock.fast > _FAST):
            self.spacing = likeliest.closest_spacing
        if lock is None:
            return None
        if self._last is None:
            self._search.shared = start, match
        timing = lock.timing
        at, delay, phase = (each[timing.known] for each in (knots, timing.delay, timing.phase))
        rates = [(each[-1] - each[0]) / (at[-1] - at[0]) for each in (delay, phase)]
        self._last = Match(at[-1], delay[-1], phase[-1], *rates)
        self.taps, self.omega, self.misfit = lock.taps, lock.omega, lock.misfit
        return timing

    def _matches(self, signal: np.ndarray, start: int, is_complex: bool) -> Iterator[Match]:
        """Carry on from the last block; else try what another channel has found, then search."""
        if self._last is not None:
            yield self._last
            return
        if (shared := self._search.shared) and shared[0] == start:
            yield shared[1]
        yield from self._search.matches(
            signal, start, _TRIES[start > 0], is_complex=is_complex, has_mixer=self._is_mixed
        )

    def _locked(
        self, seen: Observation, start: int, knots: np.ndarray, windows: Windows, has_mixer: bool
    ) -> _Lock | None:
        lines = self._refined(seen, start, knots, windows, has_mixer, is_straight=True)
        enough = lines.timing.known.sum() + _FEWEST if lines and lines.wander < LARGE_PHASE else 0
        if windows.matched.sum() < enough:
            return lines
        bent = self._refined(seen, start, knots, windows, has_mixer, is_straight=False)
        return bent if bent and bent.timing.known.sum() >= enough else lines

    def _refined(
        self,
        seen: Observation,
        start: int,
        knots: np.ndarray,
        windows: Windows,
        has_mixer: bool,
        *,
        is_straight: bool,
    ) -> _Lock | None:
        """Fit the timing, and in the first block the response, until neither changes much."""
        rough = windows.timing(has_mixer=has_mixer, is_straight=is_straight)
        delay, phase, known, taps = rough.delay, rough.phase, rough.known, self.taps
        fewest, is_first = min(_FEWEST, len(knots) - 1), self._last is None
        # It may have been sent only once, so other turns of the loop must fit as the best does.
        turns = ((knots + delay + (knots[1] - knots[0]) / 2) // self.waveform.period).astype(int)
        is_seam = np.diff(turns, prepend=turns[0]) != 0
        best = turns == turns.min() + np.bincount(turns - turns.min(), windows.coherence).argmax()
        best |= np.sum(known & best) < fewest
        # Tones and chirps can be bent to fit two turns, so their timing settles on the best alone.
        known, is_open = known & best, best.all() or windows.closest_spacing < SPACING
        is_calm, before, with_images = is_straight, np.inf, False
        for _ in range(_MOST_STEPS):
            timing = Timing(delay, phase, known)
            placed = Comparison(seen, self.waveform, start, knots, timing, with_images=with_images)
            if is_first and not (is_calm and taps.any()):
                taps = placed.refitted(taps, _FEW_TAPS)
            if is_first and is_calm:
                taps = placed.refitted(taps, _MANY_TAPS)
            sums, total = placed.sums(taps)
            fits = sums.fitting(known) & (best | is_open)
            # Tones and chirps can be made to fit anew, so only an unbroken match is evidence.
            if not fits.all() and windows.closest_spacing == SPACING:
                is_cut = is_seam | (not is_straight and windows.is_sweep)
                fits = _longest_run(fits, ~fits & is_cut)
            if np.sum(followed := fits & sums.is_coherent) < 2:
                return None
            step = free = sums.at_each_knot(has_mixer)
            if is_straight and is_first and windows.is_sweep:
                step = placed.along_ramps(taps, has_mixer)
            elif is_straight:
                step = sums.along_lines(fits, has_mixer)
            is_settled = sums.angle(step, followed) < min(_SETTLED, np.sqrt(total) / 2)
            # Once the others have settled, a knot on a false peak starts anew from them.
            at = followed if is_settled and not is_calm else sums.is_coherent | is_straight
            delay, phase = (
                through(knots, knots[at], e[at]) for e in np.add([delay, phase], step.T)
            )
            fast, unexplained = total * sums.shares(fits)
            improves = _CLOSE < unexplained < 0.7 * before
            is_done = is_settled and is_calm and not improves and np.sum(fits != known) < _FEWEST
            known, before, is_calm = fits, unexplained, is_calm or is_settled
            with_images |= unexplained > _CLOSE
            if is_done and is_open:
                break
            is_open |= is_settled
        # The taps take up part of any misfit (generalised cross-validation).
        fitted = min(len(taps) / ((knots[1] - knots[0]) * max(known.sum(), 1)), 0.25)
        if unexplained > _POOREST * (1 - fitted) ** 2 or known.sum() < fewest:
            return None
        known = ~within(~within(known[None], 2), 2)[0]  # Short holes are moments of large jitter.
        omega, wander = np.sqrt(sums.moments[0, 0]), sums.angle(free, fits)
        return _Lock(
            Timing(delay, phase, known), taps, omega, unexplained, wander, abs(fast) ** 0.5
        )
