"""Which pilot is best for a design, and what it gains over giving the payload all the power."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..synth.design import Design
from ..units import format_quantity
from ..wording.figure import Figure
from ..wording.gain import NOTICEABLE_DB, decibels, is_claimed
from .evidence import KEY, is_array
from .intervals import mean_interval
from .prediction import Predictor, noise_limit_db
from .request import Point, SweepRequest, describe_values
from .runs import Runs
from .scores import CRITERIA, Score, criterion_for
from .spectra import free_frequencies

_POWERS = [m * 10.0**e for e in (-4, -3, -2, -1) for m in (1, 1.5, 2, 3, 5, 7)]


def best_pilots(request: SweepRequest, runs: Runs) -> Iterator[dict[str, Any]]:
    """Yield, for each setting of the other keys, every method's answer and the closed form's."""
    groups: dict[str, dict[str, Point]] = {}
    for point in request.points:
        if point.design.pilot and point.design.payload:
            # Points can differ in a key that their design ignores, and then count once.
            same = groups.setdefault(describe_values(point.setting), {})
            same.setdefault(describe_values(point.design.values), point)
    for points in ([*group.values()] for group in groups.values()):
        # Of a single pilot, a comparison has already said all that the runs show.
        is_open = request.runs and (len(points) > 1 or KEY not in request.vary)
        answers = [_simulated(points, method, runs) for method in request.methods if is_open]
        is_reference = bool(points[0].design.pilot and points[0].design.pilot.references)
        for answer in filter(None, [*answers, _predicted(points[0])]):
            verdict = _verdict(answer, len(points), is_reference)
            yield {"values": points[0].setting, **answer, "verdict": verdict}


def _simulated(points: list[Point], method: str, runs: Runs) -> dict[str, Any] | None:
    """Return the best point of those that no run refused."""
    baseline, *scores = (
        Score.of_runs(each.design, runs.of(each, method)) for each in (points[0].baseline, *points)
    )
    criterion = criterion_for(points[0].design, not np.isnan(baseline.mean_db("inband")))
    means = [each.mean_db(criterion) for each in scores]
    if np.isnan(means).all() or np.isnan(baseline.mean_db(criterion)):
        return None
    best = int(np.nanargmax(means))
    answer = _answer(points[best].design, scores[best], baseline, criterion)
    return {"method": method, "basis": "simulated", **answer, "caveats": []}


def _predicted(point: Point) -> dict[str, Any] | None:
    """Search the whole free band and all powers, by turns, for the smoother's best pilot."""
    design, criterion = point.design, criterion_for(point.design)
    assert design.pilot is not None
    if design.mixer or is_array(design):
        return None
    is_reference = bool(design.pilot.references)
    predictor, free = Predictor(design), free_frequencies(design)
    limits_db = np.array([noise_limit_db(point.without_pilot, each) for each in (False, True)])

    def score(power: float, frequency: float) -> Score:
        figures = predictor.figures(power, frequency)
        cost_db = 0 if is_reference else 10 * np.log10(1 - power)
        ratios_db = [figures["sinadr_after_db"], -figures["evm_after_db"]]
        whole_db, inband_db = np.minimum(ratios_db, limits_db + cost_db)[:, None]
        return Score({"whole_band": whole_db, "inband": inband_db}, figures["evm_after_db"])

    baseline = score(0, 0)
    if not len(free) or np.isnan(baseline.mean_db(criterion)):
        return None
    free = free[np.unique(np.linspace(0, len(free) - 1, 12).round().astype(int))]
    power = 1.0 if is_reference else 0.02
    frequency = max(free, key=lambda each: score(power, each).mean_db(criterion))
    if not is_reference:
        power = max(_POWERS, key=lambda each: score(each, frequency).mean_db(criterion))
        frequency = max(free, key=lambda each: score(power, each).mean_db(criterion))
    pilot_hz = float(f"{frequency * design.sample_rate_hz:.12g}")
    chosen = design.with_values({"pilot.power": float(f"{power:.3g}"), "pilot.frequency": pilot_hz})
    answer = _answer(chosen, score(power, frequency), baseline, criterion)
    answer["pilot_hz"] = np.full(design.channels, pilot_hz)
    return {"method": "rts", "basis": "predicted", **answer, "caveats": Predictor(chosen).caveats()}


def _answer(design: Design, best: Score, baseline: Score, criterion: str) -> dict[str, Any]:
    assert design.pilot is not None
    answer: dict[str, Any] = {
        "pilot_power": design.pilot.power,
        "pilot_hz": design.pilot.nominal * design.sample_rate_hz,
        "criterion": criterion,
    }
    for each, runs_db in best.runs_db.items():
        _, level_key, gain_key = CRITERIA[each]
        answer[level_key] = best.mean_db(each)
        answer[f"no_pilot_{level_key}"] = baseline.mean_db(each)
        answer[gain_key] = mean_interval((runs_db - baseline.runs_db[each]).tolist())
    helps = is_claimed(Figure.of_runs(answer[CRITERIA[criterion].gain_key]))
    return answer | {"evm_db": best.evm_db, "no_pilot_evm_db": baseline.evm_db, "helps": helps}


def _verdict(answer: dict[str, Any], tried: int, is_reference: bool) -> str:
    name, level_key, gain_key = CRITERIA[answer["criterion"]]
    gain, simulated = Figure.of_runs(answer[gain_key]), answer["basis"] == "simulated"
    assert gain is not None
    where = ", ".join(format_quantity(each, "Hz") for each in dict.fromkeys(answer["pilot_hz"]))
    pilot = f"{100 * answer['pilot_power']:.3g} % of the power at {where}"
    kind, instead = "pilot", "give all the power to the payload"
    if is_reference:
        pilot, kind = f"a reference tone at {where}", "reference channel"
        instead = "use it for a payload"
    which = f"the best of {tried} tried" if tried > 1 else "the only one tried"
    which = which if simulated else "the best in the free band"
    levels = f"{name} {answer[level_key]:.1f} dB against {answer[f'no_pilot_{level_key}']:.1f} dB"
    if answer["helps"]:
        text = (
            f"use {pilot}, {which}. It gains {decibels(gain)} over no {kind} "
            f"and no correction ({levels})"
        )
    elif gain.value >= NOTICEABLE_DB:
        text = f"no gain is shown yet. {which.capitalize()}, {pilot}, gives {levels}; add runs"
    else:
        text = (
            f"a {kind} gains nothing; {instead}. {which.capitalize()}, {pilot}, gives {levels} "
            "without one"
        )
    caveats = f" Take this as a guide: {'; '.join(answer['caveats'])}." if answer["caveats"] else ""
    return f"{answer['method']}, {answer['basis']}: {text}.{caveats}"
