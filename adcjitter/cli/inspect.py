"""``adcjitter inspect``."""

from typing import Any

import click

from .options import json_option
from .output import print_json, warn
from .reading import reader_options


@click.command("inspect")
@click.argument("path", metavar="IN", type=click.Path())
@reader_options
@json_option
def command(path: str, read_options: Any, as_json: bool) -> None:
    """Show how a capture is read, and what is missing.

    It gives the layout, rate, levels, clipping, candidate pilots and occupied band. Without a
    rate, frequencies are fractions of it (fs). It suggests --reference-channel or --ofdm where
    the samples call for one.

    \b
    Examples:
      adcjitter inspect capture.h5
      adcjitter inspect dump.bin --dtype int16 --channels 4 --sample-rate 250MHz
    """
    from ..capture.opening import open_capture
    from ..report.measure.inspection import describe
    from ..report.text.inspection_text import description_lines

    with open_capture(path, read_options) as source:
        found = describe(source)
    warn(found["warnings"])
    if as_json:
        print_json(found)
    else:
        click.echo("\n".join(description_lines(found)))
