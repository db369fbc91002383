"""What a user has to know about a run: each cause, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from ..capture.types import Source
from ..correct.survey.plan import Centre
from ..correct.survey.spectra import sampling_of
from ..errors import name_channels
from ..units import format_quantity
from .accumulator import Accumulator

_NEARLY_ALL = 0.95


def _of_channels(
    source: Source, totals: Accumulator, has_payload: np.ndarray
) -> Iterator[tuple[np.ndarray, str]]:
    config, powers, counts = totals.config, totals.powers, totals.counts
    is_tracked = np.isfinite(powers.jitter_before.value)
    yield (
        (powers.pilot > 0) & ~has_payload & ~config.plan.is_reference.any(),
        "only a tone, with no payload. Its jitter includes the generator's phase noise, and no "
        "gain is claimed",
    )
    yield from ((channels & has_payload, text) for text, channels in totals.remarks.items())
    yield (
        counts.absent > 0,
        f"{counts.absent.sum()} samples are missing; they were bridged and stay NaN",
    )
    yield (
        counts.clipped > 0,
        f"{counts.clipped.sum()} samples are clipped and stay so; lower the input level",
    )
    is_partial = (counts.corrected > 0) & (counts.corrected < _NEARLY_ALL * counts.active)
    is_replaced = list(totals.evidence) == ["array"] and config.named_evidence != config.evidence
    for each in config.named_evidence:
        yield each.covers(config.plan) & (~is_tracked | is_replaced), each.failure
    for each in config.named_evidence[-1:]:
        yield is_partial & (powers.shared != 0), f"{each.lapse}, so that part was left as it came"
    if config.mismatch is not None:
        yield (
            ~config.mismatch.identified,
            "this signal cannot identify gain and skew, so they were left uncorrected. Use a tone "
            f"that is not at a multiple of the rate / {2 * source.interleave}, or leave part of "
            "the band quiet",
        )
        yield (
            config.mismatch.offset_hidden,
            f"a tone at a multiple of the rate / {source.interleave} hides part of the offsets, "
            "which were left uncorrected; move the tone",
        )
        yield (
            config.mismatch.offset_error > powers.floor,
            f"the payload covers multiples of the rate / {source.interleave}, so part of the "
            "offsets stays and limits the result; subtract offsets measured without signal",
        )


def _of_centre(source: Source, found: Centre | None) -> Iterator[str]:
    rate, stated = source.required_rate_hz(), sampling_of(source).shift
    if found is None or found.shift == stated:
        return
    given = f", not the {format_quantity(stated * rate, 'Hz')} that was given"
    given *= bool(source.centre_frequency_hz)
    if found.is_mixer:
        yield (
            "the pilot's phase moves the whole payload alike, as an analog mixer's phase noise "
            "does, and was corrected as that. If it is a clock's jitter ahead of a digital mixer, "
            + ("check" if given else "give")
            + " --centre-frequency; a second pilot (--also-pilot) tells the two apart"
        )
    elif not source.is_complex and found.shift == round(found.shift):
        zone = int(2 * found.shift + 1 if found.shift >= 0 else -2 * found.shift)
        yield (
            f"the payload shows that it lies in Nyquist zone {zone}, and was corrected so; give "
            f"--nyquist-zone {zone}"
        )
    else:
        centre = format_quantity(found.shift * rate, "Hz", 3)
        error = format_quantity(2 * found.error * rate, "Hz", 2)
        yield (
            f"the payload shows a centre frequency of {centre} ± {error}"
            + " (negative: the spectrum is mirrored)" * (found.shift < 0)
            + f"{given}. The correction and the jitter in seconds use the measured one; give the "
            "exact one with --centre-frequency. A mixer's phase noise beside the clock's jitter "
            "looks the same, and takes a second pilot (--also-pilot)"
        )


def why_nothing(totals: Accumulator) -> str | None:
    """Say why the samples came back as they were, if they did."""
    if totals.evidence or totals.config.mismatch is not None:
        return None
    return next(iter(totals.remarks), None) or totals.config.named_evidence[-1].failure


def collect_warnings(source: Source, totals: Accumulator, has_payload: np.ndarray) -> list[str]:
    config = totals.config
    lines = [*source.notes, *config.plan.warnings]
    for flags, text in _of_channels(source, totals, has_payload):
        lines += [f"{name_channels(np.flatnonzero(flags))}: {text}"] * bool(flags.any())
    if config.mismatch is not None and not totals.evidence and config.request.method != "static":
        lines.append("no pilot was found, so only the static mismatch was corrected")
    if joins := totals.joins:
        listed = ", ".join(map(str, joins[:5])) + ", ..." * (len(joins) > 5)
        lines.append(
            f"the capture holds {len(joins) + 1} separate records, joined at "
            f"sample{'s' * (len(joins) > 1)} {listed}. "
            "Each was corrected by itself, and keeps its own delay"
        )
    return [*lines, *_of_centre(source, totals.plan.centre)]
