"""Follow the delay and the phase of OFDM symbols, and find the channel, without knowing the data.

The fourth power of square QAM has a mean, which shows the channel up to a quarter turn; a quarter
turn does no harm. Decisions then sharpen all three.
"""

import numpy as np
import scipy.fft

from ....dsp.grid import Grid
from ....dsp.resample import phasor
from ....dsp.spectrum import peak_offset
from ...observation import Observation
from ..payload.reference import Timing
from .constellations import decide
from .symbols import Numerology, without_lines
from .timing import find_symbols

_GROUP_VALUES = 600
"""Values whose fourth powers give one reading of delay and phase."""
_SMOOTHED_VALUES = 1200
_OCCUPIED = 3e-3
_LEAKED = 0.03
"""A carrier this far below a neighbour holds only what leaks from it."""
_TIMING_SYMBOLS = 128
_ROUNDS = 3
_FIRST_TAPS = 100
_OFFSET_TOLERANCE = 0.004
"""Of the carriers' spacing: how well the prefix shows the frequency offset at best."""


def _smoothed(values: np.ndarray, weight: np.ndarray, width: int) -> np.ndarray:
    """Return the weighted straight line through the ``width`` neighbours of each carrier."""
    offsets = np.arange(-width, width + 1)
    window = np.cos(np.pi / 2 * offsets / (width + 1)) ** 2

    def total(row: np.ndarray, order: int) -> np.ndarray:
        return np.correlate(np.pad(row, width), window * offsets**order, "valid")

    s0, s1, s2 = (total(weight, order) for order in range(3))
    s2 = s2 + 0.02 * s0 * width**2
    return (s2 * total(weight * values, 0) - s1 * total(weight * values, 1)) / (
        s0 * s2 - s1**2 + 1e-30
    )


