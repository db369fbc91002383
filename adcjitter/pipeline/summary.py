"""The figures and warnings of a run: the document that ``process --json`` prints."""

from typing import Any

import numpy as np

from .. import __version__
from ..capture.types import Source
from ..correct.block import Recipe
from ..errors import name_channels
from ..files.strict_json import plain
from ..metrics.score import ratio_db, true_figures
from .tally import Tally

_RATIOS = ("sjdr_before_db", "sjdr_after_db", "sinadr_before_db", "sinadr_after_db")


def end_margin(length: int) -> int:
    """Return how many samples at each end of a record may fall short of full accuracy."""
    return min(length // 16, 1024)


def _estimated_figures(tally: Tally, rate: float) -> dict[str, np.ndarray]:
    """Work the figures out from the fitted model and the posterior variance."""
    mean = tally.mean
    signal, noise, slope = mean("payload_power"), mean("noise_power"), mean("slope_power")
    hidden = mean("hidden_var")
    before, after = slope * mean("jitter_var"), slope * mean("error_var")
    leftover = mean("leftover_power")
    noise = noise + np.nan_to_num(mean("lasting_power"))
    of_pilot = np.maximum(leftover - after, 0)
    doubtful = mean("doubtful") > 0
    # No gain is claimed that the payload did not confirm.
    after = np.where(doubtful, before, after)
    before_total = np.nan_to_num(before * np.where(doubtful, mean("share").clip(0, 1), 1))
    after_total = np.where(doubtful, before_total + of_pilot, np.nan_to_num(leftover))
    return {
        "jitter_rmsd_s": np.sqrt(mean("error_var")) / rate,
        "sjdr_before_db": ratio_db(signal, before + slope * hidden),
        "sjdr_after_db": ratio_db(signal, after + slope * hidden),
        "sinadr_before_db": ratio_db(signal, noise + before_total + mean("static_power")),
        "sinadr_after_db": ratio_db(signal, noise + after_total),
    }


def _mismatch(source: Source, recipe: Recipe, rate: float) -> dict[str, Any]:
    if recipe.mismatch is None:
        return {}
    mismatch, plan = recipe.mismatch, recipe.plan
    known = np.where(mismatch.identified, 1, np.nan)[:, None]
    offset = mismatch.offset * plan.scale[:, None] + plan.offset[:, None]
    found = {"skew_s": known * mismatch.skew / rate, "gain": known * mismatch.gain}
    return (
        found
        | {"offset": offset.real}
        | ({"offset_imag": offset.imag} if source.is_complex else {})
    )


def _warnings(source: Source, recipe: Recipe, tally: Tally, has_payload: np.ndarray) -> list[str]:
    plan, counts, mean = recipe.plan, tally.counts, tally.mean
    tracked = np.isfinite(mean("jitter_var"))
    doubtful = mean("doubtful") > 0
    matters = mean("slope_power") * mean("jitter_var") > 0.05 * mean("noise_power")

    def total(name: str) -> str:
        return f"{counts[name].sum()} samples"

    cases = [
        (
            tracked & ~has_payload,
            "only a tone, with no payload. Its jitter includes the generator's phase noise, "
            "and no gain is claimed",
        ),
        (
            doubtful,
            "the payload does not carry the jitter that the pilot shows, so most of it was left "
            "uncorrected. Suspect the pilot generator's phase noise, or a wrong --nyquist-zone",
        ),
        (
            matters & has_payload & ~doubtful & (mean("confirmed") == 0),
            "the payload is too weak or too narrow to confirm the jitter. The figures hold only "
            "if the pilot's generator is cleaner than the sampling clock",
        ),
        (counts["absent"] > 0, f"{total('absent')} are missing; they were bridged and stay NaN"),
        (
            counts["clipped"] > 0,
            f"{total('clipped')} are clipped and stay so; lower the input level",
        ),
        (
            np.isfinite(plan.alias)
            & (counts["untracked"] > counts["absent"])
            & (recipe.method != "static"),
            "the pilot drops out in places, which were left as they came",
        ),
    ]
    if recipe.mismatch is not None:
        cases += [
            (
                ~recipe.mismatch.identified,
                "this signal cannot identify gain and skew, so they were left uncorrected. Use a "
                f"tone that is not at a multiple of the rate / {2 * source.interleave}, or leave "
                "part of the band quiet",
            ),
            (
                recipe.mismatch.offset_hidden,
                f"a tone at a multiple of the rate / {source.interleave} hides part of the "
                "offsets, which were left uncorrected; move the tone",
            ),
            (
                recipe.mismatch.offset_error > mean("noise_power"),
                f"the payload covers multiples of the rate / {source.interleave}, so part of the "
                "offsets stays and limits the result; subtract offsets measured without signal",
            ),
        ]
    lines = [*source.notes, *plan.warnings]
    lines += [
        f"{name_channels(np.flatnonzero(flags))}: {text}" for flags, text in cases if flags.any()
    ]
    if recipe.mismatch is not None and not len(plan.piloted) and recipe.method != "static":
        lines.append("no pilot was found, so only the static mismatch was corrected")
    if tally.timebase is not None and tally.timebase.is_bent:
        lines.append(
            "the pilot's phase drifts slowly. That was taken for the generator's drift, so it is "
            "neither corrected in the payload nor counted in estimated figures"
        )
    return lines


def summarise(
    source: Source, recipe: Recipe, tally: Tally, settings: dict[str, Any]
) -> dict[str, Any]:
    rate, plan, mean = source.required_rate_hz(), recipe.plan, tally.mean
    figures = _estimated_figures(tally, rate)
    measured = true_figures(tally.truth_sums, rate)
    has_payload = plan.has_payload.copy()
    is_bound = (mean("hidden_var") > 0) | (mean("doubtful") > 0)
    if "sinadr_after_db" in measured:
        has_payload = np.isfinite(measured["sinadr_after_db"])
        figures = dict.fromkeys(figures, np.full(source.channels, np.nan))
        is_bound[:] = False
    figures |= measured
    ratios = {name: np.where(has_payload, figures[name], np.nan) for name in _RATIOS}

    analog = plan.analog + (0 if tally.timebase is None else tally.timebase.frequency)
    margin, power_unit = end_margin(tally.length), plan.scale**2
    shared = [
        False if doubt > 0 else True if sure > 0 else None
        for doubt, sure in zip(mean("doubtful"), mean("confirmed"), strict=True)
    ]
    return plain(
        {
            "channels": source.channels,
            "samples": tally.length,
            "sample_rate_hz": rate,
            "method": "joint" if tally.methods["joint"] else tally.methods.most_common(1)[0][0],
            "basis": "truth" if "sinadr_after_db" in measured else "estimated",
            "pilot_hz": (analog if source.is_complex else np.abs(analog)) * rate,
            "pilot_power": mean("pilot_power") * power_unit,
            "payload_power": np.where(has_payload, mean("payload_power") * power_unit, np.nan),
            "noise_power": mean("noise_power") * power_unit,
            "jitter_rms_s": np.sqrt(mean("jitter_var")) / rate,
            "jitter_std_s": np.sqrt(mean("error_var")) / rate,
            "jitter_rmsd_s": figures["jitter_rmsd_s"],
            "jitter_is_shared": shared,
            **{name: row if np.isfinite(row).any() else None for name, row in ratios.items()},
            "sjdr_is_bound": is_bound,
            **_mismatch(source, recipe, rate),
            "valid_range": [margin, tally.length - margin],
            "missing_samples": tally.counts["absent"],
            "clipped_samples": tally.counts["clipped"],
            "gaps": tally.gaps,
            "warnings": _warnings(source, recipe, tally, has_payload),
            "settings": settings,
            "version": __version__,
        }
    )
