"""What commands print: results on standard output, progress and warnings on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import click

BAD_INPUT = 2


def print_json(document: object) -> None:
    from ..files.strict_json import to_json

    click.echo(to_json(document))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        text = "".join(each if each.isprintable() else repr(each)[1:-1] for each in message)
        click.echo(f"Warning: {text}", err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield ``progress(done, total)``, which draws a bar only on a terminal."""
    steps = 1000
    hidden = not sys.stderr.isatty()
    with click.progressbar(length=steps, label=label, file=sys.stderr, hidden=hidden) as bar:
        yield lambda done, total: bar.update(steps * done // max(total, 1) - bar.pos)
