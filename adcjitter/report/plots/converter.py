"""Plots of a converter's tests: its figures against input frequency, and its INL and DNL."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...metrics.linearity import Linearity
from ..measure.datasheet import Datasheet
from ..text.converter import RATIOS, tested
from ..text.tables import Document
from .style import BLUE, GREEN, RED, finish, unit_for

_COLOURS = {"snr_db": BLUE, "sinad_db": RED, "sfdr_db": GREEN, "enob_bits": BLUE}
_MARKERS = {"snr_db": "o", "sinad_db": "x", "sfdr_db": "^", "enob_bits": "o"}
_DRAWN_POINTS = 2048


def draw_against_frequency(
    ax: Axes, document: Document, found: Datasheet, channel: int, keys: tuple[str, ...]
) -> None:
    captures = tested(document, channel)
    x = np.abs([each["tone_analog_hz"][channel] for each in captures])
    size, unit = unit_for(x[-1], "Hz")
    fit = found.fits.get(channel) if "snr_db" in keys else None
    for key in keys:
        y = np.array([each[key][channel] for each in captures])
        reach = [each["intervals"][key][channel][1] for each in captures] - y
        line = "" if fit and key == "snr_db" else "-"
        style = {"color": _COLOURS[key], "ms": 5, "lw": 0.9, "label": RATIOS[key][0]}
        ax.errorbar(x / size, y, reach, fmt=_MARKERS[key] + line, **style)  # type: ignore[arg-type]
    if fit:
        dense = np.linspace(x[0], x[-1], 200)
        peaks = np.interp(dense, x, [each["tone_amplitude"][channel] for each in captures])
        signal = peaks**2 / (1 if found.source.is_complex else 2)
        noise = fit.noise_rms[0] ** 2 / signal + (2 * np.pi * dense * fit.jitter_s[0]) ** 2
        ax.plot(dense / size, -10 * np.log10(noise), "--", color=BLUE, lw=0.9, label="fitted SNR")
    ax.set(
        xlabel=f"Input frequency ({unit})", ylabel=RATIOS[keys[0]][1], xlim=(0, 1.05 * x[-1] / size)
    )
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.ticklabel_format(axis="y", useOffset=False)
    names = " and ".join(RATIOS[key][0] for key in keys)
    finish(ax, f"{names}, channel {channel}", legend=len(keys) > 1)


def draw_linearity(
    ax: Axes, found: Linearity, channel: int, quantity: Literal["inl", "dnl"]
) -> None:
    """A long curve is drawn by its extremes, so that no peak is lost."""
    curve = found.inl_lsb if quantity == "inl" else found.dnl_lsb
    starts = np.arange(0, len(curve), -(-len(curve) // _DRAWN_POINTS))
    extremes = np.column_stack([each.reduceat(curve, starts) for each in (np.minimum, np.maximum)])
    ax.plot(np.repeat(found.codes[starts], 2), extremes.ravel(), color=BLUE, lw=0.6)
    missing = found.missing_codes if quantity == "dnl" else None
    if missing is not None and len(missing):
        ax.plot(missing, np.full(len(missing), -1), "o", color=RED, mfc="none", ms=6)
    ax.set(xlabel="Code (sample units)", ylabel="LSB", xlim=found.codes[[0, -1]])
    ax.xaxis.set_major_locator(MaxNLocator(5))
    finish(ax, f"{quantity.upper()}, channel {channel}", legend=False)
