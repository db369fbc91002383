"""The figures of a report, as functions that draw on a Matplotlib Axes.

Each takes the Axes and what `adcjitter.make_report` returned; `plot_sweep` takes a sweep, or its
report's ``document``. A ``channel`` is a number from 0 or a name, by default the worst channel.
Where a report lacks what a plot needs, it raises `adcjitter.InputError`.
"""

from .report.plots import (
    plot_constellation,
    plot_correlation,
    plot_jitter,
    plot_mismatch,
    plot_phase_noise,
    plot_ratios,
    plot_spectra,
    plot_tone,
)
from .study.plots import plot_sweep

__all__ = [
    "plot_constellation",
    "plot_correlation",
    "plot_jitter",
    "plot_mismatch",
    "plot_phase_noise",
    "plot_ratios",
    "plot_spectra",
    "plot_sweep",
    "plot_tone",
]
