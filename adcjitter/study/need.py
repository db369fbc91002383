"""Whether a design needs a pilot at all: each kind of evidence at its best, on the same seeds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .evidence import KEY, NAMES, NEEDS, likely_cause
from .intervals import Interval, mean_interval
from .request import Point, SweepRequest, describe_values
from .runs import Outcome, Runs
from .scores import CRITERIA, Score, criterion_for

_AS_GOOD_DB = 1.0
"""A pilot that gains less than this over another way is not worth its generator and combiner."""
_UNUSED = "no run could use it; see the warnings"


@dataclass(frozen=True, eq=False)
class _Best:
    point: Point
    method: str
    runs_db: np.ndarray
    """By the comparison's criterion."""
    score: Score
    outcomes: list[Outcome]


def comparisons(request: SweepRequest, runs: Runs) -> Iterator[dict[str, Any]]:
    """Yield an answer for each setting of the keys that are not the pilot's."""
    groups: dict[str, list[Point]] = {}
    for point in request.points if KEY in request.vary and request.runs else ():
        groups.setdefault(describe_values(_setting(point)), []).append(point)
    for points in groups.values():
        yield {"values": _setting(points[0]), **_compare(points, request, runs)}


def _setting(point: Point) -> dict[str, Any]:
    return {key: value for key, value in point.setting.items() if key != KEY}


def _compare(points: list[Point], request: SweepRequest, runs: Runs) -> dict[str, Any]:
    criterion = criterion_for(points[0].without_pilot, request.evm)
    best: dict[str, _Best] = {}
    reasons: dict[str, str] = {}
    for point, method in ((point, method) for point in points for method in request.methods):
        name, outcomes = point.values[KEY], runs.of(point, method)
        if reason := point.obstacle or _failure(point, outcomes):
            reasons.setdefault(name, reason)
            continue
        score = Score.of_runs(point.design, outcomes)
        if np.isnan(runs_db := score.runs_db.get(criterion, np.array([np.nan]))).any():
            cause = "the record is too short to score" if point.design.payload else None
            reasons.setdefault(name, cause or "there is no payload")
        elif name not in best or runs_db.mean() > best[name].runs_db.mean():
            best[name] = _Best(point, method, runs_db, score, outcomes)
    best = dict(sorted(best.items(), key=lambda item: -item[1].runs_db.mean()))
    reasons = {name: reason for name, reason in reasons.items() if name not in best}
    leads = {
        name: mean_interval((best["pilot"].runs_db - each.runs_db).tolist())
        for name, each in best.items()
        if "pilot" in best and name != "pilot"
    }
    as_good = [name for name, lead in leads.items() if (lead["mean"] or 0) < _AS_GOOD_DB]
    sentences = [_answer(leads, as_good, list(best)), _ranking(best, criterion)]
    sentences += [_unranked(name, reason) for name, reason in reasons.items()]
    return {
        "criterion": criterion,
        "ranking": [_entry(each, leads.get(name), criterion, runs) for name, each in best.items()],
        "unavailable": reasons,
        "as_good_as_pilot": as_good,
        "pilot_needed": not as_good if leads else None,
        "verdict": " ".join(filter(None, sentences)),
    }


def _failure(point: Point, outcomes: list[Outcome]) -> str | None:
    """Return why the runs say nothing of what this evidence can give."""
    if refusals := [run["refusal"] for run in outcomes if "refusal" in run]:
        return f"refused: {refusals[0]}"
    if point.guide and all(run.get("evidence") == [] and run["warnings"] for run in outcomes):
        return likely_cause(point.design, point.guide) or _UNUSED
    return None


def _entry(best: _Best, lead: Interval | None, criterion: str, runs: Runs) -> dict[str, Any]:
    design, name, baseline = best.point.design, best.point.values[KEY], best.point.baseline
    uncorrected = Score.of_runs(baseline.design, runs.of(baseline, best.method)).runs_db[criterion]
    entry = {
        KEY: name,
        "method": None if name == "none" else best.method,
        "pilot_power": design.pilot.power if design.pilot else 0.0,
        "pilot_hz": design.pilot.nominal * design.sample_rate_hz if design.pilot else None,
        "sinadr_db": mean_interval(best.runs_db.tolist()),
        "gain_db": mean_interval((best.runs_db - uncorrected).tolist()),
        "pilot_gain_db": lead,
    }
    if criterion != "sinr":
        return entry
    return entry | {
        "sinadr_db": mean_interval(best.score.runs_db["whole_band"].tolist()),
        "sinr_db": entry["sinadr_db"],
        "null_depth_db": mean_interval([run["null_depth_after_db"] for run in best.outcomes]),
    }


def _answer(leads: dict[str, Interval], as_good: list[str], ranked: list[str]) -> str:
    """``leads`` is what the pilot gains over each other way, the strongest of them first."""
    if not leads:
        return f"Of those with a figure, the best is {NAMES[ranked[0]]}." if ranked[1:] else ""
    within = f"within {_AS_GOOD_DB:g} dB of a pilot, or better"
    if "none" in as_good:
        deciding = ["none"]
        text = f"No pilot is needed: without any correction the design is {within}."
    elif free := [name for name in as_good if name not in NEEDS]:
        deciding = free[:1]
        whose = "" if free[0] == "array" else "the payload's own "
        text = f"No pilot is needed: {whose}{NAMES[free[0]]} come {within}."
    elif as_good:
        deciding = as_good
        conditions = " or ".join(NEEDS[name] for name in as_good)
        text = f"No pilot is needed if {conditions}: that comes {within}. Otherwise use a pilot."
    else:
        deciding = list(leads)
        name, lead = next(iter(leads.items()))
        text = (
            f"A pilot is needed: it gains {lead['mean']:.1f} dB over the next best, {NAMES[name]}."
        )
    ends = [(leads[name]["low"], leads[name]["high"]) for name in deciding]
    is_open = any(low is None or high is None or low < _AS_GOOD_DB < high for low, high in ends)
    return text + " More runs could change this answer." * is_open


def _ranking(best: dict[str, _Best], criterion: str) -> str:
    levels = ", ".join(
        f"{each.runs_db.mean():.1f} dB with {NAMES[name]}" for name, each in best.items()
    )
    is_limited = criterion == "sinr" and any(
        np.mean([run["sinr_after_db"] for run in each.outcomes]) > each.runs_db.mean() + 0.05
        for each in best.values()
    )
    note = " No SINR counts for more than that without jitter." * is_limited
    return levels and f"The best {CRITERIA[criterion].name} is {levels}.{note}"


def _unranked(name: str, reason: str) -> str:
    """Runs that passed unchanged still have their figures in the table."""
    return f"No {'rank' if reason == _UNUSED else 'figure'} for {NAMES[name]}: {reason}."
