"""What commands print: results on standard output, progress and warnings on standard error."""

import logging
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import click

BAD_INPUT = 2
_COMPILING = "Compiling for this machine, which can take a minute. Later runs reuse it."


def print_json(document: object) -> None:
    from ..files.strict_json import to_json

    click.echo(to_json(document))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        text = "".join(each if each.isprintable() else repr(each)[1:-1] for each in message)
        click.echo(f"Warning: {text}", err=True)


def terminal_columns() -> int | None:
    """Return the terminal's width, if both results and warnings go there."""
    is_terminal = sys.stdout.isatty() and sys.stderr.isatty()
    return shutil.get_terminal_size().columns if is_terminal else None


class _CompilingNotice(logging.Handler):
    """Says once why the progress bar stands still."""

    is_said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.is_said:
            self.is_said = True
            over_the_bar = "\r\033[K" * sys.stderr.isatty()
            click.echo(over_the_bar + _COMPILING, err=True)


@contextmanager
def _telling_of_compilation() -> Iterator[None]:
    logger, notice = logging.getLogger("adcjitter.jit"), _CompilingNotice()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(notice)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(notice)
        logger.setLevel(level)
        logger.propagate = propagate


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield ``progress(done, total)``, which draws a bar only on a terminal."""
    steps = 1000
    hidden = not sys.stderr.isatty()
    with (
        _telling_of_compilation(),
        click.progressbar(length=steps, label=label, file=sys.stderr, hidden=hidden) as bar,
    ):
        yield lambda done, total: bar.update(steps * done // max(total, 1) - bar.pos)
