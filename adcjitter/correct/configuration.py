"""All that the blocks of a record share, and how a capture's survey settles it."""

from dataclasses import dataclass, replace

import numpy as np

from ..capture.types import Source
from ..dsp.filling import Gaps
from ..errors import InputError
from ..models.var1 import Var1Model
from .evidence.array.evidence import ArrayEvidence, shares_sources
from .evidence.contract import Evidence
from .evidence.pilot.evidence import PilotEvidence
from .impairments.mismatch import Mismatch, fit_mismatch
from .observation import prepare
from .request import Request
from .spans import sample_spans
from .survey.plan import Plan, make_plan
from .sync.warp import Warp


@dataclass(frozen=True, eq=False)
class Configuration:
    request: Request
    plan: Plan
    evidence: tuple[Evidence, ...]
    """In the order in which it is used."""
    model: Var1Model | None
    """In sample intervals."""
    noise_power: np.ndarray | None
    """In the plan's scale."""
    mismatch: Mismatch | None
    warp: Warp | None = None
    """The large errors, which like the mismatch are then already undone in the blocks' source."""

    @property
    def named_evidence(self) -> tuple[Evidence, ...]:
        """That whose failure the user is told of: an array's only where there is no other."""
        return tuple(e for e in self.evidence if not isinstance(e, ArrayEvidence)) or self.evidence

    @property
    def array_channels(self) -> np.ndarray:
        """Those that share sources."""
        marks = [
            each.covers(self.plan) for each in self.evidence if isinstance(each, ArrayEvidence)
        ]
        return np.flatnonzero(marks)


def configure(
    source: Source, request: Request, payload: Evidence | None, joins: tuple[int, ...] = ()
) -> Configuration:
    """Survey a capture. ``payload`` is what the user knows of the payload itself."""
    if request.method == "static" and source.interleave == 1:
        raise InputError("the method static only corrects interleaving; give --interleave M")
    plan = make_plan(source, joins, has_reference=payload is not None)
    is_array = request.method != "static" and shares_sources(source, plan)
    if plan.refusal and not is_array:
        raise InputError(plan.refusal)
    model, noise_power = _given_model(source), source.noise_power
    if model is not None and not np.diag(model.innovation_cov_s2).all():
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
    evidence: list[Evidence] = []
    if request.method != "static":
        evidence += [PilotEvidence()] if len(plan.lines) else []
        evidence += [payload] if payload else []
        evidence += [ArrayEvidence()] if is_array else []
    return Configuration(request, plan, tuple(evidence), model, noise_power, mismatch)


def _given_model(source: Source) -> Var1Model | None:
    model, rate = source.model, source.required_rate_hz()
    if model is None:
        return None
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
    return Var1Model(model.transition, model.innovation_cov_s2 * rate**2)


def _calibrate(source: Source, plan: Plan, block: int) -> Mismatch:
    if source.length < 32 * source.interleave:
        raise InputError(
            f"the record is too short for {source.interleave} sub-converters: {source.length} "
            f"samples, where at least {32 * source.interleave} are needed; capture more"
        )
    best = prepare(sample_spans(source, plan, 2 * block)[0], plan)
    gaps = Gaps(best.grid, best.unreliable())
    return fit_mismatch(best.samples, gaps, best.start, source.interleave)
