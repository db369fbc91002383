"""The plots of a report.

Each function takes what `adcjitter.make_report` returned, or a `Result` or a `Capture` of which it
makes a report first. It draws on ``ax``, which may also come as the first argument, or else on a
new pyplot Axes. Where a report lacks what a plot needs, it raises `adcjitter.InputError`.
"""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Literal, ParamSpec, Protocol, cast, overload

from matplotlib import pyplot
from matplotlib.axes import Axes

from .capture.types import Capture
from .errors import InputError
from .pipeline.memory import Result
from .report.contents import Channel
from .report.plots.array import draw_eigenvalues
from .report.plots.channels import draw_constellation, draw_mismatch, draw_ratios
from .report.plots.jitter import draw_correlation, draw_jitter, draw_phase_noise
from .report.plots.spectra import draw_error, draw_spectra, draw_tone
from .report.report import Report, contents_of
from .study.plots import plot_sweep as draw_sweep

__all__ = [
    "plot_constellation",
    "plot_correlation",
    "plot_eigenvalues",
    "plot_error",
    "plot_jitter",
    "plot_mismatch",
    "plot_phase_noise",
    "plot_ratios",
    "plot_spectra",
    "plot_sweep",
    "plot_tone",
]

_Subject = Report | Result | Capture
_P = ParamSpec("_P")


class _Plot(Protocol[_P]):
    @overload
    def __call__(self, ax: Axes | None, /, *args: _P.args, **kwargs: _P.kwargs) -> Axes: ...
    @overload
    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> Axes: ...


def _or_axes_first(plot: Callable[_P, Axes]) -> _Plot[_P]:
    @wraps(plot)
    def call(*args: Any, **kwargs: Any) -> Axes:
        if args and isinstance(args[0], Axes | None):
            args, kwargs = args[1:], {"ax": args[0], **kwargs}
        return plot(*args, **kwargs)

    return cast(_Plot[_P], call)


def _on(ax: Axes | None, draw: Callable[..., None], *arguments: object, **options: object) -> Axes:
    if ax is not None:
        draw(ax, *arguments, **options)
        return ax
    drawing, new = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
    try:
        return _on(new, draw, *arguments, **options)
    except InputError:
        pyplot.close(drawing)  # Or a notebook would show it, empty.
        raise


