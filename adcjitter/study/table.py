"""A sweep's result in words and cells, for a terminal or a page."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

from ..synth.summary import design_summary
from ..units import format_quantity
from .evidence import KEY, ignores
from .request import describe_values, first_design, label

WIDTH = 80
_LONGEST_VALUE = 40
_LONGEST_IN_TERMINAL = 20


def _decibels(interval: Mapping[str, Any], *, spread: bool = False) -> str:
    if interval["mean"] is None:
        return "-"
    has_spread = spread and interval["high"] is not None
    reach = f" ± {interval['high'] - interval['mean']:.1f}" if has_spread else ""
    return f"{interval['mean']:.1f}{reach}"


def sweep_table(sweep: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Return a header, and a row per point and method. Without runs, the rows are predictions."""
    simulated = sweep["runs"] > 0
    header = [*sweep["vary"], "method", "SINADR before", "SINADR after", *["predicted"] * simulated]
    header += ["EVM before", "EVM after", "SJDR before", "SJDR after", "jitter RMSD"]
    rows: dict[tuple[str, ...], list[str]] = {}
    for point in sweep["points"]:
        predicted = {
            name: {"mean": value, "high": None}
            for name, value in (point["predicted"] or {}).items()
        }
        figures = point if simulated else predicted
        if not figures or (point.get("refusal") and not point["refused"]):
            continue
        evidence = point["values"].get(KEY)
        # Keys that this evidence ignores would only repeat the row.
        names = ["-" if ignores(evidence, k) else label(v) for k, v in point["values"].items()]
        names.append("-" if evidence == "none" else point["method"])
        rmsd_s = figures["jitter_rmsd_s"]["mean"]
        expected = _decibels(predicted.get("sinadr_after_db", {"mean": None}))
        rows.setdefault(
            tuple(names),
            [
                *(_short(name, _LONGEST_VALUE) for name in names),
                _decibels(figures["sinadr_before_db"]),
                _decibels(figures["sinadr_after_db"], spread=True),
                *[expected + "*" * bool(predicted and predicted["caveats"]["mean"])] * simulated,
                _decibels(figures["evm_before_db"]),
                _decibels(figures["evm_after_db"]),
                _decibels(figures["sjdr_before_db"]),
                _decibels(figures["sjdr_after_db"], spread=True),
                "-" if rmsd_s is None else format_quantity(rmsd_s, "s", 3),
            ],
        )
    return header, list(rows.values())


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
    basis = (
        f"Simulated, with the {'true' if sweep['true_model'] else 'fitted'} model: means of "
        f"{sweep['runs']} run{'s' * (sweep['runs'] > 1)}, ± their {sweep['confidence']:.0%} "
        "confidence interval; ratios are in dB."
    )
    return [basis] + [f"* The prediction is only a guide: {caveats}."] * bool(caveats)


def sweep_verdicts(sweep: Mapping[str, Any]) -> list[str]:
    """Return the answers on whether a pilot is needed, then those on the best one."""
    return _verdicts(sweep.get("comparison", ())) + _verdicts(sweep["best_pilot"])


def _verdicts(answers: Iterable[Mapping[str, Any]]) -> list[str]:
    """Give each answer with the setting that it holds for."""
    return [
        f"With {describe_values(answer['values'])}; {_continuing(answer['verdict'])}"
        if answer["values"]
        else answer["verdict"]
        for answer in answers
    ]


def _continuing(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def _terminal_tables(header: list[str], rows: list[list[str]], keys: int) -> Iterator[str]:
    """Yield the table in two parts that fit a terminal. All keys but the last become headings."""
    second = header.index("SJDR before")
    for figures in (range(keys + 1, second), range(second, len(header))):
        columns = [keys - 1, keys, *figures]
        names = [_in_two_lines(header[column]) for column in columns]
        cells = [[_short(row[column], _LONGEST_IN_TERMINAL) for column in columns] for row in rows]
        heads = [list(line) for line in zip(*names, strict=True)]
        widths = [max(map(len, column)) for column in zip(*heads, *cells, strict=True)]
        lines = ["  ".join(map(str.rjust, line, widths)).rstrip() for line in (*heads, *cells)]
        yield from lines[:2]
        for setting, group in groupby(
            zip(rows, lines[2:], strict=True), lambda x: x[0][: keys - 1]
        ):
            named = {k: value for k, value in zip(header, setting, strict=False) if value != "-"}
            yield from _wrapped(describe_values(named))
            yield from (line for _, line in group)
        yield ""


def _in_two_lines(name: str) -> list[str]:
    if len(name) > _LONGEST_IN_TERMINAL:
        name = name.replace(".", ". ")
    return ["", *name.split()][-2:]


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=indent, subsequent_indent=indent + "  ", break_on_hyphens=False
    )


def sweep_text(sweep: Mapping[str, Any]) -> str:
    """Return the tables, their notes and the verdicts, at most `WIDTH` columns wide."""
    lines = [*_terminal_tables(*sweep_table(sweep), len(sweep["vary"]))]
    lines += [line for note in sweep_notes(sweep) for line in _wrapped(note)]
    for title, key in (("Is a pilot needed?", "comparison"), ("Best pilot", "best_pilot")):
        if verdicts := _verdicts(sweep.get(key, ())):
            lines += ["", title, *(line for each in verdicts for line in _wrapped(each, "  "))]
    return "\n".join(lines)
