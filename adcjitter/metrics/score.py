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
from ..dsp.resample import derivative, displacement, needed_order, resample
from ..errors import InputError

_LARGEST_TAYLOR = 1.0
"""Radians. Larger offsets are interpolated."""
_MARGIN = 1024
_SHORTEST = 64
_PIECE = 8192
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
    undone_phase: np.ndarray | None = None

    def select(self, rows: slice) -> "Attempt":
        tones = []
        for each in self.tones:
            first, stop = np.searchsorted(each.channel, [rows.start, rows.stop])
            own = (part[first:stop] for part in (each.waveform, each.omega, each.jitter))
            tones.append(Tones(each.channel[first:stop] - rows.start, *own))
        names: tuple[str, ...] = "raw", "output", "scale", "jitter", "correction", "has_offset"
        names += "undone", "undone_phase"
        # A single row is shared by all channels.
        arrays = {name: getattr(self, name) for name in names}
        arrays = {k: v if v is None or len(v) == 1 else v[rows] for k, v in arrays.items()}
        return replace(self, tones=tones, band=self.band[:, rows], **arrays)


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

    @classmethod
    def stacked(cls, parts: list["Scores"]) -> "Scores":
        """Return the scores of several groups of channels as one."""
        return cls(
            {
                key: np.concatenate([each.energies[key] for each in parts])
                for key in parts[0].energies
            },
            {key: np.concatenate([each.grams[key] for each in parts]) for key in parts[0].grams},
        )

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
        """Through the true jitter. It is applied exactly, so the fit has little left to find."""

    def scores(self, attempt: Attempt, first: int, scored: slice) -> Scores:
        """``first`` numbers the stretch's first sample, of which the part ``scored`` counts."""
        length = attempt.raw.shape[1]
        if length < _SHORTEST:
            return Scores()
        reach = np.abs(self._line).sum(axis=1).max() + _MARGIN
        reach += 0 if attempt.undone is None else np.abs(attempt.undone).max()
        low, high = max(int(first - reach), 0), min(int(first + length + reach), self._length)
        truth, basis = self._read(low, high), _line_basis(first, first + length, self._length)
        record, parts = slice(first - low, first - low + length), []
        for channel in range(len(attempt.raw)):  # One at a time, to save memory.
            rows = slice(channel, channel + 1)
            delay = self._line[rows] @ basis
            is_reached = np.abs(basis[1] + delay / self._length) < 0.5
            part = _Comparison(attempt.select(rows), basis, delay, is_reached, scored)
            if truth.jitter_s is not None:
                part.add_jitter(truth.jitter_s[rows, record] * self._rate)
            if truth.payload is not None:
                part.add_payload(truth.payload[rows], record)
            parts.append(part.found)
        return Scores.stacked(parts)


