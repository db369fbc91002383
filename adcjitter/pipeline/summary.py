"""The figures of a run: the document that ``process --json`` prints."""

from operator import itemgetter
from typing import NotRequired, TypedDict, cast

import numpy as np

from .. import __version__
from ..capture.types import Source
from ..correct.check.powers import Interval, Powers, each_array
from ..correct.configuration import Configuration
from ..correct.evidence.pilot.evidence import PilotEvidence
from ..correct.survey.spectra import sampling_of
from ..files.strict_json import plain
from ..metrics.score import ratio_db
from .accumulator import Accumulator
from .evm import evm_figures
from .settings import Settings
from .warnings import collect_warnings, why_nothing

PerChannel = list[float | None]


class SettingsUsed(TypedDict):
    method: str
    keep_pilot: bool
    block_samples: int
    pilot_hz: float | list[float] | None
    interleave: int
    nyquist_zone: int
    model_given: bool
    reference_channel: list[int]
    drift: str
    centre_frequency_hz: float | None
    also_pilot_hz: list[float]
    sent: str | None
    ofdm: list[int] | None
    signal_rate_hz: float | None
    symbol_rate_hz: float | None
    band_hz: list[float] | None
    reader: NotRequired[dict[str, object]]


class Summary(TypedDict):
    """docs/processing.md defines these. Lists have an entry per channel, None where it has none."""

    channels: int
    samples: int
    sample_rate_hz: float
    method: str
    basis: str
    evidence: list[str]
    not_corrected_because: str | None
    corrected_share: PerChannel
    uncorrected: list[list[int]]
    pilot_hz: PerChannel
    also_pilot_hz: list[float]
    measured_centre_frequency_hz: float | None
    band_hz: list[list[float] | None]
    pilot_power: PerChannel
    payload_power: PerChannel
    noise_power: PerChannel
    jitter_rms_s: PerChannel
    jitter_common_rms_s: float | None
    jitter_own_rms_s: PerChannel
    jitter_std_s: PerChannel
    jitter_rmsd_s: PerChannel
    mixer_phase_rms_rad: PerChannel | None
    jitter_is_shared: list[bool | None]
    sjdr_before_db: PerChannel | None
    sjdr_after_db: PerChannel | None
    sinadr_before_db: PerChannel | None
    sinadr_after_db: PerChannel | None
    gain_db: PerChannel | None
    inband_sinadr_before_db: PerChannel | None
    inband_sinadr_after_db: PerChannel | None
    inband_gain_db: PerChannel | None
    intervals: dict[str, list[PerChannel]]
    assumptions: list[str]
    sjdr_is_bound: list[bool]
    null_depth_before_db: float | None
    null_depth_after_db: float | None
    eigenvalues_before_db: list[float] | None
    eigenvalues_after_db: list[float] | None
    modulation: NotRequired[list[str | None]]
    evm_before_db: NotRequired[PerChannel]
    evm_after_db: NotRequired[PerChannel]
    evm_cpe_removed_before_db: NotRequired[PerChannel]
    evm_cpe_removed_after_db: NotRequired[PerChannel]
    skew_s: NotRequired[list[PerChannel]]
    gain: NotRequired[list[PerChannel]]
    offset: NotRequired[list[PerChannel]]
    offset_imag: NotRequired[list[PerChannel]]
    valid_range: list[int]
    missing_samples: list[int]
    clipped_samples: list[int]
    gaps: list[list[int]]
    joins: list[int]
    warnings: list[str]
    settings: SettingsUsed
    version: str
    input: NotRequired[str]
    output: NotRequired[str]


def _over(signal: np.ndarray, error: Interval) -> Interval:
    return Interval(*(ratio_db(signal, each) for each in (error.value, error.high, error.low)))


