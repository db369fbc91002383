"""The true jitter of a simulated capture, for a report to show beside the estimate."""

from collections.abc import Callable

import numpy as np

from ..capture.types import Source
from ..errors import InputError
from ..synth.design import Design
from ..synth.simulate import MAX_SEED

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
    record = source.records.get("design")
    if not isinstance(record, dict) or not isinstance(record.get("values"), dict):
        return None
    try:
        design, seed = Design(record["values"]), record.get("seed")
    except InputError:
        return None
    fits = (design.channels, design.samples) == (source.channels, source.length)
    if not (fits and isinstance(seed, int) and 0 <= seed <= MAX_SEED):
        return None
    draw, rate = design.clock.start(seed), source.required_rate_hz()
    return lambda start, stop: draw(start, stop) / rate
