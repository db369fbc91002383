"""Plots of each channel's ratios, static errors and symbols."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...errors import InputError
from ..contents import Channel, Contents
from ..figures import entry, figure, references
from ..text.headline import evm_key
from .style import BLUE, COLOURS, RED, finish, needed, unit_for

_MOST_SYMBOLS = 8000
_LEAST_REACH = 1.5


def draw_ratios(
    ax: Axes, contents: Contents, quantity: Literal["sinadr", "sjdr"] = "sinadr"
) -> None:
    if quantity not in ("sinadr", "sjdr"):
        raise InputError(f"quantity is {quantity!r}; choose sinadr or sjdr")
    channels, name = np.arange(contents.measured.source.channels), quantity.upper()
    rows = {
        when: np.array(needed(contents.document[f"{quantity}_{when}_db"], name), float)
        for when in COLOURS
    }
    ax.vlines(channels, rows["before"], rows["after"], color="0.75", zorder=1)
    for (when, row), marker in zip(rows.items(), "so", strict=True):
        ax.plot(channels, row, marker, ms=5, color=COLOURS[when], label=when)
    ends = {
        (channel, when): (found.low, found.high)
        for when in COLOURS
        for channel in channels.tolist()
        if (found := figure(contents.document, f"{quantity}_{when}_db", channel))
    }
    ax.update_datalim([(0, end) for pair in ends.values() for end in pair if np.isfinite(end)])
    ax.autoscale_view()
    low, high = ax.get_ylim()
    room = max(3 - (high - low) / 2, 0)  # A tenth of a decibel must not look like a gain.
    ax.set(xlabel="Channel", ylabel="dB", xlim=(-0.5, len(channels) - 0.5))
    ax.set_ylim(low - room, high + room)
    for (channel, when), pair in ends.items():  # An open end runs off the plot.
        bar = np.clip(pair, *ax.get_ylim())
        ax.vlines(channel, *bar, color=COLOURS[when], lw=7, alpha=0.3, zorder=1)
    for channel in references(contents.document):
        place = ax.get_xaxis_transform()
        ax.text(channel, 0.5, "reference", transform=place, ha="center", va="center", rotation=90)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    finish(ax, name + ", estimated" * (contents.document["basis"] != "truth"))


def draw_mismatch(
    ax: Axes,
    contents: Contents,
    channel: Channel,
    *,
    quantity: Literal["skew", "gain", "offset"] = "skew",
) -> None:
    keys = {"skew": "skew_s", "gain": "gain", "offset": "offset"}
    if quantity not in keys:
        raise InputError(f"quantity is {quantity!r}; choose from {', '.join(keys)}")
    channel, document = contents.number(channel), contents.document
    values = np.array(needed(document.get(keys[quantity]), "interleaving")[channel], float)
    parts = {"I": values}
    if quantity == "skew":
        size, unit = unit_for(np.abs(np.nan_to_num(values)).max() or 1e-12, "s")
        parts["I"], label = values / size, f"Skew ({unit})"
    elif quantity == "gain":
        parts["I"], label = 100 * (values - 1), "Gain error (%)"
    else:
        parts |= (
            {"Q": np.array(document["offset_imag"][channel])} if "offset_imag" in document else {}
        )
        parts, label = {k: row - row.mean() for k, row in parts.items()}, "Offset less its mean"
    width = 0.7 / len(parts)
    for index, ((name, row), colour) in enumerate(zip(parts.items(), (BLUE, RED), strict=False)):
        x = np.arange(len(row)) + (index - (len(parts) - 1) / 2) * width
        ax.bar(x, row, width, color=colour, label=name)
    if np.isnan(values).all():
        ax.text(0.5, 0.6, "not identified", ha="center", transform=ax.transAxes)
    ax.axhline(0, color="black", lw=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    ax.set(xlabel="Sub-converter", ylabel=label, xlim=(-0.6, len(values) - 0.4))
    finish(ax, f"Channel {channel}", legend=len(parts) > 1)


def draw_constellation(
    ax: Axes, contents: Contents, channel: Channel, when: Literal["before", "after"] | None = None
) -> None:
    found, channel = contents.measured, contents.number(channel)
    if when not in (None, *COLOURS):
        raise InputError(f"when is {when!r}; choose before or after")
    shown = {k: each for k, each in found.symbols.items() if when in (None, k)}
    for name, symbols in needed(shown, f"known symbols {when or ''}".strip()).items():
        points = symbols.points[channel]
        needed(len(points), f"symbols in channel {channel}")
        points = points[:: -(-len(points) // _MOST_SYMBOLS)]
        size = 3.5 if symbols.evm_db[channel] < -45 else 1.5  # Clouds that have shrunk to points.
        style: dict[str, Any] = {"ms": size, "mew": 0, "color": COLOURS[name], "rasterized": True}
        evm_db = entry(contents.document, f"{evm_key(contents.document)}_{name}_db", channel)
        label = name if evm_db is None else f"{name}: {evm_db:.1f} dB"
        ax.plot(points.real, points.imag, "o", **style, label=label)
    reach = max(_LEAST_REACH, *(_reach(each.points[channel]) for each in found.symbols.values()))
    ax.set(
        xlabel="In-phase",
        ylabel="Quadrature",
        aspect="equal",
        xlim=(-reach, reach),
        ylim=(-reach, reach),
    )
    finish(ax, f"{symbols.modulation[channel]}, channel {channel}")
    for marker in legend.get_lines() if (legend := ax.get_legend()) else ():
        marker.set_markersize(6)


def _reach(points: np.ndarray) -> float:
    """Return the half-width that holds all but stray points, such as boosted pilots."""
    rails = np.maximum(np.abs(points.real), np.abs(points.imag))
    return 1.15 * float(np.quantile(rails, 0.99)) if len(points) else 0.0
