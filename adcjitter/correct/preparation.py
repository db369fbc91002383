"""Settle, before any block is corrected, all that the blocks of a capture share."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..capture.joining import stretch
from ..capture.types import Source
from ..dsp.filling import Gaps
from ..errors import InputError
from ..models.var1 import Var1Model
from ..runtime.threads import in_order
from .apply.mismatch import Mismatch, fit_mismatch, remove_mismatch
from .apply.warp import Warp, retimed
from .block import correct_block
from .check.drift import DriftChoice, blurs, choose_drift, is_borne_out, wander_limit
from .evidence.carriers import follow_carriers
from .evidence.guide import Guide, find_route
from .evidence.joins import find_joins
from .evidence.sighting import Sighting
from .evidence.spurs import sight_without_spurs
from .evidence.timebase import PhaseSurvey, Wander
from .recipe import Recipe, Request
from .spans import OVERLAP, Span, block_edges, overlap_for, spans_of
from .stretch import prepare
from .survey.plan import Plan, make_plan, resurveyed
from .survey.spectra import SHORTEST_RECORD

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Record:
    """An unbroken part of a capture, which begins at its sample ``first``."""

    first: int
    source: Source
    """What the blocks are read from, with any large errors undone."""
    recipe: Recipe


def make_recipe(source: Source, request: Request, joins: tuple[int, ...] = ()) -> Recipe:
    """Survey the capture, and settle what holds for all of its records."""
    rate = source.required_rate_hz()
    if request.method == "static" and source.interleave == 1:
        raise InputError("the method static only corrects interleaving; give --interleave M")
    plan = make_plan(source, joins, is_guided=request.guide is not None)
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
        if not np.diag(model.innovation_cov_s2).all():
            remark = "the model gives a channel no jitter at all, so one was fitted in its place"
            model, plan = None, replace(plan, warnings=(*plan.warnings, remark))
    if noise_power is not None:
        if len(noise_power) not in (1, source.channels):
            raise InputError(
                f"noise_power has {len(noise_power)} values for {source.channels} channels; "
                "give one for each"
            )
        noise_power = noise_power / plan.scale**2
    if plan.lines.is_smeared and request.drift == "ignore":
        raise InputError(
            "the pilot wanders too far to be read without undoing that; leave out --drift ignore"
        )
    mismatch = _calibrate(source, plan, request.block) if source.interleave > 1 else None
    return Recipe(request, plan, model, noise_power, mismatch)


def _loudest(source: Source, plan: Plan, size: int) -> Span:
    """Return the strongest of a few stretches."""
    size = min(source.length, size)
    starts = np.unique(np.linspace(0, source.length - size, 3).astype(np.int64)).tolist()

    def power(span: Span) -> float:
        raw = span.read()
        powers = np.nansum(np.abs(raw - plan.offset[:, None]) ** 2, axis=1) / plan.scale**2
        return min(powers[np.isfinite(raw).any(axis=1)], default=0.0)

    return max((next(spans_of(source, (at, at + size), 0)) for at in starts), key=power)


def _calibrate(source: Source, plan: Plan, block: int) -> Mismatch:
    if source.length < 32 * source.interleave:
        raise InputError(
            f"the record is too short for {source.interleave} sub-converters: {source.length} "
            f"samples, where at least {32 * source.interleave} are needed; capture more"
        )
    span = _loudest(source, plan, 2 * block)
    best = prepare(span.read(), span.first, plan)
    return fit_mismatch(
        best.samples, Gaps(best.grid, best.unreliable()), best.start, source.interleave
    )


def _without_mismatch(source: Source, plan: Plan, mismatch: Mismatch) -> Source:
    def read(start: int, stop: int) -> np.ndarray:
        first = max(start - OVERLAP, 0)
        part = prepare(source.read(first, min(stop + OVERLAP, source.length)), first, plan)
        matched = remove_mismatch(part.samples, Gaps(part.grid, part.unreliable()), first, mismatch)
        matched = matched[:, part.grid.inside] * plan.scale[:, None] + plan.offset[:, None]
        matched = matched if part.absent is None else np.where(part.absent, np.nan, matched)
        return matched[:, start - first : stop - first]

    return replace(source, read=read)


@dataclass(frozen=True, eq=False)
class _FirstPass:
    wander: Wander
    joins: tuple[int, ...]
    """Where the pilots' phase breaks."""
    sighting: Sighting | None
    """Of a record that is one block."""


def _follow(
    source: Source, recipe: Recipe, progress: Callable[[int], None] = lambda done: None
) -> _FirstPass:
    """Follow the pilots' slow phase through a record."""
    plan, joins, edges = recipe.plan, [], block_edges(source.length, recipe.request.block)
    survey = PhaseSurvey(len(plan.lines), source.length, plan.hop)

    def sight(span: Span) -> tuple[Sighting, list[int], int]:
        part = prepare(span.read(), span.first, plan, finds_clipping=False)
        sighting = sight_without_spurs(part, plan)
        found = [at for at in find_joins(part, plan, sighting) if span.start <= at < span.stop]
        return sighting, found, span.stop

    spans, threads = (
        spans_of(source, edges, overlap_for(recipe.request.block)),
        recipe.request.threads,
    )
    for sighting, found, done in in_order(sight, spans, threads, serial=len(edges) == 2):
        survey.add(sighting.trace, sighting.lines)
        joins += found
        progress(done)
    return _FirstPass(survey.wander(), tuple(joins), sighting if len(edges) == 2 else None)


