"""The true jitter of a simulated capture, for a report to show beside the estimate."""

from collections.abc import Callable

import numpy as np

from ...capture.types import Source
from ...synth.record import recorded_design

Reader = Callable[[int, int], np.ndarray]


def true_jitter_reader(source: Source) -> Reader | None:
    """Return ``read(start, stop)`` for consecutive blocks, in seconds; ``None`` without a truth."""
    if (read_truth := source.read_truth) is None:
        return _drawn_again(source)
    if read_truth(0, 1).jitter_s is None:
        return None
    return lambda start, stop: np.asarray(read_truth(start, stop).jitter_s)


def _drawn_again(source: Source) -> Reader | None:
    """A result holds no truth, but the design and the seed that made it."""
    if (recorded := recorded_design(source)) is None:
        return None
    design, seed = recorded
    draw, rate = design.clock.start(seed), source.required_rate_hz()
    return lambda start, stop: draw(start, stop) / rate
