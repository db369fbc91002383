"""A first look at a capture: its levels, its pilots, and what else is in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...capture.types import Source
from ...dsp.averaged import spread_segments
from ...dsp.grid import Sampling
from ...dsp.spectrum import mean_density
from ...errors import InputError, name_channels
from ...units import format_quantity
from .overview import Overview, Tone

SHORTEST_RECORD = 256
_SINGLE_PRECISION_FLOOR = 1e-10
"""Single precision rounds at about −135 dB, so it serves a noise floor above this."""
_LARGEST_WANDER = 0.5
"""RMS phase, at the top of the payload, that the Taylor series is asked to undo."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What all blocks of a capture share. Arrays have one entry per channel."""

    sampling: Sampling
    single: bool
    scale: np.ndarray
    """The RMS level, by which samples are divided."""
    offset: np.ndarray
    """The constant that stands out from the signal, if any, in sample units."""
    has_payload: np.ndarray
    alias: np.ndarray
    """The pilot in cycles per sample; NaN where there is none."""
    analog: np.ndarray
    """The signed analog frequency behind ``alias``."""
    amplitude: np.ndarray
    wander_limit: np.ndarray
    hop: int
    warnings: tuple[str, ...]

    @property
    def piloted(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.alias))


def sampling_of(source: Source) -> Sampling:
    """Return the capture's Nyquist zone, after checking it against the named pilots."""
    zone = source.nyquist_zone
    sampling = Sampling.in_zone(source.is_complex, zone)
    if source.pilot_hz is None or source.sample_rate_hz is None:
        return sampling
    for pilot_hz in np.ravel(source.pilot_hz):
        cycles = pilot_hz / source.sample_rate_hz
        half_rate_zone = int(2 * abs(cycles)) + 1
        if (zone == 1) != (half_rate_zone == 1):
            own = abs(round(cycles)) + 1 if source.is_complex else half_rate_zone
            mend = f"give --nyquist-zone {own}" if zone == 1 else "name its analog frequency"
            raise InputError(
                f"the pilot at {format_quantity(pilot_hz, 'Hz')} lies outside Nyquist zone {zone} "
                f"at {format_quantity(source.sample_rate_hz, 'S/s')}; {mend}, or check the rate"
            )
        if source.is_complex and zone in (half_rate_zone, abs(round(cycles)) + 1):
            sampling = Sampling(True, round(cycles))
    return sampling


def survey(source: Source) -> tuple[list[Overview], np.ndarray]:
    """Return each channel's spectrum, from segments spread over the capture, and its offset."""
    if source.length < SHORTEST_RECORD:
        hint = "; is it transposed?" if source.channels > source.length else ""
        raise InputError(
            f"the record is too short: {source.length} samples a channel, where at least "
            f"{SHORTEST_RECORD} are needed; capture more{hint}"
        )
    segments, weights = spread_segments(source, 10 if source.length < 2**18 else 32)
    density = mean_density(segments, weights)
    sampling = sampling_of(source)
    overviews = [Overview(row, sampling) for row in density]
    window = np.hanning(segments.shape[2])
    mean = np.average(segments @ window, axis=1, weights=weights)
    return overviews, np.where([each.has_offset for each in overviews], mean / window.sum(), 0)


def make_plan(source: Source, *, pilot_needed: bool) -> Plan:
    """Find the pilots. Without ``pilot_needed``, a capture with none is no error."""
    rate = source.required_rate_hz()
    overviews, offset = survey(source)
    scale = np.sqrt([overview.power or 1.0 for overview in overviews])
    sampling = overviews[0].sampling

    def hertz(alias: float) -> str:
        analog = float(sampling.analog(np.array(alias)))
        return format_quantity((analog if source.is_complex else abs(analog)) * rate, "Hz", 6)

    named = _per_channel(source)
    choices = [
        _choose(overview, source.interleave, hertz)
        if pilot is None
        else _confirm(overview, pilot / rate, format_quantity(pilot, "Hz", 6), hertz)
        for overview, pilot in zip(overviews, named, strict=True)
    ]
    pilots = [tone for tone, _ in choices]
    if not any(pilots) and pilot_needed:
        raise InputError(choices[int(np.argmax([each.power for each in overviews]))][1])
    remarks = [remark for _, remark in choices] if any(pilots) or source.pilot_hz else []
    alias = np.array([np.nan if tone is None else tone.alias for tone in pilots])
    analog = sampling.analog(alias)
    for channel, pilot_hz in enumerate(named):
        if pilot_hz is not None:  # A named pilot may lie in a zone of its own.
            cycles = pilot_hz / rate
            if not source.is_complex:
                cycles *= np.sign(cycles - round(cycles)) or 1
            analog[channel] = alias[channel] + np.rint(cycles - alias[channel])
    pairs = list(zip(overviews, pilots, strict=True))
    has_payload = np.array([overview.has_payload(tone) for overview, tone in pairs])
    top = [
        np.abs(sampling.analog(np.array(each.occupied_band(tone)))).max() for each, tone in pairs
    ]
    power = np.array([np.nan if tone is None else tone.power for tone in pilots])
    return Plan(
        sampling=sampling,
        single=all(each.floor >= _SINGLE_PRECISION_FLOOR * each.power for each in overviews),
        scale=scale,
        offset=offset,
        has_payload=has_payload,
        alias=alias,
        analog=analog,
        amplitude=np.sqrt(power * (1 if source.is_complex else 2)) / scale,
        wander_limit=np.where(
            has_payload, _LARGEST_WANDER * np.abs(analog) / np.maximum(top, 1e-6), np.inf
        ),
        hop=max((_hop(each, tone, source.length) for each, tone in pairs if tone), default=64),
        warnings=tuple(_by_channels(remarks, pilots)),
    )


