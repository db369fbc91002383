"""Kalman filters for readings taken at jittered times.

``jkf`` is equation (25) of Andrade-Lucio, Ibarra-Manzano, Vazquez-Olguin and Shmaliy, "Modifying
the Kalman Filter for Random Jitter in Sampling Time". ``decorrelate`` is equations (6) to (11) of
Yoon, Yoon and Ko, "On Reducing Estimation Error Caused by Variable Sampling Rate".
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kalman.steps import predict_cov
from ..validation import as_real_array
from .model import LinearModel
from .records import Progress, Track, as_input, as_inputs, as_row, as_rows, check_finite

KalmanFilter = Literal["kalman", "jkf", "decorrelate", "augmented"]

_BLOCK_VALUES = 2**20
_SURPRISE_LIMIT = 4.0
"""A mean normalised squared innovation above this, where 1 is expected, draws a warning."""


class KalmanTracker:
    """Tracks a `LinearModel` step by step, with `predict` and `update`, or over a record.

    Parameters
    ----------
    model : LinearModel
        The plant, its sensors and their jitter.
    filter : {"jkf", "kalman", "decorrelate", "augmented"}
        ``kalman`` ignores jitter. ``jkf`` takes each step's length to jitter independently, and
        estimates the state at the moment of the reading. ``decorrelate`` and ``augmented`` take
        each reading to be early or late on a fixed grid, by an AR(1) error, and estimate the state
        on that grid.

    Examples
    --------
    >>> from adcjitter.tracking import KalmanTracker, polynomial_model
    >>> model = polynomial_model(
    ...     interval_s=1, jitter_std_s=0.01, process_std=0.01, noise_std=0.1,
    ...     initial_state=[0, 0], initial_cov=[[1, 0], [0, 9]],
    ... )
    >>> tracker = KalmanTracker(model)
    >>> for reading in (2, 4, 6):
    ...     predicted, updated = tracker.predict(), tracker.update(reading)
    >>> tracker.predict().round(1)
    array([8., 2.])
    """

    def __init__(self, model: LinearModel, filter: KalmanFilter = "jkf") -> None:
        if filter not in get_args(KalmanFilter):
            choices = ", ".join(get_args(KalmanFilter))
            raise InputError(f"filter is {filter!r}; choose from {choices}, or use particles")
        if not isinstance(model, LinearModel):
            raise InputError(f"the {filter} filter needs a LinearModel; use the particle filter")
        self._model, self._filter = model, filter
        size = model.states
        (advance,), (process_cov,) = model.discretise([model.interval_s])
        state, cov, observation = model.initial_state, model.initial_cov, model.observation

        # How far one standard deviation of the step's length moves the next state.
        step_jitter = model._rate * (model.jitter_std_s if filter == "jkf" else 0.0)
        if model.transition is None:
            step_jitter = advance[:, :size] @ step_jitter
        reading_rate = observation @ model._rate
        # The reading before, as a matrix on this step's state and input, and its error.
        earlier, earlier_cov = np.zeros_like(reading_rate), model.noise_cov
        variance = model.jitter_std_s**2 if filter in ("decorrelate", "augmented") else 0.0
        pole = model.jitter_correlation
        if filter == "decorrelate":
            back = observation @ self._inverse(advance[:, :size])
            earlier = np.hstack([back, -back @ advance[:, size:]])
            earlier_cov = predict_cov(process_cov, back, model.noise_cov)
        if filter == "augmented":
            observation, reading_rate, earlier = (
                np.insert(each, size, 0, axis=1) for each in (observation, reading_rate, earlier)
            )
            state, cov = np.append(state, 0.0), _with_jitter(cov, variance)
            advance, step_jitter = _with_jitter(advance, pole), _with_jitter(step_jitter, 0.0)
            process_cov = _with_jitter(process_cov, variance * (1 - pole**2))

        previous = np.full((2, model.outputs), np.nan)
        self._belief = _own(state, cov, np.zeros(model.inputs), previous)
        self._dynamics = _own(advance[None], process_cov[None], step_jitter)
        rate_of_state = reading_rate[:, : len(state)]
        self._sensor = _own(
            observation, model.noise_cov, reading_rate, rate_of_state, earlier, earlier_cov
        )
        self._jitter = variance, pole if filter == "decorrelate" else 0.0, filter == "augmented"
        # Load the compiled loop now, so that a control loop's first step is not a slow one.
        self._run(np.empty((0, 0)), np.empty((0, 0)), None, (True, True))

    @property
    def state(self) -> np.ndarray:
        """The current estimate."""
        return self._belief[0][: self._model.states].copy()

    @property
    def cov(self) -> np.ndarray:
        """The current estimate's covariance."""
        return self._belief[1][: self._model.states, : self._model.states].copy()

    def predict(self, input: ArrayLike | None = None, *, step_s: float | None = None) -> np.ndarray:
        """Advance one step with ``input`` held, and return the predicted state.

        ``step_s`` gives the ``kalman`` filter the step's true length, where that is known.
        """
        steps = None if step_s is None else self._as_steps([step_s], 1)
        self._run(np.empty((1, 0)), as_input(input, self._model.inputs), steps, (True, False))
        return self.state

    def update(self, reading: ArrayLike | None) -> np.ndarray:
        """Take in a reading, with NaN or ``None`` for what is missing, and return the state."""
        row = as_row(reading, "reading", self._model.outputs)
        self._run(row, np.empty((1, 0)), None, (False, True))
        return self.state

    def run(
        self,
        readings: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        steps_s: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Track:
        """Predict and update once for each column of ``readings``, from the current estimate."""
        size, carried = self._model.states, len(self._belief[0])
        rows = as_rows(readings, "readings", self._model.outputs)
        held = as_inputs(inputs, self._model.inputs, len(rows))
        steps = None if steps_s is None else self._as_steps(steps_s, len(rows))
        out, surprise = np.empty((2 * carried, len(rows))), 0.0
        length = max(_BLOCK_VALUES // (carried + self._model.outputs) ** 3, 16)
        for start in range(0, len(rows), length):
            block = slice(start, start + length)
            known = None if steps is None else steps[block]
            estimates, more = self._run(rows[block], held[block], known, (True, True))
            check_finite(estimates, start)
            out[:, block] = estimates.T
            surprise += more
            if progress:
                progress(start + len(estimates), len(rows))
        return Track(
            state=out[:size],
            std=np.sqrt(np.maximum(out[carried : carried + size], 0)),
            jitter_s=out[size] if carried > size else None,
            warnings=_misfit(surprise, int(np.isfinite(rows).sum())),
        )

    def _run(
        self,
        rows: np.ndarray,
        held: np.ndarray,
        steps: np.ndarray | None,
        phases: tuple[bool, bool],
    ) -> tuple[np.ndarray, float]:
        from .kernels import run_kalman

        dynamics = self._dynamics
        if steps is not None:
            lengths, which = np.unique(steps, return_inverse=True)
            dynamics = (*(each[which] for each in self._model.discretise(lengths)), dynamics[2])
        out = np.empty((len(rows), 2 * len(self._belief[0])))
        arguments = self._belief, dynamics, self._sensor, self._jitter, rows, held, phases
        return out, run_kalman(*arguments, out)

    def _as_steps(self, steps_s: ArrayLike, count: int) -> np.ndarray:
        if self._filter != "kalman":
            raise InputError(
                f"the {self._filter} filter is for unknown times; "
                "with the true steps, use the kalman filter"
            )
        steps = as_real_array(steps_s, "steps_s")
        if steps.shape != (count,) or (steps < 0).any():
            raise InputError(f"steps_s must hold {count} times of 0 or more, one for each reading")
        return steps

    def _inverse(self, transition: np.ndarray) -> np.ndarray:
        # Eigenvalues, unlike a condition number, do not depend on the units of the states.
        poles = np.abs(np.linalg.eigvals(transition))
        if poles.min() <= 1e-7 * max(poles.max(), 1.0):
            given = self._model.transition is not None
            name = "transition" if given else "the transition that system_matrix gives"
            raise InputError(
                f"{name} is singular, or nearly so, and the decorrelate filter must invert it; "
                "use the augmented filter"
            )
        return np.linalg.inv(transition)


def _own(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return writable copies in one layout, so that the loop is compiled only once."""
    return tuple(np.array(each, order="C") for each in arrays)


def _with_jitter(matrix: np.ndarray, corner: float) -> np.ndarray:
    """Return a matrix on ``[state, input]`` with a row and column for the jitter as last state."""
    size = len(matrix)
    grown = np.insert(np.insert(matrix, size, 0, axis=0), size, 0, axis=1)
    grown[size, size] = corner
    return grown


def _misfit(surprise: float, count: int) -> tuple[str, ...]:
    if surprise <= _SURPRISE_LIMIT * count + 20:
        return ()
    return (
        f"the readings stray {np.sqrt(surprise / count):.1f} times as far as this filter expects, "
        "so its standard deviations are too small; check the filter, jitter_std_s, "
        "the covariances and initial_state",
    )
