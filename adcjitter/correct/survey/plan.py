"""What all blocks of a capture share: its levels, its pilots, and what else is in it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...capture.types import Source
from ...dsp.grid import Sampling
from ...errors import InputError, name_channels
from .choice import Chooser, aliases_of
from .floor import Floor, find_roll_off
from .overview import Overview, Tone
from .spectra import survey

_log = logging.getLogger(__name__)

_SINGLE_PRECISION_FLOOR = 1e-10
"""Single precision rounds at about −135 dB, so it serves a noise floor above this."""


@dataclass(frozen=True, eq=False)
class Lines:
    """The pilots as the survey saw them. Arrays have an entry per pilot, in channel order."""

    channel: np.ndarray
    alias: np.ndarray
    analog: np.ndarray
    """The signed analog frequency behind ``alias``, in cycles per sample."""
    power: np.ndarray
    """In sample units."""
    is_smeared: bool

    def __len__(self) -> int:
        return len(self.channel)


@dataclass(frozen=True)
class Centre:
    """The analog frequency at 0 Hz in the samples, where the payload shows another than stated."""

    shift: float
    error: float
    is_mixer: bool = False

    @classmethod
    def of_mixer(cls) -> "Centre":
        """A mixer's phase noise acts as jitter would at a centre far above the band."""
        return cls(1e4, np.inf, is_mixer=True)


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays have one entry per channel."""

    sampling: Sampling
    single: bool
    scale: np.ndarray
    """The RMS level, by which samples are divided."""
    offset: np.ndarray
    """The constant that stands out from the signal, if any, in sample units."""
    lines: Lines
    is_reference: np.ndarray
    is_live: np.ndarray
    """Whether it holds more than a constant."""
    has_payload: np.ndarray
    band: np.ndarray
    """The lowest and highest alias of the payload."""
    floor: Floor
    hop: int
    warnings: tuple[str, ...]
    refusal: str = ""
    """Why no pilot was found, where none was named and nothing else is known of the capture."""
    centre: Centre | None = None
    is_settled: bool = False
    """Whether the centre is final. Otherwise a block may change it."""

    @property
    def has_mixer(self) -> bool:
        return self.centre is not None and self.centre.is_mixer

    def centred(self, centre: Centre | None) -> "Plan":
        return self if centre is None else replace(self.shifted(centre.shift), centre=centre)

    @property
    def is_timed(self) -> np.ndarray:
        """Which channels take their jitter from a reference channel."""
        return self.is_reference.any() & ~self.is_reference

    @property
    def amplitude(self) -> np.ndarray:
        """Of each pilot, in the plan's scale."""
        peak = np.sqrt(self.lines.power * (1 if self.sampling.is_complex else 2))
        return peak / self.scale[self.lines.channel]

    @property
    def leverage(self) -> np.ndarray:
        """Per pilot, how much further than it jitter turns the top of the payload that it times."""
        top = np.abs(self.sampling.analog(self.band)).max(axis=1) * self.has_payload
        top = np.full(len(top), top.max()) if self.is_reference.any() else top
        return top[self.lines.channel] / np.maximum(np.abs(self.lines.analog), 1e-9)

    def shifted(self, shift: float) -> "Plan":
        """Return the plan where a frequency of 0 in the samples is this analog one."""
        lines = replace(self.lines, analog=self.lines.analog + shift - self.sampling.shift)
        return replace(self, sampling=Sampling(self.sampling.is_complex, shift), lines=lines)


def make_plan(source: Source, joins: tuple[int, ...] = (), *, has_reference: bool) -> Plan:
    """Find the pilots. A capture that ``has_reference`` by its payload has only the named ones."""
    rate = source.required_rate_hz()
    overviews, offset = survey(source, joins)
    sampling, named = overviews[0].sampling, _named(source)
    found: list[list[Tone]] = [[] for _ in overviews]
    analog, remarks = [], [""] * source.channels
    for channel in source.reference_channel or range(source.channels):
        if has_reference and not (
            source.reference_channel or source.pilot_hz or source.also_pilot_hz
        ):
            break  # A tone that nobody named may belong to the signal, and stays in it.
        chooser = Chooser(source, channel, overviews[channel])
        further = [(each, *chooser.named(each)) for each in source.also_pilot_hz]
        pilot_hz = named[channel]
        if pilot_hz is None:
            first = chooser.likeliest([tone for _, tone, _ in further if tone])
        else:
            first = chooser.named(pilot_hz)
        for name_hz, tone, remark in [(pilot_hz, *first), *further]:
            remarks[channel] = remarks[channel] or remark
            if tone and not any(abs(tone.alias - each.alias) < 1e-6 for each in found[channel]):
                found[channel].append(tone)
                analog.append(_analog(tone, name_hz and name_hz / rate, source, sampling))
    told, refusal = any(found) or source.pilot_hz or source.also_pilot_hz, ""
    if not any(found) and (
        source.reference_channel or (source.interleave == 1 and not has_reference)
    ):
        powers = [each.power * bool(r) for each, r in zip(overviews, remarks, strict=True)]
        refusal = remarks[np.argmax(powers)]
        if told or source.reference_channel:
            raise InputError(refusal)
    scale = np.sqrt([overview.power or 1.0 for overview in overviews])
    warnings = _by_channels(remarks if told else [], found)
    record = int(np.median(np.diff([0, *joins, source.length])))
    plan = _plan(
        replace(source, length=record), overviews, found, np.array(analog), scale, offset, warnings
    )
    return replace(plan, refusal=refusal)


