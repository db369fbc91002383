"""Plots of the jitter estimate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from ...errors import InputError
from ...models.var1 import Var1Model
from ...units import format_quantity, parse_quantity
from ..contents import Channel, Contents
from ..figures import assumed_frequency, figure, spans_of
from ..measure.jitter_digest import JitterDigest
from ..measure.measurements import Measurements
from ..measure.phase_noise import measured_spectrum
from .style import BLUE, GREEN, PURPLE, RED, finish, needed, unit_for

_MOST_LABELLED_CHANNELS = 12


def _estimate(contents: Contents, channel: Channel) -> tuple[Measurements, JitterDigest, int]:
    found, channel = contents.measured, contents.number(channel)
    jitter = needed(found.jitter, "jitter estimate")
    needed(channel in jitter.channels, f"jitter in channel {channel}")
    return found, jitter, channel


def _title(name: str, contents: Contents, channel: int) -> str:
    assumed = assumed_frequency(contents.document).partition(",")[0].replace(" frequency", "")
    return f"{name}, channel {channel}, {assumed}"


def draw_jitter(ax: Axes, contents: Contents, channel: Channel, *, detail: bool = False) -> None:
    found, jitter, channel = _estimate(contents, channel)
    error = figure(contents.document, "jitter_rmsd_s", channel) or ()
    stated = contents.document["jitter_std_s"][channel] or 0
    reach = 2 * max([stated, *filter(np.isfinite, error)])
    low, high = jitter.low_s[channel], jitter.high_s[channel]
    size, unit = unit_for(max(-low.min(), high.max()) + reach, "s")
    if detail:
        low = high = jitter.detail_s[channel]
        x, step = jitter.detail_start[channel] + np.arange(len(low), dtype=float), 1.0
        ax.set_xlabel("Sample")
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    else:
        rate = found.source.required_rate_hz()
        time_size, time_unit = unit_for(found.source.length / rate, "s")
        step = 1 / rate / time_size
        x = (np.arange(len(low)) * jitter.bucket + (jitter.bucket - 1) / 2) * step
        ax.set_xlabel(f"Time ({time_unit})")
    band = (low - reach) / size, (high + reach) / size
    ax.fill_between(x, *band, color="#9CCBEA", lw=0, label="±2σ")
    if detail:
        ax.plot(x, low / size, color=BLUE, lw=0.9, label="estimate")
    else:
        ax.fill_between(x, low / size, high / size, color=BLUE, lw=0.5, label="estimate")
    for key, name, colour in (("gaps", "missing", RED), ("uncorrected", "uncorrected", "0.5")):
        spans = (step * np.array(each) for each in spans_of(contents.document, key, channel))
        for index, span in enumerate(
            each for each in spans if each[0] <= x[-1] and each[1] >= x[0]
        ):
            ax.axvspan(*span, color=colour, alpha=0.3, lw=0.5, label=None if index else name)
    ax.set(ylabel=f"Jitter ({unit})", xlim=(x[0], x[-1]))
    finish(ax, "Detail" if detail else _title("Jitter", contents, channel))


def _model_density(model: Var1Model, channel: int, offset: np.ndarray) -> np.ndarray:
    """Return one channel's density, scaled as the digest's, without forming every matrix."""
    identity, density = np.eye(model.channels), []
    for delay in np.exp(-2j * np.pi * offset):
        row = np.linalg.solve((identity - model.transition * delay).T, identity[channel])
        density.append((row @ model.innovation_cov_s2 @ row.conj()).real)
    return np.array(density)


def draw_phase_noise(
    ax: Axes, contents: Contents, channel: Channel, *, carrier_hz: float | None = None
) -> None:
    found, jitter, channel = _estimate(contents, channel)
    rate = found.source.required_rate_hz()
    carrier = rate if carrier_hz is None else parse_quantity(carrier_hz, "Hz", "carrier_hz")
    if carrier <= 0:
        raise InputError(f"carrier_hz is {carrier:g}; it must be positive")

    def draw(offset: np.ndarray, density: np.ndarray, **style: object) -> np.ndarray:
        power = (2 * np.pi * carrier) ** 2 * density / rate
        level = 10 * np.log10(np.where(power > 0, power, np.nan))
        ax.semilogx(offset * rate, level, **style)
        return level

    density, floor = measured_spectrum(found, jitter, channel)
    is_known = np.isfinite(density)
    style: dict[str, Any] = {"color": BLUE, "lw": 0.9, "marker": ".", "ms": 1.5, "zorder": 3}
    levels = [*draw(jitter.offset, density, **style, label="measured")]
    lowest = np.nanmin([*draw(jitter.offset, floor, color="0.45", ls=":", label="floor"), np.inf])
    levels += [lowest, lowest + 10]
    if found.model is not None and found.model.channels == found.source.channels:
        name = "given model" if contents.document["settings"].get("model_given") else "fitted model"
        density = np.where(is_known, _model_density(found.model, channel, jitter.offset), np.nan)
        if np.any(is_known & ~(density < floor)):  # It lacks the large errors, undone before it.
            draw(jitter.offset, density, color="black", ls="--", lw=1.1, label=name, zorder=4)
    if (truth := found.true_jitter) and channel in truth.channels:
        density = truth.density_s2[channel]
        level = draw(truth.offset, density, color=GREEN, lw=2.5, alpha=0.5, label="truth")
        levels += [*np.maximum(level, lowest - 30)]
    if table := found.options.phase_noise:
        # All of its points, so that a table beside the measured offsets is seen too.
        density = table.jitter_density_s2_hz(table.offset_hz) * rate / 2
        style = {"color": PURPLE, "marker": "o", "ms": 3, "zorder": 5, "label": "datasheet"}
        levels += [*draw(table.offset_hz / rate, density, **style)]
    if shown := list(filter(np.isfinite, levels)):  # The floor rises without end where it is blind.
        ax.set_ylim(min(shown) - 8, max(shown) + 5)
    if not is_known.any():
        place: dict[str, Any] = {"ha": "center", "transform": ax.transAxes, "zorder": 6}
        ax.text(0.5, 0.8, "no jitter above the floor", backgroundcolor="white", **place)
    if jitter.band:
        ax.axvspan(jitter.band[0] * rate, jitter.band[1] * rate, color="0.5", alpha=0.12, lw=0)
    ends = [jitter.offset[0] * rate, rate / 2, *(table.offset_hz[[0, -1]] if table else ())]
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.set(xlabel="Offset (Hz)", xlim=(min(ends), max(ends)))
    ax.set_ylabel(f"dBc/Hz at {format_quantity(carrier, 'Hz')}")
    finish(ax, _title("Phase noise", contents, channel))


def draw_correlation(ax: Axes, contents: Contents) -> None:
    matrix = needed(contents.measured.jitter, "jitter estimate").correlation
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
