"""Plots of a sweep, as `sweep` returns it or `load_sweep` reads it."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter

from ..errors import InputError
from ..synth.keys import reader_of, units_of
from ..units import format_quantity, parse_quantity
from .evidence import KEY
from .quantities import ALL_QUANTITIES, ARRAY_QUANTITIES, quantities_of
from .request import METHODS, describe_values, first_design, label

Sweep = Mapping[str, Any]
Quantity = Literal["sinadr", "sjdr", "evm", "jitter_rmsd", "sinr", "null_depth"]

_COLOURS = dict(zip(METHODS, ("#D55E00", "#0072B2", "#56B4E9", "#CC79A7", "#009E73"), strict=True))
_MARKERS = dict(zip(METHODS, "sov^D", strict=True))
_MOST_PANELS = 24
_MOST_TICKS = 9


def plot_sweep(
    ax: Axes,
    sweep: Sweep,
    quantity: Quantity = "sinadr",
    *,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> None:
    """Draw each method's ``quantity`` against the varied key ``x``, with confidence intervals.

    ``x`` is by default ``evidence``, ``pilot.power``, or else the key with the most values.
    ``where`` fixes the other varied keys, by default at their first values. Predictions are dashed.
    """
    if quantity not in (known := quantities_of(sweep)):
        raise InputError(f"quantity is {quantity!r}; choose from {', '.join(known)}")
    vary, x = sweep["vary"], x or _main_key(sweep)
    for key, value in {x: vary.get(x, [None])[0], **(where or {})}.items():
        if value not in vary.get(key, ()):
            raise InputError(f"the sweep has no such {key}; it varies {describe_values(vary)}")
    fixed = {key: (where or {}).get(key, values[0]) for key, values in vary.items() if key != x}
    points = [p for p in sweep["points"] if all(p["values"][k] == v for k, v in fixed.items())]
    title, before, after = known[quantity]
    positions = _set_x_axis(ax, sweep, x)
    order = np.argsort(positions)
    scale, unit = _unit(sweep, quantity)

    def series(method: str, name: str, part: str) -> np.ndarray:
        rows = [point for point in points if point["method"] == method]
        if part == "predicted":
            values = [(row["predicted"] or {}).get(name) for row in rows]
        else:
            values = [row[name][part] if part else row[name] for row in rows]
        return np.array(values, float)[order] / scale

    def line(values: np.ndarray, text: str, aside: float = 0, **style: Any) -> None:
        if x == KEY:  # Kinds of evidence have nothing between them.
            style = {"marker": "_", "markersize": 16} | style | {"ls": "none"}
        if np.isfinite(values).any():
            style.setdefault("marker", "_" if len(values) == 1 else None)
            ax.plot(positions[order] + aside, values, label=text, **style)

    methods = sweep["methods"]
    for index, method in enumerate(methods):
        colour, aside = _COLOURS[method], 0.14 * (index - (len(methods) - 1) / 2) * (x == KEY)
        mean, low, high = (series(method, after, part) for part in ("mean", "low", "high"))
        line(mean, method, aside, color=colour, marker=_MARKERS[method], markersize=4)
        ax.vlines(positions[order] + aside, low, high, color=colour)
        line(
            series(method, after, "predicted"),
            f"{method}, predicted",
            aside,
            color=colour,
            ls="--",
            lw=1,
        )
    uncorrected = [series(each, before, part) for part in ("mean", "predicted") for each in methods]
    line(max(uncorrected, key=lambda each: np.isfinite(each).sum()), "uncorrected", color="0.45")
    if quantity == "sinadr":
        if x != KEY:
            line(
                series(methods[0], "no_pilot_sinadr_db", "mean"), "no pilot", color="0.45", ls="-."
            )
        line(series(methods[0], "noise_limit_db", ""), "noise limit", color="black", ls=":")
    if quantity in ARRAY_QUANTITIES:
        limits = [series(each, f"{quantity}_no_jitter_db", "mean") for each in methods]
        line(np.fmax.reduce(limits), "without jitter", color="black", ls=":")
    if quantity == "jitter_rmsd" and any((each.get_ydata() > 0).any() for each in ax.lines):  # type: ignore[operator, union-attr]
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    ax.set_ylabel(f"{title} ({unit})")
    ax.set_title(textwrap.fill(describe_values(fixed), 56, max_lines=3), fontsize="medium")
    ax.grid(alpha=0.3)
    if ax.lines:
        ax.legend(fontsize="small")


def _main_key(sweep: Sweep) -> str:
    vary = sweep["vary"]
    for key in (KEY, "pilot.power"):
        if len(vary.get(key, ())) > 1:
            return key
    return max(vary, key=lambda key: len(vary[key]))


def _unit(sweep: Sweep, quantity: str) -> tuple[float, str]:
    if quantity != "jitter_rmsd":
        return 1.0, "dB"
    found = [
        point["jitter_rms_s"]["mean"] or (point["predicted"] or {}).get("jitter_rms_s") or 0
        for point in sweep["points"]
    ]
    unit = format_quantity(max(found) or 1e-12, "s").split()[1]
    return (1e-18 if unit == "as" else parse_quantity(f"1{unit}", "s")), unit


def _set_x_axis(ax: Axes, sweep: Sweep, key: str) -> np.ndarray:
    """Place the key's values by their size where they have one, and label them as written."""
    values = sweep["vary"][key]
    units = units_of(first_design(sweep).values)
    units = replace(units, clip_level=units.clip_level or 1)  # Any full scale orders dBFS values.
    read = [
        set(np.ravel(reader_of(key)(v, key, units)).tolist())
        if v is not None and key != KEY
        else ()
        for v in values
    ]
    numbers = [number for each in read if len(each) == 1 for number in each]
    positions = np.arange(len(values), dtype=float)
    if len(set(numbers)) == len(values) and all(type(each) in (int, float) for each in numbers):
        positions = np.array(numbers, float)
        positive = np.sort(positions[positions > 0])
        is_wide = len(positive) > 2 and positive[-1] > 7 * positive[0] and "_db" not in key
        if is_wide and positions.min() > 0 and np.ptp(np.diff(positive)) > positive[0]:
            ax.set_xscale("log")
        elif is_wide and positions.min() == 0 and np.ptp(np.diff(positive)) > positive[0]:
            ax.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
    shown = np.argsort(positions)[:: math.ceil(len(values) / _MOST_TICKS)]
    names = [label(values[index]) for index in shown]
    names = [name if len(name) < 16 else f"#{i + 1}" for i, name in zip(shown, names, strict=True)]
    crowded = len(names) * max(map(len, names)) > 48
    ax.set_xticks(positions[shown], names, rotation=40 * crowded)
    ax.set_xticks([], minor=True)
    ax.set_xlabel(key)
    if key == KEY:  # A kind without a figure keeps its column.
        ax.set_xlim(-0.5, len(values) - 0.5)
    return positions


