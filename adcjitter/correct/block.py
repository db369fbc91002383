"""Correct one block: the one loop that serves every kind of evidence."""

import logging
from dataclasses import replace

from ..capture.types import Source
from .check.last import last_check
from .configuration import Configuration
from .estimate.across import refine_across
from .estimate.joint import is_worth_refining, refine
from .estimate.smoother import Smoothed, smooth_measurement
from .evidence.contract import Correction, Evidence, Fit
from .observation import InputBlock
from .outcome import Outcome, assemble

_log = logging.getLogger(__name__)


def correct_block(block: InputBlock, config: Configuration, unwarped: Source | None) -> Outcome:
    """``unwarped`` is the record as it came, if its large errors are undone in ``block``."""
    matched = block.samples
    if config.mismatch is not None and config.warp is None:
        matched = block.matched(config.mismatch)
    output, corrections = replace(block, samples=matched), list[Correction]()
    earlier = output
    for evidence in config.evidence:
        if correction := _estimate(evidence, output, config, corrections):
            corrections.append(correction)
            earlier = output
            output = output.less(correction.channels, correction.removed(), correction.plan)
    verdict = last_check(output, matched, corrections, config.warp, unwarped)
    if len(corrections) > 1 and corrections[-1].coupling and (verdict.sharpness.verdict < 0).any():
        corrections.pop()  # An array's step that blurs need not cost the earlier ones.
        verdict = last_check(earlier, matched, corrections, config.warp, unwarped)
    return assemble(block, matched, verdict, corrections, config)


def _estimate(
    evidence: Evidence, block: InputBlock, config: Configuration, earlier: list[Correction]
) -> Correction | None:
    """Acquire; measure, smooth and refit until that settles; then refine."""
    step: Fit | Correction | None = evidence.acquire(block, earlier[-1] if earlier else None)
    while step is not None and not isinstance(step, Correction):
        step = step.refit(_smooth(step, config, is_first=not earlier))
    return step and _refined(step, config, block.start)


def _smooth(fit: Fit, config: Configuration, *, is_first: bool) -> Smoothed:
    """A given model is of all the jitter, so not of what an earlier correction has left."""
    model, noise_power = config.model if is_first else None, config.noise_power
    return smooth_measurement(
        fit.measurement,
        fit.seen,
        config.request.smoother,
        None if model is None else model.select(fit.channels),
        None if noise_power is None else noise_power[fit.channels],
    )


def _refined(first: Correction, config: Configuration, start: int) -> Correction | None:
    """Go on to the joint estimate, where that is asked for or likely to help."""
    method, is_timed = (
        config.request.method,
        first.plan.is_timed[first.channels] & bool(first.share),
    )
    if first.coupling is not None and method in ("auto", "joint"):
        across = refine_across(first.seen, first.estimate, first.coupling)
        return None if across is None else replace(first, estimate=across)
    helps = first.plan.has_payload[first.channels] | (first.share is None)
    helps &= is_worth_refining(first.estimate) | is_timed
    wanted = (helps & (method == "auto") | (method == "joint")) & ~first.is_contradicted
    if not wanted.any():
        _log.info("sample %d: no joint estimate is called for", start)
        return first
    estimate = refine(
        first.seen, first.estimate, first.smoothed, is_timed, always=method == "joint"
    )
    return replace(first, estimate=estimate)