def _estimated_ratios(powers: Powers, is_complex: bool) -> dict[str, Interval]:
    """Without an estimate, any jitter may hide under the payload, but none was added to it."""
    noise, is_tracked = powers.noise, np.isfinite(powers.jitter_before.value)
    widths = np.stack([np.ones(len(is_tracked)), np.ptp(powers.band, axis=0) * (2 - is_complex)])
    unknown = Interval(0 * widths, 0 * widths, np.inf + widths)
    before, after = (
        each_array(lambda own, other: np.where(is_tracked, own, other), each, unknown)
        for each in (powers.before, powers.after)
    )
    mismatch = Interval.around(np.nan_to_num(powers.mismatch * widths), 0.7, 1.4)
    # On the noise's own value, since the noise is the same on both sides.
    was, now = (
        each_array(lambda added: np.maximum(noise.value + added, 0.02 * noise.value), each)
        for each in (before + mismatch, after)
    )
    with np.errstate(invalid="ignore"):
        gain = Interval(
            *map(ratio_db, (was.value, was.low, was.high), (now.value, now.high, now.low))
        )
    ratios = {"gain_db": each_array(lambda each: np.where(is_tracked, each, gain.value), gain)}
    for name, error in (("sinadr_before_db", was), ("sinadr_after_db", now)):
        low = np.maximum(error.low + noise.low - noise.value, error.low * noise.low / noise.value)
        whole = Interval(error.value, low, error.high + noise.high - noise.value)
        ratios[name] = _over(powers.payload, whole)
    return {
        "sjdr_before_db": _over(powers.payload[0], powers.jitter_before),
        "sjdr_after_db": _over(powers.payload[0], powers.jitter_after),
    } | {
        prefix + name: each_array(itemgetter(band), ratios[name])
        for band, prefix in enumerate(("", "inband_"))
        for name in ("sinadr_before_db", "sinadr_after_db", "gain_db")
    }


def _mismatch(source: Source, config: Configuration, rate: float) -> dict[str, np.ndarray]:
    if config.mismatch is None:
        return {}
    mismatch, plan = config.mismatch, config.plan
    known = np.where(mismatch.identified, 1, np.nan)[:, None]
    offset = mismatch.offset * plan.scale[:, None] + plan.offset[:, None]
    found = {"skew_s": known * mismatch.skew / rate, "gain": known * mismatch.gain}
    return (
        found
        | {"offset": offset.real}
        | ({"offset_imag": offset.imag} if source.is_complex else {})
    )


def _frequencies(source: Source, totals: Accumulator, band: np.ndarray) -> dict[str, object]:
    """Frequencies are those of the zone or centre that the capture states, not a measured one."""
    stated, plan, rate = sampling_of(source), totals.plan, source.required_rate_hz()
    tracks = [each.track for each in totals.config.evidence if isinstance(each, PilotEvidence)]
    offset = sum(each.frequency for each in tracks if each is not None)
    analog = stated.shown(plan.shifted(stated.shift).lines.analog + offset)
    channels, first = np.unique(plan.lines.channel, return_index=True)
    pilot_hz = np.full(source.channels, np.nan)
    pilot_hz[channels] = analog[first] * rate
    centre = None if plan.has_mixer else plan.centre
    edges = np.sort(stated.shown(band + stated.shift), axis=0).T * rate
    return {
        "pilot_hz": pilot_hz,
        "also_pilot_hz": analog[plan.lines.channel == plan.lines.channel[:1]][1:] * rate
        if len(first)
        else [],
        "measured_centre_frequency_hz": centre and centre.shift * rate,
        "band_hz": [each if np.isfinite(each).all() else None for each in edges],
    }


def _settings(source: Source, settings: Settings, config: Configuration) -> SettingsUsed:
    sent = settings.sent
    return {
        "method": settings.method,
        "keep_pilot": settings.keep_pilot,
        "block_samples": config.request.block,
        "pilot_hz": source.pilot_hz,
        "interleave": source.interleave,
        "nyquist_zone": source.nyquist_zone,
        "model_given": source.model is not None,
        "reference_channel": source.reference_channel,
        "drift": config.request.drift,
        "centre_frequency_hz": source.centre_frequency_hz,
        "also_pilot_hz": source.also_pilot_hz,
        "sent": None if sent is None else settings.sent_name,
        "ofdm": settings.ofdm,
        "signal_rate_hz": settings.signal_rate_hz,
        "symbol_rate_hz": settings.symbol_rate_hz,
        "band_hz": settings.band_hz,
    }


