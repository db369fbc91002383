"""Score a correction against a simulation's truth.

SJDR is equation (15) of the paper without its linearisation: the distortion that the true jitter
puts on the true payload, less the correction that was applied. SINADR compares the real output
with the true payload over the whole band. "Before" is the input with the pilot taken out exactly.

A constant delay and a rate offset cannot be observed, so they are fitted out of every error first.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..capture.types import Capture, Source, Truth
from ..dsp.filling import Gaps
from ..dsp.grid import Grid, Sampling
from ..dsp.resample import derivatives, displacement, needed_order
from ..errors import InputError

HIGHEST_DB = 200.0
"""What a ratio with no error at all is reported as."""


def ratio_db(signal: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return the ratio in decibels; NaN where there is no signal."""
    signal = np.where(signal > 0, signal, np.nan)
    return 10 * np.log10(signal / np.maximum(error, signal * 10 ** (-HIGHEST_DB / 10)))


@dataclass(frozen=True, eq=False)
class Attempt:
    """What was done to one stretch of a capture: ``(channels, samples)``, in the truth's units."""

    raw: np.ndarray
    output: np.ndarray
    """Without the pilot."""
    correction: np.ndarray
    """The jitter distortion that was subtracted from the payload."""
    jitter: np.ndarray
    """In sample intervals."""
    pilot: np.ndarray
    """Analytic, under ``jitter``."""
    pilot_omega: np.ndarray
    has_offset: np.ndarray
    """Where the samples ride on a constant, such as mid-scale. It counts as no error."""


def true_delay(source: Source) -> np.ndarray:
    """Return each channel's line through the true jitter: its level at the middle, and its rise."""
    assert source.read_truth is not None
    sums = np.zeros((source.channels, 2))
    for start, stop in pairwise([*range(0, source.length, 2**16), source.length]):
        jitter_s = source.read_truth(start, stop).jitter_s
        if jitter_s is None:
            break
        sums += np.nan_to_num(jitter_s) @ _line_basis(start, stop, source.length).T
    return sums * [1, 12] * source.required_rate_hz() / source.length


def _line_basis(start: int, stop: int, length: int) -> np.ndarray:
    return np.stack([np.ones(stop - start), (np.arange(start, stop) + 0.5) / length - 0.5])


@dataclass(frozen=True, eq=False)
class Scorer:
    sampling: Sampling
    single: bool
    length: int
    sample_rate_hz: float
    delay: np.ndarray
    """From `true_delay`. It is applied exactly, so that the fit has only a small rest to find."""

    def sums(
        self, truth: Truth, attempt: Attempt, first: int, scored: slice
    ) -> dict[str, np.ndarray]:
        """Return sums that add up over stretches. ``first`` numbers the stretch's first sample."""
        grid = Grid(attempt.raw.shape[1], self.sampling, self.single)
        basis = _line_basis(first, first + grid.length, self.length).astype(grid.real_type)
        delay = self.delay.astype(grid.real_type) @ basis
        present = np.isfinite(attempt.output[:, scored])
        sums = {"count": present.sum(axis=1)}

        def gram(*columns: np.ndarray) -> np.ndarray:
            result = np.empty((len(present), len(columns), len(columns)))
            for channel, there in enumerate(present):
                rows = np.stack([column[channel, scored] for column in columns])
                rows = (rows if there.all() else rows[:, there].copy("C")).view(rows.real.dtype)
                rows = rows.astype(np.float64, copy=False)
                result[channel] = rows @ rows.T
            return result

        jitter, missed = None, np.zeros_like(delay)
        if truth.jitter_s is not None:
            jitter = (truth.jitter_s * self.sample_rate_hz).astype(grid.real_type)
            missed = jitter - delay - attempt.jitter
            sums["jitter"] = gram(*(np.broadcast_to(row, delay.shape) for row in basis), missed)
        if truth.payload is None:
            return sums

        clean = grid.padded(truth.payload if self.sampling.is_complex else truth.payload.real)
        Gaps(grid).fill(clean)
        spectrum = grid.forward(clean)
        density = grid.density(spectrum)
        offset_var = np.mean((delay if jitter is None else jitter) ** 2, axis=1)
        allowed = 1e-3 * np.mean((density * grid.cell_omega**2), axis=1) * np.var(missed, axis=1)
        order = needed_order(grid, density, offset_var, allowed + 1e-13 * density.mean(axis=1))
        slopes = [each[:, grid.inside] for each in derivatives(grid, spectrum, order)]
        delayed = displacement(slopes, delay)
        expected = clean[:, grid.inside] + delayed
        line = [slopes[0], slopes[0] * basis[1]]
        if attempt.has_offset.any():
            constant = np.broadcast_to(attempt.has_offset[:, None], delay.shape).astype(clean.dtype)
            line += [constant, 1j * constant] if self.sampling.is_complex else [constant]

        pilot = attempt.pilot * np.exp(
            1j * (attempt.pilot_omega[:, None] * missed).astype(missed.dtype)
        )
        pilot_terms = [grid.observed(each) for each in (pilot, 1j * pilot, 1j * pilot * basis[1])]
        before = attempt.raw - expected - pilot_terms[0]
        sums["before"] = gram(*line, *pilot_terms, before)
        errors = [attempt.output - expected]
        if jitter is not None:
            distortion = displacement(slopes, jitter) - delayed
            errors += [distortion, distortion - attempt.correction]
        sums["after"] = gram(*line, *errors, expected)
        return sums