@_or_axes_first
def plot_spectra(
    report: _Subject, channel: Channel = None, *, detail: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the power spectral density before and after the correction; one-sided if real.

    Parameters
    ----------
    report : Report, Result or Capture
    channel : int or str, optional
        A number from 0 or a name; by default the worst channel.
    detail : bool
        Whether to zoom on an edge of a wideband payload.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> adcjitter.plots.plot_spectra(capture, 1).get_xlabel()
    'Frequency (MHz)'
    """
    return _on(ax, draw_spectra, contents_of(report), channel, detail=detail)


@_or_axes_first
def plot_error(report: _Subject, channel: Channel = None, *, ax: Axes | None = None) -> Axes:
    """Draw the spectrum of the error that the jitter made, beside the result and the noise.

    The error is the estimated jitter times the signal's slope. It is seen under the payload too.

    Parameters
    ----------
    report : Report, Result or Capture
    channel : int or str, optional
        A number from 0 or a name; by default the worst channel.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> adcjitter.plots.plot_error(adcjitter.dejitter(capture), 1).get_title("left")
    'Error spectrum, channel 1'
    """
    return _on(ax, draw_error, contents_of(report), channel)


@_or_axes_first
def plot_tone(report: _Subject, channel: Channel = None, *, ax: Axes | None = None) -> Axes:
    """Draw one tone or two and what their fit leaves, in dBc, with the SFDR or the IMD3.

    Parameters
    ----------
    report : Report, Result or Capture
    channel : int or str, optional
        A number from 0 or a name; by default the worst channel.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> import numpy as np
    >>> codes = np.rint(2000 * np.sin(0.86 * np.arange(4096)))
    >>> adcjitter.plots.plot_tone(adcjitter.Capture(codes)).get_ylabel()
    'dBc'
    """
    return _on(ax, draw_tone, contents_of(report), channel)


@_or_axes_first
def plot_ratios(
    report: _Subject, quantity: Literal["sinadr", "sjdr"] = "sinadr", *, ax: Axes | None = None
) -> Axes:
    """Draw each channel's SINADR or SJDR before and after the correction, with its interval.

    Parameters
    ----------
    report : Report, Result or Capture
    quantity : {"sinadr", "sjdr"}
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> adcjitter.plots.plot_ratios(adcjitter.dejitter(capture), "sjdr").get_title("left")
    'SJDR'
    """
    return _on(ax, draw_ratios, contents_of(report), quantity)


@_or_axes_first
def plot_jitter(
    report: _Subject, channel: Channel = None, *, detail: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the estimated jitter with ±2 times its RMS error, at that figure's upper end.

    Parameters
    ----------
    report : Report, Result or Capture
    channel : int or str, optional
        A number from 0 or a name; by default the worst channel.
    detail : bool
        Whether to draw 200 samples from the record's middle, instead of all by their extremes.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> adcjitter.plots.plot_jitter(adcjitter.dejitter(capture), detail=True).get_xlabel()
    'Sample'
    """
    return _on(ax, draw_jitter, contents_of(report), channel, detail=detail)


@_or_axes_first
def plot_phase_noise(
    report: _Subject,
    channel: Channel = None,
    *,
    carrier_hz: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the jitter's spectrum as single-sideband phase noise in dBc/Hz.

    ``L(f) = (2π carrier_hz)² S(f)``, with S two-sided. The curve stops where it meets the
    measurement's floor. Over it lie the model, a simulation's truth, and the datasheet that
    `make_report` got as ``phase_noise``.

    Parameters
    ----------
    report : Report, Result or Capture
    channel : int or str, optional
        A number from 0 or a name; by default the worst channel.
    carrier_hz : float, optional
        By default the sample rate.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> adcjitter.plots.plot_phase_noise(capture, carrier_hz=1e9).get_ylabel()
    'dBc/Hz at 1 GHz'
    """
    return _on(ax, draw_phase_noise, contents_of(report), channel, carrier_hz=carrier_hz)


@_or_axes_first
def plot_correlation(report: _Subject, *, ax: Axes | None = None) -> Axes:
    """Draw the correlation coefficients between the channels' estimated jitter.

    Parameters
    ----------
    report : Report, Result or Capture
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> adcjitter.plots.plot_correlation(capture).images[0].get_array().shape
    (2, 2)
    """
    return _on(ax, draw_correlation, contents_of(report))


@_or_axes_first
def plot_eigenvalues(report: _Subject, *, ax: Axes | None = None) -> Axes:
    """Draw the eigenvalues of an array's covariance before and after, with the null depths.

    Parameters
    ----------
    report : Report, Result or Capture
        Of channels that share a source.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> keys = {"channels": 3, "samples": 4096, "mixer.frequency": 1e9, "sources.a.azimuth_deg": 9}
    >>> capture = adcjitter.simulate(adcjitter.Design(keys))
    >>> adcjitter.plots.plot_eigenvalues(capture).get_ylabel()
    'dB over the strongest'
    """
    return _on(ax, draw_eigenvalues, contents_of(report))


@_or_axes_first
def plot_mismatch(
    report: _Subject,
    channel: Channel = None,
    *,
    quantity: Literal["skew", "gain", "offset"] = "skew",
    ax: Axes | None = None,
) -> Axes:
    """Draw one static error of each sub-converter. Offsets are drawn about their mean.

    Parameters
    ----------
    report : Report, Result or Capture
    channel : int or str, optional
        A number from 0 or a name; by default the worst channel.
    quantity : {"skew", "gain", "offset"}
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> design = adcjitter.Design({"channels": 1, "samples": 8192, "interleave": 2})
    >>> adcjitter.plots.plot_mismatch(adcjitter.simulate(design), quantity="gain").get_ylabel()
    'Gain error (%)'
    """
    return _on(ax, draw_mismatch, contents_of(report), channel, quantity=quantity)


@_or_axes_first
def plot_constellation(
    report: _Subject,
    channel: Channel = None,
    *,
    when: Literal["before", "after"] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the demodulated OFDM symbols, scaled to a mean power of 1.

    Parameters
    ----------
    report : Report or Result
        Made with ``ofdm``, or of a file from ``adcjitter simulate``, which holds the design.
    channel : int or str, optional
        A number from 0 or a name; by default the worst channel.
    when : {"before", "after"}, optional
        Only these symbols, to set them side by side; by default both.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter, subprocess, sys, tempfile
    >>> simulate = [sys.executable, "-m", "adcjitter", "simulate", "--samples", "8192", "-o"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     done = subprocess.run([*simulate, f"{folder}/capture.h5"], capture_output=True)
    ...     report = adcjitter.make_report(f"{folder}/capture.h5")
    >>> adcjitter.plots.plot_constellation(report).get_xlabel()
    'In-phase'
    """
    return _on(ax, draw_constellation, contents_of(report), channel, when)


@_or_axes_first
def plot_sweep(
    sweep: Mapping[str, Any] | Report,
    quantity: Literal["sinadr", "sjdr", "evm", "jitter_rmsd", "sinr", "null_depth"] = "sinadr",
    *,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's figure against a varied key, with confidence intervals.

    Parameters
    ----------
    sweep : dict or Report
        What `adcjitter.sweep` returned, or its report. Predictions are dashed.
    quantity : {"sinadr", "sjdr", "evm", "jitter_rmsd", "sinr", "null_depth"}
        The last two are an array's.
    x : str, optional
        The varied key; by default ``pilot.power``, or else the one with the most values.
    where : dict, optional
        Fixes the other varied keys, by default at their first values.
    ax : Axes, optional
        By default a new one.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adcjitter
    >>> design = adcjitter.Design({"channels": 2, "samples": 8192})
    >>> sweep = adcjitter.sweep(design, {"noise.snr_db": [50, 70]}, runs=0)
    >>> adcjitter.plots.plot_sweep(sweep).get_xlabel()
    'noise.snr_db'
    """
    document = sweep.document if isinstance(sweep, Report) else sweep
    if not isinstance(document, Mapping) or "vary" not in document:
        raise InputError("this is not a sweep; give what adcjitter.sweep returned, or its report")
    return _on(ax, draw_sweep, document, quantity, x=x, where=where)
