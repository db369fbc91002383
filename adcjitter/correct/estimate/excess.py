"""Mend the prior by what the samples show. Matrices are ``(bands, rows, rows)``."""

import numpy as np

from ...dsp.bands import Bands
from ..decisions import OWN_JITTER
from .sidebands import Slopes

_ALLOWED = 1.5
_MOST_OWN = 2.5
"""A channel that shares nothing differs by 2. More is something else that looks like jitter."""


def _diagonal(values: np.ndarray) -> np.ndarray:
    return np.eye(len(values)) * values.T[:, None]


def band_excess(
    measured: np.ndarray, prior: np.ndarray, noise: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return what the sample covariances of ``counts`` bins hold beyond prior, noise and chance."""
    from .kernels import invert

    unit = np.sqrt(noise.T[:, :, None] * noise.T[:, None, :])
    expected, found = prior / unit + np.eye(len(noise)), measured / unit
    # Chance spreads sample eigenvalues (Marchenko and Pastur), and shifts those that stand out.
    aspect = (np.sqrt(len(noise)) + 1.5) ** 2 / (2 * counts[:, None])
    stands_out = ~invert(
        np.ascontiguousarray((1 + aspect[..., None] ** 0.5) ** 2 * expected - found)
    )
    root, aspect = np.linalg.cholesky(expected[stands_out]), aspect[stands_out]
    whitener = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whitener @ found[stands_out] @ whitener.mT)
    beyond = values - 1 - aspect
    spikes = np.where(beyond > 0, np.sqrt(np.maximum(beyond**2 - 4 * aspect, 0)), 0)
    modes, excess = root @ vectors, np.zeros(prior.shape)
    excess[stands_out] = modes * spikes[:, None] @ modes.mT
    return excess * unit


def within_reason(prior: np.ndarray, slopes: Slopes, bands: Bands, raw: np.ndarray) -> np.ndarray:
    """Lower each octave whose sidebands alone would stand above the uncorrected density ``raw``.

    Where the pilot is read through the payload, a small error of its noise passes for much jitter.
    """
    psd, octaves = np.diagonal(prior, axis1=1, axis2=2).T, bands.octaves(64)
    factor, top = np.ones(psd.shape), max(raw.shape[1] // 16, 1)
    for inside in octaves == np.unique(octaves)[:, None]:
        ratio = slopes.spread(bands, psd * inside).payload / raw
        most = np.partition(ratio, -top, axis=1)[:, -top]
        factor[:, inside] = slopes.per_row(1 / np.maximum(most / _ALLOWED, 1))[:, None]
    root = np.sqrt(factor.T)
    return prior * root[:, :, None] * root[:, None, :]


def own_jitter(
    measured: np.ndarray, noise: np.ndarray, shape: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the jitter by which channels differ from their reference, and how much could hide.

    ``measured`` is of what is left after the reference's jitter, whose density ``shape`` the rest
    is taken to share. Both results are factors on that: a matrix, and one per row.
    """
    excess = (measured - _diagonal(noise)).transpose(1, 2, 0)
    level = np.zeros(len(noise))
    for _ in range(5):
        gain = shape / (noise + level[:, None] * shape)
        weight = counts * gain[:, None] * gain[None] / shape
        information = np.maximum(weight @ shape, 1e-300)
        factors = np.sum(weight * excess, axis=2) / information
        level = np.maximum(np.diag(factors), 0)
    spread = np.diag(information) ** -0.5
    # The channels are alike, so together they show what one alone cannot.
    pooled, error = np.average(np.diag(factors), weights=spread**-2), np.sum(spread**-2) ** -0.5
    found = np.where(
        level > OWN_JITTER.threshold * spread,
        level,
        pooled * (pooled > OWN_JITTER.threshold * error),
    )
    found = np.where(found < _MOST_OWN, found, 0)
    # What the reference has of its own is missed in all the others alike.
    apart = ~np.eye(len(noise), dtype=bool)
    common = np.average(factors[apart], weights=information[apart]) if apart.any() else 0
    common = np.clip(common, 0, 0.9 * found.min())
    hidden = np.maximum(np.minimum(level + 2 * spread, max(pooled, 0) + 4 * error) - found, 0)
    return common + np.diag(found - common), hidden