def summarise(source: Source, settings: Settings, totals: Accumulator) -> Summary:
    rate, config, powers = source.required_rate_hz(), totals.config, totals.powers
    plan, counts, array = totals.plan, totals.counts, totals.array.value
    # The survey reads segments; the blocks have seen every sample.
    has_payload = powers.payload[0] > np.fmax(0.01 * powers.pilot, 0.3 * powers.floor)
    has_payload = (has_payload | plan.has_payload) & ~plan.is_reference
    ratios = _estimated_ratios(powers, source.is_complex)
    # An array alone says nothing of the common jitter, and so nothing of any one channel.
    is_rated = has_payload & (list(totals.evidence) != ["array"])
    estimated = {name: each * np.where(is_rated, 1, np.nan) for name, each in ratios.items()}
    for name, variance in (
        ("jitter_rms_s", powers.jitter_var),
        ("jitter_rmsd_s", powers.error_var),
    ):
        estimated[name] = each_array(np.sqrt, variance) * (1 / rate)
    figures = {name: each.value for name, each in estimated.items()}
    # Where no jitter stands out, the most that could hide is all that can be said.
    is_hidden = (powers.jitter_var.value < 0.5 * powers.jitter_var.high) & np.isnan(powers.shared)
    is_hidden &= powers.jitter_var.value <= 2 * powers.error_var.value
    for name in ("sjdr_before_db", "sjdr_after_db"):
        figures[name] = np.where(is_hidden, estimated[name].low, figures[name])
    is_bound = is_hidden | (powers.shared < 0.5)
    measured = {} if totals.scores is None else totals.scores.figures(rate)
    is_measured = "sinadr_after_db" in measured
    if is_measured:
        has_payload, is_bound = np.isfinite(measured["sinadr_after_db"]), np.zeros_like(is_bound)
        figures = {k: v if k == "jitter_rms_s" else v * np.nan for k, v in figures.items()}
        estimated = {"jitter_rms_s": estimated["jitter_rms_s"]}
    figures |= measured
    decibels = {
        k: np.where(has_payload, v, np.nan) for k, v in figures.items() if k.endswith("_db")
    }
    ends = {name: np.stack([each.low, each.high], axis=1) for name, each in estimated.items()}
    intervals = {
        name: np.where((np.abs(rows) < 199) & ((rows > 0) | (name != "jitter_rms_s")), rows, np.nan)
        for name, rows in ends.items()
        if name not in measured and np.isfinite(figures[name]).any()
    }
    (lead, tail), power_unit = totals.margins, plan.scale**2
    shared = [
        None if np.isnan(each) else each >= 0.5
        for each in np.where(has_payload, powers.shared, np.nan)
    ]
    warnings = collect_warnings(source, totals, has_payload)
    if settings.sent is not None and (settings.ofdm or settings.symbol_rate_hz):
        unused = "--ofdm" if settings.ofdm else "--symbol-rate"
        warnings.append(f"{unused} was not used, since the sent waveform says more; leave one out")
    document = {
        "channels": source.channels,
        "samples": totals.length,
        "sample_rate_hz": rate,
        "method": "joint"
        if totals.methods["joint"]
        else max(totals.methods, key=lambda m: (m != "static", totals.methods[m])),
        "basis": "truth" if is_measured else "estimated",
        "evidence": list(totals.evidence),
        "not_corrected_because": why_nothing(totals),
        "corrected_share": np.where(
            has_payload, counts.corrected / np.maximum(counts.active, 1), np.nan
        ),
        "uncorrected": [run for run in totals.uncorrected if has_payload[run[0]]],
        **_frequencies(source, totals, np.where(has_payload, powers.band, np.nan)),
        "pilot_power": np.where(powers.pilot > 0, powers.pilot * power_unit, np.nan),
        "payload_power": np.where(has_payload, powers.payload[0] * power_unit, np.nan),
        "noise_power": powers.floor * plan.floor.shape(512).mean() * power_unit,
        "jitter_rms_s": figures["jitter_rms_s"],
        "jitter_std_s": np.sqrt(powers.error_var.value) / rate,
        "jitter_rmsd_s": figures["jitter_rmsd_s"],
        "mixer_phase_rms_rad": np.sqrt(powers.phase_var)
        if np.isfinite(powers.phase_var).any()
        else None,
        "jitter_is_shared": shared,
        **{name: row if np.isfinite(row).any() else None for name, row in decibels.items()},
        "intervals": intervals,
        "assumptions": [] if is_measured else list(totals.assumptions),
        "sjdr_is_bound": is_bound,
        **array.entries(rate),
        **evm_figures(totals.symbols, source.channels),
        **_mismatch(source, config, rate),
        "valid_range": [lead, totals.length - tail],
        "missing_samples": totals.counts.absent,
        "clipped_samples": totals.counts.clipped,
        "gaps": totals.gaps,
        "joins": totals.joins[:100],
        "warnings": warnings,
        "settings": _settings(source, settings, config),
        "version": __version__,
    }
    return cast(Summary, plain(document))
