"""Figures across the channels of an array: the SINR behind the best beam, and the null depth.

The beam is a tapped delay line on every channel, fitted by least squares to the wanted source
(Widrow, Mantey, Griffiths and Goode, "Adaptive antenna systems", Proc. IEEE 55, 1967). It is fitted
on the first half of the samples and scored on the second.

The null depth needs no truth. At each frequency it is the strongest eigenvalue of the channels'
covariance over the mean of those in the noise subspace: how far below the strongest source a beam
can get.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ..capture.types import Capture, Source
from ..errors import InputError
from ..synth.array import Array
from ..synth.design import Design
from ..synth.record import design_of_record, recorded_design
from ..synth.simulate import simulate_blocks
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
_CELLS = (256, 128, 64, 32, 16)
"""The most that leave enough snapshots."""
_SNAPSHOTS_PER_CHANNEL = 8
_OCCUPIED = 0.1
"""A cell counts if its strongest eigenvalue is at least this share of the strongest cell's."""
_UNEVEN_NOISE = 2.0
"""How far unequal channels may lift a noise eigenvalue past the spread of equal ones."""


@dataclass(frozen=True, eq=False)
class Eigenvalues:
    """Of the channels' covariance, as densities whose mean over the cells is a power."""

    frequency: np.ndarray
    """Of each cell as it appears in the samples, in cycles per sample and in rising order."""
    values: np.ndarray
    """``(cells, channels)``, strongest first."""
    is_occupied: np.ndarray
    rank: np.ndarray
    """In each cell, the dimension of the signal subspace."""

    @property
    def null_depth_db(self) -> float:
        """The mean over the occupied cells, in dB."""
        is_noise = np.arange(self.values.shape[1]) >= self.rank[:, None]
        noise = np.mean(self.values, axis=1, where=is_noise)
        return float(ratio_db(self.values[:, 0], noise)[self.is_occupied].mean())


def eigenvalues(versions: Sequence[np.ndarray]) -> list[Eigenvalues] | None:
    """Return the eigenvalues of versions of the same ``(channels, samples)``, NaN where missing.

    The last version should be the cleanest: it settles the occupied cells and the subspaces'
    dimensions for all. Returns ``None`` for under two live channels, or too few samples.
    """
    from scipy.signal.windows import blackmanharris

    live = np.all([_is_live(each) for each in versions], axis=0)
    channels, is_complex = int(live.sum()), np.iscomplexobj(versions[-1])
    present = np.all([np.isfinite(each[live]).all(axis=0) for each in versions], axis=0)
    gaps = np.concatenate([[0], np.cumsum(~present)])
    for size in _CELLS:
        starts = np.arange(0, len(present) - size + 1, size // 2)
        starts = starts[gaps[starts + size] == gaps[starts]]
        if channels > 1 and len(starts) >= _SNAPSHOTS_PER_CHANNEL * channels:
            break
    else:
        return None
    # The window's sidelobes, at −92 dB, keep other frequencies' steering vectors out of a cell.
    window = blackmanharris(size, sym=False)
    frequency = np.arange(-size // 2 if is_complex else 1, size // 2) / size
    bins, found = np.rint(frequency * size).astype(int), []
    for samples in versions:
        samples = samples[live] - samples[live][:, present].mean(axis=1, keepdims=True)
        segments = sliding_window_view(samples, size, axis=1)[:, starts] * window
        spectra = np.ascontiguousarray(scipy.fft.fft(segments)[..., bins].transpose(2, 0, 1))
        covariance = spectra @ spectra.conj().mT / (len(starts) * (window @ window))
        found.append(np.linalg.eigvalsh(covariance)[:, ::-1].clip(min=0))
    is_occupied = found[-1][:, 0] >= _OCCUPIED * found[-1][:, 0].max()
    rank = _signal_rank(found[-1], len(starts))
    return [Eigenvalues(frequency, values, is_occupied, rank) for values in found]


def _is_live(samples: np.ndarray) -> np.ndarray:
    rows = (row[np.isfinite(row)] for row in samples)
    return np.array([(row != row[:1]).any() for row in rows], bool)


def _signal_rank(values: np.ndarray, snapshots: int) -> np.ndarray:
    """Return how many eigenvalues stand out of the noise, from one to all but one.

    The noise subspace grows from the weakest one for as long as the next fits in: those of white
    noise reach ``(1 + √(channels / snapshots))²`` times their mean (Marchenko and Pastur, 1967).
    A wideband source can take several dimensions, since its steering vector changes across a cell.
    """
    channels, rising = values.shape[1], values[:, :0:-1]
    below = np.cumsum(rising, axis=1)[:, :-1] / np.arange(1, channels - 1)
    fits = rising[:, 1:] <= _UNEVEN_NOISE * (1 + np.sqrt(channels / snapshots)) ** 2 * below
    return channels - 1 - np.cumprod(fits, axis=1).sum(axis=1)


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
        steady = _without_jitter(design).with_values({"samples": self.stop})
        self._steady = np.hstack([samples for samples, _ in simulate_blocks(steady, seed)])

    def _excerpt(self, samples: np.ndarray) -> np.ndarray:
        excerpt = samples[self._elements, self._start : self.stop]
        return excerpt.astype(np.result_type(excerpt, np.float64))

    def figures(self, samples: np.ndarray) -> ArrayFigures:
        """Score ``(channels, samples)`` in any unit, with NaN where missing."""
        return self._figures(samples, self._timing)

    def without_jitter(self) -> ArrayFigures:
        """Score the same sources and noise, taken with perfect timing and without a pilot."""
        return self._figures(self._steady, 0 * self._timing)

    def _figures(self, samples: np.ndarray, timing: np.ndarray) -> ArrayFigures:
        excerpt = self._excerpt(samples)
        found = eigenvalues([excerpt, self._excerpt(self._steady)])
        return ArrayFigures(
            self._sinr_db(excerpt[_is_live(excerpt)], timing), found[0] if found else None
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


def array_figures(
    capture: Source | Capture, corrected: Source | np.ndarray | None = None
) -> dict[str, ArrayFigures] | None:
    """Return a simulated array's figures: "before", "after" if corrected, and "no_jitter".

    Only the first samples are read. Returns ``None`` where the sources are not known: without a
    record of an array's design, or when the samples no longer have that design's shape.
    """
    source = capture.as_source() if isinstance(capture, Capture) else capture
    recorded = recorded_design(source)
    if recorded is None and source.read_truth:
        recorded = design_of_record(source.read_truth(0, 1).record, source)
    if recorded is None or not isinstance(recorded[0].payload, Array) or source.length < 16:
        return None
    versions = {"before": source}
    if corrected is not None:
        after = corrected if isinstance(corrected, Source) else Capture(corrected).as_source()
        if (after.channels, after.length) != (source.channels, source.length):
            raise InputError(
                f"the corrected samples are {after.channels} x {after.length}, but the capture is "
                f"{source.channels} x {source.length}; give the result of this capture"
            )
        versions["after"] = after
    scorer = ArrayScorer(*recorded)
    found = {name: scorer.figures(each.read(0, scorer.stop)) for name, each in versions.items()}
    return found | {"no_jitter": scorer.without_jitter()}
