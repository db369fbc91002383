"""Cut a capture into overlapping blocks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ..capture.types import Source
from .survey.plan import Plan

OVERLAP = 2048
"""Samples that a block reads on either side of those that it delivers."""
SMALLEST_BLOCK = 4 * OVERLAP
_BLOCKS = (4, 2**17), (8, 2**16), (16, 5 * 2**13)
"""Up to so many channels, so many samples."""


@dataclass(frozen=True, eq=False)
class Span:
    """Raw samples from ``first`` on, of which ``start`` to ``stop`` are to be delivered."""

    read: Callable[[], np.ndarray]
    """Returns them anew each time, so that they take no memory while a block is worked on."""
    first: int
    start: int
    stop: int

    @property
    def core(self) -> slice:
        return slice(self.start - self.first, self.stop - self.first)


def default_block(channels: int) -> int:
    """Long enough to fit a model, and short enough to follow a drifting one in little memory."""
    return next((size for most, size in _BLOCKS if channels <= most), 2**15)


def overlap_for(block: int) -> int:
    """A little less lets a block of 2¹⁶ samples fit a fast size of FFT."""
    return 1536 if block == 2**16 else OVERLAP


def block_edges(length: int, block: int) -> list[int]:
    """Return the edges of blocks of equal size. Only a lone block is longer than ``block``."""
    count = 1 if length < 1.5 * block else -(-length // block)
    return [length * index // count for index in range(count + 1)]


def spans_of(source: Source, edges: Iterable[int], overlap: int = OVERLAP) -> Iterator[Span]:
    for start, stop in pairwise(edges):
        first, end = max(start - overlap, 0), min(stop + overlap, source.length)
        yield Span(partial(source.read, first, end), first, start, stop)


def spans_of_chunks(chunks: Iterable[np.ndarray], block: int) -> Iterator[Span]:
    """Regroup ``(channels, any)`` chunks into blocks, each as soon as its overlap has come."""
    held: list[np.ndarray] = []
    first = start = end = 0
    for chunk in chunks:
        held.append(chunk)
        end += chunk.shape[1]
        while end >= start + block + OVERLAP:
            joined = held[0] if len(held) == 1 else np.hstack(held)
            begin = max(start - OVERLAP, 0)
            raw = joined[:, begin - first : start + block + OVERLAP - first]
            yield Span(raw.view, begin, start, start + block)
            held, first, start = [joined[:, start - first :]], start, start + block
    if end > start:
        begin = max(min(start - OVERLAP, end - block), first)  # A short last block reaches back.
        yield Span(np.hstack(held)[:, begin - first :].view, begin, start, end)


def sample_spans(source: Source, plan: Plan, size: int) -> list[Span]:
    """Return spans of this size from both ends and the middle, the strongest first."""
    size = min(source.length, size)
    starts = np.unique(np.linspace(0, source.length - size, 3).astype(np.int64)).tolist()

    def power(span: Span) -> float:
        raw = span.read()
        powers = np.nansum(np.abs(raw - plan.offset[:, None]) ** 2, axis=1) / plan.scale**2
        return min(powers[np.isfinite(raw).any(axis=1)], default=0.0)

    spans = [next(spans_of(source, (at, at + size), 0)) for at in starts]
    return sorted(spans, key=power, reverse=True) if len(spans) > 1 else spans