class OfdmSynchroniser:
    """Carrier k of the symbol whose body begins at time b has ``gain[k] · exp(j spin b)`` on it."""

    def __init__(self, numerology: Numerology) -> None:
        self.numerology = numerology
        self.taps, self.omega, self.misfit = np.zeros(0), 0.0, 0.0
        self.has_prefix = False
        self.occupied = np.zeros(0, bool)
        self.gain = np.zeros(0, complex)
        self.phase_step = 0.0
        self._time = self._delay = self._phase = self._rate = self._cfo = 0.0
        """Where it was last seen, and how delay and phase change per sample."""

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Timing | None:
        grid = seen.gaps.grid
        signal = without_lines(grid.analytic(grid.forward(seen.filled()))[0], grid.inside)
        signal = signal[grid.inside].astype(np.complex64)
        if not len(self.taps) and not self._acquire(signal, start, grid):
            return None
        centres, delay, phase, trust = self._track(signal, start, is_first=False)
        good = trust > 0.3
        if good.sum() < 2:
            return None
        centres, delay, phase = centres[good], delay[good], phase[good]
        self._rate, self._cfo = (np.polyfit(centres - start, each, 1)[0] for each in (delay, phase))
        self._time, self._delay, self._phase = centres[-1], delay[-1], phase[-1]
        lines = zip((delay, phase), (self._rate, self._cfo), strict=True)
        delay, phase = (
            np.interp(knots, centres, each - rate * centres) + rate * knots for each, rate in lines
        )
        reach = 3 * self.numerology.period / len(self.numerology.prefixes) + knots[1] - knots[0]
        nearest = centres[np.searchsorted(centres, knots - reach).clip(max=len(centres) - 1)]
        return Timing(delay, phase, np.abs(nearest - knots) <= reach)

    def _values(self, signal: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Demodulate along the present lines. Return the bodies, their centres, and the values."""
        layout, index = self.numerology, start + np.arange(len(signal)) - self._time
        ends = start + np.array([max(layout.prefixes), len(signal)])
        bodies = layout.bodies(*(ends + self._delay + self._rate * (ends - self._time)))[0]
        middles = (bodies + layout.size / 2 - self._delay + self._rate * self._time) / (
            1 + self._rate
        )
        steady = signal * phasor(-self._phase - self._cfo * index)
        values = layout.demodulate(steady, middles - layout.size / 2 - start)
        return bodies, middles, values * phasor(-self.phase_step * bodies)[:, None]

    def _acquire(self, signal: np.ndarray, start: int, grid: Grid) -> bool:
        layout = self.numerology
        size = max(_TIMING_SYMBOLS * layout.size, 3 * layout.period)
        firsts = range(0, max(len(signal) - size // 2, 1), size)
        first = max(firsts, key=lambda at: np.linalg.norm(signal[at : at + size]))
        found = find_symbols(signal[first : first + size], layout)
        if found is None:
            return False
        self.has_prefix, self.phase_step, self.gain = True, 0.0, np.zeros(0, complex)
        self._time, self._delay = start + first, -float(start + first + found[0])
        self._phase, self._rate, self._cfo = 0.0, 0.0, found[1]
        bodies, _, values = self._values(signal, start)
        if len(bodies) < 3:
            return False
        power = np.abs(values) ** 2
        loud = power.mean(axis=1) > 0.1 * np.quantile(power.mean(axis=1), 0.9)
        level = power[loud].mean(axis=0)
        usual = np.median(level[level > 0.1 * np.quantile(level, 0.97)])
        self.occupied = level > max(
            _OCCUPIED * usual, min(5 * np.quantile(level, 0.03), 0.05 * usual)
        )
        self.occupied &= level > _LEAKED * np.maximum(np.roll(level, 1), np.roll(level, -1))
        self.occupied &= level > _LEAKED * np.maximum(np.roll(level, 2), np.roll(level, -2))
        if self.occupied.sum() < 8:
            return False
        # A pilot, a gap or an interferer differs from its neighbours, and is left to the decisions.
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(level[self.occupied], 4, "reflect"), 9
        )
        level[self.occupied] = np.median(around, axis=1) * (1 + 0.3 / loud.sum())
        plain = self.occupied & (
            np.abs(np.log(power[loud].mean(axis=0) / (level + 1e-30) + 1e-30))
            < 4 / loud.sum() ** 0.5
        )
        self._width = int(np.clip(_SMOOTHED_VALUES / loud.sum(), 1, max(layout.size // 32, 2)))
        magnitude = np.sqrt(
            np.maximum(_smoothed(power[loud].mean(axis=0), 1.0 * plain, self._width), 0.01 * level)
            + 1e-30
        )
        self.gain = magnitude + 0j
        fourth = self._fourth(values)
        steps = (fourth[1:] * fourth[:-1].conj()).sum(axis=1)
        self.phase_step = self._phase_step(
            np.diff(bodies), steps, np.full(len(steps), 1.0), snaps=False
        )
        self.phase_step = self._steadiest_phase_step(bodies, fourth)

        centres, delay, phase, trust = self._track(signal, start, is_first=True)
        good = np.flatnonzero(trust > 0.3)
        if len(good) < 3:
            return False
        # A rate offset moves the band's centre, which the prefix took for a frequency offset.
        rate = np.polyfit(centres[good] - self._time, delay[good], 1)[0]
        self._cfo -= rate * layout.omega[self.occupied].mean()
        # Now that each symbol's phase is known, the turn from one to the next tells the offset.
        total = (
            phase[good] - self._cfo * (centres[good] - self._time) + self.phase_step * bodies[good]
        )
        gaps = np.diff(bodies[good])
        rate = np.polyfit(bodies[good] - bodies[0], total, 1)[0]
        steps = np.exp(
            4j * (rate * gaps + (np.diff(total) - rate * gaps) * (len(layout.prefixes) > 1))
        )
        self.phase_step = self._phase_step(
            gaps, steps, gaps < 2 * layout.size + max(layout.prefixes), snaps=True
        )
        self._track(signal, start, is_first=True)
        seen = layout.omega[self.occupied] + self._cfo
        if grid.sampling.is_complex:
            response = np.interp(layout.omega, seen, self.gain[self.occupied], period=2 * np.pi)
        else:
            response = np.interp(np.abs(layout.omega), seen, self.gain[self.occupied])
            response = np.where(layout.omega < 0, response.conj(), response)
        taps = scipy.fft.ifft(scipy.fft.ifftshift(response))
        half = min(_FIRST_TAPS, (layout.size - 1) // 2)
        self.taps = taps[np.arange(-half, half + 1)]
        self.omega = float(
            np.sqrt(np.average(layout.omega**2, weights=self.occupied * np.abs(self.gain) ** 2))
        )
        return True

    def _phase_step(
        self, gaps: np.ndarray, steps: np.ndarray, weight: np.ndarray, *, snaps: bool
    ) -> float:
        """Return the turn per sample between bodies, from the fourth powers of the ``steps``.

        Many values fit. With ``snaps``, one that is a whole number of carriers is preferred, and
        the small rest moves into the frequency offset, which the prefix shows less well.
        """
        kinds = np.unique(gaps[weight > 0]) if weight.any() else np.unique(gaps)
        sums = np.array([np.sum(steps[gaps == each]) for each in kinds])
        main, size = int(np.abs(sums).argmax()), self.numerology.size
        phase_steps = (
            np.angle(sums[main]) + 2 * np.pi * np.arange(-2 * kinds[main], 2 * kinds[main])
        ) / (4 * kinds[main])
        phase_steps = phase_steps[np.argsort(np.abs(phase_steps))]
        misfit = (
            np.abs(sums) @ np.angle(sums[:, None] * np.exp(-4j * np.outer(kinds, phase_steps))) ** 2
        )
        if not snaps:
            return float(phase_steps[np.argmin(misfit + 1e-9 * np.arange(len(phase_steps)))])
        carriers = phase_steps * size / (2 * np.pi)
        off = carriers - np.rint(carriers)
        tolerance = max(_OFFSET_TOLERANCE, 0.7 / np.sqrt(self.occupied.sum() * len(gaps)))
        cost = (
            misfit / 0.05 + np.minimum((2 * off / tolerance) ** 2, 4) + 3 * (np.abs(carriers) > 0.5)
        )
        best = int(np.argmin(cost + 1e-6 * np.abs(carriers)))
        rest = 2 * np.pi * off[best] / size if abs(off[best]) < tolerance else 0.0
        self._cfo += rest
        return float(phase_steps[best] - rest)

    def _steadiest_phase_step(self, bodies: np.ndarray, fourth: np.ndarray) -> float:
        """Refine the spin over runs of symbols. With few carriers, two show it too roughly."""
        run = 2 * (_GROUP_VALUES // int(self.occupied.sum()))
        if run < 4:
            return self.phase_step
        phase_steps = self.phase_step + np.linspace(-1, 1, 4 * run + 1) * np.pi / (
            4 * np.diff(bodies).max()
        )
        turns = phasor(-4 * np.outer(phase_steps, bodies - bodies[0]))
        sums = (turns[:, n : n + run] @ fourth[n : n + run] for n in range(0, len(bodies), run))
        return float(phase_steps[np.argmax(sum(np.vecdot(each, each).real for each in sums))])

    def _fourth(self, values: np.ndarray) -> np.ndarray:
        scaled = np.where(self.occupied, values / self.gain.astype(np.complex64), 0)
        scaled /= np.maximum(np.abs(scaled) / 1.7, 1)
        return -np.square(np.square(scaled))

    def _blind(self, values: np.ndarray, *, is_first: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return each symbol's delay and phase from fourth powers. At first, also the channel."""
        layout, fourth = self.numerology, self._fourth(values)
        step = -(-_GROUP_VALUES // int(self.occupied.sum()))
        firsts = np.arange(0, max(len(values) - step + 1, 1), step)
        groups, size = np.add.reduceat(fourth, firsts), 4 * layout.size
        weight, centre = 1.0 * self.occupied, layout.omega[self.occupied].mean()
        omega, lags = layout.omega - centre, np.fft.fftfreq(size) * layout.size / 4
        delay, phase, total = (
            np.zeros(len(groups)),
            np.zeros(len(groups)),
            np.zeros(layout.size, complex),
        )
        expected, late, angle, count = weight + 0j, 0.0, 0.0, 0
        reach = min(min(layout.prefixes) / 2 + 1, layout.size / 8)
        for index, group in enumerate(groups):
            matched = group * expected.conj() * np.exp(-4j * omega * late)
            height = np.abs(scipy.fft.fft(matched, size))
            peak = int(np.argmax(height * (np.abs(lags) <= (reach if not count else 1.5))))
            if height[peak] ** 2 > 9 * np.vdot(matched, matched).real:
                late += (
                    lags[peak]
                    + peak_offset(*height.take(peak + np.arange(-1, 2), mode="wrap")) / 16
                )
                aligned = group * np.exp(-4j * omega * late)
                angle += np.angle(np.vdot(expected, aligned) * np.exp(-4j * angle)) / 4
                total, count = total + aligned * np.exp(-4j * angle), count + 1
                if is_first and count & (count - 1) == 0:
                    width = int(
                        np.clip(
                            _SMOOTHED_VALUES / (count * step),
                            self._width,
                            max(layout.size // 16, 2),
                        )
                    )
                    expected = _smoothed(total, weight, width) * weight
            delay[index], phase[index] = late, angle - centre * late
        if is_first:
            channel = np.zeros(layout.size)
            channel[self.occupied] = np.unwrap(
                np.angle(_smoothed(total, weight, self._width)[self.occupied])
            )
            self.gain = self.gain * np.exp(1j * channel / 4)
        middles = firsts + (np.diff(firsts, append=len(values)) - 1) / 2
        return np.interp(np.arange(len(values)), middles, delay), np.interp(
            np.arange(len(values)), middles, phase
        )

    def _track(self, signal: np.ndarray, start: int, *, is_first: bool) -> tuple[np.ndarray, ...]:
        """Return each symbol's centre, delay, phase, and the share of it that was decided."""
        _, centres, values = self._values(signal, start)
        if not len(centres):
            return centres, centres, centres, centres
        late, angle = self._blind(values, is_first=is_first)
        values, omega = values[:, self.occupied], self.numerology.omega[self.occupied]
        basis = np.stack([omega, np.ones(len(omega))])
        for number in range(_ROUNDS):
            scaled = (
                values
                * phasor(-np.outer(late, omega) - angle[:, None])
                / self.gain[self.occupied].astype(np.complex64)
            )
            decided = decide(scaled)
            # While little is certain, the nearest points still pull the right way.
            weight = np.maximum(decided.trust, 0.1) * np.abs(decided.points) ** 2
            ratio = (scaled / decided.points - 1) * weight
            normal = (weight @ (basis[:, None] * basis).reshape(4, -1).T).reshape(-1, 2, 2)
            step = np.linalg.solve(normal + 1e-9 * np.eye(2), (ratio.imag @ basis.T)[..., None])[
                ..., 0
            ]
            late, angle = late + step[:, 0], angle + step[:, 1]
            if is_first:
                error, strength = (
                    np.zeros(self.numerology.size, complex),
                    np.zeros(self.numerology.size),
                )
                strength[self.occupied] = weight.sum(axis=0)
                error[self.occupied] = (ratio - 1j * weight * (step @ basis)).sum(
                    axis=0
                ) / weight.sum(axis=0)
                self.gain *= (
                    1 + _smoothed(error, strength, max(self._width >> number, 1)) * self.occupied
                )
            elif decided.trust.mean() > 0.97:
                break
        since = centres - self._time
        delay, phase = (
            self._delay + self._rate * since + late,
            self._phase + self._cfo * since + angle,
        )
        return centres, delay, phase, decided.trust.mean(axis=1)
