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

from .gains import SteadyGains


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
        self._forward = predictions[-1][:, : -2 * size].T.copy()
        self._backward = adjoint[:, :-size].T.copy()
        self._output = smoothed.reshape(size * frame, -1).T.copy()

    def run(
        self,
        readings: np.ndarray,
        prediction: np.ndarray,
        adjoint: np.ndarray,
        out: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the prediction after the run and the adjoint before it; fill ``out`` if given."""
        from .kernels import recurse

        size = len(readings)
        frames = readings.reshape(size, -1, self.frame).swapaxes(0, 1)
        work = np.empty((len(frames), size * (self.frame + 2)))
        work[:, : -2 * size].reshape(frames.shape)[...] = frames
        prediction, adjoint = prediction.copy(), adjoint.copy()

        rows = work[:, : -2 * size] @ self._forward
        recurse(self._advance, prediction, rows, False)
        work[:, -2 * size : -size] = rows
        rows = work[:, :-size] @ self._backward
        recurse(self._advance.T.copy(), adjoint, rows, True)
        if out is not None:
            work[:, -size:] = rows
            target = out.reshape(size, -1, self.frame).swapaxes(0, 1)
            for start in range(0, len(work), 512):  # Pieces that stay in the cache.
                piece = slice(start, start + 512)
                target[piece] = (work[piece] @ self._output).reshape(-1, size, self.frame)
        return prediction, adjoint
