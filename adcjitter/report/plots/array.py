"""The plot of an array's eigenvalues."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..contents import Contents
from .style import COLOURS, finish, needed


def draw_eigenvalues(ax: Axes, contents: Contents) -> None:
    document = contents.document
    for (when, colour), marker in zip(COLOURS.items(), "so", strict=True):
        levels = needed(document.get(f"eigenvalues_{when}_db"), "sources shared by an array")
        depth = document[f"null_depth_{when}_db"]
        size = 5 if len(levels) <= 32 else 3
        ax.plot(np.arange(len(levels)) + 1, levels, marker, ms=size, color=colour, label=when)
        ax.axhline(-depth, color=colour, ls="--", lw=1, label=f"null, {depth:.1f} dB")
    ax.set(xlabel="Eigenvalue, strongest first", ylabel="dB over the strongest")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax, "Eigenvalues of the channels' covariance")
