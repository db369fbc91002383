"""A report on a result, a raw capture or a sweep."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from ..capture.names import chosen_channels
from ..capture.opening import open_capture
from ..capture.options import ReadOptions
from ..capture.types import Capture, Source
from ..errors import InputError
from ..files.atomic import PathArg
from ..files.strict_json import plain
from ..files.toml import check_keys
from ..pipeline.memory import Result
from ..study.folder import is_sweep, load_sweep
from .document import capture_document, worst_channel
from .gathering import Evidence, gather
from .tables import capture_text, sweep_report_text
from .verdicts import sweep_verdict

Channel = int | str | None
FigureFormat = Literal["png", "svg", "pdf"]


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `make_report` found. The functions of `adcjitter.plots` draw it.

    A ``channel`` is a number from 0 or a name; by default, the worst channel is plotted.
    """

    document: dict[str, Any]
    """The verdict, figures and warnings, under the keys of ``adcjitter report --json``."""
    text: str
    """The same for a terminal."""
    _evidence: Evidence | None = None
    _inputs: tuple[PathArg, ...] = field(default=())

    def __repr__(self) -> str:
        return f"<Report: {self.document['verdict']}>"

    def save_page(self, path: PathArg, *, channel: Channel = None, force: bool = False) -> None:
        """Write one self-contained HTML page."""
        from .files import write_outputs

        write_outputs(self, page=path, channel=channel, force=force)

    def save_figures(
        self,
        folder: PathArg,
        figure_format: FigureFormat = "png",
        *,
        channel: Channel = None,
        force: bool = False,
    ) -> list[Path]:
        """Write each of the page's figures into ``folder``, and return their paths."""
        from .files import write_outputs

        return write_outputs(
            self, folder=folder, figure_format=figure_format, channel=channel, force=force
        )


def channel_number(source: Source, channel: int | str) -> int:
    try:
        chosen = chosen_channels([str(channel)], source.channel_names or (), source.channels)
    except InputError:
        chosen = []
    if len(chosen) != 1:
        names = (
            f", or one of {', '.join(map(repr, source.channel_names[:12]))}"
            if source.channel_names
            else ""
        )
        raise InputError(
            f"there is no channel {channel!r} to plot; give a number from 0 to "
            f"{source.channels - 1}{names}"
        )
    return chosen[0]


def evidence_of(report: Report, channel: Channel = None) -> tuple[Evidence, int]:
    """Return what the plots of a capture are drawn from, and the channel's number."""
    if not isinstance(report, Report):
        raise InputError(
            f"a {type(report).__name__} is not a report; give adcjitter.make_report(...)"
        )
    if report._evidence is None:
        raise InputError("this is the report of a sweep; draw it with plot_sweep")
    if channel is None:
        return report._evidence, worst_channel(report.document)
    return report._evidence, channel_number(report._evidence.source, channel)


def _of_sweep(sweep: Mapping[str, Any], name: str | None, inputs: tuple[PathArg, ...]) -> Report:
    try:
        head = {"kind": "sweep", "file": name, "verdict": sweep_verdict(sweep)}
        document = {**head, **sweep, "warnings": list(sweep["warnings"])} | head
        return Report(document, sweep_report_text(document), None, inputs)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{name or 'the mapping'} is not the whole result of a sweep; run the sweep again"
        ) from None


def _of_source(found: Evidence, name: str | None, options: ReadOptions) -> Report:
    given = {key: value for key, value in asdict(options).items() if value}
    given |= {"dtype": str(options.dtype)} if "dtype" in given else {}
    document = capture_document(found, name, plain(given))
    return Report(document, capture_text(document), found, found.source.files)


def report_on_path(
    path: PathArg,
    options: ReadOptions,
    progress: Callable[[int, int], None] | None = None,
    channel: Channel = None,
) -> Report:
    """Do the work of `make_report` for a file. A wrong ``channel`` is refused before the work."""
    name = Path(os.path.abspath(path)).name
    if is_sweep(path):
        if channel is not None or options != ReadOptions():
            raise InputError(
                f"{path} is a sweep, which has no samples; leave out the reader options and "
                "--plot-channel"
            )
        folder = Path(path) if Path(path).is_dir() else Path(path).parent
        own = (folder / each for each in ("sweep.json", "sweep.csv", "runs.jsonl"))
        return _of_sweep(load_sweep(path), name, tuple(own))
    with open_capture(path, options) as source:
        if channel is not None:
            channel_number(source, channel)
        return _of_source(gather(source, progress=progress), name, options)


def make_report(
    subject: PathArg | Capture | Mapping[str, Any], result: Result | None = None, **options: Any
) -> Report:
    """Report on a result file, a capture in a file or in memory, or a sweep or its folder.

    A raw capture is corrected in passing, with the default method. To report on your own run of
    `dejitter`, give the `Capture` and its ``result``. ``options`` are those of `load`, for a
    file, which is read in bounded memory.
    """
    is_path = isinstance(subject, str | os.PathLike)
    if options and not is_path:
        raise InputError(f"{', '.join(options)} is for a file; set it on the Capture instead")
    if result is not None and not (
        isinstance(subject, Capture)
        and isinstance(result, Result)
        and result.samples.shape == subject.samples.shape
    ):
        raise InputError("give a Capture, and as its result what dejitter returned for it")
    if isinstance(subject, str | os.PathLike):
        check_keys(options, [item.name for item in fields(ReadOptions)], "make_report()")
        return report_on_path(subject, ReadOptions(**options))
    if isinstance(subject, Capture):
        return _of_source(gather(subject.as_source(), result), None, ReadOptions())
    if isinstance(subject, Mapping):
        return _of_sweep(subject, None, ())
    raise InputError(
        f"a {type(subject).__name__} cannot be reported on; give a path, a sweep, or "
        "make_report(capture, result)"
    )
