"""What a tracking filter is told: the plant, its sensors, and how their sampling jitters."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..units import parse_quantity
from ..validation import as_covariance, as_matrix, as_number, as_real_array, as_square

MAX_STATES = 256
_DISTRIBUTIONS = ("gaussian", "uniform", "measured")
_GAUSSIAN_REACH = 7.0
"""Gaussian steps end this many standard deviations out, which one draw in 4e11 would pass."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledModel:
    """The fields that linear and non-linear models share."""

    interval_s: float
    """The mean time between readings."""
    initial_state: Any
    """The state one step before the first reading."""
    initial_cov: Any
    jitter_std_s: float = 0.0
    """The standard deviation of the jitter itself, not of its innovation."""
    step_distribution: Literal["gaussian", "uniform", "measured"] = "gaussian"
    """What the particle filter draws its steps from."""
    measured_steps_s: Any = None
    """The steps of the ``"measured"`` distribution."""
    min_step_s: float | None = None
    """Where a Gaussian or uniform distribution is cut off below."""

    def __post_init__(self) -> None:
        for name in ("interval_s", "jitter_std_s", "min_step_s"):
            if name != "min_step_s" or self.min_step_s is not None:
                seconds = parse_quantity(getattr(self, name), "s", name)
                self._set(name, as_number(seconds, name, positive=name == "interval_s"))
        if self.min_step_s is not None and self.min_step_s > self.interval_s:
            raise InputError(f"min_step_s is {self.min_step_s:g}; it must not exceed interval_s")
        self._check_distribution()
        size = self._state_count()
        state = as_real_array(self.initial_state, "initial_state")
        if state.shape not in ((size,), (size, 1)):
            raise InputError(
                f"initial_state has shape {state.shape}; give a list of {size}, one per state"
            )
        self._set("initial_state", state.ravel())
        self._set("initial_cov", as_covariance(self.initial_cov, "initial_cov", size))

    def _check_distribution(self) -> None:
        if self.step_distribution not in _DISTRIBUTIONS:
            raise InputError(
                f"step_distribution is {self.step_distribution!r}; "
                f"choose from {', '.join(_DISTRIBUTIONS)}"
            )
        if (self.step_distribution == "measured") != (self.measured_steps_s is not None):
            raise InputError(
                'measured_steps_s and step_distribution = "measured" go together; '
                "give both or neither"
            )
        if self.measured_steps_s is not None:
            steps = as_real_array(self.measured_steps_s, "measured_steps_s")
            if steps.ndim != 1 or not steps.size or steps.min() <= 0:
                raise InputError("measured_steps_s must be a list of times above 0, in seconds")
            self._set("measured_steps_s", steps)

    def _state_count(self) -> int:
        return as_real_array(self.initial_state, "initial_state").size

    def _set(self, name: str, value: object) -> None:
        if isinstance(value, np.ndarray):
            value = np.ascontiguousarray(value)
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def _shortest_step(self) -> float:
        return self.min_step_s or 0.0

    def _step_range(self) -> tuple[float, float]:
        if self.step_distribution == "measured":
            return self.measured_steps_s.min(), self.measured_steps_s.max()
        reach = _GAUSSIAN_REACH if self.step_distribution == "gaussian" else 3**0.5
        reach *= self.jitter_std_s
        return max(self.interval_s - reach, self._shortest_step()), self.interval_s + reach

    def draw_steps(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Return ``count`` independent steps in seconds from the model's distribution."""
        if self.step_distribution == "measured":
            return generator.choice(self.measured_steps_s, count)
        low, high = self._step_range()
        if low == high:
            return np.full(count, low)
        if self.step_distribution == "uniform":
            return generator.uniform(low, high, count)
        steps = generator.normal(self.interval_s, self.jitter_std_s, count)
        while (outside := np.flatnonzero((steps < low) | (steps > high))).size:
            steps[outside] = generator.normal(self.interval_s, self.jitter_std_s, outside.size)
        return steps


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearModel(SampledModel):
    """Any plant, for the particle filter. Particles are ``(states, particles)``.

    Parameters
    ----------
    propagate : callable
        ``propagate(particles, steps_s, input, generator)`` returns each particle after its own
        step, process noise included.
    log_likelihood : callable
        ``log_likelihood(particles, reading)`` returns one value per particle, up to a constant.
        It is not called for a reading that is wholly missing.
    interval_s, jitter_std_s, initial_state, initial_cov
        As for `LinearModel`.
    step_distribution, measured_steps_s, min_step_s
        Likewise.

    Examples
    --------
    A constant whose cube is read:

    >>> from adcjitter.tracking import NonlinearModel, track
    >>> model = NonlinearModel(
    ...     interval_s=1, initial_state=[1], initial_cov=[[1]],
    ...     propagate=lambda particles, steps_s, input, generator: particles,
    ...     log_likelihood=lambda particles, reading: -((particles[0] ** 3 - reading[0]) ** 2),
    ... )
    >>> track([8, 8, 8], model, filter="particle").state[:, -1].round(1)
    array([2.])
    """

    propagate: Callable[[np.ndarray, np.ndarray, np.ndarray, np.random.Generator], np.ndarray]
    log_likelihood: Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearModel(SampledModel):
    """A linear plant read as ``y = H x + v``.

    It is discrete, ``x' = F x + W u + w``, or continuous, ``dx/dt = A x + B u + w``.

    Parameters
    ----------
    interval_s : float
        The mean time between readings.
    transition, system_matrix : array_like
        F or A; give one.
    input_matrix : array_like, optional
        W or B.
    process_cov, process_density : array_like
        The covariance of w per step, whatever its length, or for a continuous model its two-sided
        spectral density; give one.
    observation, noise_cov : array_like
        H, and the covariance of v.
    initial_state, initial_cov : array_like
        The state one step before the first reading, and its covariance.
    jitter_std_s : float
        The standard deviation of the jitter itself, not of its innovation.
    jitter_correlation : float
        λ, the correlation between the timing errors of consecutive readings.
    step_distribution : {"gaussian", "uniform", "measured"}
        What the particle filter draws its steps from.
    measured_steps_s : array_like, optional
        The steps of the ``"measured"`` distribution.
    min_step_s : float, optional
        Where a Gaussian or uniform distribution is cut off below.

    Examples
    --------
    >>> from adcjitter.tracking import LinearModel, track
    >>> constant = LinearModel(
    ...     interval_s=1, transition=[[1]], process_cov=[[0]], observation=[[1]], noise_cov=[[1]],
    ...     initial_state=[0], initial_cov=[[1e6]],
    ... )
    >>> track([1, 2, 6], constant, filter="kalman").state.round(2)
    array([[1. , 1.5, 3. ]])
    """

    observation: Any
    noise_cov: Any
    transition: Any = None
    system_matrix: Any = None
    input_matrix: Any = None
    process_cov: Any = None
    process_density: Any = None
    jitter_correlation: float = 0.0

    def __post_init__(self) -> None:
        dynamics = self._one_of("transition", "system_matrix")
        noise = self._one_of("process_cov", "process_density")
        if (dynamics, noise) == ("transition", "process_density"):
            raise InputError("process_density needs system_matrix; a transition takes process_cov")
        self._set(dynamics, as_square(getattr(self, dynamics), dynamics))
        size = self._state_count()
        self._set("observation", as_matrix(self.observation, "observation", columns=size))
        for name, count in ((dynamics, size), ("observation", self.outputs)):
            if count > MAX_STATES:
                raise InputError(f"{name} has {count} rows; the limit is {MAX_STATES}")
        self._set(noise, as_covariance(getattr(self, noise), noise, size))
        self._set("noise_cov", as_covariance(self.noise_cov, "noise_cov", self.outputs))
        if self.input_matrix is not None:
            self._set("input_matrix", as_matrix(self.input_matrix, "input_matrix", rows=size))
        pole = as_real_array(self.jitter_correlation, "jitter_correlation")
        if pole.ndim or abs(pole) >= 1:
            raise InputError(f"jitter_correlation is {pole}; give one number between -1 and 1")
        self._set("jitter_correlation", float(pole))
        super().__post_init__()

    def _one_of(self, usual: str, other: str) -> str:
        given = [name for name in (usual, other) if getattr(self, name) is not None]
        if len(given) == 2:
            raise InputError(f"the model has both {usual} and {other}; keep one")
        if not given:
            raise InputError(f"the model lacks {usual}; give it, or {other} in continuous time")
        return given[0]

    def _state_count(self) -> int:
        return len(self.system_matrix if self.transition is None else self.transition)

    def _shortest_step(self) -> float:
        # The jitter of a discrete model is plainly Gaussian, as the jitter Kalman filter has it.
        if self.transition is not None and self.min_step_s is None:
            return -np.inf
        return super()._shortest_step()

    @property
    def states(self) -> int:
        return self._state_count()

    @property
    def outputs(self) -> int:
        return len(self.observation)

    @property
    def inputs(self) -> int:
        return 0 if self.input_matrix is None else self.input_matrix.shape[1]

    def discretise(self, steps_s: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return ``[F | W]`` and the process covariance for each of a list of steps.

        A discrete model is raised to the power ``step / interval_s``. Where F has no real
        logarithm, ``F − I`` is scaled by that ratio instead.
        """
        from scipy.linalg import expm

        from ..kalman.discretise import integrated_noise

        steps = as_real_array(steps_s, "steps_s").ravel()
        spans = steps[:, None, None]
        with np.errstate(over="ignore", invalid="ignore"):
            if self.transition is not None and (steps == self.interval_s).all():
                advance = np.tile(self._matrices, (len(steps), 1, 1))
            elif self._generator is None:
                advance = np.eye(*self._matrices.shape) + spans * self._rate
            else:
                advance = expm(spans * self._generator)[:, : self.states]
            if self.process_density is None:
                cov = np.tile(self.process_cov, (len(steps), 1, 1))
            else:
                cov = integrated_noise(self.system_matrix, self.process_density, steps)
        if not (np.isfinite(advance).all() and np.isfinite(cov).all()):
            raise InputError(
                f"the model overflows over steps from {steps.min():g} to {steps.max():g} s; "
                "check interval_s, jitter_std_s and min_step_s against its time constants"
            )
        return np.ascontiguousarray(advance), cov

    @cached_property
    def _matrices(self) -> np.ndarray:
        """``[F | W]`` or ``[A | B]``, as given."""
        square = self.system_matrix if self.transition is None else self.transition
        return square if self.input_matrix is None else np.hstack([square, self.input_matrix])

    @cached_property
    def _rate(self) -> np.ndarray:
        """The matrix that takes ``[x, u]`` to dx/dt: for a discrete model, its mean over a step."""
        if self.transition is None:
            return self._matrices
        return (self._matrices - np.eye(*self._matrices.shape)) / self.interval_s

    @cached_property
    def _generator(self) -> np.ndarray | None:
        """``[[A, B], [0, 0]]``, whose exponential is ``[[F, W], [0, I]]``, for singular A too."""
        from scipy.linalg import logm

        size = self.states + self.inputs
        block = np.zeros((size, size)) if self.transition is None else np.eye(size)
        block[: self.states] = self._matrices
        if self.transition is None:
            return block
        poles = np.linalg.eigvals(self.transition)
        if ((poles.real <= 1e-12) & (np.abs(poles.imag) <= 1e-6)).any():
            return None
        with warnings.catch_warnings(action="ignore"):  # Its error estimate is absolute.
            return logm(block).real / self.interval_s
