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
    """Estimate the state after each of ``readings``, ``(outputs, samples)`` or 1-D.

    NaN marks a missing reading. Column n of ``inputs`` is held over the step that ends at
    reading n. ``steps_s`` gives the ``kalman`` filter the true length of those steps.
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
