"""Cut a capture into overlapping blocks and correct them in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np
import scipy.fft
from threadpoolctl import ThreadpoolController

from ..capture.types import Source
from ..dsp.filling import Gaps
from ..errors import InputError
from ..models.var1 import Var1Model
from .apply.mismatch import Mismatch, fit_mismatch
from .block import Method, Outcome, Recipe, correct_block
from .evidence.timebase import PhaseSurvey, RunningTimebase
from .stretch import prepare, sight_pilots
from .survey.plan import Plan, make_plan

OVERLAP = 2048
"""Samples that a block reads on either side of those that it delivers."""
SMALLEST_BLOCK = 4 * OVERLAP
_MOST_BLOCKS_AT_ONCE = 2
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Span:
    """Raw samples from ``first`` on, of which ``start`` to ``stop`` are to be delivered."""

    raw: np.ndarray
    first: int
    start: int
    stop: int

    @property
    def core(self) -> slice:
        return slice(self.start - self.first, self.stop - self.first)


def default_block(channels: int) -> int:
    """Long enough to fit a model, and short enough to follow a drifting one."""
    return 2**17 if channels <= 4 else 2**16 if channels <= 16 else 2**15


def block_edges(length: int, block: int) -> list[int]:
    """Return the edges of blocks of equal size, as near to ``block`` as fits."""
    count = max(round(length / block), 1)
    return [length * index // count for index in range(count + 1)]


def spans_of(source: Source, edges: Iterable[int]) -> Iterator[Span]:
    for start, stop in pairwise(edges):
        first = max(start - OVERLAP, 0)
        yield Span(source.read(first, min(stop + OVERLAP, source.length)), first, start, stop)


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
            yield Span(raw, begin, start, start + block)
            held, first, start = [joined[:, start - first :]], start, start + block
    if end > start:
        begin = max(min(start - OVERLAP, end - block), first)  # A short last block reaches back.
        yield Span(np.hstack(held)[:, begin - first :], begin, start, end)


def make_recipe(source: Source, method: Method, block: int) -> Recipe:
    """Survey the capture and settle all that its blocks share, but for the timebase."""
    rate = source.required_rate_hz()
    if method == "static" and source.interleave == 1:
        raise InputError("the method static only corrects interleaving; give --interleave M")
    plan = make_plan(source, pilot_needed=source.interleave == 1)
    model, noise_power = source.model, source.noise_power
    if model is not None:
        if model.channels != source.channels:
            raise InputError(
                f"the model is for {model.channels} channels, but the capture has "
                f"{source.channels}; give a model of that size, or none to have it estimated"
            )
        if np.diag(model.innovation_cov_s2).max() * rate**2 > 100:
            raise InputError(
                "the model's jitter moves by more than ten sample intervals a step; give "
                "innovation_cov_s2 in seconds squared, such as 1e-26, and check the rate"
            )
        model = Var1Model(model.transition, model.innovation_cov_s2 * rate**2)
    if noise_power is not None:
        if len(noise_power) not in (1, source.channels):
            raise InputError(
                f"noise_power has {len(noise_power)} values for {source.channels} channels; "
                "give one for each"
            )
        noise_power = noise_power / plan.scale**2
    mismatch = _calibrate(source, plan, block) if source.interleave > 1 else None
    return Recipe(plan, method, model, noise_power, mismatch, None)


def _calibrate(source: Source, plan: Plan, block: int) -> Mismatch:
    """Fit the interleaving mismatch on the strongest of a few blocks."""
    if source.length < 32 * source.interleave:
        raise InputError(
            f"the record is too short for {source.interleave} sub-converters: {source.length} "
            f"samples, where at least {32 * source.interleave} are needed; capture more"
        )
    size = min(source.length, 2 * block)
    starts = np.unique(np.linspace(0, source.length - size, 3).astype(np.int64)).tolist()
    blocks = (prepare(source.read(start, start + size), start, plan) for start in starts)
    best = max(blocks, key=lambda each: float(np.linalg.norm(each.samples, axis=1).min()))
    gaps = Gaps(best.grid, best.unreliable())
    return fit_mismatch(best.samples, gaps, best.start, source.interleave)


def with_timebase(recipe: Recipe, spans: Iterable[Span], length: int) -> Recipe:
    """Follow the pilots through a capture of several blocks, to give them all one reference."""
    plan = recipe.plan
    survey = PhaseSurvey(len(plan.alias), length, plan.hop)
    for span in spans:
        sighting = sight_pilots(prepare(span.raw, span.first, plan), plan)
        survey.add(sighting.trace, sighting.channels)
    return replace(recipe, timebase=survey.timebase(plan.wander_limit))


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices here are too small for BLAS threads to do more than spin."""
    return _libraries().limit(limits=1, user_api="blas")


def correct_spans(
    spans: Iterable[Span],
    recipe: Recipe,
    finish: Callable[[Span, Outcome], T],
    threads: int,
) -> Iterator[T]:
    """Correct each span, and yield in order what ``finish`` makes of it."""
    sequential = not recipe.timebase or isinstance(recipe.timebase, RunningTimebase)
    at_once = 1 if sequential else min(threads, _MOST_BLOCKS_AT_ONCE)

    def work(span: Span) -> T:
        with scipy.fft.set_workers(threads // at_once):
            block = prepare(span.raw, span.first, recipe.plan)
            return finish(span, correct_block(block, recipe, span.stop))

    if at_once == 1:
        yield from map(work, spans)
        return
    with ThreadPoolExecutor(at_once) as pool:
        running: deque[Future[T]] = deque()
        for span in spans:
            running.append(pool.submit(work, span))
            if len(running) > at_once:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
