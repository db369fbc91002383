"""What a report's page and plots are drawn from."""

from dataclasses import dataclass
from typing import Any

from ..capture.names import chosen_channels
from ..capture.types import Source
from ..errors import InputError
from ..files.atomic import PathArg
from .document import worst_channel
from .measure.datasheet import Datasheet
from .measure.measurements import Measurements
from .text.converter import tested, worst_converter, worst_linearity

Channel = int | str | None


@dataclass(frozen=True, eq=False)
class Contents:
    document: dict[str, Any]
    measurements: Measurements | Datasheet | None
    """A sweep has none."""
    inputs: tuple[PathArg, ...]
    """The files that no output may replace."""

    @property
    def measured(self) -> Measurements:
        if self.measurements is None:
            raise InputError("this is the report of a sweep; draw it with plot_sweep")
        if isinstance(self.measurements, Datasheet):
            raise InputError(
                "this is a datasheet of several captures; save its plots with save_figures, or "
                "report on one capture without tone_hz"
            )
        return self.measurements

    def number(self, channel: Channel) -> int:
        """Return a channel's number; by default, the worst one's."""
        found = self.measurements
        if isinstance(found, Datasheet):
            if channel is None:
                return worst_converter(self.document)
            if not tested(self.document, number := channel_number(found.source, channel)):
                raise InputError(f"channel {number} holds no tone to plot; choose another")
            return number
        if channel is None and self.measured.linearity:
            return worst_linearity(self.measured.linearity)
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
