"""Figures across the channels of an array: the SINR behind the best beam, and the null depth.

The beam is a tapped delay line on every channel, fitted by least squares to the wanted source
(Widrow, Mantey, Griffiths and Goode, "Adaptive antenna systems", Proc. IEEE 55, 1967). It is fitted
on the first half of the samples and scored on the second.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ..capture.types import Source
from ..synth.array import Array
from ..synth.design import Design
from ..synth.record import design_of_record, recorded_design
from ..synth.simulate import simulate_blocks
from .eigenvalues import Eigenvalues, eigenvalues, is_live
from .reference import MOST_STEPS, Reference, timing_step
from .score import ratio_db

_MOST_VALUES = 2**19
_LEAST_EXCERPT = 2**15
_TAPS = 9
"""On each channel, and two more for each sample that the wanted wave or its echo is spread by."""
_MOST_WEIGHTS = 1024
_SAMPLES_PER_WEIGHT = 16
"""At least. Fitting then costs under 0.3 dB (Reed, Mallett and Brennan, IEEE Trans. AES, 1974)."""
_PIECE = 2048
_SETTLED = 1e-3
"""A step of the timing that would remove less of the error is not taken."""


class Beam:
    """The least-squares beamformer on one set of ``(channels, samples)``, for any target."""

    def __init__(self, samples: np.ndarray, taps: int) -> None:
        self._lagged = sliding_window_view(np.nan_to_num(samples), taps, axis=1)
        is_whole = sliding_window_view(np.isfinite(samples).all(axis=0), taps).all(axis=1)
        self._rows, self._middle = np.flatnonzero(is_whole), taps // 2
        self.half = len(self._rows) // 2
        """How many of the outputs it is fitted on. It is scored on the others."""
        gram = sum(x.conj().T @ x for _, x in self._pieces(self.half))
        self._inverse = scipy.linalg.pinvh(gram, rtol=1e-14)

    def _pieces(self, stop: int) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, stop, _PIECE):
            part = slice(start, min(start + _PIECE, stop))
            lagged = self._lagged[:, self._rows[part]].swapaxes(0, 1)
            yield part, lagged.reshape(len(lagged), -1)

    def fit(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of ``targets`` where there are outputs, and each one's beam's output."""
        targets = targets[:, self._rows + self._middle]
        cross = sum(x.conj().T @ targets[:, part].T for part, x in self._pieces(self.half))
        weights = self._inverse @ cross
        return targets, np.vstack([x @ weights for _, x in self._pieces(len(self._rows))]).T


@dataclass(frozen=True, eq=False)
class ArrayFigures:
    """The figures of one set of samples. NaN or ``None`` where there are too few of them."""

    sinr_db: float
    eigenvalues: Eigenvalues | None

    @property
    def null_depth_db(self) -> float:
        return self.eigenvalues.null_depth_db if self.eigenvalues else np.nan


