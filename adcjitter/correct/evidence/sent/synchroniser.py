"""Follow a sent waveform through a capture, by Gauss-Newton steps from a rough start.

Delay and phase are kept to straight lines for as long as those serve. Only wander that is too large
for the fine estimate is followed from knot to knot.
"""

from dataclasses import dataclass

import numpy as np

from ....dsp.filling import Gaps, within
from ....dsp.grid import LEAD, Grid
from ...observation import Observation
from ...sync.narrowband import narrowband
from ..payload.reference import SPACING, Timing
from ..payload.response import fit_taps, misfit, received, response_of, stride
from .search import LEVELLED, Match, Search
from .windows import WANDER, correlate, robust_line, through

_FIRST_TRIES = 16
_TRACKING_TAPS = (16, 128)
"""On either side. Until the delay has settled, a long filter would take up part of its wander."""
_COHERENT = 0.2
"""Of the whitened power at a knot, the share that the waveform has to explain."""
_PAUSE = 0.1
_CLOSE = 0.01
_POOREST = 0.1
"""A waveform that leaves more of its band unexplained is not the right one, or is misplaced."""
_MOST_STEPS = 14
_SETTLED = 0.03
"""RMS radians by which a step still moves the payload."""


@dataclass(frozen=True, eq=False)
class _Sums:
    """The normal equations for a delay and a phase at each knot, in whitened units."""

    normal: np.ndarray
    pull: np.ndarray
    left: np.ndarray
    """The power that the waveform does not explain."""
    shortfall: np.ndarray
    """The real product of that rest and the waveform."""

    def at(self, knots: np.ndarray) -> "_Sums":
        """Return the sums with all but these knots left out."""
        return _Sums(
            self.normal * knots[:, None, None],
            self.pull * knots[:, None],
            self.left * knots,
            self.shortfall * knots,
        )

    def fitting(self, trusted: np.ndarray) -> np.ndarray:
        """Mark the knots at which the waveform fits about as well as at the ``trusted`` ones."""
        strength = self.normal[:, 1, 1]
        common = (strength + self.shortfall) ** 2 + self.pull[:, 1] ** 2
        fits = common > _COHERENT * strength * (strength + 2 * self.shortfall + self.left)
        is_pause = strength < _PAUSE * np.quantile(strength, 0.9)
        if not (sound := trusted & fits & ~is_pause).any():
            return sound
        # Where another signal merely resembles it, far more is left than usual.
        usual = np.median(self.left[sound])
        fits &= (self.left < 10 * usual) | (strength > 30 * self.left)
        # A pause in the waveform is no mismatch, if the capture is as quiet there.
        return fits | (is_pause & (self.left < 2 * usual) & within(fits[None], 16)[0])

    def bridged(self, fits: np.ndarray) -> np.ndarray:
        """Close the short holes that may be moments of large jitter, which keeps the level."""
        strength = self.normal[:, 1, 1]
        is_level = np.abs(2 * self.shortfall + self.left) < 0.5 * strength
        return fits | (is_level & ~within(~within(fits[None], 2), 2)[0])

    def along_lines(self, has_mixer: bool) -> np.ndarray:
        basis = np.stack([np.ones(len(self.left)), np.linspace(-1, 1, len(self.left))])
        count = 2 + 2 * has_mixer
        normal = np.einsum("kab,ik,jk->aibj", self.normal, basis, basis).reshape(4, 4)[
            :count, :count
        ]
        pull = np.einsum("ka,ik->ai", self.pull, basis).ravel()[:count]
        step = np.linalg.solve(normal + np.diag(1e-7 * np.diag(normal) + 1e-30), pull)
        return (np.pad(step, (0, 4 - count)).reshape(2, 2) @ basis).T

    def at_each_knot(self, has_mixer: bool) -> np.ndarray:
        # Where the waveform is narrow, a delay and a phase look alike, and the delay is preferred.
        ridge = 0.02 * np.diag(np.diag(self.normal.mean(axis=0)) + 1e-30) + 0 * self.normal
        ridge[:, 1, 1] += self.normal[:, 1, 1] * (0.3 if has_mixer else 1e9)
        return np.linalg.solve(self.normal + ridge, self.pull[..., None])[..., 0]

    def phase_of(self, step: np.ndarray) -> float:
        """Return the RMS angle by which a step moves the waveform."""
        moved = np.einsum("ka,kab,kb->", step, self.normal, step)
        return float(np.sqrt(moved / (self.normal[:, 1, 1].sum() + 1e-30)))


def _is_bent(values: np.ndarray) -> bool:
    return bool(np.ptp(np.diff(values)) > 1e-6)


