"""The three-state clock and the Gauss-Markov process, exact for any step.

Equation numbers are those of Jarlemark, Jaldehag and Rieck, "Clock models for Kalman filtering".
A clock's state is its phase (time error, s), fractional frequency, and drift (1/s).
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..validation import as_covariance, as_number, as_real_array

_FACTORIAL = np.array([1.0, 1.0, 2.0])
_TRIPLE_DIFFERENCE = np.array([20, 6, 1, 11 / 20]), np.array([0, 1, 3, 5])


@dataclass(frozen=True)
class ClockModel:
    """A clock whose time error is white noise integrated once, twice and three times.

    Parameters
    ----------
    sigma1 : float
        White frequency noise in √s, with an Allan deviation of ``sigma1 / √τ``.
    sigma2 : float
        A random walk of frequency, in 1/√s.
    sigma3 : float
        A random walk of drift, in s^−3/2.
    white_phase_s : float
        The RMS of white noise on each reading, which is no part of the state.

    Examples
    --------
    >>> from adcjitter.clocks import ClockModel
    >>> print(f"{ClockModel(sigma1=1e-11).hadamard_dev(100.0):.1e}")
    1.0e-12
    """

    sigma1: float = 0.0
    sigma2: float = 0.0
    sigma3: float = 0.0
    white_phase_s: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, as_number(getattr(self, field.name), field.name))

    @property
    def sigma(self) -> np.ndarray:
        """σ1, σ2 and σ3."""
        return np.array([self.sigma1, self.sigma2, self.sigma3])

    def hadamard_dev(self, tau_s: ArrayLike) -> np.ndarray:
        """Return the Hadamard deviation that the model implies."""
        variances = np.array([self.white_phase_s, *self.sigma]) ** 2
        return np.sqrt(hadamard_terms(tau_s) @ variances)


@dataclass(frozen=True)
class GaussMarkov:
    """A time error with ``dφ/dt = −β φ + σ ν``, equation (23), as on a link between clocks.

    Parameters
    ----------
    rms_s : float
        Its steady RMS, ``σ / √(2β)``.
    time_constant_s : float
        Its time constant, ``1 / β``.

    Examples
    --------
    >>> from adcjitter.clocks import GaussMarkov, transition
    >>> link = GaussMarkov(rms_s=300e-12, time_constant_s=60)
    >>> transition([], 60, links=[link]).round(3)
    array([[0.368]])
    """

    rms_s: float
    time_constant_s: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rms_s", as_number(self.rms_s, "rms_s"))
        constant = as_number(self.time_constant_s, "time_constant_s", positive=True)
        object.__setattr__(self, "time_constant_s", constant)


def hadamard_terms(tau_s: ArrayLike) -> np.ndarray:
    """Return the Hadamard variance per unit of white-phase variance, σ1², σ2² and σ3².

    It is the triple-difference variance (34) over 6τ², with 20 times the white-phase variance.
    """
    factors, powers = _TRIPLE_DIFFERENCE
    return factors / 6 * as_real_array(tau_s, "tau_s")[..., None] ** (powers - 2.0)


def check_members(clocks: object, links: object) -> None:
    """Refuse anything but a list of clocks and a list of links."""
    for name, given, kind in (("clocks", clocks, ClockModel), ("links", links, GaussMarkov)):
        if not isinstance(given, Collection) or not all(isinstance(each, kind) for each in given):
            raise InputError(f"{name} must be a list of {kind.__name__}, also for a single one")


def transition(
    clocks: Sequence[ClockModel], step_s: float, *, links: Sequence[GaussMarkov] = ()
) -> np.ndarray:
    """Return the transition, (19) and (25), of three states per clock and then one per link.

    Parameters
    ----------
    clocks : sequence of ClockModel
        Each has the states phase, frequency and drift.
    step_s : float
        The step's length.
    links : sequence of GaussMarkov
        Each has one state, after those of the clocks.

    Returns
    -------
    ndarray
        The square matrix that advances the states by one step.

    Examples
    --------
    >>> from adcjitter.clocks import ClockModel, transition
    >>> transition([ClockModel()], step_s=10)
    array([[ 1., 10., 50.],
           [ 0.,  1., 10.],
           [ 0.,  0.,  1.]])
    """
    check_members(clocks, links)
    step = as_number(step_s, "step_s")
    size = 3 * len(clocks)
    matrix = np.diag([1.0] * size + [np.exp(-step / link.time_constant_s) for link in links])
    phase = np.arange(0, size, 3)
    matrix[phase, phase + 1] = matrix[phase + 1, phase + 2] = step
    matrix[phase, phase + 2] = step**2 / 2
    return matrix


def process_cov(
    clocks: Sequence[ClockModel],
    step_s: float,
    *,
    links: Sequence[GaussMarkov] = (),
    correlation: ArrayLike | None = None,
) -> np.ndarray:
    """Return the covariance of one step's noise, for the states of `transition`.

    Independent noises give (22). In general this is Appendix C between clocks, (27) between
    links, and (28) between the two.

    Parameters
    ----------
    clocks : sequence of ClockModel
        Each has the states phase, frequency and drift.
    step_s : float
        The step's length.
    links : sequence of GaussMarkov
        Each has one state, after those of the clocks.
    correlation : array_like, optional
        The coefficients c between the driving noises: ν1, ν2 and ν3 of each clock, then one per
        link. By default they are independent.

    Returns
    -------
    ndarray
        A square matrix, with a row for each state.

    Examples
    --------
    >>> from adcjitter.clocks import ClockModel, process_cov
    >>> cov = process_cov([ClockModel(sigma1=1e-11)], step_s=100)
    >>> print(f"{cov[0, 0] ** 0.5:.1e} s")
    1.0e-10 s
    """
    check_members(clocks, links)
    step = as_number(step_s, "step_s")
    count, size = len(clocks), 3 * len(clocks)
    rates = np.array([1 / link.time_constant_s for link in links])
    link_sigma = np.array([link.rms_s for link in links]) * np.sqrt(2 * rates)
    sigma = np.concatenate([*(clock.sigma for clock in clocks), link_sigma])
    density = np.outer(sigma, sigma) * _as_correlation(correlation, len(sigma))

    # Noise i reaches state a through order + 1 integrals, with the kernel t^order / order!.
    order = np.maximum(np.arange(3) - np.arange(3)[:, None], 0)
    weight = np.triu(step**order / _FACTORIAL[order])
    pairs = np.multiply.outer(weight, weight) * step / (np.add.outer(order, order) + 1)  # (21)

    cov = np.empty_like(density)
    between = density[:size, :size].reshape(count, 3, count, 3)
    cov[:size, :size] = np.einsum("aibj,kilj->kalb", pairs, between).reshape(size, size)
    if links:
        from scipy.special import gammainc

        total = np.add.outer(rates, rates)
        cov[size:, size:] = density[size:, size:] * -np.expm1(-total * step) / total
        # (28) is an incomplete gamma function; as printed, it cancels to nothing at short steps.
        rate = rates[:, None, None]
        decayed = np.triu(gammainc(order + 1, rate * step) / rate ** (order + 1))
        cross = density[size:, :size].reshape(len(links), count, 3)
        cov[size:, :size] = np.einsum("gai,gki->gka", decayed, cross).reshape(len(links), size)
        cov[:size, size:] = cov[size:, :size].T
    return cov


def _as_correlation(value: ArrayLike | None, size: int) -> np.ndarray:
    if value is None:
        return np.eye(size)
    matrix = as_covariance(value, "correlation", size)
    if not np.allclose(np.diag(matrix), 1):
        raise InputError("correlation must have ones on its diagonal")
    return matrix
