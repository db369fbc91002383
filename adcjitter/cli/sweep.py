"""``adcjitter sweep``."""

import signal
from typing import Any

import click

from .design_options import assignments, set_option
from .options import force_option, json_option
from .output import print_json, progress_bar, warn


@click.command("sweep")
@click.argument("design_path", metavar="[DESIGN.toml]", required=False, type=click.Path())
@click.option("-o", "--output", required=True, type=click.Path(), help="The folder to write.")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B,...",
    callback=assignments,
    help="Values to try for a design key, such as pilot.power=1%,5%. Repeatable.",
)
@set_option
@click.option(
    "--compare",
    is_flag=True,
    help="Tell whether a pilot is needed: try one, a reference channel, the sent waveform, "
    "the payload itself and no correction. Short for --vary evidence=all.",
)
@click.option("--method", metavar="A,B,...", help="Methods to compare.  [default: rts,auto]")
@click.option("--runs", type=int, help="Simulated captures per point.  [default: 10]")
@click.option("--seed", type=int, help="Draws symbols, jitter and noise.  [default: 0]")
@click.option(
    "--true-model/--fitted-model",
    default=None,
    help="Give the estimators the true jitter model and noise power.  [default: fitted]",
)
@click.option("--evm/--no-evm", default=None, help="Demodulate, which takes time.  [default: evm]")
@click.option("--predict-only", is_flag=True, help="Give the closed form, and simulate nothing.")
@click.option("--workers", type=int, help="Local processes.  [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@force_option
@json_option
def command(
    design_path: str | None,
    output: str,
    vary: dict[str, Any],
    changes: dict[str, Any],
    compare: bool,
    predict_only: bool,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare versions of a design by Monte Carlo, and find its best pilot.

    What to vary comes from the design's [sweep] table and from --vary; with neither, it is the
    pilot's power and frequency. The folder gets sweep.json, sweep.csv and plots. After an
    interruption, the same command goes on where it stopped.

    \b
    Examples:
      adcjitter sweep array.toml -o study
      adcjitter sweep array.toml -o needed --compare
      adcjitter sweep array.toml -o quick --predict-only
      adcjitter sweep -o snr --vary noise.snr_db=40,60,80 --method rts,joint --runs 20
    """
    from ..study.headline import sweep_headline
    from ..study.request import load_request
    from ..study.sweep import run_sweep
    from ..study.table import sweep_text
    from ..synth.design import design_files
    from ..wording.table import wrapped

    if predict_only:
        if options["runs"] is not None:
            raise click.UsageError("--predict-only simulates nothing; leave out --runs")
        options["runs"] = 0
    if compare:
        vary = {"evidence": "all"} | vary
    request = load_request(design_path, changes=changes, vary=vary, **options)
    try:
        with progress_bar("Sweeping") as progress:
            result = run_sweep(
                request,
                folder=output,
                force=force,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                inputs=design_files(design_path, changes),
            )
    except KeyboardInterrupt:
        click.echo("Interrupted; the same command goes on from the finished runs.", err=True)
        raise click.exceptions.Exit(128 + signal.SIGINT) from None
    warn(result["warnings"])
    if as_json:
        print_json(result)
    else:
        parts = "\n".join(wrapped(sweep_headline(result))), sweep_text(result)
        click.echo("\n\n".join([*filter(None, parts), f"Results are in {output}"]))
