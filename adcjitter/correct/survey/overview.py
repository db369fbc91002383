"""Find the tones in a capture's spectrum, and decide which one is the pilot."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from ...dsp.grid import Sampling
from ...dsp.spectrum import LINE_BINS, median, noise_floor, peak_offset

_WEAKEST_PILOT = 3e-4
"""Of the total power. A weaker tone is a spur, unless the user names it."""
_MOST_HUMPS = 4
_SPUR = 2.5e-3
"""A tone this far below the strongest is a spur of it."""
NAMING_TOLERANCE = 0.01
"""How far a tone may lie from the frequency that was named for it."""
_GENERATOR_TOLERANCE = 200e-6


@dataclass(frozen=True)
class Tone:
    alias: float
    """Cycles per sample; not negative for real samples."""
    power: float
    surround: float
    """The density beside it."""
    buried: bool
    """Whether it lies inside the payload."""
    is_smeared: bool = False
    """Whether timing errors move it too far for a fixed mixer to follow."""


def _wrapped(frequency: np.ndarray | float) -> np.ndarray:
    return np.asarray(frequency - np.rint(frequency))


class Overview:
    """One channel's averaged spectrum: its tones, its floor and its wideband content."""

    def __init__(self, psd: np.ndarray, sampling: Sampling) -> None:
        self.psd, self.sampling = psd, sampling
        self.bins = len(psd)
        self.alias = np.fft.fftfreq(self.bins)
        self.power = float(psd.mean())
        """Of all but a constant offset."""
        group = max(self.bins // 128, 4)
        self.coarse = median(psd.reshape(-1, group), axis=1)
        self.floor = float(noise_floor(self.coarse[None])[0])
        self.wideband_power = float(np.maximum(self.coarse - 1.5 * self.floor, 0).mean())
        self.has_offset = False
        """Whether a constant stands out from the signal around it."""
        self.tones = self._find_tones()
        if self.has_offset:
            self.power = float(psd[LINE_BINS : 1 - LINE_BINS].sum() / self.bins)

    def _around(self, centres: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return self.psd.take(centres[:, None] + offsets, mode="wrap")

    def _find_tones(self) -> list[Tone]:
        psd = self.psd
        peaks = (psd > np.roll(psd, 1)) & (psd >= np.roll(psd, -1))
        # Most peaks are the payload's own ripple. Ruling those out early saves their medians.
        nearby = np.minimum.reduce([np.roll(self.coarse, shift) for shift in (-1, 0, 1)])
        peaks &= psd > np.maximum(10 * self.floor, 4 * nearby).repeat(self.bins // len(nearby))
        if not self.sampling.is_complex:
            peaks[self.bins // 2 + 1 :] = False
        centres = np.flatnonzero(peaks)
        side = LINE_BINS + np.arange(min(19, self.bins // 8))
        surround = np.maximum(*(median(self._around(centres, s), axis=1) for s in (side, -side)))
        line = self._around(centres, np.arange(1 - LINE_BINS, LINE_BINS))
        tones = []
        for index in np.flatnonzero(
            (psd[centres] > 10 * surround) & (line.argmax(axis=1) == LINE_BINS - 1)
        ):
            heights = np.log(line[index, LINE_BINS - 2 : LINE_BINS + 1] + 1e-300)
            position = centres[index] + peak_offset(*heights)
            alias = float(_wrapped(position / self.bins))
            if abs(alias) * self.bins < 0.5:
                self.has_offset = True
            elif self.sampling.is_complex or (0.5 - abs(alias)) * self.bins > 0.5:
                power = (line[index] - surround[index]).sum() / self.bins
                power *= 1 if self.sampling.is_complex else 2
                # A peak of a narrow payload has quiet surroundings too, but no steep flanks.
                flanks = self._around(centres[[index]], np.r_[-8:-4, 5:9]).max()
                buried = flanks > 0.1 * psd[centres[index]] and flanks > 100 * self.floor
                buried = bool(buried) or self.is_occupied(alias, power)
                tones.append(Tone(alias, power, surround[index], buried))
        return sorted(tones, key=lambda tone: -tone.power)

    def is_occupied(self, alias: float, tone_power: float = 0.0) -> bool:
        """Whether payload surrounds this frequency, rather than noise or a tone's own skirt."""
        side = LINE_BINS + np.arange(min(19, self.bins // 16))
        centre = np.array([round(alias * self.bins)])
        level = min(median(self._around(centre, s)) for s in (side, -side))
        is_loud = level > max(10 * self.floor, 0.1 * self.coarse.max())
        return bool(is_loud and self.wideband_power > 0.25 * tone_power)

    def tone_near(self, alias: float, analog: float) -> Tone | None:
        """Return the tone that was meant: the nearest of the strong ones within reach."""

        def distance(tone: Tone) -> float:
            return max(abs(float(_wrapped(tone.alias - alias))) - 1 / self.bins, 0) / max(
                abs(analog), 1e-9
            )

        near = [tone for tone in self.tones if distance(tone) <= NAMING_TOLERANCE]
        exact = [tone for tone in near if distance(tone) <= _GENERATOR_TOLERANCE]
        strong = [tone for tone in near if tone.power > 0.1 * near[0].power]
        return exact[0] if exact else min(strong, key=distance, default=None)

    def is_sharp(self, tone: Tone) -> bool:
        """Whether this line holds nearly all the power around it."""
        offset = np.abs(_wrapped(self.alias - tone.alias))
        around = offset < max(0.02 * abs(tone.alias), 4 * LINE_BINS / self.bins)
        sides = 1 if self.sampling.is_complex else 2
        return bool(sides * self.without(tone)[around].sum() / self.bins < 0.2 * tone.power)

    def has_gaps_near(self, alias: float) -> bool:
        """Whether the spectrum dips deeply on both sides, as between the lines of a pulse train."""
        centre, side = np.array([round(alias * self.bins)]), np.arange(1, 4 * LINE_BINS)
        rows = [self._around(centre, each) for each in (side, -side)]
        return all(row.min() < 0.03 * median(np.sort(row)[:, -LINE_BINS:]) for row in rows)

    def humps(self) -> list[float]:
        """Return where the spectrum rises far above both its sides, by falling slope power."""
        psd = self.psd
        found: list[float] = []
        reach = np.arange(1, max(self.bins // 20, 2))
        merit = psd * self.sampling.analog(self.alias) ** 2
        merit *= (np.abs(self.alias) * self.bins > LINE_BINS) & (psd > 30 * self.floor)
        merit *= self.sampling.is_complex | (self.alias > 0)
        for _ in range(_MOST_HUMPS * 8):
            peak = np.array([merit.argmax()])
            if not merit[peak] or len(found) == _MOST_HUMPS:
                break
            valley = max(self._around(peak, side).min() for side in (reach, -reach))
            if psd[peak] > 30 * valley:
                found.append(float(self.alias[peak[0]]))
            merit[np.abs(_wrapped(self.alias - self.alias[peak])) < 0.01] = 0
        return found

    def candidates(self, *, is_reference: bool = False) -> list[Tone]:
        """Return the tones that could be a pilot, the likeliest first."""
        if not self.tones:
            return []
        strongest = self.tones[0]
        least = max(_WEAKEST_PILOT * self.power, _SPUR * strongest.power)
        tones = [t for t in self.tones if t.power >= least and not self._is_harmonic(t, strongest)]
        # Beside a wideband payload, the pilot is the tone with the steepest slope. Where all is
        # tones, the payload is probably the strongest, so the highest frequency decides.
        only_tones = not is_reference and self.wideband_power < 0.1 * strongest.power

        def merit(tone: Tone) -> tuple[bool, float]:
            analog = float(self.sampling.analog(np.array(tone.alias)))
            return not tone.buried, analog**2 * (1 if only_tones else tone.power)

        return sorted(tones, key=merit, reverse=True)

    def is_on_comb(self, tone: Tone, interleave: int) -> bool:
        """Whether the offsets of ``interleave`` sub-converters could have made this tone."""
        return bool(abs(_wrapped(tone.alias * interleave)) * self.bins < 0.25 * interleave)

    def _is_harmonic(self, tone: Tone, fundamental: Tone) -> bool:
        if tone.power > 0.005 * fundamental.power:
            return False
        orders = np.array([-5, -4, -3, -2, -1, 2, 3, 4, 5])
        distance = np.abs(_wrapped(orders * fundamental.alias - tone.alias))
        return bool(distance.min() * self.bins < 0.5)

    def without(self, *tones: Tone | None) -> np.ndarray:
        """Return the density above the floor, with these tones and any offset left out."""
        rest = np.maximum(self.psd - 2 * self.floor, 0)
        aliases = [0.0] * self.has_offset + [tone.alias for tone in tones if tone]
        for alias in aliases:
            centre = alias * self.bins
            line = np.arange(ceil(centre - LINE_BINS), floor(centre + LINE_BINS) + 1)
            rest[line % self.bins] = 0
            if not self.sampling.is_complex:
                rest[-line % self.bins] = 0
        return rest

    def has_payload(self, pilot: Tone | None = None, *further: Tone) -> bool:
        """Whether there is more than the pilots with their skirts, an offset and noise."""
        if pilot is None:
            return bool(self.tones) or self.wideband_power > 0.05 * self.floor
        taken = np.array([each.alias for each in (pilot, *further)])
        others = (
            tone
            for tone in self.tones
            if np.abs(taken - tone.alias).min() * self.bins > 1
            and not self._is_harmonic(tone, pilot)
        )
        if any(tone.power > _SPUR * pilot.power for tone in others):
            return True
        # The pilot's skirt is symmetric about it; a payload is not.
        cells = len(self.coarse)
        mirrored = (2 * pilot.alias * cells - np.arange(cells) - 0.5).astype(int)
        nearby = self.coarse.take(mirrored[:, None] + np.arange(-2, 3), mode="wrap").max(axis=1)
        excess = np.maximum(self.coarse - 1.4 * nearby, 0)
        if not self.sampling.is_complex:
            excess[cells // 2 :] = 0
        return bool(
            excess.mean() > max(1e-4 * pilot.power, 0.02 * self.floor)
            # In a short record the pilot's own line fills a cell, and passes for wideband power.
            or (
                self.wideband_power > 0.25 * pilot.power
                and self.without(pilot).mean() > 0.01 * pilot.power
            )
        )

    def occupied_band(self, *pilots: Tone | None, share: float = 0.99) -> tuple[float, float]:
        """Return the aliases between which lies this share of the power other than the pilot's."""
        order = np.fft.fftshift(np.arange(self.bins))
        if not self.sampling.is_complex:
            order = order[self.alias[order] >= 0]
        total = np.cumsum(self.without(*pilots)[order])
        edges = np.searchsorted(total, total[-1] * np.array([1 - share, 1 + share]) / 2)
        low, high = self.alias[order[edges]]
        return float(low), float(high)
