"""An estimate of a stretch's timing, and the signal as it looks under that estimate."""

from dataclasses import dataclass, replace

import numpy as np

from ...dsp.bands import Bands
from ...dsp.grid import Grid
from ..observation import Observation
from .known import Known
from .pilots import Pilots
from .sidebands import Slopes

_ENVELOPE = 64


@dataclass(frozen=True, eq=False)
class Split:
    """``samples = pilots + distortion + known + rest``, on the grid."""

    pilots: Pilots
    known: Known | None
    state: np.ndarray
    """Each channel's jitter in sample intervals; then, if it is estimated, each one's phase."""
    distortion: np.ndarray
    """What the state did to the payload, as far as that was corrected."""
    spectrum: np.ndarray
    """Of the rest, with the noise, and with its gaps and padding filled."""
    psd: np.ndarray
    """Of `fitted`, per cell."""
    window: np.ndarray | None = None
    windowed: np.ndarray | None = None
    is_pending: bool = False
    """Whether the distortion is still that of an earlier state."""

    @property
    def fitted(self) -> np.ndarray:
        """The spectrum that the estimate rests on: the rest's, through the window if any."""
        return self.spectrum if self.windowed is None else self.windowed

    def through(self, window: np.ndarray | None, seen: Observation) -> "Split":
        if window is None:
            return self
        samples = self.grid.inverse(self.spectrum, overwrite=False)
        fitted = self.grid.forward(np.multiply(samples, window, out=samples), overwrite=True)
        return replace(
            self,
            psd=seen.psd(self.grid, fitted),
            window=window,
            windowed=fitted,
        )

    @property
    def grid(self) -> Grid:
        return self.pilots.grid

    @property
    def parts(self) -> int:
        return len(self.state) // self.pilots.channels

    @property
    def share(self) -> np.ndarray | float:
        """Per cell, the share of the samples that the known part leaves in the rest."""
        return 1 if self.known is None else self.known.share

    def waveform(self) -> np.ndarray:
        """Return the analytic pilots under the state."""
        return self.pilots.waveform(self.state)

    def payload(self, seen: Observation) -> np.ndarray:
        """Return the corrected samples without the pilots. No sample is invented."""
        payload = seen.samples - self.distortion
        payload -= self.pilots.observed(self.waveform())
        return payload

    def signal(self, gain: np.ndarray) -> np.ndarray:
        """Return the payload's spectrum, with this gain on what is not known."""
        spectrum = self.grid.weighted(self.spectrum, gain)
        if self.known is not None:
            spectrum += self.known.smooth
        return spectrum

    def slopes(self, gain: np.ndarray, psd: np.ndarray) -> Slopes:
        known = 0 if self.known is None else self.known.psd
        return Slopes(self.pilots, self.parts, gain * psd + known)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A split, and how good it is. Jitter densities have a row per row of the state."""

    split: Split
    slopes: Slopes
    noise_power: np.ndarray
    """The floor, with what the fit absorbed of it."""
    kept: np.ndarray | float
    """Per cell, the share of the noise that the fit did not take for jitter."""
    bands: Bands
    prior_psd: np.ndarray
    measurement_noise: np.ndarray
    """The noise with which the samples show each row's jitter."""
    error_psd: np.ndarray
    """What the state misses."""
    unobserved_psd: np.ndarray
    """What it could miss beyond that, without the data showing it."""
    leftover_power: np.ndarray
    """What the error adds to the noise in each channel."""

    @property
    def is_joint(self) -> bool:
        return np.ndim(self.kept) > 0

    @property
    def error_var(self) -> np.ndarray:
        return self.error_psd @ self.bands.share


def variance(grid: Grid, rows: np.ndarray) -> np.ndarray:
    """Return each row's mean square within the record."""
    inside = rows[:, grid.inside]
    return np.vecdot(inside, inside).real.astype(np.float64) / grid.length


def envelope(grid: Grid, rows: np.ndarray) -> np.ndarray:
    """Return the slow power of each row, over its mean."""
    whole = rows[:, grid.inside][:, : grid.length // _ENVELOPE * _ENVELOPE]
    frames = whole.view(rows.real.dtype).reshape(len(rows), -1, _ENVELOPE * grid.parts)
    power = np.vecdot(frames, frames).astype(np.float64)
    return power / np.maximum(power.mean(axis=1, keepdims=True), 1e-300)


def noise_inflation(slope: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return how much noisier a reading along each slope is, because the noise swells with it.

    Both are an `envelope`.
    """
    together = slope * np.tile(noise, (len(slope) // len(noise), 1))
    return np.maximum(together.mean(axis=1), 1)


def split_up(
    seen: Observation,
    pilots: Pilots,
    known: Known | None,
    state: np.ndarray,
    distortion: np.ndarray | None = None,
) -> Split:
    """Refit the pilots under ``state``, and take all that is known out of the samples.

    Without a ``distortion`` this is a first split, in which the pilots' slow phase is refitted too.
    So it is beside a known payload that sets the origin of time.
    """
    gaps, grid = seen.gaps, pilots.grid
    samples = seen.samples if distortion is None else seen.samples - distortion
    samples = samples if known is None else samples - known.wave
    waveform = pilots.waveform(state)
    rest = samples - pilots.observed(waveform)
    if len(pilots):
        if gaps.mask is not None:
            gaps.fill(rest)
        pilots = pilots.refitted(
            rest, waveform, phase=distortion is None or bool(known and known.sets_time)
        )
        del waveform
        np.subtract(samples, pilots.observed(pilots.waveform(state)), out=rest)
    gaps.fill(rest)
    spectrum = grid.forward(rest, overwrite=True)
    distortion = np.zeros(samples.shape, samples.dtype) if distortion is None else distortion
    return Split(pilots, known, state, distortion, spectrum, seen.psd(grid, spectrum))
