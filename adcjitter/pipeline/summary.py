"""The figures of a run: the document that ``process --json`` prints."""

from typing import NotRequired, TypedDict, cast

import numpy as np

from .. import __version__
from ..capture.types import Source
from ..correct.check.powers import Powers
from ..correct.configuration import Configuration
from ..correct.evidence.pilot.centre import MIXER_SHIFT
from ..correct.survey.spectra import sampling_of
from ..files.strict_json import plain
from ..metrics.score import ratio_db
from .accumulator import Accumulator
from .settings import Settings
from .warnings import collect_warnings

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
    pilot_hz: PerChannel
    also_pilot_hz: list[float]
    measured_centre_frequency_hz: float | None
    band_hz: list[list[float] | None]
    pilot_power: PerChannel
    payload_power: PerChannel
    noise_power: PerChannel
    jitter_rms_s: PerChannel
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
    sjdr_is_bound: list[bool]
    modulation: NotRequired[list[str | None]]
    evm_before_db: NotRequired[PerChannel]
    evm_after_db: NotRequired[PerChannel]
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


def _estimated_ratios(powers: Powers) -> dict[str, np.ndarray]:
    """Return each ratio as its value, its low end and its high end."""
    noise, before, after = powers.noise, powers.before, powers.after
    flipped = [0, 2, 1]
    ratios = {
        "sjdr_before_db": ratio_db(powers.payload[0], powers.jitter_before[flipped]),
        "sjdr_after_db": ratio_db(powers.payload[0], powers.jitter_after[flipped]),
    }
    for band, prefix in enumerate(("", "inband_")):
        payload, floor = powers.payload[band], noise[:, band]
        for when, added in (("before", before[:, band]), ("after", after[:, band])):
            error = np.maximum(floor[0] + added, 0.02 * floor[0]) + floor - floor[0]
            error[1] = np.maximum(
                error[1], np.maximum(floor[0] + added[1], 0.02 * floor[0]) * floor[1] / floor[0]
            )
            ratios[f"{prefix}sinadr_{when}_db"] = ratio_db(payload, error[flipped])
        # The noise is the same on both sides, and so is jitter that went unseen.
        left = np.maximum(floor[0] + after[flipped, band], 0.02 * floor[0])
        with np.errstate(invalid="ignore"):
            gain = ratio_db(floor[0] + before[:, band], left)
        is_tracked = np.isfinite(powers.doubtful)
        ratios[f"{prefix}gain_db"] = np.where(
            is_tracked, gain, ratio_db(floor[0] + before[0, band], floor[0])
        )
    return ratios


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


def _evm(source: Source, totals: Accumulator) -> dict[str, list]:
    if not totals.symbols:
        return {}
    found = [totals.symbols.get(channel) for channel in range(source.channels)]
    return {
        "modulation": [each and each.modulation for each in found],
        "evm_before_db": [each and 10 * np.log10(each.before + 1e-20) for each in found],
        "evm_after_db": [each and 10 * np.log10(each.after + 1e-20) for each in found],
    }


def _frequencies(source: Source, config: Configuration, band: np.ndarray) -> dict[str, object]:
    """Frequencies are those of the zone or centre that the capture states, not a measured one."""
    stated, plan, rate = sampling_of(source), config.plan, source.required_rate_hz()
    analog = plan.shifted(stated.shift).lines.analog
    analog = stated.shown(analog + (0 if config.timebase is None else config.timebase.frequency))
    channels, first = np.unique(plan.lines.channel, return_index=True)
    pilot_hz = np.full(source.channels, np.nan)
    pilot_hz[channels] = analog[first] * rate
    shift = config.carry_over.shift if config.carry_over else MIXER_SHIFT
    edges = np.sort(stated.shown(band + stated.shift), axis=0).T * rate
    return {
        "pilot_hz": pilot_hz,
        "also_pilot_hz": analog[plan.lines.channel == plan.lines.channel[:1]][1:] * rate
        if len(first)
        else [],
        "measured_centre_frequency_hz": None if shift == MIXER_SHIFT else shift * rate,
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
        "band_hz": settings.band_hz,
    }


