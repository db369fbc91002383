"""Slow arrays: a tone's phase or amplitude, one value every ``hop`` samples and a line between."""

from functools import lru_cache

import numpy as np
import scipy.fft

from ...dsp.filling import Gaps

_MOST_TERMS = 32


def narrowband(samples: np.ndarray, hop: int, alias: np.ndarray | None = None) -> np.ndarray:
    """Return the Hann-weighted mean around every ``hop``-th sample: a slow array.

    With ``alias``, each row is first mixed down from that frequency.
    """
    from .kernels import mix_down

    turn = -2j * np.pi * (np.zeros(len(samples)) if alias is None else alias)
    falling = np.cos(np.pi / 2 * np.arange(hop) / hop) ** 2 / hop
    windows = np.stack([falling, 1 / hop - falling]) * np.exp(turn[:, None, None] * np.arange(hop))
    if np.iscomplexobj(samples):
        windows = (windows[..., None] * [1, 1j]).reshape(len(samples), 2, -1)
    floats = np.ascontiguousarray(samples).view(samples.real.dtype)
    weights = np.stack([windows.real, windows.imag], axis=2, dtype=floats.dtype)
    points = np.zeros((len(samples), samples.shape[1] // hop + 2), complex)
    mix_down(floats, weights.reshape(len(samples), 4, -1), np.exp(turn * hop), points)
    return points.real if alias is None and np.isrealobj(samples) else points


def complete_points(gaps: Gaps, hop: int) -> np.ndarray:
    """Mark the slow points that rest on samples, with few or none missing."""
    grid = gaps.grid
    at = np.arange(grid.size // hop + 2) * hop
    inside = (at - hop >= grid.inside.start) & (at + hop <= grid.inside.stop)
    if gaps.mask is None:
        return inside[None]
    absent = narrowband(gaps.mask.astype(np.float32), hop)
    return inside & (absent < 1e-4 + 2 * np.median(absent[:, inside], axis=1)[:, None].clip(0, 0.2))


@lru_cache(maxsize=64)
def _polynomials(known: bytes, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return polynomials that are orthonormal over the known points: there, and everywhere."""
    flags = np.frombuffer(known, bool)
    points = np.flatnonzero(flags)
    span = points[-1] - points[0] + 1
    position = (2 * np.arange(len(flags)) - points[0] - points[-1]) / span
    # High orders swing wildly across a hole in the data, or past its ends.
    terms = min(
        most, 1 + int(np.sqrt(len(points)) * 1.5), 1 + span // np.diff(points).max(initial=1)
    )
    basis = np.polynomial.legendre.legvander(position.clip(-1 - 3 / span, 1 + 3 / span), terms - 1)
    orthonormal, triangle = np.linalg.qr(basis[flags])
    return orthonormal, basis @ np.linalg.inv(triangle)


def trend(
    points: np.ndarray, known: np.ndarray, least: int = 1, most: int = _MOST_TERMS
) -> np.ndarray:
    """Fit each row's known points by a polynomial, with as many terms as they support."""
    fitted = np.zeros(points.shape)
    for row, flags, out in zip(points, np.broadcast_to(known, points.shape), fitted, strict=True):
        values = row[flags]
        basis, everywhere = _polynomials(flags.tobytes(), min(most, 1 + len(values) // 3))
        weights = values @ basis
        noise = np.sum((values - basis @ weights) ** 2) / max(len(values) - len(weights), 1)
        terms = max(1 + np.argmax(np.cumsum(weights**2 - 8 * noise)), least)
        out[:] = everywhere[:, :terms] @ weights[:terms]
    return fitted


def usable(amplitude: np.ndarray) -> np.ndarray:
    """Keep a fitted amplitude away from zero, where the phase would mean nothing."""
    return np.maximum(amplitude, 0.05 * np.abs(np.median(amplitude, axis=1, keepdims=True)) + 1e-30)


def denoised(points: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return what a slow array holds well above ``noise``, which is like the noise within it."""
    count, size = points.shape[1], scipy.fft.next_fast_len(points.shape[1], real=True)
    signal, noise = scipy.fft.dct(
        np.pad([points, noise], ((0, 0), (0, 0), (0, size - count)), "symmetric")
    )
    starts = np.arange(0, max(size - 7, 1), 8)
    total, floor = (np.add.reduceat(each**2, starts, axis=1) for each in (signal, noise))
    gain = np.maximum(1 - 4 * floor / np.maximum(total, 1e-300), 0)
    return scipy.fft.idct(signal * np.repeat(gain, np.diff(starts, append=size), axis=1))[:, :count]


def unwrapped_phase(points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the continuous phase of the known points, with straight lines through the rest."""
    phase = np.zeros(points.shape)
    index = np.arange(points.shape[1])
    for row, flags, out in zip(points, np.broadcast_to(known, points.shape), phase, strict=True):
        at, values = index[flags], row[flags]
        if len(at):
            # The mean rotation carries the phase across gaps and past the ends.
            steps = (values[1:] * values[:-1].conj())[np.diff(at) == 1]
            rate = np.angle(steps).mean() if len(steps) else 0.0
            rest = np.unwrap(np.angle(values) - rate * at)
            out[:] = np.interp(index, at, rest) + rate * index
    return phase
