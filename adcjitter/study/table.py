"""A sweep's result in words and cells, for a terminal or a page."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..synth.summary import design_summary
from ..units import format_quantity
from ..wording.figure import Figure, tenths
from ..wording.table import Column, Table, wrapped
from .evidence import KEY, ignores
from .quantities import is_of_array
from .request import describe_values, first_design, label

_LONGEST_VALUE = 40
_LONGEST_IN_TERMINAL = 20
_STAGES = {"before": "before", "after": "after", "no_jitter": "without jitter"}

Point = Mapping[str, Any]


def _listed_points(sweep: Mapping[str, Any]) -> dict[tuple[str, ...], Point]:
    """Return the points that get a row, by the names in that row."""
    rows: dict[tuple[str, ...], Point] = {}
    for point in sweep["points"]:
        is_impossible = point.get("refusal") and not point["refused"]
        if (sweep["runs"] or point["predicted"]) and not is_impossible:
            evidence = point["values"].get(KEY)
            # Keys that this evidence ignores would only repeat the row.
            names = ["-" if ignores(evidence, k) else label(v) for k, v in point["values"].items()]
            rows.setdefault((*names, "-" if evidence == "none" else point["method"]), point)
    return rows


def _prediction(point: Point) -> str | None:
    value = (point["predicted"] or {}).get("sinadr_after_db")
    return None if value is None else tenths(value) + "*" * bool(point["predicted"]["caveats"])


def _columns(sweep: Mapping[str, Any]) -> tuple[list[Column], list[Column]]:
    """Return the columns that name the rows, and those of figures."""
    rows, simulated = _listed_points(sweep), sweep["runs"] > 0

    def means(key: str, *, interval: bool = False) -> list[Any]:
        if not simulated:
            return [point["predicted"].get(key) for point in rows.values()]
        return [Figure.of_runs(p[key]) if interval else p[key]["mean"] for p in rows.values()]

    names = [
        Column(title, [row[index] for row in rows], partial(_short, most=_LONGEST_VALUE))
        for index, title in enumerate([*sweep["vary"], "method"])
    ]
    if is_of_array(sweep):  # One channel's figures say little of an array, and are in sweep.csv.
        return names, [
            Column(f"{title} {words}", means(f"{name}_{when}_db", interval=when == "after"), tenths)
            for name, title in (("sinr", "SINR"), ("null_depth", "null depth"))
            for when, words in _STAGES.items()
        ]
    return names, [
        Column("SINADR before", means("sinadr_before_db"), tenths),
        Column("SINADR after", means("sinadr_after_db", interval=True), tenths),
        Column("predicted", list(map(_prediction, rows.values())) if simulated else None),
        Column("EVM before", means("evm_before_db"), tenths),
        Column("EVM after", means("evm_after_db"), tenths),
        Column("SJDR before", means("sjdr_before_db"), tenths),
        Column("SJDR after", means("sjdr_after_db", interval=True), tenths),
        Column("jitter RMSD", means("jitter_rmsd_s"), partial(format_quantity, unit="s", digits=3)),
    ]


def sweep_table(sweep: Mapping[str, Any]) -> Table:
    """Return a row per point and method. Without runs, the rows are predictions."""
    return Table(*_columns(sweep))


def _short(text: str, most: int) -> str:
    tail = 3 * most // 8
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[-tail:]}"


def sweep_design(sweep: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the swept design in a few labelled lines."""
    first = describe_values(sweep["points"][0]["values"])
    return [
        *design_summary(first_design(sweep)),
        ("Varied", f"the lines above hold for the first point, {_short(first, 200)}"),
    ]


def sweep_notes(sweep: Mapping[str, Any]) -> list[str]:
    """Return the sentences that say what the table's figures are."""
    predictions = [point["predicted"] for point in sweep["points"] if point["predicted"]]
    caveats = "; ".join(dict.fromkeys(text for each in predictions for text in each["caveats"]))
    if not sweep["runs"]:
        basis = "Predicted in closed form, which covers rts and siso; ratios are in dB."
        return [basis] + [f"The prediction is only a guide: {caveats}."] * bool(caveats)
    runs = "one run, so without confidence intervals"
    if sweep["runs"] > 1:
        level = f"{sweep['confidence']:.0%}"
        runs = f"means of {sweep['runs']} runs, with their {level} confidence interval in brackets"
    model = "true" if sweep["true_model"] else "fitted"
    basis = f"Simulated, with the {model} model: {runs}; ratios are in dB."
    if is_of_array(sweep):
        return [
            basis,
            "SINR is the wanted source's, behind the best beam. Null depth is the strongest "
            "eigenvalue of the channels' covariance over those of the noise.",
        ]
    return [basis] + [f"* The prediction is only a guide: {caveats}."] * bool(caveats)


def sweep_verdicts(sweep: Mapping[str, Any]) -> list[str]:
    """Return the answers on whether a pilot is needed, then those on the best one."""
    return _verdicts(sweep.get("comparison", ())) + _verdicts(sweep["best_pilot"])


def _verdicts(answers: Iterable[Mapping[str, Any]]) -> list[str]:
    """Give each answer with the setting that it holds for."""
    return [
        f"With {describe_values(answer['values'])}, {_continuing(answer['verdict'])}"
        if answer["values"]
        else answer["verdict"]
        for answer in answers
    ]


def _continuing(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def _terminal_table(sweep: Mapping[str, Any]) -> list[str]:
    """All keys but the last become titles above their rows, so that the table stays narrow."""
    (*outer, last, method), figures = _columns(sweep)
    titles = [
        describe_values({each.title: x for each in outer if (x := each.texts[row]) != "-"})
        for row in range(len(method.texts))
    ]
    title = last.title.replace(".", ". ") if len(last.title) > _LONGEST_IN_TERMINAL else last.title
    last = replace(last, title=title, write=partial(_short, most=_LONGEST_IN_TERMINAL))
    groups = [figures[: len(_STAGES)], figures[len(_STAGES) :]] if is_of_array(sweep) else [figures]
    return [line for each in groups for line in ("", *Table([last, method], each).lines(titles))][
        1:
    ]


def sweep_text(sweep: Mapping[str, Any]) -> str:
    """Return the tables, their notes and the verdicts, for a terminal."""
    lines = [*_terminal_table(sweep), ""]
    lines += [line for note in sweep_notes(sweep) for line in wrapped(note)]
    for title, key in (("Is a pilot needed?", "comparison"), ("Best pilot", "best_pilot")):
        if verdicts := _verdicts(sweep.get(key, ())):
            lines += ["", title, *[line for each in verdicts for line in ("", *wrapped(each))][1:]]
    return "\n".join(lines)
