"""Find the channel, and each symbol's delay, phase and level, without knowing the data.

The fourth power of BPSK and of square QAM has a mean, which shows all of these up to a turn that
does no harm (Viterbi and Viterbi, 1983). Decisions then sharpen them. Values are ``(symbols,
carriers)``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d

from ....dsp.spectrum import median, peak_offset
from .cells import EMPTY, Alphabet, Cells, decide_cells, folded, sampled, squared, unfolded
from .moments import blind_magnitude, fourth_powers, mean_of, smoothed
from .symbols import delays

_GROUP_VALUES = 600
"""Values whose fourth powers give one reading of the delay."""
_MOST_ROUNDS = 6
_TRIED_PHASES = np.arange(32) * np.pi / 64
_DENSE = Alphabet(4), Alphabet(8), Alphabet(16)
_GRIDS = Alphabet(2), *_DENSE
_LEAP = 0.5
"""Radians at the edge of the band."""
_BELOW_PILOTS = 0.9
"""About the data's level over a symbol's RMS, where boosted pilots lie among them."""
_MOST_ICI = 24
"""Carriers on either side whose interference is estimated."""
_OVERSHOOT = 1.5
"""Wrong decisions hide part of an error, so each step goes further than they show."""
_PROMISING = 0.11
"""A mean squared error over the squared spacing. Values that fit no grid have 0.167."""
_GEOMETRIC = np.exp(-np.euler_gamma)
"""The geometric mean of Gaussian noise's power, over its mean."""