def summarise(source: Source, settings: Settings, totals: Accumulator) -> Summary:
    rate, config, powers = source.required_rate_hz(), totals.config, totals.powers
    plan, is_tracked = config.plan, np.isfinite(powers.doubtful)
    # The survey reads segments; the blocks have seen every sample.
    has_payload = plan.has_payload | (
        powers.payload[0] > np.fmax(0.01 * powers.pilot, 0.3 * powers.floor)
    )
    has_payload &= ~plan.is_reference
    estimated = {k: np.where(has_payload, v, np.nan) for k, v in _estimated_ratios(powers).items()}
    estimated["jitter_rms_s"] = np.sqrt(powers.jitter_var) / rate
    estimated["jitter_rmsd_s"] = np.sqrt(powers.error_var) / rate
    figures = {name: rows[0] for name, rows in estimated.items()}
    is_bound = (powers.jitter_var[0] < 0.5 * powers.jitter_var[2]) & (powers.confirmed == 0) | (
        powers.doubtful > 0.5
    )
    # Where no jitter stands out, the most that could hide is all that can be said.
    for name in ("sjdr_before_db", "sjdr_after_db"):
        figures[name] = np.where(
            is_bound & (powers.unchecked == 0) & (powers.doubtful == 0),
            estimated[name][1],
            figures[name],
        )
    measured = {} if totals.scores is None else totals.scores.figures(rate)
    is_measured = "sinadr_after_db" in measured
    if is_measured:
        has_payload, is_bound = np.isfinite(measured["sinadr_after_db"]), np.zeros_like(is_bound)
        figures = {k: v if k == "jitter_rms_s" else v * np.nan for k, v in figures.items()}
        estimated = {"jitter_rms_s": estimated["jitter_rms_s"]}
    figures |= measured
    ratios = {k: np.where(has_payload, v, np.nan) for k, v in figures.items() if k.endswith("_db")}
    intervals = {
        name: np.where(np.abs(rows[1:]) < 199, rows[1:], np.nan).T
        for name, rows in estimated.items()
        if name not in measured and np.isfinite(figures[name]).any()
    }
    if "jitter_rms_s" in intervals:
        intervals["jitter_rms_s"][intervals["jitter_rms_s"] == 0] = np.nan

    (lead, tail), power_unit = np.add(totals.covered, totals.margins), plan.scale**2
    shared = [
        None if not payload else False if doubt > 0.5 else True if sure > 0 else None
        for payload, doubt, sure in zip(has_payload, powers.doubtful, powers.confirmed, strict=True)
    ]
    document = {
        "channels": source.channels,
        "samples": totals.length,
        "sample_rate_hz": rate,
        "method": "joint"
        if totals.methods["joint"]
        else max(totals.methods, key=lambda m: (m != "static", totals.methods[m])),
        "basis": "truth" if is_measured else "estimated",
        "evidence": list(totals.evidence),
        **_frequencies(source, config, np.where(has_payload, powers.band, np.nan)),
        "pilot_power": np.where(powers.pilot > 0, powers.pilot * power_unit, np.nan),
        "payload_power": np.where(has_payload, powers.payload[0] * power_unit, np.nan),
        "noise_power": powers.floor * plan.floor.shape(512).mean() * power_unit,
        "jitter_rms_s": figures["jitter_rms_s"],
        "jitter_std_s": np.sqrt(powers.error_var[0]) / rate,
        "jitter_rmsd_s": figures["jitter_rmsd_s"],
        "mixer_phase_rms_rad": np.sqrt(powers.phase_var)
        if np.isfinite(powers.phase_var).any()
        else None,
        "jitter_is_shared": shared,
        **{name: row if np.isfinite(row).any() else None for name, row in ratios.items()},
        "intervals": intervals,
        "sjdr_is_bound": is_bound & is_tracked,
        **_evm(source, totals),
        **_mismatch(source, config, rate),
        "valid_range": [lead, totals.length - tail],
        "missing_samples": totals.counts.absent,
        "clipped_samples": totals.counts.clipped,
        "gaps": totals.gaps,
        "joins": totals.joins[:100],
        "warnings": collect_warnings(source, settings, totals, has_payload),
        "settings": _settings(source, settings, config),
        "version": __version__,
    }
    return cast(Summary, plain(document))
