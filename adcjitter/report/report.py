"""A report on a result, a raw capture, a converter's test tones or a sweep."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from ..capture.opening import open_capture
from ..capture.options import ReadOptions
from ..capture.types import Capture
from ..correct.request import Drift
from ..errors import InputError
from ..files.atomic import PathArg
from ..files.strict_json import plain
from ..files.toml import check_keys
from ..models.phase_noise import PhaseNoise
from ..pipeline.job import Progress
from ..pipeline.memory import Result, described
from ..pipeline.saving import as_stored
from ..pipeline.settings import Settings
from ..study.folder import is_sweep, load_sweep
from ..study.verdict import sweep_verdict
from ..validation import takes_either_spelling
from .contents import Channel, Contents, channel_number
from .datasheet import datasheet_document
from .document import capture_document
from .files import check_outputs, write_outputs
from .measure.datasheet import Datasheet, measure_converter
from .measure.gathering import gather, names_evidence
from .measure.measurements import Measurements
from .measure.options import ReportOptions, report_options
from .text.terminal import capture_text, datasheet_text, sweep_report_text

_OF_A_CAPTURE = ("reference_channel", "centre_frequency_hz", "also_pilot_hz")


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `make_report` found. A notebook shows it as a page, and `adcjitter.plots` draws it.

    Attributes
    ----------
    document : dict
        The verdict, figures and warnings, under the keys of ``adcjitter report --json``.
    text : str
        The same for a terminal.

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> report = adcjitter.make_report(capture)
    >>> report.document["basis"], len(report.document["sinadr_after_db"])
    ('truth', 2)
    """

    document: dict[str, Any]
    text: str
    _measurements: Measurements | Datasheet | None = None
    _inputs: tuple[PathArg, ...] = ()

    def __repr__(self) -> str:
        return f"<Report: {self.document['verdict']}>"

    def _repr_html_(self) -> str:
        from .page.html import notebook_html  # It loads Matplotlib.

        return notebook_html(contents_of(self))

    def save_page(self, path: PathArg, *, channel: Channel = None, force: bool = False) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
            It ends in ``.html``.
        channel : int or str, optional
            The channel to plot in detail, by number from 0 or by name; by default the worst.
        force : bool
            Whether an existing file is replaced. An input never is.
        """
        write_outputs(contents_of(self), page=path, channel=channel, force=force)

    def save_figures(
        self,
        folder: PathArg,
        figure_format: Literal["png", "svg", "pdf"] = "png",
        *,
        channel: Channel = None,
        force: bool = False,
    ) -> list[Path]:
        """Write each of the page's pictures as a file.

        Parameters
        ----------
        folder : str or Path
            It is made if it is not there.
        figure_format : {"png", "svg", "pdf"}
        channel, force
            As for `save_page`.

        Returns
        -------
        list of Path
            The files, in the page's order.
        """
        return write_outputs(
            contents_of(self),
            folder=folder,
            file_format=figure_format,
            channel=channel,
            force=force,
        )


def contents_of(subject: Report | Result | Capture) -> Contents:
    """Return what is drawn of a report, which is first made of a result or a capture."""
    if isinstance(subject, Result | Capture):
        subject = make_report(subject)
    if not isinstance(subject, Report):
        raise InputError(
            f"a {type(subject).__name__} is not a report; give adcjitter.make_report(...), a "
            "Result or a Capture"
        )
    return Contents(subject.document, subject._measurements, subject._inputs)


def _of_sweep(sweep: Mapping[str, Any], name: str | None, inputs: tuple[PathArg, ...]) -> Report:
    try:
        head = {"kind": "sweep", "file": name, "verdict": sweep_verdict(sweep)}
        document = {**head, **sweep, "warnings": list(sweep["warnings"])} | head
        return Report(document, sweep_report_text(document), None, inputs)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{name or 'the mapping'} is not the whole result of a sweep; run the sweep again"
        ) from None


def _given(options: ReadOptions) -> dict[str, Any]:
    given = {key: value for key, value in asdict(options).items() if value}
    return plain(given | ({"dtype": str(options.dtype)} if "dtype" in given else {}))


def _of_measurements(found: Measurements, name: str | None, settings: Settings) -> Report:
    document = capture_document(found, name, _given(settings.reader))
    inputs = (*found.source.files, *filter(None, [found.options.path, settings.sent_file]))
    return Report(document, capture_text(document), found, inputs)


def _refuse_for_sweep(name: object, is_given: bool) -> None:
    if is_given:
        raise InputError(
            f"{name} is a sweep, which has no samples; leave out the reader options, "
            "--plot-channel, --jitter-band, --phase-noise, --channel-spacing, --tone, "
            "--linearity, --sent, --ofdm, --drift and --band"
        )


def _of_converter(
    captures: Sequence[PathArg | Capture],
    settings: Settings,
    asked: ReportOptions,
    progress: Progress | None = None,
) -> Report:
    if (
        names_evidence(settings)
        or asked.jitter_band_hz
        or asked.phase_noise
        or asked.channel_spacing_hz
    ):
        raise InputError(
            "several captures, or --tone, give a converter's datasheet; leave out --jitter-band, "
            "--phase-noise, --channel-spacing, --sent, --ofdm, --drift and --band"
        )
    for each in captures:
        _refuse_for_sweep(each, not isinstance(each, Capture) and is_sweep(each))
    found = measure_converter(captures, settings.reader, asked, progress)
    in_memory = any(isinstance(each, Capture) for each in captures)
    used = {
        "tone_hz": asked.tone_hz,
        "linearity": asked.linearity,
        "reader": _given(settings.reader),
    }
    document = datasheet_document(found, None if in_memory else [t.name for t in found.tests], used)
    inputs = tuple(file for test in found.tests for file in test.source.files)
    return Report(document, datasheet_text(document), found, inputs)


def _of_path(
    path: PathArg,
    settings: Settings,
    asked: ReportOptions,
    progress: Progress | None = None,
    channel: Channel = None,
) -> Report:
    """A wrong ``channel`` is refused before the work."""
    name, options = Path(os.path.abspath(path)).name, settings.reader
    if is_sweep(path):
        is_given = (channel, options, asked) != (None, ReadOptions(), ReportOptions())
        _refuse_for_sweep(path, is_given or names_evidence(settings))
        folder = Path(path) if Path(path).is_dir() else Path(path).parent
        own = (folder / each for each in ("sweep.json", "sweep.csv", "runs.jsonl"))
        return _of_sweep(load_sweep(path), name, tuple(own))
    with open_capture(path, options) as source:
        if channel is not None:
            channel_number(source, channel)
        return _of_measurements(gather(source, asked, settings, progress=progress), name, settings)


def _reader(options: dict[str, Any]) -> ReadOptions:
    check_keys(options, [item.name for item in fields(ReadOptions)], "make_report()")
    return ReadOptions(**options)


def _listed_captures(
    subject: Any, result: Result | None, options: Mapping[str, Any]
) -> list[PathArg | Capture]:
    captures = list(subject) if isinstance(subject, list | tuple) else [subject]
    are_raw = all(isinstance(each, str | os.PathLike | Capture) for each in captures)
    if not (captures and are_raw) or result is not None:
        raise InputError(
            f"this {type(subject).__name__} cannot be reported on; a datasheet takes a list of "
            "paths or Captures, and no result"
        )
    if options and any(isinstance(each, Capture) for each in captures):
        raise InputError(f"{', '.join(options)} is for a file; set it on the Capture instead")
    return captures


@takes_either_spelling
def make_report(
    subject: PathArg | Capture | Result | Mapping[str, Any] | Sequence[PathArg | Capture],
    result: Result | None = None,
    *,
    jitter_band_hz: Sequence[float | str] | None = None,
    phase_noise: PhaseNoise | PathArg | None = None,
    sent: Any = None,
    ofdm: Sequence[int] | None = None,
    signal_rate_hz: float | str | None = None,
    symbol_rate_hz: float | str | None = None,
    drift: Drift | None = None,
    band_hz: Sequence[float | str] | None = None,
    channel_spacing_hz: float | str | None = None,
    tone_hz: Sequence[float | str] | float | str | None = None,
    linearity: bool = False,
    **options: Any,
) -> Report:
    """Report on a result, a raw capture, a converter's test tones or a sweep.

    Parameters
    ----------
    subject : path, Capture, Result, sweep, or list of paths or Captures
        A file is read in bounded memory. A raw capture is corrected in passing, with the default
        method. A sweep is what `sweep` returned, or its folder. A list holds captures of one
        converter, each of one tone, and gives its datasheet.
    result : Result, optional
        With a `Capture`, your own run of `dejitter` on it.
    jitter_band_hz : (low, high), optional
        The offsets over which the jitter is integrated, for ``band_jitter_rms_s``.
    phase_noise : path or adcjitter.clocks.PhaseNoise, optional
        A datasheet's table, to lay over the measured phase noise.
    sent, ofdm, signal_rate_hz, symbol_rate_hz, drift, band_hz
        As for `dejitter`, for a raw capture.
    channel_spacing_hz : float, optional
        The distance to ACLR's adjacent channels; by default 1.11 payload widths, as in LTE.
    tone_hz : sequence of float, optional
        For a datasheet, each capture's analog frequency; by default it is in the stated zone.
    linearity : bool
        Whether to measure INL and DNL on a tone's codes; of several captures, the lowest tone's.
    **options
        For a file, those of `load`. For a `Capture` without its result, ``reference_channel``,
        ``centre_frequency_hz`` (or ``center_frequency_hz``) and ``also_pilot_hz``.

    Returns
    -------
    Report

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> report = adcjitter.make_report(adcjitter.dejitter(capture), jitter_band_hz=(1e5, 2e7))
    >>> [round(edge) for edge in report.document["jitter_band_hz"]]
    [100000, 20000000]
    """
    asked = report_options(
        jitter_band_hz,
        phase_noise,
        channel_spacing_hz=channel_spacing_hz,
        tone_hz=tone_hz,
        linearity=linearity,
    )
    settings = Settings(
        drift=drift,
        band_hz=band_hz,
        sent=sent,
        ofdm=ofdm,
        signal_rate_hz=signal_rate_hz,
        symbol_rate_hz=symbol_rate_hz,
    )
    if isinstance(subject, list | tuple) or asked.tone_hz is not None:
        captures = _listed_captures(subject, result, options)
        return _of_converter(captures, replace(settings, reader=_reader(options)), asked)
    is_raw = isinstance(subject, Capture) and result is None
    unfit = [name for name in options if not (is_raw and name in _OF_A_CAPTURE)]
    if unfit and not isinstance(subject, str | os.PathLike):
        raise InputError(f"{', '.join(unfit)} is for a file; set it on the Capture instead")
    if result is not None and not (
        isinstance(subject, Capture)
        and isinstance(result, Result)
        and result.samples.shape == subject.samples.shape
    ):
        raise InputError("give a Capture, and as its result what dejitter returned for it")
    if isinstance(subject, str | os.PathLike):
        return _of_path(subject, replace(settings, reader=_reader(options)), asked)
    if isinstance(subject, Mapping):
        _refuse_for_sweep("the mapping", asked != ReportOptions() or names_evidence(settings))
        return _of_sweep(subject, None, ())
    if isinstance(subject, Capture):
        if result is not None:
            used: Mapping[str, Any] = result.summary["settings"]
            options = {name: used.get(name) for name in _OF_A_CAPTURE}
        found = gather(described(subject, **options).as_source(), asked, settings, result)
    elif not isinstance(subject, Result):
        raise InputError(
            f"a {type(subject).__name__} cannot be reported on; give a path, a Capture, a Result "
            "or a sweep"
        )
    elif capture := getattr(subject, "capture", None):
        found = gather(capture.as_source(), asked, settings, subject)
    else:
        found = gather(as_stored(subject), asked, settings)
    return _of_measurements(found, None, settings)


def report_files(
    paths: Sequence[PathArg],
    *,
    settings: Settings,
    asked: ReportOptions,
    page: PathArg | None,
    folder: PathArg | None,
    file_format: str | None,
    channel: Channel,
    force: bool,
    progress: Progress | None = None,
) -> Report:
    """Do what ``adcjitter report`` does."""
    if file_format is not None and folder is None:
        raise InputError("--figure-format is for the pictures' files; give --figures DIR too")
    check_outputs(page, folder, force, *paths)
    if len(paths) > 1 or asked.tone_hz is not None:
        report = _of_converter(paths, settings, asked, progress)
        contents_of(report).number(channel)
    else:
        report = _of_path(paths[0], settings, asked, progress, channel)
    if page is not None or folder is not None:
        write_outputs(
            contents_of(report),
            page=page,
            folder=folder,
            file_format=file_format or "png",
            channel=channel,
            force=force,
        )
    return report
