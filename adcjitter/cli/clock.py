"""``adcjitter clock``."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..units import format_quantity
from .options import Quantity, force_option, json_option
from .output import print_json, progress_bar, warn

if TYPE_CHECKING:
    from ..clocks import ClockFit

_BAND_MARK = re.compile(r"\s*(?:[,:;–]|\.\.|\bto\b|(?<=[^eE])-)\s*|\s+(?=\d)")
_SHOWN_CLOCKS = 12
_DEVIATIONS = {
    "allan_dev": "Allan",
    "modified_allan_dev": "modified",
    "time_dev_s": "time (s)",
    "hadamard_dev": "Hadamard",
}

_file_argument = click.argument("path", metavar="FILE", type=click.Path())
_interval_option = click.option(
    "--interval", "interval_s", type=Quantity("s"), help="Between readings, if no column says."
)
_unit_option = click.option("--unit", help="Of the readings, such as ns, if the file has none.")
_decimal_option = click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="The table's decimal mark."
)


class _BandCommand(click.Command):
    """Takes the edges of ``--band`` as one word or as two."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if "--band" in args[:-2]:
            at = args.index("--band") + 1
            if not _BAND_MARK.search(args[at]) and re.match(r"\.?\d", args[at + 1]):
                args = [*args[:at], f"{args[at]},{args[at + 1]}", *args[at + 2 :]]
        return super().parse_args(ctx, args)


