"""The plot of a clock's deviations against its fitted model."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from .fit import ClockFit
from .model import hadamard_terms

_FORMATS = ("png", "svg", "pdf")
_PARTS = (
    ("white phase", " s", "#999999"),
    ("σ1", " √s", "#009E73"),
    ("σ2", " /√s", "#CC79A7"),
    ("σ3", " s$^{-3/2}$", "#56B4E9"),
)


def check_plot(path: PathArg, *, force: bool, inputs: Iterable[PathArg]) -> None:
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{path} names no picture format; end it in .png, .svg or .pdf")
    check_output(path, force=force, inputs=inputs)


def save_fit_plot(fit: ClockFit, path: PathArg, *, force: bool = False) -> None:
    """Draw both deviations, the model's Hadamard deviation and the noises that make it up."""
    shown = np.concatenate([fit.allan_dev, fit.hadamard_dev])
    if not (shown > 0).any():
        raise InputError("the readings hold no noise, so there is nothing to plot")
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    tau = np.geomspace(fit.tau_s.min() / 1.3, fit.tau_s.max() * 1.3, 200)
    spread = np.exp(fit.hadamard_relative_std)
    bars = fit.hadamard_dev * np.array([1 - 1 / spread, spread - 1])
    axes.plot(fit.tau_s, fit.allan_dev, "s", color="#E69F00", mfc="none", label="Allan")
    axes.errorbar(fit.tau_s, fit.hadamard_dev, bars, fmt="o", ms=4, color="#0072B2")
    axes.plot([], [], "o", ms=4, color="#0072B2", label="Hadamard, ±1σ")
    axes.plot(tau, fit.model.hadamard_dev(tau), color="black", lw=1.2, label="Hadamard of the fit")
    levels = (fit.model.white_phase_s, *fit.model.sigma)
    shapes, resolved = np.sqrt(hadamard_terms(tau)).T, (True, *fit.resolved)
    for (name, unit, colour), level, shape, sure in zip(
        _PARTS, levels, shapes, resolved, strict=True
    ):
        if level:
            label = f"{name} = {level:.3g}{unit}{'' if sure else ' (not resolved)'}"
            axes.plot(tau, level * shape, "--", color=colour, lw=1, label=label)
    axes.set(xscale="log", yscale="log", xlim=tau[[0, -1]])
    axes.set_ylim(shown[shown > 0].min() / 4, np.nanmax(shown) * 3)
    axes.set(xlabel="Averaging time τ (s)", ylabel="Overlapping deviation")
    axes.grid(which="both", alpha=0.2)
    axes.legend(fontsize="small")
    with atomic_output(path, force=force) as partial:
        figure.savefig(partial, format=Path(path).suffix.lower()[1:], dpi=110)
