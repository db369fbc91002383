"""A corrected block as the user gets it, and as it is held until then."""

from dataclasses import dataclass

import numpy as np

from ..capture.layout import SAMPLES
from ..capture.types import Source


def output_types(capture: Source) -> dict[str, np.dtype]:
    """Return the types of a `Block`'s arrays, by their names there and in a file."""
    dtype = capture.dtype if capture.dtype.kind in "fc" else np.float64
    return {SAMPLES: np.result_type(dtype, np.float32), "jitter_s": np.dtype(np.float64)}


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of a corrected stream, as `dejitter_blocks` yields it.

    Attributes
    ----------
    start : int
        The number of its first sample in the stream.
    samples : ndarray
        ``(channels, samples)``, in the input's units.
    jitter_s : ndarray
        The estimate for each of them; positive is late.

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> block = next(adcjitter.dejitter_blocks([capture.samples], capture.sample_rate_hz))
    >>> block.start, block.jitter_s.shape
    (0, (2, 8192))
    """

    start: int
    samples: np.ndarray
    jitter_s: np.ndarray


@dataclass(frozen=True, eq=False)
class OutputBlock:
    """A block in the precision and scale of the correction, as it waits for its turn or travels.

    That is mostly half the size of the `Block`.
    """

    start: int
    values: np.ndarray
    absent: np.ndarray | None
    jitter: np.ndarray
    scale: np.ndarray
    offset: np.ndarray | None
    passed: np.ndarray
    """Marks the channels that were not corrected. They pass bit for bit, as ``raw``."""
    raw: np.ndarray | None
    beyond: np.ndarray | None
    """Marks the instants that the capture does not reach. They are ``silent``, and not missing."""
    silent: np.ndarray

    def opened(self, capture: Source) -> Block:
        samples = self.values.astype(output_types(capture)[SAMPLES], order="C")
        parts = samples.view(samples.real.dtype)
        parts *= self.scale[:, None].astype(parts.dtype)
        if self.offset is not None:
            samples += self.offset[:, None]
        if self.absent is not None:
            samples[self.absent] = np.nan
        if self.raw is not None:
            samples[self.passed] = self.raw
        if self.beyond is not None:
            is_silent = self.beyond & np.isnan(samples)
            samples = np.where(is_silent, self.silent[:, None], samples).astype(samples.dtype)
        return Block(self.start, samples, self.jitter * np.float64(1 / capture.required_rate_hz()))