class _Comparison:
    """Fills in `found` for some channels. ``delay`` is the line through their jitter."""

    def __init__(
        self,
        attempt: Attempt,
        basis: np.ndarray,
        delay: np.ndarray,
        is_reached: np.ndarray,
        scored: slice,
    ) -> None:
        is_single = attempt.raw.real.dtype == np.float32
        self._grid = grid = Grid(attempt.raw.shape[1], attempt.sampling, is_single)
        self._attempt, self._delay, self._scored = attempt, delay, scored
        self._basis, self._ramp = basis, basis[1].astype(grid.real_type)
        self._present = (np.isfinite(attempt.output) & is_reached)[:, scored]
        self._jitter: np.ndarray | None = None
        self._missed = np.zeros(delay.shape, grid.real_type)
        self.found = Scores({"count": self._present.sum(axis=1)})

    def _gram(self, *columns: np.ndarray) -> np.ndarray:
        result = np.zeros((len(self._present), len(columns), len(columns)))
        for channel, present in enumerate(self._present):
            for start in range(0, len(present), _PIECE):
                piece = slice(start, start + _PIECE)
                rows = np.stack([column[channel, self._scored][piece] for column in columns])
                rows = rows if present[piece].all() else rows[:, present[piece]].copy("C")
                rows = rows.view(rows.real.dtype).astype(np.float64, copy=False)
                result[channel] += rows @ rows.T
        return result

    def add_jitter(self, jitter: np.ndarray) -> None:
        self._jitter = (jitter - self._delay).astype(self._grid.real_type)
        self._missed = self._jitter - self._attempt.jitter
        line = (np.broadcast_to(row, jitter.shape) for row in self._basis)
        self.found.grams["missed",] = self._gram(*line, self._missed)

    def add_payload(self, payload: np.ndarray, record: slice) -> None:
        """``payload`` reaches past the stretch, which is its part ``record``."""
        grid, attempt, jitter = self._grid, self._attempt, self._jitter
        payload = payload if grid.sampling.is_complex else payload.real

        def true_at(offset: np.ndarray | float, phase: np.ndarray | None = None) -> np.ndarray:
            times, offset = np.arange(record.start, record.stop, 1.0), self._delay + offset
            is_moved = np.any(offset) or phase is not None
            values = (
                resample(payload, times, offset, grid.sampling, phase)
                if is_moved
                else payload[:, record]
            )
            return grid.padded(values / attempt.scale[:, None])[:, grid.inside]

        expected = true_at(0.0)
        offset_var = np.zeros(len(payload)) if jitter is None else np.mean(jitter**2, axis=1)
        is_small = offset_var.max() * grid.top_omega**2 < _LARGEST_TAYLOR**2
        slopes, line = self._directions(expected, offset_var * is_small)
        self._add_sinadr(expected, line)
        if attempt.undone is not None:
            moved = true_at(attempt.undone, attempt.undone_phase)
            self.found.energies["undone"] = self._gram(moved - expected)[:, 0, 0]
        if jitter is not None:
            if is_small:
                added = displacement(grid, lambda order: slopes[order - 1], len(slopes), jitter)
            else:
                added = true_at(jitter) - expected
            correction = attempt.correction
            left = slopes[0] * self._missed if correction is None else added - correction
            errors = (each.astype(expected.dtype) for each in (added, left))
            self.found.grams["sjdr_before", "sjdr_after"] = self._gram(*line, *errors)

    def _directions(
        self, expected: np.ndarray, offset_var: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return the derivatives that such offsets need, and the terms that are fitted out."""
        grid, has_offset, clean = self._grid, self._attempt.has_offset, self._grid.padded(expected)
        Gaps(grid).fill(clean)
        spectrum = grid.forward(clean)
        psd = grid.psd(spectrum)
        allowed = 1e-3 * np.mean(psd * grid.cell_omega**2, axis=1) * np.var(self._missed, axis=1)
        order, _ = needed_order(grid, psd, offset_var, allowed + 1e-13 * psd.mean(axis=1))
        slopes = [derivative(grid, spectrum, n + 1)[:, grid.inside] for n in range(order)]
        turned = grid.inverse(1j * spectrum)[:, grid.inside]
        constant = np.broadcast_to(has_offset[:, None].astype(clean.dtype), expected.shape)
        constants = [constant, 1j * constant][: grid.parts]
        return slopes, [slopes[0], slopes[0] * self._ramp, turned, turned * self._ramp, *constants]

    def _pilots(self, like: np.ndarray) -> list[np.ndarray]:
        """Return the pilots under the true jitter, and how a delay and a rate change them."""
        grid, (pilots, slope) = self._grid, np.zeros((2, *like.shape), like.dtype)
        for tones in self._attempt.tones:
            rows = zip(tones.channel, tones.waveform, tones.omega, tones.jitter, strict=True)
            for channel, wave, omega, late in rows:
                if self._jitter is not None:
                    wave = wave * np.exp(
                        1j * grid.real_type(omega) * (self._jitter[channel] - late)
                    )
                pilots[channel] += grid.observed(wave)
                slope[channel] += grid.observed(wave * grid.complex_type(1j * omega))
        return [pilots, slope, slope * self._ramp]

    def _add_sinadr(self, expected: np.ndarray, line: list[np.ndarray]) -> None:
        grid, attempt, found, pilots = self._grid, self._attempt, self.found, self._pilots(expected)
        before, after = attempt.raw - expected - pilots[0], attempt.output - expected
        found.grams["sinadr_before",] = self._gram(*line, *pilots, before)
        found.grams["sinadr_after",] = self._gram(*line, after)
        found.energies["signal"] = self._gram(expected)[:, 0, 0]

        alias = (np.fft.fftfreq if grid.sampling.is_complex else np.fft.rfftfreq)(grid.size)
        inside = ~((alias < attempt.band[0, :, None]) | (alias > attempt.band[1, :, None]))

        def in_band(rows: np.ndarray) -> np.ndarray:
            spectrum = grid.forward(grid.padded(np.nan_to_num(rows)), overwrite=True)
            return grid.inverse(spectrum * inside)[:, grid.inside]

        own = [*map(in_band, line[:3:2])]
        constants = (in_band(each) if attempt.has_offset.any() else each for each in line[4:])
        own = [*own, *(each * self._ramp for each in own), *constants]
        names = "inband_sinadr_before", "inband_sinadr_after"
        found.grams[names] = self._gram(*own, in_band(before), in_band(after))
        found.energies["inband_signal"] = self._gram(in_band(expected))[:, 0, 0]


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
