"""The spectrum of a capture of any length, from segments spread over it."""

import numpy as np

from ..capture.types import Source
from .spectrum import mean_density, segment_starts

_LONGEST_SEGMENT = 4096


def spread_segments(
    source: Source, most: int, joins: tuple[int, ...] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return up to ``most`` segments, ``(channels, count, length)``, and a weight for each.

    Missing samples are set to their segment's mean. The more complete segments alone have weight.
    None reaches across one of the ``joins``, where a new record begins.
    """
    edges = np.array([0, *joins, source.length])
    longest = int(np.diff(edges).max())
    segment = min(_LONGEST_SEGMENT, max(2 ** (source.length // 3).bit_length() // 2, 1))
    segment = min(segment, max(2 ** longest.bit_length() // 2, 64))
    starts = segment_starts(source.length, segment, most)
    if joins and longest >= segment:
        roomy = np.flatnonzero(np.diff(edges) >= segment)
        record = roomy[np.searchsorted(edges[roomy + 1], starts).clip(max=len(roomy) - 1)]
        starts = starts.clip(edges[record], edges[record + 1] - segment)
    segments = np.stack([source.read(start, start + segment) for start in starts], axis=1)
    segments = segments.astype(np.result_type(segments, np.float64), copy=False)
    weights = np.ones(segments.shape[:2])
    with np.errstate(invalid="ignore"):
        is_whole = np.isfinite(segments.sum())
    if not is_whole:
        absent = ~np.isfinite(segments)
        share = absent.mean(axis=2)
        weights = (share <= np.quantile(share, 0.25, axis=1, keepdims=True)).astype(float)
        segments[absent] = 0
        mean = segments.mean(axis=2) / np.maximum(1 - share, 1 / segment)
        segments += absent * mean[..., None]
    return segments, weights


def averaged_density(source: Source) -> np.ndarray:
    """Return ``(channels, bins)`` over the whole circle, in FFT order. Its mean is the power."""
    return mean_density(*spread_segments(source, 32))
