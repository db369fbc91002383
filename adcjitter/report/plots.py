"""Plots of a capture's report, each on an Axes that the caller owns."""

from typing import Any, Literal, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..errors import InputError
from ..metrics.sine_fit import HIGHEST_HARMONIC, folded
from ..models.var1 import Var1Model
from ..units import format_quantity, parse_quantity
from .gathering import Evidence
from .jitter_digest import JitterDigest
from .report import Channel, Report, evidence_of

_COLOURS = {"before": "#E69F00", "after": "#0072B2"}
_BLUE, _RED = _COLOURS["after"], "#D55E00"
_PREFIXES = dict(zip("afpnµm kMGT", range(-18, 13, 3), strict=True))
_MOST_SYMBOLS = 8000
_MOST_LABELLED_CHANNELS = 12
_Part = TypeVar("_Part")


def _needed(part: _Part | None, what: str) -> _Part:
    if not part:
        raise InputError(f"this report has no {what} to plot; see its verdict and warnings")
    return part


def _unit(largest: float, unit: str) -> tuple[float, str]:
    """Return the size and name of the multiple of ``unit`` that suits a value."""
    name = format_quantity(largest or 1.0, unit).split()[1]
    return 10.0 ** _PREFIXES[name.removesuffix(unit) or " "], name


def _finish(ax: Axes, title: str, *, legend: bool = True) -> None:
    ax.set_title(title, loc="left", fontsize="medium")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    if legend:
        place: dict[str, Any] = {
            "loc": "lower right",
            "bbox_to_anchor": (1, 1),
            "borderaxespad": 0.0,
        }
        ax.legend(**place, ncols=4, frameon=False, fontsize="small", columnspacing=1.2)


def _frequency_axis(ax: Axes, found: Evidence) -> tuple[float, float]:
    """Label the analog frequency. Return the offset and slope that take an alias onto it."""
    is_complex, shift = found.source.is_complex, found.sampling.shift
    sign = -1 if shift < 0 and not is_complex else 1
    ends = np.sort(sign * (shift + np.array([-0.5 * is_complex, 0.5])))
    scale, unit = 1.0, "fraction of the sample rate"
    if rate := found.source.sample_rate_hz:
        size, unit = _unit(np.abs(ends).max() * rate, "Hz")
        scale = rate / size
    ax.set(xlabel=f"Frequency ({unit})", xlim=ends * scale)
    return sign * shift * scale, sign * scale