def _band(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    edges = _BAND_MARK.split(text.strip())
    if len(edges) != 2:
        raise click.BadParameter(f"{text!r} is not two edges; write it like 12kHz,20MHz")
    return Quantity("Hz", many=True).convert(edges, param, ctx)


def _sigma(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if text.count(",") > 2:
        raise click.BadParameter("give σ1, σ2 and σ3 at most, such as 1e-11,1e-15")
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not numbers; write it like 1e-11,1e-15") from None


@click.group("clock")
def command() -> None:
    """Fit a clock's noise, combine clocks, or integrate phase noise.

    \b
    Example:
      adcjitter clock jitter captures/phase_noise.csv --band 12kHz,20MHz
    """


@command.command("fit")
@_file_argument
@_interval_option
@click.option(
    "--kind",
    type=click.Choice(["phase", "frequency"]),
    help="What the readings are.  [default: by the unit, header or name, else phase]",
)
@click.option("--column", help="The clock's name, or its column's number from 1.")
@click.option("--label", help="The clock's label, such as chA, if rows belong to several.")
@_unit_option
@click.option("--carrier", "carrier_hz", type=Quantity("Hz"), help="For readings in Hz or rad.")
@click.option("--tau", "tau_s", type=Quantity("s", many=True), help="Times to list, as 1,10,100.")
@click.option("--plot", type=click.Path(), help="Draw data and fit to this PNG, SVG or PDF.")
@_decimal_option
@force_option
@json_option
def fit(path: str, as_json: bool, **options: Any) -> None:
    """Give a clock's Allan, modified Allan, time and Hadamard deviations, and fit its noise.

    FILE is a table of phase (time error in seconds), of frequency or of pulses' timestamps, with
    NaN or missing rows for gaps, or a RINEX clock file.

    \b
    Example:
      adcjitter clock fit captures/clock_phase.csv --plot fit.png
    """
    from ..clocks import fit_file

    result = fit_file(path, **options)
    warn(result.warnings)
    if not as_json:
        click.echo("\n".join([*_deviation_lines(result), "", *_noise_lines(result)]))
        return
    noise = result.noise
    print_json(
        {
            **{name: getattr(result, name) for name in ("tau_s", *_DEVIATIONS, "intervals")},
            "fitted_hadamard_dev": noise.hadamard_dev(result.tau_s),
            "sigma": [noise.sigma1, noise.sigma2, noise.sigma3],
            "white_phase_s": noise.white_phase_s,
            "flicker_phase_s": noise.flicker_phase_s,
            "flicker_frequency": noise.flicker_frequency,
            "sigma_without_flicker": result.model.sigma,
            "resolved": result.resolved,
            "warnings": result.warnings,
        }
    )


def _deviation_lines(result: "ClockFit") -> Iterator[str]:
    allan, *others = (f"{title:>11}" for title in (*_DEVIATIONS.values(), "its fit"))
    yield f"{'τ (s)':>9}{allan}{'95 % range':>15}{''.join(others)}"
    curves = [getattr(result, name) for name in _DEVIATIONS]
    curves.append(result.noise.hadamard_dev(result.tau_s))
    for tau, (low, high), *row in zip(
        result.tau_s, result.intervals["allan_dev"], *curves, strict=True
    ):
        allan, *others = (f"{each:11.4e}" if each >= 0 else f"{'-':>11}" for each in row)
        spread = f"{low / row[0] - 1:+.1%} {high / row[0] - 1:+.1%}" if low > 0 else "-"
        yield f"{tau:9.7g}{allan}{spread:>15}{''.join(others)}"


def _noise_lines(result: "ClockFit") -> Iterator[str]:
    noise = result.noise
    doubt = ["" if sure else "  (not resolved)" for sure in result.resolved]
    phase, floor = noise.flicker_phase_s, noise.flicker_frequency
    for label, text in (
        ("white phase noise", format_quantity(noise.white_phase_s, "s", 3)),
        ("flicker phase noise", format_quantity(phase, "s", 3) if phase else "none found"),
        ("σ1, white frequency noise", f"{noise.sigma1:.3g} √s{doubt[0]}"),
        ("flicker frequency floor", f"{floor:.3g}" if floor else "none found"),
        ("σ2, random-walk frequency", f"{noise.sigma2:.3g} /√s{doubt[1]}"),
        ("σ3, random-walk drift", f"{noise.sigma3:.3g} s^-3/2{doubt[2]}"),
    ):
        yield f"{label:28}{text}"
    if phase or floor:
        sigma = ", ".join(f"{each:.3g}" for each in result.model.sigma)
        yield f"\nA design has no flicker noise; the closest is sigma = [{sigma}]"


@command.command("ensemble")
@_file_argument
@click.option("-o", "--output", type=click.Path(), help="A CSV of the group and of each clock.")
@click.option("--only", metavar="A,B*", help="The clocks to use; * and ? are wildcards.")
@click.option(
    "--sigma", metavar="S1,S2,S3", callback=_sigma, help="Of every clock.  [default: fit each]"
)
@click.option("--white-phase", type=Quantity("s"), help="With --sigma: RMS noise per reading.")
@click.option("--link-rms", type=Quantity("s"), help="Gauss-Markov noise on each clock's link.")
@click.option("--link-time", type=Quantity("s"), help="That noise's time constant.")
@click.option("--external-reference", is_flag=True, help="Keep a table's reference out.")
@_interval_option
@_unit_option
@_decimal_option
@force_option
@json_option
def ensemble(
    path: str,
    only: str | None,
    sigma: list[float] | None,
    white_phase: float | None,
    link_rms: float | None,
    link_time: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Combine clocks into a group clock that is steadier than any of them.

    FILE is a RINEX clock file, or a table with a column of times and one column for each clock
    less a common reference, in seconds. Steps may be uneven and readings missing.

    \b
    Example:
      adcjitter clock ensemble captures/clock_differences.csv -o group.csv
    """
    from ..clocks import ClockModel, GaussMarkov, ensemble_file

    if (link_rms is None) != (link_time is None):
        raise InputError("--link-rms and --link-time go together; give both or neither")
    if white_phase is not None and sigma is None:
        raise InputError("--white-phase needs --sigma; without both, the noise is fitted")
    if sigma is not None:
        sigma1, sigma2, sigma3 = [*sigma, 0.0, 0.0][:3]
        options["clock"] = ClockModel(sigma1, sigma2, sigma3, white_phase or 0.0)
    if link_rms is not None and link_time is not None:
        options["link"] = GaussMarkov(link_rms, link_time)
    patterns = [name.strip() for name in only.split(",")] if only else None
    with progress_bar("Combining") as progress:
        group = ensemble_file(path, only=patterns, progress=progress, **options)
    warn(group.warnings)
    if as_json:
        print_json(
            {
                "clocks": len(group.names),
                "epochs": len(group.time_s),
                "names": group.names,
                "weight": group.weight,
                "sigma": [model.sigma for model in group.models],
                "white_phase_s": [model.white_phase_s for model in group.models],
                "jumps": group.jumps,
                "time_s": group.time_s,
                "ensemble_s": group.ensemble_s,
                "warnings": group.warnings,
            }
        )
        return
    click.echo(f"{len(group.names)} clocks at {len(group.time_s)} epochs")
    width = max(5, *map(len, group.names))
    heads = "".join(f"{head:>11}" for head in ("white (s)", "σ1", "σ2", "σ3"))
    click.echo(f"{'clock':{width}}  weight{heads}")
    for n in (-group.weight).argsort(kind="stable")[:_SHOWN_CLOCKS]:
        levels = (group.models[n].white_phase_s, *group.models[n].sigma)
        row = "".join(f"{level:11.2e}" for level in levels)
        click.echo(f"{group.names[n]:{width}}  {group.weight[n]:6.1%}{row}")
    if len(group.names) > _SHOWN_CLOCKS:
        click.echo(f"and {len(group.names) - _SHOWN_CLOCKS} more; --json lists all")
    if sigma is None:
        click.echo("A σ too small for this record to show stands at the least that it could show.")
    if options["output"]:
        click.echo(f"Wrote {options['output']}")


@command.command("jitter", cls=_BandCommand)
@click.argument("path", metavar="TABLE.csv", type=click.Path())
@click.option("--carrier", "carrier_hz", type=Quantity("Hz"), help="Unless the table states it.")
@click.option(
    "--band", "band_hz", metavar="LOW,HIGH", callback=_band, help="Offsets.  [default: all]"
)
@click.option("--input", "input_hz", type=Quantity("Hz"), help="The tone for the SNR limit.")
@click.option("--column", help="The levels' name, or their column's number from 1.")
@click.option(
    "--trace", type=int, metavar="N", help="One of an analyser's traces.  [default: first]"
)
@click.option("--plot", type=click.Path(), help="Draw noise and jitter to this PNG, SVG or PDF.")
@_decimal_option
@force_option
@json_option
def jitter(path: str, input_hz: float | None, as_json: bool, **options: Any) -> None:
    """Give the RMS jitter of a phase-noise table, and the SNR that it allows.

    The table has offsets in Hz and single-sideband levels in dBc/Hz. Between its points the
    noise follows straight lines on log-log axes. Nothing is assumed beyond them.

    \b
    Example:
      adcjitter clock jitter captures/phase_noise.csv --band 12kHz,20MHz --input 70MHz
    """
    from ..clocks.jitter import jitter_file

    found = jitter_file(path, input_hz=input_hz, **options)
    warn(found.warnings)
    if as_json:
        print_json(found._asdict())
        return
    low, high, carrier = (format_quantity(f, "Hz") for f in (*found.band_hz, found.carrier_hz))
    rms = format_quantity(found.jitter_rms_s, "s")
    click.echo(f"RMS jitter: {rms} from {low} to {high} off a {carrier} carrier")
    if input_hz is not None:
        tone = format_quantity(input_hz, "Hz")
        click.echo(f"SNR limit: {found.snr_limit_db:.1f} dB for a tone at {tone}")
