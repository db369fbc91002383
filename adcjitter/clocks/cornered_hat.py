"""Each clock's own noise from the differences between many: the N-cornered hat.

Times may be uneven, so a triple difference is the third divided difference of four readings,
and what each noise adds to its variance follows from that noise's generalised autocovariance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .levels import fit_levels, relative_variance
from .model import ClockModel, GaussMarkov

_MIN_TERMS = 4
_MAX_DESIGN_TERMS = 4096


class _Lag(NamedTuple):
    """What the triple differences at one lag show. Arrays but the first are per clock."""

    design: np.ndarray
    variance: np.ndarray
    error: np.ndarray
    terms: np.ndarray


def usual_strides(phase_s: np.ndarray) -> np.ndarray:
    """Return each row's usual number of epochs from one reading to the next."""
    seen = (np.flatnonzero(np.isfinite(row)) for row in phase_s)
    return np.array([int(np.median(np.diff(each))) if len(each) > 1 else 1 for each in seen])


def separate_clocks(
    time_s: np.ndarray, phase_s: np.ndarray, links: Sequence[GaussMarkov | None]
) -> list[ClockModel | None]:
    """Return a model for each row of ``phase_s``, or ``None`` where it has too few readings.

    No σ is put below what the record could have shown: a noise that was merely not seen would
    otherwise give its clock all the weight.
    """
    strides = usual_strides(phase_s)
    ladders = [s * 2 ** np.arange(int(len(time_s) // (4 * s)).bit_length()) for s in strides]
    lags = {lag: _at_lag(time_s, phase_s, links, lag) for lag in set(np.concatenate(ladders))}
    models: list[ClockModel | None] = []
    for clock, ladder in enumerate(ladders):
        # A steady clock among sparser ones can only be compared at their lags.
        usable = [lag for lag in ladder if lags[lag].terms[clock]]
        usable = usable or [lag for lag in sorted(lags) if lags[lag].terms[clock]]
        if not usable:
            models.append(None)
            continue
        design, *own = (np.array(each) for each in zip(*map(lags.get, usable), strict=True))
        variance, error, terms = (each[:, clock] for each in own)
        levels = fit_levels(design, variance, terms, np.array(usable) / strides[clock], error)
        sigma1, sigma2, sigma3 = np.sqrt(np.maximum(levels.variances, levels.least_visible)[1:])
        models.append(ClockModel(sigma1, sigma2, sigma3, np.sqrt(levels.variances[0])))
    return models


def _at_lag(
    time_s: np.ndarray, phase_s: np.ndarray, links: Sequence[GaussMarkov | None], lag: int
) -> _Lag:
    starts = np.arange(len(time_s) - 3 * lag)
    span = time_s[starts + 3 * lag] - time_s[starts]
    corners = starts[span <= 3 * np.median(span), None] + lag * np.arange(4)
    apart = time_s[corners][:, :, None] - time_s[corners][:, None, :]
    weights = 1 / np.prod(apart + np.eye(4), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    first = phase_s[:, corners[:, 0]]
    triples = sum(weights[:, k] * (phase_s[:, corners[:, k]] - first) for k in range(1, 4))

    some = slice(None, None, len(corners) // _MAX_DESIGN_TERMS + 1)
    distance = np.abs(apart[some])

    def response(autocovariance: np.ndarray) -> float:
        each = np.einsum("ni,nij,nj->n", weights[some], autocovariance, weights[some])
        return float(each.mean())

    shapes = (-distance / 2, distance**3 / 12, -(distance**5) / 240)
    of_link = {
        link: link.rms_s**2 * response(np.expm1(-distance / link.time_constant_s)) if link else 0.0
        for link in set(links)
    }
    variance, error, terms = _hat(np.asarray(triples), lag)
    variance = np.maximum(variance - [of_link[link] for link in links], error)
    return _Lag(np.array([1.0, *map(response, shapes)]), variance, error, terms)


def _hat(triples: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve ``pair[i, j] = v[i] + v[j]`` by least squares; return v, its error and its terms."""
    count = len(triples)
    seen = np.isfinite(triples).astype(float)
    filled = np.nan_to_num(triples)
    terms, squares = seen @ seen.T, filled**2 @ seen.T
    pairs = (squares + squares.T - 2 * filled @ filled.T) / np.maximum(terms, 1)
    usable = (terms >= _MIN_TERMS) & (pairs > 0) & ~np.eye(count, dtype=bool)
    present = usable.any(axis=1)
    variance, error = np.zeros((2, count))
    if present.any():
        scale = pairs[usable].min()
        pairs = np.where(usable, pairs / scale, 1.0)
        relative = relative_variance(np.maximum(terms, 1), np.array(lag), np.array(1.0))
        weight = usable / (relative * pairs**2)
        totals = weight.sum(axis=1)[present]
        norm = 1 / np.sqrt(totals)
        normal = weight[np.ix_(present, present)] * np.outer(norm, norm) + np.eye(len(norm))
        # Two clocks alone cannot be told apart, and then the pseudo-inverse splits them evenly.
        inverse = np.linalg.pinv(normal, 1e-13, hermitian=True) * np.outer(norm, norm)
        variance[present] = scale * inverse @ (weight * pairs).sum(axis=1)[present]
        # However uncertain the split, no clock is noisier than its quietest pair.
        quietest = scale * np.where(usable, pairs, np.inf).min(axis=1)[present]
        variance[present] = np.minimum(variance[present], quietest)
        error[present] = np.minimum(scale * np.sqrt(np.diag(inverse)), quietest / 2)
    return variance, error, (terms * usable).max(axis=1)
