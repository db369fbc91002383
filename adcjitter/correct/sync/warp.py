"""Undo timing errors of any size, so that what is left is small enough for the fine estimate.

The error is known at evenly spaced knots and is a spline in between. Sample n was taken at
``n + late(n)``, so the output at m is the capture, interpolated, where that sum equals m.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ...capture.types import Source
from ...dsp.grid import Sampling
from ...dsp.resample import resample

LARGE_PHASE = 0.15
"""RMS radians in the payload, beyond which an error is undone before the blocks are corrected."""
_KNOTS_IN_MEMORY = 2**20
_SPLINE_MARGIN = 24
_READ_MARGIN = 1024
_SLOWEST = 0.05
"""Time runs forward at this rate at least."""


def error_share(phase_var: np.ndarray) -> np.ndarray:
    """Return the error that a Gaussian phase causes, over the signal's power. It is at most 2."""
    return -2 * np.expm1(-phase_var / 2)


def knot_store(rows: int, knots: int) -> np.ndarray:
    """Return zeros for that many knots, in a temporary file if they are many."""
    if rows * knots <= _KNOTS_IN_MEMORY:
        return np.zeros((rows, knots))
    with TemporaryFile() as file:
        return np.memmap(file, np.float64, "w+", shape=(rows, knots))


def knot_spans(knots: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise([*range(0, knots, 2**16), knots])]


@dataclass(frozen=True, eq=False)
class Warp:
    """``late`` has a row per channel, or one for all; knot k is at sample ``k · spacing``."""

    spacing: float
    late: np.ndarray
    length: int
    phase: np.ndarray | None = None
    """A mixer's, beyond what the timing error does to the carrier."""

    @cached_property
    def reach(self) -> int:
        """The largest error, in whole samples."""
        spans = knot_spans(self.late.shape[1])
        return int(max(np.abs(self.late[:, span]).max() for span in spans)) + 2

    @cached_property
    def variance(self) -> np.ndarray:
        return np.vecdot(self.late, self.late) / self.late.shape[1]

    @cached_property
    def phase_var(self) -> np.ndarray:
        return 0 * self.variance if self.phase is None else np.mean(self.phase**2, axis=1)

    @property
    def size(self) -> float:
        """The largest RMS, in sample intervals or radians."""
        return float(np.sqrt(np.max(self.variance + self.phase_var)))

    @property
    def moves(self) -> np.ndarray:
        """Marks the rows that it changes."""
        return self.variance + self.phase_var > 0

    @cached_property
    def covered(self) -> tuple[int, int]:
        """The first output sample that the capture reaches, and the one after the last."""
        first, last = self.late_at(np.array([0.0, self.length - 1])).T
        return max(int(np.ceil(first.max())), 0), min(
            self.length + int(np.floor(last.min())), self.length
        )

    def _splines(self, start: float, stop: float) -> tuple[np.ndarray, list[Any]]:
        from scipy.interpolate import CubicSpline

        first = max(int(start / self.spacing) - _SPLINE_MARGIN, 0)
        last = min(int(stop / self.spacing) + _SPLINE_MARGIN, self.late.shape[1])
        times = np.arange(min(first, last - 2), last) * self.spacing
        rows = self.late[:, last - len(times) : last]
        return times, [CubicSpline(times, row, bc_type="natural") for row in rows]

    def late_at(self, times: np.ndarray) -> np.ndarray:
        """Return the error of the samples at these rising ``times``."""
        return np.array([spline(times) for spline in self._splines(times[0], times[-1])[1]])

    def phase_at(self, times: np.ndarray) -> np.ndarray | None:
        return None if self.phase is None else replace(self, late=self.phase).late_at(times)

    def offsets(self, start: int, stop: int) -> np.ndarray:
        """Return how far from each output sample the capture has to be read."""
        wanted, rows = np.arange(start, stop, dtype=float), []
        knots, splines = self._splines(start - self.reach, stop + self.reach)
        for spline in splines:
            late = spline(knots)
            at = wanted - np.interp(wanted, np.maximum.accumulate(knots + late), late)
            for _ in range(3):  # Newton's method.
                within = at.clip(knots[0], knots[-1])
                at -= (at + spline(within) - wanted) / np.maximum(1 + spline(within, 1), _SLOWEST)
            rows.append((at - wanted).clip(-self.reach, self.reach))
        return np.array(rows)


def read_moved(source: Source, warp: Warp, start: int, stop: int, sampling: Sampling) -> np.ndarray:
    """Return these samples of the source with the errors undone; NaN where it does not reach."""
    times, offset = np.arange(start, stop, dtype=float), warp.offsets(start, stop)
    phase = None
    if warp.phase is not None:
        rows = zip(warp.phase, offset, strict=True)
        phase = -np.vstack(
            [replace(warp, late=row[None]).late_at(times + own) for row, own in rows]
        )
    low, high = times[0] + offset[:, 0].min(), times[-1] + offset[:, -1].max()
    first = int(np.clip(low - _READ_MARGIN, 0, max(source.length - _READ_MARGIN, 0)))
    last = int(np.clip(high + _READ_MARGIN, min(_READ_MARGIN, source.length), source.length))
    moved = resample(source.read(first, last), times - first, offset, sampling, phase)
    outside = (times + offset < -0.5) | (times + offset > source.length - 0.5)
    return np.where(outside, np.nan, moved)


def retimed(source: Source, warp: Warp, sampling: Sampling, constant: np.ndarray) -> Source:
    """Return the capture at the instants that ``warp`` takes for ideal.

    Each channel's ``constant`` is the converter's own, and has no time.
    """
    centred = replace(source, read=lambda start, stop: source.read(start, stop) - constant[:, None])

    def read(start: int, stop: int) -> np.ndarray:
        return read_moved(centred, warp, start, stop, sampling) + constant[:, None]

    return replace(source, read=read, dtype=np.result_type(source.dtype, np.float64))
