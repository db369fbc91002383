"""Which pictures a report has, and how they are laid out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...metrics.linearity import Linearity
from ...study.plots import sweep_caption, sweep_panels
from ...study.quantities import quantities_of
from ..contents import Channel, Contents
from ..figures import is_array_alone
from ..measure.datasheet import Datasheet
from . import captions
from .array import draw_eigenvalues
from .channels import draw_constellation, draw_mismatch, draw_ratios
from .converter import draw_against_frequency, draw_linearity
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


def _of_linearity(found: Linearity | None, channel: int) -> Iterator[Picture]:
    if found is None or not found.is_usable:
        return
    is_marked = found.missing_codes is not None and len(found.missing_codes) > 0
    draw = partial(draw_linearity, found=found, channel=channel)
    yield Picture(
        "linearity",
        "Linearity",
        "INL is each code's lower transition less the line through the end points. DNL is its "
        "width less 1 LSB." + " Missing codes are circled." * is_marked,
        _panels(partial(draw, quantity="inl"), partial(draw, quantity="dnl")),
    )


def _of_datasheet(contents: Contents, found: Datasheet, channel: int) -> Iterator[Picture]:
    draw = partial(draw_against_frequency, document=contents.document, found=found, channel=channel)
    groups = ("snr_db", "sinad_db"), ("sfdr_db",), ("enob_bits",)
    yield Picture(
        "frequency",
        "Against input frequency",
        "Each point is one capture, with a bar for its interval."
        + " The dashed line is the SNR of the fitted noise and jitter." * (channel in found.fits),
        _panels(*(partial(draw, keys=keys) for keys in groups), widths=(3, 2, 2)),
    )
    yield from _of_linearity(found.linearity.get(channel), channel)


def _of_capture(contents: Contents, wanted: Channel) -> Iterator[Picture]:
    found, channel, document = contents.measured, contents.number(wanted), contents.document

    def of(plot: Callable[..., None], **options: object) -> Callable[[Axes], None]:
        return partial(plot, contents=contents, **options)

    yield from _of_linearity(found.linearity.get(channel), channel)
    if document.get("eigenvalues_after_db"):
        draw = _panels(of(draw_eigenvalues))
        yield Picture("eigenvalues", "Eigenvalues", captions.EIGENVALUES, draw)
    ratios = [name for name in ("sjdr", "sinadr") if document[f"{name}_after_db"]]
    if ratios and document["channels"] > 1:
        yield Picture(
            "ratios",
            " and ".join(map(str.upper, ratios)),
            captions.ratios(document, ratios),
            _panels(*(of(draw_ratios, quantity=name) for name in ratios), size=(9, 2.7)),
        )
    if found.tones and (wanted is None or channel in found.tones.spectra):
        yield Picture(
            "tone",
            "Tone",
            captions.tone(found.tones, wanted if wanted is None else channel),
            _panels(of(draw_tone, channel=wanted)),
        )
    yield Picture(
        "spectra",
        "Spectra before and after" if len(found.density) > 1 else "Spectrum",
        captions.spectra(found, document, channel),
        _panels(of(draw_spectra, channel=channel)),
    )
    views = [of(draw_error, channel=channel)] if channel in found.error_density else []
    sentences = [captions.ERROR] * len(views)
    if channel in found.payload_bands and len(found.density) > 1:
        views.append(of(draw_spectra, channel=channel, detail=True))
        sentences.append(captions.EDGE)
    if views:
        yield Picture("difference", "What changed", " ".join(sentences), _panels(*views))
    tracked = found.jitter.channels if found.jitter else []
    if channel in tracked:
        traces = (of(draw_jitter, channel=channel, detail=each) for each in (False, True))
        yield Picture(
            "jitter",
            "Jitter",
            captions.jitter(document, channel),
            _panels(*traces, widths=(3, 2)),
        )
        yield Picture(
            "phase_noise",
            "Phase noise",
            captions.phase_noise(found, channel),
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
    if len(tracked) > 1 and not is_array_alone(document):  # It cannot see what they share.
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
            captions.constellation(found),
            _panels(
                *(of(draw_constellation, channel=channel, when=each) for each in found.symbols),
                size=(_SQUARE[0] * len(found.symbols), _SQUARE[1]),
            ),
        )


def pictures(contents: Contents, channel: Channel = None) -> list[Picture]:
    """Return the report's pictures in the page's order. None is drawn yet."""
    if isinstance(found := contents.measurements, Datasheet):
        return list(_of_datasheet(contents, found, contents.number(channel)))
    is_sweep = contents.document["kind"] == "sweep"
    return list(_of_sweep(contents) if is_sweep else _of_capture(contents, channel))
