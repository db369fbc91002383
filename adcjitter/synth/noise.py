"""What the converter adds to its input: white noise, 1/f noise and a DC line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .keys import Settings, one_each
from .seeds import stream
from .shaped_noise import ShapedNoise

FLICKER_LOWEST = 1e-7
"""Cycles per sample, below which there is no 1/f noise."""


@dataclass(frozen=True, eq=False)
class Noise:
    """Powers are relative to the budget, and one per channel where they are arrays."""

    rails: int
    white: np.ndarray
    quantisation: float
    """What the codes add later."""
    flicker_corner: float
    """The distance from 0 Hz, in cycles per sample, at which 1/f and white noise are equal."""
    dc: np.ndarray

    @classmethod
    def from_settings(cls, settings: Settings) -> "Noise":
        channels, bits, level = settings["channels"], settings["bits"], settings["clip_level"]
        rails, corner = 1 if settings["real"] else 2, settings["noise.flicker_corner"] or 0.0
        if corner > 100:
            raise InputError("noise.flicker_corner is over 100 times the sample rate; lower it")
        quantisation = level**2 / 4 ** (bits - 1) / 12 if bits else 0.0
        if settings["noise.density_dbfs_hz"] is None:
            white = 10 ** (-one_each(settings, "noise.snr_db", channels) / 10)
        else:
            # Full scale is a tone of power level² / 2; real samples span half the rate.
            at_0_db = level**2 / 2 * settings["sample_rate_hz"] * rails / 2
            density = 10 ** (one_each(settings, "noise.density_dbfs_hz", channels) / 10)
            white = density * at_0_db - quantisation
            if white.min() < 0:
                least = 10 * np.log10(quantisation / at_0_db)
                raise InputError(
                    f"noise.density_dbfs_hz is below the {least:.1f} dBFS/Hz that {bits} bits "
                    "alone give; raise it, or raise or leave out bits"
                )
        dc = np.zeros(channels)
        if settings["noise.dc_db"] is not None:
            dc = 10 ** (one_each(settings, "noise.dc_db", channels) / 10)
        return cls(rails, white, quantisation, corner, dc)

    def flicker_shape(self, frequency: np.ndarray) -> np.ndarray:
        """Return the 1/f noise's density over the white noise's."""
        inside = np.maximum(frequency, FLICKER_LOWEST)
        return np.where(frequency == inside, self.flicker_corner / inside, 0)

    def start(self, seed: int) -> Callable[[np.ndarray, int], None]:
        """Return ``add(values, start)``, which adds one seed's noise to consecutive stretches.

        One stretch before sample 0 may come first, and leaves the noise of the others as it is.
        """
        channels, deviations = len(self.white), np.sqrt(self.white / self.rails)
        main, lead_in = (
            [stream(seed, purpose, channel) for channel in range(channels)]
            for purpose in ("noise", "lead-in")
        )
        flicker = None
        if self.flicker_corner:
            rows = channels * self.rails
            flicker = ShapedNoise(
                lambda f: 2 * self.flicker_shape(f), FLICKER_LOWEST, rows, seed, "flicker"
            )

        def add(values: np.ndarray, start: int) -> None:
            rails = values.view(np.float64)
            generators = lead_in if start < 0 else main
            for row, deviation, generator in zip(rails, deviations, generators, strict=True):
                row += deviation * generator.standard_normal(len(row))
            if flicker:
                slow = flicker.read(start, start + values.shape[1])
                slow = slow.reshape(channels, self.rails, -1).mT.reshape(channels, -1)
                rails += deviations[:, None] * slow
            if self.dc.any():
                rails += np.sqrt(self.dc / self.rails)[:, None]

        return add