def resurveyed(plan: Plan, source: Source, alias: np.ndarray) -> Plan:
    """Return the plan for a capture whose pilots were made sharp, at these frequencies."""
    overviews, lines = survey(source)[0], plan.lines
    found: list[list[Tone]] = [[] for _ in overviews]
    for channel, each, power in zip(lines.channel, alias, lines.power, strict=True):
        found[channel].append(Tone(each, power, 0.0, False))
    analog = lines.analog + alias - lines.alias
    again = _plan(source, overviews, found, analog, plan.scale, plan.offset, plan.warnings)
    return replace(again, sampling=plan.sampling)


def _plan(
    source: Source,
    overviews: list[Overview],
    found: list[list[Tone]],
    analog: np.ndarray,
    scale: np.ndarray,
    offset: np.ndarray,
    warnings: Sequence[str],
) -> Plan:
    pairs = list(zip(overviews, found, strict=True))
    tones = [tone for each in found for tone in each]
    lines = Lines(
        channel=np.repeat(np.arange(len(found)), [len(each) for each in found]),
        alias=np.array([tone.alias for tone in tones]),
        analog=analog,
        power=np.array([tone.power for tone in tones]),
        is_smeared=any(tone.is_smeared for tone in tones),
    )
    is_reference = np.isin(np.arange(len(found)), source.reference_channel)
    has_payload = np.array([overview.has_payload(*own) for overview, own in pairs])
    ceiling = None
    if is_reference.any():  # Without a quiet band, only the reference shows what noise is.
        noise = min(overviews[channel].floor for channel in lines.channel)
        ceiling = np.where(is_reference, np.inf, noise / scale**2)
        has_payload |= ~is_reference & [each.power > 2 * noise for each in overviews]
    floor = Floor(_roll_off([pair for pair in pairs if pair[1]]), ceiling)
    _log.info(
        "survey: pilots at %s of the rate; payload in %s; %s",
        np.unique(lines.alias.round(5)).tolist() or "none",
        name_channels(np.flatnonzero(has_payload)) if has_payload.any() else "no channel",
        "no filter's edge" if floor.response is None else f"{floor.passed(512).mean():.0%} passed",
    )
    return Plan(
        sampling=overviews[0].sampling,
        single=all(each.floor >= _SINGLE_PRECISION_FLOOR * each.power for each in overviews),
        scale=scale,
        offset=offset,
        lines=lines,
        is_reference=is_reference,
        is_live=np.array([each.power > 1e-14 * each.psd.max() for each in overviews]),
        has_payload=has_payload,
        band=np.array([overview.occupied_band(*own) for overview, own in pairs]),
        floor=floor,
        hop=max((_hop(each, t, source.length) for each, own in pairs for t in own), default=64),
        warnings=tuple(warnings),
    )


def _named(source: Source) -> list[float | None]:
    """Return each channel's named pilot."""
    references, pilot_hz = source.reference_channel, source.pilot_hz
    if references and (references[-1] >= source.channels or len(references) == source.channels):
        raise InputError(
            f"reference_channel is {list(references)}, but the capture has {source.channels} "
            f"channel{'s' * (source.channels > 1)}; number them from 0, and leave one to be timed "
            "(--with adds the channels of another file)"
        )
    if not isinstance(pilot_hz, tuple):
        return [pilot_hz] * source.channels
    if len(pilot_hz) == len(references):
        return [dict(zip(references, pilot_hz, strict=True)).get(c) for c in range(source.channels)]
    if len(pilot_hz) != source.channels:
        raise InputError(
            f"{len(pilot_hz)} pilot frequencies are named for {source.channels} channels; give "
            "one for all or one for each, and further ones with --also-pilot"
        )
    return list(pilot_hz)


def _analog(tone: Tone, cycles: float | None, source: Source, sampling: Sampling) -> float:
    """Return a pilot's signed analog frequency. A named one may lie in a zone of its own."""
    if cycles is None or source.centre_frequency_hz:
        return float(sampling.analog(np.array(tone.alias)))
    if not source.is_complex:
        cycles *= np.sign(cycles - round(cycles)) or 1
    return tone.alias + round(cycles - aliases_of(cycles, source, sampling)[0])


def _by_channels(remarks: list[str], found: list[list[Tone]]) -> list[str]:
    lines = []
    for remark in dict.fromkeys(filter(None, remarks)):
        channels = [channel for channel, each in enumerate(remarks) if each == remark]
        outcome = "" if found[channels[0]] else " not de-jittered"
        lines.append(f"{name_channels(channels)}{outcome}: {remark}")
    return lines


def _roll_off(pairs: list[tuple[Overview, list[Tone]]]) -> np.ndarray | None:
    """Look for a filter's edge beyond the pilots, where no payload can be taken for one."""
    if not pairs:
        return None
    level = np.mean([10 * np.log10(overview.coarse + 1e-300) for overview, _ in pairs], axis=0)
    half = len(level) // 2
    level = np.minimum(level[:half], level[::-1][:half])
    outermost = max(abs(tone.alias) for _, own in pairs for tone in own)
    return find_roll_off(level, int(2 * half * outermost) + 1)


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