def _undone(source: Source, recipe: Recipe, warp: Warp) -> tuple[Source, Recipe]:
    plan = recipe.plan
    if recipe.mismatch is not None and recipe.warp is None:
        source = _without_mismatch(source, plan, recipe.mismatch)
    return retimed(source, warp, plan.sampling, plan.offset), replace(
        recipe, warp=warp, sighting=None
    )


def _with_timebase(
    source: Source, recipe: Recipe, first: _FirstPass | None
) -> tuple[Source, Recipe]:
    """Decide what of the pilots' wander is jitter, and undo it here if it is large."""
    plan, drift = recipe.plan, recipe.request.drift
    if first is None:  # No generator wanders so far that its line is smeared.
        choice = DriftChoice(True, False, 0.0, is_large=True)
    else:
        choice = choose_drift(source, plan, first.wander, drift)
    if np.any(choice.bend) or drift != "auto":
        _log.info(
            "drift: %s%s",
            "applied" if choice.is_applied else "left",
            ", by assumption" * choice.is_assumed,
        )
    if choice.is_large and (followed := follow_carriers(source, plan)):
        choice = replace(choice, is_confirmed=is_borne_out(followed[0], source, plan))
        source, recipe = _undone(source, recipe, followed[0])
        recipe = replace(recipe, plan=resurveyed(plan, source, followed[1]))
        first = None
    first = first or _follow(source, recipe)
    timebase = first.wander.timebase(0.0 if choice.is_applied else choice.bend)
    return source, replace(recipe, timebase=timebase, drift=choice, sighting=first.sighting)


def _with_route(
    source: Source, recipe: Recipe, guide: Guide, progress: Callable[[int], None]
) -> tuple[Source, Recipe]:
    """Find the known payload in a record, and undo here any large errors that it shows."""
    plan, block, matched = recipe.plan, recipe.request.block, source
    if recipe.mismatch is not None and recipe.warp is None:
        matched = _without_mismatch(source, plan, recipe.mismatch)
    route = find_route(matched, plan, guide, block, recipe.request.overlap, progress)
    if recipe.warp is None and (warp := route.large_errors()):
        if blurs(warp, matched, plan):
            _log.info("large errors: undoing them would blur the payload")
            failure = (
                "the known payload fits only with large timing errors that would blur the capture, "
                "so it was not used; check --sent or --ofdm"
            )
            route = replace(route, lines=route.lines * np.nan, bend=None, failure=failure)
            return source, replace(recipe, route=route)
        _log.info("large errors: %.3g samples RMS", np.sqrt(warp.variance.max()))
        source, recipe = _undone(source, recipe, warp)
        route = find_route(source, plan, guide, block, recipe.request.overlap, lambda done: None)
        if recipe.timebase is not None:  # The payload has settled whose wander it is.
            wander = _follow(source, recipe).wander
            bend = wander.drift + wander.excess(wander.drift, wander_limit(plan))
            recipe = replace(recipe, timebase=wander.timebase(bend))
    return source, replace(recipe, route=route, drift=None)


def settled(recipe: Recipe, span: Span) -> Recipe:
    """Let one block show at what frequency the jitter acted, for all the others."""
    request = replace(recipe.request, method="rts", guide=None)
    quick = replace(recipe, request=request, route=None, sighting=None)
    found = correct_block(prepare(span.read(), span.first, recipe.plan), quick, span.stop).recipe
    return replace(recipe, plan=found.plan, carry_over=found.carry_over, is_settled=True)


def records(source: Source, recipe: Recipe, progress: Callable[[int], None]) -> Iterator[Record]:
    """Yield each unbroken record, ready to be corrected. ``progress`` follows the first pass."""
    request, joins, followed = recipe.request, source.joins, None
    reads_pilots = len(recipe.plan.lines) and request.method != "static"
    if reads_pilots and not joins and not recipe.plan.lines.is_smeared:
        followed = _follow(source, recipe, progress)
        if joins := followed.joins:
            _log.info(
                "the pilots' phase breaks at samples %s, where records were joined", list(joins)
            )
            recipe, followed = make_recipe(source, request, joins), None
    for first, stop in pairwise([0, *joins, source.length]):
        part = stretch(source, first, stop)
        own = replace(recipe, is_whole=len(block_edges(part.length, request.block)) == 2)
        if own.mismatch is not None:
            own = replace(own, mismatch=own.mismatch.from_sample(first))
        if reads_pilots and stop - first >= SHORTEST_RECORD:
            if joins and not own.plan.lines.is_smeared:
                followed = _follow(part, own)
            part, own = _with_timebase(part, own, followed)
            if not own.is_settled and (joins or not own.is_whole):
                own = settled(own, _loudest(part, own.plan, request.block))
                shifted = recipe.plan.shifted(own.plan.sampling.shift)
                recipe = replace(recipe, plan=shifted, carry_over=own.carry_over, is_settled=True)
        if (
            request.guide is not None
            and request.method != "static"
            and stop - first >= SHORTEST_RECORD
        ):
            part, own = _with_route(
                part, own, request.guide, progress if not reads_pilots else lambda done: None
            )
        yield Record(first, part, own)
