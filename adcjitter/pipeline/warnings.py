"""What a user has to know about a run: each cause, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from ..capture.types import Source
from ..correct.check.accounting import MUCH_UNHEARD
from ..correct.configuration import Configuration
from ..correct.evidence.pilot.centre import MIXER_SHIFT
from ..correct.survey.spectra import sampling_of
from ..correct.sync.track import RunningTimebase
from ..errors import name_channels
from ..units import format_quantity
from .accumulator import Accumulator
from .settings import Settings


def _of_channels(
    source: Source, totals: Accumulator, has_payload: np.ndarray
) -> Iterator[tuple[np.ndarray, str]]:
    config, powers, counts = totals.config, totals.powers, totals.counts
    plan, is_tracked = config.plan, np.isfinite(powers.doubtful)
    frequency = "--centre-frequency" if source.is_complex else "--nyquist-zone"
    yield (
        is_tracked & ~has_payload & ~plan.is_reference.any(),
        "only a tone, with no payload. Its jitter includes the generator's phase noise, and no "
        "gain is claimed",
    )
    doubt = (
        "the payload does not carry the jitter that the pilot shows{}, so most of it was left "
        f"uncorrected{{}}. Suspect the pilot generator's phase noise, or a wrong {frequency}"
        + ", or a clock that the reference channel does not share"
        * bool(plan.is_reference.any())
    )
    yield has_payload & (powers.doubtful > 0.5), doubt.format("", "")
    yield (
        has_payload & (powers.doubtful > 0) & (powers.doubtful <= 0.5),
        doubt.format(" in some blocks", " there"),
    )
    yield (
        powers.misfit > 0,
        "the known payload leaves more than noise unexplained, and part of that may have been "
        "taken for jitter. Look for another signal in its band, or check --sent or --ofdm",
    )
    yield (
        has_payload & (powers.unchecked > powers.misfit),
        "the payload is too weak or too narrow to confirm the jitter. The figures hold only if the "
        "pilot's generator is cleaner than the sampling clock"
        + f", and if the capture needs no {frequency}"
        * (not sampling_of(source).shift),
    )
    yield (
        counts.absent > 0,
        f"{counts.absent.sum()} samples are missing; they were bridged and stay NaN",
    )
    yield (
        counts.clipped > 0,
        f"{counts.clipped.sum()} samples are clipped and stay so; lower the input level",
    )
    has_evidence = np.isin(range(source.channels), plan.lines.channel) | plan.is_timed
    yield (
        has_evidence & (counts.untracked > 0) & (config.request.method != "static"),
        "the pilot drops out in places, which were left as they came",
    )
    if config.route is not None:
        yield ~config.route.is_matched & ~plan.is_reference, config.route.failure
        yield (
            config.route.is_matched & ((powers.unobserved > MUCH_UNHEARD) | (counts.untracked > 0)),
            "part of the capture is not the known payload, or fits it too poorly. There the jitter "
            "is corrected only as far as any pilot shows it",
        )
        if config.route.bend is not None:
            yield (
                np.count_nonzero(config.route.bend, axis=1) > 0,
                "the carrier's phase wanders too far to be corrected. Its slow part was "
                "followed, and stays in the output",
            )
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


def _of_drift(config: Configuration) -> Iterator[str]:
    choice, timebase = config.drift, config.timebase
    opening = "the pilot's phase drifts slowly"
    if isinstance(timebase, RunningTimebase) and timebase.is_bent:
        yield f"{opening}. A live stream leaves that drift in the payload, and out of its figures"
    if choice is None or config.request.drift != "auto" or not np.any(choice.bend):
        return
    if not choice.is_assumed:
        if not choice.is_applied:
            yield f"{opening}, and the payload does not; that is the generator's drift"
    elif choice.is_applied:
        yield (
            f"{opening}, and the payload cannot show whose drift that is. It was taken for the "
            "clock's and corrected; if it is the generator's, give --drift ignore"
        )
    else:
        yield (
            f"{opening}, and the payload cannot show whose drift that is. It was taken for the "
            "generator's and left uncorrected; if it is the clock's, give --drift apply"
        )


def _of_carry_over(source: Source, config: Configuration) -> Iterator[str]:
    found, rate, stated = config.carry_over, source.required_rate_hz(), sampling_of(source).shift
    if found is None or found.shift == stated:
        return
    given = f", not the {format_quantity(stated * rate, 'Hz')} that was given" * bool(
        source.centre_frequency_hz
    )
    if found.shift == MIXER_SHIFT:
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
        centre, error = (
            format_quantity(each * rate, "Hz", n)
            for each, n in ((found.shift, 3), (2 * found.error, 2))
        )
        yield (
            f"the payload shows a centre frequency of {centre} ± {error}"
            + " (negative: the spectrum is mirrored)" * (found.shift < 0)
            + f"{given}. The correction and the jitter in seconds use the measured one; give the "
            "exact one with --centre-frequency"
        )


def collect_warnings(
    source: Source, settings: Settings, totals: Accumulator, has_payload: np.ndarray
) -> list[str]:
    config = totals.config
    lines = [*source.notes, *config.plan.warnings]
    for flags, text in _of_channels(source, totals, has_payload):
        lines += [f"{name_channels(np.flatnonzero(flags))}: {text}"] * bool(flags.any())
    if config.mismatch is not None and not totals.evidence and config.request.method != "static":
        lines.append("no pilot was found, so only the static mismatch was corrected")
    if settings.sent is not None and settings.ofdm is not None:
        lines.append(
            "--ofdm was not used, since the sent waveform says more; leave one of them out"
        )
    if joins := totals.joins:
        listed = ", ".join(map(str, joins[:5])) + ", ..." * (len(joins) > 5)
        lines.append(
            f"the capture holds {len(joins) + 1} separate records, joined at "
            f"sample{'s' * (len(joins) > 1)} {listed}. "
            "Each was corrected by itself, and keeps its own delay"
        )
    return [*lines, *_of_drift(config), *_of_carry_over(source, config)]
