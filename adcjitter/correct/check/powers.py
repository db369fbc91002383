"""The powers and variances of a corrected stretch, from which every figure is estimated.

A *range* is an array whose first axis holds a value, its lowest and its highest plausible one. An
end that the data do not bound is 0 or infinite. The next axis, where a field has one, is the whole
band and then the payload's band; the last is the channel.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...dsp.grid import Grid
from ..survey.floor import Floor

_OCCUPIED = 0.99


@dataclass(frozen=True, eq=False)
class Powers:
    """In the plan's scale and in sample intervals; NaN for a channel that has no such figure."""

    payload: np.ndarray
    noise: np.ndarray
    """A range, with all else that no correction removes."""
    before: np.ndarray
    """A range: what jitter and mismatch added to the noise."""
    after: np.ndarray
    """A range: what is left of that. It is negative where the fit absorbed noise."""
    pilot: np.ndarray
    floor: np.ndarray
    """The noise's density in the pass band."""
    jitter_var: np.ndarray
    """A range."""
    error_var: np.ndarray
    """A range, of what the estimate misses."""
    phase_var: np.ndarray
    """Of a mixer's phase noise."""
    jitter_before: np.ndarray
    """A range: the payload's distortion by the jitter alone."""
    jitter_after: np.ndarray
    band: np.ndarray
    """The lowest and highest alias of the payload's band."""
    doubtful: np.ndarray
    """1 where the payload does not share the pilot's jitter, and otherwise 0."""
    confirmed: np.ndarray
    unchecked: np.ndarray
    """1 where the jitter matters and the payload cannot tell."""
    misfit: np.ndarray
    """1 where a known payload fits so poorly that its error may pass for jitter."""
    unobserved: np.ndarray
    """The share of the samples that told the estimate nothing."""

    @classmethod
    def unknown(cls, channels: int) -> "Powers":
        shapes = {"payload": (2,), "band": (2,)} | dict.fromkeys(
            ("noise", "before", "after"), (3, 2)
        )
        shapes |= dict.fromkeys(("jitter_var", "error_var", "jitter_before", "jitter_after"), (3,))
        return cls(
            **{f.name: np.full((*shapes.get(f.name, ()), channels), np.nan) for f in fields(cls)}
        )

    def select(self, channels: np.ndarray) -> "Powers":
        return Powers(*(getattr(self, item.name)[..., channels] for item in fields(self)))

    def following(self, earlier: "Powers") -> "Powers":
        """Return the powers of this correction and of an ``earlier`` one, whose output it took."""
        used = earlier.doubtful == 0
        pairs = (
            ("before", "after"),
            ("jitter_before", "jitter_after"),
            ("jitter_var", "error_var"),
        )
        totals = {
            "pilot": np.fmax(self.pilot, earlier.pilot),
            "phase_var": np.fmax(self.phase_var, earlier.phase_var),
        }
        for name, left in pairs:
            removed = np.where(used, getattr(earlier, name)[0] - getattr(earlier, left)[0], 0).clip(
                0
            )
            totals[name] = getattr(self, name) + as_range(np.nan_to_num(removed), 0.8, 1.2)
        return replace(self, **totals)

    def put(self, channels: np.ndarray, part: "Powers") -> None:
        for item in fields(self):
            getattr(self, item.name)[..., channels] = getattr(part, item.name)


def as_range(value: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    return np.stack([value, value * low, value * high])


class Spectrum:
    """Adds densities up over the whole band and over the payload's."""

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

    def like(self, total: np.ndarray, psd: np.ndarray) -> np.ndarray:
        """Return ``total`` power, and its part in the band if it is spread like ``psd``."""
        power = self.power(psd + 1e-300)
        return total * power / power[0]


def noise_range(grid: Grid, level: np.ndarray, psd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors by which a floor may be off. It is measured in the quiet cells alone."""
    quiet = np.maximum(np.mean(psd < 2.5 * level[:, None], axis=1), 1 / grid.cells)
    spread = 0.05 + 3 / np.sqrt(quiet * grid.length * grid.parts / 2)
    return 1 / (1 + spread) * np.where(quiet < 0.1, 0.5, 1), 1.03 + spread


def uncorrected_powers(
    grid: Grid, psd: np.ndarray, floor: Floor, band: tuple[float, float] | None
) -> Powers:
    """Return what can be said of channels whose jitter was not estimated."""
    level = floor.level(psd)
    spectrum = Spectrum(grid, floor.signal_gain(psd, level) * psd, band)
    noise = spectrum.power(level[:, None] * floor.shape(grid.cells))
    # Jitter may hide under the payload, and the floor may be its sidebands.
    unknown = np.array([0, 0, np.inf])[:, None, None] + 0 * noise
    return replace(
        Powers.unknown(len(psd)),
        payload=spectrum.power(spectrum.signal),
        noise=as_range(noise, *noise_range(grid, level, psd)),
        before=unknown,
        after=unknown,
        floor=level,
        band=spectrum.band,
    )
