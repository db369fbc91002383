"""One simulated capture, corrected by each method and scored against its truth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..capture.types import Capture
from ..correct.survey.plan import make_plan
from ..errors import InputError
from ..files.strict_json import plain
from ..metrics.array import ArrayFigures, ArrayScorer
from ..metrics.evm import Receiver, has_symbols
from ..metrics.score import score_uncorrected
from ..pipeline.memory import dejitter
from ..synth.design import Design
from ..synth.simulate import simulate
from .evidence import is_array, numerology, symbol_rate_hz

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
    """What the estimator goes by where there is no tone: one of `evidence.GUIDES`."""


def run_trial(trial: Trial) -> list[dict[str, Any]]:
    """Return each method's figures, ``evidence`` and ``warnings``, or its ``refusal``."""
    design = trial.design
    capture = simulate(design, seed=trial.seed, store_model=trial.true_model)
    receiver = Receiver(design, trial.seed) if has_symbols(design) and trial.evm else None
    scorer = ArrayScorer(design, trial.seed) if is_array(design) else None

    def received(samples: np.ndarray) -> dict[str, float]:
        evm_db = _mean(receiver.demodulate(samples).evm_db if receiver else None)
        return {"evm": evm_db} | (_of_array(scorer.figures(samples)) if scorer else {})

    before = received(capture.samples)
    shared = {"jitter_rms_s": _jitter_rms_s(capture)} | _named(before, "before")
    if scorer:
        shared |= _named(_of_array(scorer.without_jitter()), "no_jitter")
    outcomes: list[dict[str, Any]] = []
    for method in trial.methods:
        if method == "static" and capture.interleave == 1:
            sjdr, sinadr = score_uncorrected(_without_dc(capture, design))
            left = (sjdr, sjdr, sinadr, sinadr, shared["jitter_rms_s"])
            summary: Mapping[str, Any] = dict(zip(_FROM_SUMMARY, left, strict=True))
            after = before
        else:
            try:
                result = dejitter(capture, method, threads=1, **_told(trial, capture))  # type: ignore[arg-type]
            except InputError as error:
                outcomes.append({"refusal": str(error)})
                continue
            summary, after = result.summary, received(result.samples)
            if scorer and "array" in summary["evidence"]:
                # The fit has flattered the eigenvalues; its own figure is from held-out cells.
                claimed = summary.get("null_depth_after_db") or np.inf
                after["null_depth"] = min(after["null_depth"], claimed)
        figures = {name: _mean(summary[name]) for name in _FROM_SUMMARY}
        remarks = {name: summary.get(name, []) for name in ("evidence", "warnings")}
        outcomes.append(figures | shared | _named(after, "after") | remarks)
    return plain(outcomes)


def _of_array(figures: ArrayFigures) -> dict[str, float]:
    return {"sinr": figures.sinr_db, "null_depth": figures.null_depth_db}


def _named(figures: Mapping[str, float], when: str) -> dict[str, float]:
    return {f"{name}_{when}_db": value for name, value in figures.items()}


def _told(trial: Trial, capture: Capture) -> dict[str, Any]:
    """Return what a test bench would know of its own payload, as options of `dejitter`."""
    assert capture.truth is not None
    if trial.guide == "sent":
        return {"sent": capture.truth.payload}
    if trial.guide == "symbols":
        return {"symbol_rate_hz": symbol_rate_hz(trial.design)}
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