def _per_channel(source: Source) -> list[float | None]:
    if isinstance(source.pilot_hz, tuple):
        if len(source.pilot_hz) != source.channels:
            raise InputError(
                f"{len(source.pilot_hz)} pilot frequencies are named for {source.channels} "
                "channels; give one for all, or one for each"
            )
        return list(source.pilot_hz)
    return [source.pilot_hz] * source.channels


def _buried(where: str) -> str:
    return (
        f"the pilot at {where} is buried in the payload, which hides its phase; "
        "move the pilot to a quiet part of the band"
    )


def _choose(
    overview: Overview, interleave: int, hertz: Callable[[float], str]
) -> tuple[Tone | None, str]:
    """Return the likeliest pilot, and a remark where there is none or the choice was not clear."""
    tones = [
        tone
        for tone in overview.candidates()
        if tone.power > 0.01 * overview.power or not overview.is_on_comb(tone, interleave)
    ]
    if not tones:
        return None, (
            "no pilot tone was found; add one beside the payload, or name a weak one with --pilot"
        )
    if tones[0].buried:
        return None, _buried(hertz(tones[0].alias))
    others = ", ".join(hertz(tone.alias) for tone in tones[1:4] if not tone.buried)
    doubt = (
        f"the tone at {hertz(tones[0].alias)} was taken as the pilot, not {others}; "
        "choose with --pilot"
    )
    return tones[0], doubt if others else ""


def _confirm(
    overview: Overview, cycles: float, name: str, hertz: Callable[[float], str]
) -> tuple[Tone | None, str]:
    """Return the named pilot, or the reason that it cannot be used."""
    tone = overview.tone_near(cycles)
    if tone.buried if tone else overview.is_occupied(cycles):
        return None, _buried(name)
    if tone:
        return tone, ""
    seen = ", ".join(hertz(each.alias) for each in overview.candidates()[:3])
    mend = f"there is one at {seen}" if seen else "nor at another frequency"
    return None, f"no pilot tone was found at {name} ({mend}); check --pilot and --sample-rate"


def _by_channels(remarks: list[str], pilots: list[Tone | None]) -> list[str]:
    lines = []
    for remark in dict.fromkeys(filter(None, remarks)):
        channels = [channel for channel, each in enumerate(remarks) if each == remark]
        outcome = "" if pilots[channels[0]] else " not de-jittered"
        lines.append(f"{name_channels(channels)}{outcome}: {remark}")
    return lines


def _hop(overview: Overview, pilot: Tone, length: int) -> int:
    """Return the shortest averaging that keeps the pilot's slow phase clear of cycle slips."""
    rest = overview.without(pilot) + overview.floor
    offset = overview.alias - pilot.alias
    offset = np.abs(offset - np.rint(offset))
    hop = min(64, 2 ** (length // 16).bit_length() // 2)
    allowed = 0.04 * pilot.power / (1 if overview.sampling.is_complex else 2)
    # A real pilot's mirror image would bias its amplitude long before it made the phase slip.
    mirror = 0.5 if overview.sampling.is_complex else 2 * min(pilot.alias, 0.5 - pilot.alias)
    while 16 * hop <= length and hop < 4096:
        cube = (2.4 * hop * offset) ** 3  # About the response of a Hann window of two hops.
        if np.mean(rest / (1 + cube * cube)) < allowed and hop * mirror > 2:
            break
        hop *= 2
    return hop
