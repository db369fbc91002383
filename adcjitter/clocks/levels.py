"""The four noise levels that best explain a set of triple-difference variances."""

from typing import NamedTuple

import numpy as np

_MISFITS = (0.0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
"""Relative errors of the model itself, tried in turn until the residuals fit their weights."""


class Levels(NamedTuple):
    """The white-phase variance, σ1², σ2² and σ3², and what the record can tell of each."""

    variances: np.ndarray
    std: np.ndarray
    least_visible: np.ndarray
    """How much of one noise alone would move the fit by one standard deviation."""


def relative_variance(terms: np.ndarray, factors: np.ndarray, coloured: np.ndarray) -> np.ndarray:
    """Return the relative variance of overlapping estimates, to about 25 %.

    Terms within ``factors`` of each other share their ``coloured`` part, and not their white one.
    """
    return 2 * np.minimum((1.5 + 0.9 * factors * coloured**2) / terms, 1)


def fit_levels(
    design: np.ndarray,
    measured: np.ndarray,
    terms: np.ndarray,
    factors: np.ndarray,
    known_error: np.ndarray | float = 0.0,
) -> Levels:
    """Fit ``design @ variances`` to ``measured``, with no variance negative.

    Each row is weighted by the scatter that the fit itself predicts for it. Weights from the
    measured values would favour those that came out low. A short record, with fewer rows than
    noises, is given σ1 first, then white phase noise and σ2.
    """
    from scipy.optimize import nnls

    if not measured.any():
        return Levels(*np.zeros((3, 4)))
    free = sorted([1, 0, 2, 3][: len(measured)])
    allowed = len(measured) + 3 * np.sqrt(2 * len(measured))
    for misfit in _MISFITS:
        expected = np.maximum(measured, 1e-6 * measured[measured > 0].min())
        variances, coloured = np.zeros(4), np.ones(len(measured))
        for _ in range(40):
            relative = relative_variance(terms, factors, coloured) + misfit**2
            error = np.hypot(expected * np.sqrt(relative), known_error)
            weighted = design / error[:, None]
            norms = np.linalg.norm(weighted, axis=0)
            weighted /= norms
            solution, residual = nnls(weighted[:, free], measured / error, maxiter=100)
            variances[free] = solution / norms[free]
            model = design @ variances
            if np.abs(model / expected - 1).max() < 1e-4:
                break
            expected = np.sqrt(expected) * np.sqrt(model)  # Half steps cannot oscillate.
            coloured = 1 - design[:, 0] * variances[0] / model
        if residual**2 <= allowed:
            break
    spread = np.linalg.inv(weighted.T @ weighted + 1e-12 * np.eye(4))
    return Levels(variances, np.sqrt(np.diag(spread)) / norms, 1 / norms)
