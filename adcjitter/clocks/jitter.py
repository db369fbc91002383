"""What ``clock jitter`` does, from file to result."""

from typing import NamedTuple

from ..errors import InputError
from ..files.atomic import PathArg
from ..files.table import Decimal
from ..files.text import read_text
from ..units import format_quantity
from .jobs import naming
from .traces import parse_phase_noise


class Jitter(NamedTuple):
    """The command's JSON document."""

    jitter_rms_s: float
    snr_limit_db: float | None
    carrier_hz: float
    band_hz: tuple[float, float]
    """As integrated."""
    input_hz: float | None
    warnings: list[str]


def jitter_file(
    path: PathArg,
    *,
    carrier_hz: float | None,
    band_hz: tuple[float, float] | None,
    input_hz: float | None,
    column: str | None,
    trace: int | None,
    decimal: Decimal | None,
    plot: PathArg | None,
    force: bool,
) -> Jitter:
    """Integrate a table over the part of ``band_hz`` that it covers, and draw it to ``plot``."""
    if plot is not None:
        from .plot import check_plot, save_jitter_plot

        check_plot(plot, force=force, inputs=[path])
    text = read_text(path)
    with naming(path):
        noise, stated_hz, notes = parse_phase_noise(text, carrier_hz, column, trace, decimal)
    if stated_hz and abs(noise.carrier_hz / stated_hz - 1) > 0.01:
        notes.append(
            f"the table states a carrier of {format_quantity(stated_hz, 'Hz')}, and its levels "
            "hold there only; took --carrier instead"
        )
    used = noise.covered_hz(band_hz)
    if used[0] == used[1]:
        raise InputError(f"the band lies outside the table, which covers {noise}; choose another")
    if band_hz and (band_hz[0] < used[0] * (1 - 1e-9) or band_hz[1] > used[1] * (1 + 1e-9)):
        low, high = (format_quantity(edge, "Hz") for edge in used)
        notes.append(
            f"the table covers only {low} to {high} of the band, so the band's jitter is higher; "
            "add rows out to its edges"
        )
    snr = None if input_hz is None else noise.snr_limit_db(input_hz, band_hz)
    if plot is not None:
        save_jitter_plot(noise, used, plot, force=force)
    return Jitter(noise.jitter_rms_s(band_hz), snr, noise.carrier_hz, used, input_hz, notes)