def _left_after_fit(gram: np.ndarray, errors: int) -> np.ndarray:
    """Return the energy of the last ``errors`` columns, with the others fitted out of each."""
    terms = gram.shape[1] - errors
    scale = np.sqrt(np.diagonal(gram, axis1=1, axis2=2)[:, :terms, None]) + 1e-300
    cross = gram[:, :terms, terms:] / scale
    inverse = np.linalg.pinv(gram[:, :terms, :terms] / scale / scale.mT, rcond=1e-10)
    energy = np.diagonal(gram, axis1=1, axis2=2)[:, terms:]
    return np.maximum(energy - np.sum(cross * (inverse @ cross), axis=1), 0).T


def true_figures(sums: dict[str, np.ndarray], sample_rate_hz: float) -> dict[str, np.ndarray]:
    """Turn the added `Scorer.sums` into figures per channel."""
    figures = {}
    if "jitter" in sums:
        mean_square = _left_after_fit(sums["jitter"], 1)[0] / np.maximum(sums["count"], 1)
        figures["jitter_rmsd_s"] = np.sqrt(mean_square) / sample_rate_hz
    if "after" in sums:
        signal = sums["after"][:, -1, -1]
        figures["sinadr_before_db"] = ratio_db(signal, _left_after_fit(sums["before"], 1)[0])
        names = ("sinadr_after_db", "sjdr_before_db", "sjdr_after_db")
        errors = _left_after_fit(sums["after"], 4 if "jitter" in sums else 2)[:-1]
        figures |= {
            name: ratio_db(signal, error) for name, error in zip(names, errors, strict=False)
        }
    return figures


def score_uncorrected(capture: Capture) -> tuple[list[float], list[float]]:
    """Return the SJDR and SINADR, per channel, of a simulated capture that has no pilot."""
    if capture.truth is None or capture.truth.payload is None or capture.truth.jitter_s is None:
        raise InputError("the capture holds no truth to score against; use a simulated one")
    samples, rate = capture.samples, capture.required_rate_hz()
    sampling = Sampling.in_zone(np.iscomplexobj(samples), capture.nyquist_zone)
    scorer = Scorer(sampling, False, samples.shape[1], rate, true_delay(capture.as_source()))
    zeros = np.zeros(samples.shape)
    attempt = Attempt(samples, samples, zeros, zeros, zeros + 0j, zeros[:, 0], zeros[:, 0] > 0)
    figures = true_figures(scorer.sums(capture.truth, attempt, 0, slice(None)), rate)
    return figures["sjdr_before_db"].tolist(), figures["sinadr_before_db"].tolist()
