"""A decimation filter's response, as it shows at the output rate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ..errors import InputError
from ..units import format_quantity
from .keys import Settings

_DEFAULT_EDGE_DB = -40.0
_WIDEST = 0.495
_TAPS_PER_TRANSITION = 25


@dataclass(frozen=True)
class RollOff:
    """Flat up to ``passband``, then a parabola in dB to ``edge_db`` at half the rate. No delay."""

    passband: float
    edge_db: float

    @classmethod
    def from_settings(cls, settings: Settings) -> "RollOff | None":
        passband, edge_db = settings["decimation.passband"], settings["decimation.edge_db"]
        if passband is None:
            if edge_db is not None:
                raise InputError("decimation.edge_db needs decimation.passband; give it like '40%'")
            return None
        if not 1 - 2 * _WIDEST <= passband <= _WIDEST:
            given = format_quantity(passband * settings["sample_rate_hz"], "Hz")
            raise InputError(
                f"decimation.passband is {given}; give the highest flat frequency on either side "
                "of 0 Hz, from 1% to 49.5% of the sample rate (a band that is 80 % usable is '40%')"
            )
        return cls(passband, _DEFAULT_EDGE_DB if edge_db is None else edge_db)

    @property
    def margin(self) -> int:
        """How many samples the filter needs on either side."""
        return math.ceil(_TAPS_PER_TRANSITION / (0.5 - self.passband))

    def gain(self, distance: np.ndarray) -> np.ndarray:
        """Return the amplitude response at a distance from 0 Hz, in cycles per sample."""
        into = np.maximum(distance - self.passband, 0) / (0.5 - self.passband)
        return 10 ** (self.edge_db / 20 * into**2)

    @cached_property
    def _taps(self) -> np.ndarray:
        response = scipy.fft.irfft(self.gain(scipy.fft.rfftfreq(32 * self.margin)))
        return np.roll(response, self.margin)[None, : 2 * self.margin + 1]

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return the filtered rows, which are shorter by `margin` at either end."""
        from scipy.signal import oaconvolve

        return np.ascontiguousarray(oaconvolve(values, self._taps, "valid", axes=1))
