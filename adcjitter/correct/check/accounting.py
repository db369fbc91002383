"""Work the `Powers` of a correction out from its posterior, and from what its output shows."""

from dataclasses import replace

import numpy as np

from ...dsp.grid import Grid
from ...dsp.spectrum import around
from ..estimate.state import variance
from ..evidence.contract import Correction
from ..observation import InputBlock
from .powers import (
    LEAST_REMOVED,
    MOST_REMOVED,
    Interval,
    Powers,
    Spectrum,
    each_array,
    noise_interval,
)

_LEAST_LEFT, _MOST_LEFT = 0.48, 1.25
"""Factors on the predicted error in the output. Both were measured on random scenes."""
_LEAST_ERROR, _MOST_ERROR = 0.12, 6.0
"""The same for the jitter's own error, which also counts where the payload is weak."""
_FITTED = 0.9
"""A fit to a known payload may take up more of the noise than a stationary one would."""


def _flicker(grid: Grid, signal: np.ndarray) -> np.ndarray:
    """Mark a weak hump that falls away from 0 Hz and ends before the payload: 1/f noise."""
    distance = np.abs(grid.cell_alias)
    empty = np.where(signal > 0, np.inf, distance).min(axis=1, keepdims=True)
    hump = distance < np.minimum(empty, 0.25)
    inside = signal * hump
    peaks_at_zero = inside.argmax(axis=1) % (grid.cells - 1) == 0
    peaks_at_zero &= inside.max(axis=1) * hump.sum(axis=1) > 3 * inside.sum(axis=1)
    return hump & (peaks_at_zero & (inside.sum(axis=1) < 0.01 * signal.sum(axis=1)))[:, None]


