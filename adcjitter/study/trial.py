"""One simulated capture, corrected by each method and scored against its truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..capture.types import Capture
from ..errors import InputError
from ..files.strict_json import plain
from ..metrics.evm import Receiver
from ..metrics.score import score_uncorrected
from ..pipeline.memory import dejitter
from ..synth.design import Design
from ..synth.simulate import simulate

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
        if design.pilot is None and capture.interleave == 1:
            sjdr, sinadr = score_uncorrected(capture)
            left = (sjdr, sjdr, sinadr, sinadr, shared["jitter_rms_s"])
            summary = dict(zip(_FROM_SUMMARY, left, strict=True)) | {"warnings": []}
            after = shared["evm_before_db"]
        else:
            try:
                result = dejitter(capture, method, threads=1)  # type: ignore[arg-type]
            except InputError as error:
                outcomes.append({"refusal": str(error)})
                continue
            summary, after = result.summary, evm_db(result.samples)
        figures = {name: _mean(summary[name]) for name in _FROM_SUMMARY}
        outcomes.append(figures | shared | {"evm_after_db": after, "warnings": summary["warnings"]})
    return plain(outcomes)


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
