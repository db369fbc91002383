"""One simulated capture, corrected by each method and scored against its truth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..capture.types import Capture
from ..correct.survey.plan import make_plan
from ..errors import InputError
from ..files.strict_json import plain
from ..metrics.evm import Receiver
from ..metrics.score import score_uncorrected
from ..pipeline.memory import dejitter
from ..synth.design import Design
from ..synth.simulate import simulate
from .evidence import numerology

_FROM_SUMMARY = (
    "sjdr_before_db",
    "sjdr_after_db",
    "sinadr_before_db",
    "sinadr_after_db",
    "jitter_rmsd_s",
)


@dataclass(frozen=True)
class Trial:
    design: Design
    seed: int
    methods: tuple[str, ...]
    true_model: bool
    evm: bool
    guide: str | None = None
    """What the estimator is told of the payload: one of `evidence.GUIDES`."""


def run_trial(trial: Trial) -> list[dict[str, Any]]:
    """Return each method's figures and ``warnings``, or its ``refusal`` of the capture."""
    design = trial.design
    capture = simulate(design, seed=trial.seed, store_model=trial.true_model)
    receiver = Receiver(design, trial.seed) if design.payload and trial.evm else None

    def evm_db(samples: np.ndarray) -> float:
        return _mean(receiver.demodulate(samples).evm_db if receiver else None)

    shared = {"jitter_rms_s": _jitter_rms_s(capture), "evm_before_db": evm_db(capture.samples)}
    outcomes: list[dict[str, Any]] = []
    for method in trial.methods:
        if method == "static" and capture.interleave == 1:
            sjdr, sinadr = score_uncorrected(_without_dc(capture, design))
            left = (sjdr, sjdr, sinadr, sinadr, shared["jitter_rms_s"])
            summary: Mapping[str, Any] = dict(zip(_FROM_SUMMARY, left, strict=True)) | {
                "warnings": []
            }
            after = shared["evm_before_db"]
        else:
            try:
                result = dejitter(capture, method, threads=1, **_told(trial, capture))  # type: ignore[arg-type]
            except InputError as error:
                outcomes.append({"refusal": str(error)})
                continue
            summary, after = result.summary, evm_db(result.samples)
        figures = {name: _mean(summary[name]) for name in _FROM_SUMMARY}
        outcomes.append(figures | shared | {"evm_after_db": after, "warnings": summary["warnings"]})
    return plain(outcomes)


def _told(trial: Trial, capture: Capture) -> dict[str, Any]:
    """Return what a test bench would know of its own payload, as options of `dejitter`."""
    assert capture.truth is not None
    if trial.guide == "sent":
        return {"sent": capture.truth.payload}
    return {"ofdm": numerology(trial.design)} if trial.guide == "ofdm" else {}


def _without_dc(capture: Capture, design: Design) -> Capture:
    """A DC line that stands out counts as no error after a correction, so nor does it here."""
    assert capture.truth is not None and capture.truth.payload is not None
    if not design.converter.noise.dc.any():
        return capture
    level = np.mean(capture.samples - capture.truth.payload, axis=1, keepdims=True)
    stands_out = make_plan(capture.as_source(), has_reference=True).offset != 0
    return replace(capture, samples=capture.samples - level * stands_out[:, None])


def _mean(per_channel: Any) -> float:
    values = np.array(per_channel, dtype=float).ravel()
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else np.nan


def _jitter_rms_s(capture: Capture) -> float:
    """Return the true jitter's RMS about a line, which is all that can be observed."""
    assert capture.truth is not None and capture.truth.jitter_s is not None
    jitter = capture.truth.jitter_s
    ramp = np.linspace(-1, 1, jitter.shape[1])
    return _mean(np.std(jitter - np.outer(jitter @ ramp / (ramp @ ramp), ramp), axis=1))
