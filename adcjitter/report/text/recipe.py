"""The commands and the design file that reproduce a report."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...study.request import label
from ..measure.options import ReportOptions

_FLAGS = {"with_file": "--with"}
_COMMA_SEPARATED = ("pilot_hz", "ofdm", "band_hz", "tone_hz")


def _flags(settings: Mapping[str, Any], *, whole_paths: bool = False) -> list[str]:
    words = []
    for name, value in settings.items():
        flag = _FLAGS.get(name, "--" + name.removesuffix("_hz").replace("_", "-"))
        values = [f"{x:.15g}" if isinstance(x, float) else str(x) for x in _listed(value)]
        if (
            name == "with_file" and not whole_paths
        ):  # Like the input, these go by their names alone.
            values = [Path(each).name for each in values]
        if value is True:
            words.append(flag)
        elif value and name in _COMMA_SEPARATED:
            words += [flag, ",".join(values)]
        elif value:
            words += [word for each in values for word in (flag, each)]
    return words


def _evidence_flags(settings: Mapping[str, Any]) -> list[str]:
    usual = "apply" if settings.get("reference_channel") else "auto"
    names = ["sent", "ofdm", "signal_rate_hz", "symbol_rate_hz", "band_hz"]
    names += ["drift"] * (settings.get("drift") != usual)
    return _flags({name: settings.get(name) for name in names})


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _path(name: object) -> str:
    return f"./{name}" if str(name).startswith("-") else str(name)


def input_command(name: str, summary: Mapping[str, Any]) -> str:
    """Return a command on a run's input, which reads it as the run did."""
    options = _flags(summary["settings"].get("reader", {}), whole_paths=True)
    return shlex.join(["adcjitter", name, _path(summary["input"]), *options])


def page_command(path: str) -> str:
    return shlex.join(["adcjitter", "report", _path(path), "-o", "report.html"])


def capture_commands(document: Mapping[str, Any]) -> list[str]:
    """Return the commands that make this report; none for samples that were never in a file."""
    settings = document["settings"]
    if document["file"] is None:
        return []
    options = _evidence_flags(settings) + _flags(settings.get("reader", {}))
    report = ["adcjitter", "report", _path(document["file"])]
    if document["input"] is None:  # The result was saved from Python.
        return [page_command(document["file"])]
    if document["kind"] == "capture":
        return [shlex.join([*report, *options, "-o", "report.html"])]
    chosen = _flags({key: settings.get(key) for key in ("method", "keep_pilot", "block_samples")})
    process = ["adcjitter", "process", _path(document["input"]), "-o", report[2], *chosen, *options]
    note = "  # with the jitter model in that file, or in --model" * bool(
        settings.get("model_given")
    )
    return [shlex.join(process) + note, page_command(document["file"])]


def report_flags(asked: ReportOptions, channel: int | None) -> str:
    """Return what follows the last of `capture_commands`."""
    words = [] if channel is None else ["--plot-channel", str(channel)]
    if asked.jitter_band_hz:
        words += ["--jitter-band", ",".join(f"{edge:.15g}" for edge in asked.jitter_band_hz)]
    if asked.path and asked.phase_noise:
        words += ["--phase-noise", _path(Path(asked.path).name)]
        words += ["--carrier", f"{asked.phase_noise.carrier_hz:.15g}"]
    words += _flags({"channel_spacing_hz": asked.channel_spacing_hz, "linearity": asked.linearity})
    return "".join(f" {shlex.quote(word)}" for word in words)


def datasheet_command(document: Mapping[str, Any], channel: int | None) -> str:
    settings, files = document["settings"], [_path(each["file"]) for each in document["captures"]]
    words = _flags({key: settings[key] for key in ("tone_hz", "linearity")} | settings["reader"])
    words += [] if channel is None else ["--plot-channel", str(channel)]
    return shlex.join(["adcjitter", "report", *files, *words, "-o", "report.html"])


def design_toml(values: Mapping[str, Any]) -> str:
    return "\n".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in values.items()
        if value is not None
    )


def sweep_toml(sweep: Mapping[str, Any]) -> str:
    return f"{design_toml(sweep['design'])}\n\n[sweep]\n{design_toml(sweep['vary'])}".strip()


def sweep_command(sweep: Mapping[str, Any]) -> str:
    words = ["--runs", label(sweep["runs"])] if sweep["runs"] else ["--predict-only"]
    words += ["--method", ",".join(sweep["methods"]), "--seed", label(sweep["seed"])]
    words += ["--true-model"] * bool(sweep["true_model"])
    words += ["--no-evm"] * (not sweep.get("evm", True))
    return shlex.join(["adcjitter", "sweep", "design.toml", "-o", "study", *words])
