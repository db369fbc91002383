"""The sampling-importance-resampling filter in which every particle draws its own time step.

After El Hakim and Bekooij, "Sampling Jitter Mitigation in Latency-Critical State-Estimation
Applications using Particle Filters".
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kalman.steps import covariance_root
from ..validation import as_count, as_number
from .model import LinearModel, NonlinearModel
from .records import Progress, Track, as_input, as_inputs, as_row, as_rows, check_finite

_MAX_PARTICLE_VALUES = 2**25
_TABLE_NODES = 2049
_TABLE_VALUES = 2**22
_BATCH_VALUES = 2**15


class _Batches:
    """Random numbers drawn for many steps at once, since each call of ``draw`` has a fixed cost."""

    def __init__(self, draw: Callable[[int, np.random.Generator], np.ndarray]) -> None:
        self._draw, self._left = draw, np.empty(0)

    def take(self, count: int, generator: np.random.Generator) -> np.ndarray:
        if len(self._left) < count:
            self._left = self._draw(count * max(_BATCH_VALUES // count, 1), generator)
        taken, self._left = self._left[:count], self._left[count:]
        return taken


class _LinearPlant:
    """A `LinearModel` in the form of a `NonlinearModel`.

    A matrix exponential for every particle would cost a thousand times the rest of the filter,
    so ``[F | W | √Q]`` is tabulated over the range of the steps and interpolated.
    """

    def __init__(self, model: LinearModel) -> None:
        from .particle_kernels import standard_normal

        self._model, self._noise = model, _Batches(standard_normal)
        variances = np.diag(model.noise_cov)
        scale = np.sqrt(np.outer(variances, variances))
        if variances.min() == 0 or np.linalg.eigvalsh(model.noise_cov / scale)[0] < 1e-12:
            raise InputError(
                "noise_cov is singular, and no particle would match an exact reading; "
                "give every reading some noise of its own"
            )
        self._low, high = model._step_range()
        affordable = max(_TABLE_VALUES // (2 * model.states + model.inputs) ** 2, 33)
        nodes = min(_TABLE_NODES, affordable) if high > self._low else 2
        self._nodes_per_s = (nodes - 1) / ((high - self._low) or 1.0)
        advance, cov = model.discretise(np.linspace(self._low, high, nodes))
        if model.process_density is None:
            root = _narrow_root(cov[0])
            roots = np.broadcast_to(root, (nodes, *root.shape))
        else:
            roots = np.array([covariance_root(each) for each in cov])
        self._table = np.concatenate([advance, roots], axis=2).transpose(1, 2, 0).copy()
        self._whitening: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def propagate(
        self,
        particles: np.ndarray,
        steps: np.ndarray,
        held: np.ndarray,
        generator: np.random.Generator,
    ) -> np.ndarray:
        from .particle_kernels import propagate

        size, count = particles.shape
        drivers = np.empty((self._table.shape[1], count))
        known = size + len(held)
        drivers[:size], drivers[size:known] = particles, held[:, None]
        drivers[known:] = self._noise.take(drivers[known:].size, generator).reshape(-1, count)
        propagate(self._table, (steps - self._low) * self._nodes_per_s, drivers, particles)
        return particles

    def log_likelihood(self, particles: np.ndarray, reading: np.ndarray) -> np.ndarray:
        seen = np.isfinite(reading)
        key = seen.tobytes()
        if key not in self._whitening:
            if len(self._whitening) > 256:
                self._whitening.clear()
            root = np.linalg.cholesky(2 * self._model.noise_cov[np.ix_(seen, seen)])
            whiten = np.linalg.inv(root)
            self._whitening[key] = whiten, whiten @ self._model.observation[seen]
        whiten, observation = self._whitening[key]
        residual = observation @ particles
        residual -= (whiten @ reading[seen])[:, None]
        return -np.einsum("ip,ip->p", residual, residual)


class ParticleTracker:
    """Tracks any model step by step, with `predict` and `update`, or over a record.

    The estimate is the weighted mean of the particles at the moment of the reading.

    Parameters
    ----------
    model : LinearModel or NonlinearModel
        The plant, its sensors and their jitter.
    particles : int
        How many.
    resample_below : float
        They are resampled when their effective number falls below this fraction.
    seed : int
        Draws the steps and the noise.

    Examples
    --------
    >>> from adcjitter.tracking import ParticleTracker, polynomial_model
    >>> model = polynomial_model(
    ...     interval_s=1, jitter_std_s=0.01, process_std=0.01, noise_std=0.1,
    ...     initial_state=[0, 0], initial_cov=[[1, 0], [0, 9]],
    ... )
    >>> tracker = ParticleTracker(model, particles=20_000)
    >>> tracker.run([2, 4, 6]).state[:, -1].round()
    array([6., 2.])
    """

    def __init__(
        self,
        model: LinearModel | NonlinearModel,
        particles: int = 1000,
        *,
        resample_below: float = 0.5,
        seed: int = 0,
    ) -> None:
        size = len(model.initial_state)
        count = as_count(particles, "particles", 2, _MAX_PARTICLE_VALUES // size)
        self._threshold = as_number(resample_below, "resample_below") * count
        if self._threshold > count:
            raise InputError(f"resample_below is {resample_below}; give a fraction from 0 to 1")
        self._steps = _Batches(model.draw_steps)
        self._plant = _LinearPlant(model) if isinstance(model, LinearModel) else model
        self._outputs = model.outputs if isinstance(model, LinearModel) else None
        self._inputs = model.inputs if isinstance(model, LinearModel) else None
        self._generator = np.random.default_rng(as_count(seed, "seed", 0, 2**64 - 1))
        spread = covariance_root(model.initial_cov) @ self._generator.standard_normal((size, count))
        self._particles = model.initial_state[:, None] + spread
        self._mean, self._cov = model.initial_state.copy(), model.initial_cov.copy()
        self._level_weights(count)

    @property
    def state(self) -> np.ndarray:
        """The current estimate."""
        return self._mean.copy()

    @property
    def cov(self) -> np.ndarray:
        """The current estimate's covariance."""
        return self._cov.copy()

    def predict(self, input: ArrayLike | None = None) -> np.ndarray:
        """Advance each particle by its own step with ``input`` held; return the predicted state."""
        self._predict(as_input(input, self._inputs)[0])
        self._summarise()
        return self.state

    def update(self, reading: ArrayLike | None) -> np.ndarray:
        """Take in a reading, with NaN or ``None`` for what is missing, and return the state."""
        row = as_row(reading, "reading", self._outputs)[0]
        if np.isfinite(row).any():
            self._weigh(row)
            self._summarise()
        return self.state

    def run(
        self,
        readings: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        progress: Progress | None = None,
    ) -> Track:
        """Predict and update once for each column of ``readings``, from the current estimate."""
        rows = as_rows(readings, "readings", self._outputs)
        held = as_inputs(inputs, self._inputs, len(rows))
        out, effective = np.empty((len(rows), 2, len(self._mean))), np.empty(len(rows))
        with np.errstate(over="ignore", invalid="ignore"):
            for n, seen in enumerate(np.isfinite(rows).any(axis=1)):
                self._predict(held[n])
                if seen:
                    self._weigh(rows[n])
                self._summarise()
                out[n, 0], out[n, 1] = self._mean, self._cov.diagonal()
                effective[n] = self._effective
                if progress and n % 64 == 63:
                    progress(n + 1, len(rows))
        check_finite(out.sum(axis=1))
        return Track(
            state=out[:, 0].T.copy(),
            std=np.sqrt(out[:, 1].T),
            effective_particles=effective,
            warnings=_collapse(effective),
        )

    def _level_weights(self, count: int) -> None:
        self._log_weights, self._weights = np.zeros(count), np.full(count, 1 / count)
        self._effective = float(count)

    def _predict(self, held: np.ndarray) -> None:
        from .particle_kernels import resample

        shape, generator = self._particles.shape, self._generator
        if self._effective < self._threshold:
            self._particles = resample(self._particles, self._weights, generator.random())
            self._level_weights(shape[1])
        steps = self._steps.take(shape[1], generator)
        moved = self._plant.propagate(self._particles, steps, held, generator)
        self._particles = _returned(moved, "propagate", shape)

    def _weigh(self, reading: np.ndarray) -> None:
        likelihood = self._plant.log_likelihood(self._particles, reading)
        logs = self._log_weights + _returned(likelihood, "log_likelihood", self._weights.shape)
        best = logs.max()
        if not np.isfinite(best):
            raise InputError(
                f"no particle explains the reading {reading}: the best log_likelihood is {best}; "
                "check that the state has not overflowed and that the noise allows this reading"
            )
        logs -= best
        weights = np.exp(np.maximum(logs, -300))  # Subnormal weights would be slow and idle.
        weights /= weights.sum()
        self._log_weights, self._weights = logs, weights
        self._effective = 1 / (weights @ weights)

    def _summarise(self) -> None:
        from .particle_kernels import moments

        moments(self._particles, self._weights, self._mean, self._cov)


def _narrow_root(cov: np.ndarray) -> np.ndarray:
    """Return L with ``L Lᵀ = cov`` and only one column for each independent noise."""
    root = covariance_root(cov)
    scale = np.linalg.norm(root, axis=1, keepdims=True)
    _, strengths, directions = np.linalg.svd(root / np.where(scale > 0, scale, 1))
    return root @ directions[strengths > 1e-7].T


def _returned(value: np.ndarray, name: str, shape: tuple[int, ...]) -> np.ndarray:
    array = np.ascontiguousarray(value, dtype=float)
    if array.shape != shape:
        raise InputError(f"{name} returned the shape {array.shape}; it must return {shape}")
    return array


def _collapse(effective: np.ndarray) -> tuple[str, ...]:
    collapsed = np.count_nonzero(effective < 2)
    if collapsed <= 0.02 * len(effective):
        return ()
    return (
        f"one particle took nearly all the weight at {collapsed} of {len(effective)} readings, "
        "where the estimate and its standard deviation are unreliable; use more particles, "
        "more process noise or a narrower initial_cov",
    )
