"""A clock's deviations, and the model that explains them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .deviations import Kind, Record, Variance
from .levels import fit_levels, relative_variance
from .model import ClockModel, hadamard_terms

_NOTABLE_MISFIT = 0.2


@dataclass(frozen=True, eq=False)
class ClockFit:
    """Overlapping deviations at each of ``tau_s``, NaN where gaps leave no term, and the fit."""

    tau_s: np.ndarray
    allan_dev: np.ndarray
    hadamard_dev: np.ndarray
    hadamard_relative_std: np.ndarray
    """The approximate statistical error of each Hadamard deviation, as a fraction of it."""
    model: ClockModel
    resolved: tuple[bool, ...]
    """Whether each of σ1, σ2 and σ3 stands out from the record's scatter."""
    warnings: tuple[str, ...] = ()


def fit_clock(
    readings: ArrayLike, interval_s: float, *, kind: Kind = "phase", tau_s: ArrayLike | None = None
) -> ClockFit:
    """Fit a `ClockModel` to phase in seconds or to fractional frequency. NaN marks a gap.

    The fit is to the triple-difference variances (34) at 1, 2, 4, ... intervals, up to a quarter
    of the record. The deviations are reported there too, unless ``tau_s`` lists other times.
    """
    record = Record(readings, interval_s, kind)
    shown = None if tau_s is None else record.factors(tau_s)
    found = {m: record.hadamard(m) for m in record.octaves()}
    found = {m: each for m, each in found.items() if each.terms}
    if not found:
        raise InputError(
            "the gaps leave no four evenly spaced readings; check the interval, "
            "or give a longer record"
        )
    factors = np.array(list(found))
    measured, terms, _, excess = (np.array(each) for each in zip(*found.values(), strict=True))
    design = hadamard_terms(factors * record.interval_s)
    design[:, :2] += excess
    levels = fit_levels(design, measured, terms, factors)
    white_phase, sigma1, sigma2, sigma3 = np.sqrt(levels.variances)
    model = ClockModel(sigma1, sigma2, sigma3, white_phase)

    def scatter(factors: np.ndarray, terms: np.ndarray) -> np.ndarray:
        parts = hadamard_terms(factors * record.interval_s) * levels.variances
        coloured = parts[:, 1:].sum(axis=1) / np.maximum(parts.sum(axis=1), 1e-300)
        return np.sqrt(relative_variance(np.maximum(terms, 1), factors, coloured)) / 2

    shown = factors if shown is None else shown
    hadamard = [found.get(m) or record.hadamard(m) for m in shown]
    fitted = design @ levels.variances
    return ClockFit(
        tau_s=shown * record.interval_s,
        allan_dev=_deviations([record.allan(m) for m in shown], levels.variances[:2]),
        hadamard_dev=_deviations(hadamard, levels.variances[:2]),
        hadamard_relative_std=scatter(shown, np.array([each.terms for each in hadamard])),
        model=model,
        resolved=tuple(bool(each) for each in (levels.variances > 2 * levels.std)[1:]),
        warnings=_doubts(factors * record.interval_s, measured, fitted, scatter(factors, terms)),
    )


def _deviations(variances: Sequence[Variance], white_levels: np.ndarray) -> np.ndarray:
    """Return the roots, less what gaps in frequency readings add to the fitted white noises."""
    values, _, white, excess = (np.array(each) for each in zip(*variances, strict=True))
    white, excess = white @ white_levels, excess @ white_levels
    share = np.divide(white, white + excess, out=np.ones(len(values)), where=excess > 0)
    return np.sqrt(np.maximum(values - np.maximum(excess, 0), values * share))


def _doubts(
    tau_s: np.ndarray, measured: np.ndarray, fitted: np.ndarray, scatter: np.ndarray
) -> tuple[str, ...]:
    if not measured.any():
        return ("the readings hold no noise at all; check the column and its number of digits",)
    if len(tau_s) < 4:
        return (f"{len(tau_s)} averaging time(s) cannot tell four noises apart; record for longer",)
    misfit = np.sqrt(measured / fitted) - 1
    notable = np.abs(misfit) > np.maximum(_NOTABLE_MISFIT, 4 * scatter)
    if not notable.any():
        return ()
    worst = np.argmax(np.abs(misfit) * notable)
    return (
        f"at τ = {tau_s[worst]:g} s the Hadamard deviation is {1 + misfit[worst]:.2f} times the "
        "model's, which has no flicker noise, steering, jumps or periodic terms",
    )