def plot_spectra(ax: Axes, report: Report, channel: Channel = None) -> None:
    """Draw the power spectral density before and after the correction; one-sided if real."""
    found, channel = evidence_of(report, channel)
    source, (start, slope) = found.source, _frequency_axis(ax, found)
    sides = 1 if source.is_complex else 2
    reference = source.full_scale**2 / sides if source.full_scale else 1.0
    for when, density in found.density.items():
        bins = density.shape[1]
        index = np.arange(-(bins // 2) * source.is_complex, bins // 2 + (not source.is_complex))
        power = density[channel, index] * sides / reference / (source.sample_rate_hz or 1)
        level = 10 * np.log10(np.where(power > 0, power, np.nan))
        ax.plot(start + slope * index / bins, level, lw=0.7, color=_COLOURS[when], label=when)
    per = "Hz" if source.sample_rate_hz else "rate"
    ax.set_ylabel(f"dBFS/{per}" if source.full_scale else f"dB re 1 unit²/{per}")
    _finish(ax, f"Spectrum, channel {channel}", legend="after" in found.density)


def plot_tone(ax: Axes, report: Report, channel: Channel = None) -> None:
    """Draw a tone and what its sine fit leaves, in dBc, with its harmonics and the SFDR."""
    found, number = evidence_of(report, channel)
    tones = _needed(found.tones, "tone")
    if channel is None:
        number = int(np.nanargmin(tones.figures.sinad_db))
    spectrum = _needed(tones.spectra.get(number), f"tone in channel {number}")
    start, slope = _frequency_axis(ax, found)
    x, level = start + slope * spectrum.frequency, spectrum.residual_dbc
    sfdr = tones.figures.sfdr_db[number]
    bottom = np.quantile(level, 0.02) - 8
    ax.plot(x, level, lw=0.6, color=_BLUE, label="residual")
    ax.plot([start + slope * spectrum.tone] * 2, [bottom, 0], color="black", lw=1.3, label="tone")
    orders = np.arange(2, HIGHEST_HARMONIC + 1)
    for order, alias in zip(
        orders, folded(orders * spectrum.tone, found.source.is_complex), strict=True
    ):
        near = int(np.argmin(np.abs(spectrum.frequency - alias)))
        height = level[max(near - 1, 0) : near + 2].max()
        if height > np.median(level) + 10:
            place: dict[str, Any] = {
                "xytext": (0, 3),
                "textcoords": "offset points",
                "ha": "center",
            }
            ax.annotate(f"H{order}", (x[near], height), **place, fontsize="x-small")
    ax.axhline(-sfdr, color=_RED, ls="--", lw=0.8, label=f"SFDR {sfdr:.1f} dBc")
    ax.plot(start + slope * spectrum.spur, -sfdr, "o", color=_RED, mfc="none", clip_on=False)
    ax.set(ylabel="dBc", ylim=(bottom, 5))
    _finish(ax, f"Tone, channel {number}")


def plot_ratios(ax: Axes, report: Report, quantity: Literal["sinadr", "sjdr"] = "sinadr") -> None:
    """Draw each channel's SINADR or SJDR before and after the correction."""
    if quantity not in ("sinadr", "sjdr"):
        raise InputError(f"quantity is {quantity!r}; choose sinadr or sjdr")
    channels, name = np.arange(evidence_of(report)[0].source.channels), quantity.upper()
    rows = {
        when: np.array(_needed(report.document[f"{quantity}_{when}_db"], name), float)
        for when in _COLOURS
    }
    ax.vlines(channels, rows["before"], rows["after"], color="0.75", zorder=1)
    for (when, row), marker in zip(rows.items(), "so", strict=True):
        ax.plot(channels, row, marker, ms=5, color=_COLOURS[when], label=when)
    low, high = ax.get_ylim()
    room = max(3 - (high - low) / 2, 0)  # A tenth of a decibel must not look like a gain.
    ax.set(xlabel="Channel", ylabel="dB", xlim=(-0.5, len(channels) - 0.5))
    ax.set_ylim(low - room, high + room)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _finish(ax, name + ", estimated" * (report.document["basis"] != "truth"))


def _estimate(report: Report, channel: Channel) -> tuple[Evidence, JitterDigest, int]:
    found, channel = evidence_of(report, channel)
    jitter = _needed(found.jitter, "jitter estimate")
    _needed(np.isfinite(jitter.correlation[channel, channel]), f"jitter in channel {channel}")
    return found, jitter, channel


def plot_jitter(ax: Axes, report: Report, channel: Channel = None, *, detail: bool = False) -> None:
    """Draw the estimated jitter with ±2 standard deviations of its error.

    The whole record is drawn by its extremes; ``detail`` draws 200 samples from its middle.
    """
    found, jitter, channel = _estimate(report, channel)
    reach = 2 * (report.document["jitter_std_s"][channel] or 0)
    low, high = jitter.low_s[channel], jitter.high_s[channel]
    size, unit = _unit(max(-low.min(), high.max()) + reach, "s")
    if detail:
        low = high = jitter.detail_s[channel]
        x, step = jitter.detail_start + np.arange(len(low), dtype=float), 1.0
        ax.set_xlabel("Sample")
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    else:
        rate = found.source.required_rate_hz()
        time_size, time_unit = _unit(found.source.length / rate, "s")
        step = 1 / rate / time_size
        x = (np.arange(len(low)) * jitter.bucket + (jitter.bucket - 1) / 2) * step
        ax.set_xlabel(f"Time ({time_unit})")
    band = (low - reach) / size, (high + reach) / size
    ax.fill_between(x, *band, color="#9CCBEA", lw=0, label="±2σ")
    if detail:
        ax.plot(x, low / size, color=_BLUE, lw=0.9, label="estimate")
    else:
        ax.fill_between(x, low / size, high / size, color=_BLUE, lw=0.5, label="estimate")
    gaps = [gap[1:] for gap in report.document.get("gaps", ()) if gap[0] == channel]
    for index, (first, stop) in enumerate(
        g for g in gaps if g[0] * step <= x[-1] and g[1] * step >= x[0]
    ):
        name = None if index else "missing"
        ax.axvspan(first * step, stop * step, color=_RED, alpha=0.3, lw=0.5, label=name)
    ax.set(ylabel=f"Jitter ({unit})", xlim=(x[0], x[-1]))
    _finish(ax, "Detail" if detail else f"Jitter, channel {channel}")


def _model_density(model: Var1Model, channel: int, offset: np.ndarray) -> np.ndarray:
    """Return one channel's density, scaled as the digest's, without forming every matrix."""
    identity, density = np.eye(model.channels), []
    for delay in np.exp(-2j * np.pi * offset):
        row = np.linalg.solve((identity - model.transition * delay).T, identity[channel])
        density.append((row @ model.innovation_cov_s2 @ row.conj()).real)
    return np.array(density)


def plot_phase_noise(
    ax: Axes, report: Report, channel: Channel = None, *, carrier_hz: float | None = None
) -> None:
    """Draw the jitter's spectrum and its model's, as single-sideband phase noise in dBc/Hz.

    ``L(f) = (2π carrier_hz)² S(f)``, with S two-sided. The carrier is by default the sample rate.
    """
    found, jitter, channel = _estimate(report, channel)
    rate = found.source.required_rate_hz()
    carrier = rate if carrier_hz is None else parse_quantity(carrier_hz, "Hz", "carrier_hz")
    if carrier <= 0:
        raise InputError(f"carrier_hz is {carrier:g}; it must be positive")

    def draw(offset: np.ndarray, density: np.ndarray, **style: object) -> np.ndarray:
        power = (2 * np.pi * carrier) ** 2 * density / rate
        level = 10 * np.log10(np.where(power > 0, power, np.nan))
        ax.semilogx(offset * rate, level, **style)
        return level

    draw(jitter.offset, jitter.density_s2[channel], color=_BLUE, lw=0.9, label="estimate")
    if found.model is not None and found.model.channels == found.source.channels:
        offset = np.geomspace(jitter.offset[0], 0.5, 120)
        name = "given model" if report.document["settings"].get("model_given") else "fitted model"
        density = _model_density(found.model, channel, offset)
        level = draw(offset, density, color="black", ls="--", lw=1.1, label=name)
        if np.isfinite(level).any():  # A smoothed estimate falls without end.
            ax.set_ylim(bottom=max(ax.get_ylim()[0], np.nanmin(level) - 30))
    ax.xaxis.set_major_formatter(EngFormatter(unit="Hz"))
    ax.set(xlabel="Offset", xlim=(jitter.offset[0] * rate, rate / 2))
    ax.set_ylabel(f"dBc/Hz at {format_quantity(carrier, 'Hz')}")
    _finish(ax, f"Phase noise, channel {channel}")


def plot_correlation(ax: Axes, report: Report) -> None:
    """Draw the correlation coefficients between the channels' estimated jitter."""
    matrix = _needed(evidence_of(report)[0].jitter, "jitter estimate").correlation
    image = ax.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax)
    is_small = len(matrix) <= _MOST_LABELLED_CHANNELS
    for (row, column), value in np.ndenumerate(matrix if is_small else np.zeros((0, 0))):
        text, colour = f"{value:.2f}".replace("nan", "-"), "white" if abs(value) > 0.6 else "black"
        size = min(10, 64 / len(matrix))
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(
            MaxNLocator(_MOST_LABELLED_CHANNELS if is_small else 8, integer=True, min_n_ticks=1)
        )
        axis.set_label_text("Channel")
    ax.set_title("Jitter correlation", loc="left", fontsize="medium")


def plot_mismatch(
    ax: Axes,
    report: Report,
    channel: Channel = None,
    *,
    quantity: Literal["skew", "gain", "offset"] = "skew",
) -> None:
    """Draw one static error of each sub-converter. Offsets are drawn about their mean."""
    keys = {"skew": "skew_s", "gain": "gain", "offset": "offset"}
    if quantity not in keys:
        raise InputError(f"quantity is {quantity!r}; choose from {', '.join(keys)}")
    channel, document = evidence_of(report, channel)[1], report.document
    values = np.array(_needed(document.get(keys[quantity]), "interleaving")[channel], float)
    parts = {"I": values}
    if quantity == "skew":
        size, unit = _unit(np.abs(np.nan_to_num(values)).max() or 1e-12, "s")
        parts["I"], label = values / size, f"Skew ({unit})"
    elif quantity == "gain":
        parts["I"], label = 100 * (values - 1), "Gain error (%)"
    else:
        parts |= (
            {"Q": np.array(document["offset_imag"][channel])} if "offset_imag" in document else {}
        )
        parts, label = {k: row - row.mean() for k, row in parts.items()}, "Offset less its mean"
    width = 0.7 / len(parts)
    for index, ((name, row), colour) in enumerate(zip(parts.items(), (_BLUE, _RED), strict=False)):
        x = np.arange(len(row)) + (index - (len(parts) - 1) / 2) * width
        ax.bar(x, row, width, color=colour, label=name)
    if np.isnan(values).all():
        ax.text(0.5, 0.6, "not identified", ha="center", transform=ax.transAxes)
    ax.axhline(0, color="black", lw=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    ax.set(xlabel="Sub-converter", ylabel=label, xlim=(-0.6, len(values) - 0.4))
    _finish(ax, f"Channel {channel}", legend=len(parts) > 1)


def plot_constellation(ax: Axes, report: Report, channel: Channel = None) -> None:
    """Draw the demodulated symbols of a simulated payload, scaled to a mean power of 1."""
    found, channel = evidence_of(report, channel)
    for when, symbols in _needed(found.constellations, "known symbols").items():
        points = symbols.received[channel]
        _needed(len(points), f"symbols in channel {channel}")
        points = points[:: -(-len(points) // _MOST_SYMBOLS)]
        size = 3.5 if symbols.evm_db[channel] < -45 else 1.5  # Clouds that have shrunk to points.
        style: dict[str, Any] = {"ms": size, "mew": 0, "color": _COLOURS[when], "rasterized": True}
        ax.plot(
            points.real,
            points.imag,
            "o",
            **style,
            label=f"{when}: {symbols.evm_db[channel]:.1f} dB",
        )
    ax.set(
        xlabel="In-phase", ylabel="Quadrature", aspect="equal", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5)
    )
    _finish(ax, f"{symbols.modulation}, channel {channel}", legend=False)
    legend = ax.legend(
        loc="upper center",
        ncols=2,
        fontsize="small",
        frameon=False,
        handletextpad=0,
        columnspacing=0.8,
        borderaxespad=0.1,
    )
    for marker in legend.get_lines():
        marker.set_markersize(6)
