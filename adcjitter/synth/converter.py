"""The converter: its distortion, interleaving mismatch, noise, clipping and codes."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .distortion import Distortion
from .keys import Settings, one_each
from .noise import Noise
from .roll_off import RollOff
from .seeds import stream
from .zone import Zone


@dataclass(frozen=True, eq=False)
class Converter:
    """Sub-converter m gives ``gain[m] · x(t + skew[m]) + offset[m]``, after distortion.

    Noise, the decimation filter and the codes follow in that order. Skew, gain and offset are
    ``(channels, interleave)``. Levels are relative to a power budget of 1.
    """

    zone: Zone
    skew: np.ndarray
    """In sample intervals."""
    gain: np.ndarray
    offset: np.ndarray
    channel_gain: np.ndarray
    distortion: Distortion | None
    noise: Noise
    roll_off: RollOff | None
    clip: float | None
    bits: int | None

    @classmethod
    def from_settings(cls, settings: Settings) -> "Converter":
        zone, bits, level = Zone.from_settings(settings), settings["bits"], settings["clip_level"]
        if settings["interleave"] > 1 and (zone.centre or (settings["decimation.factor"] or 1) > 1):
            raise InputError(
                "interleaving mismatch cannot be simulated behind a digital mixer or decimation; "
                "set interleave to 1, and give its spurs as spurs.frequencies"
            )
        clip = level and level * (1 if zone.real else 0.5**0.5)
        return cls(
            zone=zone,
            skew=_mismatch(settings, "mismatch.skew"),
            gain=1 + _mismatch(settings, "mismatch.gain_error"),
            offset=_mismatch(settings, "mismatch.offset"),
            channel_gain=one_each(settings, "channel_gain", settings["channels"]),
            distortion=Distortion.from_settings(settings, zone, clip),
            noise=Noise.from_settings(settings),
            roll_off=RollOff.from_settings(settings),
            clip=clip,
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
        return self.noise.white + self.noise.quantisation

    def in_turn(self, values: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Spread ``(channels, interleave)`` values over the samples that each one takes."""
        return values[:, np.arange(start, stop) % self.interleave]

    def sampled(self, analog: np.ndarray, start: int) -> np.ndarray:
        """Return ``analog``, which may be overwritten, with distortion and mismatch."""
        if self.distortion:
            analog = self.distortion.of(analog, self.channel_gain)
        if self.interleave > 1:
            analog *= self.in_turn(self.gain, start, start + analog.shape[1])
            analog += self.in_turn(self.offset, start, start + analog.shape[1])
        return analog

    def coded(self, analog: np.ndarray) -> np.ndarray:
        """Return ``analog``, which is overwritten, clipped and in codes."""
        rails = analog.view(np.float64)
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
