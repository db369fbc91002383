"""``adcjitter simulate``."""

from collections.abc import Callable
from typing import Any

import click

from .design_options import set_option, typed_value
from .options import force_option, json_option
from .output import print_json, progress_bar, warn

_OVERRIDES = {
    "channels": ("channels", "N", "Number of channels."),
    "samples": ("samples", "N", "Samples per channel, such as 65536 or 2^24."),
    "sample_rate": ("sample_rate_hz", "RATE", "Sample rate, such as 100MHz."),
    "jitter": ("clock.jitter_rms", "TIME", "RMS jitter, such as 2.5ps, or 5% of the interval."),
    "snr": ("noise.snr_db", "DB", "Payload and pilot together, over the white noise."),
    "pilot": ("pilot.frequency", "FREQUENCY", "Analog frequency, or a comma-separated list."),
    "pilot_power": (
        "pilot.power",
        "SHARE",
        "Share of the power, such as 5% or -13dB: 0 for none, 100% for a lone tone.",
    ),
    "bits": ("bits", "N", "Quantise to signed codes."),
    "interleave": ("interleave", "M", "Sub-converters per channel, with static mismatch."),
    "nyquist_zone": ("nyquist_zone", "Z", "The zone that holds payload and pilot."),
}


def _override_options(function: Callable[..., None]) -> Callable[..., None]:
    for name, (_, metavar, text) in reversed(_OVERRIDES.items()):
        function = click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)(function)
    return function


def _print_starter(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted:
        from ..synth.design import starter_design

        click.echo(starter_design(), nl=False)
        ctx.exit()


@click.command("simulate")
@click.argument("design_path", metavar="[DESIGN.toml]", required=False, type=click.Path())
@click.option("-o", "--output", required=True, type=click.Path(), help="The capture to write.")
@click.option(
    "--sent-output",
    type=click.Path(),
    help="Also write the clean payload here, for `process --sent`.",
)
@click.option("--seed", default=0, show_default=True, help="Draws symbols, jitter and noise.")
@_override_options
@click.option("--real/--complex", default=None, help="Real samples, or I and Q.")
@set_option
@click.option("--store-model", is_flag=True, help="Store the true jitter model and noise power.")
@click.option(
    "--starter",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_starter,
    help="Print a commented design file and exit.",
)
@force_option
@json_option
def command(
    design_path: str | None,
    output: str,
    sent_output: str | None,
    seed: int,
    real: bool | None,
    changes: dict[str, Any],
    store_model: bool,
    force: bool,
    as_json: bool,
    **overrides: str | None,
) -> None:
    """Simulate a capture, with the truth to score it against.

    Without a design, this is 8 channels of 65536 complex samples at 100 MS/s: an OFDM payload, a
    pilot at 30 MHz, jitter of 5 % of the sample interval, and an SNR of 60 dB.

    \b
    Examples:
      adcjitter simulate -o capture.h5
      adcjitter simulate -o real.h5 --real --bits 14 --jitter 20ps --seed 1
      adcjitter simulate --starter > array.toml
      adcjitter simulate array.toml -o array.h5 --set clock.correlation=1
      adcjitter simulate -o bare.h5 --pilot-power 0 --sent-output sent.h5
    """
    from ..synth.design import design_files, load_design
    from ..synth.saving import simulate_file

    given = {name: text for name, text in overrides.items() if text is not None}
    changes |= {_OVERRIDES[name][0]: typed_value(text) for name, text in given.items()}
    design = load_design(design_path, changes | ({} if real is None else {"real": real}))
    with progress_bar("Simulating") as progress:
        notes = simulate_file(
            design,
            output,
            seed=seed,
            store_model=store_model,
            sent_path=sent_output,
            force=force,
            inputs=design_files(design_path, changes),
            progress=progress,
        )
    warn(notes)
    if as_json:
        shape = {name: getattr(design, name) for name in ("channels", "samples", "sample_rate_hz")}
        shape["is_complex"] = not design.converter.zone.real
        print_json({"output": output, **shape, "seed": seed, "sent_output": sent_output})
    else:
        click.echo(f"Wrote {output}: {design.shape_text}, seed {seed}")
        if sent_output:
            click.echo(f"Wrote {sent_output}: the waveform that was sent")
