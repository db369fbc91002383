"""Correct a block by what is known of its payload, after any pilots have done their part."""

import logging
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from ....dsp.resample import derivative
from ....errors import name_channels
from ...configuration import Configuration
from ...estimate.derivative import correct_by_derivative
from ...estimate.joint import Roles, is_worth_refining, refine
from ...estimate.pilots import Pilots
from ...estimate.smoother import Smoothed, smooth_measurement
from ...estimate.state import Estimate, Split, split_up, variance
from ...observation import InputBlock, Observation, observe
from ...outcome import Correction
from ...survey.floor import find_roll_off
from ...survey.sharpness import sharpens
from ..pilot.measurement import stands_out
from ..pilot.sharing import Sharing
from .measurement import measure_known, measure_phase
from .response import around
from .template import Symbols, Template

_log = logging.getLogger(__name__)

_MOST_PASSES = 5
_LEAST_KNOWN = 0.02
_HIDDEN_BY_RESPONSE = 0.5
"""The most of the jitter's distortion that the fit of the response takes up, in a chirp."""
_WELL_KNOWN = 0.05
_NEARLY_WHOLE = 0.6
_PHASE_GAIN_DB = 1.0


def correct_by_payload(
    stretch: InputBlock,
    samples: np.ndarray,
    config: Configuration,
    earlier: Correction | None,
    left_out: tuple[int, ...] = (),
) -> Correction | None:
    """``samples`` are the stretch's, with the ``earlier`` correction and without its pilots."""
    guide, route, grid, method = (
        config.request.guide,
        config.route,
        stretch.grid,
        config.request.method,
    )
    assert guide is not None and route is not None
    paths = {
        c: p
        for c in range(len(samples))
        if c not in left_out and (p := route.path(c, grid, stretch.start))
    }
    channels = np.array(list(paths), int)
    if not paths:
        return None
    plain = observe(stretch, samples, config.plan, channels)
    template = guide.template(plain, list(paths.values()))
    if template is None:
        return None
    template = replace(template, is_free=config.is_whole)
    is_narrow = template.is_locally_narrow
    pilots = Pilots.none(grid, len(channels))
    if earlier is not None and earlier.estimate.split.parts == 1:
        # What the pilots still have of the jitter left with them, and is put back to be corrected.
        wanted = np.where(earlier.sharing.doubtful, -1, earlier.channels)
        pilots = earlier.estimate.split.pilots.select(wanted, channels)
    seen = (
        replace(plain, samples=plain.samples + pilots.observed(pilots.waveform()))
        if len(pilots)
        else plain
    )

    unknown_share, state = 1.0, np.zeros(seen.samples.shape, grid.real_type)
    split = split_up(seen, pilots, template.following(plain.samples), state, 0 * seen.samples)
    for number in range(_MOST_PASSES):  # The first estimate is blurred by the jitter's own size.
        payload, weight = split.payload(seen), _weight(seen, split)
        if number:
            payload += _line_in(split) if config.is_whole else 0
            template = template.refitted(payload, weight) or template
        else:
            template = template.settled(payload, weight)
        template = template.trusted(payload, weight)
        if template.unknown.mean(axis=1).max() > 1 - _LEAST_KNOWN:
            lost = channels[template.unknown.mean(axis=1) > 1 - _LEAST_KNOWN]
            _log.info("sample %d: too little is known in %s", stretch.start, name_channels(lost))
            return correct_by_payload(stretch, samples, config, earlier, (*left_out, *lost))
        seen = replace(seen, gaps=template.unobserved)
        split = split_up(seen, split.pilots, template, split.state, split.distortion)
        if (
            not number
            and plain.floor.response is None
            and (response := _roll_off(split)) is not None
        ):
            _log.info("sample %d: the noise shows a filter's edge", stretch.start)
            plan = replace(config.plan, floor=replace(config.plan.floor, response=response))
            return correct_by_payload(
                stretch, samples, replace(config, plan=plan), earlier, left_out
            )
        smoothed, estimate = _first_estimate(seen, split, config, channels)
        may_turn = number and split.parts == 1
        if may_turn and stands_out(measure_phase(seen, split)).any():
            # A template that fits badly looks like a phase too, but a phase explains little of it.
            turning = replace(template, parts=2)
            other = _first_estimate(seen, _with_phase(split, turning), config, channels)
            if _left_db(other[1].split) < _left_db(estimate.split) - _PHASE_GAIN_DB:
                _log.info("sample %d: the payload's phase moves by itself too", stretch.start)
                template, (smoothed, estimate) = turning, other
        split, before, unknown_share = estimate.split, unknown_share, template.unknown.mean()
        if number and (
            unknown_share < _WELL_KNOWN or (number > 1 and unknown_share > 0.9 * before)
        ):
            break

    nobody = np.zeros(len(channels), bool)
    if method == "joint" or (method == "auto" and is_worth_refining(estimate).any()):
        estimate = refine(seen, estimate, smoothed, Roles(nobody, nobody), always=True)
    is_false = _is_blurred(seen, estimate.split) | is_narrow & _is_outweighed(seen, estimate.split)
    if len(false := channels[is_false]):
        _log.info("sample %d: correction withheld in %s", stretch.start, name_channels(false))
        return correct_by_payload(stretch, samples, config, earlier, (*left_out, *false))
    # What is cut off at the ends, such as part of a symbol, lies outside the valid range.
    unknown, most = template.unknown, min(config.request.overlap, grid.length // 4)
    ends = tuple(int(min(row.argmin(axis=1).max(), most)) for row in (unknown, unknown[:, ::-1]))
    return Correction(
        channels=channels,
        given=plain.samples,
        seen=seen,
        estimate=estimate,
        sharing=Sharing(1.0 * ~nobody, 0.0 * nobody, nobody, ~nobody),
        model=smoothed.model,
        method="joint" if estimate.is_joint else config.request.tracker,
        evidence=(guide.name,),
        unobserved_share=np.mean(unknown[:, ends[0] : grid.length - ends[1]], axis=1),
        ends=ends,
        hidden_share=_HIDDEN_BY_RESPONSE * is_narrow,
        symbols=_symbols(observe(stretch, stretch.samples, config.plan, channels), seen, estimate),
    )


def _line_in(split: Split) -> np.ndarray | int:
    """Return what the line through the jitter did, where only part of the payload is known.

    The template has to take that up, or it would end with the known part, as a step.
    """
    known, grid = split.known, split.grid
    assert isinstance(known, Template)
    if known.unknown.mean() < _WELL_KNOWN:
        return 0
    index = np.arange(grid.size)
    rows = zip(split.state[:, grid.inside], ~known.unknown, strict=False)
    fits = (Polynomial.fit(index[grid.inside][there], row[there], 1) for row, there in rows)
    lines = np.array([each(index) for each in fits], grid.real_type)
    return derivative(grid, known.smooth, 1) * lines


def _is_blurred(seen: Observation, split: Split) -> np.ndarray:
    """Mark the channels whose lines or edges the correction smears. The fit saw only cells."""
    after = split.payload(seen)
    pairs = zip((after + split.distortion)[:, None], after[:, None], strict=True)
    return np.array([sharpens(split.grid, *pair) < 0 for pair in pairs])


def _is_outweighed(seen: Observation, split: Split) -> np.ndarray:
    """Mark where the template's error outweighs the jitter. In a sweep, both look alike."""
    assert split.known is not None
    broad = np.minimum(split.psd, around(split.psd)) * (split.known.psd > split.psd)
    error = broad.mean(axis=1) - 10 * seen.floor.level(split.psd)
    return error > variance(split.grid, split.distortion)


def _left_db(split: Split) -> float:
    """Return the mean level of what is left under the known payload."""
    assert split.known is not None
    return float(np.average(10 * np.log10(split.psd + 1e-300), weights=split.known.psd))


def _roll_off(split: Split) -> np.ndarray | None:
    """Look for a filter's edge in what the known payload leaves, beyond its band."""
    assert split.known is not None
    known, left = (
        np.median(each.reshape(len(each), min(split.grid.cells, 128), -1), axis=2)
        for each in (split.known.psd, split.psd)
    )
    half, level = known.shape[1] // 2, np.mean(10 * np.log10(left + 1e-300), axis=0)
    loud = np.any(known > 1e-2 * known.max(axis=1, keepdims=True), axis=0)
    edge = np.flatnonzero(loud[:half] | loud[::-1][:half]).max(initial=0) + 1
    level = np.minimum(level[:half], level[::-1][:half])
    level[:edge] = np.inf
    return find_roll_off(level, edge) if edge < half else None


def _weight(seen: Observation, split: Split) -> np.ndarray:
    psd = split.psd / split.share
    return seen.floor.weight(psd, seen.floor.level(psd))


def _with_phase(split: Split, template: Template) -> Split:
    """Return the same split with a row of phase per channel, about the payload's centre."""
    grid = split.grid
    centre = float(np.average(grid.cell_folded, weights=template.psd.sum(axis=0) + 1e-300))
    turn = grid.real_type(2 * np.pi * (centre + grid.sampling.shift))
    state = np.vstack([split.state, turn * split.state])
    return replace(split, pilots=split.pilots.shifted(-centre), known=template, state=state)


def _first_estimate(
    seen: Observation, split: Split, config: Configuration, channels: np.ndarray
) -> tuple[Smoothed, Estimate]:
    unseen = seen.gaps.long_runs()
    measurement = measure_known(seen, split)
    smoothed = smooth_measurement(
        measurement,
        split.grid,
        None if unseen is None else np.tile(unseen, (split.parts, 1)),
        config.request.tracker,
        None,
        np.zeros(len(measurement.phase)),
    )

    def corrected(state: np.ndarray) -> Estimate:
        raw = split_up(seen, split.pilots, split.known, state, 0 * split.distortion)
        return correct_by_derivative(seen, raw, smoothed)

    # Fast jitter is overcorrected wherever the slope is steep, so the step may be too long.
    estimate, grid, weight = corrected(smoothed.state), split.grid, _weight(seen, split)
    assert split.known is not None
    usual = np.average(weight, axis=1, weights=split.known.psd + 1e-300, keepdims=True)
    weight = np.minimum(weight, usual)
    change = split.spectrum - estimate.split.spectrum
    best = np.sum(weight * grid.psd(change, split.spectrum), axis=1)
    best /= np.sum(weight * grid.psd(change), axis=1) + 1e-300
    if np.all(best > _NEARLY_WHOLE):
        return smoothed, estimate
    length = np.tile(best.clip(0, 1), split.parts)[:, None].astype(grid.real_type)
    return smoothed, corrected(split.state + length * (smoothed.state - split.state))


def _symbols(raw: Observation, seen: Observation, estimate: Estimate) -> list[Symbols | None]:
    """Return the decided symbols. Their error after the fit is that of samples left out of it."""
    template = estimate.split.known
    if not isinstance(template, Template) or template.decisions is None:
        return []
    before, after = (
        each - template.predicted for each in (raw.samples, estimate.split.payload(seen))
    )
    found = template.decisions.symbols(before, after, template.response)
    kept = np.broadcast_to(estimate.kept / template.share, template.psd.shape)
    inflation = np.average(kept**-2.0, axis=1, weights=template.psd + 1e-300)
    return [
        each and replace(each, after=each.after * more)
        for each, more in zip(found, inflation, strict=True)
    ]
