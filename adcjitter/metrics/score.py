"""Score a correction against a simulation's truth.

SJDR is equation (15) of the paper without its linearisation: the distortion that the true jitter
puts on the true payload, less the correction that was applied. SINADR compares the real output
with the true payload over the whole band. "Before" is the input with the pilot taken out exactly.

A constant delay, a rate offset, a phase and a frequency offset cannot be observed, so they are
fitted out of every error first.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..capture.types import Capture, Source
from ..dsp.filling import Gaps
from ..dsp.grid import Grid, Sampling
from ..dsp.resample import derivatives, displacement, needed_order, resample
from ..errors import InputError

_LARGEST_TAYLOR = 1.0
"""Radians. Larger offsets are interpolated."""
_MARGIN = 1024
_SHORTEST = 64
HIGHEST_DB = 200.0
"""What a ratio with no error at all is reported as."""


def ratio_db(signal: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return the ratio in decibels; NaN where there is no signal."""
    signal = np.where(signal > 0, signal, np.nan)
    limit = 10 ** (HIGHEST_DB / 10)
    return 10 * np.log10(signal / np.clip(error, signal / limit, signal * limit))


@dataclass(frozen=True, eq=False)
class Tones:
    """Pilots as they were removed: a row each, analytic, under their ``jitter``."""

    channel: np.ndarray
    waveform: np.ndarray
    omega: np.ndarray
    jitter: np.ndarray


@dataclass(frozen=True, eq=False)
class Attempt:
    """What was done to one stretch of a capture. Arrays are ``(channels, samples)``."""

    raw: np.ndarray
    output: np.ndarray
    """Without the pilots."""
    scale: np.ndarray
    """Per channel, the unit of those two in the truth's units."""
    sampling: Sampling
    jitter: np.ndarray
    """In sample intervals."""
    correction: np.ndarray | None
    """The jitter's distortion that was subtracted; ``None`` where more than that was."""
    tones: list[Tones]
    has_offset: np.ndarray
    """Where the samples ride on a constant, such as mid-scale. It counts as no error."""
    band: np.ndarray
    """The lowest and highest alias of the in-band figures, per channel."""
    undone: np.ndarray | None = None
    """Large errors that ``raw`` and the truth's jitter no longer hold."""


@dataclass(frozen=True, eq=False)
class Scores:
    """Sums that add up over stretches, each with a row per channel."""

    energies: dict[str, np.ndarray] = field(default_factory=dict)
    grams: dict[tuple[str, ...], np.ndarray] = field(default_factory=dict)
    """Products of the terms to fit out and of the errors that the key names, which come last."""

    def __add__(self, other: "Scores") -> "Scores":
        def added(first: dict, second: dict) -> dict:
            return {key: first.get(key, 0) + second.get(key, 0) for key in first | second}

        return Scores(added(self.energies, other.energies), added(self.grams, other.grams))

    def closed(self) -> "Scores":
        """Fit the terms out, at the end of a record. The next one has a delay of its own."""
        energies: dict[str, np.ndarray] = {}
        for names, gram in self.grams.items():
            energies |= zip(names, _left_after_fit(gram, len(names)), strict=True)
        return Scores(self.energies) + Scores(energies)

    def figures(self, sample_rate_hz: float) -> dict[str, np.ndarray]:
        sums, figures = self.closed().energies, {}
        if "missed" in sums:
            mean_square = sums["missed"] / np.maximum(sums["count"], 1)
            figures["jitter_rmsd_s"] = np.sqrt(mean_square) / sample_rate_hz
        for name in ("sjdr", "sinadr", "inband_sinadr"):
            prefix = "inband_" * name.startswith("inband")
            if f"{name}_after" in sums:
                signal, undone = sums[f"{prefix}signal"], sums.get("undone", 0)
                figures[f"{name}_before_db"] = ratio_db(signal, sums[f"{name}_before"] + undone)
                figures[f"{name}_after_db"] = ratio_db(signal, sums[f"{name}_after"])
            if name != "sjdr" and f"{name}_after" in sums:
                figures[f"{prefix}gain_db"] = (
                    figures[f"{name}_after_db"] - figures[f"{name}_before_db"]
                )
        return figures