@dataclass(frozen=True, eq=False)
class Carriers:
    """The occupied carriers of an FFT, and the delays that a symbol may have."""

    numbers: np.ndarray
    size: int
    reach: float

    @cached_property
    def centre(self) -> float:
        return float(2 * np.pi * (self.numbers.mean() - self.size // 2) / self.size)

    @cached_property
    def omega(self) -> np.ndarray:
        """About the `centre`."""
        return 2 * np.pi * (self.numbers - self.numbers.mean()) / self.size

    def turn(self, late: np.ndarray) -> np.ndarray:
        """Return what these delays do to each symbol's carriers."""
        return delays(late, self.omega)

    def common_error(
        self, error: np.ndarray, points: np.ndarray, weight: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fit ``points · (a + j ω b)`` to each symbol's error, by weighted conjugates."""
        omega, pull, weight = self.omega.astype(np.float32), error * weight, (points * weight).real
        total = weight.sum(axis=1) + 1e-3
        mean, centroid = pull.sum(axis=1) / total, weight @ omega / total
        spread = weight @ omega**2 - total * centroid**2 + np.mean(omega**2)
        slope = (pull.imag @ omega - total * centroid * mean.imag) / spread
        return mean - 1j * slope * centroid, slope

    def _less_ici(self, values: np.ndarray, alphabet: Alphabet) -> tuple[np.ndarray, np.ndarray]:
        """Take out the slow phase that this alphabet shows within each symbol, by turns.

        Return the values, and their error over the squared spacing.
        """
        at, width = self.numbers - self.numbers[0], min(len(self.numbers) // 16, _MOST_ICI)
        size = scipy.fft.next_fast_len(int(at[-1]) + 2 * width + 2)
        spread = np.zeros((2, len(values), size), np.complex64)
        for _ in range(_MOST_ROUNDS):
            points = unfolded(alphabet.nearest(folded(values)), values) * (squared(values) > EMPTY)
            spread[:, :, at] = points, (values - points) * (points != 0)
            wave, error = scipy.fft.ifft(spread, norm="ortho")
            phase = scipy.fft.rfft((error * wave.conj()).imag)[:, : width + 1]
            phase = scipy.fft.irfft(phase, size) / (
                squared(wave).mean(axis=1, keepdims=True) + 1e-9
            )
            values = values - scipy.fft.fft(1j * _OVERSHOOT * phase * wave, norm="ortho")[:, at]
        return values, np.sum(squared(values - points) * (points != 0), axis=1) / (
            np.count_nonzero(points, axis=1) * alphabet.spacing**2 + 1e-9
        )

    def decide(self, values: np.ndarray, earlier: Cells | None) -> tuple[np.ndarray, Cells]:
        """Decide the cells. Symbols that fail are tried again without the phase noise's ICI."""
        cells = decide_cells(values, earlier)
        failed = np.flatnonzero(~cells.is_known)
        # A slow phase can bend a chirp, such as a Zadoff-Chu symbol, onto a ring of QAM.
        power = squared(values[failed])
        level = mean_of(power, power > EMPTY)
        if not len(
            failed := failed[mean_of(power**2, power > EMPTY)[:, 0] > 1.15 * level[:, 0] ** 2]
        ):
            return values, cells
        tried, errors = map(
            np.array, zip(*(self._less_ici(values[failed], each) for each in _DENSE), strict=True)
        )
        if not len(better := np.flatnonzero(errors.min(axis=0) < _PROMISING)):
            return values, cells
        cleaned = values.copy()
        cleaned[failed[better]] = tried[errors.argmin(axis=0)[better], better]
        cells = decide_cells(cleaned)
        return np.where(cells.is_decided[:, None], cleaned, values), cells

    def blind_timing(self, fourth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each symbol's delay, and the sum of its fourth powers at that delay."""
        at = self.numbers - self.numbers[0]
        size = scipy.fft.next_fast_len(3 * int(at[-1]) + 3)
        spread = np.zeros((len(fourth), size), np.complex64)
        spread[:, at] = fourth
        per_lag = self.size / (4 * size)
        most = max(int(min(self.reach / per_lag, size / 2 - 2)), 1)
        lags = np.arange(-most - 1, most + 2)
        height = squared(scipy.fft.fft(spread, overwrite_x=True)[:, lags])
        height /= squared(fourth).sum(axis=1, keepdims=True) + 0.1
        group = 2 * (_GROUP_VALUES // (2 * len(at)) + 1) + 1
        # A comb of cells has several equal peaks, among which its neighbours choose.
        height = height * (len(at) > _GROUP_VALUES) + uniform_filter1d(height, group, axis=0)
        peak = 1 + np.argmax(height[:, 1:-1] * (1 - 0.2 * np.abs(lags[1:-1]) / most), axis=1)
        around = np.take_along_axis(np.sqrt(np.abs(height)), peak[:, None] + [-1, 0, 1], axis=1)
        late = per_lag * (lags[peak] + peak_offset(*around.T).clip(-1, 1))
        return late, np.vecdot(self.turn(4 * late), fourth)

    def blind_gain(self, values: np.ndarray) -> np.ndarray:
        """Return the channel, by fitting a product of a symbol's and a carrier's factor."""
        magnitude = blind_magnitude(values, self.numbers)
        fourth = fourth_powers(values / magnitude.astype(np.float32))
        loaded, shape = squared(values) > EMPTY * magnitude**2, np.ones(len(magnitude), complex)
        for _ in range(3):
            late, sums = self.blind_timing(fourth * shape.conj().astype(np.complex64))
            factor = sums / (loaded.sum(axis=1) + 8)
            # Without the data's own scatter, a symbol of constant modulus counts for far more.
            scatter = 1.05 - np.minimum(
                np.abs(factor) ** 2 / mean_of(squared(fourth), loaded)[:, 0], 1
            )
            weight = (np.abs(factor) ** 2 / scatter) @ loaded + 1e-12
            mean = (factor.conj() / scatter) @ (fourth * self.turn(-4 * late)) / weight
            # A carrier of BPSK among QAM has the other sign.
            beside = np.convolve(mean * weight, [1, 1, 0, 1, 1], "same")
            is_opposed = (mean * beside.conj()).real < -0.5 * np.abs(mean * beside)
            shape = smoothed(
                np.where(is_opposed, beside / (4 * weight.mean()), mean), weight, self.numbers
            )
            shape /= np.abs(shape) + 1e-30
        return magnitude * np.exp(0.25j * np.unwrap(np.angle(shape)))


@dataclass(frozen=True, eq=False)
class Equalised:
    """A value is ``gain · factor · exp(j ω late) · point``, with ω about the carriers' centre."""

    gain: np.ndarray
    factor: np.ndarray
    late: np.ndarray
    values: np.ndarray
    """Without all three."""
    cells: Cells


def _grid_errors(values: np.ndarray, loaded: np.ndarray) -> np.ndarray:
    """Return, for each of `_GRIDS`, the typical squared error over the squared spacing."""
    values, loaded = folded(values), loaded.astype(np.float32)
    errors = [
        np.vecdot(np.log((squared(values - each.nearest(values)) + 2e-4) / each.spacing**2), loaded)
        for each in _GRIDS
    ]
    return np.exp(np.array(errors) / (loaded.sum(axis=-1) + 1e-9)) / _GEOMETRIC


def _search(values: np.ndarray, carriers: Carriers) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Try each symbol at every phase and at three levels (Pfau, Hoffmann and Noé, 2009).

    Return the best factor, the delay that its grid then shows, and the error on that grid.
    """
    power, rows = squared(values), np.arange(len(values))
    levels = np.sqrt(mean_of(power, power > EMPTY / 3)) ** np.array([0, 1, 1])
    levels[:, 2] *= _BELOW_PILOTS
    factors = (levels[:, :, None] * np.exp(1j * _TRIED_PHASES)).reshape(len(values), -1)
    loaded, late = power > EMPTY, np.zeros(len(values))
    tried = sampled(values, 64)[:, None] * (1 / factors[:, :, None]).astype(np.complex64)
    errors = _grid_errors(tried, sampled(loaded, 64)[:, None])
    best = errors.min(axis=0).argmin(axis=1)
    factor, grid = factors[rows, best], errors[:, rows, best].argmin(axis=0)
    for _ in range(3):
        scaled = values * carriers.turn(-late) / factor[:, None]
        points = np.array([each.nearest(folded(scaled)) for each in _GRIDS])[grid, rows]
        points = unfolded(points, scaled) * loaded
        error = squared(scaled - points) * loaded  # Pilots lie off the grid, and must not pull.
        is_near = error < 4 * mean_of(error, loaded)
        mean, slope = carriers.common_error(scaled - points, points, points.conj() * is_near)
        factor, late = factor * (1 + mean), late + slope
    return factor, late, _grid_errors(scaled, loaded)[grid, rows]


def _without_leaps(found: Equalised, omega: np.ndarray) -> Equalised:
    """Give up the symbols whose delay leaps from their neighbours'. No clock does that."""
    if len(good := np.flatnonzero(found.cells.is_decided)) < 3:
        return found
    turned, leaps = found.late[good] * np.abs(omega).max(), np.zeros(len(found.late), bool)
    strays = np.abs(turned - median_filter(turned, 5, mode="mirror"))
    leaps[good] = strays > _LEAP + 8 * np.median(np.abs(np.diff(turned)))
    return replace(found, cells=found.cells.without(leaps)) if leaps.any() else found


def equalise(
    values: np.ndarray, carriers: Carriers, gain: np.ndarray, *, adapts: bool
) -> Equalised:
    """Decide the symbols behind this ``gain``, which is fitted too if it ``adapts``."""
    omega = carriers.omega.astype(np.float32)
    late, sums = carriers.blind_timing(fourth_powers(values / gain.astype(np.complex64)))
    factor, before = np.exp(0.25j * np.angle(sums)), (len(values) + 1, np.inf)
    cells: Cells | None = None
    for _ in range(_MOST_ROUNDS):
        scaled = values * carriers.turn(-late) * (1 / gain).astype(np.complex64)
        scaled *= (1 / factor[:, None]).astype(np.complex64)
        scaled, cells = carriers.decide(scaled, cells)
        found, good = Equalised(gain, factor, late, scaled, cells), cells.is_decided
        # While little is certain, the nearest points still pull the right way.
        weight = np.maximum(cells.trust, 0.05) * cells.points.conj()
        mean, slope = carriers.common_error(scaled - cells.points, cells.points, weight)
        late, factor = late + slope, factor * (1 + mean)
        moved = median(squared(mean[good])) if good.any() else 0
        if adapts:
            common = (1 + mean[:, None] + 1j * np.outer(slope, omega)).astype(np.complex64)
            pull, weight = (scaled - cells.points * common) * weight, (cells.points * weight).real
            counted = good if good.any() else ~cells.is_empty
            precision = counted / (cells.noise + 0.3 * np.quantile(cells.noise, 0.25))
            strength = precision @ weight + 1e-9
            change = smoothed(precision @ pull / strength, strength, carriers.numbers)
            gain, moved = gain * (1 + change), moved + squared(change).mean()
        noise = float(median(cells.noise[good])) if good.any() else np.inf
        is_settled = noise > 0.8 * before[1] or moved < (0.05 if adapts else 0.2) * noise
        is_settled &= bool(good.any()) or not adapts
        # A symbol at a wrong phase or level may still fit a denser grid, or fit in part.
        sides, moves = cells.sides.mean(axis=1), 0
        is_poor = good & (
            (sides > 1.5 * median(sides))
            | (cells.noise > 3 * noise)
            | (cells.trust.mean(axis=1) < 0.9)
        )
        if len(failed := np.flatnonzero(~cells.is_known | is_poor)):
            again = late[failed]
            if len(sure := np.flatnonzero(good & ~is_poor)):
                steady = uniform_filter1d(late[sure], 1 + _GROUP_VALUES // len(omega))
                again = np.interp(failed, sure, steady)
            tried, more, error = _search(values[failed] * carriers.turn(-again) / gain, carriers)
            needed = _grid_errors(scaled[failed], squared(scaled[failed]) > EMPTY).min(axis=0)
            is_better = error < np.minimum(0.7 * needed, _PROMISING)
            factor[failed[is_better]] = tried[is_better]
            late[failed[is_better]] = (again + more)[is_better]
            moves = int(is_better.sum())
        if is_settled and not 0 < moves < before[0]:
            break
        before = moves or before[0], noise
    return _without_leaps(found, omega)
