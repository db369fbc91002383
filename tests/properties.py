"""Hypothesis settings: few examples, always the same. FUZZ=N draws N times as many at random."""

import os

from hypothesis import HealthCheck, settings

_FACTOR = int(os.environ.get("FUZZ", "0"))


def quick(examples):
    return settings(
        max_examples=examples * (_FACTOR or 1),
        derandomize=not _FACTOR,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