class SentSynchroniser:
    def __init__(self, waveform: np.ndarray, search: Search, grid: Grid) -> None:
        self.waveform, self._search = waveform, search
        self.taps, self.omega, self.misfit = np.zeros(0), 0.0, 1.0
        self._has_mixer = grid.sampling.is_complex or bool(grid.sampling.shift)
        """Whether the phase is free. In real baseband samples it goes with the delay."""
        self._last: Match | None = None
        self._tries = _FIRST_TRIES

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Timing | None:
        grid = seen.gaps.grid
        if len(knots) < 3:
            return None
        spectrum = grid.forward(seen.filled())
        psd = seen.psd(grid, spectrum)
        peak = np.sort(psd)[:, -max(grid.cells // 64, 1)]  # Of more than a pilot or a tone.
        gain = (np.maximum(psd, LEVELLED * max(peak, LEVELLED * psd.max())) + 1e-30) ** -0.5
        signal = grid.analytic(grid.weighted(spectrum, gain))[0, grid.inside]
        match = self._last or self._search.find(
            signal, start, self._tries, has_mixer=self._has_mixer
        )
        self._tries = 3
        if match is None:
            return None
        had_mixer, self._has_mixer = self._has_mixer, self._has_mixer or match.cfo != 0
        since = knots - match.time
        rough = Timing(
            match.delay + match.rate * since,
            match.phase + match.cfo * since,
            np.ones(len(knots), bool),
        )
        is_first = not len(self.taps)
        steady, taps = self._tried(seen, start, knots, rough)
        if steady > _CLOSE and (
            windowed := correlate(
                self._search,
                signal,
                start,
                knots,
                match,
                has_mixer=self._has_mixer,
                is_first=is_first,
            )
        ):
            other, other_taps = self._tried(seen, start, knots, windowed)
            rough, taps = (windowed, other_taps) if other < steady else (rough, taps)
        self.taps = taps
        timing = self._refine(seen, start, knots, rough, is_first=is_first)
        timing = timing and self._straightened(seen, start, knots, timing, is_first=is_first)
        if timing is None or timing.known.sum() < min(4, len(knots) // 2):
            if self._last is None:
                self.taps, self._has_mixer = np.zeros(0), had_mixer
            return None
        at, delay, phase = (each[timing.known] for each in (knots, timing.delay, timing.phase))
        rates = [(each[-1] - each[0]) / max(at[-1] - at[0], 1) for each in (delay, phase)]
        self._last = Match(at[-1], delay[-1], phase[-1], *rates)
        return timing

    def _straightened(
        self, seen: Observation, start: int, knots: np.ndarray, timing: Timing, *, is_first: bool
    ) -> Timing:
        """Return lines in the place of a bent trace, if they fit as well. Its bends were false."""
        if not _is_bent(timing.delay) or timing.known.sum() < 4:
            return timing
        at, before = knots[timing.known], (self.taps, self.misfit)
        lines = (robust_line(at, each[timing.known]) for each in (timing.delay, timing.phase))
        delay, phase = (through(knots, at, each) for each in lines)
        straight = Timing(delay, phase, timing.known)
        if self._tried(seen, start, knots, straight)[0] < 3 * _POOREST:
            found = self._refine(seen, start, knots, straight, is_first=is_first)
            if found and not _is_bent(found.delay) and self.misfit < 2 * before[1]:
                return found
        self.taps, self.misfit = before
        return timing

    def _placed(
        self, seen: Observation, start: int, knots: np.ndarray, timing: Timing
    ) -> tuple[Gaps, np.ndarray]:
        """Return where the waveform is trusted under this trace, and its spectrum there."""
        grid = seen.gaps.grid
        times = start - LEAD + np.arange(grid.size, dtype=float)
        doubted = np.interp(times[grid.inside], knots, timing.known) < 0.99
        moved = times + through(times, knots, timing.delay), through(times, knots, timing.phase)
        base = grid.forward(received(grid, self.waveform, *moved)[None])
        return seen.gaps.including(doubted[None]), base

    def _tried(
        self, seen: Observation, start: int, knots: np.ndarray, timing: Timing
    ) -> tuple[float, np.ndarray]:
        """Return the misfit under this trace, and the taps: those known, or else a first fit."""
        known, (gaps, base) = self.taps, self._placed(seen, start, knots, timing)
        if not len(known):
            self._refit(seen, gaps, base, _TRACKING_TAPS[0])
        self._rest(seen, gaps, base)
        taps, self.taps = self.taps, known
        return self.misfit, taps

    def _refine(
        self, seen: Observation, start: int, knots: np.ndarray, timing: Timing, *, is_first: bool
    ) -> Timing | None:
        """Take Gauss-Newton steps. Frequencies that still fit badly weigh little in them."""
        delay, phase, known, wanders = timing.delay, timing.phase, timing.known, False
        is_settled, is_bent = False, _is_bent(delay)
        for number in range(_MOST_STEPS):
            gaps, base = self._placed(seen, start, knots, Timing(delay, phase, known))
            before = self.misfit
            if is_first:
                self._refit(seen, gaps, base, _TRACKING_TAPS[is_settled or not is_bent])
            sums = self._sums(seen, gaps, base, int(knots[0] - start + LEAD), len(knots))
            found = sums.fitting(known)
            bridged = sums.bridged(found)
            if not found.any():
                return None
            sums, strength = sums.at(known), np.sum(sums.normal[known, 1, 1])
            straight, free = sums.along_lines(self._has_mixer), sums.at_each_knot(self._has_mixer)
            chance = np.sum(sums.left) / (0.3 * SPACING * strength + 1e-30)
            # Lines that are still far off would look bent.
            if sums.phase_of(straight) < WANDER:
                wanders |= sums.phase_of(free - straight) ** 2 > WANDER**2 + 2 * chance
            step = free if wanders else straight
            delay, phase = delay + step[:, 0], phase + step[:, 1]
            # Once most of it fits, what does not is another signal.
            was_settled, is_settled = is_settled or not is_bent, sums.phase_of(step) < _SETTLED
            changes = np.sum(known != found)
            improves = self.misfit > _CLOSE and (changes or self.misfit < 0.7 * before)
            if is_settled and was_settled and not improves and changes <= 2:
                break
            is_stuck = self.misfit > max(_POOREST, 0.9 * before) and number > 1
            known = found if is_settled or is_stuck else known | bridged
        # With a free delay and a free phase, a wrong part of a chirp can be bent to fit roughly.
        bend = (phase - np.polyval(np.polyfit(knots - start, phase, 1), knots - start))[found]
        poorest = _CLOSE if self._has_mixer and np.std(bend) > WANDER else _POOREST
        return Timing(delay, phase, bridged) if self.misfit < poorest else None

    def _rest(self, seen: Observation, gaps: Gaps, base: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the spectra of the expected waveform and of the rest, and each cell's weight."""
        grid = gaps.grid
        expected = base * response_of(grid, self.taps[None]) if len(self.taps) else 0 * base
        rest = seen.samples - grid.inverse(expected, overwrite=False)
        gaps.fill(rest)
        rest = grid.forward(rest, overwrite=True)
        psd = grid.psd(rest)
        self.misfit = float(misfit(psd, grid.psd(expected))[0] / np.mean(gaps.share))
        return expected, rest, 1 / np.maximum(psd, np.median(psd) + 1e-30)

    def _refit(self, seen: Observation, gaps: Gaps, base: np.ndarray, most: int) -> None:
        grid, (_, rest, weight) = gaps.grid, self._rest(seen, gaps, base)
        taps = fit_taps(grid, base, rest, weight, most)
        taps = (taps * stride(gaps, response_of(grid, taps) * base, rest, weight))[0]
        size = max(len(taps), len(self.taps))
        self.taps = np.sum(
            [np.pad(e, (size - len(e)) // 2) for e in (taps, self.taps) if len(e)], 0
        )

    def _sums(
        self, seen: Observation, gaps: Gaps, base: np.ndarray, first: int, count: int
    ) -> _Sums:
        """``first`` is the grid's index of the first of ``count`` knots."""
        grid, (expected, rest, weight) = gaps.grid, self._rest(seen, gaps, base)
        power = grid.psd(expected)[0] + 1e-300
        self.omega = float(np.sqrt(np.average((2 * np.pi * grid.cell_alias) ** 2, weights=power)))
        weight = weight * (power > 1e-5 * power.max())
        if gaps.share != seen.gaps.share:  # What is not trusted yet is judged too.
            rest = seen.samples - grid.inverse(expected, overwrite=False)
            seen.gaps.fill(rest)
            rest = grid.forward(rest, overwrite=True)
        expected, rest = (grid.weighted(each, np.sqrt(weight)) for each in (expected, rest))
        omega = grid.omega - grid.real_type(2 * np.pi * grid.sampling.shift)
        rows = grid.inverse(np.vstack([expected * (1j * omega), expected * 1j, rest, expected]))
        for row in rows:
            seen.gaps.clear(row[None])
        pairs = ((0, 0), (0, 1), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2), (2, 3))
        products = np.array([(rows[a].conj() * rows[b]).real for a, b in pairs])
        padded = np.pad(products, ((0, 0), (-first % SPACING, SPACING)))
        sums = narrowband(padded, SPACING)[:, -(-first // SPACING) :][:, :count].T
        return _Sums(sums[:, :4].reshape(-1, 2, 2), sums[:, 4:6], sums[:, 6], sums[:, 7])