def _left_after_fit(gram: np.ndarray, errors: int) -> np.ndarray:
    """Return the energy of the last ``errors`` columns, with the others fitted out of each."""
    terms = gram.shape[1] - errors
    scale = np.sqrt(np.diagonal(gram, axis1=1, axis2=2)[:, :terms, None]) + 1e-300
    cross = gram[:, :terms, terms:] / scale
    inverse = np.linalg.pinv(gram[:, :terms, :terms] / scale / scale.mT, rcond=1e-10)
    energy = np.diagonal(gram, axis1=1, axis2=2)[:, terms:]
    return np.maximum(energy - np.sum(cross * (inverse @ cross), axis=1), 0).T


def _line_basis(start: int, stop: int, length: int) -> np.ndarray:
    return np.stack([np.ones(stop - start), (np.arange(start, stop) + 0.5) / length - 0.5])


class Scorer:
    """Scores stretches of one record, whose source has a truth."""

    def __init__(self, source: Source) -> None:
        assert source.read_truth is not None
        self._read, self._length = source.read_truth, source.length
        self._rate = source.required_rate_hz()
        sums = np.zeros((source.channels, 2))
        for start, stop in pairwise([*range(0, source.length, 2**16), source.length]):
            jitter_s = self._read(start, stop).jitter_s
            if jitter_s is None:
                break
            sums += np.nan_to_num(jitter_s) @ _line_basis(start, stop, source.length).T
        self._line = sums * [1, 12] * self._rate / source.length
        """Through the true jitter. It is applied exactly, so that the fit has little left to find."""

    def _payload_at(self, first: int, offset: np.ndarray, sampling: Sampling) -> np.ndarray:
        """Return the true payload ``offset`` after each sample from ``first`` on; NaN off its ends."""
        times = first + np.arange(offset.shape[1], dtype=float)
        low = int(np.clip(first + offset.min() - _MARGIN, 0, max(self._length - _MARGIN, 0)))
        high = int(np.clip(times[-1] + offset.max() + _MARGIN, low + _SHORTEST, self._length))
        payload = self._read(low, high).payload
        assert payload is not None
        return resample(
            payload if sampling.is_complex else payload.real, times - low, offset, sampling
        )

    def scores(self, attempt: Attempt, first: int, scored: slice) -> Scores:
        """``first`` numbers the stretch's first sample, of which the part ``scored`` counts."""
        is_single = attempt.raw.real.dtype == np.float32
        grid = Grid(attempt.raw.shape[1], attempt.sampling, is_single)
        if grid.length < _SHORTEST:
            return Scores()
        truth, basis = (
            self._read(first, first + grid.length),
            _line_basis(first, first + grid.length, self._length),
        )
        delay, unit, ramp = (
            self._line @ basis,
            attempt.scale[:, None],
            basis[1].astype(grid.real_type),
        )
        reached = np.abs(basis[1] + delay / self._length) < 0.5
        present = (np.isfinite(attempt.output) & reached)[:, scored]
        found = Scores({"count": present.sum(axis=1)})

        def gram(*columns: np.ndarray) -> np.ndarray:
            result = np.empty((len(present), len(columns), len(columns)))
            for channel, there in enumerate(present):
                rows = np.stack([column[channel, scored] for column in columns])
                rows = (rows if there.all() else rows[:, there].copy("C")).view(rows.real.dtype)
                rows = rows.astype(np.float64, copy=False)
                result[channel] = rows @ rows.T
            return result

        jitter, missed = None, np.zeros(delay.shape, grid.real_type)
        if truth.jitter_s is not None:
            jitter = (truth.jitter_s * self._rate - delay).astype(grid.real_type)
            missed = jitter - attempt.jitter
            found.grams["missed",] = gram(
                *(np.broadcast_to(row, delay.shape) for row in basis), missed
            )
        if truth.payload is None:
            return found

        steepest = np.abs(grid.cell_omega).max()
        expected = truth.payload if grid.sampling.is_complex else truth.payload.real
        if delay.any():
            expected = self._payload_at(first, delay, grid.sampling)
        clean = grid.padded(expected / unit)
        expected = clean[:, grid.inside].copy()
        Gaps(grid).fill(clean)
        spectrum = grid.forward(clean)
        density = grid.density(spectrum)
        offset_var = np.zeros(len(delay)) if jitter is None else np.mean(jitter**2, axis=1)
        allowed = 1e-3 * np.mean(density * grid.cell_omega**2, axis=1) * np.var(missed, axis=1)
        is_small = offset_var.max() * steepest**2 < _LARGEST_TAYLOR**2
        order = needed_order(
            grid, density, offset_var * is_small, allowed + 1e-13 * density.mean(axis=1)
        )
        slopes = [each[:, grid.inside] for each in derivatives(grid, spectrum.copy(), order)]
        turned = grid.inverse(1j * spectrum)[:, grid.inside]
        line = [slopes[0], slopes[0] * ramp, turned, turned * ramp]
        if attempt.has_offset.any():
            constant = np.broadcast_to(attempt.has_offset[:, None], delay.shape).astype(clean.dtype)
            line += [constant, 1j * constant] if grid.sampling.is_complex else [constant]

        pilots, pilot_slope = np.zeros((2, *expected.shape), expected.dtype)
        for tones in attempt.tones:
            rows = zip(tones.channel, tones.waveform, tones.omega, tones.jitter, strict=True)
            for channel, wave, omega, late in rows:
                if jitter is not None:
                    wave = wave * np.exp(1j * grid.real_type(omega) * (jitter[channel] - late))
                pilots[channel] += grid.observed(wave)
                pilot_slope[channel] += grid.observed(wave * grid.complex_type(1j * omega))
        before, after = attempt.raw - expected - pilots, attempt.output - expected
        pilot_terms = [pilots, pilot_slope, pilot_slope * ramp]
        found.grams["sinadr_before",] = gram(*line, *pilot_terms, before)
        found.grams["sinadr_after",] = gram(*line, after)
        found.energies["signal"] = gram(expected)[:, 0, 0]

        alias = (np.fft.fftfreq if grid.sampling.is_complex else np.fft.rfftfreq)(grid.size)
        inside = ~((alias < attempt.band[0, :, None]) | (alias > attempt.band[1, :, None]))

        def in_band(rows: np.ndarray) -> np.ndarray:
            return grid.inverse(grid.forward(grid.padded(np.nan_to_num(rows))) * inside)[
                :, grid.inside
            ]

        names = "inband_sinadr_before", "inband_sinadr_after"
        own = [*map(in_band, line[:3:2])]
        own = [*own, *(each * ramp for each in own), *map(in_band, line[4:])]
        found.grams[names] = gram(*own, in_band(before), in_band(after))
        found.energies["inband_signal"] = gram(in_band(expected))[:, 0, 0]

        if attempt.undone is not None:
            moved = self._payload_at(first, delay + attempt.undone, grid.sampling) / unit
            found.energies["undone"] = gram(moved - expected)[:, 0, 0]
        if jitter is not None:
            if is_small:
                distortion = displacement(slopes, jitter)
            else:
                distortion = (
                    self._payload_at(first, delay + jitter, grid.sampling) / unit - expected
                )
            left = (
                slopes[0] * missed
                if attempt.correction is None
                else distortion - attempt.correction
            )
            found.grams["sjdr_before", "sjdr_after"] = gram(
                *line, distortion.astype(clean.dtype), left.astype(clean.dtype)
            )
        return found


def score_uncorrected(capture: Capture) -> tuple[list[float], list[float]]:
    """Return the SJDR and SINADR, per channel, of a simulated capture that has no pilot."""
    if capture.truth is None or capture.truth.payload is None or capture.truth.jitter_s is None:
        raise InputError("the capture holds no truth to score against; use a simulated one")
    samples, rate = capture.samples, capture.required_rate_hz()
    sampling = Sampling.in_zone(np.iscomplexobj(samples), capture.nyquist_zone)
    if capture.centre_frequency_hz:
        sampling = replace(sampling, shift=capture.centre_frequency_hz / rate)
    samples, zeros = samples.astype(np.result_type(samples, np.float64)), np.zeros(samples.shape)
    ones, everywhere = np.ones(len(samples)), np.full((2, len(samples)), np.nan)
    attempt = Attempt(samples, samples, ones, sampling, zeros, zeros, [], ones < 0, everywhere)
    figures = Scorer(capture.as_source()).scores(attempt, 0, slice(None)).figures(rate)
    return figures["sjdr_before_db"].tolist(), figures["sinadr_before_db"].tolist()
