"""A clock's deviations, and the model that explains them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .deviations import Kind, Record, Variance
from .levels import fit_with_flicker
from .model import ClockModel
from .noise import ClockNoise, confidence_interval, degrees_of_freedom, noise_terms

_NOTABLE_MISFIT = 0.2


@dataclass(frozen=True, eq=False)
class ClockFit:
    """A clock's overlapping deviations, NaN where gaps leave no term, and its fitted noise.

    Parameters
    ----------
    tau_s : ndarray
        The averaging times.
    allan_dev, hadamard_dev, modified_allan_dev, time_dev_s : ndarray
        The deviations at each of them.
    intervals : mapping of str to ndarray
        By a deviation's name, a row of ``[low, high]`` for each time, at 95 % confidence.
    hadamard_relative_std : ndarray
        The statistical error of each Hadamard deviation, as a fraction of it.
    noise : ClockNoise
        The fit: ``white_phase_s``, ``sigma1`` to ``sigma3``, ``flicker_phase_s``,
        ``flicker_frequency``, and their curve ``hadamard_dev(tau_s)``.
    model : ClockModel
        The closest fit without flicker noise, for simulations, designs and group clocks.
    resolved : tuple of bool
        Whether each of the noise's σ1, σ2 and σ3 stands out from the record's scatter.
    warnings : tuple of str
        Doubts about the readings or the fit.

    Examples
    --------
    >>> from adcjitter.clocks import ClockModel, ClockSimulator, fit_clock
    >>> fit = fit_clock(ClockSimulator(ClockModel(sigma1=1e-11), 1.0).draw(4000), 1.0)
    >>> low, high = fit.intervals["allan_dev"][2]
    >>> print(fit.tau_s[2], f"{low:.1e} to {high:.1e}")
    4.0 4.7e-12 to 5.1e-12
    """

    tau_s: np.ndarray
    allan_dev: np.ndarray
    hadamard_dev: np.ndarray
    hadamard_relative_std: np.ndarray
    model: ClockModel
    resolved: tuple[bool, ...]
    warnings: tuple[str, ...] = ()
    _: KW_ONLY
    modified_allan_dev: np.ndarray
    time_dev_s: np.ndarray
    intervals: Mapping[str, np.ndarray]
    noise: ClockNoise


def fit_clock(
    readings: ArrayLike, interval_s: float, *, kind: Kind = "phase", tau_s: ArrayLike | None = None
) -> ClockFit:
    """Give a clock's deviations, and fit its noise.

    The fit is to the triple-difference variances (34) at 1, 2, 4, ... intervals, up to a quarter
    of the record.

    Parameters
    ----------
    readings : array_like
        Phase in seconds, or fractional frequency. NaN marks a gap.
    interval_s : float
        The time between readings.
    kind : {"phase", "frequency"}
        What the readings are.
    tau_s : array_like, optional
        The averaging times to report; by default those of the fit.

    Returns
    -------
    ClockFit

    Examples
    --------
    >>> import numpy as np
    >>> from adcjitter.clocks import fit_clock
    >>> phase_s = np.random.default_rng(0).normal(0, 50e-12, 10_000)
    >>> print(f"{fit_clock(phase_s, interval_s=1.0).noise.white_phase_s:.0e}")
    5e-11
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
    factors, step = np.array(list(found)), record.interval_s
    measured, terms, _, excess = (np.array(each) for each in zip(*found.values(), strict=True))
    design = noise_terms(factors * step, step)
    design[:, :2] += excess
    plain, levels = fit_with_flicker(design, measured, terms, factors)
    white_phase, sigma1, sigma2, sigma3 = np.sqrt(plain.variances[:4])
    noise = ClockNoise(*np.sqrt(levels.variances).tolist(), interval_s=step)  # type: ignore[misc]

    shown = factors if shown is None else shown
    variances = {
        "allan_dev": [record.allan(m) for m in shown],
        "hadamard_dev": [found.get(m) or record.hadamard(m) for m in shown],
        "modified_allan_dev": [record.modified_allan(m) for m in shown],
    }
    curves = {name: _deviations(each, levels.variances[:2]) for name, each in variances.items()}
    freedom = {name: _freedom(noise, name, shown, each) for name, each in variances.items()}
    curves["time_dev_s"] = curves["modified_allan_dev"] * shown * step / 3**0.5
    freedom["time_dev_s"] = freedom["modified_allan_dev"]
    scatter = (2 * _freedom(noise, "hadamard_dev", factors, list(found.values()))) ** -0.5
    return ClockFit(
        tau_s=shown * step,
        **curves,
        intervals={name: confidence_interval(curves[name], freedom[name]) for name in curves},
        hadamard_relative_std=(2 * freedom["hadamard_dev"]) ** -0.5,
        noise=noise,
        model=ClockModel(sigma1, sigma2, sigma3, white_phase),
        resolved=tuple(bool(each) for each in (levels.variances > 2 * levels.std)[1:4]),
        warnings=_doubts(factors * step, measured, design @ levels.variances, scatter),
    )


def _freedom(
    noise: ClockNoise, name: str, factors: np.ndarray, variances: Sequence[Variance]
) -> np.ndarray:
    order, modified = 3 if name == "hadamard_dev" else 2, name == "modified_allan_dev"
    return np.array(
        [
            degrees_of_freedom(noise, int(factor), each.terms, order=order, modified=modified)
            for factor, each in zip(factors, variances, strict=True)
        ]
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
        "fit's, which has white, flicker and random-walk noise but no steering, jumps or cycles",
    )
