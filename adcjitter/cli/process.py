"""``adcjitter process``."""

import os
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .evidence import evidence_options
from .options import force_option, json_option
from .output import BAD_INPUT, print_json, progress_bar, terminal_columns, warn
from .reading import reader_options

if TYPE_CHECKING:
    from ..pipeline.files import FileTask


@click.command("process")
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=click.Path())
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(),
    help="The result (.h5, .sigmf-meta, .sigmf, .npy, .mat or .csv); for several inputs, a folder.",
)
@click.option(
    "--method",
    type=click.Choice(["auto", "rts", "siso", "kalman", "joint", "static"]),
    default="auto",
    show_default=True,
    help="rts is the multichannel smoother, kalman its filter alone, siso each channel alone. "
    "joint goes on from rts to the noise floor; auto does so where that helps. "
    "static corrects interleaving mismatch only.",
)
@click.option(
    "--model",
    "model_path",
    type=click.Path(),
    metavar="FILE",
    help="Take the jitter model from an earlier result or a TOML file.",
)
@click.option("--keep-pilot", is_flag=True, help="Leave the pilot in the result, de-jittered.")
@evidence_options
@reader_options
@click.option("--block-samples", type=int, metavar="N", help="Samples corrected at a time.")
@click.option(
    "--threads",
    type=int,
    metavar="N",
    help="Threads for one file.  [default: cores; 1 with a known payload]",
)
@click.option(
    "--format",
    "extension",
    type=click.Choice(["h5", "sigmf-meta", "sigmf", "npy", "mat", "csv"]),
    help="The format of results in a folder.  [default: h5]",
)
@click.option("--workers", type=int, metavar="N", help="Files at a time.  [default: cores]")
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Use this Dask cluster: for the blocks of one input, or for several inputs whole.",
)
@click.option("--full", is_flag=True, help="Print every channel's figures, and every warning.")
@force_option
@json_option
def command(
    inputs: tuple[str, ...],
    output: str,
    read_options: Any,
    model_path: str | None,
    extension: str | None,
    workers: int | None,
    scheduler: str | None,
    full: bool,
    force: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Remove the jitter from captures.

    With a pilot tone beside the payload, samples and a rate are enough. Otherwise name what shows
    the jitter: --reference-channel, --sent, --ofdm or --symbol-rate. An array whose channels share
    a strong source needs none of these. With several inputs, one bad file does not stop the rest,
    and the exit status is 2.

    \b
    Examples:
      adcjitter process capture.h5 -o clean.h5
      adcjitter process scope.csv -o clean.h5 --sample-rate 100MHz --pilot 30MHz
      adcjitter process left.wav --with right.wav -o clean.h5 --reference-channel 1
      adcjitter process iq.sigmf-meta -o clean.h5 --centre-frequency 3.5GHz --ofdm 1024,72
      adcjitter process stream.npy -o clean.npy --sample-rate 5GHz --interleave 4
      adcjitter process day1/*.sigmf-meta -o cleaned/
    """
    from ..pipeline.files import FileTask, outputs_in
    from ..pipeline.settings import Settings

    to_folder = len(inputs) > 1 or output.endswith(("/", os.sep)) or os.path.isdir(output)
    if to_folder and not os.path.isdir(output):
        _check_folder_name(output)
    if extension and not to_folder:
        raise InputError("--format is for an output folder; a file's extension names its format")
    outputs = outputs_in(output, inputs, extension or "h5") if to_folder else [output]
    tasks = [
        FileTask(path, target, read_options, Settings(**settings), model_path, force)
        for path, target in zip(inputs, outputs, strict=True)
    ]
    if to_folder or scheduler is not None:
        _many(tasks, workers, scheduler, full, as_json)
    else:
        _one(tasks[0], full, as_json)


def _check_folder_name(output: str) -> None:
    from ..capture.writing import FORMATS

    if os.path.exists(output.rstrip("/")) or os.path.splitext(output)[1].lower() in FORMATS:
        raise InputError(
            f"{output} names a file; give a folder, such as -o cleaned/. For files that are "
            "channels of one recording, give the further ones with --with"
        )


def _print_run(task: "FileTask", summary: dict[str, Any], full: bool) -> None:
    from ..report.run import describe_run

    text, warnings = describe_run(summary, task.options, full=full, columns=terminal_columns())
    click.echo(text)
    warn(warnings)


def _one(task: "FileTask", full: bool, as_json: bool) -> None:
    from ..pipeline.files import process_file

    with progress_bar("Correcting") as progress:
        summary = process_file(task, progress)
    if as_json:
        warn(summary["warnings"])
        print_json(summary)
    else:
        _print_run(task, summary, full)


def _many(
    tasks: "list[FileTask]", workers: int | None, scheduler: str | None, full: bool, as_json: bool
) -> None:
    from ..pipeline.files import process_files
    from ..report.text.correction_verdict import verdict
    from ..report.text.terminal import summary_lines

    done = {}
    with progress_bar("Correcting") as progress:
        for index, summary in process_files(
            tasks, workers=workers, scheduler=scheduler, progress=progress
        ):
            done[index] = summary
            progress(len(done), len(tasks))
    results = [done[index] for index in sorted(done)]
    failed = sum("error" in summary for summary in results)
    for index, summary in sorted(done.items()):
        name = summary["input"]
        if "error" in summary:
            message = summary["error"]
            click.echo(f"Error: {message if name in message else f'{name}: {message}'}", err=True)
            continue
        if not as_json and len(tasks) == 1:
            _print_run(tasks[index], summary, full)
            continue
        if not as_json:
            text = "\n".join(summary_lines(summary)) if full else f"  {verdict(summary)}"
            click.echo(f"{name} -> {summary['output']}\n{text}")
        warn(f"{name}: {warning}" for warning in summary["warnings"])
    if as_json:
        # One input has its figures at the top too, wherever its result went.
        print_json(
            (results[0] if len(results) == 1 else {}) | {"results": results, "failed": failed}
        )
    if failed:
        click.echo(f"{failed} of {len(results)} files failed.", err=True)
        raise click.exceptions.Exit(BAD_INPUT)
