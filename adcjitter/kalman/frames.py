"""The fixed-gain smoother, several readings at a time.

With predictions a and the backward adjoint r, the smoother is

    a[n+1] = Φ a[n] + F K y[n]
    r[n−1] = Φᵀ r[n] + S⁻¹ (y[n] − a[n])
    x[n]   = a[n] + P r[n−1]

(the form of Bryson and Frazier, which equals Rauch-Tung-Striebel and inverts no state covariance).
Written out over a frame of readings, nearly all the work becomes matrix products, and only one
short step per frame is left to run in sequence.
"""

import numpy as np

from ..jit.alignment import LANES, aligned_copy
from .gains import SteadyGains

_PIECE = 1024
"""Frames at a time, so that they stay in the cache."""


def _strips(matrix: np.ndarray) -> np.ndarray:
    """Lay out the transpose of ``matrix`` for `kernels.product`."""
    padded = np.vstack([matrix, np.zeros((-len(matrix) % LANES, matrix.shape[1]))])
    return aligned_copy(padded.reshape(-1, LANES, matrix.shape[1]).mT)


class FrameSmoother:
    """Smooths runs whose length is a multiple of ``frame``."""

    def __init__(self, gains: SteadyGains, frame: int) -> None:
        self.gains, self.frame = gains, frame
        size = len(gains.closed_loop)
        # Each quantity below is a matrix acting on [the frame's readings, first a, last r].
        basis = np.eye(size * (frame + 2))
        readings = [basis[n : size * frame : frame] for n in range(frame)]
        predictions, adjoint = [basis[-2 * size : -size]], basis[-size:]
        for reading in readings:
            predictions.append(gains.closed_loop @ predictions[-1] + gains.input_gain @ reading)
        smoothed = np.empty((size, frame, len(basis)))
        for n in reversed(range(frame)):
            innovation = readings[n] - predictions[n]
            adjoint = gains.closed_loop.T @ adjoint + gains.precision @ innovation
            smoothed[:, n] = predictions[n] + gains.predicted_cov @ adjoint
        self._advance = predictions[-1][:, -2 * size : -size].copy()
        self._forward = _strips(predictions[-1][:, : -2 * size])
        self._backward = _strips(adjoint[:, :-size])
        self._output = _strips(smoothed.reshape(size * frame, -1))

    def run(
        self,
        readings: np.ndarray,
        prediction: np.ndarray,
        adjoint: np.ndarray,
        out: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the prediction after the run and the adjoint before it; fill ``out`` if given."""
        from .kernels import from_frames, product, recurse, to_frames

        size, count = len(readings), readings.shape[1] // self.frame
        starts = range(0, count, _PIECE)
        buffer = np.empty((min(count, _PIECE), size * (self.frame + 2)))
        prediction, adjoint = prediction.copy(), adjoint.copy()

        predictions = []
        for start in starts:
            work = buffer[: count - start]
            to_frames(readings, start, self.frame, work)
            predictions.append(product(work, self._forward))
            recurse(self._advance, prediction, predictions[-1], False)
        retreat = self._advance.T.copy()
        for start in reversed(starts):
            work = buffer[: count - start]
            to_frames(readings, start, self.frame, work)
            work[:, -2 * size : -size] = predictions.pop()[:, :size]
            rows = product(work, self._backward)
            recurse(retreat, adjoint, rows, True)
            if out is not None:
                work[:, -size:] = rows[:, :size]
                from_frames(product(work, self._output), start, self.frame, out)
        return prediction, adjoint
