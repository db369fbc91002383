"""Which figures a report has, how they are laid out, and what their captions say."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..study.plots import sweep_panels
from ..study.quantities import QUANTITIES
from . import plots
from .report import Channel, Report, evidence_of

_WIDE, _SQUARE = (9.0, 3.3), (4.5, 3.9)
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Picture:
    name: str
    """Of its file."""
    title: str
    caption: str
    draw: Callable[[], Figure]

    def render(self, figure_format: str) -> bytes:
        """Return the file's bytes, which are the same each time."""
        data = BytesIO()
        with matplotlib.rc_context({"svg.hashsalt": "adcjitter", "pdf.fonttype": 42}):
            self.draw().savefig(
                data, format=figure_format, dpi=150, metadata=_UNDATED[figure_format]
            )
        return data.getvalue()


def _panels(
    *panels: Callable[[Axes], None],
    size: tuple[float, float] = _WIDE,
    widths: tuple[float, ...] | None = None,
) -> Callable[[], Figure]:
    def draw() -> Figure:
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.subplots(1, len(panels), squeeze=False, width_ratios=widths)[0]
        for ax, panel in zip(axes, panels, strict=True):
            panel(ax)
        return figure

    return draw


def _of_sweep(report: Report) -> Iterator[Picture]:
    sweep = report.document
    caption = (
        f"Means with their {sweep['confidence']:.0%} confidence intervals; predictions are dashed."
        if sweep["runs"]
        else "Predicted in closed form."
    )
    for name, (title, _, after) in QUANTITIES.items():
        values = ((p[after]["mean"], (p["predicted"] or {}).get(after)) for p in sweep["points"])
        if any(pair != (None, None) for pair in values):
            yield Picture(name, title, caption, partial(sweep_panels, sweep, name))


def _of_capture(report: Report, wanted: Channel) -> Iterator[Picture]:
    (found, channel), document = evidence_of(report, wanted), report.document

    def of(plot: Callable[..., None], **options: object) -> Callable[[Axes], None]:
        return partial(plot, report=report, **options)

    ratios = [name for name in ("sjdr", "sinadr") if document[f"{name}_after_db"]]
    if ratios and document["channels"] > 1:
        yield Picture(
            "ratios",
            "SJDR and SINADR",
            "SJDR is the payload over the jitter's distortion alone. SINADR counts noise too.",
            _panels(*(of(plots.plot_ratios, quantity=name) for name in ratios), size=(9, 2.7)),
        )
    if found.tones and (wanted is None or channel in found.tones.spectra):
        yield Picture(
            "tone",
            "Tone",
            "The fitted tone, and the highest lines of what is left without it and the offset.",
            _panels(of(plots.plot_tone, channel=wanted)),
        )
    has_lost_pilot = found.jitter is not None and not document["settings"]["keep_pilot"]
    yield Picture(
        "spectra",
        "Spectra before and after" if len(found.density) > 1 else "Spectrum",
        "Averaged over segments from the whole record, under a Kaiser window (β = 16)."
        + " The correction also removes the pilot." * has_lost_pilot,
        _panels(of(plots.plot_spectra, channel=channel)),
    )
    tracked = np.isfinite(np.diag(found.jitter.correlation)) if found.jitter else np.zeros(0, bool)
    if channel in np.flatnonzero(tracked):
        traces = (of(plots.plot_jitter, channel=channel, detail=each) for each in (False, True))
        yield Picture(
            "jitter",
            "Jitter",
            "Positive is late. The band is the estimator's own uncertainty, averaged over the "
            "record; it is wider than drawn at the ends and where samples are missing.",
            _panels(*traces, widths=(3, 2)),
        )
        yield Picture(
            "phase_noise",
            "Phase noise",
            "The jitter as single-sideband phase noise of the sampling clock. Where noise hides "
            "the jitter, the estimate falls below the model, and the model is an extrapolation.",
            _panels(of(plots.plot_phase_noise, channel=channel)),
        )
    if "skew_s" in document:
        errors = ("skew", "gain", "offset")
        yield Picture(
            "mismatch",
            "Interleaving mismatch",
            "The static errors that were found, in sampling order. Offsets are in sample units.",
            _panels(
                *(of(plots.plot_mismatch, channel=channel, quantity=each) for each in errors),
                size=(9, 2.7),
            ),
        )
    if tracked.sum() > 1:
        yield Picture(
            "correlation",
            "Channel correlation",
            "Between the channels' estimates. Where noise hides the part that they do not share, "
            "this is higher than the true jitter's.",
            _panels(of(plots.plot_correlation), size=_SQUARE),
        )
    if found.constellations and all(len(c.sent[channel]) for c in found.constellations.values()):
        yield Picture(
            "constellation",
            "Constellation",
            "The simulation's known symbols, demodulated from the start of the record, with their "
            "error vector magnitude.",
            _panels(of(plots.plot_constellation, channel=channel), size=_SQUARE),
        )


def pictures(report: Report, channel: Channel = None) -> list[Picture]:
    """Return the report's figures in the page's order. None is drawn yet."""
    is_sweep = report.document["kind"] == "sweep"
    return list(_of_sweep(report) if is_sweep else _of_capture(report, channel))
