"""Correct one block: gather the evidence, estimate, apply, and check."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ..dsp.filling import Gaps
from ..errors import name_channels
from ..models.var1 import Var1Model
from .configuration import Configuration
from .estimate.derivative import correct_by_derivative
from .estimate.joint import Roles, is_worth_refining, refine
from .estimate.smoother import Smoothed, smooth_measurement
from .estimate.state import Estimate, split_up
from .evidence.payload.fit import correct_by_payload
from .evidence.pilot.centre import MIXER_SHIFT, Centre, find_centre
from .evidence.pilot.comparison import Comparison
from .evidence.pilot.fit import PilotEvidence, read_tones
from .evidence.pilot.measurement import Measurement
from .evidence.pilot.sharing import Sharing, judge_sharing, shared_state
from .evidence.pilot.spurs import track_without_spurs
from .impairments.mismatch import remove_mismatch
from .observation import InputBlock
from .outcome import Correction, Outcome, assemble

_log = logging.getLogger(__name__)

_MOST_SHIFTS = 3


def correct_block(stretch: InputBlock, config: Configuration, settled: int) -> Outcome:
    """Correct ``stretch``. The next one's results take over at sample ``settled``."""
    samples = stretch.samples
    if config.mismatch is not None and config.warp is None:
        gaps = Gaps(stretch.grid, stretch.unreliable())
        samples = remove_mismatch(samples, gaps, stretch.start, config.mismatch)
    correction = None
    for tries in range(_MOST_SHIFTS + 1):
        if not (first := _first_estimate(stretch, samples, config, settled)):
            break
        # Impulses that fit the payload's slope have shown that its frequencies are right.
        if not first.carry_over or first.evidence.has_timed_impulses or tries == _MOST_SHIFTS:
            correction = _refined(first, config, stretch.start)
            break
        config = _shifted(config, first.carry_over)
        stretch = replace(stretch, grid=replace(stretch.grid, sampling=config.plan.sampling))
    del first
    corrections = [correction] if correction else []
    payload = correction.applied_to(samples) if correction else samples
    if config.route and (guided := correct_by_payload(stretch, payload, config, correction)):
        corrections, payload = [*corrections, guided], guided.applied_to(payload)
    return assemble(stretch, samples, payload, config, corrections)


@dataclass(frozen=True, eq=False)
class _First:
    evidence: PilotEvidence
    smoothed: Smoothed
    estimates: list[Estimate]
    """One, which is handed on. The joint estimate frees its arrays if no one else holds it."""
    sharing: Sharing
    carry_over: Centre | None


def _first_estimate(
    stretch: InputBlock, samples: np.ndarray, config: Configuration, settled: int
) -> _First | None:
    """The paper's method, and the check of it on the payload. ``None`` where no pilot shows."""
    if config.timebase is None:
        return None
    phases = config.phases or track_without_spurs(stretch, config.plan)
    if not len(phases.lines):
        return None
    evidence, measurement = read_tones(
        stretch, samples, config.plan, phases, config.timebase, settled, is_whole=config.is_whole
    )
    seen, pilots = evidence.seen, evidence.pilots
    smoothed = _smooth(evidence, measurement, config)
    del measurement
    raw = split_up(seen, pilots, evidence.spurs, smoothed.state)
    estimate = correct_by_derivative(seen, raw, smoothed)
    compared = Comparison(seen, raw, estimate, smoothed)
    sharing, is_shifted = judge_sharing(compared), config.carry_over is not None
    carry_over = None if config.is_settled else find_centre(compared, is_shifted=is_shifted)
    if sharing.doubtful.any():
        floor = np.where(sharing.doubtful, seen.floor.level(raw.psd), estimate.noise_power)
        estimate = correct_by_derivative(seen, raw, smoothed, shared_state(compared, sharing))
        estimate = replace(estimate, noise_power=floor)
    return _First(evidence, smoothed, [estimate], sharing, carry_over)


def _smooth(evidence: PilotEvidence, measurement: Measurement, config: Configuration) -> Smoothed:
    """Estimate the state in the channels that have pilots, and carry it to the others."""
    pilots, parts = evidence.pilots, evidence.parts
    own = np.unique(pilots.channel)
    channels, model = evidence.channels[own], config.model if parts == 1 else None
    least_noise = np.zeros(parts * len(own))
    if config.noise_power is not None and parts == 1:
        slope = pilots.total(pilots.power * pilots.omega**2)[own]
        least_noise = config.noise_power[channels] / (pilots.grid.parts * slope)
    unseen = evidence.seen.gaps.long_runs()
    smoothed = smooth_measurement(
        measurement,
        pilots.grid,
        None if unseen is None else np.tile(unseen[own], (parts, 1)),
        config.request.tracker,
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


def _shifted(config: Configuration, found: Centre) -> Configuration:
    """Return the recipe for the centre frequency that the payload shows."""
    cause = "as a mixer's" if found.shift == MIXER_SHIFT else f"at {found.shift:.4g} of the rate"
    _log.info("check: the pilot's phase carries over to the payload %s", cause)
    return replace(config, plan=config.plan.shifted(found.shift), carry_over=found)


def _refined(first: _First, config: Configuration, start: int) -> Correction:
    """Go on to the joint estimate, where that is asked for or likely to help."""
    evidence, method, sharing = first.evidence, config.request.method, first.sharing
    channels = evidence.channels
    has_payload, estimates = config.plan.has_payload[channels], first.estimates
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
        method="joint" if estimate.is_joint else config.request.tracker,
        evidence=("reference channel" if config.plan.is_reference.any() else "pilot",),
        unobserved_share=evidence.click_share,
        impulses=evidence.impulses,
        faded=evidence.faded,
    )
