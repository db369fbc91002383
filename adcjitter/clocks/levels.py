"""The noise levels that best explain a set of triple-difference variances."""

from typing import NamedTuple

import numpy as np

_MISFITS = (0.0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
"""Relative errors of the model itself, tried in turn until the residuals fit their weights."""
_FLICKER_PRICE = 7.0
"""The fall in deviance that lets a flicker noise in. Chance gives it less than once in 100."""


class Levels(NamedTuple):
    """The white-phase variance, σ1², σ2², σ3² and any others, and what the record tells of each."""

    variances: np.ndarray
    std: np.ndarray
    least_visible: np.ndarray
    """How much of one noise alone would move the fit by one standard deviation."""
    freedom: np.ndarray
    """The degrees of freedom that each measured variance was given."""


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

    size = design.shape[1]
    if not measured.any():
        return Levels(np.zeros(size), np.zeros(size), np.zeros(size), np.ones(len(measured)))
    free = sorted([1, 0, *range(2, size)][: len(measured)])
    allowed = len(measured) + 3 * np.sqrt(2 * len(measured))
    for misfit in _MISFITS:
        expected = np.maximum(measured, 1e-6 * measured[measured > 0].min())
        variances, coloured = np.zeros(size), np.ones(len(measured))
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
    spread = np.linalg.inv(weighted.T @ weighted + 1e-12 * np.eye(size))
    return Levels(variances, np.sqrt(np.diag(spread)) / norms, 1 / norms, 2 / relative)


def fit_with_flicker(
    design: np.ndarray, measured: np.ndarray, terms: np.ndarray, factors: np.ndarray
) -> tuple[Levels, Levels]:
    """Return the fit of the first four noises, and that with the flicker noises that are needed.

    Fitted always, the last two columns would take a share of their neighbours by chance.
    """

    def with_columns(flicker: list[int]) -> Levels:
        used = [0, 1, 2, 3, *flicker]
        *own, freedom = fit_levels(design[:, used], measured, terms, factors)
        variances, std, least_visible = np.array(own) @ np.eye(6)[used]
        return Levels(variances, std, least_visible, freedom)

    plain = with_columns([])
    if len(measured) < design.shape[1] or not measured.all():
        return plain, plain
    fits = [plain, *map(with_columns, ([5], [4], [4, 5]))]

    def cost(levels: Levels) -> float:
        ratio = measured / (design @ levels.variances)
        deviance = fits[-1].freedom @ (ratio - 1 - np.log(ratio))
        return deviance + _FLICKER_PRICE * np.count_nonzero(levels.variances[4:])

    return plain, min(fits, key=cost)
