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
from .block import correct_block
from .configuration import Configuration, Request
from .evidence.payload.evidence import ReferenceSignal, find_route
from .evidence.pilot.drift import DriftChoice, blurs, choose_drift, is_borne_out, wander_limit
from .evidence.pilot.joins import find_joins
from .evidence.pilot.phase import PilotPhase
from .evidence.pilot.spurs import track_without_spurs
from .evidence.pilot.wideband import follow_carriers
from .impairments.mismatch import Mismatch, fit_mismatch, remove_mismatch
from .observation import prepare
from .spans import OVERLAP, Span, block_edges, overlap_for, spans_of
from .survey.plan import Plan, make_plan, resurveyed
from .survey.spectra import SHORTEST_RECORD
from .sync.track import PhaseSurvey, Wander
from .sync.warp import Warp, retimed

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Record:
    """An unbroken part of a capture, which begins at its sample ``first``."""

    first: int
    source: Source
    """What the blocks are read from, with any large errors undone."""
    config: Configuration


def configure(source: Source, request: Request, joins: tuple[int, ...] = ()) -> Configuration:
    """Survey the capture, and settle what holds for all of its records."""
    rate = source.required_rate_hz()
    if request.method == "static" and source.interleave == 1:
        raise InputError("the method static only corrects interleaving; give --interleave M")
    plan = make_plan(source, joins, has_reference=request.guide is not None)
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
    return Configuration(request, plan, model, noise_power, mismatch)


def _strongest(source: Source, plan: Plan, size: int) -> Span:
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
    span = _strongest(source, plan, 2 * block)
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
    phases: PilotPhase | None
    """Of a record that is one block."""


def _follow(
    source: Source, config: Configuration, progress: Callable[[int], None] = lambda done: None
) -> _FirstPass:
    """Follow the pilots' slow phase through a record."""
    plan, joins, edges = config.plan, [], block_edges(source.length, config.request.block)
    survey = PhaseSurvey(len(plan.lines), source.length, plan.hop)

    def sight(span: Span) -> tuple[PilotPhase, list[int], int]:
        part = prepare(span.read(), span.first, plan, finds_clipping=False)
        phases = track_without_spurs(part, plan)
        found = [at for at in find_joins(part, plan, phases) if span.start <= at < span.stop]
        return phases, found, span.stop

    spans, threads = (
        spans_of(source, edges, overlap_for(config.request.block)),
        config.request.threads,
    )
    for phases, found, done in in_order(sight, spans, threads, serial=len(edges) == 2):
        survey.add(phases.trace, phases.lines)
        joins += found
        progress(done)
    return _FirstPass(survey.wander(), tuple(joins), phases if len(edges) == 2 else None)


def _undone(source: Source, config: Configuration, warp: Warp) -> tuple[Source, Configuration]:
    plan = config.plan
    if config.mismatch is not None and config.warp is None:
        source = _without_mismatch(source, plan, config.mismatch)
    return retimed(source, warp, plan.sampling, plan.offset), replace(
        config, warp=warp, phases=None
    )


def _with_timebase(
    source: Source, config: Configuration, first: _FirstPass | None
) -> tuple[Source, Configuration]:
    """Decide what of the pilots' wander is jitter, and undo it here if it is large."""
    plan, drift = config.plan, config.request.drift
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
        source, config = _undone(source, config, followed[0])
        config = replace(config, plan=resurveyed(plan, source, followed[1]))
        first = None
    first = first or _follow(source, config)
    timebase = first.wander.timebase(0.0 if choice.is_applied else choice.bend)
    return source, replace(config, timebase=timebase, drift=choice, phases=first.phases)


def _with_route(
    source: Source, config: Configuration, guide: ReferenceSignal, progress: Callable[[int], None]
) -> tuple[Source, Configuration]:
    """Find the known payload in a record, and undo here any large errors that it shows."""
    plan, block, matched = config.plan, config.request.block, source
    if config.mismatch is not None and config.warp is None:
        matched = _without_mismatch(source, plan, config.mismatch)
    route = find_route(matched, plan, guide, block, config.request.overlap, progress)
    if config.warp is None and (warp := route.large_errors()):
        if blurs(warp, matched, plan):
            _log.info("large errors: undoing them would blur the payload")
            failure = (
                "the known payload fits only with large timing errors that would blur the capture, "
                "so it was not used; check --sent or --ofdm"
            )
            route = replace(route, lines=route.lines * np.nan, bend=None, failure=failure)
            return source, replace(config, route=route)
        _log.info("large errors: %.3g samples RMS", np.sqrt(warp.variance.max()))
        source, config = _undone(source, config, warp)
        route = find_route(source, plan, guide, block, config.request.overlap, lambda done: None)
        if config.timebase is not None:  # The payload has settled whose wander it is.
            wander = _follow(source, config).wander
            bend = wander.drift + wander.excess(wander.drift, wander_limit(plan))
            config = replace(config, timebase=wander.timebase(bend))
    return source, replace(config, route=route, drift=None)


def settled(config: Configuration, span: Span) -> Configuration:
    """Let one block show at what frequency the jitter acted, for all the others."""
    request = replace(config.request, method="rts", guide=None)
    quick = replace(config, request=request, route=None, phases=None)
    found = correct_block(prepare(span.read(), span.first, config.plan), quick, span.stop).config
    return replace(config, plan=found.plan, carry_over=found.carry_over, is_settled=True)


def records(
    source: Source, config: Configuration, progress: Callable[[int], None]
) -> Iterator[Record]:
    """Yield each unbroken record, ready to be corrected. ``progress`` follows the first pass."""
    request, joins, followed = config.request, source.joins, None
    reads_pilots = len(config.plan.lines) and request.method != "static"
    if reads_pilots and not joins and not config.plan.lines.is_smeared:
        followed = _follow(source, config, progress)
        if joins := followed.joins:
            _log.info(
                "the pilots' phase breaks at samples %s, where records were joined", list(joins)
            )
            config, followed = configure(source, request, joins), None
    for first, stop in pairwise([0, *joins, source.length]):
        part = stretch(source, first, stop)
        own = replace(config, is_whole=len(block_edges(part.length, request.block)) == 2)
        if own.mismatch is not None:
            own = replace(own, mismatch=own.mismatch.from_sample(first))
        if reads_pilots and stop - first >= SHORTEST_RECORD:
            if joins and not own.plan.lines.is_smeared:
                followed = _follow(part, own)
            part, own = _with_timebase(part, own, followed)
            if not own.is_settled and (joins or not own.is_whole):
                own = settled(own, _strongest(part, own.plan, request.block))
                shifted = config.plan.shifted(own.plan.sampling.shift)
                config = replace(config, plan=shifted, carry_over=own.carry_over, is_settled=True)
        if (
            request.guide is not None
            and request.method != "static"
            and stop - first >= SHORTEST_RECORD
        ):
            part, own = _with_route(
                part, own, request.guide, progress if not reads_pilots else lambda done: None
            )
        yield Record(first, part, own)
