"""The powers and variances of a corrected block, from which every figure is estimated."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from ...dsp.grid import Grid
from ..survey.floor import Floor

LEAST_REMOVED, MOST_REMOVED = 0.8, 1.2
"""Factors on the power that a correction takes out, which stands for that of the jitter."""
_OCCUPIED = 0.99
T = TypeVar("T")


def each_array(function: Callable[..., Any], first: T, *others: T) -> T:
    """Apply ``function`` to the matching arrays of nested dataclasses."""
    if isinstance(first, np.ndarray):
        return function(first, *others)
    parts = zip(*(vars(each).values() for each in (first, *others)), strict=True)
    return type(first)(*(each_array(function, *part) for part in parts))


@dataclass(frozen=True, eq=False)
class Interval:
    """A value, with its lowest and its highest plausible one."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, value: np.ndarray, low: Any, high: Any) -> "Interval":
        """``low`` and ``high`` are factors on the value."""
        return cls(value, value * low, value * high)

    def __add__(self, other: "Interval") -> "Interval":
        return each_array(np.add, self, other)

    def __mul__(self, factor: np.ndarray | float) -> "Interval":
        return each_array(lambda each: each * factor, self)

    def widened(self, down: Any = 0, up: Any = 0) -> "Interval":
        return Interval(self.value, self.low - np.clip(down, 0, self.low.clip(0)), self.high + up)


@dataclass(frozen=True, eq=False)
class Powers:
    """In the plan's scale and in sample intervals; NaN for a channel that has no such figure.

    The last axis is the channel. The first five have one before it, for the whole band and then
    the payload's band, or for that band's two edges.
    """

    payload: np.ndarray
    noise: Interval
    """With all else that no correction removes."""
    before: Interval
    """What jitter added to the noise."""
    after: Interval
    """What is left of that. It is negative where the fit absorbed noise."""
    band: np.ndarray
    jitter_before: Interval
    """The payload's distortion by the jitter alone."""
    jitter_after: Interval
    jitter_var: Interval
    error_var: Interval
    """Of what the estimate misses."""
    phase_var: np.ndarray
    """Of a mixer's phase noise."""
    mismatch: np.ndarray
    """What static mismatch added."""
    pilot: np.ndarray
    floor: np.ndarray
    """The noise's PSD in the pass band."""
    shared: np.ndarray
    """1 where the payload carries the evidence's jitter, 0 where not, NaN where it cannot tell."""

    @classmethod
    def unknown(cls, channels: int) -> "Powers":
        def blank(index: int, kind: Any) -> Any:
            shape = (2, channels) if index < 5 else (channels,)
            ends = np.full((3, *shape), np.nan)
            return Interval(*ends) if kind is Interval else ends[0]

        return cls(*(blank(index, item.type) for index, item in enumerate(fields(cls))))

    def select(self, channels: np.ndarray) -> "Powers":
        return each_array(lambda each: each[..., channels], self)

    def updated(self, channels: np.ndarray, part: "Powers") -> "Powers":
        def put(whole: np.ndarray, own: np.ndarray) -> np.ndarray:
            whole = whole.copy()
            whole[..., channels] = own
            return whole

        return each_array(put, self, part)

    def bettered(self, later: "Powers") -> "Powers":
        """Return these powers, with room for a ``later`` correction of part of what they leave."""
        return replace(
            self,
            after=replace(self.after, low=self.after.low - later.before.high),
            jitter_after=self.jitter_after.widened(down=later.jitter_before.value),
            error_var=self.error_var.widened(down=np.nan_to_num(later.jitter_var.value)),
        )

    def following(self, earlier: "Powers") -> "Powers":
        """Return the powers of this correction and of an ``earlier`` one, whose output it took."""

        def removed(before: Interval, after: Interval) -> Interval:
            return Interval.around(
                np.fmax(before.value - after.value, 0), LEAST_REMOVED, MOST_REMOVED
            )

        return replace(
            self,
            before=self.before + removed(earlier.before, earlier.after),
            jitter_before=self.jitter_before + removed(earlier.jitter_before, earlier.jitter_after),
            jitter_var=self.jitter_var + removed(earlier.jitter_var, earlier.error_var),
            pilot=np.fmax(self.pilot, earlier.pilot),
            phase_var=np.fmax(self.phase_var, earlier.phase_var),
        )


class Spectrum:
    """Adds PSDs up over the whole band and over the payload's."""

    def __init__(self, grid: Grid, signal: np.ndarray, band: tuple[float, float] | None) -> None:
        self.signal = signal
        alias = grid.cell_folded
        if band is None:
            order = np.argsort(alias)
            total = np.cumsum(signal[:, order], axis=1)
            ends = [
                (total >= share * total[:, -1:]).argmax(axis=1)
                for share in (0.5 - _OCCUPIED / 2, 0.5 + _OCCUPIED / 2)
            ]
            self.band = alias[order][np.array(ends)] + np.array([[-0.5], [0.5]]) / grid.cells
        else:
            self.band = np.array(band)[:, None] * np.ones(len(signal))
        low, high = (np.subtract.outer(edge, alias) * grid.cells for edge in self.band)
        inside = np.clip(np.minimum(high, 0.5) - np.maximum(low, -0.5), 0, 1)
        self._weights = np.stack([np.ones(inside.shape), inside]) / grid.cells

    def power(self, psd: np.ndarray) -> np.ndarray:
        return np.sum(self._weights * psd, axis=2)

    def shares(self, psd: np.ndarray) -> np.ndarray:
        """Return 1, and the part that lies in the band of a power that is spread like ``psd``."""
        power = self.power(psd + 1e-300)
        return power / power[0]


def noise_interval(grid: Grid, power: np.ndarray, level: np.ndarray, psd: np.ndarray) -> Interval:
    """Bound the noise's ``power``. Its ``level`` is measured in the quiet cells alone."""
    quiet = np.maximum(np.mean(psd < 2.5 * level[:, None], axis=1), 1 / grid.cells)
    spread = 0.02 + 3 / np.sqrt(quiet * grid.length * grid.parts / 2)
    return Interval.around(power, np.where(quiet < 0.1, 0.5, 1) / (1 + spread), 1.075 + spread)


def uncorrected_powers(
    grid: Grid, psd: np.ndarray, floor: Floor, band: tuple[float, float] | None
) -> Powers:
    """Return what can be said of channels without an estimate of their jitter."""
    level = floor.level(psd)
    spectrum = Spectrum(grid, floor.signal_gain(psd, level) * psd, band)
    noise = spectrum.power(level[:, None] * floor.shape(grid.cells))
    return replace(
        Powers.unknown(len(psd)),
        payload=spectrum.power(spectrum.signal),
        noise=noise_interval(grid, noise, level, psd),
        floor=level,
        band=spectrum.band,
    )
