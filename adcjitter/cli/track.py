"""``adcjitter track``."""

from typing import Any

import click

from .options import force_option, json_option
from .output import print_json, progress_bar, warn


@click.command("track")
@click.argument("readings_path", metavar="READINGS.csv", type=click.Path())
@click.option("-o", "--output", required=True, type=click.Path(), help="The CSV file to write.")
@click.option("--model", "model_path", required=True, metavar="M.toml", help="The plant's model.")
@click.option(
    "--filter",
    type=click.Choice(["kalman", "jkf", "decorrelate", "augmented", "particle"]),
    default="jkf",
    show_default=True,
    help="See above.",
)
@click.option("--columns", metavar="A,B", help="The readings, then the inputs: names or numbers.")
@click.option("--use-times", is_flag=True, help="Give the kalman filter the time column's steps.")
@click.option("--particles", default=1000, show_default=True, help="For the particle filter.")
@click.option("--seed", default=0, show_default=True, help="For the particle filter.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The table's decimal mark.")
@force_option
@json_option
def command(
    readings_path: str,
    model_path: str,
    output: str,
    columns: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate a linear plant's state from readings at jittered times.

    The output has a row per reading: the states x0, x1, ... and their standard deviations.
    A missing reading is NaN.

    \b
    kalman       ignores jitter
    jkf          each step's length jitters independently
    particle     the same, with any distribution of steps
    augmented    readings miss a fixed grid by correlated errors, carried as a state
    decorrelate  the same, removed by differencing the readings

    \b
    Example:
      adcjitter track captures/target.csv --model captures/target.toml -o states.csv
    """
    from ..tracking import track_file

    chosen = None if columns is None else [name.strip() for name in columns.split(",")]
    with progress_bar("Tracking") as progress:
        result = track_file(
            readings_path, model_path, output, columns=chosen, progress=progress, **options
        )
    warn(result.warnings)
    states, count = result.state.shape
    last, std = result.state[:, -1], result.std[:, -1]
    if as_json:
        sizes = {"output": output, "filter": options["filter"], "readings": count, "states": states}
        print_json(sizes | {"final_state": last, "final_std": std, "warnings": result.warnings})
        return
    click.echo(f"Wrote {output}: {count} readings through the {options['filter']} filter")
    for index in range(states):
        click.echo(f"  final x{index} = {last[index]:.6g} ± {std[index]:.3g}")
