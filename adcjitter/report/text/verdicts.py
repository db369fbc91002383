"""What a report leads with: the limit, the gain and how it is known, in plain words."""

import numpy as np

from ...units import format_quantity
from ...wording.figure import Figure
from ...wording.gain import NOTICEABLE_DB
from ..figures import Summary, figure, is_tracked
from ..measure.measurements import Measurements
from .correction_verdict import jitter_text, refusal, verdict

_LEAST_REST = 0.2
"""Of the error. Where jitter may leave less, its cost in decibels has no useful upper end."""


def _at(found: Measurements, alias: float) -> str:
    cycles, rate = float(found.analog(alias)), found.source.sample_rate_hz
    return format_quantity(cycles * rate, "Hz", 6) if rate else f"{cycles:.5g} of the rate"


def _in_channel(found: Measurements, channel: int) -> str:
    assert found.tones is not None
    if found.source.channels == 1:
        return ""
    return f" in channel {channel}" + ", the worst" * (len(found.tones.spectra) > 1)


def _two_tone_verdict(found: Measurements, channel: int) -> str:
    assert found.tones is not None
    figures, tones = found.tones.figures, found.tones.spectra[channel].tones
    levels = {"IMD3": figures.imd3_dbc[channel], "IMD2": figures.imd2_dbc[channel]}
    known = " and ".join(f"an {k} of {x:.2f} dBc" for k, x in levels.items() if np.isfinite(x))
    low, high = (_at(found, tone) for tone in sorted(tones, key=lambda x: float(found.analog(x))))
    return (
        f"Two tones give {known or 'no measurable product'}{_in_channel(found, channel)}. "
        f"They lie at {low} and {high}."
    )


def _tone_level(found: Measurements, channel: int) -> str:
    assert found.tones is not None
    figures, alias = found.tones.figures, found.tones.spectra[channel].tones[0]
    return (
        f"tone at {_at(found, alias)} has a measured SINAD of {figures.sinad_db[channel]:.2f} dB, "
        f"or {figures.enob_bits[channel]:.2f} effective bits{_in_channel(found, channel)}."
    )


def _tone_verdict(found: Measurements, channel: int) -> str:
    assert found.tones is not None
    figures, summary, rate = found.tones.figures, found.summary, found.source.sample_rate_hz
    sinad, level = figures.sinad_db[channel], f"The {_tone_level(found, channel)}"
    cycles = float(found.analog(found.tones.spectra[channel].tones[0]))

    # Each cause's share of the error's power.
    harmonics = 10 ** ((figures.thd_db[channel] + sinad) / 10)
    spur = 10 ** ((sinad - figures.sfdr_db[channel]) / 10)
    jitter, mismatch, remarks = None, 0.0, []
    if found.tones_without_mismatch is not None:
        corrected = found.tones_without_mismatch.sinad_db[channel]
        mismatch = 1 - 10 ** ((sinad - corrected) / 10)
        remarks.append(f"Correcting the interleaving mismatch gives {corrected:.2f} dB.")
    rms_s = figure(summary, "jitter_rms_s", channel) if summary and not found.is_result else None
    if summary and rate and rms_s and not refusal(summary):
        is_lone = summary["payload_power"][channel] is None
        # A lone tone's low end is open only because the jitter may be its generator's.
        low = 2 * rms_s.value - rms_s.high if is_lone else rms_s.low
        ends = np.maximum([rms_s.value, low, rms_s.high], 0)
        jitter = Figure(*((2 * np.pi * cycles * rate * ends) ** 2 * 10 ** (sinad / 10)))
        # The estimate cannot claim error that was measured to be something else.
        jitter = Figure(*np.minimum(jitter, 1 - max(harmonics, mismatch)))
        if is_lone:
            remarks.append(_lone_jitter(summary, rms_s, jitter))
    causes = {
        "is limited by interleaving mismatch": mismatch,
        "is limited by harmonic distortion": harmonics,
        "is jitter-limited": jitter.low if jitter else 0,
        "is limited by a spur": spur,
    }
    if jitter is None:
        rest = "is limited by noise, any jitter included"
    elif jitter.high < 0.5:
        rest = "is noise-limited"
    elif jitter.value > 0.5:
        rest = "is probably jitter-limited"
    else:
        rest = "cannot tell whether jitter or noise limits the tone"
    limit = next((text for text, share in causes.items() if share > 0.5), rest)
    return " ".join([f"The {'result' if found.is_result else 'capture'} {limit}.", level, *remarks])


def _lone_jitter(summary: Summary, rms_s: Figure, share: Figure) -> str:
    if not rms_s.value:
        return "Its jitter is too small to detect."
    cost_db, low_db, high_db = 10 * np.log10(1 / np.maximum(1 - np.array(share), _LEAST_REST))
    if share.low > 0.5:
        cost = "makes up most of the error"
    elif share.high < 0.5:
        amount = "about" if cost_db >= NOTICEABLE_DB else "less than"
        cost = f"costs {amount} {max(cost_db, NOTICEABLE_DB):.1f} dB"
    elif share.high < 1 - _LEAST_REST:
        cost = f"costs between {low_db:.1f} and {high_db:.1f} dB"
    else:
        cost = f"costs at least {low_db:.1f} dB and may make up most of the error"
    return (
        f"Its jitter, estimated at {jitter_text(summary, rms_s)} with the generator's phase "
        f"noise, {cost}. With no payload, no gain is claimed."
    )


def capture_verdict(found: Measurements) -> str:
    summary, parts = found.summary and found.summary | found.sinr_keys, []
    one, two = (found.tones.worst(count) if found.tones else None for count in (1, 2))
    if two is not None:
        parts.append(_two_tone_verdict(found, two))
    if summary and (reason := refusal(summary)):
        parts.insert(0, reason if not found.tones or reason.endswith(".") else f"{reason}.")
    elif summary and (summary["sinadr_after_db"] or not found.tones):
        # The correction takes one of two tones for its pilot. That leads only if it was named.
        is_named = summary["settings"]["pilot_hz"] is not None
        if parts and not is_named and summary.get("evidence", ["pilot"]) == ["pilot"]:
            parts += ["What follows takes one as a pilot, and omits distortion.", verdict(summary)]
        else:
            parts.insert(0, verdict(summary))
    if one is not None and summary and found.has_payload(one) and is_tracked(summary, one):
        # The correction's verdict has named this channel's limit.
        when = "After" if found.is_result else "Before"
        parts.append(f"{when} the correction, the {_tone_level(found, one)}")
    elif one is not None:
        parts.append(_tone_verdict(found, one))
    return " ".join(parts) or (
        f"No verdict on jitter can be given. It was not measured: {found.refusal}."
    )
