"""INL and DNL by the sine-wave histogram test of IEEE Std 1241.

If the share H of the samples lies below a code, its transition level is −cos(πH) of the sine's
amplitude. That takes the samples' phases to be spread evenly. Here the phases come from a sine
fit, so a record need not hold a whole number of cycles. Levels are in LSB, and codes count from
the lowest that occurs.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.special

from ..errors import InputError
from .aperture_jitter import CONFIDENCE, NORMAL_REACH
from .sine_fit import fit_sine, refine_sine
from .tone_sums import SHORTEST_RECORD

TOLERANCE_LSB = 0.2
"""A record is too short if it gives a mid-scale code's DNL less well than this."""
MISSING_DNL = -0.9
"""At or below it, IEEE 1241 calls a code missing."""
_USELESS_LSB = 1.0
_MOST_CODES = 2**20
_FEWEST_CODES = 4
_OFF_GRID_LSB = 0.25
_PHASE_BINS_A_CODE = 8
_FEWEST_PHASE_BINS = 2**15
_MOST_BLUR_BINS = 256
_PEAK_BIAS_LSB = 0.05
_OUTER_SHARE = 0.05
"""Of the codes at each end, where jitter adds little to the noise."""


class CodeSet:
    """The values that occur in one channel."""

    def __init__(self) -> None:
        self.values: np.ndarray = np.zeros(0)

    def add(self, samples: np.ndarray) -> None:
        if len(self.values) > _MOST_CODES:
            return
        self.values = np.union1d(self.values, samples[np.isfinite(samples)])

    def grid(self) -> tuple[float, int]:
        """Return the LSB in sample units and the number of codes; the values may be scaled."""
        if len(self.values) < _FEWEST_CODES:
            raise InputError(f"the tone spans only {len(self.values)} codes; raise its level")
        gaps, span = np.diff(self.values), np.ptp(self.values)
        guesses = [gaps[gaps < 1.5 * gaps.min()].mean()]
        if (gaps == np.rint(gaps)).all() and span < 2**53:  # A short record has no adjacent codes.
            guesses.append(np.gcd.reduce(gaps.astype(int)))
        for guess in guesses:
            codes = np.cumsum(np.rint(gaps / guess))
            lsb = span / codes[-1]
            off_grid = np.abs((self.values[1:] - self.values[0]) / lsb - codes).max()
            if codes[-1] < _MOST_CODES and off_grid <= _OFF_GRID_LSB:
                return float(lsb), int(codes[-1]) + 1
        raise InputError(
            "the samples are not the evenly spaced codes of a converter of up to 20 bits; give a "
            "long record as captured, before any filter or correction"
        )


@dataclass(frozen=True, eq=False)
class Linearity:
    lsb: float
    """In sample units, like `codes`."""
    codes: np.ndarray
    """Those whose lower transition was measured."""
    inl_lsb: np.ndarray
    """That transition less the line through the first and the last."""
    dnl_lsb: np.ndarray
    """Each code's width less one. The last code has none."""
    inl_error_lsb: float
    dnl_error_lsb: float
    """Standard errors at mid-scale, where they are largest."""
    needed_samples: int | None
    """For `TOLERANCE_LSB`; ``None`` if there are that many, so that only uneven phases can harm."""

    @property
    def is_short(self) -> bool:
        return NORMAL_REACH * self.dnl_error_lsb > TOLERANCE_LSB

    @property
    def is_usable(self) -> bool:
        return NORMAL_REACH * self.dnl_error_lsb < _USELESS_LSB

    @property
    def reach(self) -> float:
        """The standard errors within which all codes lie at once, by Bonferroni's bound."""
        return float(-scipy.special.ndtri((1 - CONFIDENCE) / 2 / len(self.codes)))

    @property
    def missing_codes(self) -> np.ndarray | None:
        """``None`` if a code of the usual width could look missing by chance."""
        if self.reach * self.dnl_error_lsb > -MISSING_DNL:
            return None
        return self.codes[:-1][self.dnl_lsb <= MISSING_DNL]


