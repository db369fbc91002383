"""The paper's correction: move the payload back along its derivatives."""

from dataclasses import replace

import numpy as np

from ...dsp.grid import Grid
from ...dsp.resample import derivative, displacement, needed_order
from ..observation import Observation
from .sidebands import Slopes
from .smoother import Smoothed
from .state import Estimate, Split, variance

_LARGEST_PHASE = 3.0
"""Radians at the payload's RMS frequency. More is a glitch, on which the series diverges."""
_HEAVIEST_TAILS = 10
"""The most by which impulses raise the variance that sets the order. More would chase a glitch."""


class Expansion:
    """A payload's Taylor series, with enough terms to keep its error below ``allowed``."""

    def __init__(self, split: Split, gain: np.ndarray, slopes: Slopes, allowed: np.ndarray) -> None:
        grid = self._grid = split.grid
        jitter_var = variance(grid, jitter := split.state[: len(gain)])
        if split.known is not None:  # Without a pilot, no impulses were taken out first.
            kurtosis = variance(grid, jitter * jitter) / (jitter_var**2 + 1e-300)
            jitter_var *= np.clip(kurtosis / 3, 1, _HEAVIEST_TAILS)
        omega = np.sqrt(np.average(grid.cell_omega**2, weights=slopes.signal.sum(axis=0) + 1e-300))
        self._reach = grid.real_type(_LARGEST_PHASE / omega)
        jitter_var = np.minimum(jitter_var, self._reach**2)
        self._order, self.error = needed_order(grid, slopes.signal, jitter_var, allowed)
        self.gain = gain
        self._spectrum, self._gain = split.spectrum, gain
        if slopes.parts == 2 or split.known is not None:
            self._spectrum, self._gain = split.signal(gain), np.ones(1)
        self._signal = grid.analytic(self._spectrum.copy()) if slopes.parts == 2 else None
        self._first = self._derivative(1)

    def _derivative(self, order: int) -> np.ndarray:
        is_analytic = self._signal is not None
        return derivative(self._grid, self._spectrum, order, self._gain, analytic=is_analytic)

    def _term(self, order: int) -> np.ndarray:
        return self._first if order == 1 else self._derivative(order)

    @property
    def slope(self) -> np.ndarray:
        """The payload's derivative by each row of a state."""
        if self._signal is None:
            return self._first
        return self._grid.observed(np.vstack([self._first, 1j * self._signal]))

    def change(self, state: np.ndarray, sign: int = 1) -> np.ndarray:
        """Return what sampling under ``state`` adds to the payload.

        With a ``sign`` of −1, the payload was sampled so, and this is what undoing that takes away.
        """
        jitter = state[: len(self._first)].clip(-self._reach, self._reach)
        moved = displacement(self._grid, self._term, self._order, jitter, sign)
        if self._signal is None:
            return moved
        phase = state[len(moved) :]
        turn = 1j * np.sin(phase) - 2 * sign * np.sin(phase / 2) ** 2
        return np.ascontiguousarray(
            self._grid.observed(moved + (sign * moved + self._signal) * turn)
        )


def _second_order(grid: Grid, jitter: np.ndarray) -> np.ndarray:
    """Return the variance by which moving back by −ξ[n] misses the ideal instant."""
    sparse = jitter[:, grid.inside]
    steps = sparse[:, 1::16] - sparse[:, :-1:16]
    return np.mean((steps * sparse[:, 1::16]).astype(np.float64) ** 2, axis=1)


def correct_by_derivative(seen: Observation, raw: Split, smoothed: Smoothed) -> Estimate:
    """Correct the payload of ``raw`` by its state."""
    grid, bands = raw.grid, smoothed.bands
    floor = seen.floor.level(raw.psd)
    gain = seen.floor.signal_gain(raw.psd, floor)
    slopes, error = raw.slopes(gain, raw.psd), smoothed.error_psd.copy()
    error[: len(floor)] += _second_order(grid, raw.state[: len(floor)])[:, None]
    missed = slopes.payload.mean(axis=1) * (error @ bands.share)
    expansion = Expansion(raw, gain, slopes, 0.05 * (floor + slopes.per_channel(missed)))
    distortion = expansion.change(raw.state, -1)
    del expansion
    inner = distortion
    if seen.gaps.mask is not None and raw.known is not None:
        inner = np.where(seen.gaps.mask, 0, distortion)
    spectrum = grid.forward(inner)
    np.subtract(raw.spectrum, spectrum, out=spectrum)
    psd = seen.psd(grid, spectrum)

    # The floor holds sidebands too. Where they dominate it, the noise is only bounded.
    remaining = slopes.spread(bands, error)
    spread = slopes.spread(bands, smoothed.prior_psd).payload + remaining.tones
    quiet = (raw.psd < 2.5 * floor[:, None]) & seen.floor.passed(grid.cells)
    noise = np.maximum(floor - np.mean(spread, axis=1, where=quiet), 0.1 * floor)
    # After the correction it holds what is left of them.
    left = np.mean(remaining.payload, axis=1, where=quiet)
    level = seen.floor.level(psd)
    noise = np.minimum(noise, np.maximum(1.05 * level - left, 0.5 * level))
    leftover = (slopes.payload + slopes.tones).mean(axis=1) * (error @ bands.share)
    return Estimate(
        split=replace(raw, distortion=distortion, spectrum=spectrum, psd=psd),
        slopes=slopes,
        noise_power=noise,
        kept=1.0,
        bands=bands,
        prior_psd=smoothed.prior_psd,
        measurement_noise=smoothed.noise_psd,
        error_psd=error,
        unobserved_psd=smoothed.unobserved_psd,
        leftover_power=slopes.per_channel(leftover),
    )
