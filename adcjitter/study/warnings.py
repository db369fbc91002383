"""What a sweep's runs refused or warned of, each cause once."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .evidence import KEY, is_array, likely_cause
from .request import Point, SweepRequest, describe_values
from .runs import Runs

_MOST = 10
_NUMBERS = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?((, | and | to )[-+]?\d[\d.]*)*")


class _Remark(NamedTuple):
    point: Point
    method: str
    run: int
    text: str


def sweep_warnings(request: SweepRequest, runs: Runs) -> list[str]:
    """Return the refusals, and then the warnings. Texts that differ only in numbers are one."""
    refusals: dict[str, list[_Remark]] = {}
    warnings: dict[str, list[_Remark]] = {}
    for point, method in ((p, method) for p in request.points for method in request.methods):
        for run, outcome in enumerate(runs.of(point, method)):
            texts = [outcome["refusal"]] if "refusal" in outcome else outcome.get("warnings", [])
            if outcome.get("evidence") == [] and (cause := likely_cause(point.design, point.guide)):
                texts = [cause, *texts]
            for text in texts:
                kind = _NUMBERS.sub("#", text).replace("channels #", "channel #")
                group = refusals if "refusal" in outcome else warnings
                group.setdefault(kind, []).append(_Remark(point, method, run, text))
    lines = [
        *_lines(refusals, "refused", request.runs),
        *_lines(warnings, "warned on", request.runs),
    ]
    if len(lines) > _MOST + 1:
        lines[_MOST:] = [f"{len(lines) - _MOST} more warnings; see each point's notes in sweep.csv"]
    if KEY in request.vary and not request.runs:
        lines.append("only runs can tell whether a pilot is needed; leave out --predict-only")
    elif not request.runs and is_array(request.points[0].design):
        lines.append("only runs give an array's SINR and null depth; leave out --predict-only")
    return lines


def _lines(groups: dict[str, list[_Remark]], verb: str, runs: int) -> Iterator[str]:
    for remarks in groups.values():
        point, method, _, text = remarks[0]
        count = len({each.run for each in remarks if each[:2] == (point, method)})
        others = len({each[:2] for each in remarks}) - 1
        also = f" (and likewise in {others} more row{'s' * (others > 1)})" * bool(others)
        where = f"with {describe_values(point.values)}, {method}"
        yield f"{where} {verb} {count} of {runs} captures{also}: {text}"
