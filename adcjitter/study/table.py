"""A sweep's result in words and cells, for a terminal or a page."""

from collections.abc import Mapping
from typing import Any

from ..units import format_quantity
from .request import describe_values, label


def _decibels(interval: Mapping[str, Any], *, spread: bool = False) -> str:
    if interval["mean"] is None:
        return "-"
    has_spread = spread and interval["high"] is not None
    reach = f" ± {interval['high'] - interval['mean']:.1f}" if has_spread else ""
    return f"{interval['mean']:.1f}{reach}"


def sweep_table(sweep: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Return a header, and a row per point and method. Without runs, the rows are predictions."""
    simulated = sweep["runs"] > 0
    header = [*sweep["vary"], "method", "SINADR before", "SINADR after"]
    header += ["predicted"] * simulated + ["SJDR before", "SJDR after", "EVM", "jitter RMSD"]
    rows = []
    for point in sweep["points"]:
        predicted = {
            name: {"mean": value, "high": None}
            for name, value in (point["predicted"] or {}).items()
        }
        figures = point if simulated else predicted
        if not figures:
            continue
        rmsd_s = figures["jitter_rmsd_s"]["mean"]
        expected = _decibels(predicted.get("sinadr_after_db", {"mean": None}))
        rows.append(
            [
                *(_short(label(value)) for value in point["values"].values()),
                point["method"],
                _decibels(figures["sinadr_before_db"]),
                _decibels(figures["sinadr_after_db"], spread=True),
                *[expected + "*" * bool(predicted and predicted["caveats"]["mean"])] * simulated,
                _decibels(figures["sjdr_before_db"]),
                _decibels(figures["sjdr_after_db"], spread=True),
                _decibels(figures["evm_after_db"]),
                "-" if rmsd_s is None else format_quantity(rmsd_s, "s", 3),
            ]
        )
    return header, rows


def _short(text: str) -> str:
    return text if len(text) <= 40 else f"{text[:24]}…{text[-15:]}"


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
    """Return the answers on the best pilot, each with the setting that it holds for."""
    return [
        f"With {describe_values(answer['values'])}; {answer['verdict']}"
        if answer["values"]
        else answer["verdict"]
        for answer in sweep["best_pilot"]
    ]


def sweep_text(sweep: Mapping[str, Any]) -> str:
    header, rows = sweep_table(sweep)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)) for row in (header, *rows)]
    verdicts = [f"  {line}" for line in sweep_verdicts(sweep)]
    return "\n".join(
        [*table, *sweep_notes(sweep), *(["", "Best pilot"] if verdicts else []), *verdicts]
    )
