"""A sweep's folder: ``sweep.json``, ``sweep.csv``, a plot per quantity, and the journal of runs."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from ..files.csv_out import write_csv
from ..files.strict_json import to_json
from ..files.text import read_text
from .quantities import FIGURES, QUANTITIES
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
    """``sweep.json`` is written last: a folder with a journal and without it is unfinished."""

    path: PathArg
    force: bool
    inputs: list[PathArg]

    @property
    def journal(self) -> Path:
        return Path(self.path, _JOURNAL)

    def open(self, request: Mapping[str, Any]) -> dict[str, Any] | None:
        """Make the folder ready. Return its result if it already answers ``request``."""
        folder = Path(self.path)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; a sweep needs a folder, so choose another name")
        folder.mkdir(parents=True, exist_ok=True)
        finished = (folder / _DOCUMENT).exists()
        if finished and not self.force:
            try:
                earlier = load_sweep(folder)
            except InputError:
                earlier = {}
            if to_json([earlier.get(key) for key in request]) == to_json([*request.values()]):
                return earlier
            raise InputError(
                f"{folder} holds another sweep; choose another folder, or replace it with "
                "--force, which reuses the runs that the two have in common"
            )
        for name in (_DOCUMENT, _TABLE, _JOURNAL, *(f"{each}.png" for each in QUANTITIES)):
            check_output(
                folder / name, force=self.force or self.journal.exists(), inputs=self.inputs
            )
        return None

    def write(self, result: dict[str, Any]) -> None:
        from .plots import sweep_panels

        rows = [dict(_cells(point)) for point in result["points"]]
        with (
            atomic_output(Path(self.path, _TABLE), force=True) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            write_csv(file, list(rows[0]), (row.values() for row in rows))
        for quantity in QUANTITIES:
            with atomic_output(Path(self.path, f"{quantity}.png"), force=True) as partial:
                sweep_panels(result, quantity).savefig(partial, format="png", dpi=110)
        with atomic_output(Path(self.path, _DOCUMENT), force=True) as partial:
            partial.write_text(to_json(result, indent=1) + "\n", encoding="utf-8")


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
