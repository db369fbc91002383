"""Any of the filters over a whole record, by name."""

from dataclasses import replace
from typing import Literal, get_args

from numpy.typing import ArrayLike

from ..errors import InputError
from .kalman import KalmanTracker
from .model import LinearModel, NonlinearModel
from .particle import ParticleTracker
from .records import Progress, Track

Filter = Literal["kalman", "jkf", "decorrelate", "augmented", "particle"]


def track(
    readings: ArrayLike,
    model: LinearModel | NonlinearModel,
    *,
    filter: Filter = "jkf",
    inputs: ArrayLike | None = None,
    steps_s: ArrayLike | None = None,
    particles: int = 1000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Track:
    """Estimate the state after each reading.

    Parameters
    ----------
    readings : array_like
        ``(outputs, samples)`` or 1-D. NaN marks a missing reading.
    model : LinearModel or NonlinearModel
        The second kind needs the particle filter.
    filter : {"jkf", "kalman", "decorrelate", "augmented", "particle"}
        See `KalmanTracker` and `ParticleTracker`.
    inputs : array_like, optional
        Column n is held over the step that ends at reading n.
    steps_s : array_like, optional
        The true length of those steps, for the ``kalman`` filter.
    particles, seed : int
        The particle filter's size, and what draws its random numbers.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Track

    Examples
    --------
    >>> from adcjitter.tracking import polynomial_model, track
    >>> model = polynomial_model(
    ...     interval_s=1, jitter_std_s=0.01, process_std=0.01, noise_std=0.1,
    ...     initial_state=[0, 0], initial_cov=[[1, 0], [0, 9]],
    ... )
    >>> track([2, 4, 6, 8], model).state[:, -1].round(1)
    array([8., 2.])
    """
    if filter not in get_args(Filter):
        raise InputError(f"filter is {filter!r}; choose from {', '.join(get_args(Filter))}")
    if filter == "particle":
        if steps_s is not None:
            raise InputError(
                "the particle filter draws its own steps; with the true ones, use the kalman filter"
            )
        result = ParticleTracker(model, particles, seed=seed).run(
            readings, inputs, progress=progress
        )
    else:
        tracker = KalmanTracker(model, filter)  # type: ignore[arg-type]
        result = tracker.run(readings, inputs, steps_s=steps_s, progress=progress)
    return replace(result, warnings=(*_unused_jitter(model, filter), *result.warnings))


def _unused_jitter(model: LinearModel | NonlinearModel, filter: Filter) -> tuple[str, ...]:
    measured = filter == "particle" and model.step_distribution == "measured"
    if filter == "kalman" or measured or not isinstance(model, LinearModel):
        return ()
    if model.jitter_std_s == 0:
        return (f"jitter_std_s is 0, so the {filter} filter can do no better than kalman",)
    if model.jitter_correlation and filter in ("jkf", "particle"):
        return (
            f"the {filter} filter ignores jitter_correlation; augmented and decorrelate use it",
        )
    return ()
