"""The plots of ``clock fit`` and ``clock jitter``."""

from collections.abc import Iterable
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from ..models.phase_noise import PhaseNoise
from ..units import format_quantity
from .fit import ClockFit
from .noise import noise_terms

_FORMATS = ("png", "svg", "pdf")
_PARTS = (
    ("white phase", " s", "#999999"),
    ("σ1", " √s", "#009E73"),
    ("σ2", " /√s", "#CC79A7"),
    ("σ3", " s$^{-3/2}$", "#56B4E9"),
    ("flicker phase", " s", "#8C6D31"),
    ("flicker frequency", "", "#7B3294"),
)


def check_plot(path: PathArg, *, force: bool, inputs: Iterable[PathArg]) -> None:
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{path} names no picture format; end it in .png, .svg or .pdf")
    check_output(path, force=force, inputs=inputs)


def _save(figure: Figure, path: PathArg, force: bool) -> None:
    figure.savefig(picture := BytesIO(), format=Path(path).suffix.lower()[1:], dpi=110)
    with atomic_output(path, force=force) as partial:
        partial.write_bytes(picture.getvalue())


def save_fit_plot(fit: ClockFit, path: PathArg, *, force: bool = False) -> None:
    """Draw the deviations, the fit's Hadamard deviation and the noises that make it up."""
    shown = np.concatenate([fit.allan_dev, fit.hadamard_dev, fit.modified_allan_dev])
    if not (shown > 0).any():
        raise InputError("the readings hold no noise, so there is nothing to plot")
    figure = Figure(figsize=(7.5, 6.6), layout="constrained")
    axes, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for ax, name, label, marker, colour, shift in (
        (axes, "allan_dev", "Allan", "s", "#E69F00", 0.95),
        (axes, "hadamard_dev", "Hadamard", "o", "#0072B2", 1),
        (axes, "modified_allan_dev", "modified Allan", "^", "#D55E00", 1.05),
        (below, "time_dev_s", "time", "^", "#D55E00", 1),
    ):
        ax.vlines(fit.tau_s * shift, *fit.intervals[name].T, color=colour, lw=1)
        ax.plot(fit.tau_s * shift, getattr(fit, name), marker, ms=4, color=colour, label=label)
    tau = np.geomspace(fit.tau_s.min() / 1.3, fit.tau_s.max() * 1.3, 200)
    axes.plot(tau, fit.noise.hadamard_dev(tau), color="black", lw=1.2, label="Hadamard of the fit")
    shapes = np.sqrt(noise_terms(tau, fit.noise.interval_s)).T
    resolved = (True, *fit.resolved, True, True)
    for (name, unit, colour), level, shape, sure in zip(
        _PARTS, fit.noise.levels, shapes, resolved, strict=True
    ):
        if level:
            label = f"{name} = {level:.3g}{unit}{'' if sure else ' (not resolved)'}"
            axes.plot(tau, level * shape, "--", color=colour, lw=1, label=label)
    axes.set(xscale="log", yscale="log", xlim=tau[[0, -1]], ylabel="Overlapping deviation")
    axes.set_ylim(shown[shown > 0].min() / 4, np.nanmax(shown) * 3)
    below.set(xlabel="Averaging time τ (s); bars are 95 % intervals", ylabel="Time deviation (s)")
    if (fit.time_dev_s > 0).any():
        below.set_yscale("log")
    for ax in (axes, below):
        ax.grid(which="both", alpha=0.2)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, fontsize=8
    )
    _save(figure, path, force)


def save_jitter_plot(
    noise: PhaseNoise, band_hz: tuple[float, float], path: PathArg, *, force: bool = False
) -> None:
    """Draw the phase noise, the band, and how the jitter builds up across it."""
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    axes, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    marker = "o" if len(noise.offset_hz) <= 50 else ""
    axes.semilogx(noise.offset_hz, noise.level_dbc_hz, marker=marker, ms=4, color="#0072B2")
    offsets = np.unique(np.geomspace(*band_hz, 200).clip(*band_hz))
    so_far = [0.0, *(noise.jitter_rms_s((offsets[0], edge)) for edge in offsets[1:])]
    below.semilogx(offsets, so_far, color="#D55E00")
    for ax in (axes, below):
        ax.axvspan(*band_hz, color="#E69F00", alpha=0.12, lw=0)
        ax.grid(which="both", alpha=0.2)
    low, high, carrier = (format_quantity(each, "Hz") for each in (*band_hz, noise.carrier_hz))
    title = f"{format_quantity(so_far[-1], 's')} RMS from {low} to {high} off a {carrier} carrier"
    axes.set(title=title, ylabel="Phase noise L(f) (dBc/Hz)")
    below.set(xlabel="Offset from the carrier", ylabel="Jitter up to this offset", ylim=(0, None))
    below.xaxis.set_major_formatter(EngFormatter("Hz"))
    below.yaxis.set_major_formatter(EngFormatter("s"))
    _save(figure, path, force)
