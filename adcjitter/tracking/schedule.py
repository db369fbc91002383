"""How long a free-running control loop takes per iteration, from its tasks' execution times."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..validation import as_real_array


def iteration_times(
    *,
    measure_s: ArrayLike,
    update_s: ArrayLike,
    control_s: ArrayLike,
    predict_s: ArrayLike,
    parallel: bool,
) -> np.ndarray:
    """Return the lengths of a free-running control loop's iterations.

    Parameters
    ----------
    measure_s, update_s, control_s, predict_s : array_like
        Each task's time in each iteration.
    parallel : bool
        Whether prediction overlaps control and the next measurement, as it can when it needs no
        step length: equation (5) of El Hakim and Bekooij. Otherwise it is equation (6).

    Returns
    -------
    ndarray
        The length in seconds of every iteration but the first.

    Examples
    --------
    >>> from adcjitter.tracking import iteration_times
    >>> tasks = dict(measure_s=[1, 1], update_s=[2, 2], control_s=[3, 3], predict_s=[4, 4])
    >>> iteration_times(**tasks, parallel=False), iteration_times(**tasks, parallel=True)
    (array([10.]), array([6.]))
    """
    given = {"measure_s": measure_s, "update_s": update_s, "control_s": control_s}
    tasks: list[np.ndarray] = []
    for name, value in (given | {"predict_s": predict_s}).items():
        times = as_real_array(value, name)
        if times.ndim != 1 or len(times) < 2 or times.min() < 0:
            raise InputError(f"{name} must be a list of two or more times, none negative")
        if tasks and len(times) != len(tasks[0]):
            raise InputError(f"{name} has {len(times)} times; give as many as measure_s has")
        tasks.append(times)
    measure, update, control, predict = tasks
    if parallel:
        wait = np.maximum(predict[:-1] - control[:-1], measure[1:])
    else:
        wait = predict[:-1] + measure[1:]
    return wait + update[1:] + control[1:]
