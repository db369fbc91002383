"""A clock described as on its datasheet: single-sideband phase noise against offset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..units import format_quantity, parse_quantity
from ..validation import as_real_array

_LEVEL_RANGE_DB = (-400.0, 200.0)


@dataclass(frozen=True, eq=False, init=False)
class PhaseNoise:
    """Phase noise L(f) in dBc/Hz at offsets from a carrier, which may come in any order.

    Between the points L(f) is a straight line on log-log axes. Outside them it is taken as zero
    power: nothing is extrapolated.

    Parameters
    ----------
    offset_hz, level_dbc_hz : array_like
        Two or more offsets, and the single-sideband level at each.
    carrier_hz : float
        The clock's frequency.

    Examples
    --------
    >>> from adcjitter.clocks import PhaseNoise
    >>> noise = PhaseNoise([1e3, 1e7], [-150, -150], carrier_hz=100e6)
    >>> print(f"{noise.jitter_rms_s():.2e} s, {noise.snr_limit_db(70e6):.1f} dB")
    2.25e-13 s, 80.1 dB
    """

    offset_hz: np.ndarray
    level_dbc_hz: np.ndarray
    carrier_hz: float

    def __init__(self, offset_hz: ArrayLike, level_dbc_hz: ArrayLike, carrier_hz: float) -> None:
        offsets = as_real_array(offset_hz, "offset_hz")
        levels = as_real_array(level_dbc_hz, "level_dbc_hz")
        carrier = parse_quantity(carrier_hz, "Hz", "carrier_hz")
        if carrier <= 0:
            raise InputError(f"carrier_hz is {carrier:g}; give the clock's frequency, above 0")
        if offsets.ndim != 1 or offsets.shape != levels.shape or len(offsets) < 2:
            raise InputError(
                f"offset_hz has shape {offsets.shape} and level_dbc_hz {levels.shape}; "
                "give two or more offsets, with one level for each"
            )
        order = np.argsort(offsets)
        offsets, levels = offsets[order], levels[order]
        if offsets[0] <= 0:
            raise InputError(f"offset_hz holds {offsets[0]:g}; every offset must be above 0")
        repeated = offsets[1:][np.diff(np.log(offsets)) == 0]
        if repeated.size:
            raise InputError(f"offset_hz holds {repeated[0]:g} twice; give each offset one level")
        if not _LEVEL_RANGE_DB[0] < levels.min() < 0 or levels.max() > _LEVEL_RANGE_DB[1]:
            raise InputError(
                f"level_dbc_hz runs from {levels.min():g} to {levels.max():g}; "
                "give levels in dBc/Hz with their minus sign, such as -150"
            )
        offsets.flags.writeable = levels.flags.writeable = False
        object.__setattr__(self, "offset_hz", offsets)
        object.__setattr__(self, "level_dbc_hz", levels)
        object.__setattr__(self, "carrier_hz", carrier)

    def jitter_density_s2_hz(self, frequency_hz: ArrayLike) -> np.ndarray:
        """Return the timing error's one-sided spectrum, ``2 L(f) / (2π carrier)²``."""
        frequency = np.abs(np.asarray(frequency_hz, dtype=float))
        inside = np.clip(frequency, self.offset_hz[0], self.offset_hz[-1])
        level = np.interp(np.log(inside), np.log(self.offset_hz), self.level_dbc_hz)
        density = 2 * 10 ** (level / 10) / (2 * np.pi * self.carrier_hz) ** 2
        return np.where(inside == frequency, density, 0.0)

    def jitter_rms_s(self, band_hz: Sequence[float] | None = None) -> float:
        """Return the RMS jitter from offsets in ``band_hz = (low, high)``; by default, all."""
        low, high = self.covered_hz(band_hz)
        edges = np.unique(np.clip(self.offset_hz, low, high))
        # Against ln f the integrand f S(f) is an exponential on each segment.
        height = edges * self.jitter_density_s2_hz(edges)
        growth = np.diff(np.log(height))
        mean = np.divide(np.expm1(growth), growth, out=np.ones_like(growth), where=growth != 0)
        return float(np.sqrt(np.sum(height[:-1] * mean * np.diff(np.log(edges)))))

    def snr_limit_db(self, input_hz: float, band_hz: Sequence[float] | None = None) -> float:
        """Return the SNR that this jitter allows a tone, ``−20 log10(2π input_hz jitter)``."""
        frequency = parse_quantity(input_hz, "Hz", "input_hz")
        if frequency <= 0:
            raise InputError(f"the input frequency is {frequency:g}; it must be above 0")
        error = 2 * np.pi * frequency * self.jitter_rms_s(band_hz)
        return float(-20 * np.log10(error)) if error else np.inf

    def covered_hz(self, band_hz: Sequence[float] | None = None) -> tuple[float, float]:
        """Return the part of a band that lies within the table, which alone is integrated."""
        first, last = self.offset_hz[[0, -1]]
        if band_hz is None:
            return first, last
        if np.shape(band_hz) != (2,) or not 0 <= band_hz[0] < band_hz[1]:
            raise InputError(f"the band is {band_hz}; give its lower edge, then its higher one")
        return float(np.clip(band_hz[0], first, last)), float(np.clip(band_hz[1], first, last))

    def __str__(self) -> str:
        first, last = (format_quantity(each, "Hz") for each in self.offset_hz[[0, -1]])
        return f"{first} to {last} from a {format_quantity(self.carrier_hz, 'Hz')} carrier"