def sweep_caption(sweep: Sweep, quantity: str) -> str:
    """Say what `sweep_panels` draws."""
    if not sweep["runs"]:
        return "Predicted in closed form."
    text = f"Means with their {sweep['confidence']:.0%} confidence intervals"
    text = text if sweep["runs"] > 1 else "One run a point"
    after = ALL_QUANTITIES[quantity][2]
    if any((point["predicted"] or {}).get(after) is not None for point in sweep["points"]):
        text += f"; predictions are {'coloured dashes' if _main_key(sweep) == KEY else 'dashed'}"
    return f"{text}."


def sweep_panels(sweep: Sweep, quantity: str = "sinadr") -> Figure:
    """Return `plot_sweep` in a panel for each setting of the other keys, 24 at most."""
    x = _main_key(sweep)
    others = {key: values for key, values in sweep["vary"].items() if key != x}
    settings = list(islice(product(*others.values()), _MOST_PANELS))
    columns = 2 if len(settings) == 4 else min(len(settings), 3)
    rows = math.ceil(len(settings) / columns)
    sheet = Figure(figsize=(1.6 + 4.4 * columns, 0.4 + 3.6 * rows), layout="constrained")
    entries: dict[str, Line2D] = {}
    for index, setting in enumerate(settings):
        ax = sheet.add_subplot(rows, columns, index + 1, sharey=next(iter(sheet.axes), None))
        plot_sweep(ax, sweep, quantity, x=x, where=dict(zip(others, setting, strict=True)))  # type: ignore[arg-type]
        entries |= {str(line.get_label()): line for line in ax.lines}
        if legend := ax.get_legend():
            legend.remove()
    if entries:
        sheet.legend(entries.values(), entries, loc="outside right center", frameon=False)
    count = math.prod(map(len, others.values()))
    runs = sweep["runs"]
    basis = f"simulated, {runs} run{'s' * (runs > 1)} a point" if runs else "predicted"
    shown = f" (the first {_MOST_PANELS} of {count} settings)" * (count > _MOST_PANELS)
    sheet.suptitle(f"{ALL_QUANTITIES[quantity][0]}, {basis}{shown}")
    return sheet
