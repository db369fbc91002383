"""What the plots share: colours, units, titles and legends."""

from typing import TypeVar

from matplotlib.axes import Axes

from ...errors import InputError
from ...units import format_quantity

COLOURS = {"before": "#E69F00", "after": "#0072B2"}
BLUE, RED, GREEN, PURPLE = COLOURS["after"], "#D55E00", "#009E73", "#CC79A7"
_PREFIXES = dict(zip("afpnµm kMGT", range(-18, 13, 3), strict=True))
_Part = TypeVar("_Part")


def needed(part: _Part | None, what: str) -> _Part:
    if not part:
        raise InputError(f"this report has no {what} to plot; see its verdict and warnings")
    return part


def unit_for(largest: float, unit: str) -> tuple[float, str]:
    """Return the size and name of the multiple of ``unit`` that suits a value."""
    name = format_quantity(largest or 1.0, unit).split()[1]
    return 10.0 ** _PREFIXES[name.removesuffix(unit) or " "], name


def finish(ax: Axes, title: str, *, legend: bool = True) -> None:
    """The legend gets a line of its own below the title, so that a narrow plot has room."""
    is_long = len(ax.get_legend_handles_labels()[0]) > 4
    ax.set_title(title, loc="left", fontsize="medium", pad=20 + 13 * is_long if legend else None)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    if legend:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            borderaxespad=0,
            ncols=3 if is_long else 4,
            frameon=False,
            fontsize="small",
            columnspacing=0.8,
            handlelength=1.4,
            handletextpad=0.4,
        )
