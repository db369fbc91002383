"""A sweep's folder: ``sweep.json``, ``sweep.csv``, a plot per quantity, and the journal of runs."""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import PathArg, atomic_outputs, check_output, writing
from ..files.csv_out import write_csv
from ..files.lock import locked
from ..files.strict_json import to_json
from ..files.text import read_text
from .quantities import ALL_QUANTITIES, ARRAY_FIGURES, FIGURES, quantities_of
from .request import label

FORMAT_VERSION = 1

_DOCUMENT, _TABLE, _JOURNAL = "sweep.json", "sweep.csv", "runs.jsonl"
_MAX_DOCUMENT_BYTES = 2**28
_PARTS = {"design": dict, "vary": dict, "methods": list, "points": list, "best_pilot": list}


def is_sweep(path: PathArg) -> bool:
    """Tell whether ``path`` is a sweep's folder, finished or not, or its ``sweep.json``."""
    path = Path(path)
    return path.name == _DOCUMENT or (path / _DOCUMENT).is_file() or (path / _JOURNAL).is_file()


def load_sweep(path: PathArg) -> dict[str, Any]:
    """Return what `sweep` returned, from its folder or its ``sweep.json``."""
    file = Path(path) / _DOCUMENT if Path(path).is_dir() else Path(path)
    if not file.exists() and file.with_name(_JOURNAL).exists():
        raise InputError(f"the sweep in {file.parent} is unfinished; run its command again")
    text = read_text(file, limit=_MAX_DOCUMENT_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    version = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{file} has the sweep format {version}; upgrade adcjitter to read it")
    if version is None or not all(isinstance(document.get(k), kind) for k, kind in _PARTS.items()):
        raise InputError(f"{file} is not the result of a sweep; make one with `adcjitter sweep`")
    return document


@dataclass
class SweepFolder:
    """``sweep.json`` is written last: a folder with a journal and without it is unfinished.

    Sweeps that run at once share the journal, whose entries are named by all that decides them.
    The results are those of the first to finish.
    """

    path: PathArg
    force: bool
    inputs: list[PathArg]
    _request: Mapping[str, Any] = field(default_factory=dict, init=False)

    @property
    def journal(self) -> Path:
        return Path(self.path, _JOURNAL)

    def open(self, request: Mapping[str, Any]) -> dict[str, Any] | None:
        """Make the folder ready. Return its result if it already answers ``request``."""
        folder = Path(self.path)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; a sweep needs a folder, so choose another name")
        folder.mkdir(parents=True, exist_ok=True)
        self._request = request
        if earlier := self._earlier_result():
            return earlier
        for name in (_DOCUMENT, _TABLE, _JOURNAL, *(f"{each}.png" for each in ALL_QUANTITIES)):
            check_output(
                folder / name, force=self.force or self.journal.exists(), inputs=self.inputs
            )
        return None

    def _earlier_result(self) -> dict[str, Any] | None:
        """Return the folder's result if it answers the request. Another one needs ``force``."""
        if self.force or not Path(self.path, _DOCUMENT).exists():
            return None
        try:
            earlier = load_sweep(self.path)
        except InputError:
            earlier = {}
        if to_json({key: earlier.get(key) for key in self._request}) == to_json(self._request):
            return earlier
        raise InputError(
            f"{Path(self.path)} holds another sweep; choose another folder, or replace it with "
            "--force, which reuses the runs that the two have in common"
        )

    def write(self, result: dict[str, Any]) -> None:
        from .plots import sweep_panels

        rows = [dict(_cells(point)) for point in result["points"]]
        write_csv(table := io.StringIO(), list(rows[0]), (row.values() for row in rows))
        texts = {_DOCUMENT: to_json(result, indent=1) + "\n", _TABLE: table.getvalue()}
        contents = {Path(self.path, name): text.encode() for name, text in texts.items()}
        for quantity in quantities_of(result):
            sweep_panels(result, quantity).savefig(picture := io.BytesIO(), format="png", dpi=110)
            contents[Path(self.path, f"{quantity}.png")] = picture.getvalue()
        with writing(Path(self.path, _DOCUMENT)), locked(self.journal):
            if self._earlier_result():  # Another sweep may have finished since `open`.
                return
            with atomic_outputs(list(contents), force=True) as partials:
                for partial, data in zip(partials, contents.values(), strict=True):
                    partial.write_bytes(data)


def _cells(point: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in point["values"].items():
        yield key, value if type(value) in (int, float) else label(value)
    pilots, predicted = set(point["pilot_hz"] or ()), point["predicted"] or {}
    yield from ((name, point[name]) for name in ("method", "pilot_power"))
    yield "pilot_hz", pilots.pop() if len(pilots) == 1 else None
    yield from ((name, point[name]) for name in ("runs", "refused"))
    for name in FIGURES:
        yield name, point[name]["mean"]
        yield from ((f"{name}_{end}", point[name][end]) for end in ("low", "high"))
        yield f"{name}_predicted", predicted.get(name)
    yield "no_pilot_sinadr_db", point["no_pilot_sinadr_db"]["mean"]
    yield "noise_limit_db", point["noise_limit_db"]
    yield "prediction_caveats", "; ".join(predicted.get("caveats", ()))
    yield "notes", "; ".join(point["notes"])
    for name in (each for each in ARRAY_FIGURES if each in point):
        yield name, point[name]["mean"]
        yield from ((f"{name}_{end}", point[name][end]) for end in ("low", "high"))
