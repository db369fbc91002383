"""Means over Monte Carlo runs, with their confidence intervals."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95

Interval = dict[str, float | None]


def mean_interval(values: Sequence[float | None]) -> Interval:
    """Return the ``mean`` of the values that exist, and Student's interval ``low`` to ``high``."""
    known = np.array([value for value in values if value is not None], dtype=float)
    if len(known) < 2:
        return {"mean": float(known[0]) if len(known) else None, "low": None, "high": None}
    mean, error = known.mean(), known.std(ddof=1) / np.sqrt(len(known))
    reach = stdtrit(len(known) - 1, (1 + CONFIDENCE) / 2) * error
    return {"mean": float(mean), "low": float(mean - reach), "high": float(mean + reach)}
