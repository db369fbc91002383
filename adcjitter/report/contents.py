"""What a report's page and plots are drawn from."""

from dataclasses import dataclass
from typing import Any

from ..capture.names import chosen_channels
from ..capture.types import Source
from ..errors import InputError
from ..files.atomic import PathArg
from .document import worst_channel
from .measure.measurements import Measurements

Channel = int | str | None


@dataclass(frozen=True, eq=False)
class Contents:
    document: dict[str, Any]
    measurements: Measurements | None
    """A sweep has none."""
    inputs: tuple[PathArg, ...]
    """The files that no output may replace."""

    @property
    def measured(self) -> Measurements:
        if self.measurements is None:
            raise InputError("this is the report of a sweep; draw it with plot_sweep")
        return self.measurements

    def number(self, channel: Channel) -> int:
        """Return a channel's number; by default, the worst one's."""
        source = self.measured.source
        return worst_channel(self.document) if channel is None else channel_number(source, channel)


def channel_number(source: Source, channel: int | str) -> int:
    try:
        chosen = chosen_channels([str(channel)], source.channel_names or (), source.channels)
    except InputError:
        chosen = []
    if len(chosen) != 1:
        names = (
            f", or one of {', '.join(map(repr, source.channel_names[:12]))}"
            if source.channel_names
            else ""
        )
        raise InputError(
            f"there is no channel {channel!r} to plot; give a number from 0 to "
            f"{source.channels - 1}{names}"
        )
    return chosen[0]
