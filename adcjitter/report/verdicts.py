"""What a report leads with: the limit, the gain and how it is known, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..units import format_quantity
from .gathering import Evidence
from .terminal import verdict

_HALF_DB = 3.01


def _tone_verdict(found: Evidence) -> str:
    assert found.tones is not None
    figures, summary = found.tones.figures, found.summary
    channel = int(np.nanargmin(figures.sinad_db))
    sinad, alias = figures.sinad_db[channel], found.tones.spectra[channel].tone
    cycles = float(found.sampling.analog(np.array(alias)))
    cycles = cycles if found.source.is_complex else abs(cycles)
    rate = found.source.sample_rate_hz
    where = format_quantity(cycles * rate, "Hz", 6) if rate else f"{cycles:.5g} of the rate"
    which = ""
    if found.source.channels > 1:
        which = f" in channel {channel}" + ", the worst" * (len(found.tones.spectra) > 1)
    level = (
        f"The tone at {where} has a measured SINAD of {sinad:.1f} dB, or "
        f"{figures.enob_bits[channel]:.1f} effective bits{which}."
    )

    # Each cause's share of the error's power.
    harmonics = 10 ** ((figures.thd_db[channel] + sinad) / 10)
    spur = 10 ** ((sinad - figures.sfdr_db[channel]) / 10)
    jitter, mismatch, remarks = None, 0.0, []
    if found.tones_without_mismatch is not None:
        corrected = found.tones_without_mismatch.sinad_db[channel]
        mismatch = 1 - 10 ** ((sinad - corrected) / 10)
        remarks.append(f"Correcting the interleaving mismatch gives {corrected:.1f} dB.")
    rms_s = summary and not found.is_result and summary["jitter_rms_s"][channel]
    if summary and rate and isinstance(rms_s, float):
        jitter = (2 * np.pi * cycles * rate * rms_s) ** 2 * 10 ** (sinad / 10)
        if summary["payload_power"][channel] is None:
            remarks.append(_lone_jitter(rms_s, jitter))
    causes = {
        "is limited by interleaving mismatch": mismatch,
        "is limited by harmonic distortion": harmonics,
        "is jitter-limited": jitter or 0,
        "is limited by a spur": spur,
    }
    rest = "is noise-limited" if jitter is not None else "is limited by noise, any jitter included"
    limit = next((text for text, share in causes.items() if share > 0.5), rest)
    return " ".join([f"The {'result' if found.is_result else 'capture'} {limit}.", level, *remarks])


def _lone_jitter(rms_s: float, share: float) -> str:
    if not rms_s:
        return "Its jitter is too small to detect."
    cost = f"costs about {-10 * np.log10(1 - share):.1f} dB"
    return (
        f"Its jitter, estimated at {format_quantity(rms_s, 's', 3)} RMS with the generator's "
        f"phase noise, {cost if share < 0.8 else 'makes up most of the error'}. With no payload, "
        "no gain is claimed."
    )


def capture_verdict(found: Evidence) -> str:
    summary = found.summary
    if found.tones and not (summary and summary["sinadr_after_db"]):
        return _tone_verdict(found)
    if summary is None:
        return f"No verdict on jitter can be given. It was not measured: {found.refusal}."
    return f"{verdict(summary)} {_tone_verdict(found)}" if found.tones else verdict(summary)


def _span(values: list[float]) -> str:
    ends = (f"{round(each, 1) + 0:.1f}" for each in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def sweep_verdict(sweep: Mapping[str, Any]) -> str:
    """Say how many settings are limited by jitter, and what each method gains in them."""
    gains: dict[str, list[float]] = {}
    limited: dict[str, bool] = {}
    for point in sweep["points"]:
        sjdr, before, after = (
            point[key]["mean"] if sweep["runs"] else (point["predicted"] or {}).get(key)
            for key in ("sjdr_before_db", "sinadr_before_db", "sinadr_after_db")
        )
        if before is None or after is None:
            continue
        # A fit absorbs a little noise, which is no jitter removed.
        after = min(after, max(point["noise_limit_db"] or after, before))
        gains.setdefault(point["method"], []).append(after - before)
        limited[repr(point["values"])] = sjdr is not None and sjdr - before < _HALF_DB
    if not gains:
        return "The sweep has no SINADR to compare. Its settings have no payload, or were refused."
    count = sum(limited.values())
    if 0 < count < len(limited):
        limit = f"jitter-limited in {count} of {len(limited)} settings"
    else:
        limit = "jitter-limited" if count else "limited by noise or mismatch, not jitter,"
        limit += " in every setting"
    gained = " and ".join(f"{_span(each)} dB with {method}" for method, each in gains.items())
    basis = "measured in simulation" if sweep["runs"] else "predicted in closed form"
    return f"The design is {limit}. SINADR gains {gained}, up to the noise limit, {basis}."
