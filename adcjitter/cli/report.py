"""``adcjitter report``."""

from typing import Any

import click

from .evidence import NAMES, evidence_options
from .options import Quantity, force_option, json_option
from .output import print_json, progress_bar, warn
from .reading import reader_options


@click.command("report")
@click.argument("paths", metavar="IN...", nargs=-1, required=True, type=click.Path())
@click.option("-o", "--output", "page", metavar="OUT.html", help="Write a self-contained page.")
@click.option(
    "--figures", "folder", metavar="DIR", help="Save each of the page's pictures in this folder."
)
@click.option(
    "--figure-format",
    "file_format",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    help="The format of --figures.  [default: png]",
)
@click.option(
    "--plot-channel",
    "channel",
    metavar="CHANNEL",
    help="The channel to plot in detail, by number from 0 or by name.  [default: the worst]",
)
@click.option("--jitter-band", metavar="LOW,HIGH", help="Integrate the jitter over these offsets.")
@click.option(
    "--phase-noise",
    metavar="TABLE.csv",
    type=click.Path(),
    help="A datasheet's phase noise, to lay over the measured one.",
)
@click.option("--carrier", type=Quantity("Hz"), help="That table's carrier, unless it states it.")
@click.option(
    "--channel-spacing",
    type=Quantity("Hz"),
    help="The offset of ACLR's adjacent channels.  [default: 1.11 widths, as in LTE]",
)
@click.option(
    "--tone",
    type=Quantity("Hz", many=True),
    metavar="F,F,...",
    help="Each capture's analog frequency, for a converter's datasheet.",
)
@click.option("--linearity", is_flag=True, help="Measure INL and DNL on a tone's codes.")
@evidence_options
@reader_options
@force_option
@json_option
def command(
    paths: tuple[str, ...],
    as_json: bool,
    jitter_band: str | None,
    phase_noise: str | None,
    carrier: float | None,
    channel_spacing: float | None,
    tone: tuple[float, ...] | None,
    linearity: bool,
    read_options: Any,
    **options: Any,
) -> None:
    """Report on a result, a raw capture, a converter's test tones or a sweep's folder.

    A raw capture is corrected in passing, to show what `process` would gain. A single tone also
    gets SINAD, SNR, SFDR, THD and ENOB after IEEE 1241, two tones get IMD2 and IMD3, and a
    wideband payload gets ACLR. Several captures of one converter, each of one tone, give its
    datasheet: those figures against input frequency, and the aperture jitter and noise.

    \b
    Examples:
      adcjitter report clean.h5 -o report.html
      adcjitter report clean.h5 --jitter-band 12kHz,20MHz
      adcjitter report tone.csv --sample-rate 2.048GHz --full-scale 32768
      adcjitter report a.h5 b.h5 c.h5 --tone 10MHz,170MHz,450MHz --linearity -o adc.html
      adcjitter report iq.sigmf-meta --centre-frequency 3.5GHz --ofdm 1024,72 -o report.html
      adcjitter report study --figures plots --figure-format pdf
    """
    from ..pipeline.settings import Settings
    from ..report.measure.options import report_options
    from ..report.report import report_files
    from ..wording.table import printable

    asked = report_options(
        jitter_band,
        phase_noise,
        carrier,
        channel_spacing_hz=channel_spacing,
        tone_hz=tone,
        linearity=linearity,
    )
    evidence = {name: options.pop(name) for name in NAMES}
    settings = Settings(**evidence, reader=read_options)
    with progress_bar("Measuring") as progress:
        report = report_files(paths, settings=settings, asked=asked, progress=progress, **options)
    warn(map(printable, report.document["warnings"]))
    if as_json:
        print_json(report.document)
        return
    click.echo(report.text)
    written = [options[name] for name in ("page", "folder") if options[name] is not None]
    if written:
        click.echo(f"\nWrote {' and '.join(map(click.format_filename, written))}")
