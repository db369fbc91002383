"""Which pictures a report has, how they are laid out, and what their captions say."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...study.plots import sweep_caption, sweep_panels
from ...study.quantities import quantities_of
from ..contents import Channel, Contents
from ..figures import entry, is_tracked, references
from .channels import draw_constellation, draw_mismatch, draw_ratios
from .jitter import draw_correlation, draw_jitter, draw_phase_noise
from .spectra import draw_error, draw_spectra, draw_tone

_WIDE, _SQUARE = (9.0, 3.3), (4.5, 3.9)
_NARROW_WIDTH, _NARROW_HEIGHT = 4.4, 3.1
"""Inches, of each panel on a phone, where 10 points then come to 11 pixels."""
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
FILE_FORMATS = tuple(_UNDATED)


@dataclass(frozen=True)
class Picture:
    name: str
    """Of its file."""
    title: str
    caption: str
    draw: Callable[[], Figure]


def file_bytes(drawing: Figure, file_format: str) -> bytes:
    """Return the file's bytes, which are the same each time."""
    data = BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "adcjitter", "pdf.fonttype": 42}):
        drawing.savefig(data, format=file_format, dpi=150, metadata=_UNDATED[file_format])
    return data.getvalue()


def is_wide(drawing: Figure) -> bool:
    return drawing.get_figwidth() > _SQUARE[0]


def stack(drawing: Figure) -> None:
    """Lay the panels out one below the other, for a narrow screen."""
    grid = drawing.add_gridspec(len(drawing.axes), 1)
    for index, ax in enumerate(drawing.axes):
        ax.set_subplotspec(grid[index])
    height = _NARROW_HEIGHT * len(drawing.axes)
    for legend in drawing.legends[:]:
        legend.remove()
        handles = [each for each in legend.legend_handles if each is not None]
        labels = [each.get_text() for each in legend.get_texts()]
        drawing.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
        height += 0.5 + 0.12 * len(labels)
    for title in drawing.texts:
        title.set_wrap(True)
    drawing.set_size_inches(_NARROW_WIDTH, height)


def _panels(
    *panels: Callable[[Axes], None],
    size: tuple[float, float] = _WIDE,
    widths: tuple[float, ...] | None = None,
) -> Callable[[], Figure]:
    def draw() -> Figure:
        drawing = Figure(figsize=size, layout="constrained")
        axes = drawing.subplots(1, len(panels), squeeze=False, width_ratios=widths)[0]
        for ax, panel in zip(axes, panels, strict=True):
            panel(ax)
        return drawing

    return draw


def _of_sweep(contents: Contents) -> Iterator[Picture]:
    sweep = contents.document
    for name, (title, _, after) in quantities_of(sweep).items():
        values = ((p[after]["mean"], (p["predicted"] or {}).get(after)) for p in sweep["points"])
        if any(pair != (None, None) for pair in values):
            caption = sweep_caption(sweep, name)
            yield Picture(name, title, caption, partial(sweep_panels, sweep, name))


def _of_capture(contents: Contents, wanted: Channel) -> Iterator[Picture]:
    found, channel, document = contents.measured, contents.number(wanted), contents.document

    def of(plot: Callable[..., None], **options: object) -> Callable[[Axes], None]:
        return partial(plot, contents=contents, **options)

    ratios = [name for name in ("sjdr", "sinadr") if document[f"{name}_after_db"]]
    if ratios and document["channels"] > 1:
        yield Picture(
            "ratios",
            "SJDR and SINADR",
            "SJDR is the payload over the jitter's distortion alone. SINADR counts noise too."
            + " Bars are intervals." * (document["basis"] != "truth" and "intervals" in document),
            _panels(*(of(draw_ratios, quantity=name) for name in ratios), size=(9, 2.7)),
        )
    if found.tones and (wanted is None or channel in found.tones.spectra):
        yield Picture(
            "tone",
            "Tone",
            "The fitted tones, and the highest lines of what is left without them and the offset.",
            _panels(of(draw_tone, channel=wanted)),
        )
    has_lost_pilot = (
        entry(document, "pilot_hz", channel) is not None
        and is_tracked(document, channel)
        and not (document["settings"]["keep_pilot"] or channel in references(document))
    )
    yield Picture(
        "spectra",
        "Spectra before and after" if len(found.density) > 1 else "Spectrum",
        "Averaged over segments from the whole record, under a Kaiser window (β = 16)."
        + " The correction also removes the pilot." * has_lost_pilot,
        _panels(of(draw_spectra, channel=channel)),
    )
    views = [of(draw_error, channel=channel)] if channel in found.error_density else []
    captions = [
        "The error is the estimated jitter times the signal's slope: what the correction takes "
        "out, also from under the payload. It matters where it stands above the noise."
    ] * len(views)
    if channel in found.payload_bands and len(found.density) > 1:
        views.append(of(draw_spectra, channel=channel, detail=True))
        captions.append("Beside the payload's edge, fast jitter shows as a shoulder.")
    if views:
        yield Picture("difference", "What changed", " ".join(captions), _panels(*views))
    tracked = found.jitter.channels if found.jitter else []
    if channel in tracked:
        traces = (of(draw_jitter, channel=channel, detail=each) for each in (False, True))
        yield Picture(
            "jitter",
            "Jitter",
            "Positive is late. The band is twice the estimate's RMS error, at the upper end of "
            "its interval where it has one. The true band is wider "
            "than drawn at the ends and where samples are missing.",
            _panels(*traces, widths=(3, 2)),
        )
        yield Picture(
            "phase_noise",
            "Phase noise",
            "The jitter as single-sideband phase noise of the sampling clock. The floor is the "
            "noise with which the samples show it. Where the jitter lies below that, nothing is "
            "known of it, and the curve stops."
            + " The datasheet is scaled to this carrier." * bool(found.clock.phase_noise)
            + " The shaded offsets are integrated." * bool(document["jitter_band_hz"]),
            _panels(of(draw_phase_noise, channel=channel)),
        )
    if "skew_s" in document:
        errors = ("skew", "gain", "offset")
        yield Picture(
            "mismatch",
            "Interleaving mismatch",
            "The static errors that were found, in sampling order. Offsets are in sample units.",
            _panels(
                *(of(draw_mismatch, channel=channel, quantity=each) for each in errors),
                size=(9, 2.7),
            ),
        )
    if len(tracked) > 1:
        yield Picture(
            "correlation",
            "Channel correlation",
            "Between the channels' estimates. Where noise hides the part that they do not share, "
            "this is higher than the true jitter's.",
            _panels(of(draw_correlation), size=_SQUARE),
        )
    if found.symbols and all(len(each.points[channel]) for each in found.symbols.values()):
        yield Picture(
            "constellation",
            "Constellation",
            "Symbols from the start of the record, with their error vector magnitude."
            + " The points after lie closer than that figure says, since the fit used them."
            * (document["evm_basis"] == "decisions"),
            _panels(of(draw_constellation, channel=channel), size=_SQUARE),
        )


def pictures(contents: Contents, channel: Channel = None) -> list[Picture]:
    """Return the report's pictures in the page's order. None is drawn yet."""
    is_sweep = contents.document["kind"] == "sweep"
    return list(_of_sweep(contents) if is_sweep else _of_capture(contents, channel))
