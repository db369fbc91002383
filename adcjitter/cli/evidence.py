"""The options of every command that corrects a capture."""

import logging
from collections.abc import Callable
from typing import Any

import click


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=True)


def _log_decisions(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted:
        logger, handler = logging.getLogger("adcjitter"), _Echo()
        level = logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        ctx.call_on_close(lambda: logger.removeHandler(handler))
        ctx.call_on_close(lambda: logger.setLevel(level))


NAMES = "sent", "ofdm", "signal_rate_hz", "symbol_rate_hz", "drift", "band_hz"
_OPTIONS = (
    click.option(
        "--sent",
        type=click.Path(),
        metavar="FILE[:NAME]",
        help="The waveform that was sent: one row, or one per channel. NAME picks a variable or a "
        "channel; alone, it is one of the capture's own file.",
    ),
    click.option(
        "--ofdm",
        metavar="SIZE,PREFIX[,PREFIX...]",
        help="The payload's FFT size and its repeating pattern of cyclic prefixes, in samples.",
    ),
    click.option(
        "--signal-rate",
        "signal_rate_hz",
        metavar="RATE",
        help="The rate at which --ofdm or --sent is given.  [default: the capture's, or the sent "
        "file's own]",
    ),
    click.option(
        "--symbol-rate",
        "symbol_rate_hz",
        metavar="RATE",
        help="The payload is single-carrier QAM or PAM at about this rate.",
    ),
    click.option(
        "--drift",
        type=click.Choice(["auto", "apply", "ignore"]),
        help="Whether the pilot's slow wander is the clock's, and so is corrected.  [default: "
        "apply with a reference channel, else auto]",
    ),
    click.option(
        "--band",
        "band_hz",
        metavar="LOW,HIGH",
        help="The analog band of the in-band figures.  [default: the payload's]",
    ),
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=_log_decisions,
        help="Show each decision of the estimator.",
    ),
)


def evidence_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that arrive under the `NAMES`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
