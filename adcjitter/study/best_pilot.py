"""Which pilot is best for a design, and what it gains over giving the payload all the power."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..units import format_quantity
from .intervals import Interval, mean_interval
from .prediction import Predictor, noise_limit_db
from .request import Point, SweepRequest, describe_values
from .runs import Runs
from .spectra import free_frequencies

_LEAST_GAIN_DB = 0.1
_POWERS = [m * 10.0**e for e in (-4, -3, -2, -1) for m in (1, 1.5, 2, 3, 5, 7)]


def best_pilots(request: SweepRequest, runs: Runs) -> Iterator[dict[str, Any]]:
    """Yield, for each setting of the other keys, every method's answer and the closed form's."""
    groups: dict[str, list[Point]] = {}
    for point in request.points:
        if point.design.pilot and point.design.payload:
            groups.setdefault(describe_values(point.setting), []).append(point)
    for points in groups.values():
        answers = [_simulated(points, method, runs) for method in request.methods if request.runs]
        for answer in filter(None, [*answers, _predicted(points[0])]):
            gain = answer["gain_db"]
            answer["helps"] = gain["mean"] >= _LEAST_GAIN_DB and (gain["low"] or 1) > 0
            yield {"values": points[0].setting, **answer, "verdict": _verdict(answer, len(points))}


def _simulated(points: list[Point], method: str, runs: Runs) -> dict[str, Any] | None:
    """Return the point with the highest SINADR, of those that no run refused."""

    def credited(design: Any) -> np.ndarray:
        # The fit absorbs a little noise, which is no jitter removed: stop at the noise limit.
        values = np.array([run.get("sinadr_after_db") for run in runs.of(design, method)], float)
        return values - max(values.mean() - noise_limit_db(design), 0)

    baseline = credited(points[0].without_pilot)
    scores = [credited(point.design) for point in points]
    means = np.mean(scores, axis=1)
    if np.isnan(means).all() or np.isnan(baseline).any():
        return None
    best = int(np.nanargmax(means))
    design = points[best].design
    assert design.pilot is not None
    evm = [
        mean_interval([run["evm_after_db"] for run in runs.of(each, method)])["mean"]
        for each in (design, points[0].without_pilot)
    ]
    return {
        "method": method,
        "basis": "simulated",
        "pilot_power": design.pilot.power,
        "pilot_hz": design.pilot.nominal * design.sample_rate_hz,
        "sinadr_db": means[best],
        "no_pilot_sinadr_db": baseline.mean(),
        "gain_db": mean_interval((scores[best] - baseline).tolist()),
        "evm_db": evm[0],
        "no_pilot_evm_db": evm[1],
        "caveats": [],
    }


def _predicted(point: Point) -> dict[str, Any] | None:
    """Search the whole free band and all powers, by turns, for the smoother's best pilot."""
    design = point.design
    predictor, free = Predictor(design), free_frequencies(design)
    baseline = predictor.figures(0, 0)
    if not len(free) or np.isnan(baseline["sinadr_after_db"]):
        return None
    free = free[np.unique(np.linspace(0, len(free) - 1, 12).round().astype(int))]
    limit_db = noise_limit_db(point.without_pilot)

    def credited(power: float, frequency: float) -> float:
        sinadr_db = predictor.figures(power, frequency)["sinadr_after_db"]
        return min(sinadr_db, limit_db + 10 * np.log10(1 - power))

    frequency = max(free, key=lambda each: credited(0.02, each))
    power = max(_POWERS, key=lambda each: credited(each, frequency))
    frequency = max(free, key=lambda each: credited(power, each))
    sinadr_db, rate = credited(power, frequency), design.sample_rate_hz
    chosen = design.with_values({"pilot.power": power, "pilot.frequency": frequency * rate})
    gain: Interval = {"mean": sinadr_db - baseline["sinadr_after_db"], "low": None, "high": None}
    return {
        "method": "rts",
        "basis": "predicted",
        "pilot_power": float(f"{power:.3g}"),
        "pilot_hz": np.full(design.channels, float(f"{frequency * rate:.12g}")),
        "sinadr_db": sinadr_db,
        "no_pilot_sinadr_db": baseline["sinadr_after_db"],
        "gain_db": gain,
        "evm_db": predictor.figures(power, frequency)["evm_after_db"],
        "no_pilot_evm_db": baseline["evm_after_db"],
        "caveats": Predictor(chosen).caveats(),
    }


def _verdict(answer: dict[str, Any], tried: int) -> str:
    gain, simulated = answer["gain_db"], answer["basis"] == "simulated"
    where = ", ".join(format_quantity(each, "Hz") for each in dict.fromkeys(answer["pilot_hz"]))
    pilot = f"{100 * answer['pilot_power']:.3g} % of the power at {where}"
    which = f"the best of {tried} tried" if tried > 1 else "the only one tried"
    which = which if simulated else "the best in the free band"
    spread = "" if gain["low"] is None else f" ± {gain['high'] - gain['mean']:.1f}"
    levels = f"SINADR {answer['sinadr_db']:.1f} dB against {answer['no_pilot_sinadr_db']:.1f} dB"
    if answer["helps"]:
        text = (
            f"use {pilot}, {which}. It gains {gain['mean']:.1f}{spread} dB over no pilot ({levels})"
        )
    elif gain["mean"] >= _LEAST_GAIN_DB:
        text = f"no gain is shown yet. {which.capitalize()}, {pilot}, gives {levels}; add runs"
    else:
        text = (
            f"a pilot gains nothing; give all the power to the payload. {which.capitalize()}, "
            f"{pilot}, gives {levels} without one"
        )
    caveats = f" Take this as a guide: {'; '.join(answer['caveats'])}." if answer["caveats"] else ""
    return f"{answer['method']}, {answer['basis']}: {text}.{caveats}"
