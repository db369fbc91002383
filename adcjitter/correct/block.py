"""Correct one block: gather the evidence, estimate, apply, and check."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ..dsp.filling import Gaps
from ..errors import name_channels
from ..models.var1 import Var1Model
from .apply.derivative import correct_by_derivative
from .apply.mismatch import remove_mismatch
from .check.carry_over import MIXER_SHIFT, CarryOver, find_carry_over
from .check.comparison import Comparison
from .check.sharing import Sharing, judge_sharing, shared_state
from .estimate.joint import Roles, is_worth_refining, refine
from .estimate.smoother import Smoothed, smooth_readings
from .estimate.state import Estimate, split_up
from .evidence.piloted import PilotEvidence, read_tones
from .evidence.readings import Readings
from .evidence.spurs import sight_without_spurs
from .guided import correct_by_payload
from .outcome import Correction, Outcome, assemble
from .recipe import Recipe
from .stretch import Stretch

_log = logging.getLogger(__name__)

_MOST_SHIFTS = 3


def correct_block(stretch: Stretch, recipe: Recipe, settled: int) -> Outcome:
    """Correct ``stretch``. The next one's results take over at sample ``settled``."""
    samples = stretch.samples
    if recipe.mismatch is not None and recipe.warp is None:
        gaps = Gaps(stretch.grid, stretch.unreliable())
        samples = remove_mismatch(samples, gaps, stretch.start, recipe.mismatch)
    correction = None
    for tries in range(_MOST_SHIFTS + 1):
        if not (first := _first_estimate(stretch, samples, recipe, settled)):
            break
        # Impulses that fit the payload's slope have shown that its frequencies are right.
        if not first.carry_over or first.evidence.has_timed_impulses or tries == _MOST_SHIFTS:
            correction = _refined(first, recipe, stretch.start)
            break
        recipe = _shifted(recipe, first.carry_over)
        stretch = replace(stretch, grid=replace(stretch.grid, sampling=recipe.plan.sampling))
    del first
    corrections = [correction] if correction else []
    payload = correction.applied_to(samples) if correction else samples
    if recipe.route and (guided := correct_by_payload(stretch, payload, recipe, correction)):
        corrections, payload = [*corrections, guided], guided.applied_to(payload)
    return assemble(stretch, samples, payload, recipe, corrections)


@dataclass(frozen=True, eq=False)
class _First:
    evidence: PilotEvidence
    smoothed: Smoothed
    estimates: list[Estimate]
    """One, which is handed on. The joint estimate frees its arrays if no one else holds it."""
    sharing: Sharing
    carry_over: CarryOver | None


def _first_estimate(
    stretch: Stretch, samples: np.ndarray, recipe: Recipe, settled: int
) -> _First | None:
    """The paper's method, and the check of it on the payload. ``None`` where no pilot shows."""
    if recipe.timebase is None:
        return None
    sighting = recipe.sighting or sight_without_spurs(stretch, recipe.plan)
    if not len(sighting.lines):
        return None
    evidence, readings = read_tones(
        stretch, samples, recipe.plan, sighting, recipe.timebase, settled, is_whole=recipe.is_whole
    )
    seen, pilots = evidence.seen, evidence.pilots
    smoothed = _smooth(evidence, readings, recipe)
    del readings
    raw = split_up(seen, pilots, evidence.spurs, smoothed.state)
    estimate = correct_by_derivative(seen, raw, smoothed)
    compared = Comparison(seen, raw, estimate, smoothed)
    sharing, is_shifted = judge_sharing(compared), recipe.carry_over is not None
    carry_over = None if recipe.is_settled else find_carry_over(compared, is_shifted=is_shifted)
    if sharing.doubtful.any():
        floor = np.where(sharing.doubtful, seen.floor.level(raw.density), estimate.noise_power)
        estimate = correct_by_derivative(seen, raw, smoothed, shared_state(compared, sharing))
        estimate = replace(estimate, noise_power=floor)
    return _First(evidence, smoothed, [estimate], sharing, carry_over)


def _smooth(evidence: PilotEvidence, readings: Readings, recipe: Recipe) -> Smoothed:
    """Estimate the state in the channels that have pilots, and carry it to the others."""
    pilots, parts = evidence.pilots, evidence.parts
    own = np.unique(pilots.channel)
    channels, model = evidence.channels[own], recipe.model if parts == 1 else None
    least_noise = np.zeros(parts * len(own))
    if recipe.noise_power is not None and parts == 1:
        slope = pilots.total(pilots.power * pilots.omega**2)[own]
        least_noise = recipe.noise_power[channels] / (pilots.grid.parts * slope)
    unseen = evidence.seen.gaps.long_runs()
    smoothed = smooth_readings(
        readings,
        pilots.grid,
        None if unseen is None else np.tile(unseen[own], (parts, 1)),
        recipe.request.tracker,
        None if model is None else model.select(channels),
        least_noise,
    )
    return smoothed.carried(np.kron(np.eye(parts), _mapping(evidence, own, model)))


def _mapping(evidence: PilotEvidence, own: np.ndarray, model: Var1Model | None) -> np.ndarray:
    """Return each channel's jitter as a sum of that in the channels ``own``."""
    mapping = np.full((len(evidence.channels), len(own)), 1 / len(own))
    if model is not None and len(own) < len(mapping):
        cov = model.covariance_s2[np.ix_(evidence.channels, evidence.channels[own])]
        mapping = cov @ np.linalg.pinv(cov[own])
    mapping[own] = np.eye(len(own))
    return mapping


def _shifted(recipe: Recipe, found: CarryOver) -> Recipe:
    """Return the recipe for the centre frequency that the payload shows."""
    cause = "as a mixer's" if found.shift == MIXER_SHIFT else f"at {found.shift:.4g} of the rate"
    _log.info("check: the pilot's phase carries over to the payload %s", cause)
    return replace(recipe, plan=recipe.plan.shifted(found.shift), carry_over=found)


def _refined(first: _First, recipe: Recipe, start: int) -> Correction:
    """Go on to the joint estimate, where that is asked for or likely to help."""
    evidence, method, sharing = first.evidence, recipe.request.method, first.sharing
    channels = evidence.channels
    has_payload, estimates = recipe.plan.has_payload[channels], first.estimates
    _log.info(
        "sample %d: the payload shows %s of the pilot's jitter, ± %s",
        start,
        sharing.share.round(2).tolist(),
        sharing.margin.clip(0, 99).round(2).tolist(),
    )
    if sharing.doubtful.any():
        _log.info(
            "sample %d: correction withheld in %s", start, name_channels(channels[sharing.doubtful])
        )
    roles = Roles(~np.isin(np.arange(len(channels)), evidence.pilots.channel), sharing.doubtful)
    wanted = has_payload & (is_worth_refining(estimates[0]) | roles.is_timed) | (method == "joint")
    if method in ("auto", "joint") and (wanted & ~sharing.doubtful).any():
        always = method == "joint"
        estimates.append(
            refine(evidence.seen, estimates.pop(), first.smoothed, roles, always=always)
        )
    elif method == "auto":
        _log.info("sample %d: the jitter that is left is not worth a joint estimate", start)
    estimate = estimates.pop()
    return Correction(
        channels=channels,
        given=evidence.given,
        seen=evidence.seen,
        estimate=estimate,
        sharing=sharing,
        model=first.smoothed.model,
        method="joint" if estimate.is_joint else recipe.request.tracker,
        evidence=("reference channel" if recipe.plan.is_reference.any() else "pilot",),
        unheard_share=evidence.click_share,
        impulses=evidence.impulses,
        faded=evidence.faded,
    )
