"""Second and third harmonic distortion, from a polynomial on each converter's input."""

from dataclasses import dataclass

import numpy as np

from .keys import Settings
from .zone import Zone

_DEFAULT_TEST_DBFS = -1.0


@dataclass(frozen=True)
class Distortion:
    """``x + second · x² + third · x³`` on the real signal, or on I and on Q.

    The mean and the gain that this would add to a Gaussian signal at the budget are taken off.
    Behind a digital mixer the harmonics are taken to fall outside the band, and only the
    third-order intermodulation is left.
    """

    zone: Zone
    second: float
    third: float

    @classmethod
    def from_settings(
        cls, settings: Settings, zone: Zone, clip: float | None
    ) -> "Distortion | None":
        levels = settings["distortion.hd2_dbc"], settings["distortion.hd3_dbc"]
        if clip is None or levels == (None, None):
            return None
        test_dbfs = settings["distortion.at_dbfs"]
        peak = clip * 10 ** ((_DEFAULT_TEST_DBFS if test_dbfs is None else test_dbfs) / 20)
        hd2, hd3 = (0.0 if level is None else 10 ** (level / 20) for level in levels)
        return cls(zone, 2 * hd2 / peak, -4 * hd3 / peak**2)

    @property
    def harmonics(self) -> tuple[int, ...]:
        """The signed multiples of a tone's frequency at which its harmonics lie."""
        if self.zone.centre:
            return ()
        third = (-3, 3) if self.zone.real else (-3,)
        return (-2, 2) * bool(self.second) + third * bool(self.third)

    def of(self, analog: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """Return the distorted signal; ``gain`` is the RMS that each channel has at the budget."""
        power = gain[:, None] ** 2
        if self.zone.centre:
            return analog * (1 + 0.75 * self.third * (np.abs(analog) ** 2 - 2 * power))
        x, power = analog.view(np.float64), power / (1 if self.zone.real else 2)
        bent = x + self.second * (x * x - power) + self.third * x * (x * x - 3 * power)
        return bent.view(analog.dtype)
