"""The ``adcjitter`` command.

Command modules import only click at the top and the library inside the command, which keeps
``--help`` quick.
"""

import os
import signal
from importlib import import_module
from typing import Any

import click

from .. import __version__
from ..errors import InputError, describe_failure
from ..runtime.allocator import keep_freed_memory
from ..runtime.interrupts import on_stop, stop_on_signals
from .output import BAD_INPUT

_COMMANDS = ("process", "inspect", "report", "simulate", "sweep", "clock", "track", "examples")


class _Commands(click.Group):
    """Finds each command as ``command`` in the module of its name, and words its failures."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f".{cmd_name}", __name__).command if cmd_name in _COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with on_stop(lambda: _say_stopped(ctx)):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of our output has gone.
        except (InputError, OSError, MemoryError) as error:
            click.echo(f"Error: {describe_failure(error)}", err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            click.echo(_stopped(ctx), err=True)
            ctx.exit(128 + signal.SIGINT)


def _stopped(ctx: click.Context) -> str:
    if ctx.invoked_subcommand == "sweep":
        return "Interrupted; the same command goes on from the finished runs."
    return "Interrupted; no unfinished output was kept."


def _say_stopped(ctx: click.Context) -> None:
    """Write past ``sys.stderr``, which the signal may have interrupted."""
    show_cursor = "\033[?25h\n" if os.isatty(2) and os.name != "nt" else ""  # A bar hides it.
    os.write(2, f"{show_cursor}{_stopped(ctx)}\n".encode())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="adcjitter")
def cli() -> None:
    """Remove sampling-clock jitter from ADC captures.

    \b
    Example:
      adcjitter simulate -o capture.h5
      adcjitter process capture.h5 -o clean.h5
    """


def main() -> None:
    """Run the command line."""
    stop_on_signals()
    keep_freed_memory()
    cli(prog_name="adcjitter")