class ArrayScorer:
    """Scores captures of one array design and seed, corrected or not, from their first samples."""

    def __init__(self, design: Design, seed: int) -> None:
        array = design.payload
        assert isinstance(array, Array)
        self._start = min(design.samples // 16, 1024)
        longest = max(_MOST_VALUES // design.channels, _LEAST_EXCERPT)
        self.stop = min(design.samples - self._start, self._start + longest)
        """How many samples `figures` needs."""
        self._elements = design.converter.channel_gain > 0
        self._elements[[*array.references]] = False
        self._reference = Reference(design, array.draw_wanted(seed), self._start, self.stop)
        # What all channels share is no error. What they do not share bends the beam, and counts.
        timing = self._reference.true_timing(seed)
        self._timing = np.average(timing, 0, self._elements + 1e-30, keepdims=True)
        paths = [each for each in array.sources if each.transmitter == array.wanted.transmitter]
        delays = [array.advance(each) - each.delay + array.wanted.delay for each in paths]
        # Real taps must also make the phase shifts, which a complex one makes by itself.
        self._taps = _TAPS * (3 if array.zone.real else 1) + 2 * int(np.abs(delays).max())
        self._design, self._seed = design, seed
        self._steady = self._simulated(_without_jitter(design))

    def _simulated(self, design: Design) -> np.ndarray:
        blocks = simulate_blocks(design.with_values({"samples": self.stop}), self._seed)
        return np.hstack([samples for samples, _ in blocks])

    def _excerpt(self, samples: np.ndarray) -> np.ndarray:
        excerpt = samples[self._elements, self._start : self.stop]
        return excerpt.astype(np.result_type(excerpt, np.float64))

    def figures(self, samples: np.ndarray) -> ArrayFigures:
        """Score ``(channels, samples)`` in any unit, with NaN where missing."""
        return self._figures(samples, self._timing)

    def uncorrected(self) -> ArrayFigures:
        """Score the capture itself, simulated again, for a result that no longer holds it."""
        return self.figures(self._simulated(self._design))

    def without_jitter(self) -> ArrayFigures:
        """Score the same sources and noise, taken with perfect timing and without a pilot."""
        return self._figures(self._steady, 0 * self._timing)

    def _figures(self, samples: np.ndarray, timing: np.ndarray) -> ArrayFigures:
        excerpt = self._excerpt(samples)
        found = eigenvalues([excerpt, self._excerpt(self._steady)])
        return ArrayFigures(
            self._sinr_db(excerpt[is_live(excerpt)], timing), found[0] if found else None
        )

    def _sinr_db(self, samples: np.ndarray, timing: np.ndarray) -> float:
        """Fit the beam and the target's timing in turn (variable projection)."""
        whole = np.isfinite(samples).all(axis=0).sum()
        weights = min(whole // (2 * _SAMPLES_PER_WEIGHT), _MOST_WEIGHTS)
        taps = min(self._taps, (weights // max(len(samples), 1) - 1) | 1)
        if taps < 1 or not len(samples) or (beam := Beam(samples, taps)).half < len(samples) * taps:
            return np.nan
        least, sinr_db = np.inf, np.nan
        for _ in range(MOST_STEPS):
            ideal, slopes = self._reference.at(timing)
            targets, outputs = beam.fit(np.vstack([ideal, slopes[0]]))
            errors = outputs - targets
            if not (missed := float(np.linalg.norm(errors[0]))) < least:
                break
            sinr_db = _unbiased_sinr_db(targets[0, beam.half :], outputs[0, beam.half :])
            least, step = missed, -timing_step(errors[:1], errors[None, 1:])
            gained = np.linalg.norm(step.ravel() @ errors[1:]) ** 2
            if gained < _SETTLED * missed**2:
                break
            timing = timing + step / max(self._reference.radians(step).max(), 1)
        return sinr_db


def _unbiased_sinr_db(target: np.ndarray, output: np.ndarray) -> float:
    """Return the power of the output's part along the target, over that of the rest."""
    wanted = target * np.vdot(target, output) / max(np.vdot(target, target).real, 1e-300)
    return float(ratio_db(*(np.linalg.norm(each) ** 2 for each in (wanted, output - wanted))))


def _without_jitter(design: Design) -> Design:
    """Return the design with perfect timing and no pilot, but its sources as strong as before."""
    assert design.payload is not None
    timing = ("clock.", "mixer.phase_noise", "mixer.correlation", "pilot.", "interleave")
    unset = dict.fromkeys(key for key in design.values if key.startswith(timing))
    gain = design.converter.channel_gain * np.sqrt(design.payload.power)
    changes = {"clock.jitter_rms": 0, "pilot.power": 0, "reference_channel": None}
    return design.with_values(unset | changes | {"channel_gain": gain})


def scorer_for(source: Source) -> ArrayScorer | None:
    """Return ``None`` where the sources are not known.

    That is without a record of an array's design, or if the samples no longer have its shape.
    """
    recorded = recorded_design(source)
    if recorded is None and source.read_truth:
        recorded = design_of_record(source.read_truth(0, 1).record, source)
    if recorded is None or not isinstance(recorded[0].payload, Array) or source.length < 16:
        return None
    return ArrayScorer(*recorded)
