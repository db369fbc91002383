"""A sweep's answer in one sentence, from its result alone."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..wording.figure import Figure, tenths
from ..wording.gain import NOTICEABLE_DB, is_claimed
from .evidence import KEY, NAMES, NEEDS
from .quantities import quantities_of
from .request import describe_values
from .scores import CRITERIA

_LONGEST_SETTING = 80

Answer = Mapping[str, Any]


class _Gain(NamedTuple):
    """What one way to find the jitter gains over no pilot and no correction."""

    figure: Figure
    words: str
    """Such as "a pilot of 3 % gains"."""
    criterion: str
    values: Mapping[str, Any]
    """The setting of the other keys."""


def sweep_headline(sweep: Mapping[str, Any]) -> str:
    """Return the largest gain that the sweep found; empty if it has no figures."""
    basis = "simulated" if sweep["runs"] else "predicted"
    pilots = (each for each in sweep.get("best_pilot", ()) if each["basis"] == basis)
    compared = [gain for each in sweep.get("comparison", ()) for gain in _of_comparison(each)]
    gains = compared or [gain for each in pilots for gain in _of_pilot(each)]
    if not gains:
        return _best_level(sweep)
    best = max(gains, key=lambda each: (is_claimed(each.figure), each.figure.value))
    if not is_claimed(best.figure):
        what = "correcting the jitter gains nothing" if compared else f"{best.words} nothing"
        is_open = best.figure.value >= NOTICEABLE_DB
        return _sentence("no gain is shown yet; add runs" if is_open else what)
    several = len({describe_values(each.values) for each in gains}) > 1
    amount = (
        f"{'up to ' * several}{tenths(best.figure.value)} dB of {CRITERIA[best.criterion].name}"
    )
    where = _setting(best.values) * several + ", as predicted" * (not sweep["runs"])
    return _sentence(f"{best.words} {amount}{where}")


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def _setting(values: Mapping[str, Any]) -> str:
    text = describe_values(values)
    return f", with {text}" if 0 < len(text) <= _LONGEST_SETTING else ""


def _gains(evidence: str, pilot_power: float) -> str:
    if evidence == "pilot":
        return f"a pilot of {100 * pilot_power:.3g} % gains"
    return f"{NAMES[evidence]} gain{'s' * (evidence in NEEDS)}"


def _of_pilot(answer: Answer) -> Iterator[_Gain]:
    criterion, power = answer.get("criterion", "whole_band"), answer["pilot_power"]
    if figure := Figure.of_runs(answer[CRITERIA[criterion].gain_key]):
        words = _gains("reference" if power == 1 else "pilot", power)
        yield _Gain(figure, words, criterion, answer["values"])


def _of_comparison(answer: Answer) -> Iterator[_Gain]:
    """Yield the way to advise: one that needs nothing if it will do, else a pilot or the best."""
    ways = {each[KEY]: each for each in answer["ranking"] if each[KEY] != "none"}
    free = [name for name in answer["as_good_as_pilot"] if name in ways and name not in NEEDS]
    for name in [*free, *["pilot"] * ("pilot" in ways), *ways][:1]:
        if "gain_db" in ways[name] and (figure := Figure.of_runs(ways[name]["gain_db"])):
            words = "with no pilot, " * (name not in NEEDS) + _gains(
                name, ways[name]["pilot_power"]
            )
            yield _Gain(figure, words, answer["criterion"], answer["values"])


def _best_level(sweep: Mapping[str, Any]) -> str:
    """Where no ways were compared, the answer is the best point."""
    title, before_key, after_key = next(iter(quantities_of(sweep).values()))

    def mean(point: Answer, key: str) -> Any:
        return point[key]["mean"] if sweep["runs"] else (point["predicted"] or {}).get(key)

    points = [each for each in sweep["points"] if mean(each, after_key) is not None]
    if not points:
        return ""
    best = max(points, key=lambda each: mean(each, after_key))
    before, after = mean(best, before_key), mean(best, after_key)
    is_raised = before is not None and after - before >= NOTICEABLE_DB
    change = f", up from {tenths(before)} dB" if is_raised else ""
    title = title if sweep["runs"] else f"predicted {title}"
    return _sentence(f"the best {title} is {tenths(after)} dB{change}{_setting(best['values'])}")
