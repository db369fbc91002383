"""Plots against analog frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...metrics.sine_fit import HIGHEST_HARMONIC, folded
from ...metrics.wideband import in_order
from ..contents import Channel, Contents
from ..measure.measurements import Measurements
from ..measure.spectra import full_scale_power, noise_power
from ..measure.tone_channels import ToneSpectrum
from .style import BLUE, COLOURS, RED, finish, needed, unit_for

_EDGE_VIEW = (-0.15, 0.5)
"""What a zoom on an edge shows, inside it and outside, in widths of the payload."""
_LABEL_SIZE = (0.08, 0.07)
"""A name's height and width, as shares of a plot on a phone."""
_LABEL_GROUND = {"facecolor": "white", "lw": 0, "pad": 0.3}
_PRODUCTS = {"IM3": [(2, -1), (-1, 2)], "IM2": [(-1, 1), (1, 1)]}


class _SpectrumAxes:
    """Axes whose frequencies are analog. Its methods take aliases in cycles per sample."""

    def __init__(self, ax: Axes, found: Measurements) -> None:
        self._ax, self._found, source = ax, found, found.source
        ends = np.sort(found.analog(np.array([-0.5 * source.is_complex, 0.5])))
        self._scale, unit = 1.0, "fraction of the sample rate"
        if rate := source.sample_rate_hz:
            size, unit = unit_for(np.abs(ends).max() * rate, "Hz")
            self._scale = rate / size
        ax.set(xlabel=f"Frequency ({unit})", xlim=ends * self._scale)
        ax.ticklabel_format(axis="x", useOffset=False)

    def x(self, alias: np.ndarray | float) -> np.ndarray:
        return self._found.analog(alias) * self._scale

    def density(self, density: np.ndarray, label: str, colour: str, style: str = "-") -> np.ndarray:
        """Draw a density, one-sided for real samples, and return its levels."""
        source = self._found.source
        alias, power = in_order(density, source.is_complex)
        reference = full_scale_power(source) if source.full_scale else 1.0
        power = power * (1 if source.is_complex else 2) / reference / (source.sample_rate_hz or 1)
        level = 10 * np.log10(np.where(power > 0, power, np.nan))
        self._ax.plot(self.x(alias), level, style, lw=0.7, color=colour, label=label)
        per = "Hz" if source.sample_rate_hz else "rate"
        self._ax.set_ylabel(f"dBFS/{per}" if source.full_scale else f"dB re 1 unit²/{per}")
        return level


def draw_spectra(ax: Axes, contents: Contents, channel: Channel, *, detail: bool = False) -> None:
    found, channel = contents.measured, contents.number(channel)
    axes = _SpectrumAxes(ax, found)
    for when, density in found.density.items():
        axes.density(density[channel], when, COLOURS[when])
    if detail:
        ax.set_xlim(*np.sort(axes.x(_edge_view(found, channel))))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    title = "The payload's edge" if detail else "Spectrum"
    finish(ax, f"{title}, channel {channel}", legend="after" in found.density)


def _edge_view(found: Measurements, channel: int) -> np.ndarray:
    """Return the aliases about that edge of the payload which has more free room beside it."""
    low, high = needed(found.payload_bands.get(channel), f"payload's edge in channel {channel}")
    bottom, pilots = -0.5 * found.source.is_complex, found.pilot_aliases(channel)
    below = low - max([bottom, *(each for each in pilots if each < low)])
    above = min([0.5, *(each for each in pilots if each > high)]) - high
    view = np.array(_EDGE_VIEW) * (high - low)
    return np.clip(high + view if above >= below else low - view, bottom, 0.5)


def draw_error(ax: Axes, contents: Contents, channel: Channel) -> None:
    found, channel = contents.measured, contents.number(channel)
    needed(channel in found.error_density, f"jitter error in channel {channel}")
    axes, error = _SpectrumAxes(ax, found), found.error_density[channel]
    axes.density(found.density["after"][channel], "after", BLUE)
    level = axes.density(error, "jitter's error", RED)
    noise = axes.density(np.full(len(error), noise_power(found, channel)), "noise", "black", "--")
    # An estimate's spectrum falls without end.
    ax.set_ylim(bottom=np.fmin(noise[0], np.nanmax(level)) - 20)
    finish(ax, f"Error spectrum, channel {channel}")


def _named_lines(spectrum: ToneSpectrum) -> list[tuple[str, float]]:
    if len(spectrum.tones) == 1:
        return [(f"H{k}", k * spectrum.tones[0]) for k in range(2, HIGHEST_HARMONIC + 1)]
    return [(name, np.dot(o, spectrum.tones)) for name, each in _PRODUCTS.items() for o in each]


def _label_peaks(ax: Axes, peaks: list[tuple[float, float, str]], range_db: float) -> None:
    """Name the highest first, and leave out a name that would print over another."""
    room, taken = np.array([range_db, np.ptp(ax.get_xlim())]) * _LABEL_SIZE, np.zeros((0, 2))
    for height, x, name in sorted(peaks, reverse=True):
        if (np.abs(taken - (height, x)) > room).any(axis=1).all():
            taken = np.vstack([taken, (height, x)])
            style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 7}
            ax.annotate(name, (x, height), (0, 5), bbox=_LABEL_GROUND, **style)


def draw_tone(ax: Axes, contents: Contents, channel: Channel) -> None:
    found, number = contents.measured, contents.number(channel)
    tones = needed(found.tones, "tone")
    if channel is None:
        number = next(each for each in map(tones.worst, (2, 1)) if each is not None)
    spectrum = needed(tones.spectra.get(number), f"tone in channel {number}")
    axes, level, figures = _SpectrumAxes(ax, found), spectrum.residual_dbc, tones.figures
    x, bottom = axes.x(spectrum.frequency), np.quantile(level, 0.02) - 8
    ax.plot(x, level, lw=0.6, color=BLUE, label="residual")
    tops = zip(spectrum.tones, (0, figures.second_tone_dbc[number]), ("tone", None), strict=False)
    for alias, top, label in tops:
        ax.plot([axes.x(alias)] * 2, [bottom, top], color="black", lw=1.3, label=label)
    peaks = []
    for name, line in _named_lines(spectrum):
        near = int(np.argmin(np.abs(spectrum.frequency - folded(line, found.source.is_complex))))
        height = level[max(near - 1, 0) : near + 2].max()
        if height > np.median(level) + 10:
            peaks.append((height, x[near], name))
    _label_peaks(ax, peaks, -bottom)
    if len(spectrum.tones) == 1:
        sfdr = figures.sfdr_db[number]
        ax.axhline(-sfdr, color=RED, ls="--", lw=0.8, label=f"SFDR {sfdr:.2f} dBc")
        ax.plot(axes.x(spectrum.spur), -sfdr, "o", color=RED, mfc="none", clip_on=False)
    elif np.isfinite(imd3 := figures.imd3_dbc[number]):
        ax.axhline(imd3, color=RED, ls="--", lw=0.8, label=f"IMD3 {imd3:.2f} dBc")
    ax.set(ylabel="dBc", ylim=(bottom, 5))
    finish(ax, f"{'Tone' if len(spectrum.tones) == 1 else 'Two tones'}, channel {number}")
