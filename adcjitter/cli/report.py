"""``adcjitter report``."""

from typing import Any

import click

from .options import force_option, json_option
from .output import print_json, progress_bar, warn
from .reading import reader_options


@click.command("report")
@click.argument("path", metavar="IN", type=click.Path())
@click.option("-o", "--output", metavar="OUT.html", help="Write a self-contained page.")
@click.option("--figures", metavar="DIR", help="Save each of the page's figures in this folder.")
@click.option(
    "--figure-format",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    help="The format of --figures.  [default: png]",
)
@click.option(
    "--plot-channel",
    metavar="CHANNEL",
    help="The channel to plot in detail, by number from 0 or by name.  [default: the worst]",
)
@reader_options
@force_option
@json_option
def command(path: str, as_json: bool, **options: Any) -> None:
    """Report on a result, a raw capture or a sweep's folder.

    A raw capture is corrected in passing, to show what `process` would gain. A single tone also
    gets SINAD, SNR, SFDR, THD and ENOB after IEEE 1241.

    \b
    Examples:
      adcjitter report clean.h5 -o report.html
      adcjitter report tone.csv --sample-rate 2.048GHz --full-scale 32768
      adcjitter report study --figures plots --figure-format pdf
    """
    from ..report.files import report_file
    from ..report.tables import printable

    with progress_bar("Measuring") as progress:
        report = report_file(path, progress=progress, **options)
    warn(map(printable, report.document["warnings"]))
    if as_json:
        print_json(report.document)
        return
    click.echo(report.text)
    written = [options[name] for name in ("output", "figures") if options[name] is not None]
    if written:
        click.echo(f"\nWrote {' and '.join(map(click.format_filename, written))}")
