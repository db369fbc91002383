"""Which analog frequencies the samples hold, and how they appear there."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..units import format_quantity
from .keys import Settings
from .sinusoids import tone

_MAX_CENTRE = 1e6


@dataclass(frozen=True)
class Zone:
    """A Nyquist zone, or the band about a digital mixer's centre, in cycles per sample."""

    number: int
    real: bool
    rate_hz: float
    centre: float = 0.0
    """What a digital mixer moves to 0 Hz; negative if it mirrors the spectrum."""

    @classmethod
    def from_settings(cls, settings: Settings) -> "Zone":
        centre = settings["centre_frequency_hz"] or 0.0
        zone = cls(settings["nyquist_zone"], settings["real"], settings["sample_rate_hz"], centre)
        if centre and zone.real:
            raise InputError(
                "centre_frequency_hz is a digital mixer's, which gives I and Q; set real to false, "
                "or place real samples with nyquist_zone and payload.centre"
            )
        if centre and zone.number > 1:
            raise InputError(
                "centre_frequency_hz is analog, so it already names the zone; leave out "
                "nyquist_zone, and make the frequency negative if the spectrum is mirrored"
            )
        if zone.origin > _MAX_CENTRE:
            raise InputError(
                f"centre_frequency_hz is {zone.origin:.3g} times the sample rate; give at most "
                f"{_MAX_CENTRE:g} times"
            )
        return zone

    @property
    def origin(self) -> float:
        """The analog frequency that is taken off every other before sampling."""
        return abs(self.centre)

    @property
    def mirrored(self) -> bool:
        return self.centre < 0

    @property
    def edges(self) -> tuple[float, float]:
        if self.centre:
            return max(self.origin - 0.5, 0), self.origin + 0.5
        if self.real:
            return (self.number - 1) / 2, self.number / 2
        return self.number - 1.5, self.number - 0.5

    def analog(self, alias: float) -> float:
        """Return the frequency of this zone that appears at ``alias``."""
        if self.centre:
            return abs(self.centre + alias)
        if not self.real:
            return self.number - 1 + alias
        return self.number // 2 + (alias if self.number % 2 else -alias)

    def distance(self, frequency: np.ndarray) -> np.ndarray:
        """Return how far from 0 Hz analog frequencies appear."""
        shifted = frequency - self.origin
        return np.abs(shifted - np.rint(shifted))

    def check(self, low: float, high: float, what: str) -> None:
        """Refuse a band, or a tone, that leaves the zone."""
        if self.edges[0] <= low <= high <= self.edges[1]:
            return
        ends = [format_quantity(f * self.rate_hz, "Hz") for f in (low, high, *self.edges)]
        where = ends[0] if low == high else f"{ends[0]} to {ends[1]}"
        name, key = f"Nyquist zone {self.number}", "nyquist_zone"
        if self.centre:
            name, key = "the digital mixer's analog band", "centre_frequency_hz"
        raise InputError(
            f"{what} lies at {where}, but {name} holds {ends[2]} to {ends[3]}; move it, or "
            f"change {key} or sample_rate_hz"
        )

    def turn(self, delay: np.ndarray, phase: np.ndarray | None = None) -> np.ndarray | None:
        """Return the radians that jitter at the origin and an analog mixer add to every signal."""
        if not self.centre:
            return None if phase is None else np.broadcast_to(phase, delay.shape)
        return 2 * np.pi * self.origin * delay + (0 if phase is None else phase)

    def observed(self, values: np.ndarray, turn: np.ndarray | None) -> np.ndarray:
        """Return the samples of a complex waveform that is given relative to the origin."""
        if turn is not None:
            values = values * np.exp(1j * turn)
        if self.real:
            return values.real.copy()
        return values.conj() if self.mirrored else values

    def tone(
        self,
        frequency: np.ndarray,
        phase: np.ndarray,
        start: int,
        delay: np.ndarray,
        mixer: np.ndarray | None,
    ) -> np.ndarray:
        """Return the samples of an analog tone of unit power on each channel."""
        turn = self.turn(delay, mixer)
        phase = phase if turn is None else phase[:, None] + turn
        values = tone(frequency - self.origin, phase, start, delay, self.real)
        return values.conj() if self.mirrored else values
