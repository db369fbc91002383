"""The converter: its Nyquist zone, interleaving mismatch, noise, clipping and codes."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..units import format_quantity
from .keys import Settings, one_each
from .seeds import stream

# A Gaussian signal passes six times its RMS about twice in 10⁹ samples.
_DEFAULT_CLIP_LEVEL = 6.0


@dataclass(frozen=True)
class Zone:
    """The analog band that the samples hold, in cycles per sample."""

    number: int
    real: bool
    rate_hz: float

    @property
    def edges(self) -> tuple[float, float]:
        if self.real:
            return (self.number - 1) / 2, self.number / 2
        return self.number - 1.5, self.number - 0.5

    def analog(self, alias: float) -> float:
        """Return the frequency of this zone that appears at ``alias``."""
        if not self.real:
            return self.number - 1 + alias
        return self.number // 2 + (alias if self.number % 2 else -alias)

    def check(self, low: float, high: float, what: str) -> None:
        """Refuse a band, or a tone, that leaves the zone."""
        if not self.edges[0] <= low <= high <= self.edges[1]:
            ends = [format_quantity(f * self.rate_hz, "Hz") for f in (low, high, *self.edges)]
            where = ends[0] if low == high else f"{ends[0]} to {ends[1]}"
            raise InputError(
                f"{what} lies at {where}, but Nyquist zone {self.number} holds {ends[2]} to "
                f"{ends[3]}; move it, or change nyquist_zone or sample_rate_hz"
            )


@dataclass(frozen=True, eq=False)
class Converter:
    """Sub-converter m gives ``gain[m] · x(t + skew[m]) + offset[m]``, then noise and codes.

    Those three are ``(channels, interleave)``. Levels are relative to a power budget of 1.
    """

    zone: Zone
    skew: np.ndarray
    """In sample intervals."""
    gain: np.ndarray
    offset: np.ndarray
    channel_gain: np.ndarray
    noise_power: np.ndarray
    clip: float | None
    bits: int | None

    @classmethod
    def from_settings(cls, settings: Settings) -> "Converter":
        channels, bits, level = settings["channels"], settings["bits"], settings["clip_level"]
        level = level or (_DEFAULT_CLIP_LEVEL if bits else None)
        return cls(
            zone=Zone(settings["nyquist_zone"], settings["real"], settings["sample_rate_hz"]),
            skew=_mismatch(settings, "mismatch.skew"),
            gain=1 + _mismatch(settings, "mismatch.gain_error"),
            offset=_mismatch(settings, "mismatch.offset"),
            channel_gain=one_each(settings, "channel_gain", channels),
            noise_power=10 ** (-one_each(settings, "noise.snr_db", channels) / 10),
            clip=level and level * (1 if settings["real"] else 0.5**0.5),
            bits=bits,
        )

    @property
    def interleave(self) -> int:
        return self.skew.shape[1]

    @property
    def scale(self) -> float:
        """Sample units for an amplitude of 1."""
        return 2 ** (self.bits - 1) / self.clip if self.bits and self.clip else 1.0

    @property
    def total_noise_power(self) -> np.ndarray:
        """White noise and quantisation noise together, relative to the budget."""
        rails = 1 if self.zone.real else 2
        return self.noise_power + (rails / 12 / self.scale**2 if self.bits else 0)

    def in_turn(self, values: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Spread ``(channels, interleave)`` values over the samples that each one takes."""
        return values[:, np.arange(start, stop) % self.interleave]

    def digitise(
        self, analog: np.ndarray, start: int, noise: list[np.random.Generator]
    ) -> np.ndarray:
        """Return the samples for the values in ``analog``, which is overwritten."""
        if self.interleave > 1:
            analog *= self.in_turn(self.gain, start, start + analog.shape[1])
            analog += self.in_turn(self.offset, start, start + analog.shape[1])
        rails = analog.view(np.float64)
        deviations = np.sqrt(self.noise_power / (1 if self.zone.real else 2))
        for row, deviation, generator in zip(rails, deviations, noise, strict=True):
            row += deviation * generator.standard_normal(len(row))
        if self.bits is None:
            if self.clip:
                np.clip(rails, -self.clip, self.clip, out=rails)
            return analog
        top = 2 ** (self.bits - 1)
        np.clip(np.rint(rails * self.scale), -top, top - 1, out=rails)
        if self.zone.real:
            return analog.astype(np.int16 if self.bits <= 16 else np.int32)
        return analog.astype(np.complex64 if self.bits <= 24 else np.complex128)


def _mismatch(settings: Settings, key: str) -> np.ndarray:
    """Return the listed values, or draw zero-mean ones whose largest is the one value given."""
    shape = settings["channels"], settings["interleave"]
    if shape[1] == 1:
        return np.zeros(shape)
    if len(settings[key]) != 1:
        return np.tile(one_each(settings, key, shape[1], "sub-converter"), (shape[0], 1))
    drawn = stream(settings["hardware_seed"], key).uniform(-1, 1, shape)
    drawn -= drawn.mean(axis=1, keepdims=True)
    return drawn * (settings[key][0] / np.abs(drawn).max(axis=1, keepdims=True))