class SineHistogram:
    """Takes the records of one channel, whose values have been seen."""

    def __init__(self, seen: CodeSet) -> None:
        self._lowest, (self._lsb, codes) = float(seen.values[0]), seen.grid()
        self._hits = np.zeros(codes)
        self._residuals = np.zeros((3, codes))
        """The count, sum and sum of squares of each code's departures from the fitted sine."""
        self._phases = np.zeros(max(_PHASE_BINS_A_CODE * codes, _FEWEST_PHASE_BINS))
        """Folded to the half cycle from the sine's trough to its crest."""
        self._amplitude = 0.0

    def add(self, samples: np.ndarray) -> None:
        present, count = np.isfinite(samples), len(self._hits)
        codes = np.rint((np.where(present, samples, self._lowest) - self._lowest) / self._lsb)
        unclipped = present & (codes > 0) & (codes < count - 1)
        first = fit_sine(codes, present) if unclipped.sum() >= SHORTEST_RECORD else None
        if first is None:
            return
        # Clipped samples bend the fit, but without them it might start at a harmonic.
        sine = refine_sine(codes * unclipped, unclipped, first.frequency)
        self._amplitude = sine.amplitude
        angle = 2 * np.pi * sine.frequency * np.arange(len(codes))
        columns = np.array([np.cos(angle), np.sin(angle), np.ones(len(codes))])[:, unclipped]
        cos, sin, _ = np.linalg.solve(columns @ columns.T, columns @ codes[unclipped])
        phase = np.abs((angle[present] - np.arctan2(sin, cos)) % (2 * np.pi) - np.pi)
        bins = len(self._phases)
        places = np.minimum(phase * (bins / np.pi), bins - 1).astype(int)
        self._phases += np.bincount(places, minlength=bins)
        self._hits += np.bincount(codes[present].astype(int), minlength=count)
        fitted, residual = codes[unclipped].astype(int), sine.residual[unclipped]
        self._residuals += [np.bincount(fitted, residual**power, count) for power in range(3)]

    def _noise_lsb(self, codes: np.ndarray | slice) -> float:
        """Return the RMS noise ahead of the quantiser: the spread within a code, less its width."""
        count, total, squares = self._residuals[:, codes]
        spread = (squares - total**2 / np.maximum(count, 1)).sum()
        return float(np.sqrt(max(spread / max(np.maximum(count - 1, 0).sum(), 1) - 1 / 12, 0)))

    def _levels(self) -> np.ndarray:
        """Return the lower transition of codes 1 and up, between the sine's peaks at ±1."""
        # Noise dithers each sample across the gaps between the phases.
        blur = self._noise_lsb(slice(None)) / self._amplitude * len(self._phases) / np.pi
        phases = scipy.ndimage.gaussian_filter1d(self._phases, np.clip(blur, 0.1, _MOST_BLUR_BINS))
        below = np.append(0, np.cumsum(phases))
        ranks = np.cumsum(self._hits)[:-1]
        # Where no sample fell between two ranks, the level is halfway.
        edges = np.linspace(0, np.pi, len(below))
        return -np.cos(sum(np.interp(ranks + side, below, edges) for side in (-0.5, 0.5)) / 2)

    def _clear_of_the_peaks(self, levels: np.ndarray) -> np.ndarray:
        """Noise σ moves a transition that lies d from a peak by about σ²/4d."""
        share, amplitude = np.cumsum(self._hits) / self._hits.sum(), self._amplitude
        noise = self._noise_lsb(np.abs(np.cos(np.pi * share)) > 1 - 2 * _OUTER_SHARE)
        margin = max(3 * noise, min(noise**2 / (4 * _PEAK_BIAS_LSB), 2 * _OUTER_SHARE * amplitude))
        return np.flatnonzero((1 - np.abs(levels)) * amplitude > margin)

    def linearity(self) -> Linearity:
        if not self._hits.any():
            raise InputError("nearly every sample is clipped; lower the tone's level")
        levels = self._levels()
        kept = self._clear_of_the_peaks(levels)
        if len(kept) < _FEWEST_CODES - 1 or not np.ptp(levels[kept]):
            raise InputError(
                "too few code transitions lie clear of the tone's peaks; raise its level, and keep "
                "it off simple fractions of the sample rate"
            )
        amplitude = (len(kept) - 1) / np.ptp(levels[kept])
        transitions = (levels[kept] - levels[kept[0]]) * amplitude
        return Linearity(
            self._lsb,
            self._lowest + (kept + 1) * self._lsb,
            transitions - np.arange(len(kept)),
            np.diff(transitions) - 1,
            *self._errors(amplitude),
        )

    def _errors(self, amplitude: float) -> tuple[float, float, int | None]:
        """Return the standard errors of INL and DNL, and the samples that would be enough.

        With h hits an LSB, noise σ gives a transition the variance σ/(h√π), and a code's width at
        most that of a Poisson count. The gaps between the phases add an error like rounding's,
        as far as the noise does not dither it away.
        J. Blair, "Histogram measurement of ADC nonlinearities using sine waves", IEEE Trans.
        Instrum. Meas. 43(3), 1994.
        """
        hits = self._hits.sum() / (np.pi * amplitude)
        noise = self._noise_lsb(slice(None))
        of_level = noise / np.sqrt(np.pi)
        of_width = min(2 * of_level, 1)
        empty = np.diff(np.flatnonzero(np.r_[1, self._phases, 1])).max() - 1
        gap = max(empty * np.pi * amplitude / len(self._phases), 2 / hits)
        rounding = (gap * np.exp(-2 * (np.pi * noise / gap) ** 2)) ** 2 / 12
        allowed = (TOLERANCE_LSB / NORMAL_REACH) ** 2
        # The hits at which both errors together, with gaps of two hits, are within the tolerance.
        needed = (of_width + np.sqrt(of_width**2 + 8 / 3 * allowed)) / (2 * allowed)
        return (
            float(np.sqrt(of_level / hits + rounding)),
            float(np.sqrt(of_width / hits + 2 * rounding)),
            None if hits > needed else int(needed * np.pi * amplitude),
        )