class Account:
    """The powers of a correction, as they are if its evidence is right."""

    def __init__(
        self, correction: Correction, block: InputBlock, band: tuple[float, float] | None
    ) -> None:
        self._correction, self._block, estimate = correction, block, correction.estimate
        split, slopes, grid = estimate.split, estimate.slopes, estimate.split.grid
        self._count = count = len(correction.channels)
        self._lasting = 0.0 if split.known is None else split.known.lasting
        self._flicker = _flicker(grid, slopes.signal)
        signal = np.maximum(slopes.signal - self._lasting, 0) * ~self._flicker
        self.spectrum = Spectrum(grid, signal, band)
        self._shape = correction.seen.floor.shape(grid.cells)
        self._base = estimate.noise_power[:, None] * self._shape
        self._left = slopes.spread(estimate.bands, estimate.error_psd).total * self._shape
        self.expected = self._base, self._left
        """The PSDs of the output's noise and of the estimate's error."""
        self._slope = slopes.payload.mean(axis=1)
        self._unobserved = slopes.per_row(correction.unobserved_share * np.ones(count))

        # Over a whole record, the line through the state is a delay and a rate offset.
        state, impulse_var = split.state[:, grid.inside], np.zeros(len(self._slope))
        ramp = np.linspace(-np.sqrt(3), np.sqrt(3), grid.length, dtype=state.dtype)
        line_var = block.is_whole * (state.mean(axis=1) ** 2 + (state @ ramp / grid.length) ** 2)
        if correction.impulses is not None:
            impulse_var[:count] = _inner_power(correction.impulses.distortion[:, grid.inside])
            impulse_var /= (slopes.payload + slopes.tones).mean(axis=1) + 1e-300
        self._own_var = np.maximum(variance(grid, split.state) + impulse_var - line_var, 0)
        removed = variance(grid, split.distortion) - slopes.per_channel(self._slope * line_var)
        self.removed = np.maximum(removed, 0) + (self._slope * impulse_var)[:count]
        """The power of the distortion that the correction takes out."""
        missed = self._unobserved / (1.02 - self._unobserved) * self._slope * self._own_var
        self._missed = slopes.per_channel(missed)
        """What the same jitter does where it was not observed."""

    def _error_var(self) -> Interval:
        estimate, split = self._correction.estimate, self._correction.estimate.split
        steps = np.diff(split.state[:, split.grid.inside][:, ::8])
        # Across a click the jitter is interpolated, and the slope is a guess that corrects nothing.
        bridged = self._unobserved * np.mean(steps**2, axis=1) / 2
        error_var = Interval.around(estimate.error_var + bridged, _LEAST_ERROR, _MOST_ERROR)
        return error_var.widened(up=estimate.unobserved_psd @ estimate.bands.share)

    def _after(self) -> Interval:
        """Return what is left. Quiet cells show it; under the payload it has to be predicted."""
        estimate, spectrum, base, left = (
            self._correction.estimate,
            self.spectrum,
            self._base,
            self._left,
        )
        slopes, psd = estimate.slopes, estimate.split.psd
        hidden = slopes.spread(estimate.bands, estimate.unobserved_psd).total * self._shape
        missed = self._missed * spectrum.shares(spectrum.signal)
        # The joint estimate's prediction is the more cautious one.
        highest = left + hidden / 8 if estimate.is_joint else _MOST_LEFT * left + hidden / 4
        in_band = spectrum.power(np.minimum(psd, base + left) - base)[1]
        value = np.stack([estimate.leftover_power, in_band]) + missed
        least = left
        if self._correction.plan.is_timed.any():  # Hard symbol edges mimic a channel's own jitter.
            shared = np.min(np.split(estimate.error_psd, slopes.parts), axis=1)
            least = slopes.spread(estimate.bands, shared.repeat(self._count, 0)).total * self._shape
        low = spectrum.power(np.minimum(psd, base + _LEAST_LEFT * least) - base)
        high = spectrum.power(np.minimum(psd / estimate.kept, base + highest) - base) + 3 * missed
        # A band whose floor is below the usual one was so before, and has gained nothing by it.
        absorbed = spectrum.power(base * (1 - estimate.kept))[1] + self.removed
        ends = np.stack([value, np.minimum(low, value), np.maximum(high, value)])
        ends[:, 1] = np.maximum(ends[:, 1], -np.outer([1, 1, 0], absorbed))
        return Interval(*ends)

    def unexplained(self) -> Interval:
        """Return what lies under a known payload: error where broad, perhaps a signal if not."""
        estimate, known = self._correction.estimate, self._correction.estimate.split.known
        if known is None or not known.sets_time:
            return Interval(*np.zeros((3, 2, self._count)))
        left = estimate.split.psd / estimate.kept
        under = (known.psd > 3 * left) & (known.share > 0.9)
        value, most = (
            self.spectrum.power(under * np.maximum(each - 2.5 * sum(self.expected), 0))
            for each in (np.minimum(left, around(left)), left)
        )
        return Interval(value, 0 * value, most)

    def _noise(self) -> Interval:
        """Return all that no correction removes."""
        correction, spectrum, clipped = self._correction, self.spectrum, self._block.clipped
        estimate, split = correction.estimate, correction.estimate.split
        noise = noise_interval(
            split.grid, spectrum.power(self._base), estimate.noise_power, split.psd
        )
        noise += Interval.around(spectrum.power(self._lasting + 0 * self._base), 0.5, 1.2)
        noise += Interval.around(spectrum.power(estimate.slopes.signal * self._flicker), 0, 1)
        if split.known is not None and split.known.sets_time:
            noise = replace(noise, low=noise.low * _FITTED) + self.unexplained()
        strays = np.zeros(self._count)
        if correction.impulses is not None:
            strays += _inner_power(correction.impulses.left)
        if clipped is not None:
            filled = split.grid.inverse(split.spectrum, overwrite=False)
            cut_off = (
                split.payload(correction.seen) - filled - (split.known.wave if split.known else 0)
            )
            cut_off = cut_off[:, split.grid.inside] * clipped[correction.channels]
            strays += np.mean(np.abs(cut_off) ** 2, axis=1)
        return noise + Interval.around(strays * spectrum.shares(self._shape), 0.3, 3)

    def powers(self) -> Powers:
        correction, spectrum, count = self._correction, self.spectrum, self._count
        estimate, slopes, error_var = (
            correction.estimate,
            correction.estimate.slopes,
            self._error_var(),
        )
        left = each_array(lambda each: slopes.per_channel(self._slope * each), error_var)
        before = (
            Interval.around(self.removed, LEAST_REMOVED, MOST_REMOVED)
            + Interval.around(self._missed, 0, 3)
            + left
        )
        hidden = correction.hidden_share * before.value
        in_band = spectrum.shares(slopes.spread(estimate.bands, estimate.prior_psd).payload)
        jitter_var = Interval.around(self._own_var, LEAST_REMOVED, MOST_REMOVED) + error_var
        return replace(
            Powers.unknown(count),
            payload=spectrum.power(spectrum.signal),
            noise=self._noise(),
            before=before.widened(up=hidden) * in_band,
            after=self._after().widened(up=hidden * in_band),
            band=spectrum.band,
            jitter_before=before.widened(up=hidden),
            jitter_after=left.widened(up=hidden),
            jitter_var=each_array(lambda each: each[:count], jitter_var),
            error_var=each_array(lambda each: each[:count], error_var),
            pilot=estimate.split.pilots.total(estimate.split.pilots.power),
            floor=estimate.noise_power,
        )


def _inner_power(rows: np.ndarray) -> np.ndarray:
    """A converter's first samples are often strays, which would outweigh all the rest."""
    margin = rows.shape[1] // 64
    return np.mean(np.abs(rows[:, margin:-margin]) ** 2, axis=1)
